"""Encoders that need no training: the default encoder, and the whitened spectrum that it is measured against.

Both take EEG in volts, at any rate above 88 Hz.
"""

from collections.abc import Callable, Sequence

import numpy as np

from dn3id.features.fourier import short_time
from dn3id.features.scoring import SCORING, Scorer

BINS = {"low": 2.0, "high": 44.0, "step": 2.0}
FREQUENCIES = 22
TAPER, OVERLAP = 0.5, 0.75
MAINS = (50.0, 60.0)  # Their hum follows the electrodes' contact, not the person.
BAND_STARTS = (0, 3, 6, 13)  # 2 to 6, 8 to 12, 14 to 26 and 28 to 44 Hz
FEW_ELECTRODES = 7  # An average reference costs one dimension, which so few cannot spare.
_FLOOR = 1e-24  # V^2/Hz, far below any amplifier's noise.
_WINDOW_SHRINKAGE, _MEAN_SHRINKAGE = 0.1, 0.01
Scores = Callable[[np.ndarray], np.ndarray]


def cross_spectra(x: np.ndarray, sfreq: float, hum: Sequence[float] = MAINS) -> np.ndarray:
    """(windows, frequencies, channels, channels). Any subset of channels, in any reference, follows from it."""
    coefficients = np.ascontiguousarray(short_time(x, sfreq, overlap=OVERLAP, taper=TAPER, hum=hum, **BINS))
    return coefficients @ coefficients.swapaxes(-1, -2)


def summary(spectra: np.ndarray, *, one_reference: bool = True) -> np.ndarray:
    """Each channel's log spectrum and then each band's covariance, as one array.

    It is in an average reference, unless the electrodes are few and all that is compared has `one_reference`.
    """
    if spectra.shape[-1] > FEW_ELECTRODES or not one_reference:
        means = spectra.mean(axis=-1, keepdims=True, dtype=float)
        spectra = spectra - means - means.swapaxes(-1, -2) + means.mean(axis=-2, keepdims=True)
    power = np.log(spectra.diagonal(axis1=-1, axis2=-2).clip(0) + _FLOOR)
    covariances = np.add.reduceat(spectra, BAND_STARTS, axis=1)
    return np.concatenate([power, covariances.reshape(len(spectra), -1, spectra.shape[-1])], axis=1)


def _of_matrices(function: Callable[[np.ndarray], np.ndarray], matrices: np.ndarray) -> np.ndarray:
    values, axes = np.linalg.eigh(matrices)
    return (axes * function(values)[..., None, :]) @ axes.swapaxes(-1, -2)


def _mean_power(matrices: np.ndarray) -> np.ndarray:
    return np.trace(matrices, axis1=-1, axis2=-2)[..., None, None] / matrices.shape[-1] + _FLOOR


class Projection:
    """Summaries to vectors: the log spectrum, and the matrix logarithm of each band's covariance about the
    mean of the enrolment windows. The two parts are given equal variance."""

    def __init__(self, enrolled: np.ndarray | None = None) -> None:
        self._whitener: np.ndarray | None = None
        self._weight = 1.0
        if enrolled is not None:
            covariances = self._covariances(enrolled)
            mean = (covariances / _mean_power(covariances)).mean(axis=0)
            self._whitener = _of_matrices(lambda values: values**-0.5, mean + _MEAN_SHRINKAGE * np.eye(mean.shape[-1]))
            power, logs = self._parts(enrolled)
            self._weight = float(np.sqrt(logs.var(axis=0).sum() / (power.var(axis=0).sum() + _FLOOR)))
            self.enrolled = np.concatenate([power * self._weight, logs], axis=1)

    @staticmethod
    def _covariances(summaries: np.ndarray) -> np.ndarray:
        size = summaries.shape[-1]
        return summaries[:, FREQUENCIES:].reshape(len(summaries), -1, size, size).astype(float)

    def _parts(self, summaries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        covariances = self._covariances(summaries)
        if self._whitener is not None:
            covariances = self._whitener @ covariances @ self._whitener
        size = covariances.shape[-1]
        logs = _of_matrices(np.log, covariances + _WINDOW_SHRINKAGE * _mean_power(covariances) * np.eye(size))
        rows, columns = np.triu_indices(size)
        upper = logs[..., rows, columns] * np.where(rows == columns, 1, np.sqrt(2))
        return summaries[:, :FREQUENCIES].reshape(len(summaries), -1), upper.reshape(len(summaries), -1)

    def __call__(self, summaries: np.ndarray) -> np.ndarray:
        power, logs = self._parts(summaries)
        return np.concatenate([power * self._weight, logs], axis=1)


def default_scorer(summaries: np.ndarray, people: np.ndarray) -> Scores:
    projection = Projection(summaries)
    scorer = Scorer(projection.enrolled, people, **SCORING["whitened"])
    return lambda probes: scorer(projection(probes))


def log_spectrum(x: np.ndarray, sfreq: float) -> np.ndarray:
    referenced = x - x.mean(axis=1, keepdims=True, dtype=float) if x.shape[1] > 1 else x
    coefficients = short_time(referenced, sfreq, overlap=0.5, taper=1.0, **BINS)
    return np.log((coefficients**2).sum(axis=-1) + _FLOOR).reshape(len(x), -1)
