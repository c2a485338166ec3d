"""Batch-norm statistics that belong to the weights as they are now.

A layer's running statistics trail the weights. With EEGNet's momentum of 0.01 they trail by hundreds of steps, so
after a short training the network would be evaluated with statistics that it was never trained with.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import ExitStack

import torch
from torch import nn


def tracking_layers(network: nn.Module) -> list[nn.Module]:
    """The layers that update running statistics in the network's present mode. Frozen ones do not."""
    return [layer for layer in network.modules() if layer.training and getattr(layer, "track_running_stats", False)]


@torch.no_grad()
def recompute(network: nn.Module, layers: list[nn.Module], passes: Iterable[Callable[[], object]]) -> None:
    """Set the statistics of `layers` to their mean over forward passes. Dropout is off, as it is in evaluation."""
    seen: Counter[nn.Module] = Counter()

    def weigh(layer: nn.Module, inputs: tuple[torch.Tensor, ...]) -> None:
        seen[layer] += len(inputs[0])
        layer.momentum = len(inputs[0]) / seen[layer]  # type: ignore[assignment]

    network.eval()
    with ExitStack() as undo:
        undo.callback(network.eval)
        for layer in layers:
            undo.callback(setattr, layer, "momentum", layer.momentum)
            undo.enter_context(layer.train().register_forward_pre_hook(weigh))
        for forward in passes:
            forward()
