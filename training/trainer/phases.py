"""The phases of a pitch's harmonics, as inputs of the embedding. crates/salience/src/embedding/phases.rs has the same.

They give the shape of the waveform in one period, which the glottis, the microphone and the place in the room set.
Each input is a product of harmonics in which the position of the frame within the period cancels.
"""

import numba
import numpy as np

from .signals import Array

HARMONICS = 24
SLOPES, CURVATURES, ALIGNED = 12, 8, 16
BANDS = ((2, 7), (7, 14), (14, 24))
PULSE = (2, 20)
"""The harmonics that place the pulse."""
AGAINST_FIRST = SLOPES + len(BANDS)
"""The first products. A turn of all the phases by one angle turns each of them back by it."""
PRODUCTS = AGAINST_FIRST + ALIGNED + CURVATURES
INPUTS = 2 * PRODUCTS + len(BANDS)
CENTRING = np.array([1, 1j, -1, -1j], np.complex64)
"""Moves the origin of time from the start of the window to its centre, a quarter of the transform later."""


@numba.njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def describe(spectrum: Array, spacing: float, floor: float, row: Array) -> None:
    """From a spectrum that is zero-padded twice, the pitch in bins, and the power at which a phase fades."""
    unit = np.zeros(HARMONICS + 1, np.complex64)
    for h in range(1, HARMONICS + 1):
        at = int(spacing * h + 0.5)
        if at < len(spectrum):
            value = spectrum[at] * CENTRING[at % 4]
            unit[h] = value / np.sqrt(value.real**2 + value.imag**2 + floor)
    steps = unit[1:] * np.conj(unit[:-1])
    first, products = np.conj(unit[1]), np.empty(PRODUCTS, np.complex64)
    products[:SLOPES] = steps[1 : SLOPES + 1] * first
    for k, (low, high) in enumerate(BANDS):
        mean = 2 * steps[low:high].sum() / (high - low)
        products[SLOPES + k], row[INPUTS - len(BANDS) + k] = mean * first, abs(mean)
    pulse = np.conj(steps[PULSE[0] : PULSE[1]].sum())
    turn, delay = pulse / (abs(pulse) + 1e-6), pulse / (abs(pulse) + 1)
    for k in range(ALIGNED):
        products[AGAINST_FIRST + k] = unit[k + 1] * delay
        delay *= turn
    products[AGAINST_FIRST + ALIGNED :] = steps[2 : CURVATURES + 2] * np.conj(steps[1 : CURVATURES + 1])
    for k, product in enumerate(products):
        row[2 * k], row[2 * k + 1] = product.real, product.imag
