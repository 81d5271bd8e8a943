"""The reviser, a dilated convolution along each voice's course. crates/salience/src/reviser/network.rs runs the same.

A block squeezes the state to a few channels, reads those so many points earlier and later, and adds one rectified layer
over them and the state. The library makes the inputs.
"""

from typing import NamedTuple

import torch
from torch.nn import Linear, Module, ModuleList

DILATIONS = (1, 2, 4, 8, 16, 1)


class Shape(NamedTuple):
    inputs: int
    width: int
    squeezed: int


class Reviser(Module):  # type: ignore[misc]
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        inputs, width, squeezed = shape
        self.input = Linear(inputs, width)
        self.squeezes = ModuleList(Linear(width, squeezed) for _ in DILATIONS)
        self.mixes = ModuleList(Linear(width + 2 * squeezed, width) for _ in DILATIONS)
        self.output = Linear(width, 3)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        """For each point: the logits that it is voiced and that it is exact, and the bins by which to move it."""
        reach = sum(DILATIONS)
        state = self.input(torch.nn.functional.pad(inputs, (0, 0, reach, reach))).relu_()
        for by, squeeze, mix in zip(DILATIONS, self.squeezes, self.mixes, strict=True):
            squeezed, state = squeeze(state), state[by:-by]
            state = state + mix(torch.cat([state, squeezed[: -2 * by], squeezed[2 * by :]], 1)).relu_()
        return self.output(state).float()

    def tensors(self) -> dict[str, torch.Tensor]:
        return dict(self.state_dict()) | {"dilations": torch.tensor(DILATIONS)}
