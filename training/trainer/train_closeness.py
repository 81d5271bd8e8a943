"""Fits the rule that hands close speech to a tracer of its own. crates/salience/src/pitch/tracer/closeness.rs runs it.

It is a logistic regression on the mean of the tracer's inputs, in which each cell counts by its salience.
"""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from . import layers, rounding, train_pitch, train_tracer, weights
from .features import STEP
from .scenes import TALK, CloseScenes, Scene, Scenes
from .signals import Array, Rng
from .tracer import GRID, Cells, cells
from .train_pitch import CLOSE, ECHO, STEPS

SPAN = 40
"""The steps of one example."""
LEAST_SALIENCE = 30
"""An example with less in all is left out."""
DECAY = 3e-4
DRY = replace(TALK, rooms=0, noisy=0, telephones=0)
SPOILED = (replace(DRY, rooms=1, noisy=0.3), replace(DRY, rooms=1, noisy=0.6), replace(DRY, noisy=2))
"""The last is always noisy."""


def scene_of(rng: Rng, scenes: Scenes, is_close: bool) -> Scene:
    length, draw = STEPS * STEP, rng.random()
    if is_close or draw < 0.7:
        scenes.talk = DRY if is_close else SPOILED[rng.choice(3, p=[0.4, 0.45, 0.15])]
        return scenes.speech(rng, length)
    return (scenes.song if draw < 0.9 else scenes.ensemble)(rng, length)


def sums(own: Cells, maps: Array) -> Array:
    """For each step: the sums of its cells' inputs and of a 1, each times the cell's salience."""
    inputs, steps, bins = own
    salience, totals = maps[steps, 0, bins] + maps[steps, 1, bins], np.zeros((len(maps), inputs.shape[1] + 1))
    np.add.at(totals, steps, np.c_[inputs, np.ones(len(inputs))] * salience[:, None])
    return totals


def fit(means: torch.Tensor, is_close: torch.Tensor) -> torch.nn.Linear:
    """Only the sign of the result counts."""
    centre, spread = means.mean(0), means.std(0) + 0.01
    layer = torch.nn.Linear(len(centre), 1)
    optimiser = torch.optim.LBFGS(layer.parameters(), max_iter=400)

    def loss() -> torch.Tensor:
        optimiser.zero_grad()
        error = binary_cross_entropy_with_logits(layer((means - centre) / spread)[:, 0], is_close)
        total = error + DECAY * layer.weight.square().sum()
        total.backward()
        return total

    optimiser.step(loss)
    weight = layer.weight / spread
    scale = 0.5 / weight.abs().max()
    layer.load_state_dict({"weight": scale * weight, "bias": scale * (layer.bias - weight @ centre)})
    return layer


def export(layer: torch.nn.Linear, scenes: Scenes) -> None:
    """Writes the weights, and the evidence that they find in each step of the test signal."""
    net, inputs = torch.nn.ModuleDict({"output": layer}), train_tracer.sample(train_pitch.load(CLOSE.stages), scenes)[0]
    tensors = rounding.rounded(net, lambda: layer(torch.from_numpy(inputs)), rounding.in_planes(GRID))
    weights.write(tensors, CLOSE.folder / "closeness.bin")
    own, maps, ties = train_tracer.test_cells(CLOSE)
    verdicts = layers.outputs(layers.tensors_of(tensors, "output"), torch.from_numpy(own.inputs))
    evidence = torch.tensor(sums(own._replace(inputs=verdicts.numpy()), maps)[:, 0])
    weights.write({"evidence": evidence} | ties, CLOSE.folder / "expected/closeness.bin")


def train(sources: Path, cache: Path, minutes: float) -> None:
    """Makes scenes for so long, then fits afresh."""
    torch.manual_seed(0)
    pitch, scenes, rng = train_pitch.load(CLOSE.stages), CloseScenes(sources, cache), np.random.default_rng(0)
    examples, end = [], time.process_time() + 60 * minutes
    while time.process_time() < end:
        is_close = rng.random() < 0.5
        scene = scene_of(rng, scenes, is_close)
        totals = sums(*cells(pitch, scene.samples, train_pitch.running_peaks(rng, scene), train_pitch.hint(rng, scene)))
        totals[:ECHO] = 0
        spans = totals.reshape(-1, SPAN, totals.shape[1]).sum(1)
        examples += [[*span[:-1] / span[-1], is_close] for span in spans if span[-1] > LEAST_SALIENCE]
    table = torch.tensor(examples).float()
    export(fit(table[:, :-1], table[:, -1]), Scenes(sources, cache))
