"""Trains the tracer to correct the bumps that the pitch network draws for voices."""

from collections import deque
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from . import layers, rounding, train_pitch, weights
from .features import BINS, PATCH, STEP
from .network import PitchNetwork
from .optimise import PRODUCTS, Schedule, fast_products, optimise
from .scenes import Scene, Scenes
from .signals import RATE, Array, Rng
from .tracer import GRID, WINDOW, Cells, Tracer, cells, spared
from .train_pitch import ECHO, STEPS, Band

CELLS, EXCERPT = 8_192, 1_536
"""An update learns from so many cells, in excerpts of up to so many. Matrix products are compiled for each size."""
FRESH, FIRST, REMEMBERED = 0.4, 100, 3_000
"""The share of the updates that make a new scene, and the least and the most scenes from which excerpts come."""
SAMPLED = 300
"""Rounding learns from so many scenes."""
TIE = 0.03
"""The library's inputs lie within so much of a step of these."""


class Lesson(NamedTuple):
    """A row for each cell."""

    inputs: torch.Tensor
    steps: Array
    bins: Array
    salience: Array
    weights: Array


def scene_of(rng: Rng, scenes: Scenes) -> Scene:
    """Mostly of speech and song, but an instrument that passes for a voice is traced as well."""
    return (scenes.speech, scenes.song, scenes.any)[rng.choice(3, p=scenes.traced)](rng, STEPS * STEP)


def study(pitch: PitchNetwork, rng: Rng, scenes: Scenes) -> Lesson:
    scene = scene_of(rng, scenes)
    peaks, hint = train_pitch.running_peaks(rng, scene), train_pitch.hint(rng, scene)
    (inputs, steps, bins), _ = cells(pitch, scene.samples, peaks, hint)
    salience, owners = np.zeros((2, 2 * STEPS, BINS + 2 * PATCH), np.float32)
    for part in scene.parts:
        train_pitch.draw(salience, owners, part.pitch.astype(float), 0, np.ones(2 * STEPS), 0)
    wanted = salience.reshape(STEPS, 2, -1)[steps, :, bins + PATCH]
    counts = (steps >= ECHO * scene.reverberant).astype(np.float32)
    return Lesson(torch.from_numpy(inputs).to(PRODUCTS), steps, bins, wanted, counts[:, None])


def loss(net: Tracer, rng: Rng, lessons: deque[Lesson]) -> torch.Tensor:
    chosen: list[Lesson] = []
    while room := CELLS - sum(len(lesson.steps) for lesson in chosen):
        whole, length = lessons[rng.integers(len(lessons))], min(room, EXCERPT)
        first = WINDOW * rng.integers(max(len(whole.steps) - length, 0) // WINDOW + 1)
        excerpt = Lesson(*(column[first : first + length] for column in whole))
        chosen.append(excerpt._replace(steps=excerpt.steps + (STEPS + 8) * len(chosen)))
    inputs, *others = zip(*chosen, strict=True)
    steps, bins, salience, counts = map(np.concatenate, others)
    with fast_products():
        logits = net(torch.cat(inputs), steps, bins)
    return WINDOW * binary_cross_entropy_with_logits(logits, torch.from_numpy(salience), torch.from_numpy(counts))


def load(path: Path) -> Tracer:
    return weights.load(Tracer(), path)


def test_voices() -> Array:
    """Two vowels that swing in pitch, as `voices` in crates/salience/src/parity.rs makes them."""
    t = np.arange(24 * STEP) / RATE
    samples = 0.01 * np.sin(2 * np.pi * 8_000 * t * t)
    for hz, rate in ((127.3, 19), (211.9, 13)):
        cycles = hz * (t + 0.14 * np.sin(rate * t) / rate)
        for h in range(1, 25):
            vowel = 1 / (1 + ((h * hz - 400 - 600 * t) / 250) ** 2) + 0.3 / h
            samples += np.sin(2 * np.pi * h * cycles + h * h) * vowel * (0.6 + 0.4 * np.cos(2 * rate * t)) / 10
    return samples.astype(np.float32)


def sample(pitch: PitchNetwork, scenes: Scenes) -> Cells:
    """The cells of many scenes, end to end, for rounding."""
    rng, parts = np.random.default_rng(0), []
    for index in range(SAMPLED):
        scene = scene_of(rng, scenes)
        peaks, hint = train_pitch.running_peaks(rng, scene), train_pitch.hint(rng, scene)
        own, _ = cells(pitch, rounding.with_gaps(rng, scene.samples), peaks, hint)
        parts.append(own._replace(steps=own.steps + (STEPS + 8) * index))
    return Cells(*map(np.concatenate, zip(*parts, strict=True)))


def test_cells(band: Band) -> tuple[Cells, Array, weights.Tensors]:
    """Those of the test signal, the second stage's maps, and the ties of the axes and of the inputs. The latter have a
    step, a bin, an input and a byte."""
    own, maps = cells(train_pitch.load_rounded(band.stages), test_voices(), (0, 0), np.array([1, 0], np.float32))
    ties = layers.ties(torch.from_numpy(own.inputs) * GRID.factors + GRID.zeros, TIE)
    places = torch.tensor(np.c_[own.steps, own.bins])[ties[:, 0].long()]
    return own, maps, {"axes": train_pitch.ties(test_voices()), "inputs": torch.cat([places, ties[:, 1:]], 1)}


def export(band: Band, net: Tracer, scenes: Scenes) -> None:
    """Writes the weights, and what they give for the test signal: each cell's step and bin, then its saliences."""
    path, (inputs, steps, bins) = band.folder / "tracer.bin", sample(train_pitch.load(band.stages), scenes)
    rounded = rounding.rounded(net, lambda: net(torch.from_numpy(inputs), steps, bins), rounding.in_planes(GRID))
    weights.write(net.tensors() | rounded, path)
    own, maps, ties = test_cells(band)
    logits = layers.install(load(path), weights.read(path))(torch.from_numpy(own.inputs), own.steps, own.bins)
    table = torch.tensor(np.c_[own.steps, own.bins, spared(own, maps, logits.sigmoid().numpy())])
    weights.write({"cells": table} | ties, band.folder / "expected/tracer.bin")


def blend(band: Band, sources: Path, cache: Path, other: Path, share: float) -> None:
    export(band, weights.blend(load(band.folder / "tracer.bin"), other, share), band.scenes(sources, cache))


def train(band: Band, sources: Path, cache: Path, minutes: float) -> None:
    """Goes on from the band's weights, if there are any, and replaces them."""
    torch.manual_seed(0)
    folder = band.folder
    pitch = train_pitch.load(band.stages)
    net = load(folder / "tracer.bin") if (folder / "tracer.bin").exists() else Tracer()
    scenes = band.scenes(sources, cache)
    lessons: deque[Lesson] = deque(maxlen=REMEMBERED)

    def losses(rng: Rng) -> dict[str, torch.Tensor]:
        wanted = FIRST - len(lessons) if len(lessons) < FIRST else int(rng.random() < FRESH)
        made = (study(pitch, rng, scenes) for _ in range(wanted))
        lessons.extend(lesson for lesson in made if len(lesson.steps))
        return {"salience": loss(net, rng, lessons)}

    schedule = Schedule(minutes, 2.5e-3 * band.pace, decay=0.015, saves=rounding.SAVES)
    optimise(net, losses, schedule, cache / f"{band.name}-tracer.pt", lambda averaged: export(band, averaged, scenes))
