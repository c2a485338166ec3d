"""What a feature is."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin

from dn3id.errors import Dn3idError

TINY = 1e-30  # Under a logarithm, so that a flat channel gives a finite value.


class Feature(TransformerMixin, BaseEstimator):
    """A transformer of arrays (windows, channels, samples).

    `measure` depends on one window alone, so a study computes it once for all folds. A feature that is
    fitted overrides `learn` and `project` as well; those are run again in each fold.
    """

    def measure(self, x: np.ndarray) -> np.ndarray:
        """An array (windows, ...)."""
        raise NotImplementedError

    def learn(self, measured: np.ndarray) -> None:
        """Fit to the measures of the training windows."""

    def learn_with_targets(self, measured: np.ndarray, targets: np.ndarray | None) -> None:
        """The same, for a feature that needs the class or value of each window."""
        self.learn(measured)

    def project(self, measured: np.ndarray) -> np.ndarray:
        return measured.reshape(len(measured), -1)

    def fit(self, x: Any, y: Any = None) -> Self:
        if (type(self).learn, type(self).learn_with_targets) != (Feature.learn, Feature.learn_with_targets):
            self.learn_with_targets(self.measure(_windows(x)), y)
        self.fitted_ = True
        return self

    def transform(self, x: Any) -> np.ndarray:
        x = _windows(x)
        block = max(1, 2**16 // x[0].size)  # Blocks that stay in the processor's cache.
        return self.project(np.concatenate([self.measure(x[i : i + block]) for i in range(0, len(x), block)]))


def _windows(x: Any) -> np.ndarray:
    if np.ndim(x) != 3 or not len(x):
        raise Dn3idError(f"Features take an array (windows, channels, samples), found shape {np.shape(x)}.")
    return np.asarray(x)
