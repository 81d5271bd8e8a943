"""Trains one built-in network, going on from the weights that ship and replacing them. See ../README.md."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import torch

from . import (
    fit_turns,
    talkers,
    train_affinity,
    train_closeness,
    train_mask,
    train_pitch,
    train_reviser,
    train_talker,
    train_tracer,
    train_voice,
)

NETWORKS: dict[str, Callable[[Path, Path, float], None]] = {
    "pitch": partial(train_pitch.train, train_pitch.WIDE),
    "tracer": partial(train_tracer.train, train_pitch.WIDE),
    "close-tracer": partial(train_tracer.train, train_pitch.CLOSE),
    "closeness": train_closeness.train,
    "narrow-pitch": partial(train_pitch.train, train_pitch.NARROW),
    "narrow-tracer": partial(train_tracer.train, train_pitch.NARROW),
    "talker": train_talker.train,
    "speech-voice": partial(train_voice.train, "speech"),
    "music-voice": partial(train_voice.train, "music"),
    "affinity": train_affinity.train,
    "turns": fit_turns.train,
    "reviser": partial(train_reviser.train, train_reviser.WIDE),
    "narrow-reviser": partial(train_reviser.train, train_reviser.NARROW),
    "mask": train_mask.train,
}
"""Each takes the sources, the cache and the minutes."""
BLENDS: dict[str, Callable[[Path, Path, Path, float], None]] = {
    "tracer": partial(train_tracer.blend, train_pitch.WIDE),
    "close-tracer": partial(train_tracer.blend, train_pitch.CLOSE),
    "narrow-tracer": partial(train_tracer.blend, train_pitch.NARROW),
    "reviser": lambda _, __, *blend: train_reviser.blend(train_reviser.WIDE, *blend),
    "narrow-reviser": lambda _, __, *blend: train_reviser.blend(train_reviser.NARROW, *blend),
}
"""Each takes the sources, the cache, another weight file and its share."""


def main() -> None:
    parser = argparse.ArgumentParser(prog="training/run", description=__doc__)
    parser.add_argument("sources", type=Path, help="the folder that holds the training data")
    parser.add_argument("network", choices=NETWORKS)
    parser.add_argument("--minutes", type=float, default=60, help="of processor time (default: 60)")
    parser.add_argument("--cache", type=Path, default=Path(__file__).parents[2] / "target/training")
    parser.add_argument("--blend", type=Path, metavar="FILE", help="do not train, but blend in these weights")
    parser.add_argument("--share", type=float, default=0.5, help="of FILE in the blend (default: 0.5)")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    if arguments.blend and arguments.network not in BLENDS:
        parser.error(f"--blend takes one of {', '.join(BLENDS)}")
    arguments.cache.mkdir(parents=True, exist_ok=True)
    talkers.prepare(arguments.sources, arguments.cache)
    if arguments.blend:
        return BLENDS[arguments.network](arguments.sources, arguments.cache, arguments.blend, arguments.share)
    return NETWORKS[arguments.network](arguments.sources, arguments.cache, arguments.minutes)


main()
