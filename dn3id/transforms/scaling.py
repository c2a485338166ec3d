"""Steps that bring windows in volts to the size and spectrum that a network learns best from."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
import torch

from dn3id.config.types import Probability
from dn3id.data.batches.batch import Batch
from dn3id.errors import Dn3idError
from dn3id.transforms.base import BuiltIn, valid, with_signal

_LEAST_DEVIATION = 0.1  # As a share of the median channel's, so that a nearly flat channel is not blown up.


def window_means(batch: Batch) -> torch.Tensor:
    """Each window's mean over all its channels, as (windows, 1, 1)."""
    values = (batch.mask.sum(dim=1) * batch.length).clamp(min=1)
    return batch.x.sum((1, 2), keepdim=True, dtype=torch.float64) / values[:, None, None]


class Level(BuiltIn):
    """Subtracts from each window its own mean: that of all its channels together, or that of each channel."""

    per: Literal["window", "channel"] = "window"

    def __call__(self, batch: Batch, random: np.random.Generator) -> Batch:
        if self.per == "window":
            means = window_means(batch)
        else:
            means = batch.x.sum(dim=2, keepdim=True) / batch.length[:, None, None]
        return with_signal(batch, batch.x - means.float())


class PreEmphasis(BuiltIn):
    """Each sample loses `share` of the one before it, which flattens the 1/f slope of the spectrum.

    Left out, the share is the correlation between neighbouring samples in the median training window.
    """

    share: Probability | None = None

    @property
    def learns_from_data(self) -> bool:
        return self.share is None

    def fit(self, batches: Iterable[Batch]) -> None:
        correlations = []
        for batch in batches:
            x = batch.x[..., : int(batch.length.min())]
            x = x - x.mean(dim=2, keepdim=True)
            correlations.append((x[..., 1:] * x[..., :-1]).sum((1, 2)) / x.square().sum((1, 2)))
        self.share = float(torch.cat(correlations).nanmedian().nan_to_num().clamp(0, 1))

    def __call__(self, batch: Batch, random: np.random.Generator) -> Batch:
        assert self.share is not None
        previous = torch.cat([batch.x[..., :1], batch.x[..., :-1]], dim=2)
        return with_signal(batch, batch.x - previous.mul_(self.share))

    def state(self) -> dict[str, np.ndarray]:
        return {} if self.share is None else {"share": np.array([self.share])}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self.share = state["share"].item()


def _channel_means(batches: Iterable[Batch], power: int) -> torch.Tensor:
    """Each channel's mean of its values to this power, as (1, channels, 1). An absent channel's is zero."""
    total = count = torch.zeros((), dtype=torch.float64)
    for batch in batches:
        total = total + (batch.x.double() ** power).sum((0, 2), keepdim=True)
        count = count + valid(batch).sum((0, 2), keepdim=True)
    return total / count.clamp(min=1)


class Centre(BuiltIn):
    """Subtracts each channel's mean over the training windows."""

    def __post_init__(self) -> None:
        self.mean: torch.Tensor | None = None

    @property
    def learns_from_data(self) -> bool:
        return self.mean is None

    def fit(self, batches: Iterable[Batch]) -> None:
        self.mean = _channel_means(batches, power=1).float()

    def __call__(self, batch: Batch, random: np.random.Generator) -> Batch:
        assert self.mean is not None
        return with_signal(batch, batch.x - self.mean)

    def state(self) -> dict[str, np.ndarray]:
        return {} if self.mean is None else {"mean": self.mean.numpy()}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self.mean = torch.tensor(state["mean"])


class UnitVariance(BuiltIn):
    """Divides by the root mean square of the training windows: each channel's own, or that of all channels.

    After `centre`, that is their standard deviation.
    """

    fixes_gain = True

    per: Literal["channel", "all"] = "channel"

    def __post_init__(self) -> None:
        self.gain: torch.Tensor | None = None

    @property
    def learns_from_data(self) -> bool:
        return self.gain is None

    def fit(self, batches: Iterable[Batch]) -> None:
        deviations = _channel_means(batches, power=2).sqrt()
        not_flat = deviations[deviations > 0]
        if not len(not_flat):
            raise Dn3idError("unit_variance: the training windows are flat. Check the data with inspect.")
        if self.per == "all":
            deviations = not_flat.square().mean().sqrt().reshape(1)
        else:
            typical = not_flat.median()
            deviations = torch.where(deviations > 0, deviations.clamp(min=_LEAST_DEVIATION * typical), typical)
        self.gain = (1 / deviations).float()

    def __call__(self, batch: Batch, random: np.random.Generator) -> Batch:
        assert self.gain is not None
        return batch._replace(x=batch.x * self.gain)

    def state(self) -> dict[str, np.ndarray]:
        return {} if self.gain is None else {"gain": self.gain.numpy()}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self.gain = torch.tensor(state["gain"])
