"""Leaving out the windows that overlap a test window, so that a split within a recording shares no sample."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dn3id.data.views.splitting import overlapping
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, warn
from dn3id.protocols.trainer import Fold

_CURE = "Keep neighbours together, as kfold does with shuffle: false or by: recording."


def _neighbours(data: Windows, test: Windows) -> np.ndarray:
    """The rows of `data` that overlap a test window of their recording, and are not test windows themselves.

    A window on both sides, or a copy of a recording, is a mistake, and is left for the leakage check to refuse.
    """
    near = data.having("recording", test.distinct("recording"))
    if data.catalog.token != test.catalog.token or not near:
        return np.array([], dtype=int)
    return np.setdiff1d(near.ids("row")[overlapping(near, test)], test.ids("row"))


def without_overlap(fold: Fold, data: Windows, *, keep: bool) -> Fold:
    """`fold`, fitted on nothing that overlaps its test windows unless `keep` is set. `data` is all that was split."""
    sides = {"train": fold.train, "validation": fold.validation, "adaptation": fold.adaptation}
    fitted = {role: side for role, side in sides.items() if side}
    tested = fold.test.distinct("recording")
    if not any(np.isin(side.distinct("recording"), tested).any() for side in fitted.values()):
        return fold
    neighbours = _neighbours(data, fold.test)
    if not len(neighbours):
        return fold
    if keep:  # A split in time has left its neighbours out already.
        kept = np.concatenate([side.ids("row") for side in fitted.values()])
        return replace(fold, left_out=len(np.setdiff1d(neighbours, kept)))
    for role, side in fitted.items():
        sides[role] = side.take(~np.isin(side.ids("row"), neighbours))
        if not sides[role]:
            raise Dn3idError(
                f"Leakage in fold {fold.name}: all {role} windows share samples with test windows. {_CURE} "
                "To run it anyway, marked as leaky, set experiment.allow_leakage: true."
            )
    train, validation, adaptation = sides.values()
    return replace(fold, train=train, validation=validation, adaptation=adaptation, left_out=len(neighbours))


def warn_of_overlap(folds: Sequence[Fold]) -> None:
    """Where it costs much of the training data. The methods paragraph and metrics.json always have the count."""
    left_out = sum(fold.left_out for fold in folds)
    fitted = sum(len(side) for fold in folds for side in (fold.train, fold.validation, fold.adaptation) if side)
    if left_out > fitted / 4:
        share = left_out / (left_out + fitted)
        warn(f"{share:.0%} of the training windows overlap a test window, and are left out. {_CURE}")
