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


def speech(corpus: Path, cache: Path) -> Maker:
    pool = talkers.split(talkers.prepare(corpus, cache), held_out=False)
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


def plain_tones(rng: Rng, length: int, low: float, high: float) -> Scene:
    """What a signal generator gives: one to three tones, often steady sines, often with no noise at all."""
    count = rng.choice([1, 1, 1, 2, 2, 3])
    sines = rng.random() < 0.55
    parts = [tones.glides(rng, length, low, high, tones.SINE if sines else None) for _ in range(count)]
    if rng.random() < 0.4:
        return labelled(parts, studio.mix(rng, parts, length, spread=2.5, longest_room=0.3, rooms=0))
    return labelled(parts, np.sum([part.samples for part in parts], axis=0))


def widened(kind: str, corpus: Path, cache: Path) -> Maker:
    """The scenes of the second round: those of the first, and more of what they seldom hold."""
    if kind == "speech":
        usual = speech(corpus, cache)
        return lambda rng, length: plain_tones(rng, length, 46, 660) if rng.random() < 0.07 else usual(rng, length)
    usual, bank = music(corpus, cache), notes.prepare(corpus, cache)
    consorts = [i for i in bank.rendered if i.struck or i.name in notes.CHOIRS]

    def make(rng: Rng, length: int) -> Scene:
        draw = rng.random()
        if draw < 0.1:
            return plain_tones(rng, length, 37, 2_400)
        if draw < 0.2:
            one = [consorts[rng.integers(len(consorts))]]
            parts = ensembles.ensemble(rng, notes.Bank(one, one, []), length, int(rng.integers(1, 6)))
            return labelled(parts, studio.mix(rng, parts, length, spread=2.5, longest_room=1.4, rooms=0.45))
        return usual(rng, length)

    return make
