"""The difference between two estimates, taken person by person over those whom both tested."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from dn3id.data.table.catalog import Catalog
from dn3id.evaluation.intervals import Interval, Mean
from dn3id.evaluation.verdict import Record
from dn3id.storage import digest

ByPerson = dict[str, tuple[float, float]]  # Each person's part in a metric, and their weight in it.
# For each person, digests of their folder and name, and of some recordings. Most studies have an eeg/sub-01.
Identities = Mapping[str, Sequence[str]]
_MOST_RECORDINGS, _DIGITS = 8, 12


class Difference(Record):
    """An estimate's headline metric less that of another, over the people whom both tested."""

    against: str
    mean: float
    interval: Interval | None
    people: int


def identities_of(catalog: Catalog) -> dict[str, list[str]]:
    first_names: dict[str, str] = {}
    recordings = defaultdict(set)
    for item in catalog.recordings:
        part = catalog.parts[item.part]
        dataset = first_names.setdefault(part.place, part.name)
        recordings[dataset, part.place, item.source.thinker].add(item.fingerprint[:_DIGITS])
    return {
        f"{dataset}/{person}": [digest([place, person])[:_DIGITS], *sorted(fingerprints)[:_MOST_RECORDINGS]]
        for (dataset, place, person), fingerprints in recordings.items()
    }


def same_people(ours: Identities, theirs: Identities) -> dict[str, str]:
    """From our name for a person to theirs: where both have the same folder and name, or the same recording."""
    owners = {mark: person for person, marks in theirs.items() for mark in marks}
    pairs = {}
    for person, marks in ours.items():
        if set(marks) & set(theirs.get(person, ())):
            pairs[person] = person
        elif other := next((owners[mark] for mark in marks if mark in owners), None):
            pairs[person] = other
    return pairs


def have_one_chance(ours: float | None, theirs: float | None) -> bool:
    """Among other numbers of classes, a difference would show only which task is the easier."""
    return ours is None or theirs is None or math.isclose(ours, theirs, rel_tol=0.02)


def paired_difference(ours: ByPerson, theirs: ByPerson, against: str, pairs: Mapping[str, str]) -> Difference | None:
    """`pairs` are those of `same_people`."""
    common = [person for person in ours if pairs.get(person) in theirs]
    if not common:
        return None
    scores, weights = np.array([ours[person] for person in common]).T
    other_scores, other_weights = np.array([theirs[pairs[person]] for person in common]).T
    if len(common) == 1:
        return Difference(against=against, mean=scores[0] - other_scores[0], interval=None, people=1)
    mean = Mean.of(scores - other_scores, weights + other_weights)
    return Difference(against=against, mean=mean.value, interval=mean.student, people=len(common))
