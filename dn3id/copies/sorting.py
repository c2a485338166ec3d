"""Sorting the keys of any number of recordings in a fixed amount of memory."""

import tempfile
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from pathlib import Path
from typing import IO

import numpy as np

from dn3id.copies import layout

_MARKS_AT_ONCE = 1 << 20
_RANGE_BITS = 12  # The keys are divided into ranges by this many of their first bits.
_OWNER_BITS = layout.TIME_BITS + layout.CHANNEL_BITS
_ENTRY_BYTES = 8


def _entries(marks: np.ndarray, owner: int) -> np.ndarray:
    """An entry is a key, followed by the number of its recording."""
    return layout.keys_of(np.asarray(marks, dtype=np.int64)) << _OWNER_BITS | owner


def _in_order(pieces: Iterable[np.ndarray]) -> np.ndarray:
    entries = np.concatenate([np.empty(0, dtype=np.int64), *pieces])
    entries.sort()
    return entries


def _keys_and_owners(entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return entries >> _OWNER_BITS, (entries & ((1 << _OWNER_BITS) - 1)).astype(np.int32)


def sorted_keys(recordings: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """All the keys in order, and the number of the recording that has each."""
    return _keys_and_owners(_in_order(_entries(marks, owner) for owner, marks in enumerate(recordings)))


def _sorted_batches(recordings: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    pieces: list[np.ndarray] = []
    size = 0
    for owner, marks in enumerate(recordings):
        if size >= _MARKS_AT_ONCE:
            yield _in_order(pieces)
            pieces, size = [], 0
        pieces.append(_entries(marks, owner))
        size += len(marks)
    yield _in_order(pieces)


def _read(file: IO[bytes], start: int, stop: int) -> np.ndarray:
    file.seek(start * _ENTRY_BYTES)
    return np.frombuffer(file.read((stop - start) * _ENTRY_BYTES), dtype=np.int64)


def sorted_slices(recordings: Iterable[np.ndarray], scratch: Path | None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """As `sorted_keys`, for one range of keys after another. Each recording's marks are asked for once.

    If they are too many to hold, sorted batches of them wait in a temporary file in the folder `scratch`.
    """
    batches = _sorted_batches(recordings)
    first = next(batches)
    if len(first) < _MARKS_AT_ONCE:
        yield _keys_and_owners(first)
        return
    lowest_entries = np.arange(1 << _RANGE_BITS) << (layout.KEY_BITS - _RANGE_BITS + _OWNER_BITS)
    with tempfile.TemporaryFile(dir=scratch) as file:
        edges, written = [], 0  # For each batch, where in the file each range starts, and where the last one ends.
        for batch in chain([first], batches):
            edges.append(written + np.append(np.searchsorted(batch, lowest_entries), len(batch)))
            written += len(batch)
            file.write(batch.tobytes())
        cuts = np.linspace(0, 1 << _RANGE_BITS, min(len(edges), 1 << _RANGE_BITS) + 1).astype(int)
        for low, high in pairwise(cuts.tolist()):
            yield _keys_and_owners(_in_order(_read(file, int(edge[low]), int(edge[high])) for edge in edges))
