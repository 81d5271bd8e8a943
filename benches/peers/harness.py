"""Runs our programs and measures CPU time."""

import resource
import subprocess
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

T = TypeVar("T")
# The head of a table, then its rows.
Table = Iterator[list[str]]


@dataclass
class Bench:
    corpus: Path
    binaries: Path
    scratch: Path

    def write(self, **arrays: np.ndarray) -> None:
        for name, array in arrays.items():
            table = np.atleast_2d(array).astype("<f4")
            (self.scratch / name).write_bytes(np.array(table.shape, "<u4").tobytes() + table.tobytes())

    def read(self, name: str) -> np.ndarray:
        shape = np.fromfile(self.scratch / name, "<u4", count=2)
        return np.fromfile(self.scratch / name, "<f4", offset=8).reshape(shape).astype(float)

    def process_seconds(self, program: str, *words: object) -> float:
        """The CPU time of a whole process."""
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run([self.binaries / program, *map(str, words)], check=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before

    def job_seconds(self, job: str, *settings: int, repeats: int) -> float:
        """The CPU time of one job, without starting the process and reading its input."""
        idle, busy = (self.process_seconds("peer_jobs", job, self.scratch, count, *settings) for count in (0, repeats))
        return (busy - idle) / repeats


def timed(work: Callable[..., T], *arguments: object) -> tuple[T, float]:
    """A call's result and its CPU time."""
    start = time.process_time()
    result = work(*arguments)
    return result, time.process_time() - start


def speeds(theirs: float, ours: float) -> list[str]:
    return [f"{1000 * theirs:.1f} ms", f"{1000 * ours:.1f} ms", f"{theirs / ours:.1f}"]
