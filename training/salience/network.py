"""The salience network. crates/salience/src/network.rs runs the same.

Every pitch bin has the same weights. A block squeezes its input to a few channels, reads those at
other steps and bins, and adds one rectified layer over them and its input.
"""

from typing import Any

import torch

WIDTH = 40
SQUEEZED = 8

Shifts = tuple[tuple[int, int], ...]
# Steps later and bins higher. 21, 36, 57 and 72 bins are a fifth, an octave, a twelfth and two octaves.
BLOCKS: dict[str, tuple[Shifts, ...]] = {
    "speech": (
        ((0, -1), (0, 1), (-1, 0), (1, 0), (-1, -2), (1, 2)),
        ((0, -36), (0, 36), (0, -21), (0, 21), (0, -57), (0, -3)),
        ((1, 0), (-1, 0), (1, -2), (-1, 2), (-3, 0), (0, 3)),
        ((0, -1), (0, 1), (0, -36), (0, 36), (-1, 0), (-5, 0)),
    ),
    "music": (
        ((0, -1), (0, 1), (-1, 0), (1, 0), (0, -3), (0, 3)),
        ((0, -36), (0, 36), (0, -21), (0, 21), (0, -57), (0, -72)),
        ((2, 0), (-2, 0), (-5, 0), (0, -36), (0, 57), (0, -84)),
        ((0, -1), (0, 1), (0, -36), (0, 36), (-3, 0), (-9, 0)),
    ),
}


def overlap(shift: int, size: int) -> tuple[slice, slice]:
    """Where a shifted copy is written, and where it is read."""
    return slice(max(-shift, 0), size - max(shift, 0)), slice(max(shift, 0), size - max(-shift, 0))


class Context(torch.autograd.Function):  # type: ignore[misc]
    """The shifted copies of a tensor, then its maximum over the bins. Autograd's own slicing is far slower."""

    @staticmethod
    def forward(ctx: Any, squeezed: torch.Tensor, shifts: Shifts) -> torch.Tensor:
        _, bins, steps, _ = squeezed.shape
        copies = squeezed.new_zeros(len(shifts) + 1, *squeezed.shape)
        for copy, (later, higher) in zip(copies, shifts, strict=False):
            (to_bin, from_bin), (to_step, from_step) = overlap(higher, bins), overlap(later, steps)
            copy[:, to_bin, to_step] = squeezed[:, from_bin, from_step]
        copies[-1], ctx.winners = squeezed.max(1, keepdim=True)
        ctx.shifts = shifts
        return copies

    @staticmethod
    def backward(ctx: Any, *gradients: torch.Tensor) -> tuple[torch.Tensor, None]:
        copies = gradients[0]
        _, _, bins, steps, _ = copies.shape
        total = torch.zeros_like(copies[0]).scatter_(1, ctx.winners, copies[-1].sum(1, keepdim=True))
        for copy, (later, higher) in zip(copies, ctx.shifts, strict=False):
            (to_bin, from_bin), (to_step, from_step) = overlap(higher, bins), overlap(later, steps)
            total[:, from_bin, from_step] += copy[:, to_bin, to_step]
        return total, None


class Layer(torch.nn.Linear):  # type: ignore[misc]
    """A linear layer over the first axis, in the precision of its input."""

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        return torch.addmm(self.bias.to(rows.dtype)[:, None], self.weight.to(rows.dtype), rows)


def linear_layers(net: torch.nn.Module) -> list[torch.nn.Linear]:
    return [module for module in net.modules() if isinstance(module, torch.nn.Linear)]


class Salience(torch.nn.Module):  # type: ignore[misc]
    def __init__(self, kind: str, channels: int) -> None:
        super().__init__()
        self.shifts = BLOCKS[kind]
        layers = [Layer(channels, WIDTH)]
        for shifts in self.shifts:
            layers += [Layer(WIDTH, SQUEEZED), Layer(WIDTH + SQUEEZED * (len(shifts) + 1), WIDTH)]
        self.layers = torch.nn.ModuleList([*layers, Layer(WIDTH, 2)])
        torch.nn.init.constant_(linear_layers(self)[-1].bias, -4)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        """Logits as clips by frames by bins, from channels by bins by clips by steps."""
        _, bins, clips, steps = features.shape
        hidden = self.layers[0](features.transpose(2, 3).reshape(len(features), -1)).relu_()
        for k, shifts in enumerate(self.shifts):
            squeezed = self.layers[1 + 2 * k](hidden).view(SQUEEZED, bins, steps, clips)
            context = Context.apply(squeezed, shifts).view(-1, hidden.shape[1])
            hidden = hidden + self.layers[2 + 2 * k](torch.cat([hidden, context])).relu_()
        logits = self.layers[-1](hidden).float().view(2, bins, steps, clips)
        return logits.permute(3, 2, 0, 1).reshape(clips, 2 * steps, bins)
