"""Solo speech of thousands of talkers. Part of it is labelled by algorithms: the majority of Praat, RAPT and SWIPE."""

import csv
import pickle
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import parselmouth
import pysptk

from .signals import HOP, RATE, Array, Part, Rng, play, read, rms

LOWEST, HIGHEST = 55, 600
HELD_OUT = 12
"""One talker in so many is kept from training, for choosing settings."""
LEFT_OUT_LANGUAGES = ("th", "vi", "zh-CN", "zh-HK")
"""Evaluation recordings were cut from these."""
SECONDS = {
    "pool": (600, 600),
    "common-voice": (60, 30),
    "speechocean762": (45, 30),
    "an4": (30, 12),
    "arabic-speech-commands": (30, 5),
    "speech-commands": (20, 0),
}
"""For each source: the most that is kept of one talker, and how much of that is labelled."""
MARGIN = 20
"""Frames of quiet that are kept on each side of an utterance."""


@dataclass
class Talker:
    """Utterances end to end, each at the same level and a whole number of frames long."""

    source: str
    name: str
    samples: Array
    """16-bit, with an RMS of LEVEL."""
    starts: Array
    """The frame at which each utterance starts."""
    pitch: Array
    """In Hz, 0 for none, for the labelled frames: these are the first."""

    @property
    def held_out(self) -> bool:
        return zlib.crc32(self.name.encode()) % HELD_OUT == 0


LEVEL = 1_500.0


def recordings(sources: Path) -> Iterator[tuple[str, str, Path]]:
    """The source, the talker and the file of every utterance that may be trained on."""
    for path in sorted((sources / "pool").iterdir()):
        yield "pool", path.stem, path
    for table in sorted(sources.glob("common-voice/*/validated.tsv")):
        if table.parent.name not in LEFT_OUT_LANGUAGES:
            for row in csv.DictReader(table.read_text().splitlines(), delimiter="\t", quoting=csv.QUOTE_NONE):
                yield "common-voice", row["client_id"][:16], table.parent / "clips" / row["path"]
    for line in (sources / "speechocean762/train/spk2utt").read_text().splitlines():
        for path in sorted((sources / f"speechocean762/WAVE/SPEAKER{line.split()[0]}").iterdir()):
            yield "speechocean762", path.parent.name, path
    for path in sorted(sources.glob("an4/wav/*/*/*.wav")):
        yield "an4", path.parent.name, path
    for path in sorted(sources.glob("arabic-speech-commands/dataset/*/*_01.wav")):
        yield "arabic-speech-commands", path.name[:8], path
    for path in sorted(sources.glob("speech-commands/MLTK_keyworkSpotting/dataset/*/*_nohash_*.wav")):
        yield "speech-commands", path.name.split("_nohash_")[0][-8:], path


def trimmed(samples: Array) -> Array:
    """Without the long quiet at its ends, and at LEVEL."""
    frames = samples[: len(samples) // HOP * HOP].reshape(-1, HOP)
    power = frames.var(1)
    if len(power) < MARGIN or not power.any():
        return np.zeros(0, np.int16)
    loud = np.flatnonzero(power > 0.01 * np.quantile(power, 0.97))
    kept = frames[max(loud[0] - MARGIN, 0) : loud[-1] + MARGIN].ravel()
    kept = kept - kept.mean()
    return np.clip(kept * (LEVEL / rms(kept)), -32_000, 32_000).astype(np.int16)


def vote(samples: Array) -> Array:
    """The pitch in each frame on which two of the three algorithms agree within 10 %, or 0."""
    frames = len(samples) // HOP
    if frames < MARGIN:
        return np.zeros(0, np.float32)
    scaled = samples * (20_000 / np.abs(samples).max())
    praat = parselmouth.Sound(scaled, RATE).to_pitch_ac(0.01, LOWEST, pitch_ceiling=HIGHEST)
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


def decode(sources: Path, cache: Path) -> None:
    """Writes all samples to one file, and where each talker lies in it to another."""
    files = defaultdict(list)
    for source, name, path in recordings(sources):
        if path.exists():
            files[source, name].append(path)
    rows, written = [], 0
    with (cache / "talkers.i16").open("wb") as store:
        for (source, name), paths in files.items():
            edges = [0]
            for path in paths:
                if edges[-1] < SECONDS[source][0] * RATE and len(utterance := trimmed(read(path))):
                    store.write(utterance.tobytes())
                    edges.append(edges[-1] + len(utterance))
            if edges[-1]:
                rows.append((source, name, written, written + edges[-1], np.array(edges[:-1]) // HOP))
                written += edges[-1]
    (cache / "talkers.pickle").write_bytes(pickle.dumps(rows))


def load(cache: Path) -> list[Talker]:
    """Every talker that `prepare` has decoded, with the labels that it has made so far."""
    samples = np.asarray(np.memmap(cache / "talkers.i16", np.int16, "r"))
    talkers = []
    for source, name, start, end, starts in pickle.loads((cache / "talkers.pickle").read_bytes()):
        labels = cache / "labels" / f"{source}-{name}.f32"
        pitch = np.fromfile(labels, np.float32) if labels.exists() else np.zeros(0, np.float32)
        talkers.append(Talker(source, name, samples[start:end], starts, pitch))
    return talkers


def prepare(sources: Path, cache: Path) -> list[Talker]:
    """Every talker, decoded and labelled once and then read from the cache."""
    if not (cache / "talkers.pickle").exists():
        decode(sources, cache)
    (cache / "labels").mkdir(exist_ok=True)
    for talker in sorted(load(cache), key=lambda talker: talker.source == "common-voice"):
        labels = cache / "labels" / f"{talker.source}-{talker.name}.f32"
        if not labels.exists():
            vote(talker.samples[: SECONDS[talker.source][1] * RATE].astype(float)).tofile(labels.with_suffix(".part"))
            labels.with_suffix(".part").replace(labels)
    return load(cache)


def excerpt(rng: Rng, talker: Talker, length: int, speed: float) -> Part:
    """`length` labelled samples from anywhere, at about unit level, with pitch and formants scaled by `speed`."""
    spare = len(talker.pitch) * HOP - length * speed
    start = rng.uniform(min(spare, 0), max(spare, 0))
    samples = play(talker.samples[: len(talker.pitch) * HOP], start, speed, length) / np.float32(LEVEL)
    at = start / HOP + speed * np.arange(length // HOP)
    frames = np.arange(len(talker.pitch))
    voiced = np.interp(at, frames, talker.pitch > 0, left=0, right=0)
    pitch = np.interp(at, frames, talker.pitch) / np.maximum(voiced, 0.5)
    return Part(samples, np.where(voiced > 0.5, speed * pitch, 0)[None])
