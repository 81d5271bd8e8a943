"""Fits the model of turns, crates/streaming/src/voices/conversation/model.txt, to simulated conversations.

The merit of the numbers is the accuracy and the count of the library's own search, whole and live. It has no
gradient, so they follow an evolution strategy with mirrored samples, which also favours a broad optimum.
"""

import pickle
import subprocess
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from . import conversations, talkers
from .conversations import SORTS, Conversation
from .signals import Array, Rng
from .studio import Studio

ROOT = Path(__file__).parents[2]
MODEL = ROOT / "crates/streaming/src/voices/conversation/model.txt"
COUNTS = {"calls": 40, "moods": 40, "meetings": 25, "mixtures": 140}
TOLERANCE = 0.1
"""A pitch within this share of a talker's is a hit."""
COUNTING = 0.15
"""The worth of a right count, beside an accuracy of 1."""
USES = ("counted", "told", "live")
SHIFTED = ("opening", "merging")
"""Numbers whose names end so are costs in nats, and are varied by adding. The others are varied by factors."""
SHIFT, FACTOR, NEUTRAL_FACTOR = 1.0, 1.4, 1.08
"""How far a number is varied. Neutral distances and their scatter are multiplied by large gains, so they move least."""
RATE = 0.3
"""The first steps, as a share of those variations."""

Numbers = dict[str, float]


class Search:
    """The library's search, in a process of its own: crates/streaming/examples/fit_turns.rs."""

    def __init__(self) -> None:
        command = "cargo run --quiet --release -p polypitch-streaming --features fitting --example fit_turns"
        self.process = subprocess.Popen(command.split(), cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def ask(self, *words: object) -> Array:
        assert self.process.stdin and self.process.stdout
        self.process.stdin.write(" ".join(map(str, words)).encode() + b"\n")
        self.process.stdin.flush()
        length = int(np.frombuffer(self.process.stdout.read(4), "<f4")[0])
        return np.frombuffer(self.process.stdout.read(4 * length), "<f4")

    def use(self, numbers: Numbers) -> None:
        self.ask("numbers", *(word for pair in numbers.items() for word in pair))


class Case:
    """A conversation that the search has analysed."""

    def __init__(self, search: Search, index: int, conversation: Conversation, file: Path) -> None:
        self.search, self.index, self.sort = search, index, conversation.sort
        self.talkers, self.voiced = conversation.pitch.shape[1], np.count_nonzero(conversation.pitch)
        conversation.samples.tofile(file)
        search.ask("add", file)
        self.hits, self.lengths = [], []
        """Whole and live: the frames in which each contour follows each talker, and all its frames."""
        for live in (0, 1):
            frame, hz, contour = search.ask("pitches", index, live).reshape(-1, 3).T
            truth = conversation.pitch[np.minimum(frame.astype(int), len(conversation.pitch) - 1)]
            self.lengths.append(np.bincount(contour.astype(int)))
            self.hits.append(np.zeros((len(self.lengths[-1]), self.talkers)))
            np.add.at(self.hits[-1], contour.astype(int), np.abs(hz[:, None] - truth) < TOLERANCE * truth)

    def score(self, use: str) -> tuple[float, bool]:
        """Duan's accuracy, and whether the count is right. One caller in five allows a voice too many."""
        live, allowed = int(use == "live"), min(self.talkers + (self.index % 5 == 0), 8)
        columns = self.search.ask("columns", self.index, 0 if use == "counted" else allowed, live)
        members = columns == np.unique(columns[columns >= 0])[:, None]
        table = members @ self.hits[live]
        hits = table[linear_sum_assignment(table, maximize=True)].sum()
        return hits / ((members @ self.lengths[live]).sum() + self.voiced - hits), len(members) == self.talkers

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
    for use, sort in product(USES, SORTS):
        accuracy, counted = 100 * np.mean([case.score(use) for case in cases if case.sort == sort], 0)
        print(f"{sort}, {use}: accuracy {accuracy:.1f}, right count {counted:.0f}")


def simulated(sources: Path, cache: Path) -> list[Conversation]:
    if not (cache / "conversations.pickle").exists():
        everyone = conversations.held_out(cache)
        noises = Studio(sources, cache, [talker for talker in talkers.load(cache) if not talker.held_out])
        sorts = [sort for sort, count in COUNTS.items() for _ in range(count)]
        made = [conversations.conversation(np.random.default_rng(k), everyone, noises, s) for k, s in enumerate(sorts)]
        (cache / "conversations.pickle").write_bytes(pickle.dumps(made))
    found: list[Conversation] = pickle.loads((cache / "conversations.pickle").read_bytes())
    return found


def read() -> Numbers:
    return {name: float(value) for name, value in map(str.split, MODEL.read_text().splitlines())}


def write(numbers: Numbers) -> None:
    MODEL.write_text("".join(f"{name} {value:.4g}\n" for name, value in numbers.items()))


def train(sources: Path, cache: Path, minutes: float) -> None:
    """Goes on from the numbers that ship, and replaces them. Run it after any network has changed."""
    search = Search()
    cases = [Case(search, k, made, cache / "conversation.f32") for k, made in enumerate(simulated(sources, cache))]
    for better in searched(cases, read(), minutes):
        write(better)
    report(cases, read())
