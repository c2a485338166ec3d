"""Methods for responses that have the same shape after each event, such as the P300."""

from typing import Any, Self

import numpy as np
from scipy import fft, linalg
from sklearn.base import BaseEstimator, TransformerMixin

from dn3id.config.types import Count, Positive
from dn3id.features.base import TINY
from dn3id.pipelines.methods.base import PerWindow, as_windows, centred, class_averages
from dn3id.pipelines.methods.filtering import butterworth_gain
from dn3id.pipelines.methods.geometry import covariances, shrunk

_CUTOFF = 0.4  # Of the new rate.


def downsampled(x: np.ndarray, sfreq: float, rate: float) -> np.ndarray:
    if rate >= sfreq:
        return x
    samples = x.shape[-1]
    kept = max(1, round(samples * rate / sfreq))
    coefficients = fft.dct(x) * butterworth_gain(samples, sfreq, None, _CUTOFF * rate, 4)
    return fft.idct(coefficients[..., :kept]) * kept / samples


class Downsample(PerWindow):
    """Windows at `rate` Hz, low-passed at 0.4 of that. `demean` also takes away each channel's mean."""

    def __init__(self, rate: Positive = 40.0, demean: bool = False, sfreq: Positive = 256.0) -> None:
        self.rate, self.demean, self.sfreq = rate, demean, sfreq

    def transform(self, x: np.ndarray) -> np.ndarray:
        x = downsampled(as_windows(x), self.sfreq, self.rate)
        return centred(x) if self.demean else x


class Waveform(PerWindow):
    """The samples of all channels as one vector, downsampled to `rate` Hz."""

    def __init__(self, rate: Positive = 40.0, sfreq: Positive = 256.0) -> None:
        self.rate, self.sfreq = rate, sfreq

    def transform(self, x: np.ndarray) -> np.ndarray:
        return downsampled(as_windows(x), self.sfreq, self.rate).reshape(len(x), -1)


class DampArtifacts(TransformerMixin, BaseEstimator):
    """Scales down a channel of a window that is over `limit` times as large as is usual in training, as in a blink.

    Unlike rejection it keeps every window, so test windows are all scored.
    """

    def __init__(self, limit: Positive = 1.5) -> None:
        self.limit = limit

    def fit(self, x: np.ndarray, y: Any = None) -> Self:
        self.usual_ = np.median(as_windows(x).std(axis=-1, keepdims=True), axis=0)
        return self

    def transform(self, x: np.ndarray) -> np.ndarray:
        excess = x.std(axis=-1, keepdims=True) / (self.limit * self.usual_ + TINY)
        return x / np.maximum(excess, 1)


class XdawnCovariances(TransformerMixin, BaseEstimator):
    """The covariance of each window with the classes' average responses, through `nfilter` xDAWN filters a class.

    After Rivet et al. (2009) and Barachant (2014), with OAS shrinkage.
    """

    def __init__(self, nfilter: Count = 2) -> None:
        self.nfilter = nfilter

    def fit(self, x: np.ndarray, y: np.ndarray) -> Self:
        x = as_windows(x)
        everything = shrunk(covariances(np.hstack(list(x)), 0.0), 1e-6)  # An average reference leaves it singular.
        filters, responses = [], []
        for average in class_averages(x, y):
            _, vectors = linalg.eigh(covariances(average, 0.0), everything)
            best = vectors.T[::-1][: self.nfilter]
            best = best / np.linalg.norm(best, axis=1, keepdims=True)
            filters.append(best)
            responses.append(best @ average)
        self.filters_, self.responses_ = np.vstack(filters), np.vstack(responses)
        return self

    def transform(self, x: np.ndarray) -> np.ndarray:
        responses = np.broadcast_to(self.responses_, (len(x), *self.responses_.shape))
        return covariances(np.concatenate([responses, self.filters_ @ x], axis=1))
