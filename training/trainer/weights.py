"""The weight format of polypitch-network: named tensors of half floats, each with its shape."""

import struct
from pathlib import Path
from typing import TypeVar

import numpy as np
import torch

MAGIC = b"PPW1"

Tensors = dict[str, torch.Tensor]
Network = TypeVar("Network", bound=torch.nn.Module)


def write(tensors: Tensors, path: Path) -> None:
    with path.open("wb") as file:
        file.write(MAGIC + struct.pack("<I", len(tensors)))
        for name, tensor in tensors.items():
            file.write(bytes([len(name)]) + name.encode())
            file.write(struct.pack(f"<B{tensor.dim()}I", tensor.dim(), *tensor.shape))
            file.write(tensor.detach().numpy().astype("<f2").tobytes())


def read(path: Path) -> Tensors:
    tensors = {}
    with path.open("rb") as file:
        if file.read(4) != MAGIC:
            raise ValueError(f"{path} is not a weight file")
        for _ in range(*struct.unpack("<I", file.read(4))):
            name, rank = file.read(file.read(1)[0]).decode(), file.read(1)[0]
            shape = struct.unpack(f"<{rank}I", file.read(4 * rank))
            values = np.frombuffer(file.read(2 * int(np.prod(shape))), "<f2")
            tensors[name] = torch.tensor(values.astype(np.float32)).view(shape)
    return tensors


def load(net: Network, path: Path) -> Network:
    """Fills a network from a file, which may also hold tensors that only say how it is wired."""
    stored = read(path)
    net.load_state_dict({name: stored[name] for name in net.state_dict()})
    return net


def blend(net: Network, path: Path, share: float) -> Network:
    """Moves a network's weights by a `share` of the way to a file's. Both must have gone on from the same weights."""
    stored = read(path)
    net.load_state_dict({name: own.lerp(stored[name], share) for name, own in net.state_dict().items()})
    return net
