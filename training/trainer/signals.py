"""What every training signal shares: the rate, the frame grid, and playing a recording at any speed."""

from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import Any

import numba
import numpy as np
import scipy.signal
import soundfile
from numpy.typing import NDArray

RATE = 16_000
HOP = 160
ONSET_DELAY = 4
"""The frames after an onset at which the pitch network reports it: by then the note's pitch shows."""

Array = NDArray[Any]
Rng = np.random.Generator

TAPS, PHASES = 8, 256
_offsets = np.arange(TAPS) - (TAPS // 2 - 1) - np.arange(PHASES)[:, None] / PHASES
SINC = (np.sinc(_offsets) * np.cos(np.pi * _offsets / TAPS) ** 2).astype(np.float32)
"""A windowed sinc for each fraction of a sample."""


class Source(IntEnum):
    """How a pitch is made. The pitch network tells the first four apart."""

    SPOKEN = 0
    SUNG = 1
    SUSTAINED = 2
    STRUCK = 3
    SYNTHETIC = 4


@dataclass
class Part:
    """One source: its samples, and the pitch in Hz (0 for none) of each of its lines, lines by frames."""

    samples: Array
    pitch: Array
    onsets: list[tuple[int, float]] = field(default_factory=list)
    """The frame at which each note starts, and its pitch in Hz ONSET_DELAY frames later."""
    source: Source = Source.SPOKEN


def read(path: Path, seconds: float | None = None) -> Array:
    """The start of a file, mono, at RATE."""
    with soundfile.SoundFile(path) as file:
        samples = file.read(-1 if seconds is None else int(seconds * file.samplerate), "float32", always_2d=True)
        return scipy.signal.resample_poly(samples.mean(1), RATE, file.samplerate).astype(np.float32)


def full_scale(samples: Array) -> Array:
    """As 16-bit integers."""
    return (samples * (32_000 / (np.abs(samples).max() + 1e-12))).astype(np.int16)


@numba.njit(cache=True, fastmath=True, inline="always")  # type: ignore[untyped-decorator]
def sample_at(recording: Array, position: float) -> float | np.float32:
    """A recording between its samples, and 0 near and past its ends."""
    first = int(position) - (TAPS // 2 - 1)
    if first < 0 or first + TAPS > len(recording):
        return 0.0
    taps, total = SINC[int((position - int(position)) * PHASES)], np.float32(0)
    for k in range(TAPS):
        total += taps[k] * np.float32(recording[first + k])
    return total


@numba.njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def play(recording: Array, start: float, speed: float, length: int) -> Array:
    """`length` samples from `start` on, with pitch and formants scaled by `speed`."""
    samples = np.empty(length, np.float32)
    for n in range(length):
        samples[n] = sample_at(recording, start + speed * n)
    return samples


def wander(rng: Rng, count: int, spacing: float) -> Array:
    """A random curve of about unit size, with a corner every `spacing` points."""
    corners = rng.standard_normal(int(count / spacing) + 3)
    return np.interp(np.arange(count) / spacing + rng.random(), np.arange(len(corners)), corners)


def rms(samples: Array) -> float:
    return float(np.sqrt(samples @ samples / len(samples))) + 1e-12


def hertz(key: Any) -> Any:
    """Of a pitch in MIDI semitones."""
    return 440 * 2 ** ((key - 69) / 12)
