"""Where the peaks of a step's spectra lie. crates/salience/src/pitch/tracer/partials.rs computes the same.

At a low harmonic, one bin of a spectrum spans several pitch bins, so levels alone say little of the pitch. A parabola
through a peak's log powers places it far more exactly, and often the first harmonics are all that a vowel's end has.
"""

import numba
import numpy as np

from .features import BINS, BINS_PER_OCTAVE, EARLY, LATE, LOWEST, MEDIUM, WINDOWS, Spectra
from .signals import RATE, Array

VIEWS = (MEDIUM, EARLY, LATE)
HIGHEST = 2_000
"""Peaks are sought below so many Hz."""
SHIFTS = (0, 36, 57, 72)
"""The bins from a pitch to each of its first harmonics."""
INPUTS = 2 * len(SHIFTS) * len(VIEWS)
FAINT, SHARP = 1e-7, 0.5
"""A peak fades in from this share of the step's energy, and up to this curvature of its log power."""
CLOSE, REACH = 2.5, 4
"""The bins over which a peak's nearness and its signed distance fade."""


@numba.njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def draw(shares: Array, spacing: float, rows: Array) -> None:
    """Adds the peaks of spectra with bins `spacing` Hz apart to steps by bins by nearness and signed distance."""
    for step in range(len(shares)):
        power = shares[step]
        for k in range(2, len(power) - 1):
            if power[k] > max(power[k - 1], FAINT) and power[k] >= power[k + 1]:
                rise, fall = np.log(power[k] / (power[k - 1] + 1e-12)), np.log(power[k] / (power[k + 1] + 1e-12))
                weight = min((rise + fall) / SHARP, 1) * min(power[k] / FAINT - 1, 1)
                place = BINS_PER_OCTAVE * np.log2((k + 0.5 * (rise - fall) / max(rise + fall, 1e-3)) * spacing / LOWEST)
                for at in range(max(int(place) - REACH + 1, 0), int(place) + REACH + 1):
                    distance = place - at
                    rows[step, at, 0] += weight * 2 * max(1 - abs(distance) / CLOSE, 0)
                    rows[step, at, 1] += weight * distance * max(1 - (distance / REACH) ** 2, 0) ** 2


def describe(heard: Spectra, steps: Array, bins: Array) -> Array:
    """For each of these steps and bins, a row of views by harmonics by nearness and signed distance."""
    columns = []
    for view in VIEWS:
        spacing = RATE / 2 / WINDOWS[view][0]
        rows = np.zeros((len(heard.energy), BINS + max(SHIFTS), 2), np.float32)
        draw((heard.powers[view][:, : int(HIGHEST / spacing)] / heard.energy).numpy(), spacing, rows)
        columns += [rows[steps, bins + shift] for shift in SHIFTS]
    return np.hstack(columns)
