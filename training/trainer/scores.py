"""Random music as notes: parts that move on a shared beat, and what two hands play on a keyboard or a guitar."""

from dataclasses import dataclass

import numpy as np

from .signals import Array, Rng

CHORDS = [(0, 4, 7), (0, 3, 7), (0, 4, 7), (0, 3, 7), (0, 4, 7, 10), (0, 3, 7, 10), (0, 3, 6), (0, 5, 7), (0, 7)]
SCALE = (0, 2, 4, 5, 7, 9, 11)
LOWEST, HIGHEST = 21, 108
STRINGS = (40, 45, 50, 55, 59, 64)


@dataclass
class Note:
    """From frame `start` to frame `end`, at a pitch in MIDI semitones."""

    start: int
    end: int
    pitch: float
    decibels: float = 0.0


def tuning(rng: Rng) -> float:
    return rng.normal(0, 0.1) if rng.random() < 0.6 else rng.uniform(-0.5, 0.5)


def nearest(aim: float, root: int, steps: tuple[int, ...]) -> int:
    """The key nearest to `aim` that is one of the `steps` above `root`, in any octave."""
    return min((root + step + 12 * round((aim - root - step) / 12) for step in steps), key=lambda k: abs(k - aim))


def registers(rng: Rng, voices: int) -> Array:
    """The centre of each voice, from the bottom up: mostly as in four-part writing."""
    if rng.random() < 0.65 and voices <= 4:
        centres = np.sort(rng.choice([49, 59, 64, 70], voices, replace=False)) + rng.normal(0, 3)
    else:
        centres = np.sort(rng.uniform(LOWEST + 2, HIGHEST - 4) + rng.normal(0, 10, voices))
    centres = np.clip(centres + rng.normal(0, 2, voices), LOWEST + 1, HIGHEST - 1)
    # Low parts are written far apart, since close ones would be mud.
    for voice in range(1, voices):
        centres[voice] = max(centres[voice], centres[voice - 1] + (50 - centres[voice - 1]) / 2)
    return centres


def compose(rng: Rng, frames: int, centres: Array, fastest: int = 12) -> list[list[Note]]:
    """The notes of each voice. A beat lasts at least `fastest` frames."""
    beat = int(np.exp(rng.uniform(np.log(fastest), np.log(140))))
    offset, looseness = tuning(rng), rng.uniform(0, min(4, beat / 10))
    rests, disorder = rng.choice([0, 0, 0.1, 0.3]), rng.choice([0.03, 0.1, 0.6])
    lines: list[list[Note]] = [[] for _ in centres]
    last = np.round(centres)
    for start in range(-int(rng.integers(beat)), frames, beat):
        root, shape, tacet = int(rng.integers(12)), CHORDS[rng.integers(len(CHORDS))], rng.random() < 0.04
        for voice, line in enumerate(lines):
            if tacet or rng.random() < rests:
                continue
            aim = 0.6 * last[voice] + 0.4 * centres[voice] + rng.normal(0, 2.5)
            key = nearest(aim, root, shape[:1] if voice == 0 and rng.random() < 0.6 else shape)
            keys = [round(aim) if rng.random() < disorder else last[voice] if rng.random() < 0.08 else key]
            if beat > 2 * fastest and rng.random() < 0.25:
                for _ in range(3 if beat > 3 * fastest and rng.random() < 0.25 else 1):
                    keys.append(keys[-1] + rng.choice([-2, -1, 1, 2]))
            span = beat // len(keys)
            for k, played in enumerate(keys):
                onset = start + k * span + round(rng.normal(0, looseness))
                if line and line[-1].end >= start:
                    onset = max(onset, line[-1].start + 7)
                    line[-1].end = onset
                pitch = min(max(played, LOWEST), HIGHEST) + offset + rng.normal(0, 0.07)
                line.append(Note(onset, max(start + beat, onset + 7), pitch, rng.normal(0, 2)))
            last[voice] = keys[-1]
    return lines


def hand(
    rng: Rng, centre: float, pulse: float, harmony: list[tuple[int, int, tuple[int, ...]]], key: int
) -> list[Note]:
    """Chords, broken chords, runs or a tune. `harmony` has the first frame, the root and the shape of each chord."""
    texture = rng.choice(["chords", "chords", "broken", "run", "tune", "tune"])
    every = pulse * rng.choice({"chords": [1, 2, 2, 4, 8], "tune": [1, 2, 2, 4]}.get(texture, [1, 1, 2]))
    held, octaves, rests = rng.choice([0.4, 0.8, 1, 1.1, 1.5]), rng.random() < 0.2, rng.choice([0, 0.1, 0.3])
    level, aim, direction, notes = rng.normal(0, 3), centre, 1, []
    keys: list[int] = []
    for time in np.arange(harmony[0][0], harmony[-1][0], every):
        _, root, shape = next(chord for chord in reversed(harmony) if chord[0] <= time + 1)
        if rng.random() < 0.25 or (aim - centre) * direction > 9:
            direction = -direction
        if not keys or rng.random() > (0.35 if texture == "chords" else 0.08):
            if texture == "chords":
                middle = centre + rng.normal(0, 2)
                keys = list({nearest(middle + rng.uniform(-7, 7), root, shape) for _ in range(rng.integers(2, 7))})
            else:
                aim += direction * {"broken": rng.uniform(3, 8), "run": 1.7}.get(texture, rng.uniform(0.5, 4.5))
                keys = [nearest(aim, root, shape) if texture == "broken" else nearest(aim, key, SCALE)]
                keys[0] += rng.choice([-1, 1]) * (rng.random() < 0.1)
                keys += [keys[0] + (12 if centre > 58 else -12)] * octaves
        if rng.random() >= rests:
            accent = level + rng.normal(0, 2) - 2 * (texture == "chords")
            for played in keys:
                start = round(time + rng.normal(0, 0.8))
                notes.append(Note(start, start + max(round(every * held), 6), played, accent + rng.normal(0, 2.5)))
    return notes


def keyboard(rng: Rng, frames: int, low: float, high: float) -> list[Note]:
    """One to three hands between two keys, often under the pedal, which is changed with the chord."""
    pulse = np.exp(rng.uniform(np.log(7), np.log(30)))
    bar, key = pulse * rng.choice([4, 4, 8, 8]), int(rng.integers(12))
    starts = np.arange(-40 - rng.uniform(0, bar), frames + bar, bar)
    degrees = rng.integers(7, size=len(starts))
    triads = [tuple(SCALE[(degree + 2 * k) % 7] for k in range(rng.choice([3, 3, 4]))) for degree in degrees]
    harmony = [(round(start), key, triad) for start, triad in zip(starts, triads, strict=True)]
    middle = np.clip(rng.normal(62, 8) if rng.random() < 0.8 else rng.uniform(low, high), low, high)
    spread = [[0], [-10, 10], [-10, 10], [-18, -2, 12]][rng.integers(4)]
    centres = np.clip(middle + np.array(spread) + rng.normal(0, 4, len(spread)), low + 2, high - 2)
    notes = [note for centre in centres for note in hand(rng, centre, pulse, harmony, key) if low <= note.pitch <= high]
    if rng.random() < 0.45:
        for note in notes:
            note.end = max(note.end, next((start for start, _, _ in harmony if start > note.start + 3), 0) + 3)
    return notes


def arpeggio(rng: Rng, frames: int) -> list[Note]:
    """Up to twelve notes, one after another, that all ring on."""
    steps = rng.choice([2, 3, 4, 4, 5, 5, 6, 7, 7, 9, 12], rng.integers(6, 13))
    keys = (rng.integers(24, 42) + np.cumsum(steps))[:: rng.choice([1, 1, 1, -1])]
    starts = np.cumsum(np.full(len(keys), rng.integers(6, 120 // len(keys) + 6))) - rng.integers(10)
    return [Note(int(at), frames, key, rng.normal(0, 2)) for at, key in zip(starts, keys, strict=True) if key < 97]


def strummed(rng: Rng, frames: int) -> list[Note]:
    """Chords across three to six strings of a guitar, ringing or damped."""
    pulse, spacing, held = rng.uniform(14, 45), rng.uniform(0.1, 1.8), rng.choice([0.4, 0.7, 1])
    time, notes = -rng.uniform(0, 40), []
    keys: list[int] = []
    while time < frames:
        if not keys or rng.random() < 0.3:
            root, shape, fret = int(rng.integers(12)), CHORDS[rng.integers(len(CHORDS))], rng.integers(1, 9)
            keys = sorted({nearest(string + int(fret), root, shape) for string in STRINGS})
        first, length = rng.integers(3), pulse * rng.choice([1, 1, 2, 3])
        accent, struck = rng.normal(0, 2), keys[first : first + rng.choice([1, 3, 4, 5, 6])][:: rng.choice([1, 1, -1])]
        for k, key in enumerate(struck):
            start = round(time + k * spacing)
            notes.append(Note(start, max(round(time + length * held), start + 7), key, accent + rng.normal(0, 3)))
        time += length
    return notes
