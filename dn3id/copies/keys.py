"""The key of a short piece of signal: whether its amplitude rises or falls from frame to frame, in each of some bands.

A filter or a change of scale multiplies all the frames of a band alike, and so leaves the key as it was.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dn3id.copies.layout import KEY_BITS

_BANDS, _FRAMES = 4, 12
_HOP = 0.5  # The time between frames, multiplied by the distance between bands.
_WIDTH = 0.33  # The standard deviation of a frame's Gaussian window, likewise.
_TAILS = 3.2  # Where the window ends, in standard deviations.
# A piece gets no key if different recordings could have it in common. The limits are ratios of amplitudes.
_FAINTEST = 3e-3  # Of a band to the whole piece. Below it lies the rounding error of mains hum or of a drift.
_STEADIEST = 0.08  # Of the change between frames to their level. Below it lies a steady oscillation.
_SPIKIEST = 3.0  # Of the mean frame to the geometric mean. Above it lie pulses, and pieces that are partly flat.
_SPARSEST = 0.25  # Of the mean step between samples to the root mean square. Below it lie triggers and counters.
_MOST_ALIKE = 0.5  # The mean correlation between bands. Above it lie heartbeats, blinks and steps.
_NEAR_BITS = 5  # Two patterns that differ in no more bits are nearly the same.


class Grid(NamedTuple):
    """The bands and frames of one kind of key. Wide bands need only a short piece; narrow ones survive more filters."""

    lowest: float  # The middle of the first band, in Hz.
    spacing: float  # From one band to the next, in Hz.

    @property
    def highest(self) -> float:
        return self.lowest + (_BANDS - 1) * self.spacing

    @property
    def reach(self) -> float:
        """The seconds of signal that a key needs on each side of its landmark."""
        return ((_FRAMES - 1) / 2 * _HOP + _TAILS * _WIDTH) / self.spacing


@lru_cache(maxsize=32)
def _wavelets(grid: Grid, sfreq: float) -> np.ndarray:
    """A column for each band and frame, and then one for each of their slopes in time, as pairs of real numbers."""
    half = int(grid.reach * sfreq)
    frames = (np.arange(_FRAMES) - (_FRAMES - 1) / 2) * _HOP / grid.spacing
    times = np.arange(-half, half + 1)[:, None, None] / sfreq - frames
    frequencies = grid.lowest + grid.spacing * np.arange(_BANDS)[:, None]
    width = _WIDTH / grid.spacing
    floor = np.exp(-(_TAILS**2) / 2)
    window = np.maximum(np.exp(-((times / width) ** 2) / 2) - floor, 0)
    waves = np.exp(2j * np.pi * frequencies * times)
    # Each sums to zero, and so is deaf to an offset.
    waves = waves - (window * waves).sum(axis=0) / window.sum(axis=0)
    wavelets = window * waves
    slopes = times / width**2 * (window + floor) * (window > 0) * waves
    slopes = slopes - window * slopes.sum(axis=0) / window.sum(axis=0)
    both = np.stack([wavelets, slopes], axis=1) / np.linalg.norm(wavelets, axis=0)
    return both.reshape(len(times), -1).astype(np.complex64).view(np.float32)


def _root_mean_square(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.vecdot(rows, rows) / rows.shape[1])


def patterns_of(pieces: np.ndarray, delays: np.ndarray, grid: Grid, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Each piece's rises and falls, and whether it looks like EEG. Landmarks lie `delays` seconds after the middles."""
    pieces = pieces - pieces.mean(axis=1, keepdims=True)
    both = (pieces @ _wavelets(grid, sfreq)).view(np.complex64).reshape(-1, 2, _BANDS, _FRAMES)
    frames = np.abs(both[:, 0] + delays.astype(np.float32)[:, None, None] * both[:, 1])
    levels = frames.mean(axis=2)
    frames /= levels[:, :, None]
    changes = np.diff(frames, axis=2)
    swings = frames - 1
    swings /= np.linalg.norm(swings, axis=2, keepdims=True)
    likeness = (np.square(swings.sum(axis=1)).sum(axis=1) - _BANDS) / (_BANDS * (_BANDS - 1))
    steps = np.abs(np.diff(pieces, axis=1))
    usable = (
        (levels.min(axis=1) > _FAINTEST * _root_mean_square(pieces))
        & (np.abs(changes).mean(axis=(1, 2)) > _STEADIEST)
        & (np.log(frames).mean(axis=(1, 2)) > -np.log(_SPIKIEST))
        & (likeness < _MOST_ALIKE)
        & (steps.mean(axis=1) > _SPARSEST * _root_mean_square(steps))
    )
    return (changes > 0).reshape(len(pieces), -1), usable


def distinctive(patterns: np.ndarray, seconds: np.ndarray, grid: Grid) -> np.ndarray:
    """Which patterns are unlike those of other moments. What recurs in one recording would recur in another."""
    signs = np.where(patterns, np.float32(1), np.float32(-1))
    near = signs @ signs.T.copy() >= patterns.shape[1] - 2 * _NEAR_BITS  # NumPy mirrors a symmetric product slowly.
    one, other = np.divmod(np.flatnonzero(near), len(near))
    apart = np.abs(seconds[one] - seconds[other]) > _HOP / grid.spacing
    return np.bincount(one[apart], minlength=len(patterns)) == 0


def keys_for(patterns: np.ndarray, grid: Grid) -> np.ndarray:
    """Multiplicative hashing to fewer bits: hundreds of patterns share each key."""
    numbers = patterns @ (1 << np.arange(patterns.shape[1], dtype=np.uint64))
    numbers |= np.uint64(round(10 * grid.lowest)) << np.uint64(patterns.shape[1])
    return (numbers * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(64 - KEY_BITS)).astype(np.int64)
