"""Two parts of each person's data: by session, or in time where a person has one session."""

from collections.abc import Sequence

import numpy as np

from dn3id.data.views.dataset import Dataset
from dn3id.data.views.splitting import split_in_time
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, listing, warn


def without_people(data: Dataset, people: np.ndarray, reason: str) -> Dataset:
    """`data` less these people, with a warning that gives the reason."""
    if len(left_out := np.intersect1d(data.distinct("thinker"), people)):
        warn(f"{reason}: {listing(map(data.catalog.thinker_key, left_out.tolist()))}")
    return data.without("thinker", people)


def two_parts(
    data: Dataset, first: Sequence[str], second: Sequence[str], *, share: float, by_class: bool, keys: tuple[str, str]
) -> tuple[Dataset, Dataset]:
    """With no patterns, the second part is each person's last session. With one list, the other part is the rest.

    A person with one session, where no pattern or both lists choose it, gives its last `share` to the second part.
    """
    sessions = data.distinct("session")
    thinkers = data.catalog.thinker_of_session[sessions]

    def chosen(patterns: Sequence[str]) -> np.ndarray:
        return np.isin(sessions, data.named("session", patterns))

    def has_several(among: np.ndarray) -> np.ndarray:
        return np.bincount(thinkers, among)[thinkers] > 1

    if first or second:
        in_first = chosen(first) if first else ~chosen(second)
        in_second = chosen(second) if second else ~in_first
    else:
        last = np.zeros(thinkers.max() + 1, dtype=int)
        np.maximum.at(last, thinkers, sessions)
        in_second = sessions == last[thinkers]
        in_first = ~in_second | ~has_several(np.ones(len(sessions)))
    both = in_first & in_second
    if (twice := both & has_several(in_first | in_second)).any():
        name = data.catalog.session_names[sessions[twice][0]]
        raise Dn3idError(f"The session '{name}' is chosen by both {keys[0]} and {keys[1]}. Make the patterns differ.")
    neither = np.setdiff1d(thinkers, thinkers[in_first | in_second])
    without_people(data, neither, f"People with no session in {keys[0]} or {keys[1]} are left out")
    parts = [data.having("session", sessions[own & ~both]) for own in (in_first, in_second)]
    if both.any():
        halves = split_in_time(data.having("session", sessions[both]), share, by_class=by_class)
        parts = [Dataset.join(pair) for pair in zip(parts, halves, strict=True)]
    for key, part in zip(keys, parts, strict=True):
        if not part:
            raise Dn3idError(
                f"No window is left for {key}. Where people have one session each, leave out {keys[0]} and {keys[1]}, "
                "and it is split in time."
            )
    return parts[0], parts[1]


def idle_share(option: str, first: Windows, second: Windows) -> dict[str, str]:
    """For `warn_of_idle_options`: the option that gave `two_parts` its share, if that split no session."""
    is_used = np.isin(first.distinct("session"), second.distinct("session")).any()
    return {} if is_used else {option: "no session is split in time"}
