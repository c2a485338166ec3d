"""Splitting windows in time, by whole trials, so that no sample falls on both sides."""

from typing import TypeVar

import numpy as np

from dn3id.data.dataset import Windows

View = TypeVar("View", bound=Windows)


def groups_of(*columns: np.ndarray) -> np.ndarray:
    """One number for each distinct combination, in sorted order."""
    return np.unique(np.stack(columns, axis=1), axis=0, return_inverse=True)[1].ravel()


def units(data: Windows) -> np.ndarray:
    """For each window, a number for its trial, or for itself if it has none. They rise with time."""
    rows = data._table.expanded()
    own = np.where(rows["trial"] >= 0, rows["trial"], -1 - np.arange(len(rows)))
    unit = groups_of(rows["recording"], own)
    first = np.full(len(rows), np.iinfo(np.int64).max)
    np.minimum.at(first, unit, rows["start"])
    return groups_of(rows["recording"], first[unit], unit)


def overlapping(data: Windows, other: Windows) -> np.ndarray:
    """For each window of `data`, whether it shares a sample with `other`, or with a copy of its recording."""
    shared = np.isin(other._run_ids("origin"), data._run_ids("origin"))
    if not shared.any():
        return np.zeros(len(data), dtype=bool)
    other = other._where(shared)
    starts, own = ((view._ids("origin") << 40) + view._ids("start") for view in (other, data))
    order = np.argsort(starts)
    reach = np.maximum.accumulate((starts + other._ids("length"))[order])
    before = np.searchsorted(starts[order], own + data._ids("length"))
    return (before > 0) & (reach[before - 1] > own)


def apart_from(data: View, other: Windows) -> View:
    """`data` without the windows that overlap `other` within one recording. Copies are left to the leakage check."""
    same = np.isin(data._ids("recording"), other._run_ids("recording"))
    return data.take(~(overlapping(data, other) & same))


def earliest(data: Windows, share: float, *, leave: int = 0, rounding: float = 0.5) -> np.ndarray:
    """A mask of the first `share` of each person's trials of each class: at least one, and all but `leave`."""
    unit, chosen = units(data), np.zeros(len(data), dtype=bool)
    group = groups_of(data._ids("thinker"), data._ids("label"))
    order = np.argsort(group, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
        own = np.unique(unit[members])
        count = max(1, min(len(own) - leave, int(len(own) * share + rounding)))
        chosen[members] = unit[members] <= own[count - 1]
    return chosen


def split_in_time(data: View, later_share: float, *, by_class: bool) -> tuple[View, View]:
    """Each person's earlier and later windows. With `by_class`, each class is cut at its own time."""
    table = data._table.expanded().copy()
    unlabelled = data
    if not by_class:
        table["label"] = -1
        # One long trial, such as a resting run, can only be cut within.
        trials = np.unique(np.stack([data._ids("thinker"), units(data)]), axis=1)[0]
        table["trial"][np.bincount(trials)[data._ids("thinker")] == 1] = -1
        unlabelled = data._like(type(data), table=type(data._table)(table))
    first = earliest(unlabelled, 1 - later_share, leave=1)
    later = data.take(~first)
    return apart_from(data.take(first), later), later
