"""The talker network and its inputs. crates/salience/src/talker.rs computes the same.

It is an x-vector network (Snyder and others, 2018) whose pooling is a weighted mean. The last layer is
linear, so each step has a point of its own, and the point of any stretch of speech is the mean of its steps'.
"""

from functools import cache
from typing import Any

import numpy as np
import scipy.fft
import torch

from .signals import HOP, RATE, Array

WINDOW = 512
SPECTRUM_HOP = 2 * HOP
BANDS = 63
SPECTRA = 2
"""In one step of the network, which is 40 ms."""
FLOOR = 1e-6
WIDTH, WIDE, DIMENSIONS = 160, 384, 63
DILATIONS = (1, 2, 3)
"""Each block hears its own step, and those one and two dilations earlier."""
EDGES = np.geomspace(50 + 700, 7_600 + 700, BANDS + 2) - 700
"""The corners of the triangular mel bands, in Hz."""


@cache
def filters() -> Array:
    hz = np.fft.rfftfreq(WINDOW, 1 / RATE)
    return np.stack([np.interp(hz, EDGES[k : k + 3], [0, 1, 0]) for k in range(BANDS)], 1).astype(np.float32)


def mel_power(samples: Array) -> Array:
    """Spectra by bands. Spectrum `s` is centred on frame `2s`."""
    padded = np.pad(samples.astype(np.float32), WINDOW // 2)
    frames = np.lib.stride_tricks.sliding_window_view(padded, WINDOW)[::SPECTRUM_HOP]
    spectra = scipy.fft.rfft(frames * torch.hann_window(WINDOW).numpy())
    power: Array = (np.square(spectra.real) + np.square(spectra.imag)) @ filters()
    return power


def inputs(power: Array) -> torch.Tensor:
    """A row for each step: each spectrum's shape, and its rise in level. Neither depends on the recording's level."""
    bands = torch.from_numpy(power[: len(power) // SPECTRA * SPECTRA])
    total = bands.sum(1, keepdim=True) + 1e-30
    rise = total.log().diff(dim=0, prepend=torch.full((1, 1), -np.inf)).clamp(-4, 4)
    return torch.cat([(bands / total + FLOOR).log() / 3 + 2.3, rise], 1).view(-1, SPECTRA * (BANDS + 1))


class WithPast(torch.autograd.Function):  # type: ignore[misc]
    """Each row after `taps - 1` earlier ones, the earliest first. Rows before the first are zero.

    The gradient that PyTorch derives for this would cost more than the layer that follows.
    """

    @staticmethod
    def forward(context: Any, rows: torch.Tensor, taps: int, dilation: int) -> torch.Tensor:
        context.taps, context.dilation = taps, dilation
        padded = torch.nn.functional.pad(rows, (0, 0, (taps - 1) * dilation, 0))
        return torch.cat([padded[k * dilation :][: len(rows)] for k in range(taps)], 1)

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None, None]:
        own, *earlier = reversed(gradient.chunk(context.taps, 1))
        total = own.clone()
        for age, part in enumerate(earlier, 1):
            total[: -age * context.dilation] += part[age * context.dilation :]
        return total, None, None


class TalkerNetwork(torch.nn.Module):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.first = torch.nn.Linear(2 * SPECTRA * (BANDS + 1), WIDTH)
        self.blocks = torch.nn.ModuleList(torch.nn.Linear(3 * WIDTH, WIDTH) for _ in DILATIONS)
        self.wide = torch.nn.Linear(WIDTH, WIDE)
        self.output = torch.nn.Linear(WIDE, DIMENSIONS + 1)

    def hidden(self, rows: torch.Tensor) -> torch.Tensor:
        rows = self.first(WithPast.apply(rows, 2, 1)).relu_()
        for block, dilation in zip(self.blocks, DILATIONS, strict=True):
            rows = rows + block(WithPast.apply(rows, 3, dilation)).relu_()
        return self.wide(rows).relu_()

    def forward(self, rows: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """For each step, a point and its weight from 0 to 1. They describe the step before."""
        output = self.output(self.hidden(rows)).float()
        return output[:, 1:], output[:, 0].sigmoid()
