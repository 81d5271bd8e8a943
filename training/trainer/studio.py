"""Mixes parts as a recording would: levels, a room, noise, hum, a microphone, a narrow band and a lossy codec."""

import io
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import scipy.fft
import scipy.signal
import soundfile

from .signals import RATE, Array, Rng, full_scale, read, rms, wander
from .talkers import Talker

CURVE = 64
"""Points of an equaliser, evenly spaced in log frequency."""
ROOMS = 600
"""Responses are drawn from a stock of so many, ordered by reverberation time."""
SHORTEST_ROOM, LONGEST_ROOM = 0.15, 2.0
NOISES = ("002", "003", "005", "007", "010")
"""The classes of ESC-10 that have no voice in them: rain, waves, clocks, helicopters and fire."""


@cache
def frequencies(length: int) -> Array:
    return np.fft.rfftfreq(length, 1 / RATE).astype(np.float32)


@cache
def curve_index(length: int) -> Array:
    return np.log2(1 + frequencies(length) / 100) / np.log2(1 + RATE / 200) * (CURVE - 1)


def equaliser(rng: Rng, length: int, decibels: float) -> Array:
    """A random smooth gain for each bin of the spectrum of `length` samples."""
    tilt = rng.normal() * np.linspace(-1, 1, CURVE)
    curve = decibels * (tilt + 0.7 * wander(rng, CURVE, 12) + 0.5 * wander(rng, CURVE, 4))
    return np.interp(curve_index(length), np.arange(CURVE), 10 ** (curve / 20)).astype(np.float32)


def with_effort(rng: Rng, samples: Array, arousal: float) -> Array:
    """A raised voice at the same level: brighter, and with a glottal pulse of another shape, which turns its phases."""
    length = 1 << int(np.log2(len(samples)) + 1)
    effort = np.interp(frequencies(length), [150, 900, 3_000, 7_000], [-0.6, 0.1, 0.5, 0.2])
    gains = 10 ** (rng.uniform(4, 18) * arousal * effort / 20) * equaliser(rng, length, 2)
    turn = np.exp(1j * rng.normal(0, 0.2 + 0.5 * abs(arousal)))
    raised: Array = scipy.fft.irfft(scipy.fft.rfft(samples, length) * (gains * turn))[: len(samples)]
    return raised * (rms(samples) / rms(raised))


def phase_lead(rng: Rng, length: int) -> Array:
    """The phase of a microphone's high-pass filter, at unit gain. A telephone's turns it furthest."""
    response = frequencies(length) + np.complex64(1j * np.exp(rng.uniform(np.log(3), np.log(150))))
    turns: Array = (response / np.abs(response)) ** int(rng.integers(1, 4))
    return turns


@cache
def reverberation(number: int, length: int) -> Array:
    """The spectrum of one room's echoes, at about unit energy: sparse at first, and dying sooner in the treble."""
    rng = np.random.default_rng([7, number])
    seconds = SHORTEST_ROOM * (LONGEST_ROOM / SHORTEST_ROOM) ** (number / ROOMS)
    count = min(int(0.7 * seconds * RATE), length // 2)
    t = np.arange(count) / RATE
    density = np.clip((t / rng.uniform(0.02, 0.08)) ** 2, rng.uniform(0.005, 0.05), 1)
    echoes = rng.standard_normal(count) * (rng.random(count) < density) / np.sqrt(density)
    echoes[: rng.integers(20, 250)] = 0
    bass = scipy.signal.lfilter(*scipy.signal.butter(1, rng.uniform(500, 3_000), fs=RATE), echoes)
    tail = bass * np.exp(-6.9 * t / seconds) + (echoes - bass) * np.exp(-6.9 * t / seconds / rng.uniform(0.5, 1))
    # A table, the floor and the nearest walls answer within 25 ms.
    first = rng.integers(RATE // 1_000, RATE // 40, rng.choice([0, 0, 1, 2, 4]))
    tail[first] += np.sqrt(tail @ tail) * rng.uniform(0.1, 0.5, len(first))
    spectrum: Array = scipy.fft.rfft((tail / np.sqrt(tail @ tail)).astype(np.float32), length)
    # A source beams its treble ahead and sends its bass all round, so the bass is the more reverberant.
    beaming = np.interp(frequencies(length), [300, 1_000, 4_000], [1, 0.3, -0.3]) * rng.uniform(0, 5)
    return spectrum * (10 ** (beaming / 20)).astype(np.float32)


def room(rng: Rng, length: int, seconds: float, direct: float) -> Array:
    """The spectrum of one place in a room of about this reverberation time and direct-to-reverberant ratio in dB."""
    number = ROOMS * np.log(seconds / SHORTEST_ROOM) / np.log(LONGEST_ROOM / SHORTEST_ROOM) + rng.normal(0, 12)
    return 1 + reverberation(int(np.clip(number, 0, ROOMS - 1)), length) * np.float32(10 ** (-direct / 20))


def coloured_noise(rng: Rng, length: int) -> Array:
    """White or coloured, and steady, gusty or in bursts, at unit level."""
    samples = rng.standard_normal(length, np.float32)
    if rng.random() < 0.7:
        colour = equaliser(rng, length, 5) * (frequencies(length) + 30) ** -np.float32(rng.uniform(0, 1.2))
        samples = scipy.fft.irfft(scipy.fft.rfft(samples) * colour)
    if (draw := rng.random()) < 0.15:
        samples *= (wander(rng, length, 4_000) > 0.2).astype(np.float32) + np.float32(0.01)
    elif draw < 0.4:
        samples *= np.exp(0.4 * wander(rng, length, rng.uniform(1_000, 12_000))).astype(np.float32)
    return samples / np.float32(rms(samples))


def hum(rng: Rng, length: int) -> Array:
    """Mains hum or buzz at 50 or 60 Hz, at unit level."""
    number = np.arange(1, 41)
    amplitudes = number ** -rng.uniform(0.3, 2) * np.exp(rng.uniform(0, 1) * rng.standard_normal(40))
    amplitudes[rng.integers(2) :: 2] *= rng.choice([1, 1, 0.3, 0.03])
    amplitudes[rng.integers(3, 40) :] = 0
    period = scipy.fft.irfft(np.append(0, amplitudes * np.exp(2j * np.pi * rng.random(40))), 2_048)
    hz = rng.choice([50, 60]) + rng.normal(0, 0.04)
    samples = np.interp(np.arange(length) * (hz / RATE) % 1 * 2_048, np.arange(2_049), np.append(period, period[0]))
    return (samples / rms(samples)).astype(np.float32)


def rumble(rng: Rng, length: int) -> Array:
    """Traffic, ventilation or a knock on the stand: gusts of noise below most pitches, at unit level."""
    colour = 1 / (1 + (frequencies(length) / np.float32(rng.uniform(12, 55))) ** 4)
    samples = scipy.fft.irfft(scipy.fft.rfft(rng.standard_normal(length, np.float32)) * colour)
    samples *= np.exp(0.6 * wander(rng, length, 8_000)).astype(np.float32)
    return samples / np.float32(rms(samples))


def band(rng: Rng, length: int, telephones: float = 0.08) -> Array | float:
    """Mostly the whole band; else a telephone's, a low sample rate's, or one with no bass."""
    hz, draw = frequencies(length), rng.random()
    if draw < telephones:
        low, high, order = rng.uniform(260, 330), rng.uniform(3_300, 3_700), rng.choice([8, 16, 24, 60])
    elif draw < telephones + 0.05:
        low, high, order = 1, rng.choice([2_000, 3_800, 3_800, 5_300]), 8
    elif draw < telephones + 0.13:
        low, high, order = rng.uniform(50, 200), RATE, rng.choice([4, 8])
    else:
        return 1.0
    bass = 1 / np.sqrt(1 + np.minimum(low / (hz + 1.0), 3, dtype=float) ** order * (1 + (low / 3 / (hz + 1)) ** 4))
    return (bass * np.clip((high * 1.04 - hz) / (0.08 * high), 0, 1)).astype(np.float32)


def coded(rng: Rng, samples: Array, rate: int = RATE) -> Array:
    """Through Opus or Vorbis at a low bit rate, GSM, or µ-law."""
    container, codec = [("OGG", "OPUS"), ("OGG", "VORBIS"), ("WAV", "GSM610"), ("WAV", "ULAW")][rng.integers(4)]
    file, scale = io.BytesIO(), np.float32(0.7 / (np.abs(samples).max() + 1e-9))
    effort = rng.uniform(0.9, 0.99) if container == "OGG" else None
    soundfile.write(file, samples * scale, rate, codec, format=container, compression_level=effort)
    file.seek(0)
    decoded: Array = soundfile.read(file, len(samples), dtype="float32", fill_value=0)[0]
    return decoded / scale


def at_8_khz(rng: Rng, samples: Array) -> Array:
    """Through a file of half the rate, which is often coded."""
    halved = scipy.signal.resample_poly(samples, 1, 2)
    halved = coded(rng, halved, RATE // 2) if rng.random() < 0.15 else halved
    restored: Array = scipy.fft.irfft(2 * scipy.fft.rfft(halved), len(samples))
    return restored.astype(np.float32)


@dataclass(frozen=True)
class Conditions:
    """How often, and how badly, the recordings of one sort of scene are spoiled."""

    rooms: float
    """The share that is reverberant."""
    seconds: tuple[float, float]
    """The range of reverberation times."""
    direct: tuple[float, float]
    """The range of direct-to-reverberant ratios, in dB."""
    noisy: float
    """The share with noise at 3 to 20 dB below the voices. Most others have fainter noise."""
    telephones: float
    spread: float = 2.5
    """The standard deviation of the parts' levels, in dB."""


@dataclass
class Take:
    """A recording, and the spectrum of each part in it."""

    samples: Array
    reverberant: bool
    images: list[Array]
    direct: list[Array]
    """Without the room."""


class Studio:
    """Holds the recorded noise, and the talkers whose sum is babble."""

    def __init__(self, sources: Path, store: Path, talkers: list[Talker]) -> None:
        if not (store / "noise.npy").exists():
            clips = [read(path) for path in sorted(sources.glob("esc-10/*/*.ogg")) if path.parent.name[:3] in NOISES]
            np.save(store / "noise.npy", np.stack([full_scale(np.resize(clip, 5 * RATE)) for clip in clips]))
        self.noises = np.load(store / "noise.npy")
        self.crowd = [talker.samples for talker in talkers if len(talker.samples) > 3 * RATE]

    def noise(self, rng: Rng, length: int) -> Array:
        """Recorded noise, babble in a room, or synthetic noise, at unit level."""

        def cut(recording: Array) -> Array:
            return np.resize(np.roll(recording[: 20 * RATE], rng.integers(20 * RATE)), length).astype(np.float32)

        draw = rng.random()
        if draw < 0.33:
            return coloured_noise(rng, length)
        if draw < 0.68:
            spectrum = scipy.fft.rfft(cut(self.noises[rng.integers(len(self.noises))]))
        else:
            crowd = rng.integers(len(self.crowd), size=rng.integers(3, 13))
            babble = sum(cut(self.crowd[k]) * np.float32(10 ** rng.normal(0, 0.15)) for k in crowd)
            spectrum = scipy.fft.rfft(babble) * room(rng, length, rng.uniform(0.4, 1.2), -6)
        samples = scipy.fft.irfft(spectrum * equaliser(rng, length, 4))
        return samples / np.float32(rms(samples))

    def mix(self, rng: Rng, parts: list[Array], length: int, conditions: Conditions) -> tuple[Array, bool]:
        """The samples of `record`, and whether they are reverberant."""
        take = self.record(rng, parts, length, conditions)
        return take.samples, take.reverberant

    def record(self, rng: Rng, parts: list[Array], length: int, conditions: Conditions) -> Take:
        """The recording of parts of about unit level.

        The filters are circular, so a reverberant mix opens with the echo of its own end.
        """
        images, dry = [], []
        reverberant = rng.random() < conditions.rooms
        seconds, direct = np.exp(rng.uniform(*np.log(conditions.seconds))), rng.uniform(*conditions.direct)
        for part in parts:
            own = scipy.fft.rfft(part.astype(np.float32))
            coloured = own * equaliser(rng, length, rng.uniform(0, 4.5))
            heard = coloured * room(rng, length, seconds, direct + rng.normal(0, 1.5)) if reverberant else coloured
            level = 10 ** (rng.normal(0, conditions.spread) / 20)
            gain = np.float32(level * rms(own.view("f")) / rms(heard.view("f")))
            images.append(heard * gain)
            dry.append(coloured * gain)
        passed = band(rng, length, conditions.telephones)
        images, dry = ([spectrum * passed for spectrum in spectra] for spectra in (images, dry))
        samples = scipy.fft.irfft(sum(images, np.zeros(length // 2 + 1, np.complex64)))
        level = max(rms(samples), 0.5)
        if not parts or rng.random() < 0.75:
            loud = rng.random() < conditions.noisy * (1.6 if reverberant else 0.6)
            noise = self.noise(rng, length)
            if not np.isscalar(passed) and rng.random() < 0.7:
                noise = scipy.fft.irfft(scipy.fft.rfft(noise) * passed)
            samples += noise * np.float32(level * 10 ** (-(rng.uniform(3, 20) if loud else rng.uniform(22, 60)) / 20))
        if rng.random() < (0.07 if parts else 0.6):
            samples += hum(rng, length) * np.float32(level * 10 ** (-rng.uniform(14, 42) / 20))
        if np.isscalar(passed) and rng.random() < 0.1:
            samples += rumble(rng, length) * np.float32(level * 10 ** (-rng.uniform(6, 26) / 20))
        if rng.random() < 0.02:
            samples = np.clip(samples, *np.float32(level * rng.uniform(1, 3)) * np.array([-1, 1], np.float32))
        samples = coded(rng, samples) if rng.random() < 0.05 else samples
        return Take(samples.astype(np.float32), reverberant, images, dry)
