"""The weight format of polypitch-network: named tensors of half floats, each with its shape.

The matrices of its 8-bit and 16-bit layers are instead stored as whole numbers. Here each such `NAME` comes with
`NAME.scales` and `NAME.starts`.
"""

import struct
from pathlib import Path
from typing import BinaryIO, TypeVar

import numpy as np
import torch

MAGIC = b"PPW1"
ROUNDED, ALIGNMENT, PANEL = 256, 64, 16
"""A matrix of whole numbers has this less their bytes for its rank, and starts at a multiple of so many bytes. Its
outputs go so many together."""
LARGEST, BUDGET = 28_671, 519_000
"""In 16 bits, the most for a whole number's magnitude, and for the sum of an output's before they are rounded."""
PARTS = (".scales", ".starts")

Tensors = dict[str, torch.Tensor]
Network = TypeVar("Network", bound=torch.nn.Module)


def in_16_bits(tensors: Tensors) -> Tensors:
    """With every layer's weights rounded. That is so fine that it needs no sample of inputs."""
    result = dict(tensors)
    for name in [name for name in tensors if name.endswith(".weight")]:
        sizes = tensors[name].abs()
        scales = torch.maximum(sizes.amax(1) / LARGEST, sizes.sum(1) / BUDGET).clamp(min=1e-20)
        whole = (tensors[name] / scales[:, None]).round().short()
        result |= {name: whole, name + ".scales": scales, name + ".starts": 0 * scales}
    return result


def write_rounded(file: BinaryIO, whole: torch.Tensor, scales: torch.Tensor, starts: torch.Tensor) -> None:
    size = 2 if whole.dtype == torch.int16 else 1
    file.write(struct.pack("<B2I", ROUNDED - size, *whole.shape))
    file.write(scales.numpy().astype("<f4").tobytes() + starts.numpy().astype("<u2").tobytes())
    file.write(bytes(-file.tell() % ALIGNMENT))
    rows = np.ascontiguousarray(whole.numpy(), f"<i{size}").view(np.uint8)
    rows = np.pad(rows, ((0, -len(rows) % PANEL), (0, -rows.shape[1] % 8)))
    file.write(rows.reshape(-1, PANEL, rows.shape[1] // 4, 4).swapaxes(1, 2).tobytes())


def read_rounded(file: BinaryIO, size: int) -> list[torch.Tensor]:
    outputs, inputs = struct.unpack("<2I", file.read(8))
    scales, starts = np.frombuffer(file.read(4 * outputs), "<f4"), np.frombuffer(file.read(2 * outputs), "<u2")
    file.read(-file.tell() % ALIGNMENT)
    width = inputs * size + -inputs * size % 8
    panels = np.frombuffer(file.read((outputs + -outputs % PANEL) * width), np.uint8)
    rows = panels.reshape(-1, width // 4, PANEL, 4).swapaxes(1, 2).reshape(-1, width).view(f"<i{size}")
    return [torch.tensor(values.astype(np.float32)) for values in (rows[:outputs, :inputs], scales, starts)]


def write(tensors: Tensors, path: Path) -> None:
    names = [name for name in tensors if not name.endswith(PARTS)]
    with path.open("wb") as file:
        file.write(MAGIC + struct.pack("<I", len(names)))
        for name in names:
            tensor = tensors[name].detach()
            file.write(bytes([len(name)]) + name.encode())
            if name + PARTS[0] in tensors:
                write_rounded(file, tensor, *(tensors[name + part] for part in PARTS))
            else:
                file.write(struct.pack(f"<B{tensor.dim()}I", tensor.dim(), *tensor.shape))
                file.write(tensor.numpy().astype("<f2").tobytes())


def read(path: Path) -> Tensors:
    tensors: Tensors = {}
    with path.open("rb") as file:
        if file.read(4) != MAGIC:
            raise ValueError(f"{path} is not a weight file")
        for _ in range(*struct.unpack("<I", file.read(4))):
            name, rank = file.read(file.read(1)[0]).decode(), file.read(1)[0]
            if ROUNDED - rank <= 2:
                names = (name + part for part in ("", *PARTS))
                tensors.update(zip(names, read_rounded(file, ROUNDED - rank), strict=True))
                continue
            shape = struct.unpack(f"<{rank}I", file.read(4 * rank))
            values = np.frombuffer(file.read(2 * int(np.prod(shape))), "<f2")
            tensors[name] = torch.tensor(values.astype(np.float32)).view(shape)
    return tensors


def floats(path: Path) -> Tensors:
    """A file's tensors, with its whole weights turned back into those of plain layers."""
    tensors = read(path)
    for layer in [name.removesuffix("weight.scales") for name in tensors if name.endswith("weight.scales")]:
        units = tensors[layer + "weight.scales"] * tensors.get(layer + "steps", 1)
        tensors[layer + "weight"] *= units[:, None] * tensors.get(layer + "factors", 1)
    return tensors


def load(net: Network, path: Path) -> Network:
    """Fills a network from a file, which may also hold tensors that only say how it is wired."""
    stored = floats(path)
    net.load_state_dict({name: stored[name] for name in net.state_dict()})
    return net


def blend(net: Network, path: Path, share: float) -> Network:
    """Moves a network's weights by a `share` of the way to a file's. Both must have gone on from the same weights."""
    stored = floats(path)
    net.load_state_dict({name: own.lerp(stored[name], share) for name, own in net.state_dict().items()})
    return net
