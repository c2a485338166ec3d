"""What a target is."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, ClassVar

import numpy as np

from dn3id import plugins
from dn3id.config.types import Spec
from dn3id.data.table.catalog import Catalog
from dn3id.data.views.windows import View, Windows
from dn3id.errors import Dn3idError, warn


def numbered(names: Iterable[Hashable]) -> np.ndarray:
    """A number for each name, in the order in which they first occur."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(name, len(numbers)) for name in names])


def people_of_recordings(catalog: Catalog) -> np.ndarray:
    """Unlike the ids of thinkers, these numbers are the same in two datasets that describe one folder."""
    places = [part.place for part in catalog.parts]
    return numbered((places[item.part], item.source.thinker) for item in catalog.recordings)


class Target(plugins.Plugin):
    """A function of one id of each window. Subclass `Classes` or `Numbers`."""

    level: ClassVar[str] = "label"  # The id that decides the target: label, thinker, session, recording or dataset.
    names_people: ClassVar[bool] = False  # True: each class is a person, who can be enrolled.
    is_continuous: ClassVar[bool] = False
    # A run is refused if the two sides of a split share this, or anything closer. See evaluation/leakage.py.
    leaks_through: ClassVar[str] = "samples"
    main_metric: ClassVar[str]  # A mean of windows. It is the headline unless the classes are uneven.
    compared_metrics: ClassVar[tuple[str, ...]]  # Those that stand beside it in the comparison table.
    cure_for_no_labels: ClassVar[str] = "Give the dataset tmin or label_spans."

    @property
    def name(self) -> str:
        return str(plugins.describe(type(self)))

    @property
    def splits_by_class(self) -> bool:
        """Whether a split in time cuts each class at its own time, so that both parts hold every class."""
        return self.level == "label" and not self.is_continuous

    def names(self, data: Windows) -> dict[int, str]:
        """The name of the class or value of each id that has one. Several ids may share a name.

        It is asked of any view, so it answers from `data.catalog`, for all ids and not only those of the view.
        """
        raise NotImplementedError

    def classes_of(self, train: Windows) -> list[str]:
        """The names of the columns that a model fitted on `train` predicts."""
        raise NotImplementedError

    def lookup(self, data: Windows, classes: Sequence[str]) -> np.ndarray:
        """What a model should predict for each id. Its last entry serves the id -1."""
        raise NotImplementedError

    def chance(self, classes: Sequence[str]) -> float | None:
        raise NotImplementedError

    def metrics(self, truth: np.ndarray, scores: np.ndarray) -> dict[str, float]:
        raise NotImplementedError

    def answers(self, test: Windows, classes: Sequence[str], scores: np.ndarray) -> tuple[list[Any], ...]:
        """The columns true, predicted and score of predictions.csv."""
        raise NotImplementedError

    def class_numbers(self, data: Windows) -> dict[str, float]:
        """The number that the config gives each class, where it gives one."""
        return {}

    def truth(self, data: Windows, classes: Sequence[str]) -> np.ndarray:
        """For each window, its class's place in `classes` (or -1), or its value."""
        return self.lookup(data, classes)[data.ids(self.level)]

    def strata(self, data: Windows, rows: np.ndarray | None = None) -> np.ndarray:
        """For each window, or each of the table's `rows`, a number for its class or value."""
        first: dict[str, int] = {}
        numbers = {number: first.setdefault(name, number) for number, name in sorted(self.names(data).items())}
        ids = data.ids(self.level) if rows is None else data.catalog.ids_of(self.level, rows)
        return self._table(data, numbers, -1)[ids]

    def belongs_to_person(self, data: Windows) -> bool:
        """Whether each person has one class or value, be it from a table, a folder's name or the events."""
        if self.names_people:
            return False
        if self.level == "thinker":
            return True
        runs = data.table.runs
        people, strata = people_of_recordings(data.catalog)[runs["recording"]], self.strata(data, runs)
        of_person = np.empty(people.max() + 1, dtype=int)
        of_person[people] = strata
        return bool((of_person[people] == strata).all()) and bool(np.ptp(people))

    def labelled(self, data: View) -> View:
        """The windows that have a target. The others are left out with a warning."""
        known = data.having(self.level, list(self.names(data)))
        self._require_labels(known or data)
        if len(known) < len(data):
            warn(f"{len(data) - len(known)} windows have no label for target: {self.name}, and are left out.")
        return known

    def _require_labels(self, data: Windows) -> None:
        if not set(data.distinct(self.level).tolist()) <= self.names(data).keys():
            raise Dn3idError(f"target: {self.name} needs labelled windows. {self.cure_for_no_labels}")

    def _table(self, data: Windows, values: dict[int, Any], missing: float) -> np.ndarray:
        table = np.full(max([*values, *data.distinct(self.level).tolist(), 0]) + 2, missing)
        table[list(values)] = list(values.values())
        return table


def target_of(spec: Spec) -> Target:
    return plugins.create("target", spec)
