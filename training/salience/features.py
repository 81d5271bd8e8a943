"""The salience network's inputs. crates/salience/src/features.rs computes the same.

The network advances in steps of two frames. Step `s` gives frames `2s` and `2s + 1`.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import torch

from .signals import HOP, RATE, Array

STEP = 2 * HOP
BINS_PER_OCTAVE = 36
FINE = 3
"""Spectra are sampled this many times more finely than the pitch bins, to land near each harmonic."""
FLOOR = 1e-6
LEVEL_DECAY = 0.985
"""Of the running peak power, in one step."""
PERIODS = (0.5, 1, 2)
FEW = (0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8)
MANY = (1 / 3, 0.5, 2 / 3, 1, 4 / 3, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 5.5, 6, 7, 8, 9, 10, 11, 12, 13, 14)


@dataclass(frozen=True)
class View:
    """One spectrum of a step: its window and its centre, in samples, and the multiples of a pitch read from it."""

    window: int
    centre: int
    ratios: tuple[float, ...]


@dataclass(frozen=True)
class Layout:
    """The first view is the longest, and sets the level."""

    lowest: float
    bins: int
    views: tuple[View, ...]

    @property
    def channels(self) -> int:
        return 2 + sum(len(view.ratios) + len(PERIODS) for view in self.views)


LAYOUTS = {
    "speech": Layout(44.0, 144, (View(1024, HOP // 2, MANY), View(512, 0, FEW), View(512, HOP, FEW))),
    "music": Layout(35.0, 224, (View(2048, HOP // 2, (*MANY, 15, 16)), View(1024, HOP // 2, MANY))),
}


def power_spectra(samples: torch.Tensor, window: int, centre: int, hop: int, count: int) -> torch.Tensor:
    """Clips by frames by `window + 1` bins: Hann, zero-padded twice, 1 at the peak of a unit sine."""
    padded = torch.nn.functional.pad(samples, (window // 2, window + hop))
    frames = padded[:, centre:].unfold(1, window, hop)[:, :count]
    spectra = torch.fft.rfft(frames * (torch.hann_window(window) * (4 / window)), 2 * window)
    return spectra.real.square() + spectra.imag.square()


def compress(power: torch.Tensor) -> torch.Tensor:
    return (power + FLOOR).log() / 4 + 2


@dataclass(frozen=True)
class Taps:
    """Linear interpolation at fixed positions of a curve, with a constant past its end."""

    before: torch.Tensor
    weight: torch.Tensor

    @staticmethod
    def at(positions: Array, last: int) -> "Taps":
        clipped = np.minimum(positions, last + 1)
        return Taps(torch.tensor(clipped.astype(int)), torch.tensor(clipped % 1, dtype=torch.float32))

    def read(self, curves: torch.Tensor, beyond: float) -> torch.Tensor:
        """Points by columns, from curves that are the columns."""
        padded = torch.nn.functional.pad(curves, (0, 0, 0, 2), value=beyond)
        return torch.lerp(padded[self.before], padded[self.before + 1], self.weight[:, None])


@cache
def taps(layout: Layout, view: View) -> tuple[Taps, torch.Tensor, Taps]:
    """The fine log-frequency axis, the point of it that each ratio and bin reads, and the cepstral lags."""
    shifts = np.round(np.log2(view.ratios) * BINS_PER_OCTAVE * FINE).astype(int)
    points = (shifts[:, None] + FINE * np.arange(layout.bins)).ravel()
    axis = layout.lowest * 2 ** (np.arange(points.min(), points.max() + 1) / BINS_PER_OCTAVE / FINE)
    pitches = layout.lowest * 2 ** (np.arange(layout.bins) / BINS_PER_OCTAVE)
    lags = np.outer(PERIODS, RATE / pitches).ravel()
    spectrum = Taps.at(axis * 2 * view.window / RATE, view.window)
    return spectrum, torch.tensor(points - points.min()), Taps.at(lags, view.window)


def relative_level(energy: torch.Tensor, peak: torch.Tensor) -> torch.Tensor:
    """Each step's power against the running peak, which starts at `peak`."""
    decay = LEVEL_DECAY ** torch.arange(energy.shape[1], dtype=torch.float64)
    running = torch.maximum((energy / decay).cummax(1).values, peak[:, None]) * decay
    return compress((energy / running).float())


def features(layout: Layout, samples: torch.Tensor, steps: int, warm: torch.Tensor) -> torch.Tensor:
    """Channels by bins by clips by steps. A clip's running peak starts at `warm` times its highest power."""
    powers = [power_spectra(samples, view.window, view.centre, STEP, steps) for view in layout.views]
    energy = powers[0].sum(2) + 1e-30
    shape = (-1, layout.bins, len(samples), steps)
    rows = []
    for view, power in zip(layout.views, powers, strict=True):
        spectrum, points, lags = taps(layout, view)
        scaled = (power / energy[:, :, None]).flatten(0, 1)
        rows.append(spectrum.read(compress(scaled).T, float(compress(torch.tensor(0.0))))[points].view(shape))
        cepstrum = torch.fft.irfft(scaled.sqrt().sqrt())[:, : view.window + 1]
        rows.append(lags.read((cepstrum * (6 / (cepstrum[:, :1] + 1e-4))).T, 0.0).view(shape))
    rows.append(torch.linspace(-2, 2, layout.bins)[None, :, None, None].expand(1, *shape[1:]))
    rows.append(relative_level(energy, warm * energy.amax(1))[None, None].expand(1, *shape[1:]))
    return torch.cat(rows)
