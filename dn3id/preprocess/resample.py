"""Resampling, by a polyphase filter or by the nearest sample."""

from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dn3id.readers.recording import Recording

_LARGEST_MATRIX = 2**19


def _reach(up: int, down: int) -> int:
    """How many input samples the filter sees on each side."""
    return 10 * max(up, down) // up + 1


@lru_cache(maxsize=8)
def _block_matrix(up: int, down: int) -> np.ndarray:
    """`scipy.signal.resample_poly`'s filter, laid out to map a block of input to a block of output.

    As a matrix product it runs several times as fast as scipy's loop, with the same values.
    """
    repeats, reach, half = max(1, 64 // down), _reach(up, down), 10 * max(up, down)
    taps = np.sinc(np.arange(-half, half + 1) / max(up, down)) * np.kaiser(2 * half + 1, 5.0)
    taps *= up / taps.sum()
    lags = np.arange(repeats * up) * down - np.arange(-reach, repeats * down + reach)[:, None] * up
    return np.where(np.abs(lags) <= half, taps[np.clip(lags + half, 0, 2 * half)], 0).astype(np.float32)


def polyphase(data: np.ndarray, up: int, down: int) -> np.ndarray:
    """Each row's mean is set aside, because the filter would turn a DC offset into ripple."""
    size, reach = data.shape[1], _reach(up, down)
    wanted, mean = -(-size * up // down), data.mean(axis=1, keepdims=True)
    if up * (down + 2 * reach) > _LARGEST_MATRIX:
        from scipy.signal import resample_poly

        return resample_poly(data - mean, up, down, axis=1, padtype="edge") + mean
    matrix = _block_matrix(up, down)
    step, blocks = len(matrix) - 2 * reach, -(-wanted // matrix.shape[1])
    result = np.empty((len(data), blocks, matrix.shape[1]), dtype=np.float32)
    padded = np.empty(blocks * step + 2 * reach, dtype=np.float32)
    frames = sliding_window_view(padded, len(matrix))[::step]
    for row, offset, out in zip(data, mean, result, strict=True):
        padded[reach : reach + size] = row - offset
        padded[:reach], padded[reach + size :] = padded[reach], padded[reach + size - 1]
        np.matmul(np.ascontiguousarray(frames), matrix, out=out)
        out += offset.astype(np.float32)
    return result.reshape(len(data), -1)[:, :wanted]


def _nearest(data: np.ndarray, ratio: float) -> np.ndarray:
    columns = np.floor(np.arange(int(np.ceil(data.shape[1] * ratio - 1e-9))) / ratio + 0.5).astype(int)
    return data[:, np.minimum(columns, data.shape[1] - 1)]


def _decimate_then_nearest(data: np.ndarray, ratio: float) -> np.ndarray:
    """The T-Vectors paper's way: no filter."""
    factor = max(1, int(1 / ratio + 1e-9))
    return _nearest(data[:, ::factor], ratio * factor)[:, : int(np.ceil(data.shape[1] * ratio - 1e-9))]


def resample(recording: Recording, sfreq: float, method: str = "polyphase") -> Recording:
    ratio = Fraction(sfreq / recording.sfreq).limit_denominator(20_000)
    if ratio == 1:
        return replace(recording, sfreq=sfreq)
    pieces, segments, first = [], [], 0
    stim = recording.indices("stim")
    for segment, data in zip(recording.segments, recording.pieces(), strict=True):
        if method == "nearest":
            piece = _decimate_then_nearest(data, float(ratio))
        else:
            piece = polyphase(data, ratio.numerator, ratio.denominator)
            if stim:  # Codes must stay whole.
                piece[stim] = _nearest(data[stim], float(ratio))
        pieces.append(piece)
        segments.append(segment._replace(first=first, size=piece.shape[1]))
        first += piece.shape[1]
    data = pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)
    return replace(recording, data=data, sfreq=sfreq, segments=tuple(segments))
