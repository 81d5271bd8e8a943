"""Solo speech, labelled by algorithms: the majority of Praat, RAPT and SWIPE."""

import pickle
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import parselmouth
import pysptk
import soundfile

from .signals import HOP, RATE, Array, Part, Rng, oversampled, play, rms

LOWEST, HIGHEST = 55, 520
HELD_OUT = 9
"""Every ninth talker is kept from training, for choosing settings."""


@dataclass
class Talker:
    name: str
    recording: Array
    pitch: Array
    level: float


def vote(samples: Array) -> Array:
    """The pitch in each frame on which two of the three algorithms agree within 10 %, or 0."""
    frames = len(samples) // HOP + 1
    praat = parselmouth.Sound(samples, RATE).to_pitch_ac(0.01, LOWEST, pitch_ceiling=HIGHEST)
    scaled = samples * (20_000 / np.abs(samples).max())
    # RAPT stamps a frame with the start of its window, so it is given the signal late.
    late = np.pad(scaled, (HOP * 5 // 8, 0)).astype(np.float32)
    opinions = [
        np.nan_to_num([praat.get_value_at_time(k * HOP / RATE) for k in range(frames)]),
        pysptk.rapt(late, RATE, HOP, min=LOWEST, max=HIGHEST),
        pysptk.swipe(scaled, RATE, HOP, min=LOWEST, max=HIGHEST, threshold=0.3),
    ]
    low, middle, high = np.sort([np.pad(o, (0, frames))[:frames] for o in opinions], axis=0)
    upper, lower = high < 1.1 * middle, middle < 1.1 * low
    agreed = np.select([upper & lower, upper, lower], [middle, (middle + high) / 2, (low + middle) / 2])
    return agreed.astype(np.float32)


def prepare(corpus: Path, cache: Path) -> list[Talker]:
    """Every talker of the pool, labelled once and then read from the cache."""
    store = cache / "talkers.pickle"
    if not store.exists():
        rows = []
        for path in sorted((corpus / "pool").iterdir()):
            samples, rate = soundfile.read(path)
            if rate != RATE:
                raise ValueError(f"{path} is at {rate} Hz, not {RATE}")
            recording = oversampled(samples, rate)
            rows.append((path.stem, recording, vote(samples), rms(recording.astype(np.float32))))
        store.write_bytes(pickle.dumps(rows))
    return [Talker(*row) for row in pickle.loads(store.read_bytes())]


def split(talkers: list[Talker], held_out: bool) -> list[Talker]:
    return [talker for k, talker in enumerate(talkers) if (k % HELD_OUT == 0) == held_out]


def excerpt(rng: Rng, talker: Talker, length: int, speed: float) -> Part:
    """`length` samples from anywhere, at about unit level, with pitch and formants scaled by `speed`."""
    available = (len(talker.pitch) - 1) * HOP
    start = rng.uniform(0, max(available - length * speed, 1))
    samples = play(talker.recording, start + speed * np.arange(length)) / np.float32(talker.level)
    at = start / HOP + speed * np.arange(length // HOP)
    frames = np.arange(len(talker.pitch))
    voiced = np.interp(at, frames, talker.pitch > 0, right=0)
    pitch = np.interp(at, frames, talker.pitch) / np.maximum(voiced, 0.5)
    return Part(samples, np.where(voiced > 0.5, speed * pitch, 0)[None])
