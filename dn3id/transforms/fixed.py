"""Transforms that do the same in training and in testing."""

from typing import Literal

import numpy as np
import torch

from dn3id.channels.deep1010 import TEN_TWENTY
from dn3id.channels.labels import identity
from dn3id.config.types import Count, Positive, Real, Whole
from dn3id.data.batches.batch import Batch
from dn3id.errors import Dn3idError
from dn3id.models.kinds import Shape
from dn3id.transforms.base import BuiltIn, interpolated, valid, with_signal


class ZScore(BuiltIn):
    per: Literal["channel", "window"] = "channel"

    def __call__(self, batch: Batch, random: np.random.Generator) -> Batch:
        axes: tuple[int, ...] = (2,)
        count = (batch.mask * batch.length[:, None])[:, :, None]
        if self.per == "window":
            axes, count = (1, 2), count.sum(dim=1, keepdim=True)
        count = count.clamp(min=1)
        mean = batch.x.sum(axes, keepdim=True, dtype=torch.float64) / count
        centred = with_signal(batch, batch.x - mean.float()).x
        deviation = (centred.square().sum(axes, keepdim=True) / count).sqrt()
        return batch._replace(x=centred / torch.where(deviation > 0, deviation, 1))


class Scale(BuiltIn):
    """Multiplies by `factor`; or, given `low` and `high`, maps each window's range onto theirs."""

    works_at_any_scale = False

    factor: Positive | None = None
    low: Real = -1.0
    high: Real = 1.0

    def __call__(self, batch: Batch, random: np.random.Generator) -> Batch:
        if self.factor is not None:
            return batch._replace(x=batch.x * self.factor)
        signal = valid(batch)
        least = batch.x.masked_fill(~signal, torch.inf).amin((1, 2), keepdim=True)
        span = batch.x.masked_fill(~signal, -torch.inf).amax((1, 2), keepdim=True) - least
        scaled = (batch.x - least) / span * (self.high - self.low) + self.low
        return batch._replace(x=torch.where(signal & (span > 0), scaled, 0))


class Pad(BuiltIn):
    before: Whole = 0
    after: Whole = 0

    def output(self, shape: Shape) -> Shape:
        return shape._replace(samples=shape.samples + self.before + self.after)

    def __call__(self, batch: Batch, random: np.random.Generator) -> Batch:
        x = torch.nn.functional.pad(batch.x, (self.before, self.after))
        return batch._replace(x=x, length=batch.length + self.before + self.after)


class Crop(BuiltIn):
    samples: Count
    start: Whole = 0

    def output(self, shape: Shape) -> Shape:
        if self.start + self.samples > shape.samples:
            raise Dn3idError(
                f"crop: samples {self.start} to {self.start + self.samples} are not within {shape.samples}."
            )
        return shape._replace(samples=self.samples)

    def __call__(self, batch: Batch, random: np.random.Generator) -> Batch:
        x = batch.x[..., self.start : self.start + self.samples]
        return batch._replace(x=x, length=(batch.length - self.start).clamp(1, self.samples))


class Resample(BuiltIn):
    """By linear interpolation. The dataset's `sfreq` does it better, and once."""

    samples: Count

    def output(self, shape: Shape) -> Shape:
        return shape._replace(samples=self.samples, sfreq=shape.sfreq * self.samples / shape.samples)

    def __call__(self, batch: Batch, random: np.random.Generator) -> Batch:
        length = (batch.length * self.samples // batch.x.shape[-1]).clamp(min=1)
        return batch._replace(x=interpolated(batch.x, self.samples), length=length)


class Subset1020(BuiltIn):
    def output(self, shape: Shape) -> Shape:
        self._kept = [index for index, name in enumerate(shape.channels) if identity(name) in TEN_TWENTY]
        if not self._kept:
            raise Dn3idError("subset_1020: no channel is one of the 19 electrodes of the 10-20 system.")
        return shape._replace(channels=tuple(shape.channels[index] for index in self._kept))

    def __call__(self, batch: Batch, random: np.random.Generator) -> Batch:
        return batch._replace(x=batch.x[:, self._kept], mask=batch.mask[:, self._kept])


class MaskAuxiliary(BuiltIn):
    """Zeroes every row that is not scalp EEG."""

    def __call__(self, batch: Batch, random: np.random.Generator) -> Batch:
        eeg = self.rows("eeg")
        return batch._replace(x=batch.x * eeg[:, None], mask=batch.mask & eeg)
