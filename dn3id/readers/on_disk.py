"""A signal that stays in its file until a stretch of it is asked for."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class SignalOnDisk:
    """Stands in for a recording's array (channels, samples). Slicing narrows it, and `np.asarray` reads it."""

    raw: Any  # An mne.io.Raw
    rows: np.ndarray
    columns: range
    factors: np.ndarray  # For each of the Raw's channels.
    rewritten: dict[int, np.ndarray] = field(default_factory=dict)  # Its channels that a reader has replaced.
    ndim = 2

    @classmethod
    def of(cls, raw: Any) -> Any:
        return cls(raw, np.arange(len(raw.ch_names)), range(raw.n_times), np.ones(len(raw.ch_names)))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def size(self) -> int:
        return len(self.rows) * len(self.columns)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> Any:
        """One row, or columns that are not in one block, are read at once."""
        rows, columns = index if isinstance(index, tuple) else (index, slice(None))
        if isinstance(rows, int):
            return np.asarray(self[[rows]])[0, columns]
        if not isinstance(columns, slice):
            return np.asarray(self[rows])[:, columns]
        return replace(self, rows=self.rows[rows], columns=self.columns[columns])

    def __setitem__(self, row: int, values: np.ndarray) -> None:
        whole = self.rewritten.setdefault(int(self.rows[row]), np.zeros(self.raw.n_times))
        whole[self.columns.start : self.columns.stop] = values

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        start, stop = self.columns.start, self.columns.stop
        # MNE warns of edge artefacts where a file mixes rates. Callers read more than they use.
        block = self.raw.get_data(self.rows, start=start, stop=stop, verbose="error")
        for values, row in zip(block, self.rows.tolist(), strict=True):
            values[:] = self.rewritten[row][start:stop] if row in self.rewritten else values * self.factors[row]
        return np.asarray(block, dtype=dtype)


def scale_row(data: Any, row: int, factor: float) -> None:
    """Multiply a row of an array now, or of a signal on disk whenever it is read."""
    if isinstance(data, SignalOnDisk):
        data.factors[data.rows[row]] *= factor
    else:
        data[row] *= factor
