"""A stand-in for singing, with exact labels: spoken syllables, stretched and set to a melody."""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from . import players, scores
from .notes import Bank
from .revoice import revoiced
from .scores import Note
from .signals import HOP, ONSET_DELAY, Array, Part, Rng, Source, hertz, wander
from .talkers import LEVEL, Talker

SHORTEST_SYLLABLE = 10
"""In frames."""


@dataclass
class Singer:
    talker: Talker
    syllables: Array
    """The first and the last frame of each loud voiced stretch."""
    key: float
    """The median pitch of their speech, in MIDI semitones."""
    power: Array


def singers(talkers: list[Talker]) -> list[Singer]:
    """Those with enough clear syllables."""
    found = []
    for talker in talkers:
        pitch = talker.pitch
        power = np.square(talker.samples[: len(pitch) * HOP].astype(np.float32) / LEVEL).reshape(-1, HOP).mean(1)
        power = scipy.ndimage.uniform_filter1d(power, 3)
        clear = (pitch > 0) & (power > 0.15) & (np.abs(pitch - np.roll(pitch, 1)) < 0.05 * pitch)
        clear[:20] = clear[-6:] = False
        runs = np.flatnonzero(np.diff(clear, prepend=False)).reshape(-1, 2) - [0, 1]
        if len(runs := runs[runs[:, 1] - runs[:, 0] >= SHORTEST_SYLLABLE]) >= 6:
            found.append(Singer(talker, runs, 69 + 12 * np.log2(np.median(pitch[pitch > 0]) / 440), power))
    return found


def contour(rng: Rng, line: list[Note], frames: int, expression: float) -> Array:
    """The pitch in semitones in every frame, with scoops, slides, overshoot, drift and vibrato."""
    t = np.arange(frames)
    curve, depth = np.full(frames, line[0].pitch), np.zeros(frames)
    vibrato, pace = rng.choice([0, 0.15, 0.4, 1.1]) * rng.random() ** 0.5, rng.uniform(0.7, 2.5)
    for before, note in zip([None, *line], line, strict=False):
        since, span = t - note.start, note.end - note.start
        if before:
            slow = rng.random() < 0.06 * expression
            width = min(rng.uniform(4, 9) if slow else pace * rng.uniform(0.6, 1.5), span / 6)
            leap = note.pitch - before.pitch
            if before.end < note.start:
                curve += leap * (t >= before.end + 1)
            else:
                curve += leap * (1 + np.tanh(since / width / 1.5)) / 2
                curve += np.clip(leap, -4, 4) * rng.uniform(0, 0.12) * np.exp(-np.square(since / width / 2.5 - 1.5))
        if rng.random() < 0.5 * expression and not (before and before.end == note.start):
            curve -= rng.uniform(0, 3.2) * np.clip(1 - since / rng.uniform(4, 16), 0, 1) ** 1.5 * (since > -3)
        depth = np.where(since >= 0, vibrato * np.clip(since / rng.uniform(3, 40), 0.2, 1), depth)
    phase = np.cumsum(rng.uniform(0.045, 0.07) * (1 + 0.05 * wander(rng, frames, 20))) + rng.random()
    curve += scipy.ndimage.uniform_filter1d(depth, 5) * np.sin(2 * np.pi * phase)
    return curve + rng.uniform(0.03, 0.2) * wander(rng, frames, 22) + rng.uniform(0.01, 0.07) * wander(rng, frames, 3)


def sing(rng: Rng, singer: Singer, line: list[Note], curve: Array) -> Part:
    """A syllable lasts for one note or several, and may open with the consonant that it had when spoken."""
    # Singers raise their first formant to meet a high pitch.
    frames, formants = len(curve), np.exp(rng.normal(0.03, 0.05) + 0.02 * rng.random() * max(curve.mean() - 66, 0))
    source, hz, gain = np.zeros(frames), np.zeros(frames), np.zeros(frames)
    syllables: list[Note] = []
    for before, note in zip([None, *line], line, strict=False):
        if before and before.end == note.start and abs(before.pitch - note.pitch) > 0.5 and rng.random() < 0.4:
            syllables[-1].end = note.end
        else:
            syllables.append(Note(note.start, note.end, note.pitch, note.decibels))
    for syllable in syllables:
        first, last = singer.syllables[rng.integers(len(singer.syllables))]
        start, end, level = syllable.start, syllable.end, 10 ** (syllable.decibels / 20)
        lead = int(rng.integers(2, 10)) if end - start > 18 else 2
        t = np.arange(max(start - lead, 0), min(max(end, 0), frames))
        corners = [start - lead, start + 3, end - 3, end]
        source[t] = np.interp(t, corners, [first - lead, first + 3, last - 2, last + 1])
        index = np.round(source[t]).astype(int)
        hz[t] = hertz(curve[t]) * (singer.talker.pitch[index] > 0)
        gain[t] = level * np.minimum(singer.power[index] / singer.power[first + 2 : last].mean(), 2)
        gain[t] = np.where(
            hz[t] > 0, level * (gain[t] / level) ** 0.25, level * np.minimum(gain[t] / level, 0.2) ** 0.5
        )
    samples = revoiced(rng, singer.talker, source, hz, formants)
    power = scipy.ndimage.uniform_filter1d(np.square(samples).reshape(frames, HOP).mean(1), 5)
    gain = scipy.ndimage.uniform_filter1d(
        gain * np.exp(0.2 * wander(rng, frames, 30)) / np.sqrt(np.abs(power) + 1e-4), 3
    )
    breath = rng.standard_normal(len(samples), np.float32) * np.abs(samples) * np.float32(10 ** -rng.uniform(1, 2.5))
    envelope = np.interp(np.arange(len(samples)) / HOP, np.arange(frames), gain).astype(np.float32)
    onsets = []
    for note in (note for note in line if 0 <= note.start < frames - 4):
        start = note.start
        if not hz[max(start - 10, 0) : start + 1].all():
            start -= int(np.argmin(hz[max(start - 10, 0) : start + 1][::-1] > 0)) - 1
        onsets.append((start, hertz(curve[min(start + ONSET_DELAY, frames - 1)])))
    return Part((samples + breath) * envelope, hz[None], onsets, Source.SUNG)


def cast_for(rng: Rng, everyone: list[Singer], centre: float) -> Singer:
    """One whose speech lies a few semitones below the part."""
    few = [everyone[k] for k in rng.integers(len(everyone), size=5)]
    return min(few, key=lambda singer: abs(singer.key + 5 - centre))


def section(rng: Rng, everyone: list[Singer], line: list[Note], frames: int, size: int, expression: float) -> Part:
    """`size` singers in unison, labelled with their mean pitch."""
    if not line:
        return Part(np.zeros(frames * HOP, np.float32), np.zeros((1, frames)), source=Source.SUNG)
    centre = float(np.mean([note.pitch for note in line]))
    curves = [contour(rng, line, frames, expression) + rng.normal(0, 0.1) * (size > 1) for _ in range(size)]
    parts = [sing(rng, cast_for(rng, everyone, centre), line, curve) for curve in curves]
    pitches = np.concatenate([part.pitch for part in parts])
    sounding = (pitches > 0).sum(0)
    pitch = pitches.sum(0) / np.maximum(sounding, 1) * (2 * sounding >= size)
    samples = np.sum([part.samples for part in parts], axis=0) / np.float32(size**0.5)
    return Part(samples, pitch[None], parts[0].onsets, Source.SUNG)


def register(rng: Rng) -> float:
    """The centre of a song, in MIDI semitones."""
    return rng.uniform(45, 72) if rng.random() < 0.85 else rng.uniform(70, 85)


def soloist(rng: Rng, everyone: list[Singer], length: int, centre: float | None = None) -> Part:
    centre = register(rng) if centre is None else centre
    line = scores.compose(rng, length // HOP, np.array([centre]), 16)[0]
    return section(rng, everyone, line, length // HOP, 1, 1.0)


def choir(rng: Rng, everyone: list[Singer], bank: Bank, length: int) -> list[Part]:
    """Two to four parts of one singer each, of a few, or of a sampled choir."""
    centres = np.sort(rng.choice([50, 57, 63, 69], rng.choice([2, 3, 4, 4, 4]), replace=False)) + rng.normal(0, 2)
    lines, draw = scores.compose(rng, length // HOP, centres, 25), rng.random()
    if draw < 0.2:
        voices = [players.any_of(rng, bank, {"choirs": 1.0}) for _ in lines]
        parts = [players.melody(rng, v, n, length, rng.uniform(0, 0.3)) for v, n in zip(voices, lines, strict=True)]
        return [Part(part.samples, part.pitch, part.onsets, Source.SUNG) for part in parts]
    return [section(rng, everyone, line, length // HOP, 1 if draw < 0.7 else 3, 0.4) for line in lines]
