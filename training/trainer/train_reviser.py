"""Trains the reviser on the courses that the library finds in simulated scenes, of tracks and of mere threads."""

from collections import deque
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from . import weights
from .features import BINS_PER_OCTAVE
from .optimise import PRODUCTS, Schedule, fast_products, optimise
from .reviser import Reviser, Shape
from .scenes import CloseScenes, NarrowScenes, Scenes
from .search import Search
from .signals import HOP, RATE, Array, Rng
from .train_pitch import WEIGHTS

FRAMES = 512
"""The length of a scene."""
NEAR, EXACT = 8.0, 1.5
"""A point is voiced if a voice is within so many bins, and exact if one is within so many once it has been moved."""
POINTS = 6_144
"""An update learns from so many."""
FIRST, REMEMBERED, FRESH = 600, 40_000, 0.5
"""Lessons are drawn from at least and at most so many. This share of the updates makes a scene, which gives two."""


class Band(NamedTuple):
    """One set of weights, and what it learns from."""

    name: str
    folder: Path
    shape: Shape
    sorts: tuple[type[Scenes], ...]
    """They are drawn equally often."""


WIDE = Band("wide", WEIGHTS, Shape(39, 24, 8), (Scenes, CloseScenes))
NARROW = Band("narrow", WEIGHTS / "narrow", Shape(67, 48, 16), (NarrowScenes,))


class Lesson(NamedTuple):
    """A row for each point."""

    inputs: torch.Tensor
    errors: torch.Tensor
    """The bins from the point to its voice, or NaN if it has none."""


@numba.njit(cache=True)  # type: ignore[untyped-decorator]
def errors(frames: Array, bins: Array, anchors: Array, truth: Array) -> Array:
    """Pairs the points of each frame with its true pitches, which are frames by voices in bins, the likeliest first.

    A voice's own trace comes before a guess, and a point prefers the voice that its nearest own trace follows.
    """
    found = np.full(len(frames), np.nan, np.float32)
    pairs = [
        (distance + (anchor != n) * (10 + abs(anchor - n) / 10) - 8 * (followed < NEAR / 2), n, voice)
        for n, anchor in enumerate(anchors)
        if 0 <= frames[n] < len(truth)
        for voice in range(truth.shape[1])
        for distance in (abs(truth[frames[n], voice] - bins[n]),)
        for followed in (abs(truth[min(frames[anchor], len(truth) - 1), voice] - bins[anchor]),)
        if distance < NEAR
    ]
    taken = np.zeros(truth.shape, np.bool_)
    for _, n, voice in sorted(pairs):
        if np.isnan(found[n]) and not taken[frames[n], voice]:
            taken[frames[n], voice], found[n] = True, truth[frames[n], voice] - bins[n]
    return found


def labelled(rows: Array, pitch: Array) -> Lesson:
    """From the library's rows, and the true pitches as frames by voices."""
    own = np.flatnonzero(rows[:, 2])
    anchors = own[np.searchsorted((own[1:] + own[:-1]) / 2, np.arange(len(rows)))]
    bins, truth = (BINS_PER_OCTAVE * np.log2(np.maximum(hz, 1), dtype=np.float32) for hz in (rows[:, 1], pitch))
    found = errors(rows[:, 0].astype(int), bins, anchors, truth)
    return Lesson(torch.tensor(rows[:, 2:]).half(), torch.from_numpy(found))


def study(search: Search, rng: Rng, sorts: list[Scenes], inputs: int) -> list[Lesson]:
    """Mostly of speech, but song and music may lie within a recording that is taken for speech."""
    scenes = sorts[rng.integers(len(sorts))]
    step = 2 if isinstance(scenes, NarrowScenes) else 1
    scene = (scenes.speech if rng.random() < 0.75 else scenes.any)(rng, FRAMES * HOP)
    pitch = np.concatenate([np.zeros((1, FRAMES)), *(part.pitch for part in scene.parts)]).T
    voices = np.clip(len(scene.parts), 2, 8) if rng.random() < 0.6 else 0
    both = search.courses(scene.samples[::step], RATE // step, voices, rng.random() < 0.5)
    return [labelled(rows.reshape(-1, 2 + inputs), pitch) for rows in both if len(rows)]


def terms(net: Reviser, rng: Rng, lessons: deque[Lesson]) -> dict[str, torch.Tensor]:
    chosen: list[Lesson] = []
    while sum(len(lesson.errors) for lesson in chosen) < POINTS:
        chosen.append(lessons[rng.integers(len(lessons))])
    inputs, wanted = (torch.cat(column)[:POINTS] for column in zip(*chosen, strict=True))
    with fast_products():
        voiced, exact, shift = net(inputs.to(PRODUCTS)).T
    is_voiced, left = ~wanted.isnan(), (wanted.nan_to_num() - shift).abs()
    return {
        "voiced": binary_cross_entropy_with_logits(voiced, is_voiced.float()),
        "exact": 0.6 * binary_cross_entropy_with_logits(exact, (is_voiced & (left < EXACT)).float()),
        "shift": 0.4 * (is_voiced * (left / EXACT).log1p()).mean(),
    }


def load(band: Band) -> Reviser:
    return weights.load(Reviser(band.shape), band.folder / "reviser.bin")


def export(net: Reviser, band: Band) -> None:
    """Writes the weights, and what they give for the inputs that `made_up` in reviser/tests.rs makes."""
    weights.write(net.tensors(), band.folder / "reviser.bin")
    count = np.arange(100 * band.shape.inputs)
    inputs = torch.tensor(count * count % 101 / 100, dtype=torch.float32).view(100, -1)
    weights.write({"outputs": load(band)(inputs)}, band.folder / "expected/reviser.bin")


def blend(band: Band, other: Path, share: float) -> None:
    export(weights.blend(load(band), other, share), band)


def train(band: Band, sources: Path, cache: Path, minutes: float) -> None:
    """Goes on from the band's weights, and replaces them."""
    torch.manual_seed(0)
    net, search = load(band), Search()
    sorts = [sort(sources, cache) for sort in band.sorts]
    lessons: deque[Lesson] = deque(maxlen=REMEMBERED)

    def losses(rng: Rng) -> dict[str, torch.Tensor]:
        for _ in range(max((FIRST - len(lessons)) // 2, int(rng.random() < FRESH))):
            lessons.extend(study(search, rng, sorts, band.shape.inputs))
        return terms(net, rng, lessons)

    schedule = Schedule(minutes, 1.5e-3, decay=0.05)
    optimise(net, losses, schedule, cache / f"{band.name}-reviser.pt", lambda averaged: export(averaged, band))
