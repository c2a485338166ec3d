"""Cross-spectra from 2 to 44 Hz, on which the default encoder and the filter bank are built."""

from collections.abc import Sequence

import numpy as np

from dn3id.features.fourier import short_time

BINS = {"low": 2.0, "high": 44.0, "step": 2.0}
FREQUENCIES = 22
TAPER, OVERLAP = 0.5, 0.75
MAINS = (50.0, 60.0)  # Their hum follows the electrodes' contact, not the person.
FEW_ELECTRODES = 7  # An average reference costs one dimension, which so few cannot spare.
FLOOR = 1e-24  # V^2/Hz, far below any amplifier's noise.


def cross_spectra(x: np.ndarray, sfreq: float, hum: Sequence[float] = MAINS) -> np.ndarray:
    """(windows, frequencies, channels, channels). Any subset of channels, in any reference, follows from it."""
    coefficients = np.ascontiguousarray(short_time(x, sfreq, overlap=OVERLAP, taper=TAPER, hum=hum, **BINS))
    return coefficients @ coefficients.swapaxes(-1, -2)


def average_referenced(matrices: np.ndarray) -> np.ndarray:
    """Cross-spectra or covariances (..., channels, channels), as they are in an average reference."""
    means = matrices.mean(axis=-1, keepdims=True, dtype=np.result_type(matrices, float))
    return matrices - means - means.swapaxes(-1, -2).conj() + means.mean(axis=-2, keepdims=True)
