"""Short-time Fourier coefficients, in NumPy alone so that the gallery starts quickly."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dn3id.errors import Dn3idError

_VALUES_AT_ONCE = 2**16  # Overlapping segments are copied in pieces that stay in the processor's cache.


def basis(sfreq: float, *, low: float, high: float, step: float, taper: float, hum: Sequence[float] = ()) -> np.ndarray:
    """A matrix (samples, 2 * frequencies) that removes a segment's mean, tapers it, and gives the real
    parts and then the imaginary ones, scaled as a density. `taper` is Tukey's: 1 is Hann's window.
    The frequencies in `hum` are removed with the mean, so that they leak into no bin."""
    if high >= sfreq / 2:
        raise Dn3idError(f"A spectrum up to {high:g} Hz needs a rate above {2 * high:g} Hz, and this is {sfreq:g} Hz.")
    size = round(sfreq / step)
    edge = np.minimum(np.arange(size), size - np.arange(size)) / size
    window = np.where(edge < taper / 2, 0.5 - 0.5 * np.cos(2 * np.pi * edge / taper), 1.0)
    angles = 2 * np.pi * np.arange(size)[:, None] / sfreq * np.arange(low, high + step / 1e6, step)
    matrix = np.concatenate([np.cos(angles), np.sin(angles)], axis=1) * window[:, None]
    phases = 2 * np.pi * np.arange(size)[:, None] / sfreq * [each for each in hum if each < sfreq / 2]
    unwanted = np.linalg.qr(np.c_[np.ones(size), np.cos(phases), np.sin(phases)]).Q
    return (matrix - unwanted @ (unwanted.T @ matrix)) * np.sqrt(2 / (sfreq * (window**2).sum()))


def short_time(x: np.ndarray, sfreq: float, *, overlap: float, **band: Any) -> np.ndarray:
    """(windows, frequencies, channels, parts), whose squares sum over the parts to Welch's density."""
    matrix = basis(sfreq, **band)
    if x.shape[-1] < len(matrix):
        raise Dn3idError(f"A spectrum in steps of {band['step']:g} Hz needs windows of {1 / band['step']:g} s or more.")
    segments = sliding_window_view(x, len(matrix), axis=-1)[..., :: len(matrix) - int(len(matrix) * overlap), :]
    values = np.empty((len(x), segments.shape[1] * segments.shape[2], matrix.shape[1]))
    step = max(1, _VALUES_AT_ONCE // max(1, values.shape[1] * len(matrix)))
    for first in range(0, len(x), step):
        some = segments[first : first + step].astype(float, order="C")
        # One product for each window, so that its rounding does not depend on the others.
        np.matmul(some.reshape(len(some), -1, len(matrix)), matrix, out=values[first : first + step])
    values /= np.sqrt(segments.shape[2])
    return values.reshape(*x.shape[:2], -1, matrix.shape[1] // 2).transpose(0, 3, 1, 2)
