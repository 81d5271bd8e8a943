"""The reviser, a dilated convolution along each voice's course. crates/salience/src/reviser/network.rs runs the same.

A block squeezes the state to a few channels, reads those so many points earlier and later, and adds one rectified layer
over them and the state. The library makes the inputs.
"""

import torch
from torch.nn import Linear, Module, ModuleList

INPUTS, WIDTH, SQUEEZED = 40, 24, 8
DILATIONS = (1, 2, 4, 8, 16, 1)


class Reviser(Module):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.input = Linear(INPUTS, WIDTH)
        self.squeezes = ModuleList(Linear(WIDTH, SQUEEZED) for _ in DILATIONS)
        self.mixes = ModuleList(Linear(WIDTH + 2 * SQUEEZED, WIDTH) for _ in DILATIONS)
        self.output = Linear(WIDTH, 3)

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
