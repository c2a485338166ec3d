"""Splitting people into training, validation and test groups."""

from collections.abc import Iterator

import numpy as np

from dn3id.errors import Dn3idError


def splits(
    everyone: np.ndarray, tested: np.ndarray, folds: int | None, validation: int, seed: int
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """With `folds` None, each of `tested` is a group alone."""
    if folds is not None and not 1 <= folds <= len(tested):
        raise Dn3idError(f"{folds} folds need at least as many test people, and there are {len(tested)}. Lower folds.")
    groups = (
        tested[:, None] if folds is None else np.array_split(np.random.default_rng(seed).permutation(tested), folds)
    )
    for group in groups:
        others = np.random.default_rng([seed, int(group[0])]).permutation(np.setdiff1d(everyone, group))
        if len(others) <= validation:
            raise Dn3idError(
                f"Of {len(everyone)} people, {len(group)} test and {validation} validate, so nobody is left "
                "to train on. Add people, or hold out fewer."
            )
        yield others[validation:], others[:validation], group
