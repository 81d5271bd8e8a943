"""The affinity network, as crates/streaming/src/voices/conversation/affinity runs it. The library makes its inputs."""

from functools import cache
from typing import Any

import numpy as np
import torch
from torch import nn

INPUTS, HIDDEN, WIDTH, SENT, BLOCKS = 48, 48, 16, 4, 4


def squash(x: torch.Tensor) -> torch.Tensor:
    return x * torch.rsqrt(1 + x * x)


@cache
def triangle(contours: int) -> torch.Tensor:
    """The place of each pair in a flattened square, above the diagonal and then below it."""
    rows, columns = np.triu_indices(contours)
    return torch.from_numpy(np.stack([rows * contours + columns, columns * contours + rows]))


@cache
def square(contours: int) -> torch.Tensor:
    """The pair at each place of a flattened square."""
    pairs = torch.zeros(contours**2, dtype=torch.long)
    for places in triangle(contours):
        pairs[places] = torch.arange(len(places))
    return pairs


class Squared(torch.autograd.Function):  # type: ignore[misc]
    """Squares symmetric matrices that are given as channels by pairs. Its gradient needs only one product."""

    @staticmethod
    def forward(context: Any, values: torch.Tensor, contours: int) -> torch.Tensor:
        context.matrices = values.index_select(1, square(contours)).view(-1, contours, contours)
        return (context.matrices @ context.matrices).flatten(1).index_select(1, triangle(contours)[0])

    @staticmethod
    def backward(context: Any, slopes: torch.Tensor) -> tuple[torch.Tensor, None]:
        contours = context.matrices.shape[1]
        mirrored = slopes.index_select(1, square(contours)).view_as(context.matrices)
        mirrored.diagonal(0, 1, 2).mul_(2)
        product = mirrored @ context.matrices
        both = product + product.mT
        both.diagonal(0, 1, 2).mul_(0.5)
        return both.flatten(1).index_select(1, triangle(contours)[0]), None


class AffinityNetwork(nn.Module):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(INPUTS, HIDDEN), nn.Linear(HIDDEN, WIDTH)
        self.send = nn.ModuleList(nn.Linear(WIDTH, SENT) for _ in range(BLOCKS))
        self.mix = nn.ModuleList(nn.Linear(WIDTH + SENT, WIDTH) for _ in range(BLOCKS))
        self.output = nn.Linear(WIDTH, 2)

    def forward(self, inputs: torch.Tensor, contours: int) -> torch.Tensor:
        """From inputs by pairs to two rows of logits: that a pair is one talker's, and that a contour is real."""

        def layer(linear: nn.Linear, planes: torch.Tensor) -> torch.Tensor:
            return torch.addmm(linear.bias[:, None], linear.weight, planes)

        state = layer(self.second, layer(self.first, inputs).relu_())
        most = torch.tensor([4 / contours**0.5, 0.7] * (SENT // 2))[:, None]
        for send, mix in zip(self.send, self.mix, strict=True):
            heard = Squared.apply(most * squash(layer(send, state)), contours)
            state = state + layer(mix, torch.cat([state, 3 * squash(heard / 3)])).relu_()
        return layer(self.output, state)
