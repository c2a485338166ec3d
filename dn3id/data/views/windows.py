"""A view: some rows of a window table, and the way in which their signal is read."""

import operator
import sys
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

import numpy as np

from dn3id.channels.deep1010 import SCALE
from dn3id.config.types import as_list, as_typed
from dn3id.data.batches.batch import Batch, Loader
from dn3id.data.batches.gather import gather
from dn3id.data.table.catalog import Catalog, Part, Stored
from dn3id.data.table.describe import as_html, describe
from dn3id.data.table.runs import WindowTable
from dn3id.data.views import convert
from dn3id.errors import Dn3idError, listing
from dn3id.readers.select import is_named
from dn3id.text import matches

if TYPE_CHECKING:
    import pandas as pd

Patterns = str | int | Iterable[str | int] | None
Ids = Sequence[int] | np.ndarray
Item = TypeVar("Item")
View = TypeVar("View", bound="Windows")


class _BeforeTorch(Generic[Item]):
    """Stands in for torch's Dataset, so that a run with no network need not import torch."""


def make_views_torch_datasets() -> None:
    """Called wherever a view reaches a user. From then on, every view is an instance of torch's Dataset."""
    if Windows.__bases__ == (_BeforeTorch,):
        import torch

        Windows.__bases__ = (torch.utils.data.Dataset,)


class Windows(_BeforeTorch[Batch]):
    """Rows of the table, and the channels and scaling with which they are read.

    Users have the members that docs/reference/python.md lists. The others are dn3id's inner interface.
    It speaks of ids at a `level`: dataset, thinker, session, recording, origin, or a column such as label or trial.
    """

    def __init__(
        self,
        catalog: Catalog,
        table: WindowTable,
        channels: Sequence[str],
        ranges: Sequence[float | None] | None,
        averaged: frozenset[int] = frozenset(),
    ) -> None:
        if "torch" in sys.modules:  # As in a user's plug-in, which is handed views.
            make_views_torch_datasets()
        self.catalog, self.table, self._channels = catalog, table, tuple(channels)
        self.ranges = ranges  # Each part's range for the SCALE row; None where values stay in volts.
        self.averaged = averaged  # The datasets whose EEG is referenced to the mean of these channels as it is read.

    # What it holds

    @property
    def channels(self) -> tuple[str, ...]:
        """The name of each row of a window."""
        return self._channels

    @property
    def sfreq(self) -> float:
        """The rate, in Hz."""
        return self.catalog.sfreq

    @cached_property
    def samples(self) -> int:
        """The length of a window. Where lengths differ, the longest, to which the others are padded."""
        return max(part.samples for part in self.parts or self.catalog.parts)

    @property
    def classes(self) -> dict[int, str]:
        """The name of each label."""
        return dict(sorted(self.catalog.labels.names.items()))

    @property
    def windows(self) -> "pd.DataFrame":
        """The table, one row a window. `onset` is in seconds from the start of the recording."""
        return convert.frame(self.catalog, self.table.expanded())

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        people = len(self.distinct("thinker"))
        return (
            f"<{type(self).__name__}: {people} thinkers, {len(self)} windows of {len(self.channels)} x {self.samples}>"
        )

    def _repr_html_(self) -> str:
        return as_html(type(self).__name__, describe(self.catalog, self.table), self.filled())

    # Reading

    def batch(self, indices: Sequence[int] | np.ndarray) -> Batch:
        """The windows at the positions `indices`, as one `Batch`."""
        import torch

        rows = self.table.at(self._positions(indices))
        x, mask = gather(self.catalog, rows, self.channels, self.samples, self.ranges, self.averaged)
        ids = [self.catalog.ids[level][rows["recording"]] for level in ("thinker", "session", "dataset")]
        fields = (x, rows["label"].copy(), *ids, rows["trial"].copy(), mask, rows["length"].copy())
        return Batch(*map(torch.from_numpy, fields))

    def __getitem__(self, index: int) -> Batch:
        return self.__getitems__([operator.index(index)])[0]

    def __getitems__(self, indices: Sequence[int]) -> list[Batch]:
        """torch's DataLoader fetches a whole batch through this."""
        return [Batch(*fields) for fields in zip(*self.batch(indices), strict=True)]

    def loader(
        self,
        batch_size: int = 128,
        *,
        shuffle: bool = False,
        seed: int | None = None,
        drop_last: bool = False,
        pairs: bool = False,
    ) -> Loader:
        """An iterable of batches, which can be gone through any number of times.

        Parameters
        ----------
        batch_size : int
            The number of windows in a batch.
        shuffle : bool
            Give each pass a new order.
        seed : int, optional
            It fixes the orders of all passes. By default they follow torch's seed.
        drop_last : bool
            Leave out a last batch that is not full.
        pairs : bool
            Give `(x, y)` in place of each `Batch`, as most training loops expect.
        """
        return Loader(self._pair if pairs else self.batch, len(self), batch_size, shuffle, seed, drop_last)

    def _pair(self, indices: np.ndarray) -> tuple[Any, Any]:
        batch = self.batch(indices)
        return batch.x, batch.y

    def to_numpy(self) -> tuple[np.ndarray, np.ndarray]:
        """All windows (windows, channels, samples) and their labels (windows,). For volts, call `in_volts` first."""
        return self.signals(np.arange(len(self))), self.ids("label").copy()

    def to_mne(self) -> Any:
        """An `mne.Epochs` in volts, of the channels that hold signal.

        Electrodes have MNE's spelling and standard positions, `info` has the edges of the filters, and `metadata` is
        the table of windows.
        """
        view = self.in_volts().drop_empty_channels()
        epochs = convert.epochs(view.to_numpy()[0], view.windows, view.channels, self.catalog)
        return convert.described_for_mne(epochs, view.parts)

    def to_braindecode(self) -> Any:
        """A braindecode `BaseConcatDataset` of these windows as they are, one member a recording."""
        return convert.braindecode_dataset(self.to_numpy()[0], self.windows, self.channels, self.catalog)

    # Views

    def select(
        self,
        *,
        datasets: Patterns = None,
        thinkers: Patterns = None,
        sessions: Patterns = None,
        labels: Patterns = None,
    ) -> Self:
        """The windows that fit all of these selectors.

        Parameters
        ----------
        datasets, thinkers, sessions, labels : str or list of str, optional
            Names or shell patterns, such as "S0*". One that matches nothing is an error.
        """
        view = self
        for level, patterns in (("dataset", datasets), ("thinker", thinkers), ("session", sessions), ("label", labels)):
            if patterns := [
                as_typed(pattern) for pattern in ([patterns] if isinstance(patterns, str | int) else patterns or ())
            ]:
                view = view.having(level, view.named(level, patterns))
        return view

    def take(self, indices: Sequence[int] | np.ndarray) -> Self:
        """The windows at the positions `indices`, or where that boolean mask (windows,) is true."""
        return self._of_runs(self.table.at(self._positions(indices)), type(self))

    def pick(self, channels: Iterable[str]) -> Self:
        """Only these `channels`, given by name or shell pattern, in this order. Scaling then takes in these alone."""
        names: list[str] = []
        for wanted in as_list(channels if isinstance(channels, str) else list(channels)):
            fitting = (
                [wanted] if wanted in self.catalog.kinds else [n for n in self.catalog.kinds if is_named(n, wanted)]
            )
            if not fitting:
                raise Dn3idError(f"There is no channel '{wanted}' among {listing(self.filled(), 90)}.")
            names += fitting
        return self.read_as(list(dict.fromkeys(names)), self.ranges)

    def drop_empty_channels(self) -> Self:
        """Only the channels that some recording has, in place of all 90 rows of Deep1010. The values stay the same."""
        return self.read_as(self.filled(), self.ranges)

    def in_volts(self) -> Self:
        """The same windows without Deep1010's scaling."""
        return self.read_as(self.channels, None)

    # The inner interface

    def signals(self, positions: np.ndarray) -> np.ndarray:
        """A batch's `x` as a NumPy array, for which torch is not needed."""
        return gather(self.catalog, self.table.at(positions), self.channels, self.samples, self.ranges, self.averaged)[
            0
        ]

    def ids(self, level: str) -> np.ndarray:
        """The id of each window."""
        return self.catalog.ids_of(level, self.table.expanded())

    def distinct(self, level: str) -> np.ndarray:
        """The ids that occur, in order. Unlike `ids`, it needs no memory for each window."""
        return np.unique(self.catalog.ids_of(level, self.table.runs))

    def named(self, level: str, patterns: Sequence[str], *, strict: bool = True) -> np.ndarray:
        """The ids whose names fit any of the shell patterns. If `strict`, each pattern must fit one."""
        names = {number: self.catalog.names_of(level, number) for number in self.distinct(level).tolist()}
        for pattern in patterns:
            if strict and not any(matches(own, [pattern]) for own in names.values()):
                known = listing(dict.fromkeys(own[0] for own in names.values() if own[0]), 12)
                built = np.unique(self.catalog.ids.get(level, [])).tolist()
                if any(matches(self.catalog.names_of(level, number), [pattern]) for number in built):
                    raise Dn3idError(
                        f"The selector '{pattern}' names a {level} that has no windows here: they have no label for "
                        "the target, or a selection left them out. To label windows, give their dataset events and "
                        f"tmin. Those that have windows are: {known}."
                    )
                raise Dn3idError(f"The selector '{pattern}' matches no {level}. There are: {known}.")
        return np.array([number for number, own in names.items() if matches(own, patterns)], dtype=int)

    def having(self, level: str, ids: Ids) -> Self:
        """The windows with any of these ids."""
        runs = self.table.runs
        return self._of_runs(runs[np.isin(self.catalog.ids_of(level, runs), ids)], type(self))

    def without(self, level: str, ids: Ids) -> Self:
        """The windows with none of these ids."""
        return self.having(level, np.setdiff1d(self.distinct(level), ids))

    def grouped(self, level: str) -> dict[int, Self]:
        """A view for each id."""
        return self._grouped(level, type(self))

    def read_as(self, channels: Sequence[str], ranges: Sequence[float | None] | None) -> Self:
        """The same windows with these channels, where an unknown name is a row of zeros, and with this scaling."""
        return type(self)(self.catalog, self.table, channels, ranges, self.averaged)

    def averaged_again(self, datasets: frozenset[int]) -> Self:
        """The same windows, with the EEG of these datasets referenced to the mean of this view's electrodes."""
        return type(self)(self.catalog, self.table, self.channels, self.ranges, datasets)

    @property
    def recordings(self) -> list[Stored]:
        return [self.catalog.recordings[number] for number in self.distinct("recording")]

    @property
    def parts(self) -> list[Part]:
        """The described datasets that the windows come from."""
        return [self.catalog.parts[number] for number in self.distinct("dataset")]

    def filled(self, *, by_all: bool = False) -> list[str]:
        """The channels that some recording has, or that all have."""
        layouts = {recording.names for recording in self.recordings}
        has_scale = bool(self.ranges) and all(part.scale_range for part in self.parts)
        test = all if by_all else any
        return [
            name for name in self.channels if test(name in names for names in layouts) or (name == SCALE and has_scale)
        ]

    def _of_runs(self, runs: np.ndarray, kind: type[View]) -> View:
        return kind(self.catalog, WindowTable(runs), self.channels, self.ranges, self.averaged)

    def _positions(self, indices: Sequence[int] | np.ndarray) -> np.ndarray:
        array = np.asarray(indices)
        if array.dtype == bool and array.shape == (len(self),):
            return np.flatnonzero(array)
        if array.size and (array.dtype.kind not in "iu" or array.max() >= len(self) or array.min() < -len(self)):
            raise IndexError(f"Expected positions among {len(self)} windows, or a mask of that length.")
        return np.where(array < 0, array + len(self), array).astype(np.int64)

    def _grouped(self, level: str, kind: type[View]) -> dict[int, View]:
        ids = self.catalog.ids_of(level, self.table.runs)
        order = np.argsort(ids, kind="stable")
        numbers, firsts = np.unique(ids[order], return_index=True)
        groups = zip(numbers.tolist(), np.split(order, firsts[1:]), strict=False)
        return {number: self._of_runs(self.table.runs[runs], kind) for number, runs in groups}

    def __getstate__(self) -> dict[str, Any]:
        """Without the cached properties, which hold views of their own."""
        return {key: value for key, value in vars(self).items() if not hasattr(type(self), key)}
