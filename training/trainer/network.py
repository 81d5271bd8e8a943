"""The pitch network. crates/salience/src/pitch/ runs the same, with the shapes of the weight file.

A small first stage, the scout, scores every pitch bin with the same weights. Its peaks are the candidates, and
only these go through the large second stage. There each block lets a candidate hear the others of its own step
and of a few more steps, through gains that depend on the interval between the two.
"""

from typing import Any

import numba
import numpy as np
import torch
from torch.nn import Linear, Module

from . import features
from .features import BINS, CEPSTRUM, EARLY, LATE, LONG, MEDIUM, PATCH, taps
from .layers import Transposed
from .signals import Array, Source


def multiples(first: float, last: float, by: float = 1) -> list[float]:
    return list(np.arange(first, last + by / 2, by))


SCOUT_TAPS = taps(
    (LONG, 0, multiples(0.5, 4.5, 0.5) + multiples(5, 10), [0]),
    (MEDIUM, 0, multiples(0.5, 4.5, 0.5) + multiples(5, 8), [0]),
    (CEPSTRUM, 0, [0.5, 1, 2], [0]),
    (MEDIUM, 2, [1, 2, 3], [0]),
    *((view, 0, [*multiples(0.5, 3, 0.5), 4, 5], [0]) for view in (EARLY, LATE)),
)
SCOUT_SHIFTS = (-1, 1, -21, 21, -36, 36, -57, 57)
"""In bins: the neighbours, a fifth, an octave and a twelfth."""
SCOUT_WIDTH, SCOUT_SQUEEZED = 24, 4

TAPS = taps(
    (LONG, 0, multiples(1, 15), [-2, 0, 2]),
    (LONG, 0, [1 / 4, 1 / 3, 1 / 2, 2 / 3, 3 / 4, 5 / 4, 4 / 3, 5 / 3, 16, *multiples(1.5, 11.5)], [0]),
    (MEDIUM, 0, multiples(1, 12), [-2, 0, 2]),
    (MEDIUM, 0, multiples(2, 5), [-6, 6]),
    (MEDIUM, 0, multiples(0.5, 9.5), [0]),
    *((view, 0, multiples(1, 7), [-3, 0, 3]) for view in (EARLY, LATE)),
    *((view, 0, [*multiples(0.5, 4.5), 8, 9, 10], [0]) for view in (EARLY, LATE)),
    (CEPSTRUM, 0, [1], [-5, -2, 0, 2, 5]),
    (CEPSTRUM, 0, [1 / 3, 1 / 2, 2, 3], [0]),
    (MEDIUM, 1, multiples(1, 8), [0]),
    (MEDIUM, 2, multiples(1, 8), [0]),
    (LONG, 2, multiples(1, 10), [0]),
    (MEDIUM, 4, multiples(1, 6), [0]),
    (LONG, 8, multiples(1, 6), [0]),
    (LONG, 18, multiples(1, 6), [0]),
    *((view, 0, multiples(2, 6), [-7, 7]) for view in (EARLY, LATE)),
    (MEDIUM, 0, multiples(6, 9), [-5, 5]),
    (MEDIUM, 1, multiples(2, 4), [-5, 5]),
)
LEAST_LOGIT, MOST_CANDIDATES = -3.25, 16
LATER = ((0, -1, 1), (0, -2, -1), (0, -4, 1), (0, -2, -9))
"""For each block, the steps whose candidates it hears."""
WIDTH, HIDDEN, MESSAGE, OPENING = 80, 96, 32, 128
REACH = 112
"""Intervals of more bins than this share one gain."""
SOURCES = int(Source.SYNTHETIC)


class Scout(Module):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.input = Transposed(len(SCOUT_TAPS) + 2, SCOUT_WIDTH)
        self.squeeze = Transposed(SCOUT_WIDTH, SCOUT_SQUEEZED)
        self.mix = Transposed(SCOUT_WIDTH + SCOUT_SQUEEZED * len(SCOUT_SHIFTS), SCOUT_WIDTH)
        self.output = Transposed(SCOUT_WIDTH, 1)
        torch.nn.init.constant_(self.output.bias, -4)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        """Logits as steps by bins, from inputs by steps by bins."""
        hidden, margin = self.input(inputs.flatten(1)).relu_(), max(SCOUT_SHIFTS)
        squeezed = torch.nn.functional.pad(self.squeeze(hidden).unflatten(1, (-1, BINS)), (margin, margin))
        shifted = [squeezed[:, :, margin + shift :][:, :, :BINS] for shift in SCOUT_SHIFTS]
        context = torch.cat([hidden.unflatten(1, (-1, BINS)), *shifted]).flatten(1)
        return self.output(self.mix(context).relu_()).reshape(-1, BINS).float()


@numba.njit(cache=True)  # type: ignore[untyped-decorator]
def pairs(steps: Array, bins: Array, later: Array) -> Array:
    """The slot that hears, the candidate heard and the gain between them. A candidate has a slot for each `later`."""
    found, count = np.empty((len(steps) * len(later) * MOST_CANDIDATES, 3), np.uint32), 0
    for n in range(len(steps)):
        for k in range(len(later)):
            for other in range(np.searchsorted(steps, steps[n] + later[k]), len(steps)):
                if steps[other] != steps[n] + later[k]:
                    break
                if other != n:
                    found[count, 0], found[count, 1] = n * len(later) + k, other
                    found[count, 2] = k * (2 * REACH + 1) + REACH + min(max(bins[other] - bins[n], -REACH), REACH)
                    count += 1
    return found[:count]


@numba.njit(cache=True)  # type: ignore[untyped-decorator]
def add_products(sums: Array, a: Array, b: Array, to: Array, from_a: Array, from_b: Array) -> None:
    for n in range(len(to)):
        total, x, y = sums[to[n]], a[from_a[n]], b[from_b[n]]
        for c in range(sums.shape[1]):
            total[c] += x[c] * y[c]


def products(rows: int, a: torch.Tensor, b: torch.Tensor, *indices: Array) -> torch.Tensor:
    sums = torch.zeros(rows, MESSAGE)
    add_products(sums.numpy(), a.detach().contiguous().numpy(), b.detach().contiguous().numpy(), *indices)
    return sums


class Hear(torch.autograd.Function):  # type: ignore[misc]
    """Each slot's sum of messages times gains. Autograd's own indexing is far slower."""

    @staticmethod
    def forward(ctx: Any, messages: torch.Tensor, gains: torch.Tensor, links: Array, slots: int) -> torch.Tensor:
        ctx.save_for_backward(messages, gains)
        ctx.links = links
        return products(slots, messages, gains, *links.T)

    @staticmethod
    def backward(ctx: Any, *gradients: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, None, None]:
        (messages, gains), (slot, heard, gain), slope = ctx.saved_tensors, ctx.links.T, gradients[0].contiguous()
        by_message = products(len(messages), slope, gains, heard, slot, gain)
        return by_message, products(len(gains), slope, messages, gain, slot, heard), None, None


class Block(Module):  # type: ignore[misc]
    def __init__(self, later: tuple[int, ...]) -> None:
        super().__init__()
        self.later = np.array(later)
        self.message = Linear(WIDTH, MESSAGE)
        self.mix = Linear(WIDTH + MESSAGE * len(later), HIDDEN)
        self.update = Linear(HIDDEN, WIDTH)
        # At first a channel hears the same pitch in other steps, or one simple ratio, or everything a little.
        intervals = torch.arange(-REACH, REACH + 1.0)[:, None]
        ratios = torch.tensor([-36.0, 36, -57, 57, -21, 21, -72, 72, -36, 36, -3, 3, -84, -93, -6, 6]).repeat(2)
        nearby = torch.tensor([0.0] * 22 + [-2, 2, -2, 2, -4, 4, -36, 36, 0, 0])
        widths = torch.tensor([1.5, 1, 2, 1.5, 3, 1.5, 1, 2] * 4)
        widths[-2:] = 40
        bumps = [torch.exp(-0.5 * ((intervals - (nearby if k else ratios)) / widths) ** 2) for k in later]
        self.gains = torch.nn.Parameter(torch.stack(bumps) / widths.clamp(min=4) * 4)

    def forward(self, hidden: torch.Tensor, steps: Array, bins: Array) -> torch.Tensor:
        links, slots = pairs(steps, bins, self.later), len(hidden) * len(self.later)
        heard = Hear.apply(self.message(hidden).float(), self.gains.flatten(0, 1), links, slots)
        heard = heard.view(-1, MESSAGE * len(self.later)).to(hidden.dtype)
        return hidden + self.update(self.mix(torch.cat([hidden, heard], 1)).relu_())


class PitchNetwork(Module):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.scout = Scout()
        self.input = Linear(len(TAPS) + features.EXTRAS, OPENING)
        self.narrow = Linear(OPENING, WIDTH)
        self.blocks = torch.nn.ModuleList(map(Block, LATER))
        self.output = Linear(WIDTH, 4 * PATCH + SOURCES)
        torch.nn.init.constant_(self.output.bias, -3)

    def forward(self, inputs: torch.Tensor, steps: Array, bins: Array) -> tuple[torch.Tensor, ...]:
        """For each candidate, the logits of salience and of onsets as frames by PATCH bins, and of its source."""
        hidden = self.narrow(self.input(inputs).relu_())
        for block in self.blocks:
            hidden = block(hidden, steps, bins)
        salience, onsets, source = self.output(hidden).float().split([2 * PATCH, 2 * PATCH, SOURCES], 1)
        return salience.view(-1, 2, PATCH), onsets.view(-1, 2, PATCH), source

    def scouted(self, axes: Array, levels: Array) -> Array:
        """The scout's logits, made in pieces that fit the cache."""
        with torch.no_grad():
            runs = np.array_split(np.arange(len(axes)), -(-len(axes) // 12))
            pieces = (features.every_bin(axes, levels, SCOUT_TAPS, steps) for steps in runs)
            logits: Array = torch.cat([self.scout(torch.from_numpy(piece)) for piece in pieces]).numpy()
        return logits

    def tensors(self) -> dict[str, torch.Tensor]:
        """The weights, and all else that says how they are wired."""
        wiring = {"scout.taps": SCOUT_TAPS, "scout.shifts": SCOUT_SHIFTS, "scout.least": [LEAST_LOGIT], "taps": TAPS}
        wiring |= {f"blocks.{k}.later": later for k, later in enumerate(LATER)}
        return dict(self.state_dict()) | {name: torch.tensor(values) for name, values in wiring.items()}
