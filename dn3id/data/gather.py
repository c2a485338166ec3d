"""Copying windows from the stored signals into one array, with Deep1010's rows and scaling."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import torch

from dn3id.channels.deep1010 import GROUPS, SCALE
from dn3id.data import buffers
from dn3id.data.catalog import Catalog, Stored
from dn3id.errors import Dn3idError

_MOST_THREADS = 4
_WORTH_A_THREAD = 2**15  # Values in a window. Below it, threads only wait for each other.
_MOST_MAPS = 2048
Rows = slice | np.ndarray


class Plan(NamedTuple):
    """How one montage fills the output channels."""

    groups: list[tuple[Rows, Rows, int]]  # Stored rows, output rows, and how many. EEG comes first.
    absent: Rows
    mask: np.ndarray


def _rows(indices: Sequence[int]) -> Rows:
    first = indices[0] if indices else 0
    is_block = list(indices) == list(range(first, first + len(indices)))
    return slice(first, first + len(indices)) if is_block else np.array(indices)


@lru_cache(maxsize=1024)
def plan(names: tuple[str | None, ...], channels: tuple[str, ...], scaled: bool) -> Plan:
    groups = []
    for members in GROUPS.values() if scaled else [channels]:
        stored = [index for index, name in enumerate(names) if name in members and name in channels]
        if stored:
            groups.append((_rows(stored), _rows([channels.index(names[index]) for index in stored]), len(stored)))
    mask = np.array([name in names for name in channels])
    return Plan(groups, _rows(np.flatnonzero(~mask).tolist()), mask)


@lru_cache(maxsize=_MOST_MAPS)
def _mapped(path: str, offset: int, shape: tuple[int, int], written: int) -> np.ndarray:
    """torch closes the file once it is mapped, where NumPy would hold a descriptor for each."""
    try:
        values = torch.from_file(path, shared=False, size=offset // 4 + shape[0] * shape[1], dtype=torch.float32)
    except RuntimeError as error:
        raise Dn3idError(
            f"The cache entry {path} was removed or cut short while in use. Run again to rebuild it."
        ) from error
    return values.numpy()[offset // 4 :].reshape(shape)


def signal(recording: Stored, *, keep: bool = True) -> np.ndarray:
    if recording.array is not None or recording.path is None:
        return np.asarray(recording.array)
    return (_mapped if keep else _mapped.__wrapped__)(
        recording.path, recording.offset, recording.shape, recording.written
    )


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process id: a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(_MOST_THREADS - 1)


def gather(
    catalog: Catalog, rows: np.ndarray, channels: tuple[str, ...], samples: int, ranges: Sequence[float | None] | None
) -> tuple[np.ndarray, np.ndarray]:
    """The windows and their masks. They are scaled if `ranges`, each part's range for SCALE, is given."""
    x = buffers.empty((len(rows), len(channels), samples))
    mask = np.empty((len(rows), len(channels)), dtype=bool)
    scale_row = channels.index(SCALE) if ranges and SCALE in channels else None
    where = list(zip(rows["recording"].tolist(), rows["offset"].tolist(), rows["length"].tolist(), strict=True))
    # In a corpus larger than the maps that are kept, none would be used twice; they would only hold memory.
    keep = len(catalog.recordings) <= _MOST_MAPS
    plans: dict[int, Plan] = {}

    def fill(indices: range) -> None:
        scratch = np.empty(len(channels) * samples, dtype=np.float32)
        for index in indices:
            number, offset, length = where[index]
            recording, out = catalog.recordings[number], x[index]
            if (own := plans.get(id(recording.names))) is None:
                own = plans[id(recording.names)] = plan(recording.names, channels, ranges is not None)
            window = signal(recording, keep=keep)[:, offset : offset + length]
            if columns := catalog.parts[recording.part].settings.baseline_columns(catalog.sfreq, length):
                window = window - window[:, columns].mean(axis=1, keepdims=True, dtype=float)
            if length < samples:
                out[:, length:] = 0
                out = out[:, :length]
            out[own.absent] = 0
            mask[index] = own.mask
            spans = []
            for stored, output, count in own.groups:
                if ranges is None:
                    out[output] = window[stored]
                else:
                    values = scratch[: count * length].reshape(count, length)
                    spans.append(_scale(window[stored], values))
                    out[output] = values
            if ranges and scale_row is not None and spans and (whole := ranges[recording.part]):
                out[scale_row], mask[index, scale_row] = 2 * (min(spans[0] / whole, 1) - 0.5), True

    threads = min(_MOST_THREADS, torch.get_num_threads(), len(rows) // 8) if x[:1].size >= _WORTH_A_THREAD else 1
    shares = [range(first, len(rows), threads) for first in range(threads)] or [range(len(rows))]
    others = [_pool(os.getpid()).submit(fill, share) for share in shares[1:]]
    try:
        fill(shares[0])
    finally:
        for other in others:
            other.result()
    return x, mask


def _scale(window: np.ndarray, out: np.ndarray) -> float:
    """Scale a group as a whole to [-1, 1], exactly, and give its range. A flat group becomes zero."""
    out[...] = window
    low = out.min()
    span = out.max() - low
    out -= low
    if span:
        out /= span / 2
        out -= 1
    return float(span)
