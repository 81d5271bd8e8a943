"""Trains the affinity network on the contours that the library finds in simulated overlap."""

from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.signal
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from . import conversations, studio, talkers, weights
from .affinity import INPUTS, AffinityNetwork, triangle
from .conversations import Conversation
from .optimise import Schedule, optimise
from .search import ROOT, Search
from .signals import RATE, Array, Rng
from .studio import Studio
from .talkers import Talker

WEIGHTS = ROOT / "crates/streaming/weights"
SORTS = {"mixtures": 0.44, "quarrels": 0.28, "debates": 0.2, "meetings": 0.08}
TELEPHONES, GIVEN = 0.1, 0.15
"""The shares of the scenes at 8 kHz, and of those whose pitches are given to the library."""
CAST = 60
"""The talkers of a scene are chosen from so many."""
MOST_CONTOURS = 256
LESSONS, FIRST, REMEMBERED, FRESH = 6, 500, 12_000, 0.4
"""An update learns from so many windows, drawn from at least and at most so many. This share of them makes one."""


class Lesson(NamedTuple):
    inputs: torch.Tensor
    """Inputs by pairs."""
    hits: Array
    """The frames in which each contour follows each talker."""
    lengths: Array


def scene(rng: Rng, everyone: list[Talker], noises: Studio) -> Conversation:
    cast = [everyone[k] for k in rng.choice(len(everyone), CAST, replace=False)]
    sort = str(rng.choice(list(SORTS), p=list(SORTS.values())))
    made = conversations.conversation(rng, cast, noises, sort, int(rng.integers(250, 1_300)))
    if rng.random() >= TELEPHONES:
        return made
    line = scipy.signal.butter(rng.integers(4, 12), rng.uniform(250, 330), "highpass", fs=RATE, output="sos")
    halved = scipy.signal.resample_poly(scipy.signal.sosfilt(line, made.samples), 1, 2).astype(np.float32)
    return replace(made, samples=studio.coded(rng, halved, RATE // 2) if rng.random() < 0.2 else halved, rate=RATE // 2)


def study(search: Search, conversation: Conversation, given: bool) -> list[Lesson]:
    """One lesson, or none if hardly a pitch is found."""
    index = search.add(conversation, given)
    hits, lengths = (column[:MOST_CONTOURS] for column in search.hits(index, conversation.pitch))
    inputs = search.ask("pairs", index, 0, len(hits)) if hits.sum() > 30 else None
    search.ask("forget", 1)
    return [] if inputs is None else [Lesson(torch.tensor(inputs).view(INPUTS, -1).half(), hits, lengths)]


def window_losses(net: AffinityNetwork, lesson: Lesson) -> torch.Tensor:
    """A contour that follows two talkers belongs to the one that it follows longer, and to both if they are even."""
    contours, best = len(lesson.hits), lesson.hits.max(1)
    owners = lesson.hits**3 / (np.sum(lesson.hits**3, 1, keepdims=True) + 1e-9)
    tables = np.stack([owners @ owners.T, np.outer(best**0.8, best**0.8) * (1 - np.eye(contours))])
    same, counts = torch.tensor(tables, dtype=torch.float32).flatten(1)[:, triangle(contours)[0]]
    real, frames = torch.tensor(np.stack([best / lesson.lengths, lesson.lengths]), dtype=torch.float32)
    logits = net(lesson.inputs.float(), contours)
    diagonal = logits[1, triangle(contours)[0] == triangle(contours)[1]]
    return torch.stack(
        [
            binary_cross_entropy_with_logits(logits[0], same, counts / (counts.sum() + 1), reduction="sum"),
            binary_cross_entropy_with_logits(diagonal, real, frames / frames.sum(), reduction="sum"),
        ]
    )


def load(path: Path) -> AffinityNetwork:
    net = AffinityNetwork()
    net.load_state_dict(weights.read(path))
    return net


def export(net: AffinityNetwork, folder: Path) -> None:
    """Writes the weights, and what they give for the inputs that `made_up` in affinity/tests.rs makes."""
    weights.write(net.state_dict(), folder / "affinity.bin")
    contours = 21
    count = np.arange(INPUTS * contours * (contours + 1) // 2)
    inputs = torch.tensor(count * count % 101 / 50 - 1, dtype=torch.float32).view(INPUTS, -1)
    weights.write({"logits": load(folder / "affinity.bin")(inputs, contours)}, folder / "expected/affinity.bin")


def train(sources: Path, cache: Path, minutes: float) -> None:
    """Goes on from the weights that ship, if there are any, and replaces them."""
    torch.manual_seed(0)
    net = load(WEIGHTS / "affinity.bin") if (WEIGHTS / "affinity.bin").exists() else AffinityNetwork()
    known = [talker for talker in talkers.load(cache) if not talker.held_out]
    everyone = [talker for talker in known if np.count_nonzero(talker.pitch) > 250]
    search, noises = Search(), Studio(sources, cache, known)
    lessons: deque[Lesson] = deque(maxlen=REMEMBERED)

    def losses(rng: Rng) -> dict[str, torch.Tensor]:
        for _ in range(max(FIRST - len(lessons), int(rng.random() < FRESH))):
            lessons.extend(study(search, scene(rng, everyone, noises), rng.random() < GIVEN))
        chosen = rng.integers(len(lessons), size=LESSONS)
        same, real = torch.stack([window_losses(net, lessons[k]) for k in chosen]).mean(0)
        return {"same": same, "real": 0.3 * real}

    schedule = Schedule(minutes, 3e-3, decay=0.02)
    optimise(net, losses, schedule, cache / "affinity.pt", lambda averaged: export(averaged, WEIGHTS))
