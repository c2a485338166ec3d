"""What the window table points into: the recordings, whose they are, and their channels."""

import uuid
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from dn3id.channels.labels import identity
from dn3id.data.table.copies import inexact_copies, warn_of_copies
from dn3id.data.table.labels import LabelMap, joined_labels
from dn3id.data.table.runs import WindowTable
from dn3id.data.table.stored import Part, Stored
from dn3id.errors import Dn3idError, listing, warn


class Catalog:
    def __init__(
        self, parts: Sequence[Part], recordings: Sequence[Stored], labels: LabelMap, kinds: dict[str, str], sfreq: float
    ) -> None:
        self.parts, self.recordings, self.labels, self.sfreq = list(parts), list(recordings), labels, sfreq
        self.kinds = kinds  # Of each output channel, in order.
        self.deep1010 = self.parts[0].settings.deep1010 is not None
        self.token = uuid.uuid4().hex  # Tells this catalog from others, across processes too.
        thinkers: dict[tuple[int, str], int] = {}
        sessions: dict[tuple[int, str], int] = {}
        origins: dict[str, int] = {}
        ids = []
        for item in recordings:
            thinker = thinkers.setdefault((item.part, item.source.thinker), len(thinkers))
            session = sessions.setdefault((thinker, item.source.session), len(sessions))
            ids.append((item.part, thinker, session, origins.setdefault(item.fingerprint, len(origins))))
        # For each recording. Exact copies of one recording have one origin.
        self.ids = dict(zip(("dataset", "thinker", "session", "origin"), np.array(ids).T, strict=True))
        self.thinker_names = [name for _, name in thinkers]
        self.full_names = [f"{self.parts[part].name}/{name}" for part, name in thinkers]
        self.session_names = [name for _, name in sessions]
        self.thinker_of_session = np.array([thinker for thinker, _ in sessions])

    def signal_marks(self, recording: int) -> np.ndarray:
        return self.recordings[recording].signal_marks()

    @cached_property
    def copies(self) -> list[tuple[int, int]]:
        """The pairs of recordings that share signal though their samples differ. Exact copies have one origin."""
        return inexact_copies(self.recordings)

    def ids_of(self, level: str, rows: np.ndarray) -> np.ndarray:
        """For each of the table's `rows`, its dataset, thinker, session or origin, or one of its own columns."""
        return self.ids[level][rows["recording"]] if level in self.ids else rows[level]

    def names_of(self, level: str, number: int) -> tuple[str, ...]:
        """The names that an id answers to. A thinker also answers to dataset/thinker."""
        if level == "thinker":
            return self.thinker_names[number], self.full_names[number]
        if level == "session":
            return (self.session_names[number],)
        return (self.parts[number].name if level == "dataset" else self.labels.names.get(number, ""),)

    def thinker_key(self, thinker: int) -> str:
        """S001 in a single dataset, and mmi/S001 in a joined one."""
        return (self.full_names if len(self.parts) > 1 else self.thinker_names)[thinker]


def join(members: Sequence[tuple[Catalog, WindowTable]]) -> tuple[Catalog, WindowTable]:
    catalogs = [catalog for catalog, _ in members]
    parts = [part for catalog in catalogs for part in catalog.parts]
    names = [part.name for part in parts]
    if len(set(names)) < len(names):
        raise Dn3idError(f"Datasets that are joined need names of their own, found {listing(names)}.")
    if len({catalog.sfreq for catalog in catalogs}) > 1:
        rates = listing(f"{catalog.parts[0].name} at {catalog.sfreq:g} Hz" for catalog in catalogs)
        raise Dn3idError(
            f"The datasets have different rates: {rates}. Set sfreq under Configuratron, or to analyse each alone, "
            "experiment.separate_datasets: true."
        )
    if len({catalog.deep1010 for catalog in catalogs}) > 1:
        raise Dn3idError(f"Some of {listing(names)} use deep1010 and some do not. Set it under Configuratron.")

    spelling: dict[str, str] = {}
    kinds: dict[str, str] = {}
    labels, relabel = joined_labels([catalog.labels for catalog in catalogs])
    recordings: list[Stored] = []
    runs, first_part = [], 0
    for (catalog, table), new_labels in zip(members, relabel, strict=True):
        same = {name: name if catalog.deep1010 else spelling.setdefault(identity(name), name) for name in catalog.kinds}
        kinds |= {same[name]: kind for name, kind in catalog.kinds.items()}
        layouts = {
            own: tuple(same.get(name or "") for name in own) for own in {item.names for item in catalog.recordings}
        }
        moved = table.runs.copy()
        moved["recording"] += len(recordings)
        moved["label"] = [new_labels.get(label, -1) for label in moved["label"].tolist()]
        runs.append(moved)
        recordings += [
            item._replace(part=item.part + first_part, names=layouts[item.names]) for item in catalog.recordings
        ]
        first_part += len(catalog.parts)
    if any(len(catalog.kinds) < len(kinds) for catalog in catalogs):
        warn(f"The channels of {listing(names)} differ. They are aligned by name, and absent ones are zero.")
    own_parts = [replace(part, warnings=list(part.warnings)) for part in parts]
    joined = Catalog(own_parts, recordings, labels, kinds, catalogs[0].sfreq)
    sides = [side for side, catalog in enumerate(catalogs) for _ in catalog.recordings]
    warn_of_copies(own_parts, recordings, joined.copies, sides)
    return joined, WindowTable.of(np.concatenate(runs))
