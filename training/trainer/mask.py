"""The mask network. crates/separation/src/refiner/network.rs runs the same, with the shapes of the weight file.

Each bin of each voice has a vector of hidden units. In each block it hears a few squeezed units of the frames
before and after, of the bins beside it, of the next harmonics up and down, and of the other voices.
"""

from typing import Any

import numba
import numpy as np
import torch
from torch.nn import Linear, Module

from .signals import Array

FEATURES, WIDTH, SQUEEZED, HEARD = 54, 32, 8, 7
REACHES = ((1, 1), (3, 2), (8, 6), (1, 1))
"""For each block, how far it hears in frames and in bins."""
FURTHEST_HARMONIC = 144
"""In bins."""


@numba.njit(cache=True, inline="always")  # type: ignore[untyped-decorator]
def source_of(slot: int, frame: int, spacing: int, reach: tuple[int, int]) -> tuple[int, int]:
    """The frame that a slot hears, and its shift in bins. No pitch is a shift past every bin."""
    sign = 2 * (slot % 2) - 1
    if slot < 2:
        return frame + sign * reach[0], 0
    return frame, sign * (reach[1] if slot < 4 else spacing if 0 < spacing <= FURTHEST_HARMONIC else 9_999)


@numba.njit(cache=True)  # type: ignore[untyped-decorator]
def gather(own: Array, others: Array, heard: Array, spacing: Array, reach: tuple[int, int]) -> None:
    """Copies squeezed units, as voices by frames by bins by words of any type, to the bins that hear them."""
    voices, frames, bins, words = own.shape
    for voice in range(voices):
        for frame in range(frames):
            target = heard[voice, frame]
            for slot in range(HEARD):
                is_own = slot < HEARD - 1
                then, shift = source_of(slot, frame, spacing[voice, frame], reach) if is_own else (frame, 0)
                source = (own if is_own else others)[voice, min(max(then, 0), frames - 1)]
                for at in range(bins):
                    inside = 0 <= then < frames and 0 <= at + shift < bins
                    for word in range(words):
                        target[at, slot, word] = source[np.uint32(at + shift), word] if inside else 0


@numba.njit(cache=True, inline="always")  # type: ignore[untyped-decorator]
def widened(value: Any) -> Any:
    """A 32-bit float from itself, or from the bits of a bfloat16."""
    if isinstance(value, np.int16):
        return np.int32(np.int32(value) << 16).view(np.float32)
    return np.float32(value)


@numba.njit(cache=True, fastmath=True)  # type: ignore[untyped-decorator]
def scatter(own: Array, heard: Array, spacing: Array, reach: tuple[int, int]) -> None:
    """Adds the slopes of what was heard to the voice's own units that `gather` copied."""
    voices, frames, bins, _ = own.shape
    for voice in range(voices):
        for frame in range(frames):
            for slot in range(HEARD - 1):
                then, shift = source_of(slot, frame, spacing[voice, frame], reach)
                if 0 <= then < frames:
                    source, target = heard[voice, frame], own[voice, then]
                    for at in range(max(0, -shift), min(bins, bins - shift)):
                        for unit in range(SQUEEZED):
                            target[np.uint32(at + shift), unit] += widened(source[np.uint32(at), slot, unit])


class Hear(torch.autograd.Function):  # type: ignore[misc]
    """What each bin hears, as rows of HEARD times SQUEEZED. Autograd's own indexing is far slower."""

    @staticmethod
    def forward(ctx: Any, own: torch.Tensor, others: torch.Tensor, wiring: tuple[Array, Any]) -> torch.Tensor:
        ctx.wiring, ctx.shape = wiring, own.shape
        heard = torch.empty(*own.shape[:3], HEARD, SQUEEZED, dtype=own.dtype)
        gather(*(units.detach().view(torch.int64).numpy() for units in (own, others, heard)), *wiring)
        return heard.view(-1, HEARD * SQUEEZED)

    @staticmethod
    def backward(ctx: Any, *slopes: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, None]:
        own, heard = torch.zeros(ctx.shape), slopes[0].contiguous().view(*ctx.shape[:3], HEARD, SQUEEZED)
        scatter(own.numpy(), (heard.view(torch.int16) if heard.itemsize == 2 else heard).numpy(), *ctx.wiring)
        return own.to(heard.dtype), heard[..., -1, :].contiguous(), None


class Block(Module):  # type: ignore[misc]
    """Its mixing layer is learned as a departure from the identity, and stored with the identity added."""

    def __init__(self) -> None:
        super().__init__()
        self.squeeze = Linear(WIDTH, SQUEEZED)
        self.mix = Linear(WIDTH + HEARD * SQUEEZED, WIDTH)
        torch.nn.init.constant_(self.squeeze.bias, 0.3)

    def forward(self, hidden: torch.Tensor, present: Array, spacing: Array, reach: tuple[int, int]) -> torch.Tensor:
        own = self.squeeze(hidden).relu_().view(*present.shape, -1, SQUEEZED)
        if not present.all():
            own = own * torch.from_numpy(present)[:, :, None, None]
        heard = Hear.apply(own, sum(own.unbind()) - own, (spacing, reach))
        mixed = torch.addmm(self.mix.bias, hidden, self.mix.weight[:, :WIDTH].T).add_(hidden)
        return mixed.addmm_(heard, self.mix.weight[:, WIDTH:].T.to(heard.dtype)).relu_()


class MaskNetwork(Module):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.input = Linear(FEATURES, WIDTH)
        self.blocks = torch.nn.ModuleList(Block() for _ in REACHES)
        self.output = Linear(WIDTH, 2)

    def forward(self, features: torch.Tensor, present: Array, spacing: Array) -> torch.Tensor:
        """From voices by frames by bins by FEATURES: the correction of the log share, and the logit of what is kept."""
        hidden = self.input(features.flatten(0, 2)).relu_()
        for block, reach in zip(self.blocks, REACHES, strict=True):
            hidden = block(hidden, present, spacing, reach)
        return self.output(hidden).view(*features.shape[:3], 2)


def with_identity(tensors: dict[str, torch.Tensor], sign: int) -> dict[str, torch.Tensor]:
    """Adds the identity to each mixing layer for the weight file, or takes it away."""
    return {n: t + sign * torch.eye(*t.shape) if n.endswith("mix.weight") else t for n, t in tensors.items()}


def test_inputs() -> tuple[torch.Tensor, Array, Array]:
    """As `Synthetic` in crates/separation/src/refiner/network.rs."""
    index = np.arange(3 * 20 * 16 * FEATURES).reshape(3, 20, 16, FEATURES)
    voice, frame = np.mgrid[:3, :20]
    features = torch.from_numpy(index * index % 101 / 50 - 1).float()
    return features, (frame + 3 * voice) % 11 < 8, np.array([0, 3, 5, 200, 9])[(frame + voice) % 5]
