"""Compares polypitch with its peers on the same data and prints Markdown. Start it with ./run."""

import argparse
import tempfile
from pathlib import Path

import estimators
import notes
import numerics
from harness import Bench

SECTIONS = {
    "gmm": ("Gaussian mixtures", numerics.gmm),
    "viterbi": ("Viterbi", numerics.viterbi),
    "plca": ("PLCA", numerics.plca),
    "bss": ("BSS Eval", numerics.bss),
    "pitches": ("Frame pitches", estimators.pitches),
    "notes": ("Notes", notes.notes),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument(
        "--binaries",
        type=Path,
        required=True,
        help="the folder with polypitch and peer_jobs",
    )
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    arguments = parser.parse_args()
    if not arguments.corpus.is_dir():
        parser.error(f"{arguments.corpus} is not a folder")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(arguments.corpus, arguments.binaries, Path(scratch))
        for title, section in (SECTIONS[name] for name in arguments.only):
            print(f"## {title}\n")
            for index, row in enumerate(section(bench)):
                print("|", " | ".join(row), "|", flush=True)
                if index == 0:
                    print("|---" + "|--:" * (len(row) - 1) + "|")
            print()


if __name__ == "__main__":
    main()
