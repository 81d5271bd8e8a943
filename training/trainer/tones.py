"""Synthetic tones: sines, random harmonic series, and series with a weak or missing fundamental."""

import numpy as np

from .signals import HOP, RATE, Array, Part, Rng, Source, wander

TABLE = 2048
HARMONICS = 40
SINE = np.eye(HARMONICS)[0]


def random_timbre(rng: Rng) -> Array:
    """The amplitude of each harmonic."""
    number = np.arange(1, HARMONICS + 1)
    amplitudes = number ** -rng.uniform(0.2, 2.2) * np.exp(rng.uniform(0, 0.9) * rng.standard_normal(HARMONICS))
    style = rng.random()
    if style < 0.15:
        return np.array(SINE)
    if style < 0.27:
        amplitudes[1::2] *= rng.uniform(0, 0.2)
    elif style < 0.45:
        amplitudes = number ** -rng.uniform(0, 1.2) * np.exp(0.3 * rng.standard_normal(HARMONICS))
        amplitudes[0] *= rng.choice([0, 0.03, 0.1])
        amplitudes[rng.integers(6, 30) :] = 0
    elif style < 0.65:
        amplitudes[rng.integers(2, 12) :] = 0
    return amplitudes


def tone(rng: Rng, timbre: Array, hz: Array) -> Array:
    """One sample for each value of `hz`, at about unit level."""
    count = int(np.clip(0.49 * RATE / hz.max(), 1, HARMONICS))
    spectrum = np.zeros(TABLE // 2 + 1, complex)
    spectrum[1 : count + 1] = timbre[:count] * np.exp(2j * np.pi * rng.random(count))
    table = np.fft.irfft(spectrum)
    table = np.append(table, table[0]) / (table.std() + 1e-12)
    position = np.cumsum(hz / RATE) % 1 * TABLE
    whole = position.astype(np.int32)
    return (table[whole] + (position - whole) * (table[whole + 1] - table[whole])).astype(np.float32)


def glides(rng: Rng, length: int, low: float, high: float, timbre: Array | None = None) -> Part:
    """A tone that holds or glides between `low` and `high` Hz, with pauses."""
    frames = length // HOP
    octaves = rng.uniform(np.log2(low), np.log2(high)) + rng.choice([0, 0.05, 0.2]) * wander(rng, frames, 40)
    pitch = np.clip(2**octaves, low, high)
    if rng.random() < 0.15:
        pitch = np.full(frames, rng.choice([50.0, 50, 60, 60, 100, 120, 150, 200]))
    sounding = wander(rng, frames, 30) > rng.choice([-0.7, -9])
    starts = np.flatnonzero(np.diff(sounding, prepend=False) & sounding)
    at = np.arange(length) / HOP
    hz, gate = (np.interp(at, np.arange(frames), curve) for curve in (pitch, sounding))
    amplitudes = random_timbre(rng) if timbre is None else timbre
    samples = tone(rng, amplitudes, hz) * gate.astype(np.float32)
    return Part(samples, (pitch * sounding)[None], [(k, pitch[k]) for k in starts], Source.SYNTHETIC)
