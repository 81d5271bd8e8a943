"""Isolated notes: recorded ones from the corpus, and General MIDI ones rendered with FluidSynth."""

import pickle
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import mido
import numpy as np
import soundfile

from .signals import OVERSAMPLING, RATE, Array, oversampled

SOUNDFONT = Path("/usr/share/sounds/sf2/FluidR3_GM.sf2")
SECONDS = 2.0

# General MIDI program, from 0: lowest and highest MIDI note.
SUSTAINED = {
    20: (36, 90), 21: (48, 88), 22: (55, 92), 40: (55, 98), 41: (48, 86), 42: (36, 78), 43: (27, 60),
    48: (30, 94), 49: (34, 90), 52: (40, 82), 53: (40, 82), 54: (45, 84), 56: (54, 86), 57: (36, 74),
    58: (27, 60), 59: (56, 82), 60: (38, 77), 64: (56, 88), 65: (49, 82), 66: (44, 77), 67: (36, 70),
    68: (58, 91), 69: (52, 82), 70: (34, 74), 71: (50, 92), 72: (74, 99), 73: (60, 97), 74: (60, 94),
    75: (60, 92), 79: (60, 88), 80: (30, 96), 81: (28, 96), 110: (55, 92), 111: (52, 80),
}  # fmt: skip
STRUCK = {
    0: (27, 98), 1: (27, 98), 4: (28, 94), 5: (32, 92), 6: (30, 88), 11: (53, 89), 24: (40, 84),
    25: (40, 84), 26: (40, 84), 27: (40, 86), 29: (40, 84), 32: (27, 58), 33: (27, 60), 34: (27, 60),
    35: (27, 60), 46: (30, 96), 105: (48, 84),
}  # fmt: skip
CHOIRS = ("gm-52", "gm-53", "gm-54")
DRUMS = [35, 36, 37, 38, 39, 40, 42, 44, 46, 49, 51, 54, 57, 69, 70]


@dataclass
class Instrument:
    """Notes, oversampled and from their onsets, with each one's measured pitch in MIDI semitones."""

    name: str
    struck: bool
    pitches: Array
    recordings: list[Array]


@dataclass
class Bank:
    recorded: list[Instrument]
    rendered: list[Instrument]
    drums: list[Array]


def render(program: int, keys: list[int], channel: int = 0) -> list[Array]:
    """Each key held for SECONDS, dry, at RATE."""
    ticks = int(SECONDS * 960)
    track = mido.MidiTrack([mido.Message("program_change", channel=channel, program=program)])
    for k, key in enumerate(keys):
        track.append(mido.Message("note_on", channel=channel, note=key, velocity=(60, 85, 110)[k % 3]))
        track.append(mido.Message("control_change", channel=channel, control=120, time=ticks))
        track.append(mido.Message("note_off", channel=channel, note=key, time=ticks // 4))
    with tempfile.TemporaryDirectory() as folder:
        score, sound = f"{folder}/score.mid", f"{folder}/sound.wav"
        mido.MidiFile(tracks=[track], ticks_per_beat=480).save(score)
        options = ["-niq", "-R0", "-C0", "-r", str(2 * RATE), "-O", "float", "-o", "synth.dynamic-sample-loading=1"]
        subprocess.run(["fluidsynth", *options, "-F", sound, str(SOUNDFONT), score], check=True, capture_output=True)
        samples = soundfile.read(sound)[0].mean(1)
    length = int(SECONDS * 2 * RATE)
    return [oversampled(samples[k * length * 5 // 4 :][:length], 2 * RATE) for k in range(len(keys))]


def from_onset(recording: Array) -> Array:
    return recording[np.argmax(np.abs(recording) > 1_600) :]


def measured_pitch(recording: Array, key: int) -> float | None:
    """The pitch within 60 cents of `key`; None if the note is short or sounds in another octave."""
    rate = RATE * OVERSAMPLING
    body = recording[rate // 20 : rate].astype(float)
    if len(body) < rate // 2:
        return None
    power = np.abs(np.fft.rfft(body * np.hanning(len(body)), 4 * rate)) ** 2
    below = np.concatenate([[0], np.cumsum(power)])

    def energy(pitch: float, multiples: Array, width: float) -> Array:
        bins = 4 * 440 * 2 ** ((pitch - 69) / 12) * multiples
        edges = np.minimum([bins * (1 - width) - 2, bins * (1 + width) + 3], len(power)).astype(int)
        return below[edges[1]] - below[edges[0]]

    choices = key + np.linspace(-0.6, 0.6, 61)
    pitch = float(max(choices, key=lambda p: np.sqrt(energy(p, np.arange(1, 7), 0.003)).sum()))
    partials = energy(pitch, np.arange(1, 13), 0.02)
    between = energy(pitch, np.arange(0.5, 8), 0.02).sum()
    sound = partials[::2].sum() > 0.02 * partials.sum() and between < 0.1 * partials.sum()
    return pitch if sound and abs(pitch - key) < 0.55 else None


def instrument(name: str, struck: bool, notes: list[tuple[int, Array]]) -> Instrument:
    measured = [(measured_pitch(from_onset(r), key), from_onset(r)) for key, r in notes]
    kept = [(pitch, recording) for pitch, recording in measured if pitch is not None]
    return Instrument(name, struck, np.array([p for p, _ in kept]), [r for _, r in kept])


def prepare(corpus: Path, cache: Path) -> Bank:
    """Every instrument, made once and then read from the cache."""
    store = cache / "notes.pickle"
    if not store.exists():
        recorded, rendered = [], []
        for folder in sorted((corpus / "notes").iterdir()):
            notes = [(int(f.name[:3]), oversampled(*soundfile.read(f))) for f in sorted(folder.iterdir())]
            recorded.append(instrument(folder.name, False, notes))
        for program, (low, high) in (SUSTAINED | STRUCK).items():
            keys = list(range(low, high + 1, 2))
            notes = list(zip(keys, render(program, keys), strict=True))
            rendered.append(instrument(f"gm-{program}", program in STRUCK, notes))
        usable = [[i for i in group if len(i.pitches) >= 4] for group in (recorded, rendered)]
        store.write_bytes(pickle.dumps(Bank(usable[0], usable[1], render(0, DRUMS, channel=9))))
    bank: Bank = pickle.loads(store.read_bytes())
    return bank
