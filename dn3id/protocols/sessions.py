"""Two parts of each person's data: by session, or in time where a person has one session."""

from collections.abc import Sequence

import numpy as np

from dn3id.data.views.dataset import Dataset
from dn3id.data.views.splitting import split_in_time
from dn3id.errors import Dn3idError, listing, warn


def people_of(data: Dataset) -> np.ndarray:
    return np.unique(data._run_ids("thinker"))


def only_people(data: Dataset, people: np.ndarray) -> Dataset:
    return data._where(np.isin(data._run_ids("thinker"), people))


def without_people(data: Dataset, people: np.ndarray, reason: str) -> Dataset:
    """`data` less these people, with a warning that gives the reason."""
    if len(left_out := np.intersect1d(people_of(data), people)):
        warn(f"{reason}: {listing(map(data._catalog.thinker_key, left_out.tolist()))}")
    return data._where(~np.isin(data._run_ids("thinker"), people))


def _count_for_person(data: Dataset, runs: np.ndarray) -> np.ndarray:
    """For each run, how many of its person's sessions are among `runs`."""
    thinkers, sessions = data._run_ids("thinker"), data._run_ids("session")
    first = np.unique(sessions[runs], return_index=True)[1]
    return np.bincount(thinkers[runs][first], minlength=thinkers.max() + 1)[thinkers]


def two_parts(
    data: Dataset, first: Sequence[str], second: Sequence[str], *, share: float, by_class: bool, keys: tuple[str, str]
) -> tuple[Dataset, Dataset]:
    """With no patterns, the second part is each person's last session. With one list, the other part is the rest.

    A person with one session, where no pattern or both lists choose it, gives its last `share` to the second part.
    """
    thinkers, sessions = data._run_ids("thinker"), data._run_ids("session")
    single = _count_for_person(data, np.ones(len(sessions), dtype=bool)) == 1
    if first or second:
        in_first = data._matching("session", first) if first else ~data._matching("session", second)
        in_second = data._matching("session", second) if second else ~in_first
    else:
        last = np.zeros(thinkers.max() + 1, dtype=int)
        np.maximum.at(last, thinkers, sessions)
        in_second = sessions == last[thinkers]
        in_first = ~in_second | single
    both = in_first & in_second
    if (both & (_count_for_person(data, in_first | in_second) > 1)).any():
        name = data._catalog.session_names[sessions[both][0]]
        raise Dn3idError(f"The session '{name}' is chosen by both {keys[0]} and {keys[1]}. Make the patterns differ.")
    neither = np.setdiff1d(thinkers, thinkers[in_first | in_second])
    without_people(data, neither, f"People with no session in {keys[0]} or {keys[1]} are left out")
    parts = [data._where(in_first & ~both), data._where(in_second & ~both)]
    if both.any():
        halves = split_in_time(data._where(both), share, by_class=by_class)
        parts = [Dataset.join(pair) for pair in zip(parts, halves, strict=True)]
    for key, part in zip(keys, parts, strict=True):
        if not part:
            raise Dn3idError(
                f"No window is left for {key}. Where people have one session each, leave out {keys[0]} and {keys[1]}, "
                "and it is split in time."
            )
    return parts[0], parts[1]
