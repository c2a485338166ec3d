"""Dealing trials or people into folds, and splitting windows in time so that no sample falls on both sides."""

import numpy as np

from dn3id.data.views.windows import View, Windows


def groups_of(*columns: np.ndarray) -> np.ndarray:
    """One number for each distinct combination, in sorted order."""
    return np.unique(np.stack(columns, axis=1), axis=0, return_inverse=True)[1].ravel()


def members(groups: np.ndarray) -> list[np.ndarray]:
    """The positions of each group, in order."""
    order = np.argsort(groups, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)


def deal(strata: np.ndarray, folds: int, random: np.random.Generator | None) -> list[np.ndarray]:
    """The positions in each fold. Every fold gets its share of each stratum: at random, or else in order.

    In order, these are the folds of scikit-learn's `StratifiedKFold`. It shuffles in another way, and would move
    the folds that a config's seed has always given.
    """
    order, fold_of = [], []
    dealt = 0
    for positions in members(strata):
        order.append(positions if random is None else random.permutation(positions))
        # Dealing on from one stratum to the next keeps the folds even.
        fold_of.append(np.sort((dealt + np.arange(len(positions))) % folds))
        dealt += len(positions)
    everything, fold = np.concatenate(order), np.concatenate(fold_of)
    return [everything[fold == number] for number in range(folds)]


def hold_out(strata: np.ndarray, share: float, random: np.random.Generator | None) -> np.ndarray:
    """The positions of `share` of each stratum: at random, or else its last. A stratum of two or more is split."""
    held = []
    for positions in members(strata):
        order = positions if random is None else random.permutation(positions)
        count = min(len(order) - 1, max(1, round(len(order) * share)))
        held.append(order[len(order) - count :])
    return np.concatenate(held)


def units(data: Windows) -> np.ndarray:
    """For each window, a number for its trial, or for itself if it has none. They rise with time."""
    rows = data.table.expanded()
    own = np.where(rows["trial"] >= 0, rows["trial"], -1 - np.arange(len(rows)))
    unit = groups_of(rows["recording"], own)
    first = np.full(len(rows), np.iinfo(np.int64).max)
    np.minimum.at(first, unit, rows["start"])
    return groups_of(rows["recording"], first[unit], unit)


def overlapping(data: Windows, other: Windows) -> np.ndarray:
    """For each window of `data`, whether it shares a sample with `other`, or with a copy of its recording."""
    other = other.having("origin", data.distinct("origin"))
    if not other:
        return np.zeros(len(data), dtype=bool)
    starts, own = ((view.ids("origin") << 40) + view.ids("start") for view in (other, data))
    order = np.argsort(starts)
    reach = np.maximum.accumulate((starts + other.ids("length"))[order])
    before = np.searchsorted(starts[order], own + data.ids("length"))
    return (before > 0) & (reach[before - 1] > own)


def apart_from(data: View, other: Windows) -> View:
    """`data` without the windows that overlap `other` within one recording. Copies are left to the leakage check."""
    same = np.isin(data.ids("recording"), other.distinct("recording"))
    return data.take(~(overlapping(data, other) & same))


def earliest(unit: np.ndarray, group: np.ndarray, share: float, *, leave: int = 0) -> np.ndarray:
    """A mask of the first `share` of the units in each group: at least one, and otherwise all but `leave`."""
    chosen = np.zeros(len(unit), dtype=bool)
    for positions in members(group):
        own = np.unique(unit[positions])
        count = max(1, min(len(own) - leave, int(len(own) * share + 0.5)))
        chosen[positions] = unit[positions] <= own[count - 1]
    return chosen


def split_in_time(data: View, later_share: float, *, by_class: bool) -> tuple[View, View]:
    """Each person's earlier and later windows. With `by_class`, each class is cut at its own time."""
    unit = units(data)
    group = groups_of(data.ids("thinker"), data.ids("label") * by_class)
    if not by_class:  # One long trial, such as a resting run, can only be cut within.
        trials = np.bincount(group[np.unique(unit, return_index=True)[1]])
        unit = groups_of(unit, data.ids("start") * (trials[group] == 1))
    first = earliest(unit, group, 1 - later_share, leave=1)
    later = data.take(~first)
    return apart_from(data.take(first), later), later
