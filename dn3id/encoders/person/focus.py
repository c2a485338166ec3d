"""Fitting the person encoder's families to whoever is enrolled, before they are scored."""

from collections.abc import Iterator

import numpy as np

from dn3id.encoders.enrolment import evenly
from dn3id.encoders.matrices import of_matrices
from dn3id.encoders.person import spectra
from dn3id.encoders.scoring import Enrolled
from dn3id.provenance.record import Arrays

# Ratios of the variance between people to that within one. At the first, a direction keeps half of its variance.
_WEAK, _WEAKEST = 0.05, 0.001
_MOST_WINDOWS = 2048


def band_covariance(deviations: np.ndarray, freedom: int) -> np.ndarray:
    """The covariance between the bands of (rows, bands, places), pooled over the places."""
    return np.tensordot(deviations, deviations, ((0, 2), (0, 2))) / max(1, freedom * deviations.shape[2])


def _families(values: np.ndarray, electrodes: int) -> Iterator[tuple[str, np.ndarray]]:
    start, pairs = 0, electrodes * (electrodes - 1) // 2
    for (name, bands), places in zip(spectra.FAMILIES.items(), (1, electrodes, electrodes, pairs, pairs), strict=True):
        yield name, values[:, start : start + bands * places].reshape(len(values), bands, places)
        start += bands * places


def _without_noise(within: np.ndarray, between: np.ndarray) -> np.ndarray:
    """A matrix that fades the directions in which people differ by no more than chance, and keeps the others."""
    if np.trace(within) < 1e-9:
        return np.eye(len(within))
    whitener = of_matrices(lambda values: (values + 1e-3 * values.mean()) ** -0.5, within)
    kept = of_matrices(lambda ratios: (1 + _WEAK / ratios.clip(_WEAKEST)) ** -0.5, whitener @ between @ whitener)
    return np.linalg.solve(whitener, kept @ whitener)


def fit_focus(enrolled: Enrolled) -> Arrays:
    """A matrix for each family. It fades what is noise alone in these recordings, as a filtered band may be, or the
    lags of short windows. And since few people cannot show how the many pairs of electrodes vary, it makes the
    spectra count for more among few."""
    electrodes, means = len(enrolled.electrodes), enrolled.person_means()
    chosen = evenly(len(enrolled.windows), _MOST_WINDOWS)
    owners = enrolled.people[enrolled.recordings[chosen]]
    residuals = dict(_families(enrolled.windows[chosen] - means[owners], electrodes))
    by_chance = np.mean(1 / np.bincount(enrolled.people, enrolled.counts))
    emphasis = np.clip(2.5 * electrodes / (len(means) + enrolled.left_out), 1, 9) ** 0.5
    focus = {}
    for name, people in _families(means - means.mean(axis=0), electrodes):
        within = band_covariance(residuals[name], len(owners) - len(np.unique(owners))).astype(float)
        matrix = _without_noise(within, band_covariance(people, len(means) - 1) - by_chance * within)
        focus[name] = (matrix * (emphasis if name in ("level", "power") else 1)).astype(np.float32)
    return focus


def focused(values: np.ndarray, focus: Arrays, electrodes: int) -> np.ndarray:
    """`values` are (rows, size), with the families one after another."""
    parts = (focus[name] @ own for name, own in _families(values.astype(np.float32, copy=False), electrodes))
    return np.concatenate([part.reshape(len(values), -1) for part in parts], axis=1)
