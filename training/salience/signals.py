"""What every training signal shares: the rate, the frame grid, and playing a recording at any speed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.signal
from numpy.typing import NDArray

RATE = 16_000
HOP = 160
OVERSAMPLING = 2
"""Recordings are kept at this multiple of RATE, so that linear interpolation is clean enough."""

Array = NDArray[Any]
Rng = np.random.Generator


@dataclass
class Part:
    """One source: its samples, and the pitch in Hz (0 for none) of each of its lines, lines by frames."""

    samples: Array
    pitch: Array


def oversampled(samples: Array, rate: int) -> Array:
    """Band-limited to the networks' band, at the bank's rate, as 16-bit integers at full scale."""
    plain = scipy.signal.resample_poly(samples, RATE, rate)
    fine = scipy.signal.resample_poly(plain, OVERSAMPLING, 1)
    return (fine * (32_000 / (np.abs(fine).max() + 1e-12))).astype(np.int16)


def play(recording: Array, positions: Array) -> Array:
    """An oversampled recording at fractional positions, which are in samples at RATE."""
    fine = np.minimum(positions * OVERSAMPLING, len(recording) - 2)
    whole = fine.astype(np.int32)
    before = recording[whole].astype(np.float32)
    return before + (fine - whole).astype(np.float32) * (recording[whole + 1] - before)


def wander(rng: Rng, count: int, spacing: float) -> Array:
    """A random curve of about unit size, with a corner every `spacing` points."""
    corners = rng.standard_normal(int(count / spacing) + 3)
    return np.interp(np.arange(count) / spacing + rng.random(), np.arange(len(corners)), corners)


def rms(samples: Array) -> float:
    return float(np.sqrt(samples @ samples / len(samples))) + 1e-12
