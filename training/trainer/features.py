"""The pitch network's inputs. crates/salience/src/pitch/axes.rs computes the same.

The network advances in steps of two frames. Step `s` gives frames `2s` and `2s + 1`. In each step, four
spectra and a cepstrum are put on one log-frequency axis, where a multiple of a pitch is a fixed shift.
"""

from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
import torch

from .signals import HOP, RATE, Array

STEP = 2 * HOP
BINS_PER_OCTAVE = 36
BINS = 272
LOWEST = 44 * 2 ** (-30 / BINS_PER_OCTAVE)
"""The pitch of bin 0."""
BELOW, POINTS = 148, 992
"""An axis has two points for each bin. Point BELOW is bin 0."""
POOL = 0.35
"""A point is the highest value of its spectrum within so many bins."""
WINDOWS = ((2048, HOP // 2 - STEP), (1024, HOP // 2), (512, 0), (512, HOP))
"""The length and the centre of each spectrum's window, in samples."""
LONG, MEDIUM, EARLY, LATE, CEPSTRUM = range(5)
FLOOR = 1e-6
SILENT = float(np.log(FLOOR) / 4 + 2)
LOUDEST = 4.0
TAP_GRID = (46.75, 68)
"""The axes are bytes, with so many steps in 1, and this byte for 0."""
TAP_STEPS = TAP_GRID[0]
DECAYS = (0.985, 0.998)
"""Of the two running peaks of the power, in one step."""
PITCH_POINTS = LOWEST * 2 ** ((np.arange(POINTS) - BELOW) / (2 * BINS_PER_OCTAVE))


def power_spectra(samples: torch.Tensor, window: int, centre: int, hop: int, count: int) -> torch.Tensor:
    """Clips by frames by `window + 1` bins: Hann, zero-padded twice, 1 at the peak of a unit sine."""
    padded = torch.nn.functional.pad(samples, (window // 2 - centre, window + hop))
    frames = padded.unfold(1, window, hop)[:, :count]
    spectra = torch.fft.rfft(frames * (torch.hann_window(window) * (4 / window)), 2 * window)
    return torch.from_numpy(squared(spectra.numpy()))


@numba.vectorize(["float32(complex64)"], cache=True)  # type: ignore[untyped-decorator]
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


def compress(power: torch.Tensor) -> torch.Tensor:
    return (power + FLOOR).log_().mul_(0.25).add_(2)


@cache
def cells(window: int, cepstral: bool) -> tuple[Array, Array, Array, Array]:
    """For each point within the curve: the value below it, its share of the next, and the values that it pools."""
    centre = RATE / PITCH_POINTS if cepstral else PITCH_POINTS * 2 * window / RATE
    ratio = 2 ** (POOL / BINS_PER_OCTAVE)
    below = np.where(centre < window, centre, -1).astype(np.int32)
    first, stop = np.ceil(centre / ratio), np.minimum(np.floor(centre * ratio), window) + 1
    return below, (centre % 1).astype(np.float32), first.astype(np.uint32), stop.astype(np.uint32)


@numba.njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def pool(curves: Array, below: Array, share: Array, first: Array, stop: Array, axes: Array) -> None:
    for step in range(len(curves)):
        curve, axis = curves[step], axes[step]
        for point in range(POINTS):
            value = np.float32(0)
            if below[point] >= 0:
                at = np.uint32(below[point])
                value = curve[at] + share[point] * (curve[at + np.uint32(1)] - curve[at])
                for k in range(first[point], stop[point]):
                    value = max(value, curve[k])
            axis[point] = value


class Spectra(NamedTuple):
    powers: list[torch.Tensor]
    """For each window, steps by bins."""
    energy: torch.Tensor
    """A column of steps."""


def spectra(samples: Array, steps: int) -> Spectra:
    signal = torch.from_numpy(samples)[None]
    powers = [power_spectra(signal, window, centre, STEP, steps)[0] for window, centre in WINDOWS]
    return Spectra(powers, (powers[LONG].sum(1) + powers[MEDIUM].sum(1))[:, None] / 2 + 1e-30)


def unrounded_axes(heard: Spectra) -> torch.Tensor:
    """Steps by views by points, on the scale of bytes."""
    (powers, energy), steps = heard, len(heard.energy)
    axes = torch.empty(steps, CEPSTRUM + 1, POINTS)
    for view, power in enumerate(powers):
        pool(power.numpy(), *cells(WINDOWS[view][0], False), axes[:, view].numpy())
    axes[:, :CEPSTRUM] = compress(axes[:, :CEPSTRUM] / energy[:, None])
    cepstrum = torch.fft.irfft((powers[MEDIUM] / energy).sqrt_().sqrt_())
    cepstrum *= 6 / (cepstrum[:, :1] + 1e-4)
    pool(cepstrum.numpy(), *cells(WINDOWS[MEDIUM][0], True), axes[:, CEPSTRUM].numpy())
    return axes.mul_(TAP_STEPS).add_(TAP_GRID[1])


def analyse(heard: Spectra, peaks: tuple[float, float]) -> tuple[Array, Array]:
    """Steps by views by points; and for each step its level, then that level against each running peak.

    A level is a quarter of the logarithm of the power. The running peaks start at `peaks` times the highest power.
    """
    axes = unrounded_axes(heard).round_().clamp_(0, 255).sub_(TAP_GRID[1]).div_(TAP_STEPS)
    power, steps = heard.energy[:, 0].double().numpy(), len(axes)
    levels = [np.log(power) / 4]
    for decay, peak in zip(DECAYS, peaks, strict=True):
        fall = decay ** np.arange(steps)
        running = np.maximum(np.maximum.accumulate(power / fall), peak * power.max()) * fall
        levels.append(np.log(power / running + FLOOR) / 4 + 2)
    return axes.numpy(), np.stack(levels, 1).astype(np.float32)


def taps(*groups: tuple[int, int, list[float], list[int]]) -> Array:
    """Rows of a view, the steps back and the shift in points, from a view, the steps back, ratios and offsets."""
    rows = [
        (v, back, round(np.log2(r) * 2 * BINS_PER_OCTAVE) + o) for v, back, rs, os in groups for r in rs for o in os
    ]
    return np.array(rows, np.int32)


@numba.njit(cache=True, fastmath=True, inline="always")  # type: ignore[untyped-decorator]
def gain_since(levels: Array, step: int, back: int) -> Any:
    """What turns an earlier step's spectrum to the scale of this one. Before the first step there is silence."""
    return levels[step - back, 0] - levels[step, 0] if step >= back else np.float32(-100)


@numba.njit(cache=True, fastmath=True, inline="always")  # type: ignore[untyped-decorator]
def tap_gain(levels: Array, step: int, back: int) -> Any:
    """That gain in whole steps of a byte."""
    return np.float32(np.rint(gain_since(levels, step, back) * TAP_STEPS) / TAP_STEPS)


@numba.njit(cache=True, fastmath=True, inline="always")  # type: ignore[untyped-decorator]
def limited(value: Any) -> Any:
    return min(max(value, np.float32(SILENT)), np.float32(LOUDEST))


@numba.njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def every_bin(axes: Array, levels: Array, reads: Array, steps: Array) -> Array:
    """The first stage's inputs, as inputs by steps by bins: the taps, the bin's height, and the level."""
    inputs = np.empty((len(reads) + 2, len(steps), BINS), np.float32)
    for n, step in enumerate(steps):
        for k in range(len(reads)):
            view, back, shift = reads[k]
            axis, gain = axes[max(step - back, 0), view, BELOW + shift :], tap_gain(levels, step, back)
            row = inputs[k, n]
            for at in range(BINS):
                row[at] = limited(axis[2 * at] + gain)
        for at in range(BINS):
            inputs[-2, n, at] = 4 * at / BINS - 2
        inputs[-1, n] = levels[step, 1]
    return inputs


@numba.njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def candidates(logits: Array, least: float, most: int) -> Array:
    """The step, the bin and the point of the `most` highest peaks above `least` in each step, from low to high."""
    found, count = np.empty((len(logits) * most, 3), np.int32), 0
    peaks = np.empty(BINS, np.int32)
    for step in range(len(logits)):
        row, n = logits[step], 0
        for at in range(1, BINS - 1):
            if row[at] > least and row[at] > row[at - 1] and row[at] >= row[at + 1]:
                peaks[n] = at
                n += 1
        kept = peaks[:n] if n <= most else np.sort(peaks[:n][np.argsort(-row[peaks[:n]])[:most]])
        for at in kept:
            fall, rise = row[at] - row[at + 1], row[at] - row[at - 1]
            found[count, 0], found[count, 1] = step, at
            found[count, 2] = 2 * at + (rise > 3 * fall) - (fall > 3 * rise)
            count += 1
    return found[:count]


PATCH = 9
"""The bins around a candidate for which it speaks."""
BANDS = ((148, 292), (292, 400), (400, 472), (472, 580), (580, 660), (680, 744))
"""The points whose means outline the spectrum: up to 100, 280, 560, 1,570 and 3,400 Hz, and from 4,100 Hz."""
MAINS = np.log2(np.array([50, 60, 100, 120]) / LOWEST) * 2 * BINS_PER_OCTAVE
EXTRAS = PATCH + len(BANDS) + 11


@numba.njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def describe(axes: Array, levels: Array, logits: Array, found: Array, reads: Array, hint: Array) -> Array:
    """The second stage's inputs, a row for each candidate. `hint` has a 1 for speech or for music, or none."""
    inputs = np.empty((len(found), len(reads) + EXTRAS), np.float32)
    outlines = np.empty((len(axes), len(BANDS)), np.float32)
    for step in range(len(axes)):
        for band, (low, high) in enumerate(BANDS):
            outlines[step, band] = axes[step, MEDIUM, low:high].mean()
    for n in range(len(found)):
        (step, at, point), row = found[n], inputs[n]
        for k in range(len(reads)):
            view, back, shift = reads[k, 0], reads[k, 1], reads[k, 2]
            row[k] = limited(axes[max(step - back, 0), view, BELOW + point + shift] + tap_gain(levels, step, back))
        rest = row[len(reads) :]
        for k in range(PATCH):
            rest[k] = max(logits[step, min(max(at + k - PATCH // 2, 0), BINS - 1)], -12) / 4 + 1
        rest[PATCH : PATCH + len(BANDS)] = outlines[step]
        rest = rest[PATCH + len(BANDS) :]
        rest[0], rest[1], rest[2] = point - 2 * at, 2 * point / BINS - 2, max(4 - point / 54, 0)
        rest[3] = max(1 - np.abs(MAINS - point).min() / 2.5, 0)
        rest[4], rest[5], rest[6], rest[7] = levels[step, 1], levels[step, 2], hint[0], hint[1]
        for k, back in enumerate((1, 3, 8)):
            rest[8 + k] = min(max(2 * gain_since(levels, step, back), -3), 3)
    return inputs
