"""Plays notes on recorded, rendered and synthetic instruments."""

import numba
import numpy as np

from . import scores, tones
from .notes import Bank, Instrument
from .scores import Note
from .signals import HOP, ONSET_DELAY, RATE, Array, Part, Rng, Source, full_scale, hertz, rms, sample_at, wander

REACH = 2.5
"""The most semitones by which a recorded note is transposed, where a nearer one exists."""
AUDIBLE = 0.002
"""The power, against that of a note's start, below which it has died."""


@numba.njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def add_note(output: Array, start: int, recording: Array, position: float, speed: Array, gain: Array) -> Array:
    """Adds a recording from frame `start` on, with a speed and a gain for each frame. Returns the frames played."""
    played = np.zeros(len(gain), np.int64)
    for frame in range(len(gain) - 1):
        at, played[frame] = (start + frame) * HOP, position / HOP
        if at < 0 or at >= len(output):
            position += HOP * speed[frame]
            continue
        for n in range(HOP):
            share = n / HOP
            output[at + n] += (gain[frame] + share * (gain[frame + 1] - gain[frame])) * sample_at(recording, position)
            position += speed[frame] + share * (speed[frame + 1] - speed[frame])
    return played


def sound(rng: Rng, output: Array, instrument: Instrument, note: Note, curve: Array, gain: Array, skip: float) -> int:
    """Adds a note along a `curve` in semitones, from `skip` seconds into its recording. Returns its audible frames."""
    distance = np.abs(instrument.pitches - note.pitch)
    near = np.flatnonzero(distance <= max(REACH, distance.min()))
    index = near[rng.integers(len(near))]
    power = instrument.powers[index]
    scale = 1 / np.sqrt(power[: 25 if instrument.struck else 60].mean() + 1)
    speed = 2 ** ((curve - instrument.pitches[index]) / 12)
    played = add_note(output, note.start, instrument.recordings[index], skip * RATE, speed, gain * scale)
    loud = np.flatnonzero(
        (power.take(played, mode="clip") * (played < len(power)) * (gain * scale) ** 2)[:-1] > AUDIBLE
    )
    return int(loud[-1]) + 2 if len(loud) else 0


def label(pitch: Array, start: int, curve: Array) -> None:
    """Writes a curve in semitones into a line of pitches in Hz, as far as it reaches."""
    first, stop = max(-start, 0), min(len(curve), len(pitch) - start)
    if stop > first:
        pitch[start + first : start + stop] = hertz(curve[first:stop])


def choose(rng: Rng, bank: Bank, centre: float) -> Instrument | None:
    """An instrument that plays around `centre`; None stands for a synthetic one."""
    family = rng.choice(["recorded", "rendered", "struck", ""], p=[0.42, 0.42, 0.09, 0.07])
    for group in (bank.get(family, []), bank["rendered"] + bank["struck"] if family else []):
        if able := [i for i in group if i.pitches.min() - 1 <= centre <= i.pitches.max() + 1]:
            weights = np.sqrt([len(i.pitches) for i in able])
            return able[rng.choice(len(able), p=weights / weights.sum())]
    return None


def melody(rng: Rng, instrument: Instrument | None, line: list[Note], length: int, vibrato: float) -> Part:
    """One voice. Its pitch is labelled through the brief breaks between notes, but not where a note has died."""
    timbre, struck, frames = tones.random_timbre(rng), bool(instrument and instrument.struck), length // HOP
    samples, pitch, onsets = np.zeros(length, np.float32), np.zeros(frames), []
    slurs, detached, before = rng.choice([0, 0.4, 0.8]), rng.random() < 0.15, Note(0, -1_000, 0)
    for note in (note for note in line if note.start < frames):
        again = abs(note.pitch - before.pitch) < 0.5
        slurred = not struck and not again and before.end == note.start and rng.random() < slurs
        if detached:
            note = Note(note.start, max(note.end - int(rng.integers(3, 15)), note.start + 7), note.pitch, note.decibels)
        attack, release = 0.1 if struck else rng.uniform(0.3, 4), rng.uniform(0.5, 4)
        held = note.end - note.start - rng.choice([0, rng.uniform(0, 5)]) * (note.end - note.start > 20)
        t = np.arange(int(held + 4 * release) + 2)
        curve = np.full(len(t), note.pitch)
        if not struck:
            curve += vibrato * np.sin(2 * np.pi * (t * rng.uniform(0.045, 0.07) + rng.random()))
            curve += rng.uniform(0, 0.06) * wander(rng, len(t), 12) + rng.normal(0, 0.2) * np.exp(-t / 4)
        gain = np.minimum((t + 0.1) / attack, 1) * np.exp(-np.maximum(t - held, 0) / release)
        gain *= 10 ** (note.decibels / 20) * np.exp(0.18 * (not struck) * wander(rng, len(t), 35))
        if instrument:
            audible = sound(rng, samples, instrument, note, curve, gain, slurred * rng.uniform(0.05, 0.3))
        else:
            steady = tones.tone(rng, timbre, np.full(HOP * len(t) + 2_000, hertz(note.pitch)))
            add_note(samples, note.start, steady * 4_000, 8.0, 2 ** ((curve - note.pitch) / 12), gain / 4_000)
            audible = len(t)
        label(pitch, note.start, curve[: min(note.end - note.start, audible + 2)])
        onsets += [(note.start + 1, hertz(curve[min(ONSET_DELAY, len(t) - 1)]))] * (audible > 0)
        before = note
    return Part(samples, pitch[None], onsets, Source.STRUCK if struck else Source.SUSTAINED)


def ensemble(rng: Rng, bank: Bank, length: int, voices: int) -> list[Part]:
    centres = scores.registers(rng, voices)
    lines = scores.compose(rng, length // HOP, centres, 9 if voices < 3 else 20)
    depths = [rng.choice([0, 0, rng.uniform(0, 0.2), rng.uniform(0, 0.6)]) for _ in centres]
    return [melody(rng, choose(rng, bank, c), n, length, d) for n, c, d in zip(lines, centres, depths, strict=True)]


def chordal(rng: Rng, instrument: Instrument, notes: list[Note], length: int) -> Part:
    """A piano, a guitar or the like, at unit level. A key that is struck again stops its earlier note."""
    frames, offset, tilt, damping = length // HOP, scores.tuning(rng), rng.normal(-0.05, 0.12), rng.uniform(2, 9)
    samples, lines, onsets = np.zeros(length, np.float32), [], []
    struck_next: dict[float, int] = {}
    for note in sorted(notes, key=lambda note: -note.start):
        end = min(note.end, struck_next.get(note.pitch, frames), frames)
        if end - note.start < 5 and end < frames or note.start >= frames or end < -10:
            continue
        struck_next[note.pitch] = note.start
        t = np.arange(int(end - note.start + 4 * damping))
        gain = np.exp(-np.maximum(t - (end - note.start), 0) / damping)
        gain *= 10 ** ((note.decibels + tilt * (note.pitch - 60)) / 20)
        curve = np.full(len(t), note.pitch + offset)
        audible = sound(rng, samples, instrument, note, curve, gain, 0.0)
        lines.append(np.zeros(frames))
        label(lines[-1], note.start, curve[: min(end - note.start + 2, max(audible, 7))])
        onsets.append((note.start, hertz(curve[0])))
    return Part(samples / np.float32(rms(samples)), np.reshape(lines, (-1, frames)), onsets, Source.STRUCK)


def any_of(rng: Rng, bank: Bank, families: dict[str, float]) -> Instrument:
    group = bank[rng.choice(list(families), p=list(families.values()))]
    return group[rng.integers(len(group))]


def piano(rng: Rng, bank: Bank, length: int) -> Part:
    instrument = any_of(rng, bank, {"pianos": 0.68, "rendered pianos": 0.24, "struck": 0.08})
    keys = round(instrument.pitches.min()) - 1, round(instrument.pitches.max()) + 1
    return chordal(rng, instrument, scores.keyboard(rng, length // HOP, max(keys[0], 21), min(keys[1], 108)), length)


def synthetic_strings(number: int) -> Instrument:
    rng, keys = np.random.default_rng([3, number]), np.arange(28.0, 100, 4)
    shape = rng.random(4)
    recordings = [np.pad(full_scale(tones.string(rng, hertz(key), shape, 2.5)), (8, 0)) for key in keys]
    powers = [np.square(x[8:].astype(np.float32)).reshape(-1, HOP).mean(1) for x in recordings]
    return Instrument("strings", True, keys, recordings, powers)


def guitar(rng: Rng, bank: Bank, length: int) -> Part:
    instrument, frames = any_of(rng, bank, {"guitars": 0.45, "rendered guitars": 0.55}), length // HOP
    notes = scores.strummed(rng, frames) if rng.random() < 0.6 else scores.keyboard(rng, frames, 40, 82)
    return chordal(rng, instrument, notes, length)


def drums(rng: Rng, bank: Bank, length: int) -> Part:
    samples, hits = np.zeros(length, np.float32), bank["drums"][0].recordings
    for start in range(int(rng.integers(4_000)), length, int(rng.integers(2_500, 9_000))):
        hit = hits[rng.integers(len(hits))][: length - start]
        samples[start : start + len(hit)] += hit * np.float32(rng.uniform(0, 2e-4))
    return Part(samples, np.zeros((0, length // HOP)), source=Source.STRUCK)
