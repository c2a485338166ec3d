"""Linear discriminant analysis for many more features than windows."""

from typing import Self

import numpy as np
from scipy import linalg
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin

from dn3id.errors import Dn3idError
from dn3id.pipelines.methods.base import class_averages

_LEAST_SHRINKAGE = 1e-3
_FLAT = 1e-8  # A feature whose spread is this share of the largest is rounding error, as of a flat channel.


class ShrinkageLda(ClassifierMixin, BaseEstimator):
    """LDA of standardised features, with Ledoit and Wolf's shrinkage and equal priors.

    scikit-learn's LDA solves a system as large as the number of features, which takes minutes for the tangent
    vectors of 64 channels. This solves one as large as the number of windows, where that is smaller.
    """

    def fit(self, x: np.ndarray, y: np.ndarray) -> Self:
        if x.ndim != 2:
            raise Dn3idError(f"it takes a vector for each window, found shape {x.shape}. Put waveform before it.")
        self.classes_, places = np.unique(y, return_inverse=True)
        means = class_averages(x, places)
        residuals = x - means[places]
        spread = np.sqrt(np.einsum("ij,ij->j", residuals, residuals) / len(x))
        spread[spread <= _FLAT * spread.max()] = spread.max() or 1.0
        residuals /= spread
        centre = means.mean(axis=0)
        directions = _solve_shrunk(residuals, ((means - centre) / spread).T)
        self.coef_ = directions.T / spread
        self.intercept_ = -(self.coef_ * (means + centre)).sum(axis=1) / 2
        return self

    def class_scores(self, x: np.ndarray) -> np.ndarray:
        """(windows, classes): log probabilities, but for a constant in each row."""
        return x @ self.coef_.T + self.intercept_

    def predict_proba(self, x: np.ndarray) -> np.ndarray:
        return softmax(self.class_scores(x), axis=1)

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self.classes_[self.class_scores(x).argmax(axis=1)]


def _solve_shrunk(residuals: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The inverse of the residuals' shrunk covariance, times `wanted`."""
    windows, features = residuals.shape
    is_wide = windows < features
    products = (residuals @ residuals.T if is_wide else residuals.T @ residuals) / windows
    power, squares = np.trace(products) / features, np.vdot(products, products)
    if power == 0:
        return wanted
    lengths = np.einsum("ij,ij->i", residuals, residuals)
    noise = (np.mean(lengths**2) - squares) / windows
    distance = squares - features * power**2
    shrinkage = max(noise / distance, _LEAST_SHRINKAGE) if noise < distance else 1.0
    system = (1 - shrinkage) * products
    system[np.diag_indices_from(system)] += shrinkage * power
    factor = linalg.cho_factor(system, overwrite_a=True, check_finite=False)
    if not is_wide:
        return linalg.cho_solve(factor, wanted)
    within_span = residuals.T @ linalg.cho_solve(factor, residuals @ wanted)  # Woodbury's identity.
    return (wanted - (1 - shrinkage) / windows * within_span) / (shrinkage * power)
