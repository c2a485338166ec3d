"""Copying windows from the stored signals into one array, with Deep1010's rows and scaling."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dn3id.channels.deep1010 import GROUPS, SCALE
from dn3id.data.batches import buffers
from dn3id.data.preparing.cache import lost
from dn3id.data.table.catalog import Catalog, Stored
from dn3id.parallel import threads_allowed

_MOST_THREADS = 4
_WORTH_A_THREAD = 2**15  # Values in a window. Below it, threads only wait for each other.
_MOST_MAPS = 2048
_BLOCK_VALUES = 2**19  # Scaled in one go. More would leave the processor's cache between passes.
Rows = slice | np.ndarray


class Plan(NamedTuple):
    """How one montage fills the output channels."""

    groups: list[tuple[Rows, slice]]  # Stored rows that are scaled together, and their place in a stack. EEG is first.
    filled: Rows  # The output row of each row of the stack.
    absent: Rows
    order: np.ndarray  # Each output row's place in the stack, which ends with a row of zeros.
    mask: np.ndarray


def _rows(indices: Sequence[int]) -> Rows:
    first = indices[0] if indices else 0
    is_block = list(indices) == list(range(first, first + len(indices)))
    return slice(first, first + len(indices)) if is_block else np.array(indices)


@lru_cache(maxsize=1024)
def plan(names: tuple[str | None, ...], channels: tuple[str, ...], scaled: bool) -> Plan:
    groups, filled = [], list[int]()
    for members in GROUPS.values() if scaled else [channels]:
        if stored := [index for index, name in enumerate(names) if name in members and name in channels]:
            groups.append((_rows(stored), slice(len(filled), len(filled) + len(stored))))
            filled += [channels.index(names[index]) for index in stored]
    order = np.full(len(channels), len(filled))
    order[filled] = range(len(filled))
    mask = order < len(filled)
    return Plan(groups, _rows(filled), _rows(np.flatnonzero(~mask).tolist()), order, mask)


@lru_cache(maxsize=_MOST_MAPS)
def _mapped(path: str, offset: int, shape: tuple[int, int], written: int) -> np.ndarray:
    """torch closes the file once it is mapped, where NumPy would hold a descriptor for each."""
    import torch

    try:
        values = torch.from_file(path, shared=False, size=offset // 4 + shape[0] * shape[1], dtype=torch.float32)
    except RuntimeError as error:
        raise lost(path) from error
    return values.numpy()[offset // 4 :].reshape(shape)


def signal(recording: Stored, *, keep: bool = True) -> np.ndarray:
    if recording.array is not None or recording.path is None:
        return np.asarray(recording.array)
    if "torch" not in sys.modules:  # Mapping the file for each window costs less than importing torch.
        return recording.values()
    return (_mapped if keep else _mapped.__wrapped__)(
        recording.path, recording.offset, recording.shape, recording.written
    )


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process id: a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(_MOST_THREADS - 1)


def gather(
    catalog: Catalog,
    rows: np.ndarray,
    channels: tuple[str, ...],
    samples: int,
    ranges: Sequence[float | None] | None,
    averaged: frozenset[int],
) -> tuple[np.ndarray, np.ndarray]:
    """The windows and their masks. They are scaled if `ranges`, each part's range for SCALE, is given.

    The EEG of the parts in `averaged` is referenced to the mean of the electrodes among `channels`.
    """
    x = buffers.empty((len(rows), len(channels), samples))
    mask = np.empty((len(rows), len(channels)), dtype=bool)
    scale_row = channels.index(SCALE) if ranges and SCALE in channels else None
    where = list(zip(rows["recording"].tolist(), rows["offset"].tolist(), rows["length"].tolist(), strict=True))
    # In a corpus larger than the maps that are kept, none would be used twice; they would only hold memory.
    keep = len(catalog.recordings) <= _MOST_MAPS
    recordings = [catalog.recordings[number] for number, _, _ in where]

    @lru_cache(maxsize=1)  # Neighbours are often of one recording.
    def whole(number: int) -> np.ndarray:
        return np.asarray(signal(catalog.recordings[number], keep=keep))

    def windows(block: list[int]) -> Iterator[np.ndarray]:
        first, length = recordings[block[0]], where[block[0]][2]
        columns = catalog.parts[first.part].settings.baseline_columns(catalog.sfreq, length)
        if is_averaged := first.part in averaged:
            kinds = [catalog.kinds[name] if name in channels else "" for name in first.names]
            electrodes = _rows([row for row, kind in enumerate(kinds) if kind == "eeg"])
            shifted = np.array([[kind in ("eeg", "ref")] for kind in kinds])
        for number, offset, _ in (where[index] for index in block):
            values = whole(number)[:, offset : offset + length]
            if is_averaged:
                values = values - values[electrodes].mean(axis=0, dtype=float) * shifted
            yield values - values[:, columns].mean(axis=1, keepdims=True, dtype=float) if columns else values

    def fill(blocks: Sequence[list[int]]) -> None:
        for block in blocks:
            first, length, span = recordings[block[0]], where[block[0]][2], slice(block[0], block[-1] + 1)
            own, out = plan(first.names, channels, ranges is not None), x[span, :, :length]
            mask[span], x[span, :, length:] = own.mask, 0
            if ranges is None:
                _copy(windows(block), own, out)
                continue
            spans = _copy_scaled(windows(block), own, out)
            if scale_row is not None and spans and (full := ranges[first.part]):
                out[:, scale_row], mask[span, scale_row] = 2 * np.minimum(spans[0] / full, 1) - 1, True

    # Neighbours of one montage and length are scaled in one go: threads gain only while NumPy's calls are long.
    most = max(1, _BLOCK_VALUES // (len(channels) * samples))
    alike = groupby(range(len(rows)), lambda i: (i // most, id(recordings[i].names), recordings[i].part, where[i][2]))
    blocks = [list(block) for _, block in alike]
    worth = x[:1].size >= _WORTH_A_THREAD
    threads = max(1, min(_MOST_THREADS, threads_allowed(), len(rows) // 8)) if worth else 1
    others = [_pool(os.getpid()).submit(fill, blocks[first::threads]) for first in range(1, threads)]
    try:
        fill(blocks[::threads])
    finally:
        for other in others:
            other.result()
    return x, mask


def _copy(windows: Iterable[np.ndarray], own: Plan, out: np.ndarray) -> None:
    out[:, own.absent] = 0
    for values, target in zip(windows, out, strict=True):
        for stored, _ in own.groups:
            target[own.filled] = values[stored]


def _copy_scaled(windows: Iterable[np.ndarray], own: Plan, out: np.ndarray) -> list[np.ndarray]:
    """Scale each group of each window as a whole to [-1, 1], exactly, and give their ranges. A flat one is zero."""
    stacks = np.empty((len(out), np.count_nonzero(own.mask) + 1, out.shape[-1]), dtype=np.float32)
    stacks[:, -1] = 0
    for values, stack in zip(windows, stacks, strict=True):
        for stored, place in own.groups:
            stack[place] = values[stored]
    spans = []
    for _, place in own.groups:
        group = stacks[:, place].reshape(len(out), -1)
        low = group.min(axis=1, keepdims=True)
        spans.append(group.max(axis=1, keepdims=True) - low)
        group -= low
        group /= np.where(spans[-1], spans[-1] / 2, 1)
        group -= np.sign(spans[-1])
    stacks.take(own.order, axis=1, out=out, mode="clip")  # Any other mode copies `out` first.
    return spans
