"""The recordings and people that something was fitted on, and finding them again among other windows."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dn3id.copies.index import Index
from dn3id.data.table.catalog import Catalog
from dn3id.storage import digest

if TYPE_CHECKING:
    from dn3id.data.views.windows import Windows


class Sighting(NamedTuple):
    """One recording. Every field is a digest, so that a saved model gives away no name or path."""

    fingerprint: str
    folder: str
    montage: str
    person: str
    session: str
    sitting: str


class Overlap(NamedTuple):
    """Of the windows that were looked up, the ids that are known, at each level."""

    recordings: set[int]  # With the same samples, or copies.
    sessions: set[int]  # Of a known sitting.
    thinkers: set[int]
    datasets: set[int]
    # People who cannot be shown to be known, but have the name and the channels of somebody who is.
    namesakes: set[int]


# A model of a large corpus keeps a sample of each recording's marks, which still finds all but short crops.
_MOST_MARKS, _FEWEST_MARKS = 2**22, 64
_OF_CATALOG: WeakKeyDictionary[Catalog, list[Sighting]] = WeakKeyDictionary()


def _short(value: object) -> str:
    return digest(value)[:16]


def folder_digest(place: str) -> str:
    """What a sighting has in place of a dataset's folder."""
    return _short(place)


def _sightings(catalog: Catalog) -> list[Sighting]:
    if catalog not in _OF_CATALOG:
        parts = [(folder_digest(part.place), _short(sorted(part.channel_map))) for part in catalog.parts]
        _OF_CATALOG[catalog] = [
            Sighting(
                item.fingerprint,
                *parts[item.part],
                _short(item.source.thinker),
                _short(item.source.session),
                _short([item.sitting] if item.sitting else item.source.session),
            )
            for item in catalog.recordings
        ]
    return _OF_CATALOG[catalog]


@dataclass(frozen=True, eq=False)
class Seen:
    fitted: frozenset[Sighting] = frozenset()
    # The other recordings of the same datasets. By them, a dataset is known again after its folder has moved.
    beside: frozenset[Sighting] = frozenset()
    signals: Mapping[str, np.ndarray] = field(default_factory=dict)  # By fingerprint, the marks that find copies.
    format1: frozenset[str] = frozenset()  # All that a model of format 1 says of its data.

    @classmethod
    def of(cls, views: "Iterable[Windows | None]", *, marks: bool = True) -> "Seen":
        """Without `marks`, it finds copies only within the catalog of the views."""
        seen = cls()
        for view in filter(None, views):
            catalog, numbers = view.catalog, view.distinct("recording").tolist()
            every = _sightings(catalog)
            near = np.flatnonzero(np.isin(catalog.ids["dataset"], view.distinct("dataset"))).tolist()
            each = max(_FEWEST_MARKS, _MOST_MARKS // len(numbers))
            signals = {every[n].fingerprint: catalog.signal_marks(n)[:each].copy() for n in numbers if marks}
            seen |= cls(frozenset(every[n] for n in numbers), frozenset(every[n] for n in near), signals)
        return seen

    def __bool__(self) -> bool:
        return bool(self.fitted or self.format1)

    def __or__(self, other: "Seen") -> "Seen":
        if not (self and other):  # The one that is kept has its index already.
            return self or other
        fitted = self.fitted | other.fitted
        beside = (self.beside | other.beside) - fitted
        return Seen(fitted, beside, {**self.signals, **other.signals}, self.format1 | other.format1)

    def _from_format1(self, catalog: Catalog) -> set[Sighting]:
        """Those marks can only be tried, so each recording here gets a sighting with the fields that they confirm."""
        found = set()
        for item, own in zip(catalog.recordings, _sightings(catalog), strict=True):
            names = [catalog.parts[item.part].place, item.source.thinker, item.source.session]
            if f"recordings {item.fingerprint}" in self.format1:
                found.add(own)
            elif f"sessions {_short(names)}" in self.format1:
                found.add(own._replace(fingerprint=""))
            elif f"thinkers {_short(names[:2])}" in self.format1:
                found.add(own._replace(fingerprint="", session="", sitting=""))
            elif f"datasets {_short(names[:1])}" in self.format1:
                found.add(Sighting("", own.folder, "", "", "", ""))
        return found

    @cached_property
    def _index(self) -> Index:
        return Index(list(self.signals.values()))

    @cached_property
    def _copies_by_catalog(self) -> dict[str, list[set[str]]]:
        return {}

    def _originals(self, catalog: Catalog) -> list[set[str]]:
        """For each recording of the catalog, its own fingerprint and those of the recordings that it is a copy of."""
        if catalog.token not in self._copies_by_catalog:
            found, known = [{item.fingerprint} for item in catalog.recordings], list(self.signals)
            for one, other in catalog.copies:
                found[one].add(catalog.recordings[other].fingerprint)
                found[other].add(catalog.recordings[one].fingerprint)
            for own, item in zip(found, catalog.recordings, strict=True) if known else ():
                own.update(known[number] for number in self._index.matching(item.signal_marks()))
            self._copies_by_catalog.clear()
            self._copies_by_catalog[catalog.token] = found
        return self._copies_by_catalog[catalog.token]

    def _matches(self, catalog: Catalog, sightings: Iterable[Sighting]) -> list[list[Sighting]]:
        """For each recording of the catalog, the sightings of the same signal."""
        by_fingerprint = defaultdict(list)
        for sighting in sightings:
            by_fingerprint[sighting.fingerprint].append(sighting)
        return [[each for key in own for each in by_fingerprint.get(key, ())] for own in self._originals(catalog)]

    def holds(self, fingerprint: str, marks: np.ndarray) -> bool:
        """Whether this recording, or a copy of it, was fitted on."""
        is_exact = f"recordings {fingerprint}" in self.format1 or any(s.fingerprint == fingerprint for s in self.fitted)
        return is_exact or bool(self.signals and self._index.matching(marks))

    def knows_folder(self, place: str) -> bool:
        return folder_digest(place) in {each.folder for each in self.fitted}

    def folders_of_people(self, catalog: Catalog) -> dict[int, set[str]]:
        """For each thinker id, the folders in which that very person was fitted on, under the same name.

        A dataset is known by its folder or by any of its recordings. One that was made in memory has no folder.
        """
        fitted = self.fitted | self._from_format1(catalog) if self.format1 else self.fitted
        every, matches = _sightings(catalog), self._matches(catalog, fitted | self.beside)
        folders: dict[int, set[str]] = defaultdict(set)
        for item, own, same in zip(catalog.recordings, every, matches, strict=True):
            settings = catalog.parts[item.part].settings
            if settings.toplevel or settings.moabb:
                folders[item.part].add(own.folder)
            folders[item.part] |= {each.folder for each in same if each.person == own.person}
        known = {(each.folder, each.person) for each in fitted}
        return {
            thinker: {folder for folder in folders[item.part] if (folder, own.person) in known}
            for thinker, item, own in zip(catalog.ids["thinker"].tolist(), catalog.recordings, every, strict=True)
        }

    def overlap(self, data: "Windows") -> Overlap:
        """A person is known by a recording, or by their name within a dataset that is known by its folder or by any
        of its recordings. Recordings that `data` does not select may be that evidence."""
        catalog, every = data.catalog, _sightings(data.catalog)
        fitted = self.fitted | self._from_format1(catalog) if self.format1 else self.fitted
        matches = self._matches(catalog, fitted | self.beside)
        ids = list(zip(*(catalog.ids[level].tolist() for level in ("dataset", "thinker", "session")), strict=True))
        # What each dataset, person and sitting here is called in the sightings.
        folders: dict[int, set[str]] = defaultdict(set)
        people: dict[int, set[tuple[str, str]]] = defaultdict(set)
        sessions: dict[tuple[int, str], set[str]] = defaultdict(set)
        for (dataset, thinker, _), own, same in zip(ids, every, matches, strict=True):
            folders[dataset] |= {own.folder, *(each.folder for each in same if each.person == own.person)}
            people[thinker] |= {(each.folder, each.person) for each in same}
            sessions[thinker, own.sitting] |= {own.session, own.sitting, *(each.sitting for each in same)}
        sittings: dict[tuple[str, str], set[str]] = defaultdict(set)
        for each in fitted:
            sittings[each.folder, each.person] |= {each.session, each.sitting}
        known_folders, names = {each.folder for each in fitted}, {(each.montage, each.person) for each in fitted}

        found = Overlap(set(), set(), set(), set(), set())
        for number in data.distinct("recording").tolist():
            (dataset, thinker, session), own = ids[number], every[number]
            known = [key for key in people[thinker] | {(f, own.person) for f in folders[dataset]} if key in sittings]
            sat_once = any("*" in patterns for patterns in catalog.parts[dataset].settings.sittings.values())
            for ids_found, id_, holds in (
                (found.recordings, number, any(each in fitted for each in matches[number])),
                (
                    found.sessions,
                    session,
                    any(sat_once or sittings[key] & sessions[thinker, own.sitting] for key in known),
                ),
                (found.thinkers, thinker, known),
                (found.datasets, dataset, known or folders[dataset] & known_folders),
                (found.namesakes, thinker, not known and (own.montage, own.person) in names),
            ):
                if holds:
                    ids_found.add(id_)
        return found
