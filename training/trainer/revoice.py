"""Gives recorded speech another pitch and pace under the same formants, by pitch-synchronous overlap-add."""

import numba
import numpy as np

from .signals import HOP, RATE, Array, Part, Rng, sample_at, wander
from .talkers import LEVEL, Talker

UNVOICED = HOP // 2
"""Samples between the grains of unvoiced sound."""

_marks: dict[tuple[str, str], Array] = {}


@numba.njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def find_marks(samples: Array, pitch: Array) -> Array:
    """The sample and the period of each cycle: at a run's first peak, then wherever the cycle before fits best."""
    marks = np.empty((len(pitch) * 8, 2))
    count, at, running = 0, 4 * HOP, False
    while at < (len(pitch) - 4) * HOP:
        hz = pitch[(at + HOP // 2) // HOP]
        if hz == 0:
            at, running = at + UNVOICED, False
            continue
        period, best, most = int(RATE / hz), at, -np.inf
        reach = period // 6 if running else period // 2
        for place in range(at - reach, at + reach + 1):
            fit = abs(np.float32(samples[place]))
            if running:
                last, fit = int(marks[count - 1, 0]), np.float32(0)
                for n in range(-period // 2, period // 2):
                    fit += np.float32(samples[last + n]) * np.float32(samples[place + n])
            if fit > most:
                best, most = place, float(fit)
        if count == 0 or best > marks[count - 1, 0]:
            marks[count, 0], marks[count, 1] = best, RATE / hz
            count += 1
        at, running = max(best + period, at + 16), True
    return marks[:count]


@numba.njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def overlap_add(samples: Array, marks: Array, source: Array, hz: Array, formants: float, jitter: Array) -> Array:
    length = len(hz) * HOP
    output, places = np.zeros(length, np.float32), marks[:, 0].copy()
    at, grains = 0.0, 0
    while at < length - HOP:
        frame, share = int(at / HOP), at / HOP % 1
        near = frame + (share > 0.5)
        centre, half, gain = source[near] * HOP + (at - near * HOP) * formants, float(UNVOICED), 1.0
        period = half
        if hz[near] > 0:
            period = RATE / hz[near]
            if hz[frame] > 0 and hz[frame + 1] > 0:
                period = RATE / (hz[frame] + share * (hz[frame + 1] - hz[frame]))
                at_middle = min(share + period / HOP / 2, 1.5)
                period = RATE / max(hz[frame] + at_middle * (hz[frame + 1] - hz[frame]), 0.7 * hz[frame])
            wanted = source[near] * HOP + jitter[grains % len(jitter)] * HOP
            mark = min(np.searchsorted(places, wanted), len(places) - 1)
            if mark > 0 and wanted - places[mark - 1] < places[mark] - wanted:
                mark -= 1
            centre, half = places[mark], min(marks[mark, 1] / formants, 1.5 * period)
            gain = np.sqrt(period / half)
        for n in range(max(int(at - half) + 1, 0), min(int(at + half) + 1, length)):
            x = 1 - abs(n - at) / half
            output[n] += gain * x * x * (3 - 2 * x) * sample_at(samples, centre + (n - at) * formants)
        at, grains = at + period, grains + 1
    return output


def revoiced(rng: Rng, talker: Talker, source: Array, hz: Array, formants: float) -> Array:
    """Each frame sounds as the talker's frame `source` does, at the pitch `hz`, or unvoiced where that is 0."""
    key = talker.source, talker.name
    if key not in _marks:
        _marks[key] = find_marks(talker.samples, talker.pitch)
    if not len(_marks[key]):
        raise ValueError(f"{talker.name} has no voiced speech")
    jitter = rng.normal(0, rng.uniform(0, 0.4), 256)
    samples: Array = overlap_add(talker.samples, _marks[key], source.astype(float), hz.astype(float), formants, jitter)
    return samples / np.float32(LEVEL)


def in_a_mood(rng: Rng, talker: Talker, length: int, octaves: float, liveliness: float, formants: float) -> Part:
    """Labelled speech from anywhere, `octaves` higher, with its intonation stretched by `liveliness`."""
    frames = length // HOP
    spare = len(talker.pitch) - frames * formants
    source = rng.uniform(min(spare, 0), max(spare, 0)) + formants * np.arange(frames)
    index = np.round(source).astype(int)
    pitch = np.where((index >= 4) & (index < len(talker.pitch) - 4), talker.pitch.take(index, mode="clip"), 0)
    usual = np.median(talker.pitch[talker.pitch > 0])
    course = np.log2(np.maximum(pitch, 1) / usual)
    course += (liveliness - 1) * np.clip(course, -0.3, 0.3) + 0.1 * liveliness * wander(rng, frames, 25)
    hz = np.where(pitch > 0, np.clip(usual * 2 ** (octaves + course), 44, 950), 0)
    return Part(revoiced(rng, talker, source, hz, formants), hz[None])
