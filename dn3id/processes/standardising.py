"""Bringing windows in volts to the size that networks expect, by statistics of the training windows alone."""

import numpy as np
import torch

from dn3id.data.batches.batch import Batch
from dn3id.data.views.windows import Windows
from dn3id.provenance.record import Arrays
from dn3id.transforms.base import Transform, valid
from dn3id.transforms.fixed import Scale

_SMALL_DEVIATION = 0.05  # Volts are far below this, and below what the epsilons of normalisation layers assume.
_LEAST_DEVIATION = 0.1  # As a share of the median channel's, so that a nearly flat channel is not blown up.
_SCALING_KEYS = {"deep1010", "data_min", "data_max"}


def leaves_scale_open(transforms: list[Transform]) -> bool:
    """False if a transform sets the scale, or may rely on it, as a user's own may."""
    return all(
        type(each).__module__.startswith("dn3id.transforms.") and not isinstance(each, Scale) for each in transforms
    )


def may_skip_deep1010_scaling(data: Windows, channels: list[str]) -> bool:
    """Not if the config asks for it, nor if it serves to bring several datasets or kinds of signal to one scale."""
    first, *others = data.catalog.parts
    is_eeg = all(data.catalog.kinds.get(name) == "eeg" for name in channels)
    return is_eeg and not others and not _SCALING_KEYS & first.settings.model_fields_set


def measure(sample: Batch, *, by_channel: bool) -> Arrays:
    """Each channel's mean, and its gain. Without `by_channel` all share one gain, and only small signals get it."""
    signal = valid(sample)
    count = signal.sum((0, 2), keepdim=True).clamp(min=1)
    mean = sample.x.sum((0, 2), keepdim=True, dtype=torch.float64) / count
    centred = (sample.x - mean) * signal
    deviation = centred[signal].std().reshape(1)
    if not 0 < deviation < (np.inf if by_channel else _SMALL_DEVIATION):
        return {}
    if by_channel:
        own = (centred.square().sum((0, 2), keepdim=True) / count).sqrt()
        typical = own[own > 0].median()
        deviation = torch.where(own > 0, own.clamp(min=_LEAST_DEVIATION * typical), typical)
    return {"mean": mean.float().numpy(), "gain": (1 / deviation).float().numpy()}


def applied(standard: Arrays, batch: Batch) -> Batch:
    if not standard:
        return batch
    return batch._replace(x=(batch.x - torch.tensor(standard["mean"])) * torch.tensor(standard["gain"]) * valid(batch))
