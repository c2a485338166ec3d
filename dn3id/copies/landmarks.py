"""Moments that every copy of a signal agrees on: the peaks of its amplitude in a band of frequencies."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

_SAMPLES_AT_ONCE = 1 << 18
_HOP = 0.55  # The time between two values of the amplitude, in widths of the window. It times a peak to about 1 ms.
_HOPS_A_BLOCK = 13  # The window is as long as a block, and so ends about 3.5 widths from its middle.
_BEST_HEIGHT = 2.8  # Of a peak, as a multiple of its row's usual amplitude.


class Band(NamedTuple):
    """A Gaussian filter."""

    middle: float  # In Hz.
    deviation: float  # In Hz.


class Amplitudes(NamedTuple):
    values: np.ndarray  # (rows, times)
    start: float  # The time of the first column, in seconds.
    rate: float


class Peaks(NamedTuple):
    rows: np.ndarray
    seconds: np.ndarray


@lru_cache(maxsize=32)
def _filter(band: Band, sfreq: float) -> tuple[np.ndarray, int]:
    """The filter for a block of samples and, beside it, for the next block; and the samples between outputs."""
    width = sfreq / (2 * np.pi * band.deviation)
    hop = max(1, round(_HOP * width))
    hops = round(_HOP * _HOPS_A_BLOCK * width / hop)
    times = np.arange(2 * hops * hop)[:, None] - hop * np.arange(hops) - (hops * hop - 1) / 2
    window = np.maximum(np.exp(-((times / width) ** 2) / 2) - np.exp(-((hops * hop / 2 / width) ** 2) / 2), 0)
    wavelets = window * np.exp(2j * np.pi * band.middle / sfreq * times)
    return np.hstack(np.split(wavelets.astype(np.complex64).view(np.float32), 2)), hop


def amplitudes_of(data: np.ndarray, pairs: np.ndarray, band: Band, sfreq: float) -> Amplitudes:
    """The amplitude in the band of each row of `data`, and then of row n less row n + 1 for each n in `pairs`."""
    matrix, hop = _filter(band, sfreq)
    block, samples = len(matrix), data.shape[1]
    blocks = -(-samples // block) + 1
    filtered = np.empty((len(data) + len(pairs), blocks - 1, block // hop), dtype=np.complex64)
    # From one sample to the next, a signal has no offset and little of its 1/f slope.
    steps = np.zeros((min(len(data), _SAMPLES_AT_ONCE // samples + 1), blocks * block), dtype=np.float32)
    for first in range(0, len(data), len(steps)):
        some = data[first : first + len(steps)]
        np.subtract(some[:, 1:], some[:, :-1], out=steps[: len(some), : samples - 1])
        both = (steps[: len(some)].reshape(-1, block) @ matrix).view(np.complex64).reshape(len(some), blocks, 2, -1)
        np.add(both[:, :-1, 0], both[:, 1:, 1], out=filtered[first : first + len(some)])
    filtered[len(data) :] = filtered[pairs] - filtered[pairs + 1]
    return Amplitudes(np.abs(filtered).reshape(len(filtered), -1), block / 2 / sfreq, sfreq / hop)


def merits_of(amplitudes: Amplitudes) -> np.ndarray:
    """How good a landmark each value is: zero but at peaks, and best at a high peak that is not an artefact."""
    values = np.fmax(amplitudes.values, 0)  # NaN is no peak.
    usual = (np.sqrt(values).sum(axis=1) / np.count_nonzero(values, axis=1)) ** 2
    heights = values / (_BEST_HEIGHT * usual[:, None]).astype(np.float32)
    merits = np.fmax(np.minimum(heights, 1 / heights), 0)
    merits[:, 1:-1] *= (values[:, 1:-1] > values[:, :-2]) & (values[:, 1:-1] >= values[:, 2:])
    return merits


def peaks_of(amplitudes: Amplitudes, merits: np.ndarray, span: tuple[float, float], count: int) -> Peaks:
    """About `count` peaks within `span` seconds: the best in each of some equal stretches of each row."""
    values, start, rate = amplitudes
    first = max(1, int(np.ceil((span[0] - start) * rate)))
    stop = min(int((span[1] - start) * rate) + 1, values.shape[1] - 1)
    if stop <= first:
        return Peaks(np.empty(0, dtype=int), np.empty(0))
    stretches = min(max(1, round(count / len(values))), max(1, (stop - first) // 4))
    length = -(-(stop - first) // stretches)
    padded = np.zeros((len(values), stretches * length), dtype=np.float32)
    padded[:, : stop - first] = merits[:, first:stop]
    columns = padded.reshape(-1, stretches, length).argmax(axis=2) + np.arange(stretches) * length
    rows, found = np.nonzero(np.take_along_axis(padded, columns, axis=1))
    columns = first + columns[rows, found]
    left, top, right = (values[rows, columns + shift].astype(float) for shift in (-1, 0, 1))
    between = 0.5 * (left - right) / (left - 2 * top + right)  # The top of a parabola through the three.
    return Peaks(rows, start + (columns + between) / rate)
