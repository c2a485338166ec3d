"""The training options that dn3id chooses where a config sets none, from the network and the training windows.

benchmarks/training.py measures these rules against a plain loop.
"""

import math
from typing import Any

from torch import nn

_USUAL_EPOCHS, _FEWEST_EPOCHS, _MOST_EPOCHS = 30, 10, 100
_FEWEST_STEPS = 600
_ENOUGH_STEPS_A_CLASS = 750
_MANY_WINDOWS = 10_000
_HIGHEST_RATE, _WEIGHTS_AT_HIGHEST_RATE = 1e-2, 30_000
_HIGHEST_SUDDEN_RATE = 1e-3


class Automatic:
    """Marks a value that nobody set. It is an ordinary number or name to whatever reads it."""


class _Whole(Automatic, int): ...


class _Real(Automatic, float): ...


class _Name(Automatic, str): ...


def automatic(value: Any) -> Any:
    return (_Name if isinstance(value, str) else _Real if isinstance(value, float) else _Whole)(value)


# What release 0.1.0 trained with. Its checkpoints do not say so themselves.
FIRST_RELEASE = {"epochs": 30, "batch_size": 64, "lr": 1e-3, "schedule": "constant"}


def batch_size(windows: int) -> int:
    return 32 if windows < _MANY_WINDOWS else 64


def epochs(windows: int, windows_a_step: int, classes: int) -> int:
    """More than usual where that would be too few steps, and fewer where it would be more than the classes need."""
    steps = max(1, round(windows / windows_a_step))
    usual = min(_USUAL_EPOCHS, math.ceil(_ENOUGH_STEPS_A_CLASS * max(2, classes) / steps))
    return min(_MOST_EPOCHS, max(_FEWEST_EPOCHS, usual, math.ceil(_FEWEST_STEPS / steps)))


def rate(network: nn.Module, head: set[str], *, is_trained: bool, warms_up: bool) -> float:
    """Small networks need a high rate. Large ones and those with attention collapse at it, and trained ones forget.

    Without batch norm, a high rate also needs a schedule that rises to it slowly, which `warms_up` tells.
    `head` names the weights of the head, whose number says more of the classes than of the network.
    """
    body = sum(weight.numel() for key, weight in network.named_parameters() if weight.requires_grad and key not in head)
    if not body:
        return _HIGHEST_RATE
    chosen = _HIGHEST_RATE * min(1.0, math.sqrt(_WEIGHTS_AT_HIGHEST_RATE / body))
    if any("Attention" in type(layer).__name__ for layer in network.modules()):
        chosen *= 0.4
    chosen *= 0.3 if is_trained else 1
    if not warms_up and not any(getattr(layer, "track_running_stats", False) for layer in network.modules()):
        chosen = min(chosen, _HIGHEST_SUDDEN_RATE)
    return float(f"{chosen:.1e}")
