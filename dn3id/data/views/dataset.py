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
    """One sitting of one person: one recording or several. It has the members that a `Dataset` has for its windows.

    Examples
    --------
    >>> import numpy as np, dn3id
    >>> x = np.random.default_rng(0).standard_normal((12, 2, 128)) * 1e-5  # simulated, in volts
    >>> data = dn3id.from_arrays(x, sfreq=128, channels=["C3", "C4"], thinker=list("aaaabbbbcccc"), y=[0, 1] * 6)
    >>> session = data.thinkers["a"].sessions["1"]
    >>> len(session), session.windows["onset"].tolist()
    (4, [0.0, 1.0, 2.0, 3.0])
    """


class Thinker(_Joinable):
    """One person of one dataset. It has the members that a `Dataset` has for its windows.

    Attributes
    ----------
    sessions : Mapping
        Each `Session`, by name and in order.

    Examples
    --------
    >>> import numpy as np, dn3id
    >>> x = np.random.default_rng(0).standard_normal((12, 2, 128)) * 1e-5  # simulated, in volts
    >>> data = dn3id.from_arrays(x, sfreq=128, channels=["C3", "C4"], thinker=list("aaaabbbbcccc"), y=[0, 1] * 6)
    >>> person = data.thinkers["b"]
    >>> len(person), list(person.sessions)
    (4, ['1'])
    """

    @cached_property
    def sessions(self) -> Mapping[str, Session]:
        """By name, in order."""
        views = self._grouped("session", Session)
        return MappingProxyType({self.catalog.session_names[number]: view for number, view in views.items()})


class Dataset(_Joinable):
    """The windows of many people. A config's `build`, `from_mne` and `from_arrays` make one.

    It is a torch dataset, whose items are `Batch`es without the first axis. It never changes: selecting from it gives
    another view of the same signal, and copies none.

    Attributes
    ----------
    thinkers : Mapping
        Each `Thinker`, by name.
    windows : pandas.DataFrame
        A row for each window.
    channels : tuple of str
        The rows of a window: the 90 of Deep1010, unless the config turns that off.
    sfreq : float
        The rate, in Hz.
    samples : int
        The length of a window.
    classes : dict
        The name of each label.

    Examples
    --------
    >>> import numpy as np, dn3id
    >>> x = np.random.default_rng(0).standard_normal((12, 2, 128)) * 1e-5  # simulated, in volts
    >>> data = dn3id.from_arrays(x, sfreq=128, channels=["C3", "C4"], thinker=list("aaaabbbbcccc"), y=[0, 1] * 6)
    >>> data
    <Dataset: 3 thinkers, 12 windows of 90 x 128>
    >>> data.select(thinkers="a").in_volts().drop_empty_channels().to_numpy()[0].shape
    (4, 2, 128)
    >>> data.to_mne().ch_names
    ['C3', 'C4']
    >>> [(list(train.thinkers), list(test.thinkers)) for train, _, test in data.loso(validation=0)][0]
    (['b', 'c'], ['a'])
    """

    @staticmethod
    def join(members: Iterable[Windows]) -> "Dataset":
        """One dataset of several. People of different datasets stay apart, and classes are matched by name.

        Parameters
        ----------
        members : iterable of Dataset, Thinker or Session
            Views at one rate. Those of different builds need datasets of different names.
        """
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
        """Leave one person out: each is tested in turn.

        Parameters
        ----------
        validation : int
            How many of the training people validate.
        test : str or list of str, optional
            Names or shell patterns of the people to test. By default everybody is tested.
        seed : int
            It chooses the people who validate.

        Yields
        ------
        train, validation, test : Dataset
        """
        return self.lmso(None, validation=validation, test=test, seed=seed)

    def lmso(
        self, folds: int | None = 10, *, validation: int = 1, test: Patterns = None, seed: int = 0
    ) -> Iterator[tuple[Self, Self, Self]]:
        """Leave several people out: groups of people are tested in turn.

        Parameters
        ----------
        folds : int or None
            The number of groups. None tests each person alone.
        validation : int
            How many of the training people validate.
        test : str or list of str, optional
            Names or shell patterns of the people to test. By default everybody is tested.
        seed : int
            It chooses the people who validate, and the groups.

        Yields
        ------
        train, validation, test : Dataset
        """
        tested = self.select(thinkers=test).distinct("thinker")
        for groups in people.splits(self.distinct("thinker"), tested, folds, validation, seed):
            first, second, third = (self.having("thinker", group) for group in groups)
            yield first, second, third


def whole_dataset(catalog: Catalog, table: WindowTable) -> Dataset:
    """Every row of the table, with all channels and the scaling that the config asks for."""
    ranges = [part.scale_range for part in catalog.parts] if catalog.deep1010 else None
    return Dataset(catalog, table, tuple(catalog.kinds), ranges)
