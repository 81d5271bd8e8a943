"""Stereo against its own mixdown, for two talkers in simulated rooms: python benches/microphones.py CORPUS/unknown

Each case is a folder with the stems s1.flac and s2.flac, and reference.csv. It needs NumPy, SciPy and soundfile.
"""

import argparse
import itertools
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.signal
import soundfile
from numpy.typing import NDArray

Array = NDArray[Any]

ROOM = np.array([6.0, 4.5, 2.7])
CENTRE = np.array([2.8, 1.6, 1.3])
"""In metres. Two omnidirectional microphones stand SPACING apart around it, and the talkers DISTANCE away."""
SPACING, DISTANCE, SOUND_SPEED = 0.17, 1.0, 343
OVERSAMPLING = 8
SETTINGS: dict[str, tuple[float, list[tuple[int, ...]]]] = {
    "Two places, 0.2 s": (0.2, [(50,), (120,)]),
    "Two places, 0.5 s": (0.5, [(50,), (120,)]),
    "One place, 0.3 s": (0.3, [(70,), (70,)]),
    "One walks past the other, 0.3 s": (0.3, [tuple(range(20, 161, 10)), (90,)]),
    "They change places, 0.3 s": (0.3, [tuple(range(50, 121, 10)), tuple(range(120, 49, -10))]),
}
"""The reverberation time, and the bearings in degrees that each talker passes through."""


def responses(seconds: float, bearing: float, rate: int) -> Array:
    """The impulse response at each microphone, by the image method of Allen and Berkley, less the common delay."""
    source = CENTRE + DISTANCE * np.array([np.cos(np.radians(bearing)), np.sin(np.radians(bearing)), 0.1])
    reflection = np.exp(-0.161 * ROOM.prod() / (4 * (ROOM @ np.roll(ROOM, 1)) * seconds))
    order = np.mgrid[-14:15, -18:19, -28:29].reshape(3, -1).T
    images = order * ROOM + np.where(order % 2, ROOM - source, source)
    found = []
    for side in (-1, 1):
        paths = np.linalg.norm(images - CENTRE - [side * SPACING / 2, 0, 0], axis=1)
        delays = np.round((paths - DISTANCE + 0.5) / SOUND_SPEED * rate * OVERSAMPLING).astype(int)
        length = int(0.7 * seconds * rate) * OVERSAMPLING
        fine = np.bincount(delays, reflection ** np.abs(order).sum(1) / paths, length)[:length]
        found.append(scipy.signal.resample_poly(fine, 1, OVERSAMPLING))
    return scipy.signal.lfilter(*scipy.signal.butter(2, 60, "high", fs=rate), found)  # type: ignore[no-any-return]


def image(stem: Array, way: list[Array]) -> Array:
    """A talker as channels by samples, faded from each response to the next."""
    place = np.linspace(0, len(way) - 1, len(stem))
    faded = [(stem * np.maximum(1 - np.abs(place - k), 0))[None] for k in range(len(way))]
    return np.sum([scipy.signal.fftconvolve(*pair)[:, : len(stem)] for pair in zip(faded, way, strict=True)], axis=0)


def accuracy(tracks: Array, truth: Array) -> float:
    """Duan's, at 10 %, under the better pairing."""
    tracks = tracks[: len(truth)]
    hits = max((np.abs(order - truth) < 0.1 * truth).sum() for order in (tracks, tracks[:, ::-1]))
    return float(100 * hits / (np.count_nonzero(tracks) + np.count_nonzero(truth) - hits))


def si_sdr(voices: Array, truth: Array) -> float:
    """The mean in dB, under the better pairing."""
    explained = (voices @ truth.T) ** 2 / np.square(truth).sum(1)
    ratios = 10 * np.log10((explained + 1e-12) / (np.square(voices).sum(1)[:, None] - explained + 1e-9))
    return float(max(ratios.trace(), ratios[::-1].trace()) / 2)


def measure(command: Path, samples: Array, rate: int, images: Array, reference: Array) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        soundfile.write(folder / "in.wav", samples.T, rate, "FLOAT")
        for verb, output in (("track", folder / "tracks.csv"), ("separate", folder)):
            options = ["--kind", "speech", "--voices", "2", "--quiet", "-o", str(output)]
            subprocess.run([command, verb, folder / "in.wav", *options], check=True)
        tracks = np.loadtxt(folder / "tracks.csv", delimiter=",", skiprows=1)[:, 1:]
        voices = np.array([soundfile.read(folder / f"voice{k}.wav")[0] for k in (1, 2)])
    return accuracy(tracks, reference), si_sdr(voices, images.mean(1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("--command", type=Path, default=Path("target/release/polypitch"))
    parser.add_argument("--every", type=int, default=1, help="take one case in so many")
    arguments = parser.parse_args()
    cases = sorted(arguments.cases.iterdir())[:: arguments.every]
    rate = soundfile.info(cases[0] / "s1.flac").samplerate
    print("| Talkers, and reverberation time | Accuracy, mixdown | Stereo | SI-SDR, mixdown | Stereo |")
    print("|---|--:|--:|--:|--:|")
    for name, (seconds, bearings) in SETTINGS.items():
        ways, rows = [[responses(seconds, bearing, rate) for bearing in way] for way in bearings], []
        for case in cases:
            stems = (soundfile.read(case / f"s{k}.flac")[0] for k in (1, 2))
            images = np.array(list(itertools.starmap(image, zip(stems, ways, strict=True))))
            reference, stereo = np.loadtxt(case / "reference.csv", delimiter=",", skiprows=1)[:, 1:], images.sum(0)
            rows.append([measure(arguments.command, x, rate, images, reference) for x in (stereo.mean(0), stereo)])
        print(f"| {name} |", " | ".join(f"{mean:.1f}" for mean in np.mean(rows, axis=0).T.ravel()), "|", flush=True)


if __name__ == "__main__":
    main()
