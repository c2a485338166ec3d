"""Features of the covariance between channels, in one band or a bank of them: the tangent space, and CSP."""

from typing import Annotated

import numpy as np
from pydantic import Field

from dn3id.config.types import Count, Positive, Probability
from dn3id.errors import Dn3idError
from dn3id.features.base import TINY, Feature

Bands = Annotated[tuple[tuple[Positive, Positive], ...], Field(max_length=64)]


def in_bands(x: np.ndarray, sfreq: float, bands: Bands) -> np.ndarray:
    """Windows as (windows, bands, channels, samples), by zero-phase Butterworth filters of order 4.

    With no bands there is one, which is the signal less its mean.
    """
    centred = x - x.mean(axis=-1, keepdims=True, dtype=float)
    if not bands:
        return centred[:, None]
    from scipy.signal import butter, sosfiltfilt

    filtered = []
    for low, high in bands:
        if not 0 < low < high < sfreq / 2:
            raise Dn3idError(
                f"bands: [{low:g}, {high:g}] is no band at {sfreq:g} Hz. "
                f"Give the lower edge first, and keep the upper edge below {sfreq / 2:g} Hz."
            )
        sections = butter(4, (low, high), "bandpass", fs=sfreq, output="sos")
        filtered.append(sosfiltfilt(sections, centred, padlen=min(27, x.shape[-1] - 1)))
    return np.stack(filtered, axis=1)


def _covariances(x: np.ndarray, sfreq: float, bands: Bands, shrinkage: float) -> np.ndarray:
    """(windows, bands, channels, channels). An average reference leaves them singular, which shrinkage mends."""
    signals = in_bands(x, sfreq, bands)
    covariances = signals @ signals.mT / x.shape[-1]
    power = np.trace(covariances, axis1=2, axis2=3)[..., None, None] / x.shape[1] + TINY
    return (1 - shrinkage) * covariances + shrinkage * power * np.eye(x.shape[1])


def _by_band(measured: np.ndarray) -> np.ndarray:
    """(bands, windows, channels, channels). Models of format 1 stored their one band without an axis for it."""
    return measured.reshape(len(measured), -1, *measured.shape[-2:]).swapaxes(0, 1)


class TangentSpace(Feature):
    """Each band's covariances, mapped by pyriemann to the tangent space at the mean of the training windows."""

    def __init__(self, shrinkage: Probability = 0.01, bands: Bands = (), sfreq: Positive = 256.0) -> None:
        self.shrinkage, self.bands, self.sfreq = shrinkage, bands, sfreq

    def measure(self, x: np.ndarray) -> np.ndarray:
        covariances = _covariances(x, self.sfreq, self.bands, self.shrinkage)
        return covariances if self.bands else covariances[:, 0]

    def learn(self, measured: np.ndarray) -> None:
        from pyriemann.tangentspace import TangentSpace as Projection

        self.unit_ = float(measured.diagonal(axis1=-2, axis2=-1).mean())
        self.projections_ = [Projection().fit(band / self.unit_) for band in _by_band(measured)]

    def project(self, measured: np.ndarray) -> np.ndarray:
        pairs = zip(self.projections_, _by_band(measured), strict=True)
        return np.hstack([projection.transform(band / self.unit_) for projection, band in pairs])


class CommonSpatialPatterns(Feature):
    """The log power of each band through the spatial filters that best tell the training classes apart."""

    def __init__(
        self, components: Count = 4, bands: Bands = (), shrinkage: Probability = 0.01, sfreq: Positive = 256.0
    ) -> None:
        self.components, self.bands, self.shrinkage, self.sfreq = components, bands, shrinkage, sfreq

    def measure(self, x: np.ndarray) -> np.ndarray:
        return _covariances(x, self.sfreq, self.bands, self.shrinkage)

    def learn_with_targets(self, measured: np.ndarray, targets: np.ndarray | None) -> None:
        from pyriemann.spatialfilters import CSP

        if targets is None or np.asarray(targets).dtype.kind == "f":
            raise Dn3idError("csp is fitted to classes. Use target: event or thinker, or the feature tangent_space.")
        self.unit_ = float(measured.diagonal(axis1=-2, axis2=-1).mean())
        self.filters_ = [CSP(self.components).fit(band / self.unit_, targets) for band in _by_band(measured)]

    def project(self, measured: np.ndarray) -> np.ndarray:
        pairs = zip(self.filters_, _by_band(measured), strict=True)
        return np.hstack([filters.transform(band / self.unit_) for filters, band in pairs])
