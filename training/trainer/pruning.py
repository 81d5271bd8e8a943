"""Sets blocks of weights to 0 while a network trains. `Paired` in crates/network skips such blocks."""

import torch

HEIGHT, WIDTH = 4, 2
"""The outputs and the inputs of a block."""
PERIOD, PACE = 40, 0.01
"""After every so many updates, this share of the blocks that are still to go is taken away."""


def block_sums(matrix: torch.Tensor) -> torch.Tensor:
    return matrix.view(-1, HEIGHT, matrix.shape[1] // WIDTH, WIDTH).sum((1, 3))


def spread(blocks: torch.Tensor) -> torch.Tensor:
    """A value for each weight, from one for each block."""
    return blocks.repeat_interleave(HEIGHT, 0).repeat_interleave(WIDTH, 1)


class Pruner:
    """Leaves the share `kept` of the blocks of all the matrices together. Those that are 0 already stay so.

    A block's worth is the sum of its squared weights, each times its mean squared gradient (LeCun and others, 1989).
    """

    def __init__(self, matrices: list[torch.Tensor], kept: float) -> None:
        self.matrices, self.kept, self.updates = matrices, kept, 0
        self.masks = [spread(block_sums(matrix.detach().abs()) > 0).float() for matrix in matrices]
        self.curvatures = [torch.zeros_like(mask) for mask in self.masks]
        for matrix, mask in zip(matrices, self.masks, strict=True):
            matrix.register_hook(mask.mul)

    def step(self) -> None:
        """To be called before each update."""
        self.updates += 1
        for matrix, curvature in zip(self.matrices, self.curvatures, strict=True):
            if matrix.grad is not None:
                curvature.lerp_(matrix.grad.square().nan_to_num_(0, 0), 1 / PERIOD)
        if self.updates % PERIOD == 0:
            self.prune()
        self.apply(self.matrices)

    def spare(self) -> int:
        """The blocks that are still to go."""
        return int(sum(mask.sum() - self.kept * mask.numel() for mask in self.masks)) // (HEIGHT * WIDTH)

    def prune(self) -> None:
        if (spare := self.spare()) > 0:
            worths = [block_sums(m.detach().square() * c) for m, c in zip(self.matrices, self.curvatures, strict=True)]
            left = torch.cat([worth[block_sums(mask) > 0] for worth, mask in zip(worths, self.masks, strict=True)])
            bar = left.kthvalue(1 + int(PACE * spare)).values
            for worth, mask in zip(worths, self.masks, strict=True):
                mask.mul_(spread(worth > bar))

    def apply(self, matrices: list[torch.Tensor]) -> None:
        """To these matrices, or to those of a copy of the network."""
        for matrix, mask in zip(matrices, self.masks, strict=True):
            matrix.data.mul_(mask)
