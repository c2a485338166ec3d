"""Whether a network has fitted the windows that it was trained on. If not, its test score measures the training.

The evidence names the limit and not the score, so that a summary can count the folds that share one caution.
"""

import numpy as np

from dn3id.data.views.splitting import members

# The share of the way from chance to a perfect score that counts as a fit. Events may be hard to tell even in the
# training windows, as in LOSO; people are not.
_FITS_EVENTS, _FITS_PEOPLE, _FITS_VALUES = 1 / 3, 2 / 3, 0.1


def of_classes(truth: np.ndarray, predicted: np.ndarray, *, are_people: bool) -> str | None:
    """The evidence in words, or None for a fit. Classes count alike, so that naming the commonest is no fit."""
    recalls = [np.mean(predicted[own] == truth[own]) for own in members(truth)]
    accuracy, chance = float(np.mean(recalls)), 1 / len(recalls)
    enough = chance + (1 - chance) * (_FITS_PEOPLE if are_people else _FITS_EVENTS)
    if accuracy >= enough:
        return None
    return f"its balanced accuracy on them is under {enough:.0%}, where chance is {chance:.0%}"


def of_values(truth: np.ndarray, predicted: np.ndarray) -> str | None:
    if not truth.var() or 1 - np.mean((predicted - truth) ** 2) / truth.var() >= _FITS_VALUES:
        return None
    return f"it explains under {_FITS_VALUES:.0%} of their variance"


def caution(evidence: str, changes: list[str]) -> str:
    return (
        f"The network has not fitted its training data: {evidence}. The score may measure the training, and not the "
        f"network or the data. Try {'; or '.join(changes)}."
    )
