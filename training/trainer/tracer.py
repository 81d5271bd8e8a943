"""The pitch network's third stage, for voices. crates/salience/src/pitch/tracer/ runs the same.

A voice glides too fast for one candidate to speak for it. So around each vocal pitch of the second stage, the tracer
scores a window of bins afresh, each from its own harmonics and with the same weights. A block squeezes its input to
a few channels, reads those at other bins and at earlier steps, and adds one rectified layer over them and its input.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
import torch
from torch.nn import Linear, Module, ModuleList

from . import envelope, features, partials
from .features import BANDS, BELOW, BINS, BINS_PER_OCTAVE, CEPSTRUM, EARLY, LATE, LONG, LOWEST, MEDIUM, PATCH, taps
from .layers import Grid, Residual
from .network import LEAST_LOGIT, MOST_CANDIDATES, TAPS, PitchNetwork, multiples
from .signals import Array

WINDOW, MOST_WINDOWS = 16, 8
"""The bins in a window, and the windows in a step."""
LEAST_SALIENCE, LEAST_VOCAL, SKIRT = 0.04, 0.3, 2
"""A window covers the bins that have so much salience and are so vocal, in its step or the last, and so many more."""
SPARED_SALIENCE, SPARED_VOCAL = 0.3, 0.5
"""The library does not let the tracer lower a bin with more salience that is less vocal."""
LOWEST_VOICE = 28
"""No lower bin is vocal: 42 Hz."""
DOUBT = 0.003
"""Keeps the logit of a salience finite."""
AHEAD = 2
"""The second stage looks so many steps ahead, so their spectra are at hand."""
SHARED, NEAR = 4, 48.0
"""For so many harmonics, a bin knows whether one of another pitch lies within so many Hz."""

TRACER_TAPS = taps(
    (MEDIUM, 0, [1 / 3, 2 / 3, 4 / 3, *multiples(0.5, 6.5, 0.5), *multiples(7, 14)], [0]),
    *((view, 0, [*multiples(0.5, 5, 0.5), *multiples(6, 9)], [0]) for view in (EARLY, LATE)),
    (CEPSTRUM, 0, [0.5, 1, 2], [0]),
    (LONG, -1, multiples(1, 8), [0]),
    (EARLY, -1, multiples(1, 5), [0]),
    (MEDIUM, -1, multiples(1, 7), [0]),
    (CEPSTRUM, -1, [1], [0]),
    (MEDIUM, -2, multiples(1, 4), [0]),
    (MEDIUM, 2, multiples(1, 4), [0]),
    (LONG, 6, multiples(1, 3), [0]),
    (LONG, -2, multiples(1, 5), [0]),
    (EARLY, -2, multiples(1, 2), [0]),
    *((LATE, back, multiples(1, 3), [0]) for back in (-1, 1)),
)
CROWDS = (1, 4, 16)
"""The tracer is told the mean number of pitches over each of so many steps, up to its own."""
INPUTS = len(TRACER_TAPS) + 7 + 2 * SHARED + 5 + len(BANDS) + len(CROWDS)
"""Those of the envelope and of the partials come after these."""
SHIFTS = (
    ((0, -1), (0, 1), (0, -3), (0, 3), (1, 0), (1, -2), (1, 2)),
    ((0, -1), (0, 1), (0, -2), (0, 2), (1, 0), (2, 0)),
    ((0, -1), (0, 1), (0, -4), (0, 4), (1, -1), (1, 1)),
    ((1, -3), (1, 3), (2, -4), (2, 4), (4, -3), (4, 3)),
    ((0, -1), (0, 1), (0, -2), (0, 2), (1, 0), (3, 0)),
)
"""For each block, the steps back and the bins higher at which it reads."""
WIDTH, SQUEEZED = 48, 8
GRID = Grid.of(
    (3, (64, 128)),
    (1, (255, 0)),
    (AHEAD, (56, 112)),
    (1, (32, 96)),
    *[(1, (48, 0)), (1, (36, 120))] * SHARED,
    (2, (72, 105)),
    (3, (42, 128)),
    (len(BANDS), (72, 105)),
    (len(CROWDS), (40, 40)),
    (len(TRACER_TAPS), features.TAP_GRID),
    (envelope.INPUTS, (36, 0)),
    *[(1, (40, 0)), (1, (40, 128))] * (partials.INPUTS // 2),
)
"""It spans each input's range. The tracers and the rule for close speech read the same bytes, so they share it."""


@numba.njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def draw(found: Array, salience: Array, sources: Array, steps: int) -> Array:
    """Steps by planes by bins, from the candidates: each frame's salience, then how spoken and how sung a bin is."""
    maps, says = np.zeros((steps, 4, BINS), np.float32), np.full((steps, 1, BINS), 1e-9, np.float32)
    for n in range(len(found)):
        for k in range(PATCH):
            step, at, say = found[n, 0], found[n, 1] + k - PATCH // 2, min(k + 1, PATCH - k)
            if 0 <= at < BINS:
                says[step, 0, at] += say
                for plane in range(2):
                    maps[step, plane, at] += say * salience[n, plane, k]
                    maps[step, 2 + plane, at] += say * sources[n, plane]
    return maps / says


@numba.njit(cache=True)  # type: ignore[untyped-decorator]
def cover(maps: Array) -> Array:
    """The step and the first bin of each window. They do not overlap, and each is centred on what it covers."""
    windows, count = np.empty((len(maps) * MOST_WINDOWS, 2), np.int32), 0
    for step in range(len(maps)):
        wanted = np.zeros(BINS, np.bool_)
        for planes in maps[max(step - 1, 0) : step + 1]:
            for at in range(LOWEST_VOICE, BINS):
                if max(planes[0, at], planes[1, at]) > LEAST_SALIENCE and planes[2, at] + planes[3, at] > LEAST_VOCAL:
                    wanted[max(at - SKIRT, 0) : at + SKIRT + 1] = True
        free, most = 0, count + MOST_WINDOWS
        for low in np.flatnonzero(wanted):
            if free <= low and free + WINDOW <= BINS and count < most:
                spare = WINDOW - 1 - np.flatnonzero(wanted[low : low + WINDOW])[-1]
                first = min(max(low - spare // 2, free), BINS - WINDOW)
                windows[count, 0], windows[count, 1] = step, first
                free, count = first + WINDOW, count + 1
    return windows[:count]


@numba.njit(cache=True, fastmath=True, inline="always")  # type: ignore[untyped-decorator]
def logit(salience: Any) -> Any:
    return np.log((salience + DOUBT) / (1 + DOUBT - salience))


@numba.njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def rivalry(planes: Array, first: int, rows: Array) -> None:
    """Adds, for each low harmonic of each bin, how near another pitch's harmonic lies, and on which side."""
    both = planes[0] + planes[1]
    for at in range(1, BINS - 1):
        if both[at] > 0.3 and both[at] > both[at - 1] and both[at] >= both[at + 1]:
            place = at + (both[at + 1] - both[at - 1]) / both[at - 1 : at + 2].sum() * 1.5
            rival = LOWEST * 2 ** (place / BINS_PER_OCTAVE)
            for k in range(WINDOW):
                weight = both[at] * min(max(abs(first + k - place) / 3 - 1, 0), 1)
                ratio = 2 ** ((first + k - place) / BINS_PER_OCTAVE)
                for h in range(SHARED):
                    distance = (max(np.floor((h + 1) * ratio + 0.5), 1) - (h + 1) * ratio) * rival / NEAR
                    nearness = weight * max(1 - abs(distance), 0)
                    rows[k, 2 * h] += nearness
                    rows[k, 2 * h + 1] += 3 * nearness * distance


@numba.njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def describe(axes: Array, levels: Array, scouted: Array, maps: Array, windows: Array, reads: Array) -> Array:
    """Windows by bins by inputs. The first two inputs are the second stage's logits, over 3."""
    inputs = np.zeros((len(windows), WINDOW, INPUTS), np.float32)
    counts = maps[:, :2].sum(2).sum(1) / 4
    for n in range(len(windows)):
        (step, first), rows = windows[n], inputs[n]
        for k in range(WINDOW):
            at = first + k
            rows[k, 0], rows[k, 1] = logit(maps[step, 0, at]) / 3, logit(maps[step, 1, at]) / 3
            rows[k, 2] = logit(maps[step - 1, 1, at] if step else 0) / 3
            rows[k, 3] = maps[step, 3, at]
            for later in range(1, AHEAD + 1):
                rows[k, 3 + later] = max(scouted[step + later, at], -12) / 4 + 1
            rows[k, 6] = 8 * at / BINS - 3
        rivalry(maps[step], first, rows[:, 7:])
        rest = rows[:, 7 + 2 * SHARED :]
        rest[:, 0], rest[:, 1] = levels[step, 1], levels[step, 2]
        for k, back in enumerate((-2, -1, 2)):
            rest[:, 2 + k] = min(max(2 * features.gain_since(levels, step, back), -3), 3)
        for k, (low, high) in enumerate(BANDS):
            rest[:, 5 + k] = axes[step, MEDIUM, low:high].mean()
        for k, span in enumerate(CROWDS):
            rest[:, 5 + len(BANDS) + k] = counts[max(step + 1 - span, 0) : step + 1].sum() / span - 1
        for k in range(len(reads)):
            view, back, shift = reads[k]
            axis, gain = axes[max(step - back, 0), view], features.tap_gain(levels, step, back)
            gain *= view != CEPSTRUM
            for at in range(WINDOW):
                rows[at, INPUTS - len(reads) + k] = features.limited(axis[BELOW + 2 * (first + at) + shift] + gain)
    return inputs


class Cells(NamedTuple):
    """The bins that the tracer scores, a row for each."""

    inputs: Array
    steps: Array
    bins: Array


def cells(net: PitchNetwork, samples: Array, peaks: tuple[float, float], hint: Array) -> tuple[Cells, Array]:
    """The tracer's work in all but the last AHEAD steps, and the second stage's maps."""
    heard = features.spectra(samples, len(samples) // features.STEP)
    axes, levels = features.analyse(heard, peaks)
    scouted = net.scouted(axes, levels)
    found = features.candidates(scouted, LEAST_LOGIT, MOST_CANDIDATES)
    rows = torch.from_numpy(features.describe(axes, levels, scouted, found, TAPS, hint))
    with torch.no_grad():
        salience, _, sources = net(rows, found[:, 0], found[:, 1])
    maps = draw(found, salience.sigmoid().numpy(), sources.softmax(1).numpy(), len(axes))
    windows = cover(maps[:-AHEAD])
    inputs = describe(axes, levels, scouted, maps, windows, TRACER_TAPS).reshape(-1, INPUTS)
    steps, bins = windows[:, 0].repeat(WINDOW), (windows[:, 1:] + np.arange(WINDOW)).ravel()
    inputs = np.hstack([inputs, envelope.describe(samples, steps, bins), partials.describe(heard, steps, bins)])
    return Cells(inputs, steps, bins), maps


def spared(own: Cells, maps: Array, traced: Array) -> Array:
    """The salience that the library keeps, from the tracer's, as cells by frames."""
    salience, vocal = np.split(maps[own.steps, :, own.bins], 2, 1)
    is_spared = (salience > SPARED_SALIENCE) & (vocal.sum(1, keepdims=True) < SPARED_VOCAL)
    return np.where(is_spared, np.maximum(salience, traced), traced)


@numba.njit(cache=True)  # type: ignore[untyped-decorator]
def neighbours(steps: Array, bins: Array, shifts: Array) -> Array:
    """Cells by shifts: the row that is read there, or the one after the last for a bin outside the windows."""
    margin = np.abs(shifts).max()
    rows = np.full((steps.max() + margin + 1, BINS + 2 * margin), len(steps), np.uint32)
    for n in range(len(steps)):
        rows[steps[n] + margin, bins[n] + margin] = n
    found = np.empty((len(steps), len(shifts)), np.uint32)
    for n in range(len(steps)):
        for k in range(len(shifts)):
            found[n, k] = rows[steps[n] + margin - shifts[k, 0], bins[n] + margin + shifts[k, 1]]
    return found


@numba.njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def scatter(slopes: Array, rows: Array, sums: Array) -> None:
    for n in range(len(rows)):
        for c in range(SQUEEZED):
            sums[rows[n], c] += slopes[n, c]


class Read(torch.autograd.Function):  # type: ignore[misc]
    """The squeezed channels of each cell's neighbours. Autograd's own indexing is far slower."""

    @staticmethod
    def forward(ctx: Any, squeezed: torch.Tensor, rows: Array) -> torch.Tensor:
        ctx.rows = rows
        padded = torch.nn.functional.pad(squeezed, (0, 0, 0, 1)).view(torch.int64).numpy()
        return torch.from_numpy(padded.take(rows.ravel(), 0)).view(squeezed.dtype).view(len(rows), -1)

    @staticmethod
    def backward(ctx: Any, *gradients: torch.Tensor) -> tuple[torch.Tensor, None]:
        sums = torch.zeros(len(ctx.rows) + 1, SQUEEZED)
        scatter(gradients[0].float().reshape(-1, SQUEEZED).numpy(), ctx.rows.ravel(), sums.numpy())
        return sums[:-1].to(gradients[0].dtype), None


class Tracer(Module):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.input = Linear(INPUTS + envelope.INPUTS + partials.INPUTS, WIDTH)
        self.squeezes = ModuleList(Linear(WIDTH, SQUEEZED) for _ in SHIFTS)
        self.mixes = ModuleList(Residual(WIDTH + SQUEEZED * len(shifts), WIDTH) for shifts in SHIFTS)
        self.output = Linear(WIDTH, 2)

    def forward(self, inputs: torch.Tensor, steps: Array, bins: Array) -> torch.Tensor:
        """Logits as cells by frames: the second stage's, corrected."""
        hidden = self.input(inputs).relu_()
        for squeeze, mix, shifts in zip(self.squeezes, self.mixes, SHIFTS, strict=True):
            heard = Read.apply(squeeze(hidden), neighbours(steps, bins, np.array(shifts)))
            hidden = mix(torch.cat([hidden, heard], 1))
        return self.output(hidden).float() + 3 * inputs[:, :2].float()

    def tensors(self) -> dict[str, torch.Tensor]:
        """The weights, and all else that says how they are wired."""
        wiring = {"taps": TRACER_TAPS} | {f"shifts.{k}": shifts for k, shifts in enumerate(SHIFTS)}
        return dict(self.state_dict()) | {name: torch.tensor(values) for name, values in wiring.items()}
