"""Bringing windows in volts to the size that networks expect, by statistics of the training windows alone."""

import numpy as np
import torch

from dn3id.data.batches.batch import Batch
from dn3id.data.views.windows import Windows
from dn3id.errors import warn
from dn3id.provenance.record import Arrays
from dn3id.transforms.base import Transform, valid
from dn3id.transforms.fixed import Scale

_SMALL_DEVIATION = 0.05  # Volts are far below this, and below what the epsilons of normalisation layers assume.
_LEAST_DEVIATION = 0.1  # As a share of the median channel's, so that a nearly flat channel is not blown up.
_LARGE_LEVEL = 3  # Times the deviation of a channel within a window.
_OTHER_SIZE = 4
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


def _levels(batch: Batch) -> torch.Tensor:
    """Each window's mean over all its channels."""
    signal = valid(batch)
    return batch.x.sum((1, 2), keepdim=True, dtype=torch.float64) / signal.sum((1, 2), keepdim=True).clamp(min=1)


def _levelled(batch: Batch) -> Batch:
    return batch._replace(x=(batch.x - _levels(batch).float()) * valid(batch))


def sizes(batch: Batch) -> np.ndarray:
    """The root mean square of each window."""
    return (batch.x.square().sum((1, 2)) / (batch.mask.sum(1) * batch.length).clamp(min=1)).sqrt().cpu().numpy()


def _emphasised(x: torch.Tensor, share: float) -> torch.Tensor:
    """Each sample less a share of the one before it."""
    return x - share * torch.cat([x[..., :1], x[..., :-1]], dim=2)


def _likeness_of_neighbours(x: torch.Tensor) -> np.ndarray:
    """The median window's correlation between one sample and the next."""
    x = x - x.mean(dim=2, keepdim=True)
    correlations = (x[..., 1:] * x[..., :-1]).sum((1, 2)) / x.square().sum((1, 2))
    return correlations.nanmedian().nan_to_num().clamp(min=0).reshape(1).float().numpy()


def measure(sample: Batch, *, by_channel: bool, emphasises: bool) -> Arrays:
    """Each channel's mean, and its gain. Without `by_channel` all share one gain, and only small signals get it.

    A DC-coupled amplifier adds a level to all channels that changes from session to session. Where the training
    windows show one, it is taken from each window first, as Deep1010's scaling would have done.

    `emphasises` adds pre-emphasis, which flattens the 1/f slope so that slow drift does not drown the faster rhythms.
    """
    shortest = sample.x[..., : int(sample.length.min())]
    has_level = _levels(sample).abs().median() > _LARGE_LEVEL * shortest.std(dim=2)[sample.mask].median()
    standard = {"levelled": np.ones(1)} if by_channel and has_level and sample.x.shape[1] > 1 else {}
    own = _levelled(sample) if standard else sample
    signal = valid(own)
    count = signal.sum((0, 2), keepdim=True).clamp(min=1)
    mean = own.x.sum((0, 2), keepdim=True, dtype=torch.float64) / count
    centred = (own.x - mean) * signal
    if emphasises:
        standard["emphasis"] = _likeness_of_neighbours(centred[..., : shortest.shape[2]])
        centred = _emphasised(centred, standard["emphasis"].item()) * signal
    deviation = centred[signal].std().reshape(1)
    if not 0 < deviation < (np.inf if by_channel else _SMALL_DEVIATION):
        return {}
    if by_channel:
        each = (centred.square().sum((0, 2), keepdim=True) / count).sqrt()
        typical = each[each > 0].median()
        deviation = torch.where(each > 0, each.clamp(min=_LEAST_DEVIATION * typical), typical)
    standard |= {"mean": mean.float().numpy(), "gain": (1 / deviation).float().numpy()}
    return standard | {"size": np.median(sizes(applied(standard, sample)), keepdims=True)}


def applied(standard: Arrays, batch: Batch) -> Batch:
    if not standard:
        return batch
    batch = _levelled(batch) if "levelled" in standard else batch
    x = batch.x - torch.tensor(standard["mean"])
    x = _emphasised(x, standard["emphasis"].item()) if "emphasis" in standard else x
    return batch._replace(x=x * torch.tensor(standard["gain"]) * valid(batch))


def warn_of_other_size(standard: Arrays, found: np.ndarray) -> None:
    """`found` are the `sizes` of standardised windows."""
    ratio = float(np.median(found) / standard["size"][0])
    if not 1 / _OTHER_SIZE < ratio < _OTHER_SIZE:
        warn(
            f"These windows are {ratio:.2g} times as large as the network's training windows, so its scores may "
            "suffer. If the cause is an offset or drift, set hpf. If it is another gain, check units, or train with "
            "the transform zscore."
        )
