"""Statistics of each channel."""

import numpy as np

from dn3id.features.base import Feature


def _moments(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Mean, variance (n - 1), skewness and Pearson's kurtosis. A flat channel has 0 for the last two."""
    size, centred = x.shape[-1], x.astype(float)
    mean = centred.sum(axis=-1) / size
    centred -= mean[..., None]
    squares = centred * centred
    second = np.vecdot(centred, centred) / size
    divisor = np.where(second > (1e-14 * mean) ** 2, second, np.inf)
    skewness = np.vecdot(squares, centred) / size / divisor**1.5
    return mean, second * size / max(1, size - 1), skewness, np.vecdot(squares, squares) / size / divisor**2


class Moments(Feature):
    """Mean, variance, skewness and kurtosis, as mne-features defines them, each for all channels in turn."""

    def measure(self, x: np.ndarray) -> np.ndarray:
        return np.stack(_moments(x), axis=1)


class NineStatistics(Feature):
    """Moctezuma's StV: mean, maximum, minimum, deviation, variance, kurtosis, skewness, sum and median."""

    def measure(self, x: np.ndarray) -> np.ndarray:
        mean, variance, skewness, kurtosis = _moments(x)
        ordered, size = np.sort(x, axis=-1), x.shape[-1]
        median = (ordered[..., size // 2].astype(float) + ordered[..., (size - 1) // 2]) / 2
        values = (
            mean,
            ordered[..., -1],
            ordered[..., 0],
            np.sqrt(variance),
            variance,
            kurtosis,
            skewness,
            mean * size,
            median,
        )
        return np.stack(values, axis=-1)
