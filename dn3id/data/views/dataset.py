"""Dataset, Thinker and Session: the views that users hold."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from dn3id.data.table.catalog import Catalog, join
from dn3id.data.table.runs import WindowTable
from dn3id.data.views import people
from dn3id.data.views.windows import Patterns, Windows
from dn3id.errors import Dn3idError


class _Joinable(Windows):
    def __add__(self, other: Any) -> Any:
        return Dataset.join([self, other])


class Session(_Joinable):
    """One sitting of one person: one recording or several."""


class Thinker(_Joinable):
    """One person of one dataset."""

    @cached_property
    def sessions(self) -> Mapping[str, Session]:
        views = self._grouped("session", Session)
        return MappingProxyType({self.catalog.session_names[number]: view for number, view in views.items()})


class Dataset(_Joinable):
    """The windows of many people. `DatasetConfig.build`, `from_mne` and `from_arrays` make one."""

    @staticmethod
    def join(members: Iterable[Windows]) -> "Dataset":
        """One dataset of several. People of different datasets stay apart, and classes are matched by name."""
        views = list(members)
        if not views or len({view.ranges is None for view in views}) > 1:
            raise Dn3idError("join takes one dataset or more, either all scaled by deep1010 or all in volts.")
        by_catalog: dict[str, list[Windows]] = {}
        for view in views:
            by_catalog.setdefault(view.catalog.token, []).append(view)
        pairs = [
            (own[0].catalog, WindowTable(np.concatenate([v.table.runs for v in own]))) for own in by_catalog.values()
        ]
        joined = whole_dataset(*(pairs[0] if len(pairs) == 1 else join(pairs)))
        if any(len(view.channels) < len(view.catalog.kinds) for view in views):
            joined = joined.pick(name for view in views for name in view.channels)
        return joined.in_volts() if views[0].ranges is None else joined

    @cached_property
    def thinkers(self) -> Mapping[str, Thinker]:
        """By name; in a joined dataset, by dataset/name."""
        views = self._grouped("thinker", Thinker)
        return MappingProxyType({self.catalog.thinker_key(number): view for number, view in views.items()})

    def loso(self, *, validation: int = 1, test: Patterns = None, seed: int = 0) -> Iterator[tuple[Self, Self, Self]]:
        """Training, validation and test sets, with each person (or each that fits `test`) tested in turn."""
        return self.lmso(None, validation=validation, test=test, seed=seed)

    def lmso(
        self, folds: int | None = 10, *, validation: int = 1, test: Patterns = None, seed: int = 0
    ) -> Iterator[tuple[Self, Self, Self]]:
        """The same, with people tested in `folds` groups. `validation` people come from the training side."""
        tested = self.select(thinkers=test).distinct("thinker")
        for groups in people.splits(self.distinct("thinker"), tested, folds, validation, seed):
            first, second, third = (self.having("thinker", group) for group in groups)
            yield first, second, third


def whole_dataset(catalog: Catalog, table: WindowTable) -> Dataset:
    """Every row of the table, with all channels and the scaling that the config asks for."""
    ranges = [part.scale_range for part in catalog.parts] if catalog.deep1010 else None
    return Dataset(catalog, table, tuple(catalog.kinds), ranges)
