"""The log spectrum, and the Riemannian tangent space of covariances."""

import numpy as np

from dn3id.config.types import NonNegative, Positive, Probability
from dn3id.errors import Dn3idError
from dn3id.features.base import TINY, Feature
from dn3id.features.fourier import short_time


class LogSpectrum(Feature):
    """Welch's spectrum of each channel, from `low` to `high` Hz in steps of `step`."""

    def __init__(
        self, sfreq: Positive = 256.0, low: NonNegative = 2.0, high: Positive = 44.0, step: Positive = 2.0
    ) -> None:
        self.sfreq, self.low, self.high, self.step = sfreq, low, high, step

    def measure(self, x: np.ndarray) -> np.ndarray:
        if self.low > self.high:
            raise Dn3idError("log_spectrum: low must not be above high.")
        spectra = short_time(x, self.sfreq, low=self.low, high=self.high, step=self.step, taper=1.0, overlap=0.5)
        return np.log((spectra**2).sum(axis=-1) + TINY).transpose(0, 2, 1)


class TangentSpace(Feature):
    """Covariances, mapped by pyriemann to the tangent space at the mean of the training windows."""

    def __init__(self, shrinkage: Probability = 0.01) -> None:
        self.shrinkage = shrinkage  # An average reference leaves covariances singular.

    def measure(self, x: np.ndarray) -> np.ndarray:
        centred = x - x.mean(axis=-1, keepdims=True, dtype=float)
        covariances = centred @ centred.transpose(0, 2, 1) / x.shape[-1]
        power = np.trace(covariances, axis1=1, axis2=2)[:, None, None] / x.shape[1] + TINY
        return (1 - self.shrinkage) * covariances + self.shrinkage * power * np.eye(x.shape[1])

    def learn(self, measured: np.ndarray) -> None:
        from pyriemann.tangentspace import TangentSpace as Projection

        self.unit_ = float(measured.diagonal(axis1=1, axis2=2).mean())
        self.projection_ = Projection().fit(measured / self.unit_)

    def project(self, measured: np.ndarray) -> np.ndarray:
        return self.projection_.transform(measured / self.unit_)
