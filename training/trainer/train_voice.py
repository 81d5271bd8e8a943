"""Trains the voice network, so that a note or syllable lies nearest the other sounds of its own voice.

A cast of voices is mixed in other groups in every frame. What a voice's frames have in common is
then the voice itself, and never its partner or the noise.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.fft
import torch

from . import ensembles, notes, studio, talkers
from .embedding import SHAPES, Embedding, inputs
from .optimise import optimise
from .signals import HOP, Array, Part, Rng, rms

STRIDE = 4
"""Frames from one sample of a voice to the next."""
SATURATION = 3.0
"""A stretch of weight `w` counts as `1 / (1 / w + 1 / SATURATION)`, since its frames are alike."""
GROUPS = {"speech": (1, 2, 2, 2, 2, 2, 3, 3, 3), "music": (1, 2, 2, 3, 3, 4, 4, 4)}
REUSE = {"speech": 2, "music": 4}
"""Updates that regroup one cast."""

Casting = Callable[[Rng], list[Part]]


def coloured(rng: Rng, part: Part, decibels: float, longest_room: float, reverberant: bool) -> Part:
    length = len(part.samples)
    spectrum = scipy.fft.rfft(part.samples.astype(np.float32)) * studio.equaliser(rng, length, decibels)
    samples = scipy.fft.irfft(spectrum * studio.room(rng, length, longest_room) if reverberant else spectrum)
    return Part(samples / np.float32(rms(samples)), part.pitch)


def speech_cast(corpus: Path, cache: Path) -> Casting:
    """24 talkers, most often of one sex."""
    pool = talkers.split(talkers.prepare(corpus, cache), held_out=False)

    def cast(rng: Rng) -> list[Part]:
        sex = rng.choice(["f", "m", "f", "m", ""])
        able = [talker for talker in pool if talker.name.startswith(sex) and len(talker.pitch) > 400]
        weights = np.array([min(len(talker.pitch), 3_000) for talker in able])
        shift, decibels, reverberant = rng.normal(0, 0.05), rng.uniform(0, 3), rng.random() < 0.08
        chosen = rng.choice(len(able), 24, replace=False, p=weights / weights.sum())
        parts = [talkers.excerpt(rng, able[k], 61_440, np.exp(rng.normal(shift, 0.05))) for k in chosen]
        return [coloured(rng, part, decibels, 0.6, reverberant) for part in parts]

    return cast


def music_cast(corpus: Path, cache: Path) -> Casting:
    """12 voices that play the same chords."""
    bank, length = notes.prepare(corpus, cache), 81_920

    def cast(rng: Rng) -> list[Part]:
        centres = np.concatenate([ensembles.registers(rng, 4) for _ in range(3)])
        lines = ensembles.compose(rng, length // HOP, centres)
        depths = rng.uniform(0, 0.4, len(lines)) * (rng.random(len(lines)) < 0.4)
        voices = zip(lines, centres, depths, strict=True)
        parts = [ensembles.perform(rng, bank, line, centre, length, depth) for line, centre, depth in voices]
        reverberant = rng.random() < 0.4
        return [coloured(rng, part, rng.uniform(0, 4), 1.2, reverberant) for part in parts]

    return cast


class Cast:
    """Spectra and pitches as samples by voices, and the stretch (a note or syllable) of each sample."""

    def __init__(self, parts: list[Part], window: int) -> None:
        samples = torch.nn.functional.pad(torch.tensor(np.stack([p.samples for p in parts])), (window // 2, window))
        pitch: Array = np.concatenate([part.pitch for part in parts]).T[::STRIDE]
        frames = samples.float().unfold(1, window, STRIDE * HOP)[:, : len(pitch)].transpose(0, 1)
        self.spectra = torch.fft.rfft(frames * torch.hann_window(window), 2 * window)
        self.pitch = torch.tensor(pitch, dtype=torch.float32)
        steps = np.abs(np.diff(np.log(np.maximum(pitch, 1)), axis=0, prepend=0))
        self.stretch = torch.tensor(np.cumsum((steps > (0.04 if window > 1000 else 0.15)) & (pitch > 0), axis=0))


def mixed_inputs(rng: Rng, cast: Cast, size: int) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    """The inputs of each pitch when the voices sound in groups of `size`, with its voice and stretch."""
    count, voices, bins = cast.spectra.shape
    order = torch.tensor(rng.permuted(np.tile(np.arange(voices), (count, 1)), axis=1))
    time = torch.arange(count)[:, None]
    gains = torch.tensor(10 ** (rng.normal(0, 2, (count, voices, 1)) / 20), dtype=torch.float32)
    mixes = (torch.view_as_real(cast.spectra[time, order]).flatten(2) * gains).view(-1, size, bins, 2).sum(1)
    if rng.random() < 0.3:
        colour = studio.equaliser(rng, 2 * bins - 2, 6) * np.sqrt(0.2 * bins) * 10 ** (-rng.uniform(8, 45) / 20)
        mixes += torch.tensor(rng.standard_normal(mixes.shape, np.float32) * colour[:, None].astype(np.float32))
    power = (mixes[..., 0].square() + mixes[..., 1].square()) * torch.tensor(studio.band(rng, 2 * bins - 2)) ** 2
    pitch = cast.pitch[time, order].view(-1, size)
    pitch = pitch * torch.tensor(np.exp(rng.normal(0, 0.003, pitch.shape)), dtype=torch.float32)
    sounding = pitch.flatten() > 0
    rows = inputs(power, pitch, torch.tensor(rng.random(pitch.shape) > 0.08))
    return rows, order.flatten()[sounding], cast.stretch[time, order].flatten()[sounding]


def pooled(points: torch.Tensor, weights: torch.Tensor, groups: torch.Tensor, count: int) -> tuple[torch.Tensor, ...]:
    total = torch.zeros(count).index_add(0, groups, weights)
    sums = torch.zeros(count, points.shape[1]).index_add(0, groups, points * weights[:, None])
    return sums / (total[:, None] + 1e-6), total


def identity_loss(
    points: torch.Tensor, weights: torch.Tensor, voice: torch.Tensor, stretch: torch.Tensor, voices: int
) -> torch.Tensor:
    """Each even stretch picks its voice by the centroids of the odd ones, and the reverse."""
    keys, member, length = torch.unique(stretch * voices + voice, return_inverse=True, return_counts=True)
    means, total = pooled(points, weights, member, len(keys))
    precision = total / (1 + total / SATURATION)
    centroids, mass = pooled(means, precision, keys % (2 * voices), 2 * voices)
    other_half = 1 - keys // voices % 2
    distances = (means[:, None] - centroids.view(2, voices, -1)[other_half]).square().sum(2)
    logits = -0.5 * precision[:, None] * distances
    usable = mass.view(2, voices)[other_half, keys % voices].detach() > 0
    worth = length.clamp(max=12) * usable
    losses = torch.nn.functional.cross_entropy(logits, keys % voices, reduction="none")
    return (losses * worth).sum() / worth.sum().clamp(min=1)


def train(kind: str, casting: Casting, updates: int, store: Path) -> Embedding:
    torch.manual_seed(0)
    net = Embedding(SHAPES[kind])
    casts: dict[int, Cast] = {}

    def loss(update: int) -> torch.Tensor:
        rng = np.random.default_rng(update)
        turn = update // REUSE[kind]
        if turn not in casts:
            casts.clear()
            casts[turn] = Cast(casting(np.random.default_rng([1, turn])), SHAPES[kind].window)
        rows, voice, stretch = mixed_inputs(rng, casts[turn], rng.choice(GROUPS[kind]))
        # Whole blocks of rows let the matrix kernels be reused from one update to the next.
        with torch.autocast("cpu", torch.bfloat16):
            points, weights = net(torch.nn.functional.pad(rows, (0, 0, 0, -len(rows) % 128)))
        return identity_loss(points[: len(rows)], weights[: len(rows)], voice, stretch, casts[turn].pitch.shape[1])

    optimise(net, loss, updates, peak=3e-3, decay=0.1, store=store)
    return net
