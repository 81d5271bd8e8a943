"""Trains the salience network to draw a small bump at every labelled pitch."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from .features import BINS_PER_OCTAVE, LAYOUTS, STEP, Layout, features
from .network import Salience
from .optimise import optimise
from .scenes import Maker
from .signals import Array, Rng

BUMP = 0.8
"""The standard deviation of a bump, in bins."""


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


def train(kind: str, make: Maker, updates: int, store: Path) -> Salience:
    layout, batch = LAYOUTS[kind], BATCHES[kind]
    torch.manual_seed(0)
    net = Salience(kind, layout.channels)

    def loss(rng: Rng, _: int) -> torch.Tensor:
        scenes = [make(rng, batch.made * STEP) for _ in range(batch.clips)]
        samples = torch.tensor(np.stack([scene.samples[-batch.kept * STEP :] for scene in scenes]))
        wanted = torch.tensor(np.stack([target(layout, scene.pitch[:, -2 * batch.kept :]) for scene in scenes]))
        warm = torch.tensor(rng.uniform(0.5, 2, batch.clips) * (rng.random(batch.clips) < 0.75))
        logits = net(features(layout, samples, batch.kept, warm).bfloat16())
        return torch.nn.functional.binary_cross_entropy_with_logits(logits, wanted) * layout.bins

    optimise(net, loss, updates, peak=8e-3, decay=0.02, store=store)
    return net
