"""The Fourier coefficients of a window's half seconds, laid out for products between its electrodes."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dn3id.errors import Dn3idError
from dn3id.features.cross_spectra import FEW_ELECTRODES, MAINS, OVERLAP, TAPER
from dn3id.features.fourier import basis

_SAMPLES_AT_ONCE = 2**16  # What is made of so many stays in the processor's cache.
_HERTZ_APART = 2.0  # The frequencies that half a second resolves.


def in_small_blocks(function: Callable[[np.ndarray], np.ndarray], windows: np.ndarray) -> np.ndarray:
    size = max(1, _SAMPLES_AT_ONCE // windows[0].size)
    return np.concatenate([function(windows[start : start + size]) for start in range(0, len(windows), size)])


@lru_cache(maxsize=16)
def _rows_of_basis(sfreq: float, step: int) -> np.ndarray:
    """(2, frequencies, samples): the cosines and the sines, every `step` hertz up to 44."""
    # `basis` spaces its frequencies as the segment's length resolves them, so odd and even ones are made apart.
    lows = (1.0, 2.0) if step == 1 else (2.0,)
    matrices = [basis(sfreq, low=low, high=low + 42, step=_HERTZ_APART, taper=TAPER, hum=MAINS).T for low in lows]
    samples = matrices[0].shape[1]
    return np.stack([own.reshape(2, -1, samples) for own in matrices], axis=2).reshape(2, -1, samples)


def coefficients(
    x: np.ndarray, sfreq: float, *, step: int, gain: float = 1.0, dtype: type = np.float32
) -> tuple[np.ndarray, np.ndarray]:
    """Real and imaginary parts (windows, frequencies, electrodes, segments), every 1 or 2 Hz up to 44 Hz.

    Their squares sum over the segments to Welch's density of `gain` times `x`. They are in an average reference,
    unless the electrodes are few.
    """
    rows = _rows_of_basis(sfreq, step)
    length = rows.shape[-1]
    if x.shape[-1] < length:
        raise Dn3idError(f"A spectrum in steps of {_HERTZ_APART:g} Hz needs windows of {1 / _HERTZ_APART:g} s or more.")
    # Offsets and what all electrodes share may dwarf the rest, so they go before the precision is lowered.
    centred = np.subtract(x, x[:, :, :1], dtype=np.result_type(x, dtype))
    if x.shape[1] > FEW_ELECTRODES:
        centred -= centred.mean(axis=1, keepdims=True)
    segments = sliding_window_view(centred.astype(dtype, copy=False), length, axis=-1)[
        :, :, :: length - int(length * OVERLAP)
    ]
    scaled = (rows * (gain / np.sqrt(segments.shape[2]))).reshape(-1, length).astype(dtype)
    # One product for each window, so that its rounding does not depend on the others.
    parts = scaled @ np.ascontiguousarray(segments).reshape(len(x), -1, length).mT
    parts = parts.reshape(len(x), 2, -1, *segments.shape[1:3])
    return parts[:, 0], parts[:, 1]
