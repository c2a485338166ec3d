"""Finding the frequency at which each class was stimulated."""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from dn3id.config.types import Positive
from dn3id.features.base import TINY
from dn3id.pipelines.methods.base import PerWindow, as_windows, class_averages
from dn3id.pipelines.methods.filtering import filtered
from dn3id.pipelines.methods.geometry import covariances, whitener_of

_STEP_HZ = 0.1
_LOWEST_HZ, _HIGHEST_HZ = 5.0, 45.0
_NEIGHBOURS_HZ = 3.0  # A peak is measured against the spectrum this far to either side.
# In standard errors. Noise passes the first in about one search of a hundred. Once one class has shown that there is
# a stimulus, the second is enough for the others.
_CLEAR, _LIKELY = 5.0, 4.0


class Peak(NamedTuple):
    frequency: float
    strength: float  # In standard errors.


class PeakSpectrum(PerWindow):
    """How far each frequency stands above its neighbours, in steps of 0.1 Hz from 0, over all channels.

    The channels are whitened first, so that a weak source counts as much as a strong one, as in CCA.
    """

    def __init__(self, sfreq: Positive = 256.0) -> None:
        self.sfreq = sfreq

    def transform(self, x: np.ndarray) -> np.ndarray:
        x = filtered(as_windows(x), self.sfreq, min(_LOWEST_HZ - 1, self.sfreq / 4), None)
        x = (whitener_of(covariances(x, 0.01)) @ x).astype(np.float32)
        # The spectrum of the summed autocorrelation is the sum of the channels' spectra, and needs one long transform.
        padded = fft.next_fast_len(2 * x.shape[-1], real=True)
        correlation = fft.irfft((np.abs(fft.rfft(x, padded)) ** 2).sum(axis=1), padded)[:, : x.shape[-1]].astype(float)
        correlation[:, 0] /= 2
        size = round(self.sfreq / _STEP_HZ)
        power = fft.rfft(correlation[:, :size] * _lag_taper(min(size, x.shape[-1]), x.shape[-1]), size).real
        power = power[:, : round((2 * _HIGHEST_HZ + _NEIGHBOURS_HZ) / _STEP_HZ)]
        log_power = np.log(np.maximum(power, 1e-6 * power.max(axis=1, keepdims=True) + TINY))
        return log_power - _local_mean(log_power)


def _lag_taper(lags: int, samples: int) -> np.ndarray:
    """A window longer than the steps can resolve is smoothed, so that no peak falls between two steps."""
    return np.ones(lags) if lags == samples else 1 - np.arange(lags) / lags


def _local_mean(values: np.ndarray) -> np.ndarray:
    return uniform_filter1d(values, 2 * round(_NEIGHBOURS_HZ / _STEP_HZ) + 1, axis=-1)


def strongest_peaks(spectra: np.ndarray, y: np.ndarray) -> list[Peak]:
    """For each class, the frequency that, with its double, stands out most against the other classes."""
    _, places, counts = np.unique(y, return_inverse=True, return_counts=True)
    means = class_averages(spectra, y)
    variance = ((spectra - means[places]) ** 2).sum(axis=0) / max(1, len(y) - len(counts))
    spread = np.sqrt(_local_mean(variance).clip(TINY))
    searched = np.arange(round(_LOWEST_HZ / _STEP_HZ), min(round(_HIGHEST_HZ / _STEP_HZ) + 1, spectra.shape[1]))
    if not len(searched):
        return [Peak(0.0, 0.0)] * len(counts)
    peaks = []
    for mean, count in zip(means, counts, strict=True):
        others = (counts @ means - count * mean) / (len(y) - count)
        excess = (mean - others) / spread / np.sqrt(1 / count + 1 / (len(y) - count))
        own, double = excess[searched], np.pad(excess, (0, 2 * searched[-1]))[2 * searched]
        # A strong double does not make up for nothing at the frequency itself.
        strength = np.maximum(own, (own + np.minimum(double, 2 * own)) / np.sqrt(2))
        peaks.append(Peak(round(float(searched[strength.argmax()]) * _STEP_HZ, 1), float(strength.max())))
    return peaks


def stimulation_frequencies(spectra: np.ndarray, y: np.ndarray) -> list[float | None]:
    """For each class, its frequency, or None where it has no peak of its own. `spectra` are `PeakSpectrum`'s."""
    peaks = strongest_peaks(spectra, y)
    if max(peak.strength for peak in peaks) < _CLEAR:
        return [None] * len(peaks)
    return [peak.frequency if peak.strength >= _LIKELY else None for peak in peaks]


def harmonics_of(frequencies: list[float], harmonics: int, highest: float) -> list[float]:
    """Each frequency and its multiples up to `highest` Hz, once each and in order."""
    multiples = {round(frequency * multiple, 6) for frequency in frequencies for multiple in range(1, harmonics + 1)}
    return sorted(frequency for frequency in multiples if frequency <= highest)
