"""The default encoder: log spectra and band covariances. It takes any rate above 88 Hz, and needs no training."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from dn3id.encoders import packing, segments
from dn3id.encoders.base import Encoder
from dn3id.encoders.matrices import of_matrices, shrunk_log
from dn3id.encoders.scoring import SCORING, Enrolled, fit_cosine
from dn3id.features.cross_spectra import FEW_ELECTRODES, FLOOR, FREQUENCIES, average_referenced, cross_spectra
from dn3id.provenance.record import Arrays

BAND_STARTS = (0, 3, 6, 13)  # 2 to 6, 8 to 12, 14 to 26 and 28 to 44 Hz
UNROUNDED = "cross_spectra"  # The key of packed statistics that are the upper triangles of all cross-spectra.
_MOST_WITH_SPECTRA = 32  # Cross-spectra grow with the square of the electrodes, so of more only summaries are packed.
_WINDOW_SHRINKAGE, _MEAN_SHRINKAGE = 0.1, 0.01


def summary(spectra: np.ndarray, *, average: bool = False) -> np.ndarray:
    """Each channel's log spectrum and then each band's covariance, as one array (windows, rows, channels).

    It is in an average reference, unless the electrodes are few and `average` is false.
    """
    if average or spectra.shape[-1] > FEW_ELECTRODES:
        spectra = average_referenced(spectra)
    return _as_referenced(spectra)


def _as_referenced(spectra: np.ndarray) -> np.ndarray:
    bands = [own.sum(axis=1) for own in np.split(spectra, BAND_STARTS[1:], axis=1)]
    return _joined(_log_power(spectra), np.stack(bands, axis=1))


def _measured(x: np.ndarray, sfreq: float) -> np.ndarray:
    """The summary of the windows' cross-spectra, in single precision."""
    parts = np.concatenate(segments.coefficients(x, sfreq, step=2), axis=-1)
    return _as_referenced(parts @ parts.mT)


def _log_power(matrices: np.ndarray) -> np.ndarray:
    return np.log(matrices.diagonal(axis1=-1, axis2=-2).clip(0) + FLOOR)


def _joined(power: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    return np.concatenate([power, covariances.reshape(len(power), -1, power.shape[-1])], axis=1)


def _mean_power(matrices: np.ndarray) -> np.ndarray:
    return np.trace(matrices, axis1=-1, axis2=-2)[..., None, None] / matrices.shape[-1] + FLOOR


def _covariances(summaries: np.ndarray) -> np.ndarray:
    size = summaries.shape[-1]
    return summaries[:, FREQUENCIES:].reshape(len(summaries), -1, size, size)


def _vectors(summaries: np.ndarray, whitener: np.ndarray | None) -> np.ndarray:
    covariances, size = _covariances(summaries).astype(float), summaries.shape[-1]
    if whitener is not None:
        covariances = whitener @ covariances @ whitener
    power = _mean_power(covariances)
    rows, columns = np.triu_indices(size)
    upper = shrunk_log(covariances / power, _WINDOW_SHRINKAGE)[..., rows, columns]
    upper = np.where(rows == columns, upper + np.log(power[..., 0]), upper * np.sqrt(2))
    return np.concatenate([part.reshape(len(part), -1) for part in (summaries[:, :FREQUENCIES], upper)], axis=1)


class DefaultEncoder(Encoder):
    """A vector is the log spectrum, and the matrix logarithm of each band's covariance about the mean of the
    enrolment windows. The two parts are scored with equal variance."""

    narrows: ClassVar[bool] = True
    share_of_rate: ClassVar[float] = 0.5

    def measure(self, x: np.ndarray, sfreq: float, electrodes: Sequence[str]) -> np.ndarray:
        return segments.in_small_blocks(lambda block: _measured(block, sfreq), x)

    def adapt(self, statistics: np.ndarray, electrodes: Sequence[str]) -> Arrays:
        mean = sum(own.astype(float) / _mean_power(own) for own in _covariances(statistics)) / len(statistics)
        shrunk = mean + _MEAN_SHRINKAGE * np.eye(statistics.shape[-1])
        return {"whitener": of_matrices(lambda values: values**-0.5, shrunk)}

    def vectors(self, statistics: np.ndarray, electrodes: Sequence[str], adapted: Arrays) -> np.ndarray:
        return segments.in_small_blocks(lambda block: _vectors(block, adapted.get("whitener")), statistics)

    def fit(self, enrolled: Enrolled) -> Arrays:
        variances = enrolled.windows.var(axis=0)
        is_power = np.arange(len(variances)) < FREQUENCIES * len(enrolled.electrodes)
        weight = np.sqrt(variances[~is_power].sum() / (variances[is_power].sum() + FLOOR))
        return fit_cosine(enrolled, scale=np.where(is_power, weight, 1), **SCORING["whitened"])

    def pack(self, x: np.ndarray, sfreq: float, electrodes: Sequence[str]) -> Arrays:
        if len(electrodes) <= FEW_ELECTRODES:
            rows, columns = np.triu_indices(len(electrodes))
            return {UNROUNDED: cross_spectra(x, sfreq)[..., rows, columns].astype(np.float32)}
        spectra = cross_spectra(x - x.mean(axis=1, keepdims=True, dtype=float), sfreq)
        if len(electrodes) <= _MOST_WITH_SPECTRA:
            return packing.pack_covariances(spectra, "spectra")
        bands = np.add.reduceat(spectra, BAND_STARTS, axis=1)
        return packing.pack_logs(_log_power(spectra), "power") | packing.pack_covariances(bands, "bands")

    def unpack(self, packed: Arrays, electrodes: Sequence[str], wanted: Sequence[str], *, average: bool) -> np.ndarray:
        own = [electrodes.index(name) for name in wanted]
        if UNROUNDED in packed:
            spectra = symmetric(packed[UNROUNDED], len(electrodes), own)
        elif len(electrodes) <= _MOST_WITH_SPECTRA:
            spectra = packing.unpack_covariances(packed, "spectra", own)
        else:
            return _narrowed(
                packing.unpack_logs(packed, "power")[..., own], packing.unpack_covariances(packed, "bands", own)
            )
        return summary(spectra, average=average).astype(np.float32)


def symmetric(upper: np.ndarray, size: int, channels: Sequence[int]) -> np.ndarray:
    """Matrices of these `channels`, from the upper triangles (..., values) of matrices of `size` channels."""
    place = np.zeros((size, size), dtype=int)
    place[np.triu_indices(size)] = np.arange(upper.shape[-1])
    return upper[..., np.maximum(place, place.T)[np.ix_(channels, channels)]]


def _narrowed(power: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    """Summaries in the average reference of their own channels, which may be only some of a dense cap's.

    The covariances are exact. The power at each frequency is taken to change as that of its whole band does.
    """
    referenced = average_referenced(covariances)
    band = np.searchsorted(BAND_STARTS, np.arange(FREQUENCIES), side="right") - 1
    return _joined(power + (_log_power(referenced) - _log_power(covariances))[:, band], referenced).astype(np.float32)
