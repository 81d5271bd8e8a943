"""Random labelled recordings of every sort, made from the training data alone."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from . import notes, players, revoice, scores, singers, talkers, tones
from .signals import HOP, Array, Part, Rng
from .studio import Conditions, Studio, at_8_khz

TALK = Conditions(rooms=0.45, seconds=(0.2, 1.1), direct=(-1, 11), noisy=0.5, telephones=0.15)
SONG = Conditions(rooms=0.45, seconds=(0.2, 1.4), direct=(1, 18), noisy=0.1, telephones=0.02)
CONCERT = Conditions(rooms=0.55, seconds=(0.25, 2.0), direct=(-2, 16), noisy=0.07, telephones=0.01)


@dataclass
class Scene:
    samples: Array
    parts: list[Part]
    reverberant: bool


class Scenes:
    """Each public method makes one sort of scene of `length` samples, a multiple of HOP."""

    talk = TALK
    sorts = (0.56, 0.08, 0.13, 0.11, 0.07, 0.05)
    """The share of each in `any`."""
    traced = (0.7, 0.1, 0.2)
    """The shares of speech, of song and of `any` in what a tracer learns from."""
    favour: ClassVar[dict[str, float]] = {"pool": 2.2}
    """LibriSpeech's readers are drawn more often: their intonation is the liveliest."""

    def __init__(self, sources: Path, cache: Path, held_out: bool = False) -> None:
        everyone = [talker for talker in talkers.load(cache) if talker.held_out == held_out]
        self.talkers = [talker for talker in everyone if np.count_nonzero(talker.pitch) > 60]
        weights = np.array([len(talker.pitch) ** 0.8 * self.favour.get(talker.source, 1) for talker in self.talkers])
        self.shares = np.cumsum(weights / weights.sum())
        self.singers = singers.singers(self.talkers)
        self.bank = notes.prepare(sources, cache)
        self.strings = [players.synthetic_strings(number) for number in range(16)]
        self.studio = Studio(sources, cache, everyone)

    def recorded(self, rng: Rng, parts: list[Part], length: int, conditions: Conditions) -> Scene:
        samples, reverberant = self.studio.mix(rng, [part.samples for part in parts], length, conditions)
        return Scene(samples, parts, reverberant)

    def anyone(self, rng: Rng) -> talkers.Talker:
        return self.talkers[min(int(np.searchsorted(self.shares, rng.random())), len(self.talkers) - 1)]

    def talker(self, rng: Rng, length: int) -> Part:
        """As recorded, or faster or slower, or excited, or very deep."""
        talker, draw = self.anyone(rng), rng.random()
        if draw < 0.1:
            return revoice.in_a_mood(rng, talker, length, rng.uniform(0, 1.3), rng.uniform(1, 2), rng.uniform(1, 1.2))
        return talkers.excerpt(
            rng, talker, length, np.exp(rng.normal(0, 0.09)) if draw < 0.95 else 2 ** rng.uniform(-0.7, 1)
        )

    def speech(self, rng: Rng, length: int) -> Scene:
        count = rng.choice(5, p=[0.04, 0.16, 0.62, 0.17, 0.01])
        return self.recorded(rng, [self.talker(rng, length) for _ in range(count)], length, self.talk)

    def song(self, rng: Rng, length: int) -> Scene:
        if rng.random() < 0.5:
            return self.recorded(rng, singers.choir(rng, self.singers, self.bank, length), length, SONG)
        parts = [singers.soloist(rng, self.singers, length) for _ in range(rng.choice([1, 2, 2]))]
        if rng.random() < 0.1:
            parts.append((players.piano, players.guitar)[rng.integers(2)](rng, self.bank, length))
        return self.recorded(rng, parts, length, SONG)

    def ensemble(self, rng: Rng, length: int) -> Scene:
        parts = players.ensemble(rng, self.bank, length, rng.choice(7, p=[0, 0.19, 0.17, 0.2, 0.38, 0.04, 0.02]))
        if rng.random() < 0.06:
            parts.append(players.drums(rng, self.bank, length))
        return self.recorded(rng, parts, length, CONCERT)

    def chords(self, rng: Rng, length: int) -> Scene:
        parts = [(players.piano if rng.random() < 0.75 else players.guitar)(rng, self.bank, length)]
        if rng.random() < 0.25:
            parts += players.ensemble(rng, self.bank, length, rng.choice([1, 2]))
        if rng.random() < 0.07:
            parts.append(players.drums(rng, self.bank, length))
        return self.recorded(rng, parts, length, CONCERT)

    def tones(self, rng: Rng, length: int) -> Scene:
        """What a signal generator gives: one to three tones, often steady sines, often with no noise at all."""
        low, high = (26, 4_400) if rng.random() < 0.6 else (44, 900) if rng.random() < 0.5 else (26, 130)
        timbre = tones.SINE if rng.random() < 0.4 else None
        parts = [tones.glides(rng, length, low, high, timbre) for _ in range(rng.choice([1, 1, 1, 2, 2, 3]))]
        return self.generated(rng, tones.interval(rng, length) if rng.random() < 0.25 else parts, length)

    def synthesiser(self, rng: Rng, length: int) -> Scene:
        """Part music on plain tones, or chords on synthetic strings."""
        frames = length // HOP
        if rng.random() < 0.45:
            lines = scores.compose(rng, frames, scores.registers(rng, rng.choice([2, 2, 3, 4])), 20)
            return self.generated(rng, [players.melody(rng, None, line, length, 0) for line in lines], length)
        played = scores.arpeggio(rng, frames) if rng.random() < 0.6 else scores.keyboard(rng, frames, 28, 96)
        strings = self.strings[rng.integers(len(self.strings))]
        return self.generated(rng, [players.chordal(rng, strings, played, length)], length)

    def generated(self, rng: Rng, parts: list[Part], length: int) -> Scene:
        if rng.random() < 0.35:
            return self.recorded(rng, parts, length, replace(SONG, rooms=0))
        return Scene(np.sum([part.samples for part in parts], axis=0), parts, False)

    def any(self, rng: Rng, length: int) -> Scene:
        makers = [self.speech, self.song, self.ensemble, self.chords, self.tones, self.synthesiser]
        return makers[rng.choice(len(makers), p=self.sorts)](rng, length)


class CloseScenes(Scenes):
    """Talk at a close microphone, which is often lively, and what little else may pass for it."""

    talk = replace(TALK, rooms=0.08, noisy=0.1, telephones=0.02)
    traced = (0.93, 0.04, 0.03)
    favour: ClassVar[dict[str, float]] = {}

    def talker(self, rng: Rng, length: int) -> Part:
        talker, draw = self.anyone(rng), rng.random()
        if draw < 0.25:
            shift, swing = rng.uniform(0, 1.1), rng.uniform(1.2, 2.4)
            return revoice.in_a_mood(rng, talker, length, shift, swing, rng.uniform(1, 1.25))
        speed = (
            np.exp(rng.normal(0.05, 0.13))
            if draw < 0.85
            else 2 ** rng.uniform(*(0.2, 0.9) if draw < 0.98 else (-0.7, 0))
        )
        return talkers.excerpt(rng, talker, length, speed)


class NarrowScenes(Scenes):
    """What speech at 8 kHz holds: mostly telephone calls, and now and then music."""

    talk = replace(TALK, rooms=0.18, noisy=0.3, telephones=0.8)
    sorts = (0.82, 0.04, 0.05, 0.04, 0.03, 0.02)

    def recorded(self, rng: Rng, parts: list[Part], length: int, conditions: Conditions) -> Scene:
        scene = super().recorded(rng, parts, length, conditions)
        return replace(scene, samples=at_8_khz(rng, scene.samples))
