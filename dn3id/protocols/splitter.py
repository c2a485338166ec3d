"""Stratified folds and validation sets, of whole trials, blocks, recordings or people."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from dn3id.data.views.splitting import deal, hold_out, split_in_time, units
from dn3id.data.views.windows import View, Windows
from dn3id.errors import Dn3idError
from dn3id.targets.base import Target
from dn3id.targets.groups import Groups

VALIDATION_SHARE = 0.2
_MOST_BINS = 10


def units_by(data: Windows, target: Target, by: str) -> np.ndarray:
    """For each window, the number of its window, trial, block, recording, session or thinker, counting from 0."""
    if by == "window":
        return np.arange(len(data))
    if by == "trial":
        return units(data)
    ids = Groups.of(data, target).ids(by, data.table.expanded()) if by == "block" else data.ids(by)
    return np.unique(ids, return_inverse=True)[1]


def strata_of(data: Windows, target: Target, unit: np.ndarray, parts: int, *, in_order: bool = False) -> np.ndarray:
    """Each unit's class, by which it is dealt into so many `parts`.

    A number that has too many values to serve as classes is put into bins, whose size is a multiple of `parts`.
    Folds that must be `in_order` get one bin, since several would scatter them.
    """
    first = np.unique(unit, return_index=True)[1]
    strata = target.strata(data)[first]
    if not target.is_continuous or np.unique(strata, return_counts=True)[1].min() >= parts:
        return strata
    if in_order:
        return np.zeros(len(first), dtype=int)
    size = parts * math.ceil(len(first) / (parts * _MOST_BINS))
    rank = np.argsort(np.argsort(target.truth(data, ())[first], kind="stable"))
    return np.minimum(rank // size, max(0, len(first) // size - 1))


def _parts_for(share: float) -> int:
    """The fewest units of which `share` is about a whole number."""
    return max(Fraction(share).limit_denominator(_MOST_BINS).denominator, round(1 / min(share, 1 - share)))


def k_folds(
    data: View, target: Target, k: int, *, by: str = "trial", seed: int | None = None
) -> Iterator[tuple[View, View]]:
    """The training and test windows of each fold. With no `seed`, the folds follow time within each class."""
    unit = units_by(data, target, by)
    if unit.max() + 1 < k:
        raise Dn3idError(f"{unit.max() + 1} {by}s are too few for {k} folds. Lower k.")
    strata = strata_of(data, target, unit, k, in_order=seed is None)
    for tested in deal(strata, k, None if seed is None else np.random.default_rng(seed)):
        is_tested = np.isin(unit, tested)
        yield data.take(~is_tested), data.take(is_tested)


def scikit_learns_folds(data: View, target: Target, k: int, *, by: str, seed: int) -> Iterator[tuple[View, View]]:
    """As `k_folds`, but shuffled as `StratifiedKFold` does with this `random_state`."""
    from sklearn.model_selection import StratifiedKFold

    unit = units_by(data, target, by)
    strata = strata_of(data, target, unit, k)
    if np.unique(strata, return_counts=True)[1].max() < k:
        raise Dn3idError(f"No class has the {k} {by}s that MOABB's {k} folds need. Lower k, or set shuffle: true.")
    for _, tested in StratifiedKFold(k, shuffle=True, random_state=seed).split(strata, strata):
        is_tested = np.isin(unit, tested)
        yield data.take(~is_tested), data.take(is_tested)


def one_split(
    data: View, target: Target, share: float, *, by: str = "trial", seed: int | None = None
) -> tuple[View, View]:
    """The rest, and `share` of each class. With no `seed`, that is its last units."""
    unit = units_by(data, target, by)
    strata = strata_of(data, target, unit, _parts_for(share), in_order=seed is None and by != "thinker")
    is_held = np.isin(unit, hold_out(strata, share, None if seed is None else np.random.default_rng(seed)))
    return data.take(~is_held), data.take(is_held)


def carve_validation(train: Windows, target: Target) -> tuple[Windows, Windows]:
    """The last part of each training person's windows; or, of a target that belongs to the person, some people."""
    if target.belongs_to_person(train):
        rest, validation = one_split(train, target, VALIDATION_SHARE, by="thinker")
    elif target.leaks_through != "samples":
        rest, validation = one_split(train, target, VALIDATION_SHARE, by=target.level)
    else:
        rest, validation = split_in_time(train, VALIDATION_SHARE, by_class=target.splits_by_class)
    if not rest or not validation:
        raise Dn3idError(f"{len(train)} training windows are too few to hold some out for validation.")
    return rest, validation
