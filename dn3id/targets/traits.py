"""Targets that belong to the person, such as a diagnosis or an age, from a table of the participants."""

import copy
from collections.abc import Sequence
from typing import ClassVar
from weakref import WeakKeyDictionary

from dn3id.config.dataset import DatasetSettings
from dn3id.config.types import Id, Spec
from dn3id.data.table.catalog import Catalog
from dn3id.data.views.windows import View, Windows
from dn3id.errors import Dn3idError, listing, suggest, warn
from dn3id.readers.participants import traits_of
from dn3id.readers.spelling import one_spelling
from dn3id.registry import KINDS
from dn3id.targets.base import Target
from dn3id.targets.kinds import Classes, Numbers
from dn3id.text import as_number

_MOST_CODES = 5  # A column with no more different numbers than this holds the codes of classes.
Table = dict[str, dict[str, str]]  # Column, to person, to the cell.
_TABLES: WeakKeyDictionary[Catalog, list[Table]] = WeakKeyDictionary()


def _table_of(settings: DatasetSettings, people: set[str] | None = None) -> Table:
    """Empty for a dataset that has no table and names none."""
    usual = settings.toplevel is not None and (settings.toplevel / "participants.tsv").exists()
    return traits_of(settings, people) if usual or settings.participants else {}


def tables_of(catalog: Catalog) -> list[Table]:
    """The participants' table of each dataset."""
    if catalog not in _TABLES:
        _TABLES[catalog] = [
            _table_of(part.settings, {item.source.thinker for item in catalog.recordings if item.part == number})
            for number, part in enumerate(catalog.parts)
        ]
    return _TABLES[catalog]


class OfPerson(Target):
    level: ClassVar[str] = "thinker"
    leaks_through: ClassVar[str] = "thinkers"
    cure_for_no_labels: ClassVar[str] = "Check that the participants' table names the people as `dn3id inspect` does."

    column: Id

    @property
    def name(self) -> str:
        return self.column

    def names(self, data: Windows) -> dict[int, str]:
        catalog = data.catalog
        tables = tables_of(catalog)
        columns = [table.get(self.column) for table in tables]
        if all(column is None for column in columns):
            known = {name for table in tables for name in table}
            raise Dn3idError(
                f"target: no table of participants has a column '{self.column}'. {suggest(self.column, known)}"
            )
        people = zip(catalog.ids["thinker"].tolist(), catalog.recordings, strict=True)
        cells = {number: (columns[item.part] or {}).get(item.source.thinker) for number, item in people}
        found = {number: name for number, name in cells.items() if name is not None}
        if len(catalog.parts) == 1:
            return found
        spelling = one_spelling(set(found.values()), f"target: {self.column}")  # Each table has its own way.
        return {number: spelling[name] for number, name in found.items()}

    def exchanged(self, catalog: Catalog, donors: dict[int, int]) -> Catalog:
        """A copy of `catalog`, in which the person of each of these recordings has the value of its donor's person."""
        before = [table.get(self.column, {}) for table in tables_of(catalog)]
        after = [dict(cells) for cells in before]
        for recording, donor in donors.items():
            taker, giver = catalog.recordings[recording], catalog.recordings[donor]
            after[taker.part][taker.source.thinker] = before[giver.part][giver.source.thinker]
        changed = copy.copy(catalog)
        _TABLES[changed] = [
            table | {self.column: cells} for table, cells in zip(tables_of(catalog), after, strict=True)
        ]
        return changed

    def labelled(self, data: View) -> View:
        known = data.having("thinker", list(self.names(data)))
        self._require_labels(known or data)
        if lacking := data.without("thinker", known.distinct("thinker")):
            people = map(data.catalog.thinker_key, lacking.distinct("thinker"))
            warn(f"People with no {self.column} in the participants' table are left out: {listing(people)}")
        return known


class Trait(OfPerson, Classes):
    pass


class TraitValue(OfPerson, Numbers):
    cure_for_no_number: ClassVar[str] = "Correct the table, or write n/a there."


def resolved_target(spec: Spec, datasets: Sequence[DatasetSettings]) -> Spec:
    """`spec`, or where that is the bare name of a column, the target that it stands for."""
    builtin = KINDS["target"].builtin
    if not isinstance(spec, str) or spec in builtin or ":" in spec:
        return spec
    tables = [_table_of(settings) for settings in datasets]
    if not any(spec in table for table in tables):
        known = [*builtin, *(name for table in tables for name in table)]
        raise Dn3idError(
            f"experiment.target: '{spec}' is neither a target nor a column of a table of participants. "
            f"{suggest(spec, known)}"
        )
    numbers = {as_number(text) for table in tables for text in table.get(spec, {}).values()}
    if len(numbers - {None}) <= _MOST_CODES:
        return {"name": "trait", "column": spec}
    warn(f"target: {spec} holds many different numbers, so it is predicted by regression, as trait_value.")
    return {"name": "trait_value", "column": spec}
