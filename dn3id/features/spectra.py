"""The log spectrum."""

import numpy as np

from dn3id.config.types import NonNegative, Positive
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
