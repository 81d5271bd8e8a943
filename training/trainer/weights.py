"""The weight format of polypitch-network: named tensors of half floats, each with its shape.

The matrices of its `Linear` layers are instead stored in fixed point, as those use them.
"""

import struct
from collections.abc import Container
from pathlib import Path
from typing import BinaryIO, TypeVar

import numpy as np
import torch

MAGIC = b"PPW1"
ROUNDED, ALIGNMENT, PANEL = 255, 64, 16
"""What a matrix in fixed point has for its rank, the multiple of bytes at which it starts, and the outputs together."""
LARGEST, BUDGET = 28_671, 519_000
"""The most for a whole number's magnitude, and for the sum of an output's before they are rounded."""

Tensors = dict[str, torch.Tensor]
Network = TypeVar("Network", bound=torch.nn.Module)


def write_rounded(file: BinaryIO, matrix: torch.Tensor) -> None:
    sizes = matrix.abs()
    scales = torch.maximum(sizes.amax(1) / LARGEST, sizes.sum(1) / BUDGET).clamp(min=1e-20)
    padding = (0, -matrix.shape[1] % 4, 0, -len(matrix) % PANEL)
    whole = torch.nn.functional.pad((matrix / scales[:, None]).round(), padding)
    file.write(struct.pack("<B2I", ROUNDED, *matrix.shape) + scales.numpy().astype("<f4").tobytes())
    file.write(bytes(-file.tell() % ALIGNMENT))
    file.write(whole.view(-1, PANEL, whole.shape[1] // 2, 2).transpose(1, 2).numpy().astype("<i2").tobytes())


def read_rounded(file: BinaryIO) -> torch.Tensor:
    outputs, inputs = struct.unpack("<2I", file.read(8))
    scales, width = np.frombuffer(file.read(4 * outputs), "<f4"), inputs + -inputs % 4
    file.read(-file.tell() % ALIGNMENT)
    whole = np.frombuffer(file.read(2 * (outputs + -outputs % PANEL) * width), "<i2")
    rows = whole.reshape(-1, width // 2, PANEL, 2).swapaxes(1, 2).reshape(-1, width)
    return torch.tensor(rows[:outputs, :inputs] * scales[:, None])


def matrices(tensors: Tensors) -> list[str]:
    """The names of all the layers' weights."""
    return [name for name in tensors if name.endswith(".weight")]


def write(tensors: Tensors, path: Path, rounded: Container[str] = ()) -> None:
    """The matrices whose names are in `rounded` are stored in fixed point."""
    with path.open("wb") as file:
        file.write(MAGIC + struct.pack("<I", len(tensors)))
        for name, tensor in tensors.items():
            file.write(bytes([len(name)]) + name.encode())
            if name in rounded:
                write_rounded(file, tensor.detach())
            else:
                file.write(struct.pack(f"<B{tensor.dim()}I", tensor.dim(), *tensor.shape))
                file.write(tensor.detach().numpy().astype("<f2").tobytes())


def read(path: Path) -> Tensors:
    tensors = {}
    with path.open("rb") as file:
        if file.read(4) != MAGIC:
            raise ValueError(f"{path} is not a weight file")
        for _ in range(*struct.unpack("<I", file.read(4))):
            name, rank = file.read(file.read(1)[0]).decode(), file.read(1)[0]
            if rank == ROUNDED:
                tensors[name] = read_rounded(file)
                continue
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
