"""Trains the salience network to draw a small bump at every labelled pitch."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import torch

from .features import BINS_PER_OCTAVE, LAYOUTS, STEP, Layout, features
from .network import Salience
from .optimise import optimise
from .scenes import Maker
from .signals import Array

BUMP = 0.8
"""The standard deviation of a bump, in bins."""
PEAK_RATES = (8e-3, 2e-3)


@dataclass(frozen=True)
class Batch:
    """`clips` scenes of `made` steps, of which the last `kept` are learned from."""

    clips: int
    made: int
    kept: int


BATCHES = {"speech": Batch(4, 64, 48), "music": Batch(3, 96, 64)}


def target(layout: Layout, pitch: Array) -> Array:
    """Frames by bins, from voices by frames."""
    position = BINS_PER_OCTAVE * np.log2(np.maximum(pitch, 1) / layout.lowest).astype(np.float32)
    distance = np.abs(position[:, :, None] - np.arange(layout.bins, dtype=np.float32)).min(0, initial=8)
    bumps: Array = np.exp(-0.5 * np.square(distance / BUMP))
    return bumps


def train(kind: str, rounds: list[tuple[Maker, int]], cache: Path) -> Salience:
    """Each round is a source of scenes and a number of updates, and goes on from the one before."""
    layout, batch = LAYOUTS[kind], BATCHES[kind]
    torch.manual_seed(0)
    net = Salience(kind, layout.channels)

    def loss(make: Maker, number: int, update: int) -> torch.Tensor:
        rng = np.random.default_rng([update, number])
        scenes = [make(rng, batch.made * STEP) for _ in range(batch.clips)]
        samples = torch.tensor(np.stack([scene.samples[-batch.kept * STEP :] for scene in scenes]))
        wanted = torch.tensor(np.stack([target(layout, scene.pitch[:, -2 * batch.kept :]) for scene in scenes]))
        warm = torch.tensor(rng.uniform(0.5, 2, batch.clips) * (rng.random(batch.clips) < 0.75))
        logits = net(features(layout, samples, batch.kept, warm).bfloat16())
        return torch.nn.functional.binary_cross_entropy_with_logits(logits, wanted) * layout.bins

    for number, (make, updates) in enumerate(rounds):
        store = cache / f"{kind}-pitch-{number + 1}.pt"
        optimise(net, partial(loss, make, number), updates, peak=PEAK_RATES[number], decay=0.02, store=store)
    return net
