"""The whitened spectrum: the baseline that other encoders are measured against."""

from collections.abc import Sequence

import numpy as np

from dn3id.config.types import Positive
from dn3id.encoders.base import Encoder
from dn3id.encoders.scoring import Enrolled, fit_cosine
from dn3id.features.cross_spectra import BINS, FLOOR
from dn3id.features.fourier import short_time
from dn3id.provenance.record import Arrays


class WhitenedSpectrum(Encoder):
    """Each channel's log spectrum, in an average reference."""

    shrinkage: Positive = 0.3

    def measure(self, x: np.ndarray, sfreq: float, electrodes: Sequence[str]) -> np.ndarray:
        referenced = x - x.mean(axis=1, keepdims=True, dtype=float) if x.shape[1] > 1 else x
        coefficients = short_time(referenced, sfreq, overlap=0.5, taper=1.0, **BINS)
        return np.log((coefficients**2).sum(axis=-1) + FLOOR).reshape(len(x), -1)

    def fit(self, enrolled: Enrolled) -> Arrays:
        return fit_cosine(enrolled, shrinkage=self.shrinkage)
