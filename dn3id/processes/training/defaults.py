"""The training options that dn3id chooses where a config sets none, from the network and the training windows.

benchmarks/training.py measures these rules against a plain loop.
"""

import math
from typing import Any, Literal

import numpy as np
from torch import nn

from dn3id import plugins
from dn3id.models.base import Model
from dn3id.processes.training.schedules import OneCycle
from dn3id.targets.base import Target
from dn3id.targets.headline import default_metric

OPTIONS = ("epochs", "batch_size", "lr", "schedule")
Monitor = Literal["auto", "loss", "accuracy", "balanced_accuracy", "auc"]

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
    if isinstance(value, str):
        return _Name(value)
    return _Real(value) if isinstance(value, float) else _Whole(value)


def as_if_set(value: Any) -> Any:
    """The reverse of `automatic`."""
    for kind in (int, float, str):
        if isinstance(value, Automatic) and isinstance(value, kind):
            return kind(value)
    return value


def for_fit(process: Any, model: Model, windows: int, classes: int, *, is_trained: bool) -> dict[str, Any]:
    """A value for each of `OPTIONS` that the process leaves open. A rate that is set with no schedule is constant."""
    open_options = [option for option in OPTIONS if isinstance(getattr(process, option), Automatic)]
    optimizers_rate = plugins.as_spec(process.optimizer).get("lr")
    is_rate_set = optimizers_rate is not None or "lr" not in open_options
    warms_up = issubclass(plugins.find("schedule", process.schedule), OneCycle)
    size = batch_size(windows) if "batch_size" in open_options else process.batch_size
    values = {
        "epochs": epochs(windows, size * process.batches_per_step, classes),
        "batch_size": size,
        "lr": float(optimizers_rate or rate(model, model.keys_of_head(), is_trained=is_trained, warms_up=warms_up)),
        "schedule": "constant" if is_rate_set else "one_cycle",
    }
    return {option: values[option] for option in open_options}


def cycles_momentum(process: Any) -> bool:
    """Whether Adam's momentum falls as the rate rises. By default it does where dn3id chose `one_cycle`."""
    if process.cycle_momentum != "auto":
        return process.cycle_momentum
    is_plain_adam = plugins.as_spec(process.optimizer) in ({"name": "adam"}, {"name": "adamw"})
    return is_plain_adam and isinstance(process.schedule, Automatic) and process.schedule == "one_cycle"


def monitor(wanted: str, headline_metric: str | None, counts: np.ndarray, target: Target) -> str:
    """What chooses the best epoch. `counts` are the training windows of each class."""
    if wanted != "auto":
        return wanted
    return headline_metric or default_metric(np.arange(len(counts)), counts, names_people=target.names_people)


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
