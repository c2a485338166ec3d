"""Dataset, Thinker and Session: immutable views of one window table."""

import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import torch

from dn3id.channels.deep1010 import SCALE
from dn3id.config.types import as_list, as_typed
from dn3id.data.batches.batch import Batch, Loader
from dn3id.data.batches.gather import gather
from dn3id.data.table.catalog import Catalog, Part, Stored, join
from dn3id.data.table.runs import WindowTable
from dn3id.data.views import convert, people
from dn3id.errors import Dn3idError, listing
from dn3id.readers.select import is_named
from dn3id.text import matches

if TYPE_CHECKING:
    import pandas as pd

Patterns = str | int | Iterable[str | int] | None
View = TypeVar("View", bound="Windows")


class Windows(torch.utils.data.Dataset[Batch]):
    """Rows of the table, and the channels and scaling with which they are read."""

    def __init__(
        self, catalog: Catalog, table: WindowTable, channels: Sequence[str], ranges: Sequence[float | None] | None
    ) -> None:
        self._catalog, self._table, self._channels = catalog, table, tuple(channels)
        self._ranges = ranges  # Each part's range for the SCALE row; None where values stay in volts.

    # What it holds

    @property
    def channels(self) -> tuple[str, ...]:
        return self._channels

    @property
    def sfreq(self) -> float:
        return self._catalog.sfreq

    @cached_property
    def samples(self) -> int:
        """The length of a window. Where lengths differ, the longest, to which the others are padded."""
        return max(part.samples for part in self._parts or self._catalog.parts)

    @property
    def classes(self) -> dict[int, str]:
        """The name of each label."""
        return dict(sorted(self._catalog.labels.names.items()))

    @property
    def windows(self) -> "pd.DataFrame":
        """The table, one row a window. `onset` is in seconds from the start of the recording."""
        return convert.frame(self._catalog, self._table.expanded())

    def __len__(self) -> int:
        return len(self._table)

    def __repr__(self) -> str:
        people = len(np.unique(self._run_ids("thinker")))
        return (
            f"<{type(self).__name__}: {people} thinkers, {len(self)} windows of {len(self.channels)} x {self.samples}>"
        )

    # Reading

    def batch(self, indices: Sequence[int] | np.ndarray) -> Batch:
        rows = self._table.at(self._positions(indices))
        x, mask = gather(self._catalog, rows, self.channels, self.samples, self._ranges)
        ids = [self._catalog.ids[level][rows["recording"]] for level in ("thinker", "session", "dataset")]
        fields = (x, rows["label"].copy(), *ids, rows["trial"].copy(), mask, rows["length"].copy())
        return Batch(*map(torch.from_numpy, fields))

    def __getitem__(self, index: int) -> Batch:
        return self.__getitems__([operator.index(index)])[0]

    def __getitems__(self, indices: Sequence[int]) -> list[Batch]:
        """torch's DataLoader fetches a whole batch through this."""
        return [Batch(*fields) for fields in zip(*self.batch(indices), strict=True)]

    def loader(
        self, batch_size: int = 128, *, shuffle: bool = False, seed: int | None = None, drop_last: bool = False
    ) -> Loader:
        return Loader(self.batch, len(self), batch_size, shuffle, seed, drop_last)

    def to_numpy(self) -> tuple[np.ndarray, np.ndarray]:
        """All windows (windows, channels, samples), and their labels."""
        batch = self.batch(np.arange(len(self)))
        return batch.x.numpy(), batch.y.numpy()

    def to_mne(self) -> Any:
        """An `mne.Epochs` in volts, of the channels that are filled, with the table as its metadata."""
        view = self.in_volts().pick([name for name in self._filled() if name != SCALE])
        return convert.epochs(view.to_numpy()[0], view.windows, view.channels, self._catalog)

    def to_braindecode(self) -> Any:
        """A braindecode `BaseConcatDataset` of these windows as they are, one member a recording."""
        return convert.braindecode_dataset(self.to_numpy()[0], self.windows, self.channels, self._catalog)

    # Views

    def select(
        self,
        *,
        datasets: Patterns = None,
        thinkers: Patterns = None,
        sessions: Patterns = None,
        labels: Patterns = None,
    ) -> Self:
        """The windows that fit all of these shell patterns. A pattern that matches nothing is an error."""
        view = self
        for level, patterns in (("dataset", datasets), ("thinker", thinkers), ("session", sessions), ("label", labels)):
            if patterns := [
                as_typed(pattern) for pattern in ([patterns] if isinstance(patterns, str | int) else patterns or ())
            ]:
                view = view._where(view._matching(level, patterns))
        return view

    def take(self, indices: Sequence[int] | np.ndarray) -> Self:
        """The windows at these positions, or where this boolean mask is true."""
        return self._like(type(self), table=WindowTable(self._table.at(self._positions(indices))))

    def pick(self, channels: Iterable[str]) -> Self:
        """These channels, in this order. Scaling then takes in these alone."""
        names: list[str] = []
        for wanted in as_list(channels if isinstance(channels, str) else list(channels)):
            fitting = (
                [wanted] if wanted in self._catalog.kinds else [n for n in self._catalog.kinds if is_named(n, wanted)]
            )
            if not fitting:
                raise Dn3idError(f"There is no channel '{wanted}' among {listing(self._filled(), 90)}.")
            names += fitting
        return self._like(type(self), channels=list(dict.fromkeys(names)))

    def in_volts(self) -> Self:
        """The same windows without Deep1010's scaling."""
        return self._like(type(self), ranges=None)

    def __add__(self, other: Any) -> Any:
        return Dataset.join([self, other])

    # For the rest of dn3id

    def _like(self, kind: type[View], **changes: Any) -> View:
        state: dict[str, Any] = {
            "catalog": self._catalog,
            "table": self._table,
            "channels": self._channels,
            "ranges": self._ranges,
        }
        return kind(**(state | changes))

    def _where(self, runs: np.ndarray) -> Self:
        return self._like(type(self), table=WindowTable(self._table.runs[runs]))

    def _positions(self, indices: Sequence[int] | np.ndarray) -> np.ndarray:
        array = np.asarray(indices)
        if array.dtype == bool and array.shape == (len(self),):
            return np.flatnonzero(array)
        if array.size and (array.dtype.kind not in "iu" or array.max() >= len(self) or array.min() < -len(self)):
            raise IndexError(f"Expected positions among {len(self)} windows, or a mask of that length.")
        return np.where(array < 0, array + len(self), array).astype(np.int64)

    def _run_ids(self, level: str, rows: np.ndarray | None = None) -> np.ndarray:
        """For each run, its dataset, thinker, session or origin, or a column of the table."""
        rows = self._table.runs if rows is None else rows
        return self._catalog.ids[level][rows["recording"]] if level in self._catalog.ids else rows[level]

    def _ids(self, level: str) -> np.ndarray:
        """The same, for each window."""
        return self._run_ids(level, self._table.expanded())

    @property
    def _recordings(self) -> list[Stored]:
        return [self._catalog.recordings[number] for number in np.unique(self._run_ids("recording"))]

    @property
    def _parts(self) -> list[Part]:
        return [self._catalog.parts[number] for number in np.unique(self._run_ids("dataset"))]

    def _marks(self) -> set[str]:
        return {mark for number in np.unique(self._run_ids("recording")) for mark in self._catalog.marks(number)}

    def _filled(self, *, by_all: bool = False) -> list[str]:
        """The channels that some recording has, or that all have."""
        layouts = {recording.names for recording in self._recordings}
        has_scale = bool(self._ranges) and all(part.scale_range for part in self._parts)
        test = all if by_all else any
        return [
            name for name in self.channels if test(name in names for names in layouts) or (name == SCALE and has_scale)
        ]

    def _matching(self, level: str, patterns: Sequence[str], *, strict: bool = True) -> np.ndarray:
        """A mask over the runs. A thinker also answers to dataset/thinker."""
        catalog = self._catalog
        ids = self._run_ids(level)
        names: dict[int, tuple[str, ...]] = {}
        for number in np.unique(ids).tolist():
            if level == "session":
                names[number] = (catalog.session_names[number],)
            elif level == "thinker":
                names[number] = (catalog.thinker_names[number], catalog.full_names[number])
            else:
                names[number] = (
                    catalog.parts[number].name if level == "dataset" else catalog.labels.names.get(number, ""),
                )
        for pattern in patterns:
            if strict and not any(matches(own, [pattern]) for own in names.values()):
                known = listing(dict.fromkeys(own[0] for own in names.values() if own[0]), 12)
                raise Dn3idError(f"The selector '{pattern}' matches no {level}. There are: {known}.")
        return np.isin(ids, [number for number, own in names.items() if matches(own, patterns)])

    def _grouped(self, level: str, kind: type[View]) -> dict[int, View]:
        ids = self._run_ids(level)
        order = np.argsort(ids, kind="stable")
        numbers, firsts = np.unique(ids[order], return_index=True)
        groups = zip(numbers.tolist(), np.split(order, firsts[1:]), strict=False)
        return {number: self._like(kind, table=WindowTable(self._table.runs[runs])) for number, runs in groups}

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key.startswith("_")}


class Session(Windows):
    """One sitting of one person: one recording or several."""


class Thinker(Windows):
    """One person of one dataset."""

    @cached_property
    def sessions(self) -> Mapping[str, Session]:
        views = self._grouped("session", Session)
        return MappingProxyType({self._catalog.session_names[number]: view for number, view in views.items()})


class Dataset(Windows):
    """The windows of many people. `DatasetConfig.build`, `from_mne` and `from_arrays` make one."""

    @classmethod
    def _whole(cls, catalog: Catalog, table: WindowTable) -> "Dataset":
        ranges = [part.scale_range for part in catalog.parts] if catalog.deep1010 else None
        return cls(catalog, table, tuple(catalog.kinds), ranges)

    @staticmethod
    def join(members: Iterable[Windows]) -> "Dataset":
        """One dataset of several. People of different datasets stay apart, and classes are matched by name."""
        views = list(members)
        if not views or len({view._ranges is None for view in views}) > 1:
            raise Dn3idError("join takes one dataset or more, either all scaled by deep1010 or all in volts.")
        by_catalog: dict[str, list[Windows]] = {}
        for view in views:
            by_catalog.setdefault(view._catalog.token, []).append(view)
        pairs = [
            (same[0]._catalog, WindowTable(np.concatenate([v._table.runs for v in same])))
            for same in by_catalog.values()
        ]
        joined = Dataset._whole(*(pairs[0] if len(pairs) == 1 else join(pairs)))
        if any(len(view.channels) < len(view._catalog.kinds) for view in views):
            joined = joined.pick(name for view in views for name in view.channels)
        return joined.in_volts() if views[0]._ranges is None else joined

    @cached_property
    def thinkers(self) -> Mapping[str, Thinker]:
        """By name; in a joined dataset, by dataset/name."""
        views = self._grouped("thinker", Thinker)
        return MappingProxyType({self._catalog.thinker_key(number): view for number, view in views.items()})

    def loso(self, *, validation: int = 1, test: Patterns = None, seed: int = 0) -> Iterator[tuple[Self, Self, Self]]:
        """Training, validation and test sets, with each person (or each that fits `test`) tested in turn."""
        return self.lmso(None, validation=validation, test=test, seed=seed)

    def lmso(
        self, folds: int | None = 10, *, validation: int = 1, test: Patterns = None, seed: int = 0
    ) -> Iterator[tuple[Self, Self, Self]]:
        """The same, with people tested in `folds` groups. `validation` people come from the training side."""
        ids = self._run_ids("thinker")
        tested = np.unique(self.select(thinkers=test)._run_ids("thinker"))
        for groups in people.splits(np.unique(ids), tested, folds, validation, seed):
            first, second, third = (self._where(np.isin(ids, group)) for group in groups)
            yield first, second, third
