"""Isolated notes: recorded ones, and General MIDI ones rendered with FluidSynth."""

import pickle
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import mido
import numpy as np
import scipy.fft

from .signals import HOP, RATE, Array, full_scale, hertz, read

SOUNDFONTS = (Path("/usr/share/sounds/sf2/FluidR3_GM.sf2"), Path("/usr/share/sounds/sf2/MuseScore_General_Full.sf2"))
SECONDS = 2.5

# General MIDI program, from 0: lowest and highest MIDI note.
SUSTAINED = {
    20: (36, 90), 21: (48, 88), 22: (55, 92), 40: (55, 103), 41: (48, 86), 42: (36, 78), 43: (24, 60),
    48: (30, 94), 49: (34, 90), 52: (40, 82), 53: (40, 82), 54: (45, 84), 56: (54, 86), 57: (36, 74),
    58: (24, 60), 59: (56, 82), 60: (38, 77), 64: (56, 88), 65: (49, 82), 66: (44, 77), 67: (36, 70),
    68: (58, 91), 69: (52, 82), 70: (24, 74), 71: (50, 92), 72: (74, 108), 73: (60, 97), 74: (60, 94),
    75: (60, 92), 79: (60, 88), 80: (30, 96), 81: (22, 96), 110: (55, 92), 111: (52, 80),
}  # fmt: skip
PIANOS = {0: (21, 108), 1: (21, 108), 2: (21, 108)}
GUITARS = {24: (40, 84), 25: (40, 84), 26: (40, 84), 27: (40, 86), 28: (40, 80), 29: (40, 84)}
STRUCK = {
    4: (28, 94), 5: (32, 92), 6: (30, 88), 8: (60, 108), 11: (53, 89), 12: (45, 96), 32: (22, 58), 33: (22, 60),
    34: (22, 60), 35: (22, 60), 38: (22, 60), 45: (36, 88), 46: (30, 96), 105: (48, 84),
}  # fmt: skip
CHOIRS = (52, 53, 54)
DRUMS = [35, 36, 37, 38, 39, 40, 42, 44, 46, 49, 51, 54, 57, 69, 70]


@dataclass
class Instrument:
    """Notes from their onsets, with each one's pitch in MIDI semitones and its power in each frame."""

    name: str
    struck: bool
    pitches: Array
    recordings: list[Array]
    powers: list[Array]


Bank = dict[str, list[Instrument]]
"""By family: recorded, rendered, choirs, pianos, rendered pianos, guitars, rendered guitars, struck and drums."""


def render(font: Path, program: int, keys: list[int], channel: int = 0) -> list[Array]:
    """Each key held for SECONDS, dry."""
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
        subprocess.run(["fluidsynth", *options, "-F", sound, str(font), score], check=True, capture_output=True)
        samples = read(Path(sound))
    length = int(SECONDS * RATE)
    return [samples[k * length * 5 // 4 :][:length] for k in range(len(keys))]


def from_onset(samples: Array) -> Array:
    recording = full_scale(samples)
    return np.pad(recording, (8, 0))[np.argmax(np.abs(recording) > 1_600) :]


def measured_pitch(recording: Array, key: int) -> float | None:
    """The pitch within 60 cents of `key`; None if the note is short or sounds in another octave."""
    body = recording[RATE // 20 : RATE].astype(float)
    if len(body) < RATE // 2:
        return None
    power = np.abs(scipy.fft.rfft(body * np.hanning(len(body)), 4 * RATE)) ** 2
    below = np.concatenate([[0], np.cumsum(power)])

    def energy(pitch: Array | float, multiples: Array, width: float) -> Array:
        bins = 4 * hertz(pitch) * multiples
        edges = np.minimum([bins * (1 - width) - 2, bins * (1 + width) + 3], len(power)).astype(int)
        return below[edges[1]] - below[edges[0]]

    choices = key + np.linspace(-0.6, 0.6, 61)
    fits = np.sqrt(energy(choices[:, None], np.arange(1, 7), 0.003)).sum(1)
    pitch = float(choices[fits > 0.98 * fits.max()].mean()) if fits.any() else np.inf
    if abs(pitch - key) > 0.55:
        return None
    partials = energy(pitch, np.arange(1, 13), 0.02)
    between = energy(pitch, np.arange(0.5, 8), 0.02).sum()
    return pitch if partials[::2].sum() > 0.02 * partials.sum() and between < 0.1 * partials.sum() else None


def instrument(name: str, struck: bool, notes: list[tuple[int, Array]], trusted: bool = False) -> Instrument:
    """Keeps the notes whose pitch can be measured. A `trusted` instrument keeps the others too, at their keys."""
    recordings = [(key, from_onset(samples)) for key, samples in notes if np.abs(samples).max(initial=0) > 1e-5]
    measured = [(measured_pitch(r, key) or (key if trusted else None), r) for key, r in recordings]
    kept = [(pitch, recording) for pitch, recording in measured if pitch is not None]
    powers = [np.square(r[: len(r) // HOP * HOP].astype(np.float32)).reshape(-1, HOP).mean(1) for _, r in kept]
    return Instrument(name, struck, np.array([p for p, _ in kept]), [r for _, r in kept], powers)


def key_of(name: str) -> int:
    """Of a name such as C4, A#2, Ds1 or eb3, with C4 as 60."""
    match = re.fullmatch(r"([a-g])([#sb]?)(-?\d)", name.lower())
    if not match:
        raise ValueError(f"{name} is not the name of a note")
    letter, accidental, octave = match.groups()
    return "c d ef g a b".index(letter) + {"": 0, "b": -1}.get(accidental, 1) + 12 * (int(octave) + 1)


def recorded_pianos(sources: Path) -> list[Instrument]:
    splendid = [(key_of(f.stem.split()[1]) + 12, f) for f in sources.glob("splendid/Samples/*.flac")]
    salamander = [(key_of(f.stem), f) for f in sources.glob("salamander/salamander/*.ogg")]
    near, far = (
        [(int(f.stem.split()[-1]), f) for f in sources.glob(f"headroom/Samples/*{p}*")] for p in ("CLOSE", "DECCA")
    )
    sets = {"splendid": splendid, "salamander": salamander, "headroom-near": near, "headroom-far": far}
    return [instrument(name, True, [(k, read(f, 3.5)) for k, f in sorted(notes)], True) for name, notes in sets.items()]


def recorded_guitars(sources: Path) -> list[Instrument]:
    sets = {
        name: sorted(sources.glob(f"shinyguitar/Samples/{name}/*_vl?_rr[12]_*")) for name in ("acoustic", "electric")
    }
    return [
        instrument(name, True, [(key_of(f.name.split("_")[0]), read(f, 3)) for f in fs]) for name, fs in sets.items()
    ]


def rendered(programs: dict[int, tuple[int, int]], struck: bool) -> list[Instrument]:
    instruments = []
    for font in SOUNDFONTS:
        for program, (low, high) in programs.items():
            keys = list(range(low, high + 1, 3))
            notes = list(zip(keys, render(font, program, keys), strict=True))
            instruments.append(instrument(f"{font.stem}-{program}", struck, notes, program in PIANOS))
    return instruments


def prepare(sources: Path, cache: Path) -> Bank:
    """Every instrument, made once and then read from the cache."""
    store = cache / "notes.pickle"
    if not store.exists():
        folders = sorted((sources / "notes").iterdir())
        families = {
            "recorded": [
                instrument(d.name, False, [(int(f.name[:3]), read(f)) for f in sorted(d.iterdir())]) for d in folders
            ],
            "pianos": recorded_pianos(sources),
            "guitars": recorded_guitars(sources),
            "rendered": rendered({p: keys for p, keys in SUSTAINED.items() if p not in CHOIRS}, False),
            "choirs": rendered({p: SUSTAINED[p] for p in CHOIRS}, False),
            "rendered pianos": rendered(PIANOS, True),
            "rendered guitars": rendered(GUITARS, True),
            "struck": rendered(STRUCK, True),
        }
        made = {family: [i for i in group if len(i.pitches) >= 4] for family, group in families.items()}
        hits = [from_onset(hit) for font in SOUNDFONTS for hit in render(font, 0, DRUMS, channel=9)]
        made["drums"] = [Instrument("drums", True, np.zeros(len(hits)), hits, [])]
        store.write_bytes(pickle.dumps(made))
    bank: Bank = pickle.loads(store.read_bytes())
    return bank
