"""The training loop that all the networks share, resumable from its checkpoint."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch

from .network import linear_layers

CHECKPOINT_EVERY = 250

Loss = Callable[[int], torch.Tensor]
"""The loss of one update, from its number, which seeds its data."""


def rate(update: int, updates: int) -> float:
    """A short ramp, a plateau, and a straight fall over the last 60 %."""
    return min((update + 1) / 100, 1, (updates - update) / (0.6 * updates))


def optimise(net: torch.nn.Module, loss: Loss, updates: int, peak: float, decay: float, store: Path) -> None:
    """Muon for the hidden matrices, Adam for the rest."""
    layers = linear_layers(net)
    matrices = [layer.weight for layer in layers[:-1]]
    others = [layer.bias for layer in layers] + [layers[-1].weight]
    optimisers = [
        torch.optim.Muon(matrices, weight_decay=decay, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(others, betas=(0.9, 0.99), weight_decay=0),
    ]
    owners: list[Any] = [net, *optimisers]
    start, recent = 0, []
    if store.exists():
        saved = torch.load(store)
        start = saved["update"]
        for owner, state in zip(owners, saved["states"], strict=True):
            owner.load_state_dict(state)
    for update in range(start, updates):
        value = loss(update)
        net.zero_grad()
        value.backward()
        torch.nn.utils.clip_grad_norm_(net.parameters(), 1.0)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = peak * rate(update, updates)
            optimiser.step()
        recent.append(value.item())
        if (update + 1) % CHECKPOINT_EVERY == 0 or update + 1 == updates:
            states = [owner.state_dict() for owner in owners]
            torch.save({"update": update + 1, "states": states}, store.with_suffix(".part"))
            store.with_suffix(".part").replace(store)
            print(f"{store.stem} {update + 1}/{updates} loss {np.mean(recent):.4f}", flush=True)
            recent.clear()
