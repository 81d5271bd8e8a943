"""Random part music: chords that move on a shared beat, played by recorded, rendered and synthetic voices."""

from dataclasses import dataclass

import numpy as np

from . import tones
from .notes import Bank, Instrument
from .signals import HOP, OVERSAMPLING, RATE, Array, Part, Rng, play, rms, wander

CHORDS = [(0, 4, 7), (0, 3, 7), (0, 4, 7), (0, 3, 7), (0, 4, 7, 10), (0, 3, 7, 10), (0, 3, 6), (0, 5, 7), (0, 7)]
LOWEST, HIGHEST = 27, 98
REACH = 3.0
"""The most semitones by which a recorded note is transposed, where a nearer one exists."""


@dataclass
class Note:
    """From frame `start` to frame `end`, at a pitch in MIDI semitones."""

    start: int
    end: int
    pitch: float


def registers(rng: Rng, voices: int) -> Array:
    """The centre of each voice, from the bottom up: mostly as in four-part writing."""
    if rng.random() < 0.6 and voices <= 4:
        centres = np.sort(rng.choice([49, 59, 64, 70], voices, replace=False)) + rng.normal(0, 3)
    else:
        centres = np.sort(rng.uniform(LOWEST + 2, HIGHEST - 2) + rng.normal(0, 10, voices))
    return np.clip(centres + rng.normal(0, 2, voices), LOWEST + 1, HIGHEST - 1)


def compose(rng: Rng, frames: int, centres: Array) -> list[list[Note]]:
    """The notes of each voice."""
    beat = int(np.exp(rng.uniform(np.log(16), np.log(150))))
    tuning = rng.normal(0, 0.1) if rng.random() < 0.7 else rng.uniform(-0.5, 0.5)
    looseness, rests, disorder = rng.uniform(0, 4), rng.choice([0, 0, 0.1, 0.3]), rng.choice([0.03, 0.1, 0.6])
    lines: list[list[Note]] = [[] for _ in centres]
    last = np.round(centres)
    for start in range(-int(rng.integers(beat)), frames, beat):
        root, shape, tacet = rng.integers(12), CHORDS[rng.integers(len(CHORDS))], rng.random() < 0.04
        for voice, line in enumerate(lines):
            if tacet or rng.random() < rests:
                continue
            aim = 0.6 * last[voice] + 0.4 * centres[voice] + rng.normal(0, 2.5)
            steps = shape[:1] if voice == 0 and rng.random() < 0.6 else shape
            key = min((k for k in range(LOWEST, HIGHEST) if (k - root) % 12 in steps), key=lambda k: abs(k - aim))
            keys = [round(aim) if rng.random() < disorder else key]
            if beat > 24 and rng.random() < 0.25:
                keys.append(keys[0] + rng.choice([-2, -1, 1, 2]))
            span = beat // len(keys)
            for k, played in enumerate(np.clip(keys, LOWEST, HIGHEST)):
                onset = start + k * span + round(rng.normal(0, looseness))
                if line and line[-1].end >= start:
                    onset = max(onset, line[-1].start + 6)
                    line[-1].end = onset
                line.append(Note(onset, max(start + beat, onset + 6), played + tuning + rng.normal(0, 0.07)))
            last[voice] = keys[-1]
    return lines


def choose(rng: Rng, bank: Bank, centre: float) -> Instrument | None:
    """An instrument that plays around `centre`; None stands for a synthetic one."""
    draw = rng.random()
    group = bank.recorded if draw < 0.42 else bank.rendered if draw < 0.88 else []
    able = [i for i in group if i.pitches.min() - 1 <= centre <= i.pitches.max() + 1]
    weights = np.array([np.sqrt(len(i.pitches)) * (0.6 if i.struck else 1) for i in able])
    return able[rng.choice(len(able), p=weights / weights.sum())] if able else None


def sampled(rng: Rng, instrument: Instrument, hz: Array, pitch: float) -> Array:
    """The instrument at the frequency `hz` in each sample, cut short if its recording ends."""
    distance = np.abs(instrument.pitches - pitch)
    index = rng.choice(np.flatnonzero(distance <= max(REACH, distance.min())))
    recording = instrument.recordings[index]
    slurred = not instrument.struck and rng.random() < 0.45
    positions = np.cumsum(hz / (440 * 2 ** ((instrument.pitches[index] - 69) / 12)))
    positions += slurred * rng.uniform(0.05, 0.3) * RATE
    samples = play(recording, positions[: np.searchsorted(positions, len(recording) / OVERSAMPLING)])
    return samples / np.float32(rms(recording[: RATE * OVERSAMPLING // 2 : 7].astype(np.float32)))


def perform(rng: Rng, bank: Bank, line: list[Note], centre: float, length: int, vibrato: float) -> Part:
    """One voice. Its pitch is labelled through the brief breaks between notes, but not where a note has died."""
    instrument, timbre = choose(rng, bank, centre), tones.random_timbre(rng)
    frames = length // HOP
    samples, pitch = np.zeros(length, np.float32), np.zeros(frames)
    for note in line:
        attack, release = rng.uniform(0.3, 5), rng.uniform(0.5, 5)
        held = note.end - note.start - rng.choice([0, 0, rng.uniform(0, 5)]) * (note.end - note.start > 20)
        t = np.arange(int(held + 4 * release) + 2)
        bend = vibrato * np.sin(2 * np.pi * (t * rng.uniform(0.045, 0.07) + rng.random()))
        bend += rng.uniform(0, 0.06) * wander(rng, len(t), 12) + rng.normal(0, 0.2) * np.exp(-t / 4)
        curve = 440 * 2 ** ((note.pitch + bend - 69) / 12)
        gain = np.minimum(t / attack, 1) * np.exp(-np.maximum(t - held, 0) / release)
        gain *= np.exp(rng.normal(0, 0.22) + 0.15 * wander(rng, len(t), 40))
        at = np.arange((len(t) - 1) * HOP) / HOP
        hz = np.interp(at, t, curve)
        sound = sampled(rng, instrument, hz, note.pitch) if instrument else tones.tone(rng, timbre, hz)
        sound = sound * np.interp(at[: len(sound)], t, gain).astype(np.float32)
        first, count = max(-note.start, 0), min(len(sound) // HOP, frames - note.start)
        if count <= first:
            continue
        samples[(note.start + first) * HOP : (note.start + count) * HOP] += sound[first * HOP : count * HOP]
        loud = np.flatnonzero(np.square(sound[: count * HOP]).reshape(count, HOP).mean(1) > 0.002)
        stop = min(note.end - note.start, count, loud[-1] + 4 if len(loud) else 0)
        if stop > first:
            pitch[note.start + first : note.start + stop] = curve[first:stop]
    return Part(samples, pitch[None])


def ensemble(rng: Rng, bank: Bank, length: int, voices: int) -> list[Part]:
    centres = registers(rng, voices)
    depths = [rng.choice([0, 0, rng.uniform(0, 0.2), rng.uniform(0, 0.6)]) for _ in centres]
    lines = compose(rng, length // HOP, centres)
    parts = zip(lines, centres, depths, strict=True)
    return [perform(rng, bank, line, centre, length, depth) for line, centre, depth in parts]


def drums(rng: Rng, bank: Bank, length: int) -> Part:
    samples = np.zeros(length, np.float32)
    for start in range(int(rng.integers(4_000)), length, int(rng.integers(2_500, 9_000))):
        hit = bank.drums[rng.integers(len(bank.drums))][::OVERSAMPLING][: length - start]
        samples[start : start + len(hit)] += hit * np.float32(rng.uniform(0, 2.5e-4))
    return Part(samples, np.zeros((0, length // HOP)))
