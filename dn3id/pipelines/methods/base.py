"""What the short-named methods share."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin

from dn3id.errors import Dn3idError


class PerWindow(TransformerMixin, BaseEstimator):
    """A transformer that learns nothing, so a study computes it once for all its folds."""

    def fit(self, x: np.ndarray, y: Any = None) -> Self:
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return True


def as_windows(x: Any) -> np.ndarray:
    if np.ndim(x) != 3:
        raise Dn3idError(
            f"it takes windows (windows, channels, samples), found shape {np.shape(x)}. Put it earlier in the list."
        )
    return np.asarray(x, dtype=float)


def centred(x: np.ndarray) -> np.ndarray:
    """Each channel of each window, less its mean."""
    return x - x.mean(axis=-1, keepdims=True)


def class_averages(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """(classes, ...), in the order of the sorted classes."""
    if np.asarray(y).dtype.kind == "f":
        raise Dn3idError("it is fitted to classes, and the target is a number. Leave it out.")
    return np.stack([x[y == label].mean(axis=0) for label in np.unique(y)])
