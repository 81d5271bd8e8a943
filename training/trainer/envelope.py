"""The spectra of a step's envelope. crates/salience/src/pitch/tracer/envelope.rs computes the same.

Each pulse of a voice lifts all its harmonics at once, so the level in every band beats at the pitch. Echoes fill the
gaps between the harmonics, but their phases are random, so they hardly beat. No power spectrum shows this.
"""

from functools import cache

import numba
import numpy as np
import torch

from .features import BINS_PER_OCTAVE, LOWEST, MEDIUM, STEP, WINDOWS, squared
from .signals import RATE, Array

LENGTH, CENTRE = WINDOWS[MEDIUM]
EDGES, RAMP = (10, 58, 128, 224, 416), 16
"""The bins that bound the bands, from 150 Hz to 6.5 kHz, and the bins over which one fades into the next."""
FAINT = 1e-4
"""A bin that is so far below the highest is not lifted."""
SAMPLES, BLOCK = 256, 16
"""Of an envelope, which is at 4 kHz, and of the blocks whose means give its trend."""
SMOOTHING = (1, 2, 2, 2, 1)
"""Over the blocks."""
SHARE, FLOOR = 0.02, 0.03
"""An envelope is divided by its trend, plus this share of its mean, plus this floor."""
SPANS = ((44, 128), (84, 128), (0, 256))
"""The start and the length of the window of each spectrum: one for each frame, and one over all."""
MULTIPLES = (0.5, 1.0, 1.5, 2.0, 3.0)
"""Of a pitch, at which each spectrum is read."""
GAIN = 6
INPUTS = len(SPANS) * len(MULTIPLES)


@cache
def fade(band: int) -> torch.Tensor:
    middles = torch.arange(EDGES[band + 1] - EDGES[band] + RAMP) + 0.5
    return (torch.minimum(middles, middles.flip(0)) / RAMP).clamp(max=1)


@cache
def trend() -> torch.Tensor:
    """Blocks by samples: smooths the blocks' means round the circle, and joins them by straight lines."""
    centres = np.arange(0, SAMPLES, BLOCK)[:, None] + (BLOCK - 1) / 2
    lines = np.maximum(1 - np.abs((np.arange(SAMPLES) - centres + SAMPLES / 2) % SAMPLES - SAMPLES / 2) / BLOCK, 0)
    smoothed = sum(weight * np.roll(lines, k - len(SMOOTHING) // 2, 0) for k, weight in enumerate(SMOOTHING))
    return torch.tensor(smoothed / sum(SMOOTHING), dtype=torch.float32)


def magnitude(values: torch.Tensor) -> torch.Tensor:
    return torch.from_numpy(squared(values.numpy())).sqrt_()


def spectra(samples: Array, steps: Array) -> Array:
    """These steps by spans by bins: of a span's window and as many zeros, and 0 from just below 2 kHz."""
    padded = torch.nn.functional.pad(torch.from_numpy(samples), (LENGTH // 2 - CENTRE, LENGTH))
    spectrum = torch.fft.rfft(padded.unfold(0, LENGTH, STEP)[steps] * torch.hann_window(LENGTH))
    sizes = magnitude(spectrum)
    highest = sizes.amax(1, keepdim=True) + 1e-20
    spectrum *= (sizes / highest + FAINT).rsqrt() / highest
    bands = torch.zeros(len(steps), len(EDGES) - 1, SAMPLES, dtype=spectrum.dtype)
    for band, edge in enumerate(EDGES[:-1]):
        bands[:, band, : len(fade(band))] = spectrum[:, edge - RAMP // 2 :][:, : len(fade(band))] * fade(band)
    levels = magnitude(torch.fft.ifft(bands, norm="forward"))
    trends = levels.unflatten(2, (-1, BLOCK)).mean(3) @ trend()
    beats = ((levels - trends) / (trends + SHARE * levels.mean(2, keepdim=True) + FLOOR)).mean(1)
    found = np.zeros((len(steps), len(SPANS), SAMPLES + 1), np.float32)
    for span, (start, length) in enumerate(SPANS):
        windowed = beats[:, start : start + length] * torch.hann_window(length) * (4 / length)
        found[:, span, : length - 1] = GAIN * magnitude(torch.fft.rfft(windowed, 2 * length))[:, :-2].numpy()
    return found


@numba.njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def interpolate(curves: Array, rows: Array, bins: Array) -> Array:
    inputs = np.empty((len(bins), INPUTS), np.float32)
    for n in range(len(bins)):
        cycles = LOWEST * 2 ** (bins[n] / BINS_PER_OCTAVE) * LENGTH / SAMPLES / RATE
        for k, multiple in enumerate(MULTIPLES):
            for span, (_, length) in enumerate(SPANS):
                place = min(cycles * multiple * 2 * length, SAMPLES - 1)
                below, above = curves[rows[n], span, int(place)], curves[rows[n], span, int(place) + 1]
                inputs[n, k * len(SPANS) + span] = below + place % 1 * (above - below)
    return inputs


def describe(samples: Array, steps: Array, bins: Array) -> Array:
    """For each of these steps and bins, a row of multiples by spans."""
    if not len(steps):
        return np.zeros((0, INPUTS), np.float32)
    wanted, rows = np.unique(steps.astype(np.int64), return_inverse=True)
    return interpolate(spectra(samples, wanted), rows, bins)
