"""Trains the mask network on scenes as the default tracker hears them, mistakes and all.

The features are made in one place only, by crates/separation/examples/mask_inputs.rs, which this builds and runs.
"""

import subprocess
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.optimize
import torch

from . import players, singers, weights
from .mask import FEATURES, REACHES, MaskNetwork, test_inputs, with_identity
from .optimise import PRODUCTS, Schedule, fast_products, optimise
from .scenes import CONCERT, SONG, TALK, Scenes
from .signals import HOP, Array, Part, Rng
from .studio import Conditions

ROOT = Path(__file__).parents[2]
WEIGHTS = ROOT / "crates/separation/weights"
LENGTH = 96_000
"""The samples in a scene."""
FRAMES, BINS, CROPS = 56, 128, 6
"""The size of a crop, and the number taken from a scene."""
LESSONS, FRESH_ONE_IN, REMEMBERED = 4, 4, 2_000
"""An update learns from so many crops. One in so many makes a scene, and so many crops are kept."""
TRUE_TRACKS = 0.2
"""The share of scenes that come with their labels as tracks, as from a user's own estimator."""
FLOOR = 0.02
"""The error, as a share of a crop's power, below which a voice's loss stops being logarithmic."""


class Lesson(NamedTuple):
    features: torch.Tensor
    present: Array
    spacing: Array
    weights: torch.Tensor
    """Of each bin's squared error, as frames by bins. They sum to one."""
    shares: torch.Tensor
    """For each voice, the real factor on the mixture that comes nearest to it."""
    direct: torch.Tensor
    """The same for its sound without the room."""


class Describer:
    """The running program that tracks scenes and describes them."""

    def __init__(self, program: Path | None) -> None:
        if program is None:
            build = "cargo build --release -p polypitch-separation --features training --example mask_inputs"
            subprocess.run(build.split(), cwd=ROOT, check=True)
            program = ROOT / "target/release/examples/mask_inputs"
        pipe = subprocess.PIPE
        self.process = subprocess.Popen([program], stdin=pipe, stdout=pipe, env={"RAYON_NUM_THREADS": "1"})

    def ask(self, *messages: Array) -> Array:
        assert self.process.stdin and self.process.stdout
        for message in messages:
            self.process.stdin.write(message.size.to_bytes(4, "little") + message.astype("<f4").tobytes())
        self.process.stdin.flush()
        count = int.from_bytes(self.process.stdout.read(4), "little")
        return np.frombuffer(self.process.stdout.read(4 * count), "<f4")


def silenced(part: Part, start: int, end: int) -> Part:
    """Only the frames from about `start` to about `end`, cut where there is no pitch."""
    rests = np.flatnonzero(np.append(part.pitch[0] == 0, True))
    start, end = (rests[np.abs(rests - frame).argmin()] for frame in (start, end))
    gate = (np.arange(part.pitch.shape[1]) >= start) & (np.arange(part.pitch.shape[1]) < end)
    envelope = np.interp(np.arange(LENGTH) / HOP, np.arange(len(gate)), gate).astype(np.float32)
    return replace(part, samples=part.samples * envelope, pitch=part.pitch * gate)


def cast(rng: Rng, scenes: Scenes) -> tuple[list[Part], list[Part], bool, Conditions]:
    """The voices, what else sounds, whether they are taken for music, and how they are recorded."""
    draw, frames = rng.random(), LENGTH // HOP
    talk = replace(TALK, rooms=0.25, noisy=0.25, telephones=0.04)
    if draw < 0.34:
        return [scenes.talker(rng, LENGTH) for _ in range(rng.choice([1, 2, 3], p=[0.04, 0.84, 0.12]))], [], False, talk
    if draw < 0.42:
        turn = int(rng.integers(frames // 4, 3 * frames // 4))
        spans = (0, turn), (turn + int(rng.integers(-80, 30)), frames)
        return [silenced(scenes.talker(rng, LENGTH), *span) for span in spans], [], False, talk
    drums = [players.drums(rng, scenes.bank, LENGTH)] if rng.random() < 0.08 else []
    if draw < 0.53:
        return [singers.soloist(rng, scenes.singers, LENGTH) for _ in range(2)], drums, rng.random() < 0.8, SONG
    if draw < 0.63:
        return singers.choir(rng, scenes.singers, scenes.bank, LENGTH), [], True, SONG
    return players.ensemble(rng, scenes.bank, LENGTH, rng.choice([2, 2, 2, 3, 4, 4])), drums, True, CONCERT


def lessons_of(rng: Rng, scenes: Scenes, describer: Describer) -> list[Lesson]:
    parts, others, music, conditions = cast(rng, scenes)
    take = scenes.studio.record(rng, [part.samples for part in parts + others], LENGTH, conditions)
    voices, hop, bins = len(parts), *((512, 640) if music else (256, 512))
    frames = LENGTH // hop + 1
    # Most of the power lies in the lowest bins.
    lowest = np.where(rng.random(CROPS) < 0.62, 0, (bins - BINS) * rng.random(CROPS) ** 1.7).astype(int)
    first = rng.integers(frames - FRAMES, size=CROPS)
    labels = np.stack([part.pitch[0] for part in parts])
    given = labels.T if rng.random() < TRUE_TRACKS else np.zeros(0)
    crops = np.stack([first, first + FRAMES - 1, lowest, lowest + BINS - 1], 1)
    answer = describer.ask(np.array([music, voices]), take.samples, given, crops)
    hz, present, spacing = answer[: voices * frames * 3].reshape(voices, frames, 3).transpose(2, 0, 1)
    features = answer[voices * frames * 3 :].reshape(CROPS, voices, FRAMES, FEATURES, BINS)

    truth = labels[:, np.minimum(np.round(np.arange(frames) * hop / HOP).astype(int), labels.shape[1] - 1)]
    hits = (np.abs(hz[:, None] - truth) < 0.04 * truth).sum(2)
    order = scipy.optimize.linear_sum_assignment(-hits)[1]
    sources = scipy.fft.irfft(np.array([take.images[k] for k in order] + [take.direct[k] for k in order]))
    signals = torch.from_numpy(np.vstack([take.samples, sources]).astype(np.float32))
    spectra = torch.stft(
        signals, 4 * hop, hop, window=torch.hann_window(4 * hop), pad_mode="constant", return_complex=True
    )
    lessons = []
    for crop, (start, low) in enumerate(zip(first, lowest, strict=True)):
        span = slice(start, start + FRAMES)
        cut = spectra[:, low : low + BINS, span].mT
        power = cut[0].abs().square() + 1e-12
        factors = ((cut[1:] * cut[0].conj()).real / power).clamp(-1, 2).half().contiguous()
        weight = power**0.85
        inputs = torch.tensor(features[crop]).bfloat16().mT.contiguous()
        wiring = present[:, span] > 0, spacing[:, span].astype(np.int64)
        lessons.append(Lesson(inputs, *wiring, (weight / weight.sum()).contiguous(), *factors.split(voices)))
    return lessons


def errors(net: MaskNetwork, lesson: Lesson) -> torch.Tensor:
    """The mean over the voices of the error's level in dB, without a residual and with one."""
    with fast_products():
        logits = net(lesson.features.to(PRODUCTS), lesson.present, lesson.spacing)
    correction, kept = logits.permute(3, 0, 1, 2).float().contiguous()
    absent = torch.from_numpy(~lesson.present)[:, :, None]
    shares = (correction + 2 * lesson.features[..., 0].float()).masked_fill(absent, -1e4).softmax(0)
    misses = torch.stack([shares - lesson.shares, shares.detach() * kept.sigmoid() - lesson.direct])
    return 10 * ((misses.square() * lesson.weights).sum((2, 3)) + FLOOR / len(shares)).log10().mean(1)


def load(path: Path) -> MaskNetwork:
    net, stored = MaskNetwork(), with_identity(weights.read(path), -1)
    net.load_state_dict({name: stored[name] for name in net.state_dict()})
    return net


def export(net: MaskNetwork, folder: Path) -> None:
    """Writes the weights, and what they give for the test inputs."""
    weights.write(with_identity(net.state_dict(), 1) | {"reaches": torch.tensor(REACHES)}, folder / "mask.bin")
    weights.write({"logits": load(folder / "mask.bin")(*test_inputs()).mT}, folder / "expected/mask.bin")


def train(
    sources: Path, cache: Path, minutes: float, peak: float = 5e-3, folder: Path = WEIGHTS, program: Path | None = None
) -> None:
    """Goes on from the weights in `folder`, if there are any, and replaces them."""
    torch.manual_seed(0)
    net = load(folder / "mask.bin") if (folder / "mask.bin").exists() else MaskNetwork()
    scenes, describer = Scenes(sources, cache), Describer(program)
    lessons: deque[Lesson] = deque(maxlen=REMEMBERED)

    def losses(rng: Rng) -> dict[str, torch.Tensor]:
        while len(lessons) < 10 * CROPS or rng.random() < 1 / (FRESH_ONE_IN + 1):
            lessons.extend(lessons_of(rng, scenes, describer))
        chosen = rng.integers(len(lessons), size=LESSONS)
        shares, direct = torch.stack([errors(net, lessons[k]) for k in chosen]).mean(0)
        return {"shares": shares, "direct": 0.2 * direct}

    schedule = Schedule(minutes, peak, decay=0.03)
    optimise(net, losses, schedule, cache / "mask.pt", lambda averaged: export(averaged, folder))
