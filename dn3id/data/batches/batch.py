"""A batch of windows, and the order in which batches come."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dn3id.errors import Dn3idError

if TYPE_CHECKING:
    import torch

_LARGEST_LISTED_SHUFFLE = 2**22


class Batch(NamedTuple):
    """Windows with their ids, as tensors. One item of a dataset is a Batch without the first axis.

    Attributes
    ----------
    x : torch.Tensor
        The signal, float32 (batch, channels, samples). It is scaled to [-1, 1] by Deep1010, or else in volts.
    y : torch.Tensor
        The event's label, or -1 (batch,). Within a process, the target.
    thinker, session, dataset : torch.Tensor
        Ids (batch,), which are the same in every view of one dataset.
    trial : torch.Tensor
        The trial's number within its recording, or -1 (batch,).
    mask : torch.Tensor
        The channels that the recording has, bool (batch, channels).
    length : torch.Tensor
        Each window's samples (batch,). Beyond them, `x` is padding.

    Examples
    --------
    >>> import numpy as np, dn3id
    >>> x = np.random.default_rng(0).standard_normal((12, 2, 128)) * 1e-5  # simulated, in volts
    >>> data = dn3id.from_arrays(x, sfreq=128, channels=["C3", "C4"], thinker=list("aaaabbbbcccc"), y=[0, 1] * 6)
    >>> batch = data.batch([0, 5])
    >>> batch.x.shape, batch.thinker.tolist(), batch.mask.sum(dim=1).tolist()
    (torch.Size([2, 90, 128]), [0, 1], [2, 2])
    """

    x: torch.Tensor  # float32 (batch, channels, samples)
    y: torch.Tensor  # The event's label, or -1. Within a process, the target.
    thinker: torch.Tensor
    session: torch.Tensor
    dataset: torch.Tensor
    trial: torch.Tensor  # Within its recording, or -1.
    mask: torch.Tensor  # bool (batch, channels): the channels that the recording has.
    length: torch.Tensor  # Samples beyond it are padding.

    def to(self, device: torch.device | str) -> Batch:
        """The same batch on `device`, such as "cuda"."""
        return Batch(*(field.to(device) for field in self))


def shuffled(size: int, random: np.random.Generator) -> Callable[[int, int], np.ndarray]:
    """A random order of `size` items, read by slice. A long one is computed as it is read, in no memory."""
    if size <= _LARGEST_LISTED_SHUFFLE:
        order = random.permutation(size)
        return lambda start, stop: order[start:stop]
    keys = random.integers(2**63, size=6, dtype=np.uint64)
    half = np.uint64(((size - 1).bit_length() + 1) // 2)
    low_bits = (np.uint64(1) << half) - np.uint64(1)

    def feistel(values: np.ndarray) -> np.ndarray:
        left, right = values >> half, values & low_bits
        for key in keys:
            mixed = (right ^ key) * np.uint64(0x9E3779B97F4A7C15)
            left, right = right, left ^ ((mixed ^ (mixed >> np.uint64(29))) >> np.uint64(20) & low_bits)
        return left << half | right

    def read(start: int, stop: int) -> np.ndarray:
        values = feistel(np.arange(start, min(stop, size), dtype=np.uint64))
        while (beyond := values >= size).any():  # Walking the cycle keeps it one-to-one on the range.
            values[beyond] = feistel(values[beyond])
        return values.astype(np.int64)

    return read


class Loader:
    """Batches of a dataset. With `shuffle`, each pass has a new order, and the seed fixes them all."""

    def __init__(
        self,
        fetch: Callable[[np.ndarray], Any],
        size: int,
        batch_size: int,
        shuffle: bool,
        seed: int | None,
        drop_last: bool,
    ) -> None:
        if batch_size < 1 or (drop_last and size < batch_size):
            raise Dn3idError(f"{size} windows give no batch of {batch_size}. Change batch_size, or drop drop_last.")
        self._fetch, self._size, self._batch_size, self._shuffle = fetch, size, batch_size, shuffle
        self._starts = range(0, size - batch_size + 1 if drop_last else size, batch_size)
        import torch

        self._random = np.random.default_rng(int(torch.randint(2**62, ())) if seed is None and shuffle else seed)

    def __len__(self) -> int:
        return len(self._starts)

    def __iter__(self) -> Iterator[Any]:
        order = shuffled(self._size, self._random) if self._shuffle else np.arange
        for start in self._starts:
            yield self._fetch(order(start, min(start + self._batch_size, self._size)))
