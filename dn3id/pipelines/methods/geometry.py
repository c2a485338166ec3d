"""Covariances between channels, and their tangent space.

These give pyriemann's values, which the tests check. They are here because importing pyriemann imports torch, which
`auto` must do without, and because its mean takes a dozen passes over the matrices: most of a pipeline's time.
"""

from collections.abc import Callable, Iterator
from typing import Any, Literal, Self

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg
from sklearn.base import BaseEstimator, TransformerMixin

from dn3id.config.types import Count, NonNegative, Positive, Probability
from dn3id.errors import Dn3idError
from dn3id.features.base import TINY
from dn3id.pipelines.methods.base import PerWindow, as_windows, centred
from dn3id.pipelines.methods.filtering import Bands, in_bands

_SINGULAR = 1e-11  # The least eigenvalue, as a share of the largest.
_MOST_ITERATIONS = 30


def shrunk(matrices: np.ndarray, shrinkage: float | np.ndarray) -> np.ndarray:
    """Each matrix, moved by this share towards a multiple of the identity with the same trace."""
    size = matrices.shape[-1]
    power = np.trace(matrices, axis1=-2, axis2=-1)[..., None, None] / size
    return (1 - shrinkage) * matrices + (shrinkage * power + TINY) * np.eye(size)


def covariances(x: np.ndarray, shrinkage: float | Literal["oas"] = "oas") -> np.ndarray:
    """(..., channels, channels). `oas` is the oracle approximating shrinkage of Chen et al. (2010)."""
    channels, samples = x.shape[-2:]
    x = centred(x)
    matrices = x @ x.mT / samples
    if shrinkage != "oas":
        return shrunk(matrices, shrinkage)
    squares = (matrices**2).mean(axis=(-2, -1), keepdims=True)
    power = np.trace(matrices, axis1=-2, axis2=-1)[..., None, None] / channels
    excess = (samples + 1) * (squares - power**2 / channels)
    return shrunk(matrices, np.minimum((squares + power**2) / np.maximum(excess, TINY), 1))


def of_eigenvalues(matrices: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.mT


def _floored(values: np.ndarray) -> np.ndarray:
    """Rounding can leave the least eigenvalue of a singular matrix below zero."""
    return np.maximum(values, values[..., -1:] * 1e-12 + TINY)


def logarithm(matrices: np.ndarray) -> np.ndarray:
    return of_eigenvalues(matrices, lambda values: np.log(_floored(values)))


def whitener_of(matrix: np.ndarray) -> np.ndarray:
    return of_eigenvalues(matrix, lambda values: _floored(values) ** -0.5)


def upper_triangles(matrices: np.ndarray) -> np.ndarray:
    """Symmetric matrices as vectors of the same length."""
    rows, columns = np.triu_indices(matrices.shape[-1])
    return matrices[..., rows, columns] * np.where(rows == columns, 1, np.sqrt(2))


def tangent_vectors(matrices: np.ndarray, whitener: np.ndarray) -> np.ndarray:
    return upper_triangles(logarithm(whitener @ matrices @ whitener.mT))


def whitened_by_mean(matrices: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The inverse square root of the matrices' Riemannian mean, and their logarithms after whitening with it.

    The mean is where those logarithms sum to zero. Newton's method finds it in two or three passes over the matrices.
    """
    mean = matrices.mean(axis=0)
    for _ in range(_MOST_ITERATIONS):
        whitener = whitener_of(mean)
        values, vectors = np.linalg.eigh(whitener @ matrices @ whitener)
        log_values = np.log(_floored(values))
        logarithms = (vectors * log_values[:, None, :]) @ vectors.mT
        gradient = logarithms.mean(axis=0)
        if np.linalg.norm(gradient) <= tolerance:  # It bounds the distance from the true mean.
            break
        root = np.linalg.inv(whitener)
        mean = root @ of_eigenvalues(_newton_step(gradient, log_values, vectors), np.exp) @ root
    return whitener, logarithms


def _newton_step(gradient: np.ndarray, log_values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """In each matrix's own eigenvectors, the Hessian multiplies an entry by h coth(h), where h is half the gap between
    the two log eigenvalues. A step need not be exact, so single precision serves."""
    vectors, halves = vectors.astype(np.float32), log_values.astype(np.float32) / 2
    gaps = np.abs(halves[:, :, None] - halves[:, None, :]) + np.float32(1e-6)
    curvature = gaps / np.tanh(gaps)

    def times_hessian(flat: np.ndarray) -> np.ndarray:
        direction = flat.reshape(gradient.shape).astype(np.float32)
        return (vectors @ (curvature * (vectors.mT @ direction @ vectors)) @ vectors.mT).mean(axis=0).ravel()

    hessian = LinearOperator((gradient.size, gradient.size), times_hessian, dtype=float)
    step = cg(hessian, gradient.ravel(), rtol=1e-3, maxiter=20)[0].reshape(gradient.shape)
    return (step + step.T) / 2


class Covariances(PerWindow):
    """The covariance between the channels of each window. `shrinkage` is a share from 0 to 1, or `oas`."""

    def __init__(self, shrinkage: Probability | Literal["oas"] = "oas") -> None:
        self.shrinkage = shrinkage

    def transform(self, x: np.ndarray) -> np.ndarray:
        return covariances(as_windows(x), self.shrinkage)


class BandCovariances(PerWindow):
    """A covariance for each band, as (windows, bands, channels, channels), from `start` seconds into the window."""

    def __init__(
        self,
        bands: Bands,
        start: NonNegative = 0.0,
        order: Count = 4,
        shrinkage: Probability | Literal["oas"] = 0.01,
        sfreq: Positive = 256.0,
    ) -> None:
        self.bands, self.start, self.order, self.shrinkage, self.sfreq = bands, start, order, shrinkage, sfreq

    def transform(self, x: np.ndarray) -> np.ndarray:
        x, first = as_windows(x), round(self.start * self.sfreq)
        if first > x.shape[-1] - 2:
            raise Dn3idError(f"start is {self.start:g} s, and the windows last {x.shape[-1] / self.sfreq:g} s.")
        signals = in_bands(x, self.sfreq, self.bands, self.order)
        return np.stack([covariances(band[..., first:], self.shrinkage) for band in signals], axis=1)


class TangentSpace(TransformerMixin, BaseEstimator):
    """Covariances as vectors, in the tangent space at the training windows' mean (Barachant et al. 2012).

    Given a covariance for each band, it maps each band alone. `shrinkage` first moves every matrix by that share
    towards the training windows' arithmetic mean, which suits narrow bands, whose covariances are nearly singular.
    """

    def __init__(
        self,
        mean: Literal["riemann", "arithmetic"] = "riemann",
        shrinkage: Probability = 0.0,
        tolerance: Positive = 0.01,
    ) -> None:
        self.mean, self.shrinkage, self.tolerance = mean, shrinkage, tolerance

    def fit(self, x: np.ndarray, y: Any = None) -> Self:
        self.fit_transform(x)
        return self

    def fit_transform(self, x: np.ndarray, y: Any = None) -> np.ndarray:
        self.average_ = _by_band(x).mean(axis=1)
        values = np.linalg.eigvalsh(self.average_)
        if (values[:, 0] < _SINGULAR * values[:, -1]).any():
            raise Dn3idError(
                "the covariances are singular, as after an average reference. Shrink them: use the step covariances, "
                "or give pyriemann's `estimator: oas`."
            )
        if self.mean == "arithmetic":
            self.whiteners_ = whitener_of(self.average_)
            return self.transform(x)
        found = [whitened_by_mean(band, self.tolerance) for band in self._shrunk_bands(x)]
        whiteners, logarithms = zip(*found, strict=True)
        self.whiteners_ = np.stack(whiteners)
        return np.hstack([upper_triangles(band) for band in logarithms])

    def transform(self, x: np.ndarray) -> np.ndarray:
        pairs = zip(self._shrunk_bands(x), self.whiteners_, strict=True)
        return np.hstack([tangent_vectors(band, whitener) for band, whitener in pairs])

    def _shrunk_bands(self, x: np.ndarray) -> Iterator[np.ndarray]:
        for band, average in zip(_by_band(x), self.average_, strict=True):
            yield (1 - self.shrinkage) * band + self.shrinkage * average if self.shrinkage else band


def _by_band(x: np.ndarray) -> np.ndarray:
    """(bands, windows, channels, channels)."""
    if x.ndim not in (3, 4) or x.shape[-1] != x.shape[-2] or not np.allclose(x[0], x[0].mT):
        raise Dn3idError(f"it takes covariance matrices, found shape {x.shape}. Put covariances before it.")
    return x[None] if x.ndim == 3 else x.swapaxes(0, 1)
