"""Splitting people into training, validation and test groups."""

from collections.abc import Iterator

import numpy as np

from dn3id.data.views.splitting import deal, members
from dn3id.errors import Dn3idError


def _in_turns(strata: np.ndarray) -> np.ndarray:
    """An order of the positions in which the strata take turns."""
    turn = np.empty(len(strata), dtype=int)
    for positions in members(strata):
        turn[positions] = np.arange(len(positions))
    return np.argsort(turn, kind="stable")


def splits(
    everyone: np.ndarray,
    tested: np.ndarray,
    folds: int | None,
    validation: int,
    seed: int,
    strata: np.ndarray | None = None,
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """With `folds` None, each of `tested` is a group alone. `strata` are those of `everyone`, which is sorted."""
    if folds is not None and not 1 <= folds <= len(tested):
        raise Dn3idError(f"{folds} folds need at least as many test people, and there are {len(tested)}. Lower folds.")
    stratum_of = np.zeros(everyone.max(initial=0) + 1, dtype=int)
    if strata is not None:
        stratum_of[everyone] = strata
    if folds is None:
        groups = list(tested[:, None])
    else:
        groups = [tested[fold] for fold in deal(stratum_of[tested], folds, np.random.default_rng(seed))]
    for group in groups:
        others = np.random.default_rng([seed, int(group[0])]).permutation(np.setdiff1d(everyone, group))
        if len(others) <= validation:
            raise Dn3idError(
                f"Of {len(everyone)} people, {len(group)} test and {validation} validate, so nobody is left "
                "to train on. Add people, or hold out fewer."
            )
        others = others[_in_turns(stratum_of[others])]
        yield others[validation:], others[:validation], group
