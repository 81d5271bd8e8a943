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
    elif style < 0.8:
        amplitudes = number ** -rng.uniform(0.6, 1.5) * (number <= rng.integers(6, 30))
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


def string(rng: Rng, hz: float, shape: Array, seconds: float) -> Array:
    """A struck string. `shape` has four numbers from 0 to 1: its dullness, two rates of decay, and its stiffness."""
    t, number = np.arange(int(seconds * RATE), dtype=np.float32) / RATE, np.arange(1, rng.integers(7, 16))
    partials = number * hz * (1 + 2e-4 * shape[3] * number**2)
    decays = 0.3 + 1.5 * shape[1] + number * shape[2]
    samples = np.zeros_like(t)
    for h, partial, decay in zip(number[partials < 0.48 * RATE], partials, decays, strict=False):
        phase = np.float32(2 * np.pi) * (np.float32(partial) * t + np.float32(rng.random()))
        samples += np.float32(h ** -(0.7 + shape[0])) * np.exp(-np.float32(decay) * t) * np.sin(phase)
    struck: Array = samples * np.minimum(t / 0.003, 1)
    return struck


def interval(rng: Rng, length: int) -> list[Part]:
    """Two or three steady tones of one timbre, in just or equal temperament."""
    ratios = np.append(1, rng.choice([6 / 5, 5 / 4, 4 / 3, 3 / 2, 5 / 3, 7 / 4], rng.choice([1, 1, 2]), replace=False))
    if rng.random() < 0.5:
        ratios = 2 ** (np.round(12 * np.log2(ratios)) / 12)
    timbre, pitches = random_timbre(rng), ratios * 2 ** rng.uniform(6.3, 9.5)
    samples = [tone(rng, timbre, np.full(length, hz)) for hz in pitches]
    lines = [np.full((1, length // HOP), hz) for hz in pitches]
    return [Part(x, line, [(0, line[0, 0])], Source.SYNTHETIC) for x, line in zip(samples, lines, strict=True)]


def glides(rng: Rng, length: int, low: float, high: float, timbre: Array | None = None) -> Part:
    """A tone that holds or glides between `low` and `high` Hz, with pauses. Half of them fade."""
    frames = length // HOP
    octaves = rng.uniform(np.log2(low), np.log2(high)) + rng.choice([0, 0.05, 0.2]) * wander(rng, frames, 40)
    pitch = np.clip(2**octaves, low, high)
    if rng.random() < 0.2:
        pitch = np.full(frames, rng.choice([50.0, 50, 60, 60, 100, 120, 150, 200]))
    sounding = wander(rng, frames, 30) > rng.choice([-0.7, -9])
    starts = np.flatnonzero(np.diff(sounding, prepend=False) & sounding)
    at = np.arange(length) / HOP
    hz, gate = (np.interp(at, np.arange(frames), curve) for curve in (pitch, sounding))
    amplitudes = random_timbre(rng) if timbre is None else timbre
    fading = np.exp(-at * rng.uniform(0, 0.007) * (rng.random() < 0.5))
    samples = tone(rng, amplitudes, hz) * (gate * fading).astype(np.float32)
    return Part(samples, (pitch * sounding)[None], [(int(k), pitch[k]) for k in starts], Source.SYNTHETIC)
