"""Faster forms of the first layers of ShallowFBCSPNet, Deep4Net and EEGConformer, with the same weights and outputs.

Each filters in time and then in space, with nothing in between. That is one 1D convolution with a plane for each
electrode, which a CPU runs several times as fast as braindecode's 2D forms, and with the right gradient
(see processes/gradients.py).
"""

from typing import Any

import torch
from torch import nn


def _filtered(x: torch.Tensor, in_time: Any, in_space: Any) -> torch.Tensor:
    """From (batch, electrodes, samples) to (batch, filters, samples)."""
    time, space, bias = in_time.weight.flatten(1), in_space.weight.flatten(2), in_space.bias
    if in_time.bias is not None:
        bias = space.sum(dim=2) @ in_time.bias + (0 if bias is None else bias)
    return nn.functional.conv1d(x, space.mT @ time, bias)


class CombinedConvolution(nn.Module):
    def __init__(self, theirs: Any) -> None:
        super().__init__()
        self.conv_time, self.conv_spat = theirs.conv_time, theirs.conv_spat

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return _filtered(x[:, 0].mT, self.conv_time, self.conv_spat)[..., None]


class ConformerFront(nn.Sequential):
    def forward(self, x: torch.Tensor) -> torch.Tensor:
        in_time, in_space, *rest = self
        if not any(layer.training for layer in self):  # The report draws what each of the two gives.
            return super().forward(x)
        x = _filtered(x[:, 0], in_time, in_space)[:, :, None]
        for layer in rest:
            x = layer(x)
        return x


def with_faster_layers(network: nn.Module) -> nn.Module:
    for name, layer in list(network.named_modules()):
        if type(layer).__name__ == "CombinedConv":
            network.set_submodule(name, CombinedConvolution(layer))
        elif type(network).__name__ == "EEGConformer" and name == "patch_embedding.shallownet":
            network.set_submodule(name, ConformerFront(*layer.children()))
    return network
