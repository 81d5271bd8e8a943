"""Rounds a trained network to the 8-bit layers of `layers.py`, from a sample of its inputs.

Each layer in turn is fitted to give its old sums from the inputs that the rounded layers before it make. Each weight's
rounding error is then passed on to the weights that are left (GPTQ: Frantar and others, 2022).
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch.nn import Linear, Module
from torch.nn.functional import linear

from . import layers
from .layers import SUMS, Grid, Residual, as_rows
from .signals import Array, Rng
from .weights import Tensors

LARGEST = 64
"""Of a weight. Two products with a byte each then fit 16 bits."""
MARGIN, LAST_MARGIN = 1.5, 2.0
"""A sum has room for so many times the range that it has in the sample. One that wraps around is wrong, and in the
last layer no other makes up for it."""
LEAST_STEP = 1e-3
SAVES = 10
"""Rounding takes a while, so it is done at every so many checkpoints."""
SIGNED = 128
"""The byte for 0 in the planes that are not rectified."""


class Task(NamedTuple):
    """A layer, and for each row of the sample its inputs and the sums that it should give."""

    layer: Linear
    inputs: torch.Tensor
    sums: torch.Tensor


Round = Callable[[str, Task], Tensors]
"""Makes the tensors of the layer of a name."""


def with_gaps(rng: Rng, samples: Array) -> Array:
    """Now and then adds digital silence and jumps in level, which reach the ends of the inputs' ranges."""
    if rng.random() > 0.15:
        return samples
    gains = rng.choice(np.array([0, 1e-4, 0.02, 1, 1, 1], np.float32), 8)
    result: Array = samples * gains[np.arange(len(samples)) * len(gains) // len(samples)]
    return result


def halved(values: torch.Tensor) -> torch.Tensor:
    """As a weight file holds them."""
    return values.half().float()


def grid_of(inputs: torch.Tensor) -> Grid:
    below, above = -inputs.amin(0).clamp(max=0), inputs.amax(0).clamp(min=0)
    factors = halved(1 / ((below + above) / 255).clamp(min=LEAST_STEP))
    return Grid(factors, (below * factors).round().clamp(max=255))


class Fit(NamedTuple):
    """The least squares from a layer's bytes to its sums."""

    weights: torch.Tensor
    covariance: torch.Tensor
    mean_input: torch.Tensor
    mean_sum: torch.Tensor

    @staticmethod
    def of(task: Task, grid: Grid) -> "Fit":
        """Where the inputs vary by less than a step, the old weights stand."""
        given = grid.bytes(task.inputs)
        mean_input, mean_sum = given.mean(0), task.sums.mean(0)
        given -= mean_input
        covariance = (given.T @ given).double() / len(given) + torch.eye(len(mean_input))
        moments = (given.T @ (task.sums - mean_sum)).double() / len(given) + (task.layer.weight / grid.factors).T
        return Fit(torch.linalg.solve(covariance, moments).T, covariance, mean_input, mean_sum)

    def least_units(self, span: torch.Tensor) -> torch.Tensor:
        """The least that 1 in a sum may stand for, if sums must span so much. Passed-on errors need some room."""
        return torch.maximum(self.weights.abs().amax(1).float() / (LARGEST - 2), span / SUMS).clamp(min=1e-9)

    def whole(self, units: torch.Tensor) -> torch.Tensor:
        """The weights in these units."""
        order = self.covariance.diag().argsort(descending=True)
        spread = torch.linalg.cholesky(torch.linalg.inv(self.covariance[order][:, order]), upper=True)
        rest = (self.weights / units[:, None])[:, order]
        for k in range(len(order)):
            error = rest[:, k] - rest[:, k].round().clamp(-LARGEST, LARGEST)
            rest[:, k:] -= (error / spread[k, k])[:, None] * spread[k, k:]
        return rest.round()[:, order.argsort()].float()

    def tensors(self, grid: Grid, units: torch.Tensor, origin: torch.Tensor) -> Tensors:
        """In these units, and with sums that are 0 at `origin`. The bias serves only the trainer."""
        whole = self.whole(units)
        starts = ((self.mean_sum - origin) / units - whole @ self.mean_input).round() % SUMS
        bias = self.mean_sum - units * (whole @ (self.mean_input - grid.zeros))
        return {"weight": whole, "weight.starts": starts, "bias": bias, "factors": grid.factors, "zeros": grid.zeros}


def bounds(sums: torch.Tensor, margin: float) -> tuple[torch.Tensor, torch.Tensor]:
    least, most = sums.aminmax(dim=0)
    room = (most - least) * (margin - 1) / 2
    return least - room, most + room


def to_floats(task: Task, grid: Grid, margin: float) -> Tensors:
    fit, (least, most) = Fit.of(task, grid), bounds(task.sums, margin)
    units, base = fit.least_units(most - least), halved((least + most) / 2)
    return fit.tensors(grid, units, base) | {"weight.scales": units, "base": base}


def to_bytes(task: Task, grid: Grid, is_signed: bool) -> Tensors:
    layer, inputs, sums = task
    fit, (least, most), count = Fit.of(task, grid), bounds(sums, MARGIN), sums.shape[1]
    is_residual, offsets = isinstance(layer, Residual), torch.full((count,), float(SIGNED * is_signed))
    values = inputs[:, :count] + sums.relu() if is_residual else sums.abs() if is_signed else sums
    steps = (values.amax(0).clamp(max=layers.LIMIT) / (255 - offsets)).clamp(min=LEAST_STEP)
    least = torch.minimum(least, -offsets * steps)
    least_units = fit.least_units(1.01 * (most.clamp(min=0) - least))
    steps, own = torch.maximum(steps, least_units), {}
    if is_residual:
        own["carries"] = (256 / grid.factors[:count] / steps).floor().clamp(1, 256)
        steps = 256 / grid.factors[:count] / own["carries"]
    scales = (256 * least_units / steps).ceil() / 256
    # A carried input brings the half step that rounds.
    units, lowest = scales * steps, -(offsets + 0.5 * (not is_residual)) * steps
    floors = halved((SUMS / 2 + (lowest - (least + most.clamp(min=0)) / 2) / units).round().clamp(0, 65_504))
    own |= {"weight.scales": scales, "floors": floors, "offsets": offsets, "steps": halved(steps)}
    return fit.tensors(grid, units, lowest - floors * units) | own


def opening(task: Task, fixed: Grid | None) -> Grid:
    """The grid that suits a layer's inputs, but for the first, which are `fixed`."""
    own = grid_of(task.inputs)
    for values, given in zip(own, fixed or (), strict=False):
        values[: len(given)] = given
    return own


def in_rows(fixed: Grid | None = None) -> Round:
    """For layers from floats to floats. The first inputs of the one named `input` may be on a fixed grid."""

    def round_(name: str, task: Task) -> Tensors:
        grid = opening(task, fixed if name == "input" else None)
        return to_floats(task, grid, LAST_MARGIN if name == "output" else MARGIN)

    return round_


def in_planes(fixed: Grid) -> Round:
    """For layers that hand on bytes: one that opens, then each that squeezes and one that mixes the squeezed planes in,
    and last one that gives floats. The first inputs of all are on a fixed grid."""
    grids: dict[str, Grid] = {}

    def round_(name: str, task: Task) -> Tensors:
        given, squeezes = grids.get("hidden") or opening(task, fixed), "squeeze" in name
        if squeezed := grids.pop("squeezed", None):
            shifts = (task.layer.in_features - len(given.factors)) // len(squeezed.factors)
            given = Grid(*(torch.cat([own, heard.repeat(shifts)]) for own, heard in zip(given, squeezed, strict=True)))
        if name.endswith("output"):
            return to_floats(task, given, LAST_MARGIN)
        own = to_bytes(task, given, squeezes)
        grids["squeezed" if squeezes else "hidden"] = Grid(halved(1 / own["steps"]), own["offsets"])
        return own

    return round_


@torch.no_grad()  # type: ignore[untyped-decorator]
def rounded(net: Module, run: Callable[[], object], round_: Round) -> Tensors:
    """The tensors of each layer of `net` that `run` calls, which it must do once and with the whole sample."""
    sums: Tensors = {}
    tensors: Tensors = {}

    def record(name: str, layer: Linear, inputs: tuple[torch.Tensor], _: torch.Tensor) -> None:
        sums[name] = linear(as_rows(layer, inputs[0]), layer.weight, layer.bias)

    def replace(name: str, layer: Linear, inputs: tuple[torch.Tensor], _: torch.Tensor) -> torch.Tensor:
        rows = as_rows(layer, inputs[0])
        own = round_(name, Task(layer, rows, sums.pop(name)))
        tensors.update({f"{name}.{part}": tensor for part, tensor in own.items()})
        return as_rows(layer, layers.outputs(own, rows))

    for hook in (record, replace):
        named = ((name, layer) for name, layer in net.named_modules() if isinstance(layer, Linear))
        handles = [layer.register_forward_hook(partial(hook, name)) for name, layer in named]
        run()
        for handle in handles:
            handle.remove()
    return tensors
