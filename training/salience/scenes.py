"""Random labelled recordings of each kind, made from the training data alone."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from . import ensembles, notes, studio, talkers, tones
from .signals import HOP, Array, Part, Rng


@dataclass
class Scene:
    """Samples, and the pitch of each voice in Hz (0 for none), voices by frames."""

    samples: Array
    pitch: Array


Maker = Callable[[Rng, int], Scene]
"""Makes a scene of a given number of samples, a multiple of HOP."""


def labelled(parts: list[Part], samples: Array) -> Scene:
    return Scene(samples, np.concatenate([np.zeros((0, len(samples) // HOP)), *(part.pitch for part in parts)]))


def speech(corpus: Path, cache: Path, held_out: bool = False) -> Maker:
    pool = talkers.split(talkers.prepare(corpus, cache), held_out)
    weights = np.sqrt([len(talker.pitch) for talker in pool])

    def voice(rng: Rng, length: int) -> Part:
        if rng.random() < 0.03:
            return tones.glides(rng, length, 50, 620)
        talker = pool[rng.choice(len(pool), p=weights / weights.sum())]
        speed = np.exp(rng.normal(0, 0.09)) if rng.random() < 0.93 else 2 ** rng.uniform(-0.6, 1.1)
        return talkers.excerpt(rng, talker, length, speed)

    def make(rng: Rng, length: int) -> Scene:
        parts = [voice(rng, length) for _ in range(rng.choice(5, p=[0.015, 0.135, 0.61, 0.22, 0.02]))]
        return labelled(parts, studio.mix(rng, parts, length, spread=2.5, longest_room=0.6, rooms=0.12))

    return make


def music(corpus: Path, cache: Path) -> Maker:
    bank = notes.prepare(corpus, cache)

    def make(rng: Rng, length: int) -> Scene:
        voices = rng.choice(7, p=[0.015, 0.115, 0.18, 0.22, 0.39, 0.055, 0.025])
        parts = ensembles.ensemble(rng, bank, length, voices)
        if parts and rng.random() < 0.06:
            parts[-1] = tones.glides(rng, length, 39, 2_300)
        if rng.random() < 0.08:
            parts.append(ensembles.drums(rng, bank, length))
        return labelled(parts, studio.mix(rng, parts, length, spread=2.5, longest_room=1.4, rooms=0.45))

    return make
