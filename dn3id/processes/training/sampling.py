"""Which windows make up the batches of one epoch."""

from collections.abc import Callable, Sequence
from typing import Literal, overload

import numpy as np

from dn3id.data.batches.batch import shuffled
from dn3id.data.views.splitting import members
from dn3id.data.views.windows import Windows
from dn3id.processes.training import ranks

Balance = Literal["undersample", "oversample", "median"]


class Batches(Sequence[np.ndarray]):
    """Positions, a batch at a time. A rest smaller than `smallest` joins the batch before it."""

    def __init__(self, read: Callable[[int, int], np.ndarray], size: int, batch_size: int, smallest: int) -> None:
        self._read, self._size, self._batch_size = read, size, batch_size
        self._count = max(1, size // batch_size + (size % batch_size >= smallest))

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, index: int) -> np.ndarray: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[np.ndarray]: ...
    def __getitem__(self, index: int | slice) -> np.ndarray | Sequence[np.ndarray]:
        if isinstance(index, slice):
            return [self[each] for each in range(self._count)[index]]
        start = range(self._count)[index] * self._batch_size
        return self._read(
            start, self._size if start == (self._count - 1) * self._batch_size else start + self._batch_size
        )


def in_batches(positions: np.ndarray | int, batch_size: int, random: np.random.Generator) -> Batches:
    """These positions, or this many, in a random order."""
    smallest = 2 * ranks.count()  # Batch norm needs two windows on each rank.
    if isinstance(positions, int):
        return Batches(shuffled(positions, random), positions, batch_size, smallest)
    order = random.permutation(positions)
    return Batches(lambda start, stop: order[start:stop], len(order), batch_size, smallest)


def in_batches_of_one_length(
    train: Windows, positions: np.ndarray | int, batch_size: int, random: np.random.Generator
) -> Sequence[np.ndarray]:
    """For a network that cuts a batch to its shortest window: datasets of different lengths get their own batches."""
    if len({part.samples for part in train.parts}) == 1:
        return in_batches(positions, batch_size, random)
    if isinstance(positions, int):
        positions = np.arange(positions)
    lengths = np.array([part.samples for part in train.catalog.parts])[train.ids("dataset")[positions]]
    batches = [batch for same in members(lengths) for batch in in_batches(positions[same], batch_size, random)]
    return [batches[index] for index in random.permutation(len(batches))]


def balanced(targets: np.ndarray, balance: Balance, random: np.random.Generator) -> np.ndarray:
    """Positions in which every class has the least, greatest or median count. Repeats are as few as can be."""
    classes = members(targets)
    sizes = [len(own) for own in classes]
    size = {"undersample": min(sizes), "oversample": max(sizes), "median": int(np.median(sizes))}[balance]
    return np.concatenate([np.resize(random.permutation(own), size) for own in classes])
