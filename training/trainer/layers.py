"""The layers that the library runs in 8 bits, computed here to the same bits. `rounding.py` makes them.

Inputs are bytes and weights are small whole numbers. A sum wraps around in 16 bits, so only its total need fit.
"""

from functools import partial
from typing import NamedTuple

import torch
from torch.nn import Linear, Module
from torch.nn.functional import hardtanh

from .weights import Network, Tensors

ROUND = 1.5 * 2**23
"""Adding it to a 32-bit float rounds that to a whole number."""
SUMS = 2**16
LIMIT = 32
"""Holds the values of residual blocks, so that a few large ones do not coarsen the rest."""


class Grid(NamedTuple):
    """For each channel, the steps in 1 and the byte that stands for 0."""

    factors: torch.Tensor
    zeros: torch.Tensor

    @staticmethod
    def of(*runs: tuple[int, tuple[float, float]]) -> "Grid":
        """From numbers of channels, each with their factor and their zero."""
        return Grid(*torch.tensor([own for count, own in runs for _ in range(count)]).float().T)

    def bytes(self, values: torch.Tensor) -> torch.Tensor:
        return (values * self.factors).add_(self.zeros + ROUND).sub_(ROUND).clamp_(0, 255)


class Transposed(Linear):  # type: ignore[misc]
    """Takes and gives channels by positions, which is faster where the channels are few."""

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        return torch.addmm(self.bias[:, None], self.weight, inputs)


class Residual(Linear):  # type: ignore[misc]
    """Adds its rectified outputs to its first inputs."""

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        return hardtanh(inputs[:, : self.out_features] + super().forward(inputs).relu_(), -LIMIT, LIMIT)


def as_rows(layer: Module, values: torch.Tensor) -> torch.Tensor:
    """A layer's inputs or outputs as positions by channels, or the reverse."""
    return values.T if isinstance(layer, Transposed) else values


def outputs(own: Tensors, inputs: torch.Tensor) -> torch.Tensor:
    """What a layer makes of rows of inputs. Its tensors' names are without the layer's."""
    given = Grid(own["factors"], own["zeros"]).bytes(inputs)
    sums = torch.addmm(own["weight.starts"], given, own["weight"].T)
    if "base" in own:
        return ((sums + SUMS // 2) % SUMS - SUMS // 2) * own["weight.scales"] + own["base"]
    # The next bytes, with 8 bits of fraction.
    gains = own["weight.scales"] * 256
    fine = torch.minimum((sums % SUMS - own["floors"]).clamp_(min=0), (SUMS - 1) // gains) * gains
    if "carries" in own:
        fine += given[:, : len(gains)] * own["carries"] + 128
    return ((fine / 256).floor_().clamp_(max=255) - own["offsets"]) * own["steps"]


def tensors_of(tensors: Tensors, layer: str) -> Tensors:
    return {name.removeprefix(layer + "."): own for name, own in tensors.items() if name.startswith(layer + ".")}


def install(net: Network, tensors: Tensors) -> Network:
    """Makes each layer of a network give what the library does with a weight file's tensors."""

    def replace(own: Tensors, layer: Module, inputs: tuple[torch.Tensor], _: torch.Tensor) -> torch.Tensor:
        return as_rows(layer, outputs(own, as_rows(layer, inputs[0])))

    for name, layer in net.named_modules():
        if f"{name}.weight.starts" in tensors:
            layer.register_forward_hook(partial(replace, tensors_of(tensors, name)))
    net.requires_grad_(False)
    return net


def ties(steps: torch.Tensor, margin: float) -> torch.Tensor:
    """The indices and the byte of each value that is so near a tie that the library may round it the other way."""
    near = ((steps % 1 - 0.5).abs() < margin) & (steps > 0) & (steps < 255)
    return torch.cat([near.nonzero(), steps[near].round()[:, None]], 1)
