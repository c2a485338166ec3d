"""Release 0.1.0 stored a braindecode model without the matrices that map the data's channels to its own."""

from typing import Any

import mne
import torch
from torch import nn

from dn3id.errors import collect_warnings
from dn3id.models.electrodes import channel_info
from dn3id.models.zoo import Braindecode


def completed_weights(module: nn.Module, weights: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
    """Such a model was trained with braindecode's own interpolation, and keeps it."""
    completed = dict(weights)
    for name, model in module.named_modules():
        if not isinstance(model, Braindecode):
            continue
        prefix = f"{name}." if name else ""
        key = f"{prefix}network.interpolation_layer.matrix"
        layer: Any = getattr(model.network, "interpolation_layer", None)
        if layer is not None and key not in completed:
            with collect_warnings(), mne.use_log_level("ERROR"):
                source = channel_info(model.shape.channels)
                completed[key] = type(layer)(source, layer.tgt_chs_info, mode=layer.mode, method=layer.method).matrix
        if model.mixing is not None:
            completed.setdefault(f"{prefix}mixing", model.mixing)
    return completed
