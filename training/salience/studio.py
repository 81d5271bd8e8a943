"""Mixes parts as a recording would: levels, equalisation, a room, noise, and a narrow band."""

from functools import cache

import numpy as np
import scipy.fft

from .signals import RATE, Array, Part, Rng, rms, wander

CURVE = 64
"""Points of an equaliser, evenly spaced in log frequency."""


@cache
def frequencies(length: int) -> Array:
    return np.fft.rfftfreq(length, 1 / RATE).astype(np.float32)


@cache
def curve_index(length: int) -> Array:
    return np.log2(1 + frequencies(length) / 100) / np.log2(1 + RATE / 200) * (CURVE - 1)


def equaliser(rng: Rng, length: int, decibels: float) -> Array:
    tilt = rng.normal() * np.linspace(-1, 1, CURVE)
    curve = decibels * (tilt + 0.7 * wander(rng, CURVE, 12) + 0.5 * wander(rng, CURVE, 4))
    return np.interp(curve_index(length), np.arange(CURVE), 10 ** (curve / 20)).astype(np.float32)


def room(rng: Rng, length: int, longest: float) -> Array:
    """The response of a room with a reverberation time of up to `longest` seconds."""
    seconds = rng.uniform(0.15, longest)
    count = min(int(0.6 * seconds * RATE), length // 3)
    tail = rng.standard_normal(count, np.float32) * np.exp(np.arange(count, dtype=np.float32) * (-6.9 / seconds / RATE))
    tail[: rng.integers(30, 300)] = 0
    tail *= 10 ** (-rng.uniform(1, 18) / 20) / np.sqrt(tail @ tail)
    tail[0] = 1
    response: Array = scipy.fft.rfft(tail, length)
    return response


def noise(rng: Rng, length: int) -> Array:
    """White or coloured, steady or in bursts, at unit level."""
    samples = rng.standard_normal(length, np.float32)
    if rng.random() < 0.55:
        colour = equaliser(rng, length, 5) * (frequencies(length) + 30) ** -np.float32(rng.uniform(0, 1))
        samples = scipy.fft.irfft(scipy.fft.rfft(samples) * colour)
    if rng.random() < 0.25:
        samples *= (wander(rng, length, 4_000) > 0.2).astype(np.float32)
    return samples / np.float32(rms(samples))


def band(rng: Rng, length: int) -> Array | float:
    """Mostly the whole band; else a telephone's, a low sample rate's, or one with no bass."""
    hz, draw = frequencies(length), rng.random()
    if draw > 0.2:
        return 1.0
    low, high = (300.0, 3_400) if draw < 0.05 else (1.0, rng.choice([2_000, 3_800, 3_800, 5_300]))
    if draw > 0.13:
        low, high = rng.uniform(50, 200), RATE
    return (1 / np.sqrt(1 + (low / (hz + 1)) ** 8) * np.clip((high * 1.04 - hz) / (0.08 * high), 0, 1)).astype("f")


def mix(rng: Rng, parts: list[Part], length: int, spread: float, longest_room: float, rooms: float) -> Array:
    """Parts differ in level by about `spread` dB, and a share `rooms` of the mixes is reverberant.

    The filters are circular, so the first third of a reverberant mix is not to be used.
    """
    spectrum = np.zeros(length // 2 + 1, np.complex64)
    reverberant = rng.random() < rooms
    for part in parts:
        own = scipy.fft.rfft(part.samples.astype(np.float32))
        coloured = own * equaliser(rng, length, rng.uniform(0, 5))
        if reverberant:
            coloured *= room(rng, length, longest_room)
        spectrum += coloured * np.float32(10 ** (rng.normal(0, spread) / 20) * rms(abs(own)) / rms(abs(coloured)))
    samples = scipy.fft.irfft(spectrum * band(rng, length))
    if not parts or rng.random() < 0.6:
        snr = rng.uniform(3, 20) if rng.random() < 0.35 else rng.uniform(20, 60)
        samples += noise(rng, length) * np.float32(max(rms(samples), 0.1) * 10 ** (-snr / 20))
    return samples.astype(np.float32)
