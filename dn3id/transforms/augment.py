"""Random transforms, which run in training alone."""

from typing import Annotated, ClassVar

import numpy as np
import torch
from pydantic import Field

from dn3id import plugins
from dn3id.config.types import Count, NonNegative, Probability, Specs
from dn3id.data.batches.batch import Batch
from dn3id.data.views.splitting import members
from dn3id.errors import Dn3idError
from dn3id.models.kinds import Shape
from dn3id.transforms.base import BuiltIn, Transform, interpolated, valid, with_samples
from dn3id.transforms.sitting import new_sitting

Fraction = Annotated[float, Field(gt=0, le=1)]


class Augmentation(BuiltIn):
    augments: ClassVar[bool] = True


def _draw(values: np.ndarray) -> torch.Tensor:
    return torch.as_tensor(values, dtype=torch.float32)


class RandomCrop(Augmentation):
    """Crops the whole batch in time, to a share of its length drawn between `shortest` and `longest`."""

    shortest: Fraction = 0.2
    longest: Fraction = 1.0

    def __post_init__(self) -> None:
        if self.shortest > self.longest:
            raise Dn3idError(f"shortest is {self.shortest:g}, and longest only {self.longest:g}. Swap them.")

    def __call__(self, batch: Batch, random: np.random.Generator) -> Batch:
        share, where = random.uniform(self.shortest, self.longest), random.random()
        length = int(batch.length.min())
        kept = max(1, round(length * share))
        start = int(where * (length - kept + 1))
        return with_samples(batch, batch.x[..., start : start + kept])


class CropAndResample(RandomCrop):
    """A random crop, stretched back to the full length, for models that take one length."""

    shortest: Fraction = 0.8

    def __call__(self, batch: Batch, random: np.random.Generator) -> Batch:
        return with_samples(batch, interpolated(super().__call__(batch, random).x, batch.x.shape[-1]))


class ChannelDropout(Augmentation):
    """Drops each channel with a probability, but leaves two. With `most`, it keeps no more than that many."""

    probability: Probability = 0.1
    same_for_batch: bool = False
    most: Count | None = None

    def __call__(self, batch: Batch, random: np.random.Generator) -> Batch:
        draws = _draw(random.random((1 if self.same_for_batch else len(batch.x), batch.x.shape[1])))
        draws = torch.where(batch.mask, draws, -1)
        rank = draws.argsort(dim=1, descending=True).argsort(dim=1)
        mask = batch.mask & ((draws >= self.probability) | (rank < 2)) & (rank < (self.most or batch.x.shape[1]))
        return batch._replace(x=batch.x * mask[:, :, None], mask=mask)


class Noise(Augmentation):
    """Adds white noise, at a share of each channel's own deviation."""

    level: NonNegative = 0.1

    def __call__(self, batch: Batch, random: np.random.Generator) -> Batch:
        noise = _draw(random.standard_normal(batch.x.shape, dtype=np.float32)) * valid(batch)
        return batch._replace(x=batch.x + noise * batch.x.std(dim=2, keepdim=True) * self.level)


class AddEog(Augmentation):
    """Adds the EOG rows to random EEG rows, with random weights up to `strength`."""

    probability: Probability = 0.1
    strength: NonNegative = 0.3

    def output(self, shape: Shape) -> Shape:
        if not self.rows("eog").any():
            raise Dn3idError("add_eog: the model is given no EOG row. Set experiment.channels: all.")
        return shape

    def __call__(self, batch: Batch, random: np.random.Generator) -> Batch:
        eog = batch.x[:, self.rows("eog")]
        size = (*batch.x.shape[:2], eog.shape[1])
        weights = _draw(random.uniform(0, self.strength, size) * (random.random(size) < self.probability))
        return batch._replace(x=batch.x + (weights * (batch.mask & self.rows("eeg"))[:, :, None]) @ eog)


class RandomReference(Augmentation):
    """References each window's EEG to one of its own electrodes."""

    def __call__(self, batch: Batch, random: np.random.Generator) -> Batch:
        eeg = batch.mask & self.rows("eeg")
        chosen = (_draw(1 + random.random(eeg.shape)) * eeg).argmax(dim=1)
        return batch._replace(x=batch.x - batch.x[torch.arange(len(chosen)), chosen][:, None] * eeg[:, :, None])


class NewSitting(Augmentation):
    """Imitates putting the cap on again. Windows of one session share the shift, the gains and the noise levels."""

    strength: NonNegative = 1.0

    def __call__(self, batch: Batch, random: np.random.Generator) -> Batch:
        x, eeg = batch.x.numpy().copy(), (batch.mask & self.rows("eeg")).numpy()
        groups = np.unique(np.c_[batch.session.numpy(), eeg], axis=0, return_inverse=True)[1].ravel()
        for windows in members(groups):
            rows = np.flatnonzero(eeg[windows[0]])
            own, names = np.ix_(windows, rows), [self.shape.channels[row] for row in rows]
            x[own] = new_sitting(x[own], self.shape.sfreq, names, random, self.strength)
        return batch._replace(x=torch.from_numpy(x) * valid(batch))


class RandomChoice(Augmentation):
    """With `probability`, applies one of `transforms` to the batch."""

    transforms: Annotated[Specs, Field(min_length=1)]
    probability: Probability = 1.0

    def __post_init__(self) -> None:
        self._choices: list[Transform] = [plugins.create("transform", spec) for spec in self.transforms]
        self.is_safe_on_threads = all(choice.is_safe_on_threads for choice in self._choices)

    def output(self, shape: Shape) -> Shape:
        for choice in self._choices:
            if choice.bind(shape, self.people) != shape or choice.learns_from_data:
                raise Dn3idError(
                    f"random_choice: {type(choice).__name__} changes the shape or is fitted. Put it outside."
                )
        return shape

    def __call__(self, batch: Batch, random: np.random.Generator) -> Batch:
        choice = self._choices[random.integers(len(self._choices))]
        return choice(batch, random) if random.random() < self.probability else batch
