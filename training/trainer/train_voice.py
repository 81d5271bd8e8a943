"""Trains the embedding of single pitches, so that a note or syllable lies nearest the other sounds of its own voice.

A cast of voices is mixed in other groups in every frame. What a voice's frames have in common is
then the voice itself, and never its partner or the noise.
"""

import copy
from collections import deque
from pathlib import Path

import numba
import numpy as np
import torch

from . import casts, layers, rounding, studio, weights
from .casts import STRIDE, Cast
from .embedding import INPUTS, LEVELS, SHAPES, Embedding, inputs, spectra
from .optimise import Schedule, fast_products, optimise
from .scenes import Scenes
from .signals import HOP, RATE, Array, Rng
from .train_pitch import WEIGHTS, test_signal

SATURATION = 3.0
"""A stretch of weight `w` counts as `1 / (1 / w + 1 / SATURATION)`, since its frames are alike."""
GROUPS = {"speech": (1, 2, 2, 2, 2, 2, 2, 3, 3), "music": (1, 2, 2, 2, 3, 3, 4, 4, 4)}
TELEPHONES = {"speech": 0.14, "music": 0.01}
CASTS = 2
"""An update learns from so many."""
FRESH = {"speech": 0.09, "music": 0.07}
"""The share of those that are new. The others are regrouped from the last REMEMBERED."""
REMEMBERED = 100
SAMPLED = 200_000
"""Rounding learns from so many pitches."""
TEST_PITCHES = (147.3, 221.9)


@numba.njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def mixed(voices: Array, groups: Array, gains: Array, noise: Array, response: Array) -> Array:
    """The spectrum of each group. Spectra are pairs of floats, and `groups` is samples by groups by members."""
    count, width, _ = groups.shape
    sums = np.empty((count * width, len(response)), np.float32)
    for row in range(len(sums)):
        t, group, total = row // width, row % width, sums[row]
        background = noise[row % len(noise)]
        for k in range(len(total)):
            total[k] = background[k]
        for voice in groups[t, group]:
            own, gain = voices[t, voice], gains[t, voice]
            for k in range(len(total)):
                total[k] += gain * own[k]
        for k in range(len(total)):
            total[k] *= response[k]
    return sums


def mixed_inputs(rng: Rng, kind: str, cast: Cast, noises: Array) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
    """The inputs of each pitch when the voices sound in groups, with its voice and its stretch."""
    count, voices, bins = cast.spectra.shape
    size, time = min(rng.choice(GROUPS[kind]), voices), np.arange(count)[:, None]
    order = rng.permuted(np.tile(np.arange(voices), (count, 1)), axis=1)[:, : voices // size * size]
    gains = (10 ** (rng.normal(0, 2.5, (count, voices)) / 20)).astype(np.float32)
    decibels = rng.uniform(3, 20) if rng.random() < (0.25 if kind == "speech" else 0.05) else rng.uniform(25, 80)
    noise = noises[rng.integers(len(noises))] * np.float32(10 ** (-decibels / 20))
    passed = studio.band(rng, 2 * bins - 2, TELEPHONES[kind]) * studio.equaliser(rng, 2 * bins - 2, rng.uniform(0, 2))
    groups = np.ascontiguousarray(order).reshape(count, -1, size)
    response = passed.repeat(2) * np.float32(rng.choice([-1, 1]))
    sums = mixed(cast.spectra.view(np.float32), groups, gains, noise.view(np.float32), response).view(np.complex64)
    pitch = cast.pitch[time, order].reshape(-1, size)
    rows = inputs(sums, pitch * np.exp(rng.normal(0, 0.003, pitch.shape)), rng.random(pitch.shape) > 0.08)
    sounding = pitch.ravel() > 0
    return rows, torch.tensor(order.ravel()[sounding]), torch.tensor(cast.stretch[time, order].ravel()[sounding])


def pooled(points: torch.Tensor, weight: torch.Tensor, groups: torch.Tensor, count: int) -> tuple[torch.Tensor, ...]:
    total = torch.zeros(count).index_add(0, groups, weight)
    sums = torch.zeros(count, points.shape[1]).index_add(0, groups, points * weight[:, None])
    return sums / (total[:, None] + 1e-6), total


def identity_loss(
    points: torch.Tensor, weight: torch.Tensor, voice: torch.Tensor, stretch: torch.Tensor, voices: int
) -> torch.Tensor:
    """Each even stretch picks its voice by the centroids of the odd ones, and the reverse."""
    keys, member, length = torch.unique(stretch * voices + voice, return_inverse=True, return_counts=True)
    means, total = pooled(points, weight, member, len(keys))
    precision = total / (1 + total / SATURATION)
    centroids, mass = pooled(means, precision, keys % (2 * voices), 2 * voices)
    other_half = 1 - keys // voices % 2
    nearness = means @ centroids.T - 0.5 * centroids.square().sum(1)
    logits = precision[:, None] * nearness.view(-1, 2, voices)[torch.arange(len(keys)), other_half]
    usable = mass.view(2, voices)[other_half, keys % voices].detach() > 0
    worth = length.clamp(max=12) * usable
    losses = torch.nn.functional.cross_entropy(logits, keys % voices, reduction="none")
    return (losses * worth).sum() / worth.sum().clamp(min=1)


class Lessons:
    """Making a cast costs more than learning from it, so each is regrouped several times."""

    def __init__(self, kind: str, scenes: Scenes) -> None:
        self.kind, self.scenes, self.window = kind, scenes, SHAPES[kind].window
        self.casts: deque[Cast] = deque(maxlen=REMEMBERED)
        rng = np.random.default_rng(0)
        noises = (scenes.studio.noise(rng, 2 * RATE) for _ in range(200))
        self.noises = np.stack([spectra(noise, self.window, STRIDE * HOP, 47) for noise in noises])

    def cast(self, rng: Rng) -> Cast:
        if len(self.casts) < 8 or rng.random() < FRESH[self.kind]:
            self.casts.append((casts.speech if self.kind == "speech" else casts.music)(rng, self.scenes, self.window))
        return self.casts[int(rng.integers(len(self.casts)))]

    def sample(self) -> torch.Tensor:
        """Inputs for rounding. A caller may ask for any pitch in any frame, so some are of no voice."""
        rng, rows = np.random.default_rng(0), []
        for noise in self.noises:
            pitch = np.exp(rng.uniform(np.log(20), np.log(5_000), (len(noise), rng.integers(1, 4))))
            rows.append(inputs(noise * (rng.random((len(noise), 1)) < 0.9), pitch, pitch > 0)[::10])
        while sum(map(len, rows)) < SAMPLED:
            rows.append(mixed_inputs(rng, self.kind, self.cast(rng), self.noises)[0][::2])
        return torch.cat(rows)

    def loss(self, net: Embedding, rng: Rng) -> torch.Tensor:
        cast = self.cast(rng)
        rows, voice, stretch = mixed_inputs(rng, self.kind, cast, self.noises)
        # Matrix products are compiled for each size, so there are few sizes.
        with fast_products():
            points, weight = net(torch.nn.functional.pad(rows, (0, 0, 0, -len(rows) % 128)))
        return identity_loss(points[: len(rows)], weight[: len(rows)], voice, stretch, cast.pitch.shape[1])


def load(kind: str, folder: Path) -> Embedding:
    """A file may leave out the weights of the phases, which spares the library their cost. They are then 0."""
    net = Embedding(SHAPES[kind])
    stored, name = weights.floats(folder / f"{kind}-voice.bin"), "layers.0.weight"
    stored[name] = torch.nn.functional.pad(stored[name], (0, INPUTS - stored[name].shape[1]))
    net.load_state_dict({name: stored[name] for name in net.state_dict()})
    return net


def export(net: Embedding, lessons: Lessons, folder: Path) -> None:
    """Writes the weights, and the inputs and outputs of both pitches at sample 2,000 of the test signal."""
    net, name = copy.deepcopy(net), f"{lessons.kind}-voice.bin"
    used = INPUTS if net.layers[0].weight[:, LEVELS:].any() else LEVELS
    net.layers[0].weight.data, sample = net.layers[0].weight[:, :used], lessons.sample()[:, :used]
    tensors = rounding.rounded(net, lambda: net(sample), rounding.in_rows())
    weights.write(tensors, folder / name)
    spectrum = spectra(test_signal(), lessons.window, 2_000, 2)[1:]
    rows = rounding.halved(inputs(spectrum, np.array([TEST_PITCHES]), np.ones((1, 2), bool))[:, :used])
    points, weight = layers.install(net, tensors)(rows)
    weights.write({"inputs": rows, "pitches": torch.cat([weight[:, None], points], 1)}, folder / "expected" / name)


def train(kind: str, sources: Path, cache: Path, minutes: float, folder: Path = WEIGHTS) -> None:
    """Goes on from the weights in `folder`, if there are any, and replaces them."""
    torch.manual_seed(0)
    net = load(kind, folder) if (folder / f"{kind}-voice.bin").exists() else Embedding(SHAPES[kind])
    lessons = Lessons(kind, Scenes(sources, cache))
    optimise(
        net,
        lambda rng: {"identity": torch.stack([lessons.loss(net, rng) for _ in range(CASTS)]).mean()},
        Schedule(minutes, peak=1e-3, decay=0.05, saves=rounding.SAVES),
        cache / f"{kind}-voice.pt",
        lambda averaged: export(averaged, lessons, folder),
    )
