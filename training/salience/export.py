"""Writes trained weights, and the outputs by which the Rust inference is tested."""

import copy
import struct
from pathlib import Path

import numpy as np
import torch

from .embedding import SHAPES, Embedding, inputs
from .features import LAYOUTS, STEP, features, power_spectra
from .network import Salience, linear_layers
from .signals import RATE, Array

STEPS = 24
"""The length of the test signal. The outputs of its last steps, which look past its end, are left out."""
PITCHES = (147.3, 221.9)


def test_signal() -> torch.Tensor:
    """Two gliding harmonic tones over a faint chirp, as `signal` in crates/salience/src/parity.rs makes them."""
    t = np.arange(STEPS * STEP) / RATE
    samples = 0.003 * np.sin(2 * np.pi * 8_000 * t * t)
    for hz, glide in zip(PITCHES, (20, -30), strict=True):
        for h in range(1, 13):
            samples += np.sin(2 * np.pi * h * (hz * t + glide * t * t)) * (0.4 - 0.5 * t) / h
    return torch.tensor(samples[None], dtype=torch.float32)


def write_weights(net: torch.nn.Module, path: Path) -> torch.nn.Module:
    """For each layer: outputs and inputs as u32, then weights and biases as f16. Returns the net as stored."""
    stored = copy.deepcopy(net).half()
    with path.open("wb") as file:
        for layer in linear_layers(stored):
            file.write(struct.pack("<II", *layer.weight.shape))
            for values in (layer.weight, layer.bias):
                file.write(values.detach().numpy().astype("<f2").tobytes())
    return stored.float().requires_grad_(False)


def write_expected(values: Array, path: Path) -> None:
    path.write_bytes(values.astype("<f4").tobytes())


def export_pitch(kind: str, net: Salience, crate: Path) -> None:
    stored = write_weights(net, crate / "weights" / f"{kind}-pitch.bin")
    logits = stored(features(LAYOUTS[kind], test_signal(), STEPS, torch.zeros(1)))
    write_expected(logits[0, : 2 * STEPS - 8 : 3].numpy(), crate / "weights" / "expected" / f"{kind}-pitch.bin")


def export_voice(kind: str, net: Embedding, crate: Path) -> None:
    stored = write_weights(net, crate / "weights" / f"{kind}-voice.bin")
    power = power_spectra(test_signal(), SHAPES[kind].window, 2_000, STEP, 1)[0]
    pitch = torch.tensor([PITCHES])
    points, weights = stored(inputs(power, pitch, pitch > 0))
    expected = torch.cat([weights[:, None], points], 1)
    write_expected(expected.numpy(), crate / "weights" / "expected" / f"{kind}-voice.bin")
