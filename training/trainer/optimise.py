"""The training loop that all the networks share. It runs for a given processor time."""

import copy
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch

CHECKPOINT_SECONDS = 60
AVERAGE = 0.997
"""The weights that are saved are a running average, which forgets by this factor in an update."""
PRODUCTS = torch.bfloat16 if torch.cpu._is_avx512_bf16_supported() else torch.float32
"""The type for matrix products. bfloat16 is four times as fast with its instructions, and far slower without."""

Losses = Callable[[np.random.Generator], dict[str, torch.Tensor]]
"""The named terms of one update's loss, on data that the generator draws."""


def fast_products() -> Any:
    """A context in which linear layers work in PRODUCTS. Their weights stay 32-bit floats."""
    return torch.autocast("cpu", torch.bfloat16, enabled=torch.bfloat16 == PRODUCTS)


class Muon(torch.optim.Optimizer):  # type: ignore[misc]
    """Momentum, orthogonalised (Jordan and others, 2024). PyTorch's own needs bfloat16, which few processors have."""

    def __init__(self, matrices: list[torch.Tensor], decay: float) -> None:
        super().__init__(matrices, {"lr": 0.0, "decay": decay})

    def step(self) -> None:
        group = self.param_groups[0]
        alike = defaultdict(list)
        for matrix in (matrix for matrix in group["params"] if matrix.grad is not None):
            self.state[matrix].setdefault("momentum", torch.zeros_like(matrix)).lerp_(matrix.grad, 0.05)
            alike[matrix.shape].append(matrix)
        for matrices in alike.values():
            updates = torch.stack([each.grad.lerp(self.state[each]["momentum"], 0.95).flatten(1) for each in matrices])
            tall = updates.shape[1] > updates.shape[2]
            x = ((updates.mT if tall else updates) / (updates.norm(dim=(1, 2), keepdim=True) + 1e-12)).to(PRODUCTS)
            for _ in range(5):
                gram = x @ x.mT
                x = torch.baddbmm(x, torch.baddbmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
            size = 0.2 * group["lr"] * max(updates.shape[1:]) ** 0.5
            for matrix, update in zip(matrices, x.mT if tall else x, strict=True):
                matrix.data.mul_(1 - group["lr"] * group["decay"]).sub_(update.reshape(matrix.shape), alpha=size)


@dataclass(frozen=True)
class Schedule:
    """A short ramp to the `peak` learning rate, a plateau, and a straight fall over the last 60 % of `minutes`."""

    minutes: float
    peak: float
    decay: float
    """Of the weights."""
    saves: int = 1
    """The weights are saved at every so many checkpoints, and at the end."""

    def rate(self, update: int, seconds: float) -> float:
        return self.peak * min((update + 1) / 100, 1, (1 - seconds / 60 / self.minutes) / 0.6)


def optimise(
    net: torch.nn.Module, losses: Losses, schedule: Schedule, store: Path, save: Callable[[Any], None]
) -> None:
    """Muon for the hidden layers' weights, Adam for the rest. A layer is hidden unless its name ends in `output`.

    It goes on from the checkpoint `store` if there is one, and hands the averaged network to `save`.
    """
    torch.set_flush_denormal(True)
    hidden = {n: p for n, p in net.named_parameters() if p.dim() > 1 and n.endswith("weight") and "output." not in n}
    others = [p for name, p in net.named_parameters() if name not in hidden]
    optimisers = [
        Muon(list(hidden.values()), schedule.decay),
        torch.optim.AdamW(others, betas=(0.9, 0.99), weight_decay=0, fused=True),
    ]
    averaged = copy.deepcopy(net).requires_grad_(False)
    owners: list[Any] = [net, averaged, *optimisers]
    update, seconds, seed = 0, 0.0, int(sum(p.detach().abs().sum() for p in net.parameters()) * 1e3)
    if store.exists():
        saved = torch.load(store)
        update, seconds, seed = saved["progress"]
        for owner, state in zip(owners, saved["states"], strict=True):
            owner.load_state_dict(state)
    while seconds < 60 * schedule.minutes:
        recent, pause = defaultdict(list), min(seconds + CHECKPOINT_SECONDS, 60 * schedule.minutes)
        origin = time.process_time() - seconds
        while (seconds := time.process_time() - origin) < pause:
            terms = losses(np.random.default_rng([seed, update]))
            net.zero_grad()
            torch.stack(list(terms.values())).sum().backward()
            if torch.nn.utils.clip_grad_norm_(net.parameters(), 1.0).isfinite():
                for optimiser in optimisers:
                    optimiser.param_groups[0]["lr"] = schedule.rate(update, seconds)
                    optimiser.step()
            update += 1
            for mean, value in zip(averaged.state_dict().values(), net.state_dict().values(), strict=True):
                mean.copy_(mean.lerp(value, max(1 - AVERAGE, 10 / (update + 9))) if mean.is_floating_point() else value)
            for name, term in terms.items():
                recent[name].append(term.item())
        states = [owner.state_dict() for owner in owners]
        torch.save({"progress": (update, seconds, seed), "states": states}, store.with_suffix(".part"))
        store.with_suffix(".part").replace(store)
        if seconds < 60 * schedule.minutes and round(seconds / CHECKPOINT_SECONDS) % schedule.saves == 0:
            save(averaged)
        means = " ".join(f"{name} {np.mean(values):.4f}" for name, values in recent.items())
        print(
            f"{store.stem}: {seconds / 60:.0f} of {schedule.minutes:g} minutes, {update} updates, {means}", flush=True
        )
    save(averaged)
