"""The window table, stored as runs of evenly spaced windows, so that `stride: 1` costs nothing per window."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np


class Run(NamedTuple):
    recording: int
    start: int  # The first window's first sample, on the recording's own clock.
    offset: int  # Its column in the stored signal, which has no gaps.
    length: int
    label: int = -1
    trial: int = -1
    windows: int = 1
    step: int = 1  # From one window to the next, on the clock.
    hop: int = 1  # The same, in the stored signal.
    row: int = 0  # The first window's number in the whole dataset.

    def part(self, first: int, stop: int) -> "Run":
        return self._replace(
            start=self.start + first * self.step, offset=self.offset + first * self.hop, windows=stop - first
        )


_DTYPE = np.dtype([(name, np.int64) for name in Run._fields])


class WindowTable:
    def __init__(self, runs: np.ndarray) -> None:
        self.runs = runs
        self.runs.flags.writeable = False

    @classmethod
    def of(cls, runs: Sequence[Run] | np.ndarray) -> "WindowTable":
        """A whole table, with its rows numbered from 0."""
        array = np.array(runs, dtype=_DTYPE)
        array["row"] = np.cumsum(array["windows"]) - array["windows"]
        return cls(array)

    @cached_property
    def _ends(self) -> np.ndarray:
        return np.cumsum(self.runs["windows"])

    def __len__(self) -> int:
        return int(self._ends[-1]) if len(self.runs) else 0

    def at(self, indices: np.ndarray) -> np.ndarray:
        """These windows, each as a run of one."""
        which = np.searchsorted(self._ends, indices, side="right")
        rows = self.runs[which]
        within = indices - (self._ends[which] - rows["windows"])
        rows["start"] += within * rows["step"]
        rows["offset"] += within * rows["hop"]
        rows["row"] += within
        rows["windows"] = 1
        return rows

    def expanded(self) -> np.ndarray:
        return self.runs if len(self) == len(self.runs) else self.at(np.arange(len(self)))
