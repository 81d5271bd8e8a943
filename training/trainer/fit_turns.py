"""Fits the model of turns, crates/streaming/src/voices/conversation/model.txt, to simulated conversations.

The merit of the numbers is the accuracy and the count of the library's own search, whole and live. It has no
gradient, so they follow an evolution strategy with mirrored samples, which also favours a broad optimum.
"""

import pickle
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from . import conversations, talkers
from .conversations import Conversation
from .search import Numbers, Search, read, write
from .signals import Array, Rng
from .studio import Studio

COUNTS = {"calls": 40, "moods": 40, "meetings": 25, "mixtures": 140}
FRAMES = {"calls": 4_500, "moods": 4_500, "meetings": 4_500, "mixtures": 600}
COUNTING = 0.15
"""The worth of a right count, beside an accuracy of 1."""
USES = ("counted", "told", "live")
SHIFTED = ("opening", "merging")
"""Numbers whose names end so are costs in nats, and are varied by adding. The others are varied by factors."""
SHIFT, FACTOR, NEUTRAL_FACTOR = 1.0, 1.4, 1.08
"""How far a number is varied. Neutral distances and their scatter are multiplied by large gains, so they move least."""
RATE = 0.3
"""The first steps, as a share of those variations."""


class Case:
    """A conversation that the search has analysed."""

    def __init__(self, search: Search, conversation: Conversation) -> None:
        self.search, self.index, self.sort = search, search.add(conversation), conversation.sort
        self.talkers, self.voiced = conversation.pitch.shape[1], np.count_nonzero(conversation.pitch)
        self.hits = [search.hits(self.index, conversation.pitch, live) for live in (False, True)]

    def score(self, use: str) -> tuple[float, bool]:
        """Duan's accuracy, and whether the count is right. One caller in five allows a voice too many."""
        live, allowed = int(use == "live"), min(self.talkers + (self.index % 5 == 0), 8)
        columns = self.search.ask("columns", self.index, 0 if use == "counted" else allowed, live)
        members = columns == np.unique(columns[columns >= 0])[:, None]
        follows, lengths = self.hits[live]
        table = members @ follows
        hits = table[linear_sum_assignment(table, maximize=True)].sum()
        return hits / ((members @ lengths).sum() + self.voiced - hits), len(members) == self.talkers

    def merit(self, use: str, numbers: Numbers) -> float:
        self.search.use(numbers)
        accuracy, is_counted = self.score(use)
        return accuracy + is_counted * {"counted": COUNTING, "told": COUNTING / 3, "live": 0}[use]


def varied(numbers: Numbers, steps: Array) -> Numbers:
    return {
        name: value + SHIFT * step
        if name.endswith(SHIFTED)
        else value * (NEUTRAL_FACTOR if name.endswith(("neutral", "scatter")) else FACTOR) ** step
        for (name, value), step in zip(numbers.items(), steps, strict=True)
    }


def slope(rng: Rng, cases: list[Case], numbers: Numbers) -> Array:
    """Of the mean merit, in which every sort of conversation counts alike. Each case tries a direction of its own."""
    total = np.zeros(len(numbers))
    for case in cases:
        use, direction = USES[rng.integers(len(USES))], rng.standard_normal(len(numbers))
        ahead, behind = (case.merit(use, varied(numbers, sign * direction)) for sign in (1, -1))
        total += direction * (ahead - behind) / COUNTS[case.sort]
    return total


def searched(cases: list[Case], numbers: Numbers, minutes: float) -> Iterator[Numbers]:
    """Steps up the slope that shrink until the time is up."""
    rng, start, sizes = np.random.default_rng(0), time.time(), []
    while (left := 1 - (time.time() - start) / 60 / minutes) > 0:
        rise = slope(rng, cases, numbers)
        sizes.append(np.square(rise).mean())
        numbers = varied(numbers, RATE * min(1.5 * left, 1) * rise / np.sqrt(np.mean(sizes[-10:]) + 1e-12))
        yield numbers


def report(cases: list[Case], numbers: Numbers) -> None:
    cases[0].search.use(numbers)
    for use, sort in product(USES, COUNTS):
        accuracy, counted = 100 * np.mean([case.score(use) for case in cases if case.sort == sort], 0)
        print(f"{sort}, {use}: accuracy {accuracy:.1f}, right count {counted:.0f}")


def simulated(sources: Path, cache: Path) -> list[Conversation]:
    if not (cache / "conversations.pickle").exists():
        everyone = conversations.held_out(cache)
        noises = Studio(sources, cache, [talker for talker in talkers.load(cache) if not talker.held_out])
        sorts = [sort for sort, count in COUNTS.items() for _ in range(count)]
        made = [
            conversations.conversation(np.random.default_rng(k), everyone, noises, sort, FRAMES[sort])
            for k, sort in enumerate(sorts)
        ]
        (cache / "conversations.pickle").write_bytes(pickle.dumps(made))
    found: list[Conversation] = pickle.loads((cache / "conversations.pickle").read_bytes())
    return found


def train(sources: Path, cache: Path, minutes: float) -> None:
    """Goes on from the numbers that ship, and replaces them. Run it after any network has changed."""
    search = Search()
    cases = [Case(search, made) for made in simulated(sources, cache)]
    for better in searched(cases, read(), minutes):
        write(better)
    report(cases, read())
