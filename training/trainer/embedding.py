"""The network that embeds single pitches, and its inputs. crates/salience/src/embedding/ computes the same."""

from dataclasses import dataclass
from itertools import pairwise

import numba
import numpy as np
import scipy.fft
import torch

from . import phases
from .features import squared
from .signals import RATE, Array

HARMONICS = 48
NUMBERED = 12
"""So many harmonics are given by number; all are also given by frequency, at POINTS points."""
POINTS = 36
BANDS = 24
LEVELS = 3 * (NUMBERED + POINTS) + BANDS + 3
"""The inputs that come before the phases."""
INPUTS = LEVELS + phases.INPUTS
SLACK = 0.004
"""How far off its place a harmonic is looked for, as a share of its frequency."""
FLOOR = 1e-6
SILENT = float(np.log(FLOOR) / 4 + 2)
POINT_HZ = np.geomspace(100 + 700, 7_000 + 700, POINTS) - 700
EDGE_HZ = np.geomspace(50 + 700, 7_800 + 700, BANDS + 1) - 700


@dataclass(frozen=True)
class Shape:
    window: int
    layers: tuple[int, ...]
    dimensions: int


SHAPES = {"speech": Shape(768, (384, 256, 128), 31), "music": Shape(1536, (384, 256, 128), 31)}


def spectra(samples: Array, window: int, hop: int, count: int) -> Array:
    """Complex, under a Hann window and zero-padded twice. Spectrum `k` is centred on sample `k * hop`."""
    padded = np.pad(samples.astype(np.float32), (window // 2, window))
    frames = np.lib.stride_tricks.sliding_window_view(padded, window)[::hop][:count]
    result: Array = scipy.fft.rfft(frames * torch.hann_window(window).numpy(), 2 * window)
    return result


@numba.njit(cache=True, fastmath=True, inline="always")  # type: ignore[untyped-decorator]
def level_at(levels: Array, position: float) -> float:
    """That of the nearest bin, or of silence above the last."""
    at = int(position + 0.5)
    return float(levels[at]) if at < len(levels) else SILENT


@numba.njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def describe(spectra: Array, floors: Array, levels: Array, pitch: Array, known: Array) -> Array:
    per_hz, places = 2 * (levels.shape[1] - 1) / RATE, np.argwhere(pitch)
    rows = np.empty((len(places), INPUTS), np.float32)
    curves, edges = np.zeros((3, HARMONICS + 2), np.float32), (EDGE_HZ * per_hz + 0.5).astype(np.int64)
    for index in range(len(places)):
        frame, voice = places[index]
        hz, row, level, rivals = pitch[frame, voice], rows[index, :LEVELS], levels[frame], 0
        phases.describe(spectra[frame], hz * per_hz, floors[frame], rows[index, LEVELS:])
        for h in range(HARMONICS):
            at = hz * per_hz * (h + 1)
            beside = max(level_at(level, at * (1 - SLACK)), level_at(level, at * (1 + SLACK)))
            curves[0, h] = max(level_at(level, at), beside)
            curves[1, h] = level_at(level, hz * per_hz * (h + 1.5))
            curves[2, h] = 0
        for other in range(pitch.shape[1]):
            rival = pitch[frame, other]
            if other != voice and rival > 0 and known[frame, other]:
                rivals += 1
                for h in range(HARMONICS):
                    nearest = max(np.floor(hz * (h + 1) / rival + 0.5), 1.0) * rival
                    curves[2, h] = max(curves[2, h], 2 - abs(hz * (h + 1) - nearest) * per_hz / 2)
        for k in range(POINTS):
            position = min(max(POINT_HZ[k] / hz - 1, 0.0), HARMONICS)
            below = int(position)
            for c in range(3):
                rise = (position - below) * (curves[c, below + 1] - curves[c, below])
                row[3 * NUMBERED + c * POINTS + k] = curves[c, below] + rise
        row[: 3 * NUMBERED] = curves[:, :NUMBERED].flatten()
        for k in range(BANDS):
            row[LEVELS - 3 - BANDS + k] = level[edges[k] + 1 : edges[k + 1] + 1].mean()
        row[-3], row[-2], row[-1] = 2 * np.log2(hz / 200), min(rivals, 3) / 2, min(200 / hz, 5.0)
    return rows


def inputs(spectra: Array, pitch: Array, known: Array) -> torch.Tensor:
    """One row for each pitch above 0, in order, from frames by bins and frames by voices.

    A row holds the levels at the pitch's harmonics and between them, how near a rival's harmonic lies to each,
    the frame's bands, the pitch, and the harmonics' phases. Only the `known` pitches count as another's rivals.
    """
    power = torch.from_numpy(squared(spectra))
    energy = power.sum(1, keepdim=True) + 1e-30
    levels = power.div_(energy).add_(FLOOR).log_().mul_(0.25).add_(2)
    return torch.from_numpy(describe(spectra, FLOOR * energy[:, 0].numpy(), levels.numpy(), pitch, known))


class Embedding(torch.nn.Module):  # type: ignore[misc]
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.layers = torch.nn.ModuleList(torch.nn.Linear(*pair) for pair in pairwise((INPUTS, *shape.layers)))
        self.output = torch.nn.Linear(shape.layers[-1], shape.dimensions + 1)

    def forward(self, rows: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """A point for each row, and its weight from 0 to 1."""
        for layer in self.layers:
            rows = layer(rows).relu_()
        output = self.output(rows).float()
        return output[:, 1:], output[:, 0].sigmoid()
