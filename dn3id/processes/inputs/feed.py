"""One dataset's windows on their way through a model's input, as batches."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple, Self

import numpy as np

from dn3id.data.batches.batch import Batch
from dn3id.data.batches.read_ahead import read_ahead
from dn3id.data.views.splitting import members
from dn3id.data.views.windows import Windows
from dn3id.errors import warn
from dn3id.models.kinds import Shape
from dn3id.targets.base import Target
from dn3id.transforms.base import Applied, with_samples

_SAMPLED_WINDOWS = 256
_OTHER_SIZE = 4  # Times the size of the training windows.


class Labels(NamedTuple):
    """What a batch's `y` holds."""

    target: Target
    classes: list[str]
    seed: int  # For a user's transform that draws numbers in testing too.
    people: Callable[[Windows], list[str]] = attrgetter("catalog.full_names")  # Each thinker id's, for transforms.


class Stage(NamedTuple):
    apply: Applied
    augments: bool = False
    is_safe_on_threads: bool = True


class Request(NamedTuple):
    """A batch to be read. Given a generator, it is augmented."""

    positions: np.ndarray
    random: np.random.Generator | None = None


@dataclass(frozen=True)
class Feed:
    view: Windows
    shape: Shape  # After the stages.
    labels: Labels
    usual_size: float | None
    stages: tuple[Stage, ...] = ()
    has_targets: bool = True  # False: `y` is -1, so that windows need no label to be predicted.

    def followed_by(self, stage: Stage, shape: Shape) -> Self:
        return replace(self, stages=(*self.stages, stage), shape=shape)

    def batch(self, positions: np.ndarray) -> Batch:
        return _through(self.stages, self._read(positions), self._steady_random, augments=False)

    def sample(self) -> Batch:
        """Evenly spaced windows, which stand for all of them."""
        return self.batch(np.unique(np.linspace(0, len(self.view) - 1, _SAMPLED_WINDOWS).astype(int)))

    def in_order(self, size: int = 128) -> Iterator[Batch]:
        for start in range(0, len(self.view), size):
            yield self.batch(np.arange(start, min(start + size, len(self.view))))

    def ahead(self, requests: Iterable[Request]) -> Iterator[Batch]:
        """The same batches as one by one, but read and transformed on other threads before they are needed.

        From the first stage that is not safe on threads, such as a user's own, the rest wait for their turn.
        """
        safe = [*(stage.is_safe_on_threads for stage in self.stages), False].index(False)
        if self.has_targets:
            _ = self._targets  # Any error or warning comes from this thread.

        def begin(request: Request) -> Batch:
            random = request.random or np.random.default_rng([self.labels.seed, request.positions[0]])
            return _through(self.stages[:safe], self._read(request.positions), random, augments=bool(request.random))

        for request, batch in read_ahead(begin, requests):
            random = request.random or self._steady_random
            yield _through(self.stages[safe:], batch, random, augments=bool(request.random))

    def map(self, function: Callable[[Batch], np.ndarray], size: int) -> np.ndarray:
        """`function` of every window, in order. It is given batches of one length, without padding."""
        blocks, results, found_sizes = self._blocks(size), [], []
        for batch in replace(self, has_targets=False).ahead(map(Request, blocks)):
            if self.usual_size:
                found_sizes.append(sizes(batch))
            results.append(function(with_samples(batch, batch.x[..., : int(batch.length.min())])))
        if self.usual_size:
            _warn_of_other_size(float(np.median(np.concatenate(found_sizes))) / self.usual_size)
        return np.concatenate(results)[np.argsort(np.concatenate(blocks))]

    def map_signals(self, function: Callable[[np.ndarray], np.ndarray], size: int) -> np.ndarray:
        """The same for a function of the signals alone. Unless there are stages, it needs no torch."""
        if self.stages:
            return self.map(lambda batch: function(batch.x.numpy()), size)
        blocks, lengths = self._blocks(size), self.view.ids("length")
        results = [function(self.view.signals(block)[..., : lengths[block[0]]]) for block in blocks]
        return np.concatenate(results)[np.argsort(np.concatenate(blocks))]

    def _blocks(self, size: int) -> list[np.ndarray]:
        """The positions of at most `size` windows of one length."""
        by_length = members(self.view.ids("length"))
        return [same[start : start + size] for same in by_length for start in range(0, len(same), size)]

    @cached_property
    def _targets(self) -> np.ndarray:
        lookup = self.labels.target.lookup(self.view, self.labels.classes)
        return lookup.astype(np.float32) if self.labels.target.is_continuous else lookup

    @cached_property
    def _steady_random(self) -> np.random.Generator:
        return np.random.default_rng(self.labels.seed)

    def _read(self, positions: np.ndarray) -> Batch:
        import torch

        batch = self.view.batch(positions)
        if not self.has_targets:
            return batch._replace(y=torch.full_like(batch.y, -1))
        ids = self.view.catalog.ids_of(self.labels.target.level, self.view.table.at(np.asarray(positions)))
        return batch._replace(y=torch.from_numpy(self._targets[ids]))


def _through(stages: Iterable[Stage], batch: Batch, random: np.random.Generator, *, augments: bool) -> Batch:
    for stage in stages:
        if augments or not stage.augments:
            batch = stage.apply(batch, random)
    return batch


def sizes(batch: Batch) -> np.ndarray:
    """The root mean square of each window."""
    return (batch.x.square().sum((1, 2)) / (batch.mask.sum(1) * batch.length).clamp(min=1)).sqrt().numpy()


def _warn_of_other_size(ratio: float) -> None:
    if not 1 / _OTHER_SIZE < ratio < _OTHER_SIZE:
        warn(
            f"These windows are {ratio:.2g} times as large as the model's training windows, so its scores may "
            "suffer. If the cause is an offset or drift, set hpf. If it is another gain, check units, or train with "
            "the transform zscore."
        )
