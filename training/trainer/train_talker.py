"""Trains the talker network to name thousands of talkers, whatever the microphone, the room and the mood.

Each talker is heard at three speeds, which count as three talkers, and in several moods, which do not.
Rooms, microphones and noise are applied to mel spectra, at a small part of the cost of applying them to samples.
"""

import pickle
from pathlib import Path

import numba
import numpy as np
import torch
from torch.nn.functional import cross_entropy, normalize

from . import revoice, talkers, weights
from .optimise import PRODUCTS, Schedule, fast_products, optimise
from .signals import HOP, RATE, Array, Rng, play
from .studio import Studio
from .talker import BANDS, DIMENSIONS, EDGES, SPECTRA, TalkerNetwork, inputs, mel_power
from .talkers import LEVEL, Talker
from .train_pitch import WEIGHTS, test_signal

SPEEDS = (1.0, 0.89, 1.12)
MOODS = 3
"""So many times, each talker's labelled speech is given other pitches at each speed."""
MOODY = 0.5
"""The share of the excerpts that are drawn from those."""
STYLED = 0.7
"""The share that get another effort and jaw, so that the marks of overlap-add are no sign of a mood."""
BATCH = 3_072
"""Steps in an update."""
LENGTHS = (16, 32, 32, 32, 64)
"""The steps in an excerpt."""
SCALE, MARGIN = 24.0, 0.15
"""Of the softmax over cosines (Wang and others, 2018)."""
CENTRES = EDGES[1:-1].astype(np.float32)
EFFORT = np.interp(CENTRES, [150, 450, 900, 3_000, 7_000], [-0.7, -0.3, 0.15, 0.5, 0.25]).astype(np.float32)
"""A raised voice is brighter: the change of each band for a decibel of effort."""
JAW = (np.interp(CENTRES, [800, 2_000], [1, 0]) * CENTRES / np.gradient(CENTRES)).astype(np.float32)
"""It also opens the jaw, which raises the first formant alone: the bands by which each moves for a neper."""


@numba.njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def restyle(power: Array, jaw: Array, gains: Array, swell: Array) -> None:
    """Moves each excerpt's lower bands by its `jaw`, and blends its two `gains` by its `swell` in each spectrum."""
    row, below, share = np.empty(BANDS, np.float32), np.empty(BANDS, np.uint32), np.empty(BANDS, np.float32)
    for k in range(len(power)):
        for band in range(BANDS):
            place = min(max(band - jaw[k] * JAW[band], 0), BANDS - 1.001)
            below[band], share[band] = int(place), place - int(place)
        before = power[k].sum()
        for t in range(power.shape[1]):
            for band in range(BANDS):
                row[band] = power[k, t, band]
            for band in range(BANDS):
                low = row[below[band]]
                gain = gains[k, 0, band] + swell[k, t] * (gains[k, 1, band] - gains[k, 0, band])
                power[k, t, band] = gain * (low + share[band] * (row[below[band] + np.uint32(1)] - low))
        power[k] *= before / (power[k].sum() + np.float32(1e-9))


def in_style(rng: Rng, power: Array, jaw: Array, effort: Array) -> None:
    """Changes each excerpt's voice by nepers of `jaw` and decibels of `effort`, which swells and fades."""
    count, length, _ = power.shape
    decibels = (effort[:, None] * rng.uniform([0.4, 1], [1, 1.4], (count, 2)))[:, :, None] * EFFORT
    swell = 0.5 + 0.5 * np.sin(rng.uniform(0, 7, (count, 1)) + rng.uniform(0, 0.4, (count, 1)) * np.arange(length))
    restyle(power, jaw, (10 ** (decibels / 10)).astype(np.float32), swell.astype(np.float32))


def moods(rng: Rng, talker: Talker, speed: float) -> Array:
    """The labelled speech's worth of excerpts, each at a pitch from a little below the talker's to far above it."""
    usual, length = np.median(talker.pitch[talker.pitch > 0]), min(len(talker.pitch), 250) * HOP
    pieces = []
    for _ in range(MOODS * round(min(len(talker.pitch), 3_000) * HOP / length)):
        arousal = rng.uniform(-0.3, 1)
        octaves = np.log2(speed) + arousal * (1.3 if usual < 160 else 0.9)
        formants = speed * np.exp(rng.normal(0.02 * arousal, 0.012))
        power = mel_power(revoice.in_a_mood(rng, talker, length, octaves, 1 + 0.6 * arousal, formants).samples)
        in_style(rng, power[None], rng.uniform(0, 0.2, 1) * arousal, rng.uniform(4, 18, 1) * arousal)
        pieces.append(power)
    return np.concatenate(pieces)


class Spectra:
    """The mel spectra of every talker at each speed, end to end, as recorded and in moods; and those of noise."""

    def __init__(self, sources: Path, cache: Path) -> None:
        everyone = [t for t in talkers.load(cache) if not t.held_out and len(t.samples) > 1.5 * RATE]
        if not (cache / "spectra.pickle").exists():
            self.write(everyone, cache)
        self.spans = pickle.loads((cache / "spectra.pickle").read_bytes())
        """Classes by (as recorded, in moods) by (start, end)."""
        self.power = np.asarray(np.memmap(cache / "spectra.f32", np.float32, "r")).reshape(-1, BANDS)
        shares = np.minimum(np.diff(self.spans[:, 0])[:, 0], 2_500) ** 0.7
        self.shares = np.cumsum(shares / shares.sum())
        rng, studio = np.random.default_rng(0), Studio(sources, cache, everyone)
        self.noise = np.stack([mel_power(studio.noise(rng, 3 * RATE)) for _ in range(600)])

    @staticmethod
    def write(everyone: list[Talker], cache: Path) -> None:
        rng, edges = np.random.default_rng(0), [0]
        with (cache / "spectra.f32").open("wb") as store:
            for talker in everyone:
                for speed in SPEEDS:
                    length = int(min(len(talker.samples), 90 * RATE) / speed)
                    plain = mel_power(play(talker.samples, 0.0, speed, length) / LEVEL)
                    moody = moods(rng, talker, speed) if np.count_nonzero(talker.pitch) > 60 else plain[:0]
                    for power in (plain, moody):
                        store.write(power.astype(np.float32).tobytes())
                        edges.append(edges[-1] + len(power))
        spans = np.stack([edges[:-1], edges[1:]], 1).reshape(-1, 2, 2)
        (cache / "spectra.pickle").write_bytes(pickle.dumps(spans))

    def classes(self, rng: Rng, count: int) -> Array:
        drawn: Array = np.minimum(np.searchsorted(self.shares, rng.random(count)), len(self.shares) - 1)
        return drawn

    def excerpts(self, rng: Rng, classes: Array, length: int) -> Array:
        """Excerpts by spectra by bands, at several paces and in several styles."""
        count = len(classes)
        moody = (rng.random(count) < MOODY) & (np.diff(self.spans[classes, 1])[:, 0] > 0)
        start, end = self.spans[classes, moody.astype(int)].T[:, :, None]
        pace = np.exp(rng.normal(0, 0.12, (count, 1)) * (rng.random((count, 1)) < 0.5))
        offsets = (rng.random((count, 1)) * (end - start) + pace * np.arange(length)).astype(int)
        power: Array = self.power.take(start + offsets % (end - start), 0)
        style = rng.normal(0.1, 0.5, count) * (rng.random(count) < STYLED)
        in_style(rng, power, style * rng.uniform(0, 0.22, count), style * rng.uniform(0, 16, count))
        return power


@numba.njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def reverberate(power: Array, decay: Array, wet: Array, speckle: Array) -> None:
    """Adds to each excerpt a tail that dies by `decay` in a spectrum, with `wet` times the direct power."""
    for k in range(len(power)):
        tail = np.zeros(BANDS, np.float32)
        for t in range(power.shape[1] if wet[k] > 0 else 0):
            for band in range(BANDS):
                tail[band] = decay[k] * tail[band] + (1 - decay[k]) * power[k, t, band]
                power[k, t, band] += wet[k] * tail[band] * speckle[k, t, band]
        power[k] /= 1 + wet[k]


def curves(rng: Rng, count: int, corners: int) -> Array:
    """Random smooth curves of about unit size over the bands."""
    basis = np.maximum(1 - np.abs(np.linspace(0, corners - 1, BANDS) - np.arange(corners)[:, None]), 0)
    return rng.standard_normal((count, corners)) @ basis


def recorded(rng: Rng, spectra: Spectra, clean: Array) -> Array:
    """Each excerpt in a room, with noise, through a microphone and a band of its own."""
    count, length, _ = clean.shape

    def sometimes(share: float, low: float, high: float) -> Array:
        """A ratio of powers between two levels in dB, or 0."""
        return np.asarray((rng.random(count) < share) * 10 ** (rng.uniform(low, high, count) / 10), np.float32)

    power = clean + np.roll(clean, 1, 0) * sometimes(0.1, -22, -6)[:, None, None]
    decay = np.power(10, -6 * 0.02 / np.exp(rng.uniform(np.log(0.2), np.log(1.0), count)))
    speckle = rng.standard_exponential(clean.shape, np.float32)
    speckle = 1 + (speckle - 1) * np.minimum(1, (400 / CENTRES) ** 0.35)
    reverberate(power, decay.astype(np.float32), sometimes(0.35, -14, 3), speckle)
    noise = spectra.noise[rng.integers(len(spectra.noise), size=count), :length]
    power += noise * sometimes(0.85, -45, -10)[:, None, None]
    decibels = rng.uniform(0.5, 4.5, (count, 1)) * (curves(rng, count, 2) + 0.8 * curves(rng, count, 6))
    decibels += rng.uniform(0, 2, (count, 1)) * curves(rng, count, 20)
    draw = rng.random((count, 1))
    low = np.select([draw < 0.07, draw < 0.25], [300, rng.uniform(50, 180, (count, 1))], 1)
    high = np.select([draw < 0.07, draw > 0.9], [3_450, rng.uniform(3_700, 7_000, (count, 1))], 20_000)
    passed = 1 / (1 + (low / CENTRES) ** rng.uniform(4, 16, (count, 1))) / (1 + (CENTRES / high) ** 80)
    gains = np.maximum(10 ** (decibels / 10) * passed, 1e-9).astype(np.float32)
    result: Array = power * gains[:, None]
    return result


def voiced(clean: Array) -> Array:
    """Excerpts by steps: whether the step before is about as loud in the bass as a vowel."""
    bass = clean[:, :, CENTRES < 1_000].sum(2).reshape(len(clean), -1, SPECTRA).mean(2)
    loud = np.roll(bass > 0.01 * bass.max(1, keepdims=True), 1, 1)
    loud[:, 0] = False
    return loud


def pooled(net: TalkerNetwork, rng: Rng, spectra: Spectra, classes: Array, steps: int) -> tuple[torch.Tensor, ...]:
    """The point of an excerpt of each class, and the weights of its steps.

    The excerpts are heard end to end, so that each opens as a turn does: right after another talker.
    """
    clean = spectra.excerpts(rng, classes, SPECTRA * steps)
    rows = inputs(recorded(rng, spectra, clean).reshape(-1, BANDS))
    with fast_products():
        points, weight = net(rows.to(PRODUCTS))
    weight = weight.view(-1, 1, steps) * torch.from_numpy(voiced(clean))[:, None]
    return (weight @ points.reshape(-1, steps, DIMENSIONS))[:, 0] / (weight.sum(2) + 1e-3), weight


class Classifier(torch.nn.Module):  # type: ignore[misc]
    """The network with a direction for each class, which only training needs.

    Each starts where the network puts its class, since random ones would undo what a trained network knows.
    """

    def __init__(self, net: TalkerNetwork, spectra: Spectra) -> None:
        super().__init__()
        self.net = net
        rng, groups = np.random.default_rng(0), np.array_split(np.arange(len(spectra.spans)), len(spectra.spans) // 32)
        with torch.no_grad():
            means = sum(torch.cat([pooled(net, rng, spectra, group, 64)[0] for group in groups]) for _ in range(4))
        self.directions = torch.nn.Parameter(normalize(normalize(means) + 0.02 * torch.randn_like(means)))


def losses(model: Classifier, rng: Rng, spectra: Spectra) -> dict[str, torch.Tensor]:
    steps = int(rng.choice(LENGTHS))
    classes = spectra.classes(rng, BATCH // steps)
    means, weight = pooled(model.net, rng, spectra, classes, steps)
    logits, wanted = (SCALE * normalize(means)) @ normalize(model.directions).T, torch.from_numpy(classes)
    logits.data[torch.arange(len(wanted)), wanted] -= SCALE * MARGIN * min(steps / 32, 1)
    # The search compares means by distance, so they should have one length and the weights one scale.
    return {
        "talker": cross_entropy(logits, wanted),
        "length": 0.3 * (means.norm(dim=1) / DIMENSIONS**0.5 + 1e-3).log().square().mean(),
        "weight": (weight.sum() / (weight > 0).sum() - 0.5).square(),
    }


def load(path: Path) -> TalkerNetwork:
    return weights.load(TalkerNetwork(), path)


def export(net: TalkerNetwork, folder: Path) -> None:
    """Writes the weights, and the weight and point that they give in each step of the test signal."""
    weights.write(weights.in_16_bits(net.state_dict()), folder / "talker.bin")
    points, weight = load(folder / "talker.bin")(inputs(mel_power(test_signal())))
    weights.write({"steps": torch.cat([weight[:, None], points], 1)}, folder / "expected/talker.bin")


def train(sources: Path, cache: Path, minutes: float, folder: Path = WEIGHTS) -> None:
    """Goes on from the weights in `folder`, if there are any, and replaces them."""
    torch.manual_seed(0)
    spectra = Spectra(sources, cache)
    net = load(folder / "talker.bin") if (folder / "talker.bin").exists() else TalkerNetwork()
    model = Classifier(net, spectra)
    optimise(
        model,
        lambda rng: losses(model, rng, spectra),
        Schedule(minutes, peak=4e-3, decay=0.08),
        cache / "talker.pt",
        lambda averaged: export(averaged.net, folder),
    )
