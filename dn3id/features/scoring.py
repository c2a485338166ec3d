"""Scoring vectors against enrolled people. Everything here is fitted on the enrolment windows alone."""

import numpy as np

from dn3id.errors import Dn3idError


class Scorer:
    """Cosine against each person's mean vector, about the mean of all enrolment vectors.

    With `shrinkage`, the space is first whitened by the within-person covariance, with that share of its
    mean eigenvalue on the diagonal; less for vectors shorter than `long`, whose covariance is better known.
    `outside` weighs the part of a probe that lies outside the span of the people's means: it says little about
    which of them the probe is, and mostly follows the person's state.
    """

    def __init__(
        self,
        vectors: np.ndarray,
        people: np.ndarray,
        *,
        shrinkage: float | None = None,
        long: float = 1,
        outside: float = 1.0,
    ) -> None:
        if people.max() < 1:
            raise Dn3idError("Scoring needs two enrolled people or more.")
        self.centre = vectors.mean(axis=0, dtype=float)
        centred = vectors - self.centre
        means = np.stack([centred[people == person].mean(axis=0) for person in range(people.max() + 1)])
        self._outside, self._ridge = outside, 1.0
        self._nuisance = np.empty((0, vectors.shape[1]))
        residuals = (centred - means[people]) / np.sqrt(len(vectors))
        if shrinkage is not None and residuals.any():
            # The inverse covariance is (I - N'N) / ridge. N comes from the smaller of two Gram matrices.
            self._ridge = shrinkage * float((residuals**2).sum()) / max(vectors.shape[1], long)
            if len(residuals) > vectors.shape[1]:
                values, axes = np.linalg.eigh(residuals.T @ residuals)
                residuals = axes.T * np.sqrt(values.clip(0))[:, None]
            factor = np.linalg.cholesky(residuals @ residuals.T + self._ridge * np.eye(len(residuals)))
            self._nuisance = np.linalg.inv(factor) @ residuals
        directions = (means - (means @ self._nuisance.T) @ self._nuisance) / self._ridge
        lengths = np.sqrt(np.vecdot(directions, means).clip(1e-300))[:, None]
        self.directions = directions / lengths
        self._span = np.linalg.pinv(self.directions @ (means / lengths).T, rcond=1e-8, hermitian=True)

    def __call__(self, vectors: np.ndarray) -> np.ndarray:
        """Scores (vectors, people), from -1 to 1."""
        centred = vectors - self.centre
        products = centred @ self.directions.T
        whole = (np.vecdot(centred, centred) - ((centred @ self._nuisance.T) ** 2).sum(axis=1)) / self._ridge
        inside = np.vecdot(products @ self._span, products)
        return products / np.sqrt((inside + self._outside * (whole - inside)).clip(1e-300))[:, None]


SCORING: dict[str, dict[str, float]] = {"cosine": {}, "whitened": {"shrinkage": 1.0, "long": 700, "outside": 0.01}}
