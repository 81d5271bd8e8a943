"""The voice network and its inputs. crates/salience/src/embedding.rs computes the same."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import torch

from .features import compress
from .signals import RATE

HARMONICS = 48
NUMBERED = 12
"""So many harmonics are given by number; all are also given by frequency, at POINTS points."""
POINTS = 36
BANDS = 24
INPUTS = 3 * (NUMBERED + POINTS) + BANDS + 3
SILENT = float(compress(torch.tensor(0.0)))


@dataclass(frozen=True)
class Shape:
    window: int
    layers: tuple[int, ...]
    dimensions: int


SHAPES = {"speech": Shape(768, (192, 128, 64), 31), "music": Shape(1536, (128, 128), 15)}


@cache
def warped(count: int, low: float, high: float) -> torch.Tensor:
    """Frequencies evenly spaced on the mel scale."""
    return torch.tensor(np.geomspace(low + 700, high + 700, count) - 700, dtype=torch.float32)


def inputs(power: torch.Tensor, pitch: torch.Tensor, known: torch.Tensor) -> torch.Tensor:
    """One row for each pitch above 0, in order, from frames by bins and frames by voices.

    Only the `known` pitches count as another's rivals.
    """
    window = power.shape[1] - 1
    per_hz = 2 * window / RATE
    levels = compress(power / (power.sum(1, keepdim=True) + 1e-30))
    frame, voice = torch.nonzero(pitch, as_tuple=True)
    hz = pitch[frame, voice][:, None]
    number = torch.arange(1, HARMONICS + 1)
    padded = torch.nn.functional.pad(levels, (0, 1), value=SILENT).flatten()

    def level(multiples: torch.Tensor) -> torch.Tensor:
        bins = (hz * per_hz * multiples + 0.5).long().clamp(max=window + 1)
        return padded[frame[:, None] * (window + 2) + bins]

    slack = 0.004 * number
    peaks = torch.maximum(level(number), torch.maximum(level(number - slack), level(number + slack)))
    rivals = (pitch * known)[frame]
    rivals[torch.arange(len(frame)), voice] = 0
    rival = rivals.clamp(min=1)[:, :, None]
    partials = (hz * number)[:, None, :]
    distance = (partials - (partials / rival + 0.5).floor().clamp(min=1) * rival).abs()
    overlap = ((1 - distance * (per_hz / 4)).clamp(min=0) * (rivals > 0)[:, :, None]).amax(1)
    curves = torch.stack([peaks, level(number + 0.5), 2 * overlap], 1)

    position = (warped(POINTS, 100, 7000) / hz - 1).clamp(0, HARMONICS)[:, None, :].expand(-1, 3, -1)
    beyond = torch.nn.functional.pad(curves, (0, 2))
    below = position.long()
    envelopes = torch.lerp(beyond.gather(2, below), beyond.gather(2, below + 1), position - below)

    edges = (warped(BANDS + 1, 50, 7800) * per_hz + 0.5).long()
    bands = levels.cumsum(1)[:, edges].diff(dim=1) / edges.diff()
    scalars = [2 * (hz / 200).log2(), (rivals > 0).sum(1, keepdim=True).clamp(max=3) / 2, (200 / hz).clamp(max=5)]
    return torch.cat([curves[:, :, :NUMBERED].flatten(1), envelopes.flatten(1), bands[frame], *scalars], 1)


class Embedding(torch.nn.Module):  # type: ignore[misc]
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        sizes = (INPUTS, *shape.layers, shape.dimensions + 1)
        self.layers = torch.nn.ModuleList(map(torch.nn.Linear, sizes, sizes[1:]))

    def forward(self, rows: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """A point for each row, and its weight from 0 to 1."""
        for layer in self.layers[:-1]:
            rows = layer(rows).relu_()
        output = self.layers[-1](rows).float()
        return output[:, 1:], output[:, 0].sigmoid()
