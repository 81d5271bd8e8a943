"""Casts of voices that could be in one recording, from which the embedding of single pitches learns."""

from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.ndimage

from . import phases, players, revoice, scores, singers, studio, talkers
from .embedding import LEVELS, inputs, spectra
from .scenes import CONCERT, SONG, TALK, Scenes
from .signals import HOP, Array, Part, Rng, Source, rms
from .studio import Conditions

STRIDE = 4
"""Frames from one sample of a voice to the next."""
TALKERS, UTTERANCE = 20, 192 * HOP
"""Each talker of a cast is heard in two excerpts of this length."""
PHRASE = 512 * HOP
"""The length of a musical voice's part."""


@dataclass
class Cast:
    """Each array is samples by voices."""

    spectra: Array
    pitch: Array
    stretch: Array
    """The number of the note or syllable. The even ones are compared with the odd ones."""


def in_one_room(rng: Rng, voices: list[Array], conditions: Conditions, own: float) -> list[Array]:
    """At unit level, through one microphone. Each voice has a place of its own, and a colour of about `own` dB."""
    length, reverberant = len(voices[0]), rng.random() < conditions.rooms
    seconds, direct = np.exp(rng.uniform(*np.log(conditions.seconds))), rng.uniform(*conditions.direct)
    microphone, heard = studio.equaliser(rng, length, rng.uniform(0, 3.5)) * studio.phase_lead(rng, length), []
    for voice in voices:
        spectrum = scipy.fft.rfft(voice.astype(np.float32)) * microphone * studio.equaliser(rng, length, own)
        samples = scipy.fft.irfft(spectrum * studio.room(rng, length, seconds, direct) if reverberant else spectrum)
        heard.append(samples / np.float32(rms(samples)))
    return heard


def assembled(voices: list[Array], pitch: Array, stretch: Array, window: int) -> Cast:
    """From each voice's samples, and its pitch and stretch in every frame."""
    pitch, stretch = pitch.T[::STRIDE].astype(np.float32), stretch.T[::STRIDE]
    return Cast(np.stack([spectra(voice, window, STRIDE * HOP, len(pitch)) for voice in voices], 1), pitch, stretch)


def turns_to_one_microphone(voices: Array, pitch: Array, share: float) -> Array:
    """For each voice of spectra by voices, the factor that undoes its polarity and a share of its own turn of phase."""
    means = np.zeros((pitch.shape[1], 2 * phases.AGAINST_FIRST))
    for voice, mean in enumerate(means):
        own = pitch[:, voice, None].astype(float)
        rows = inputs(voices[:, voice].copy(), own, own > 0).numpy()
        mean[:] = rows[:, LEVELS:][:, : len(mean)].sum(0) / max(len(rows), 1)
    turns = np.linalg.svd(means.view(complex), full_matrices=False)[0][:, 0]
    turns *= np.exp(-0.5j * np.angle(turns @ turns))
    polarity = np.where(turns.real < 0, -1, 1)
    factors: Array = (polarity * np.exp(1j * share * np.angle(polarity * turns))).astype(np.complex64)
    return factors


def level_out(cast: Cast, share: float) -> None:
    """Takes away a share of the broad differences between the voices' spectra, where their own microphones lie."""
    cast.spectra *= turns_to_one_microphone(cast.spectra[::3], cast.pitch[::3], share)[:, None]
    power = np.square(np.abs(cast.spectra[::2])).mean(0)
    levels = scipy.ndimage.uniform_filter1d(np.log(scipy.ndimage.uniform_filter1d(power, 40).clip(1e-6)), 100)
    cast.spectra *= np.exp(-0.5 * share * (levels - levels.mean(0))).astype(np.float32)


def speech(rng: Rng, scenes: Scenes, window: int) -> Cast:
    """Talkers, most often of like pitch. Each is heard in two excerpts, now and then in two moods."""
    drawn = np.unique(np.minimum(np.searchsorted(scenes.shares, rng.random(5 * TALKERS)), len(scenes.talkers) - 1))
    able = [scenes.talkers[k] for k in rng.permutation(drawn) if len(scenes.talkers[k].pitch) * HOP > 1.6 * UTTERANCE]
    usual = np.log2([np.median(talker.pitch[talker.pitch > 0]) for talker in able])
    order = np.argsort(np.abs(usual - usual[0]) * (rng.random() < 0.75), kind="stable")
    shift, moody, voices, lines = rng.normal(0, 0.05), rng.random() < 0.3, [], []
    for talker in (able[k] for k in order[:TALKERS]):
        speed, parts = np.exp(rng.normal(shift, 0.05)), []
        for _ in range(2):
            if moody and rng.random() < 0.6:
                arousal = rng.uniform(-0.3, 1)
                parts.append(revoice.in_a_mood(rng, talker, UTTERANCE, 0.9 * arousal, 1 + 0.6 * arousal, speed))
                parts[-1].samples = studio.with_effort(rng, parts[-1].samples, arousal)
            else:
                parts.append(talkers.excerpt(rng, talker, UTTERANCE, speed))
        voices.append(np.concatenate([part.samples for part in parts]))
        lines.append(np.concatenate([part.pitch[0] for part in parts]))
    pitch, shared = np.array(lines), rng.random() < 0.55
    leaps = np.abs(np.diff(np.log(np.maximum(pitch, 1)), prepend=0)) > 0.15
    frames = np.arange(pitch.shape[1])
    stretch = 2 * (np.cumsum(leaps & (pitch > 0), 1) + frames // 24) + (frames >= UTTERANCE // HOP)
    cast = assembled(in_one_room(rng, voices, TALK, 0 if shared else rng.uniform(0, 2)), pitch, stretch, window)
    if shared:
        level_out(cast, rng.uniform(0.3, 1))
    return cast


def performers(rng: Rng, scenes: Scenes) -> tuple[list[Part], Conditions]:
    """Twelve players, twelve parts of a choir, or twelve soloists. Often all share one register."""
    frames, draw = PHRASE // HOP, rng.random()
    if draw < 0.55:
        alike = np.full(12, scores.registers(rng, 1)[0]) + rng.normal(0, 3, 12)
        spread = np.concatenate([scores.registers(rng, 4) for _ in range(3)])
        centres = np.clip(alike, 30, 96) if rng.random() < 0.3 else spread
        depths = rng.uniform(0, 0.5, len(centres)) * (rng.random(len(centres)) < 0.4)
        lines = zip(scores.compose(rng, frames, centres, 16), centres, depths, strict=True)
        return [players.melody(rng, players.choose(rng, scenes.bank, c), n, PHRASE, d) for n, c, d in lines], CONCERT
    if draw < 0.7:
        centres, size = np.tile([50, 57, 63, 69], 3) + rng.normal(0, 2) + rng.normal(0, 1, 12), rng.choice([1, 1, 2])
        parts = scores.compose(rng, frames, centres, 25)
        return [singers.section(rng, scenes.singers, line, frames, size, 0.4) for line in parts], SONG
    centres = np.clip(singers.register(rng) + rng.normal(0, rng.choice([1, 3, 6]), 12), 43, 85)
    return [singers.soloist(rng, scenes.singers, PHRASE, centre) for centre in centres], SONG


def music(rng: Rng, scenes: Scenes, window: int) -> Cast:
    """Talkers stand in for singers too: theirs are the only real voices."""
    if rng.random() < 0.2:
        return speech(rng, scenes, window)
    parts, conditions = performers(rng, scenes)
    frames = np.arange(PHRASE // HOP)
    stretch = np.array([np.searchsorted([frame for frame, _ in part.onsets], frames, "right") for part in parts])
    shared = parts[0].source == Source.SUNG and rng.random() < 0.6
    voices = in_one_room(rng, [part.samples for part in parts], conditions, 0 if shared else rng.uniform(0, 3))
    cast = assembled(voices, np.concatenate([part.pitch for part in parts]), stretch, window)
    if shared:
        level_out(cast, rng.uniform(0.3, 1))
    return cast
