"""The person encoder's front end: from windows to band spectra, and from those to families of features."""

from collections.abc import Sequence

import numpy as np

from dn3id.encoders import segments
from dn3id.encoders.matrices import shrunk_log
from dn3id.provenance.record import Arrays

MOST_ELECTRODES = 32
# Those that most caps and headsets have come first, so that two dense caps keep nearly the same ones.
_PREFERRED = """
    FP1 FP2 F7 F3 FZ F4 F8 T7 C3 CZ C4 T8 P7 P3 PZ P4 P8 O1 O2 AF3 AF4 FC5 FC6 AF7 AF8 TP9 TP10 OZ PO7 PO8 CP5 CP6
    CP1 CP2 FC1 FC2 PO3 PO4 TP7 TP8
"""
_FREQUENCIES = np.arange(1.0, 45.0)
_FLOOR = 1e-12  # Microvolts squared a hertz, far below any amplifier's noise.
_MICROVOLTS = 1e6
_DEAD = 1e-3  # No electrode counts as weaker than this share of the median one, so a dead one has a bounded effect.
_SHRINKAGE = 0.05  # A covariance's weakest directions change most with the electrodes' gain and place.


def _triangles(*centres: float) -> np.ndarray:
    """Overlapping bands (bands, frequencies). Each peaks at its centre and falls to zero at its neighbours'."""
    return np.array([np.interp(_FREQUENCIES, centres, row) for row in np.eye(len(centres))], dtype=np.float32)


_POWER_BANDS = _triangles(*range(1, 15), 16, 18, 20, 22, 25, 28, 32, 37, 44)
_COVARIANCE_BANDS = _triangles(1, 5, 9, 13, 20, 28, 44) @ _POWER_BANDS.T  # As shares of the power bands.
_ARTEFACT_BANDS = _triangles(1, 6, 14, 44)
# A family is an array (windows, bands, places). Its places are alike, so one learnt matrix serves them all.
FAMILIES = {
    "level": len(_POWER_BANDS),  # The log spectrum, averaged over the electrodes.
    "power": len(_POWER_BANDS),  # Each electrode's difference from that.
    "variance": len(_COVARIANCE_BANDS),  # The diagonal of the logarithm of each band's covariance,
    "coupling": len(_COVARIANCE_BANDS),  # its real part for each pair of electrodes,
    "lag": len(_COVARIANCE_BANDS),  # and its imaginary part.
}


def kept_electrodes(electrodes: Sequence[str]) -> list[str]:
    """All of them, or `MOST_ELECTRODES` of a dense cap: the common ones, and then others spread along the list."""
    if len(electrodes) <= MOST_ELECTRODES:
        return list(electrodes)
    common = [name for name in _PREFERRED.split() if name in electrodes][:MOST_ELECTRODES]
    others = sorted(set(electrodes) - set(common), key=lambda name: (len(name), name))
    spread = np.linspace(0, len(others) - 1, MOST_ELECTRODES - len(common)).round().astype(int)
    kept = {*common, *(others[index] for index in spread)}
    return [name for name in electrodes if name in kept]


def _in_bands(bands: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    means = bands / bands.sum(axis=1, keepdims=True) @ spectra.reshape(*spectra.shape[:2], -1)
    return means.reshape(len(spectra), -1, *spectra.shape[2:])


def _steadying(power: np.ndarray) -> np.ndarray:
    """Weights (windows, frequencies, 1, segments) that scale each segment to the window's typical power in four
    broad bands, so that a blink or a twitch of muscle counts no more than any other half second."""
    broad = (_ARTEFACT_BANDS @ power.reshape(*power.shape[:2], -1)).reshape(len(power), -1, *power.shape[2:]) + _FLOOR
    ordered, count = np.sort(broad, axis=-1), broad.shape[-1]
    medians = (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2
    weights = 1 / (broad / medians[..., None]).mean(axis=2).clip(0.1)
    weights /= weights.mean(axis=-1, keepdims=True)
    return (_ARTEFACT_BANDS.T @ weights)[:, :, None]


def _summed_spectra(x: np.ndarray, sfreq: float, dtype: type) -> np.ndarray:
    """The real plus the imaginary part of `band_spectra`. One is symmetric and the other antisymmetric, so their sum
    holds both."""
    real, imaginary = segments.coefficients(x, sfreq, step=1, gain=_MICROVOLTS, dtype=dtype)
    gains = np.sqrt(_steadying(real * real + imaginary * imaginary)).repeat(x.shape[1], axis=2)
    real *= gains
    imaginary *= gains
    return _in_bands(_POWER_BANDS, real @ (real - imaginary).mT + imaginary @ (real + imaginary).mT)


def _hermitian(sums: np.ndarray) -> np.ndarray:
    return (sums + sums.mT + 1j * (sums - sums.mT)) / 2


def band_spectra(x: np.ndarray, sfreq: float) -> np.ndarray:
    """Complex cross-spectra (windows, bands, electrodes, electrodes) of windows in volts. They are in an average
    reference, unless the electrodes are few."""
    return _hermitian(_summed_spectra(x, sfreq, float))


def _summary_of_sums(sums: np.ndarray) -> np.ndarray:
    power = sums.diagonal(axis1=2, axis2=3).clip(0)
    logs = np.log(power + _DEAD * np.median(power, axis=2, keepdims=True) + _FLOOR)
    covariances = _in_bands(_COVARIANCE_BANDS, sums).reshape(len(logs), -1, logs.shape[-1])
    return np.concatenate([logs, covariances], axis=1, dtype=np.float32)


def summary(spectra: np.ndarray) -> np.ndarray:
    """Each electrode's log spectrum and then the covariances of broader bands, as one real array."""
    return _summary_of_sums(spectra.real + spectra.imag)


def measured(x: np.ndarray, sfreq: float) -> np.ndarray:
    """The summary of the windows' band spectra, in single precision."""
    return _summary_of_sums(segments.in_small_blocks(lambda block: _summed_spectra(block, sfreq, np.float32), x))


def families(statistics: np.ndarray) -> Arrays:
    """The features that `FAMILIES` lists, from what `summary` gives."""
    power, size = statistics[:, : len(_POWER_BANDS)], statistics.shape[-1]
    sums = statistics[:, len(_POWER_BANDS) :].reshape(len(statistics), -1, size, size)
    sums = sums / (sums.diagonal(axis1=2, axis2=3).mean(axis=2)[..., None, None] + _FLOOR)
    logs = shrunk_log(_hermitian(sums), _SHRINKAGE)
    level, variance = power.mean(axis=2, keepdims=True), logs.diagonal(axis1=2, axis2=3).real
    pairs = logs[(..., *np.triu_indices(size, 1))]
    return {
        "level": level,
        "power": power - level,
        "variance": variance - variance.mean(axis=2, keepdims=True),
        "coupling": pairs.real,
        "lag": pairs.imag,
    }
