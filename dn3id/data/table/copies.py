"""Which of a catalog's recordings are copies of one another, and the warnings that say so."""

import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from dn3id.copies import copies_among
from dn3id.data.preparing import cache
from dn3id.data.table.stored import Part, Stored
from dn3id.errors import counted, listing, warn
from dn3id.version import __version__

_WORTH_CACHING = 200  # Recordings.
_MOST_WARNED, _MOST_KEPT = 20, 1000


def identical(recordings: Sequence[Stored]) -> list[list[int]]:
    """The recordings' numbers, grouped by their exact samples."""
    groups = defaultdict(list)
    for number, item in enumerate(recordings):
        groups[item.fingerprint].append(number)
    return list(groups.values())


def _searched(recordings: Sequence[Stored]) -> list[tuple[int, int]]:
    """The result for many recordings is cached, so that opening them again reads no marks."""
    paths = [item.path for item in recordings if item.path]
    where = None
    if len(paths) == len(recordings) >= _WORTH_CACHING:
        where = cache.entry_path(Path(paths[0]).parents[1], "copies", paths)
        if known := cache.read(where):
            return [(one, other) for one, other in known.header["pairs"]]
    folder = Path(paths[0]).parent if paths else None
    scratch = folder if folder and os.access(folder, os.W_OK) else None  # The system's own may be held in memory.
    pairs = copies_among(len(recordings), lambda number: recordings[number].signal_marks(), scratch)
    if where:
        cache.write(where, {"pairs": pairs, "version": __version__}, np.empty((0, 0)))
    return pairs


def inexact_copies(recordings: Sequence[Stored]) -> list[tuple[int, int]]:
    """The pairs that share signal though their samples differ, in order, each with its lower number first."""
    groups = identical(recordings)
    pairs = _searched([recordings[group[0]] for group in groups])
    return sorted((min(a, b), max(a, b)) for one, other in pairs for a in groups[one] for b in groups[other])


class HoldsRecordings(Protocol):
    """A catalog, as far as copies are concerned."""

    parts: list[Part]
    recordings: list[Stored]


def side_by_side(catalogs: Sequence[HoldsRecordings]) -> tuple[list[Part], list[Stored]]:
    """The parts and recordings of catalogs that need not be fit to join, numbered through."""
    parts: list[Part] = []
    recordings = []
    for catalog in catalogs:
        recordings += [item._replace(part=item.part + len(parts)) for item in catalog.recordings]
        parts += catalog.parts
    return parts, recordings


def warn_of_copies(
    parts: Sequence[Part], recordings: Sequence[Stored], inexact: Sequence[tuple[int, int]], sides: Sequence[int]
) -> None:
    """Warn of the copies that lie on two `sides`, and keep each warning with the later recording's dataset."""

    def name(number: int, *, within: int) -> str:
        item = recordings[number]
        return item.source.name if item.part == within else f"{parts[item.part].name}/{item.source.name}"

    texts: dict[int, list[str]] = defaultdict(list)
    for group in identical(recordings):
        if len({sides[number] for number in group}) > 1:
            part = recordings[group[-1]].part
            names = " = ".join(name(number, within=part) for number in group)
            texts[part].append(f"duplicate recordings, with identical samples: {names}")
    earlier = defaultdict(list)
    for one, other in inexact:
        if sides[one] != sides[other]:
            earlier[other].append(one)
    for number, others in sorted(earlier.items()):
        part = recordings[number].part
        texts[part].append(
            f"{name(number, within=part)} is a copy of {listing((name(one, within=part) for one in others), 20)}, or "
            "the other way round: they hold the same signal, whole or in part. Keep one, and exclude the rest."
        )
    for part, of_part in texts.items():
        parts[part].warnings += _at_most(_MOST_KEPT, of_part, parts[part].name)
        for text in _at_most(_MOST_WARNED, of_part, parts[part].name):
            warn(text)


def _at_most(most: int, texts: list[str], dataset: str) -> list[str]:
    rest = [f"{counted(len(texts) - most, 'more duplicate')}, which `dn3id audit` lists."] * (len(texts) > most)
    return [f"{dataset}: {text}" for text in (*texts[:most], *rest)]
