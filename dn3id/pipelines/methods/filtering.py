"""Filters that see one window at a time."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy import fft

from dn3id.config.types import Count, Positive
from dn3id.errors import Dn3idError
from dn3id.pipelines.methods.base import PerWindow, as_windows

Bands = Annotated[tuple[tuple[Positive, Positive], ...], Field(min_length=1, max_length=256)]


def check_band(low: float | None, high: float | None, sfreq: float) -> None:
    edges = [edge for edge in (low, high) if edge is not None]
    if edges != sorted(set(edges)) or any(not 0 < edge < sfreq / 2 for edge in edges):
        raise Dn3idError(
            f"{' to '.join(f'{edge:g}' for edge in edges)} Hz is no band at a rate of {sfreq:g} Hz. "
            f"Give the lower edge first, and keep both between 0 and {sfreq / 2:g} Hz."
        )


@lru_cache(maxsize=256)
def butterworth_gain(samples: int, sfreq: float, low: float | None, high: float | None, order: int) -> np.ndarray:
    """The gain of a Butterworth filter that is run forward and back, at each frequency of a cosine transform."""
    check_band(low, high, sfreq)
    # The tangent is the bilinear transform's warping, which makes this the digital filter that SciPy designs.
    warped = np.tan(np.pi / 2 * np.arange(samples) / samples)
    lower, upper = (np.tan(np.pi * (edge or 0) / sfreq) for edge in (low, high))
    with np.errstate(divide="ignore", over="ignore"):
        if low and high:
            distance = (warped**2 - lower * upper) / (warped * (upper - lower))
        elif low:
            distance = lower / warped
        elif high:
            distance = warped / upper
        else:
            distance = np.zeros(samples)
        return 1 / (1 + distance ** (2 * order))


def filtered(x: np.ndarray, sfreq: float, low: float | None, high: float | None, order: int = 4) -> np.ndarray:
    """A zero-phase Butterworth filter, with each window mirrored at its ends, so that no offset or drift rings."""
    return fft.idct(fft.dct(x) * butterworth_gain(x.shape[-1], sfreq, low, high, order))


def in_bands(x: np.ndarray, sfreq: float, bands: Iterable[tuple[float, float]], order: int = 4) -> Iterator[np.ndarray]:
    """The windows, filtered to each band in turn."""
    coefficients = fft.dct(x)
    for low, high in bands:
        yield fft.idct(coefficients * butterworth_gain(x.shape[-1], sfreq, low, high, order))


class Bandpass(PerWindow):
    """A zero-phase Butterworth filter of each window. Either edge, in Hz, may be left out."""

    def __init__(
        self, low: Positive | None = None, high: Positive | None = None, order: Count = 4, sfreq: Positive = 256.0
    ) -> None:
        self.low, self.high, self.order, self.sfreq = low, high, order, sfreq

    def transform(self, x: np.ndarray) -> np.ndarray:
        if self.low is None and self.high is None:
            raise Dn3idError("give low, high or both, in Hz.")
        return filtered(as_windows(x), self.sfreq, self.low, self.high, self.order)
