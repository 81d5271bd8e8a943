"""Simulated conversations, labelled by algorithms.

There are six sorts. Talkers take turns in `calls`, at separate microphones; in `moods`, at one and in changing moods;
in `meetings`, briefly and in one room; and in `debates`, cutting far into each other's turns. They all speak at once in
`mixtures`, and in `quarrels` with raised voices.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import scipy.fft
import scipy.ndimage

from . import casts, embedding, revoice, studio, talkers
from .signals import HOP, RATE, Array, Rng, play, rms, wander
from .studio import Studio
from .talkers import LEVEL, Talker

SHORTEST, LONGEST = 8 * RATE, 26 * RATE
"""The samples that a talker needs, and the most that are used. No speech is heard twice in a conversation."""
AT_ONCE = {"mixtures": 0.1, "quarrels": 0.7}
"""The share of the talkers who are in a mood, in the sorts without turns."""
ALIKE = 0.55
"""The share of the conversations whose talkers have about the same pitch."""


@dataclass
class Conversation:
    sort: str
    samples: Array
    pitch: Array
    """Frames by talkers, in Hz, with 0 for none."""
    rate: int = RATE


def held_out(cache: Path) -> list[Talker]:
    """Those whom no network is trained on and who speak in sentences, with all their speech labelled."""
    (cache / "held-out").mkdir(exist_ok=True)
    found = []
    for talker in talkers.load(cache):
        if talker.held_out and len(talker.samples) > SHORTEST and "commands" not in talker.source:
            samples, labels = talker.samples[:LONGEST], cache / "held-out" / f"{talker.name}.f32"
            if not labels.exists():
                talkers.vote(samples.astype(float)).tofile(labels)
            found.append(replace(talker, samples=samples, pitch=np.fromfile(labels, np.float32)))
    return [talker for talker in found if np.count_nonzero(talker.pitch) > 250]


class Participant:
    """Hands out a talker's speech from start to end, without its long silences."""

    def __init__(self, rng: Rng, talker: Talker, speed: float) -> None:
        self.talker, self.speed = talker, speed
        self.frames = np.flatnonzero(scipy.ndimage.maximum_filter1d(talker.pitch > 0, 41))
        self.frames = np.roll(self.frames, -rng.integers(len(self.frames)))
        self.usual = np.median(talker.pitch[talker.pitch > 0])

    def say(self, rng: Rng, frames: int, arousal: float | None) -> tuple[Array, Array]:
        """Up to so many frames and on to the end of the syllable: as recorded, or in a mood from -0.3 to 1."""
        count = frames + int(np.argmin(np.append(self.talker.pitch[self.frames[frames:]], 0) > 0))
        source, self.frames = self.frames[:count], self.frames[count:]
        chosen = np.minimum(np.arange(0, len(source), self.speed).round().astype(int), len(source) - 1)
        pitch = self.talker.pitch[source[chosen]]
        if arousal is None:
            spoken = self.talker.samples[: len(self.talker.pitch) * HOP].reshape(-1, HOP)[source].ravel()
            return play(spoken, 0.0, self.speed, len(pitch) * HOP) / LEVEL, pitch * self.speed
        course = np.log2(np.maximum(pitch, 1) / self.usual)
        course += 0.6 * arousal * np.clip(course, -0.3, 0.3) + 0.08 * wander(rng, len(pitch), 25)
        hz = (pitch > 0) * self.usual * self.speed * 2 ** (course + arousal * (1.0 if self.usual < 160 else 0.7))
        formants = self.speed * np.exp(rng.normal(0.02 * arousal, 0.012))
        samples = revoice.revoiced(rng, self.talker, source[chosen], hz, formants)
        return studio.with_effort(rng, samples, arousal), hz


def turns(rng: Rng, people: list[Participant], sort: str, frames: int) -> tuple[Array, Array]:
    """Each one's samples and pitches, until the time or their speech runs out."""
    samples, pitch = (
        np.zeros((len(people), (frames + 1_500) * HOP), np.float32),
        np.zeros((frames + 1_500, len(people))),
    )
    free, now, last = np.zeros(len(people), int), 20, -1
    usual, eagerness = rng.uniform(120, 300) if sort == "meetings" else rng.uniform(200, 400), rng.uniform(0, 0.45)
    eagerness, intrusion = (0.5 + eagerness, 220) if sort == "debates" else (eagerness, 90)
    shares = rng.dirichlet(np.full(len(people), 2.0 if sort == "meetings" else 8.0))

    def speak(who: int, start: int, length: int) -> int:
        arousal = rng.choice([0, 0, rng.uniform(-0.3, 0.3), rng.uniform(0.3, 1)]) if sort == "moods" else None
        said, hz = people[who].say(rng, length, arousal or None)
        start = max(start, free[who])
        if start + len(hz) < len(pitch):
            samples[who, start * HOP :][: len(said)] = said * 10 ** (rng.normal(0, 2) / 20)
            pitch[start : start + len(hz), who], free[who] = hz, start + len(hz) + 10
        return start + len(hz)

    def others(than: int) -> list[int]:
        return [k for k, person in enumerate(people) if len(person.frames) > 60 and (k != than or len(people) == 1)]

    while now < frames and (able := others(last)):
        unheard = [k for k in able if not free[k]]
        last = unheard[0] if unheard and rng.random() < 0.6 else rng.choice(able, p=shares[able] / shares[able].sum())
        end = speak(last, now, int(np.clip(usual * np.exp(rng.normal(0, 0.5)), 60, 800)))
        if len(people) > 1 and end > now + 120 and rng.random() < 0.6 * eagerness and others(last):
            speak(rng.choice(others(last)), int(rng.integers(now + 40, end - 40)), int(rng.integers(30, 80)))
        cuts_in = rng.random() < eagerness
        now = max(now + 30, end - int(rng.integers(intrusion))) if cuts_in else end + int(rng.exponential(40))
    return samples[:, : (free.max() + 20) * HOP], pitch[: free.max() + 20]


def at_once(rng: Rng, people: list[Participant], frames: int, moody: float) -> tuple[Array, Array]:
    """Now and then one starts late or stops early."""
    samples, pitch = np.zeros((len(people), frames * HOP), np.float32), np.zeros((frames, len(people)))
    for who, person in enumerate(people):
        late, early = rng.integers(frames // 3, size=2) * (rng.random(2) < 0.2)
        said, hz = person.say(rng, frames - late - early, rng.uniform(-0.2, 1) if rng.random() < moody else None)
        said, hz = said[: (frames - late) * HOP] * 10 ** (rng.normal(0, 2) / 20), hz[: frames - late]
        samples[who, late * HOP :][: len(said)], pitch[late : late + len(hz), who] = said, hz
    return samples, pitch


def recorded(rng: Rng, noises: Studio, stems: Array, pitch: Array, sort: str) -> Array:
    """Their sum. At one microphone, the broad differences between the stems' mean spectra are mostly taken away."""
    length = 1 << int(np.log2(stems.shape[1] + RATE) + 1)
    spectra = scipy.fft.rfft(stems, length)
    if sort in ("moods", "meetings") or rng.random() < (0.5 if sort in AT_ONCE else 0.2):
        heard = [embedding.spectra(stem, embedding.SHAPES["speech"].window, 8 * HOP, len(pitch[::8])) for stem in stems]
        spectra *= casts.turns_to_one_microphone(np.stack(heard, 1), pitch[::8], 0.8)[:, None]
        power = np.square(np.abs(spectra[:, :-1])).reshape(len(stems), 64, -1).mean(2)
        levels = scipy.ndimage.uniform_filter1d(np.log(power + 1e-5 * power.mean()), 9)
        gains = np.exp(-0.4 * (levels - levels.mean(0)))
        spectra *= [np.interp(np.linspace(-0.5, 63.5, length // 2 + 1), np.arange(64), gain) for gain in gains]
    reverberant = rng.random() < {"meetings": 0.8, "mixtures": 0.4, "quarrels": 0.25, "debates": 0.3}.get(sort, 0.1)
    seconds, direct = rng.uniform(0.25, 0.9), rng.uniform(1, 12)
    for spectrum in spectra if reverberant else ():
        spectrum *= studio.room(rng, length, seconds, direct)
    samples = scipy.fft.irfft(spectra.sum(0))
    decibels = rng.uniform(6, 25) if reverberant else rng.uniform(25, 55)
    samples += np.resize(noises.noise(rng, 8 * RATE), length) * rms(samples[: stems.shape[1]]) * 10 ** (-decibels / 20)
    passed = studio.band(rng, length, 0.06) * studio.equaliser(rng, length, 1.5)
    result: Array = scipy.fft.irfft(scipy.fft.rfft(samples) * passed)[: stems.shape[1]].astype(np.float32)
    return result


def conversation(rng: Rng, everyone: list[Talker], noises: Studio, sort: str, frames: int) -> Conversation:
    """Talkers with much speech are drawn most, as are LibriSpeech's readers, whose intonation is the liveliest."""
    if sort in AT_ONCE:
        count, weights = rng.choice([1, 2, 3], p=[0.1, 0.7, 0.2]), np.ones(len(everyone))
    elif sort == "debates":
        count, weights = rng.integers(2, 6), np.ones(len(everyone))
    else:
        count = rng.choice(np.arange(1, 9), p=[0.2, 0.34, 0.22, 0.12, 0.07, 0.02, 0.02, 0.01])
        weights = np.array([np.count_nonzero(talker.pitch) ** (2.0 if count < 3 else 1.0) for talker in everyone])
    weights *= [3 if talker.source == "pool" else 1 for talker in everyone]
    if rng.random() < ALIKE:
        keys = 12 * np.log2([np.median(talker.pitch[talker.pitch > 0]) for talker in everyone])
        weights *= np.exp(-np.square((keys - rng.choice(keys, p=weights / weights.sum())) / 3)) + 1e-4
    chosen = rng.choice(len(everyone), count, replace=False, p=weights / weights.sum())
    people = [Participant(rng, everyone[k], np.exp(rng.normal(0, 0.03))) for k in chosen]
    stems, pitch = at_once(rng, people, frames, AT_ONCE[sort]) if sort in AT_ONCE else turns(rng, people, sort, frames)
    spoke = pitch.any(0)
    return Conversation(sort, recorded(rng, noises, stems[spoke], pitch[:, spoke], sort), pitch[:, spoke])
