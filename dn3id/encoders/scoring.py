"""Cosine scoring, with or without whitening. Everything here is fitted on the enrolment windows alone."""

from typing import Any, NamedTuple

import numpy as np

from dn3id.provenance.record import Arrays

SCORING: dict[str, dict[str, Any]] = {"cosine": {}, "whitened": {"shrinkage": 1.0, "long": 700, "outside": 0.01}}
_MOST_NUISANCE_VALUES = 700_000  # In a gallery, which reads them for every probe.


class Enrolled(NamedTuple):
    """The vectors of the enrolled people: the mean of every recording, and single windows.

    A large gallery gives only a sample of the windows, so take people's means from `means`.
    """

    electrodes: tuple[str, ...]
    people: np.ndarray  # (recordings,) Numbered from 0, with none missing.
    sessions: np.ndarray  # (recordings,) Recordings of one person and one session have the same number.
    counts: np.ndarray  # (recordings,) How many windows each has.
    means: np.ndarray  # (recordings, size)
    windows: np.ndarray  # (windows, size)
    recordings: np.ndarray  # (windows,) The row of `means` that each window belongs to.
    # A gallery is probed by strangers, and stores what was fitted. A protocol's probes are all of enrolled people.
    for_gallery: bool = False
    # How many people are left out, to be scored as strangers for the threshold. A setting that follows the number
    # of people should count them, so that their scores are on the scale of the whole gallery.
    left_out: int = 0

    def only(self, people: np.ndarray) -> "Enrolled":
        """These people alone, numbered anew in rising order."""
        kept = np.isin(self.people, people)
        return self._replace(
            people=np.unique(self.people[kept], return_inverse=True)[1],
            left_out=self.left_out + len(np.unique(self.people[~kept])),
            sessions=self.sessions[kept],
            counts=self.counts[kept],
            means=self.means[kept],
            windows=self.windows[kept[self.recordings]],
            recordings=(np.cumsum(kept) - 1)[self.recordings[kept[self.recordings]]],
        )

    def centre(self) -> np.ndarray:
        """The mean of all windows."""
        return (self.counts / self.counts.sum()).astype(self.means.dtype) @ self.means

    def person_means(self) -> np.ndarray:
        """(people, size): the mean of each person's windows."""
        shares = self.counts / np.bincount(self.people, self.counts)[self.people]
        means = np.zeros((self.people.max() + 1, self.means.shape[1]), self.means.dtype)
        for person, share, mean in zip(self.people, shares.tolist(), self.means, strict=True):
            means[person] += share * mean
        return means


def _nuisance(residuals: np.ndarray, ridge: float) -> np.ndarray:
    """N, strongest row first, such that the inverse of (R'R + ridge) is (I - N'N) / ridge.

    It comes from the smaller of the two Gram matrices of the residuals R.
    """
    tall = len(residuals) > residuals.shape[1]
    values, axes = np.linalg.eigh(residuals.T @ residuals if tall else residuals @ residuals.T)
    values, axes = values[::-1, None].clip(0), axes.T[::-1]
    return axes * np.sqrt(values / (values + ridge)) if tall else (axes / np.sqrt(values + ridge)) @ residuals


def fit_cosine(
    enrolled: Enrolled,
    *,
    shrinkage: float | None = None,
    long: float = 1,
    outside: float = 1.0,
    scale: np.ndarray | None = None,
) -> Arrays:
    """What `cosines` needs to compare vectors with each person's mean, about the mean of all enrolment vectors.

    With `shrinkage`, the space is first whitened by the within-person covariance, with that share of its
    mean eigenvalue on the diagonal; less for vectors shorter than `long`, whose covariance is better known.
    `outside` weighs the part of a probe that lies outside the span of the people's means: it says little about
    which of them the probe is, and mostly follows the person's state. `scale` first multiplies each dimension.
    """
    centre, means, size = enrolled.centre(), enrolled.person_means(), enrolled.means.shape[1]
    scale = np.ones_like(centre) if scale is None else scale.astype(centre.dtype)
    nuisance, ridge = np.empty((0, size), centre.dtype), 1.0
    if shrinkage is not None:
        residuals = means[enrolled.people[enrolled.recordings]]
        residuals -= enrolled.windows
        residuals *= scale / len(residuals) ** 0.5
        if variance := float(np.vecdot(residuals, residuals).sum(dtype=float)):
            ridge = shrinkage * variance / max(size, long)
            nuisance = _nuisance(residuals, ridge)
        del residuals
    means = (means - centre) * scale / ridge**0.5
    directions = means - (means @ nuisance.T) @ nuisance
    tiny = np.finfo(means.dtype)
    lengths = np.sqrt(np.vecdot(directions, means).clip(tiny.tiny))[:, None]
    directions /= lengths
    span = np.linalg.pinv(directions @ means.T / lengths.T, rcond=max(1e-8, 100 * tiny.eps), hermitian=True)
    if enrolled.for_gallery:
        # Within the span of a few people's means any stranger lies near somebody, so what is outside counts more.
        outside = max(outside, min(0.1, 3 / (len(means) + enrolled.left_out) ** 2))
        # From here on the nuisance only shortens the part outside, for which its strongest rows will do.
        nuisance = nuisance[: _MOST_NUISANCE_VALUES // size].copy()
    return {
        "centre": centre,
        "scale": scale / ridge**0.5,
        "directions": directions,
        "span": span,
        "nuisance": nuisance,
        "outside": np.array(outside),
    }


def cosines(vectors: np.ndarray, fitted: Arrays) -> np.ndarray:
    """Scores (vectors, people), from -1 to 1."""
    centred = ((vectors - fitted["centre"]) * fitted["scale"]).astype(fitted["directions"].dtype, copy=False)
    products, removed = centred @ fitted["directions"].T, centred @ fitted["nuisance"].T
    whole = np.vecdot(centred, centred) - np.vecdot(removed, removed)
    inside = np.vecdot(products @ fitted["span"], products)
    squares = (inside + fitted["outside"] * (whole - inside)).astype(float)
    return products / np.sqrt(squares.clip(1e-300))[:, None]
