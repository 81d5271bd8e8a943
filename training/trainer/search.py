"""The library's assignment of voices, in a process of its own: crates/streaming/examples/fit_turns.rs."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from .conversations import Conversation
from .signals import Array

ROOT = Path(__file__).parents[2]
MODEL = ROOT / "crates/streaming/src/voices/conversation/model.txt"
TOLERANCE = 0.1
"""A pitch within this share of a talker's is a hit."""

Numbers = dict[str, float]


def read() -> Numbers:
    return {name: float(value) for name, value in map(str.split, MODEL.read_text().splitlines())}


def write(numbers: Numbers) -> None:
    MODEL.write_text("".join(f"{name} {value:.4g}\n" for name, value in numbers.items()))


class Search:
    """Starts with the numbers that ship."""

    def __init__(self) -> None:
        command = "cargo run --quiet --release -p polypitch-streaming --features fitting --example fit_turns"
        self.process = subprocess.Popen(command.split(), cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.use(read())

    def ask(self, *words: object) -> Array:
        assert self.process.stdin and self.process.stdout
        self.process.stdin.write(" ".join(map(str, words)).encode() + b"\n")
        self.process.stdin.flush()
        length = int(np.frombuffer(self.process.stdout.read(4), "<f4")[0])
        return np.frombuffer(self.process.stdout.read(4 * length), "<f4")

    def use(self, numbers: Numbers) -> None:
        self.ask("numbers", *(word for pair in numbers.items() for word in pair))

    def add(self, conversation: Conversation, given: bool = False) -> int:
        """Analyses it, and gives its index. If `given`, its labels stand in for the pitch network."""
        if given:
            self.ask("give", conversation.pitch.shape[1], *np.sort(conversation.pitch).round(2).ravel())
        with tempfile.NamedTemporaryFile() as file:
            conversation.samples.tofile(file.name)
            return int(self.ask("add", conversation.rate, file.name)[0])

    def courses(self, samples: Array, rate: int, voices: int, hinted: bool) -> list[Array]:
        """The rows from which the reviser learns: of the recording's tracks, and of mere threads."""
        with tempfile.NamedTemporaryFile() as file:
            samples.astype("<f4").tofile(file.name)
            reply = self.ask("courses", rate, voices, int(hinted), file.name)
        return np.split(reply[1:], [int(reply[0])])

    def hits(self, index: int, pitch: Array, live: bool = False) -> tuple[Array, Array]:
        """The frames in which each contour follows each talker's `pitch`, and all its frames."""
        frame, hz, contour = self.ask("pitches", index, int(live)).reshape(-1, 3).T
        truth = pitch[np.minimum(frame.astype(int), len(pitch) - 1)]
        lengths = np.bincount(contour.astype(int))
        hits = np.zeros((len(lengths), pitch.shape[1]))
        np.add.at(hits, contour.astype(int), np.abs(hz[:, None] - truth) < TOLERANCE * truth)
        return hits, lengths
