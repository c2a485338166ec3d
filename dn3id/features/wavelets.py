"""Energies of the bands of a discrete wavelet transform."""

from functools import lru_cache

import numpy as np
import pywt
from numpy.lib.stride_tricks import as_strided

from dn3id.config.types import Count
from dn3id.errors import Dn3idError, suggest
from dn3id.features.base import TINY, Feature

_BLOCK = 8  # Coefficients of each kind from one block of samples.


@lru_cache(maxsize=16)
def _filters(wavelet: str) -> np.ndarray:
    """Both analysis filters as one matrix, from a block of samples to its coefficients, interleaved."""
    if wavelet not in pywt.wavelist(kind="discrete"):
        raise Dn3idError(f"unknown wavelet '{wavelet}'. {suggest(wavelet, pywt.wavelist(kind='discrete'))}")
    taps = np.array(pywt.Wavelet(wavelet).filter_bank[:2])[:, ::-1].T
    matrix = np.zeros((2 * _BLOCK + len(taps) - 2, 2, _BLOCK))
    for index in range(_BLOCK):
        matrix[2 * index : 2 * index + len(taps), :, index] = taps
    return matrix.transpose(1, 0, 2).copy()


@lru_cache(maxsize=64)
def _mirrored(size: int, before: int, after: int) -> np.ndarray:
    return np.pad(np.arange(size), (before, after), mode="symmetric")


def _one_level(padded: np.ndarray, size: int, filters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`pywt.dwt` with symmetric ends, as matrix products, which are several times as fast.

    The input and the approximation have room at both ends, so that no level is copied in order to mirror it.
    """
    rows, width = len(padded), filters.shape[1]
    overlap = width - 2 * _BLOCK
    count = (size + overlap + 1) // 2
    blocks = -(-count // _BLOCK)
    columns = overlap + _mirrored(size, overlap, 2 * _BLOCK * blocks - size)
    padded[:, :overlap] = padded[:, columns[:overlap]]
    padded[:, overlap + size : len(columns)] = padded[:, columns[overlap + size :]]
    frames = as_strided(padded, (blocks, rows, width), (16 * _BLOCK, padded.strides[0], 8))
    low, high = np.empty((rows, count + 2 * width)), np.empty((rows, blocks * _BLOCK))
    for matrix, out in zip(filters, (low[:, overlap : overlap + blocks * _BLOCK], high), strict=True):
        np.matmul(frames, matrix, out=out.reshape(rows, blocks, _BLOCK).transpose(1, 0, 2))
    return low, high[:, :count]


def bands(x: np.ndarray, wavelet: str, levels: int) -> list[np.ndarray]:
    """As `pywt.wavedec`: the approximation, then the details from coarsest to finest."""
    filters, size, details = _filters(wavelet), x.shape[-1], []
    overlap = filters.shape[1] - 2 * _BLOCK
    padded = np.empty((x.size // size, size + 2 * filters.shape[1]))
    padded[:, overlap : overlap + size] = x.reshape(-1, size)
    for _ in range(levels):
        padded, detail = _one_level(padded, size, filters)
        details.append(detail)
        size = detail.shape[1]
    return [band.reshape(*x.shape[:-1], -1) for band in (padded[:, overlap : overlap + size], *details[::-1])]


class WaveletEnergy(Feature):
    """The sum of squares of each level of detail, finest first, as in mne-features."""

    def __init__(self, wavelet: str = "db4", levels: Count = 6) -> None:
        self.wavelet, self.levels = wavelet, levels

    def measure(self, x: np.ndarray) -> np.ndarray:
        taps = _filters(self.wavelet).shape[1] - 2 * _BLOCK + 2
        levels = min(self.levels, pywt.dwt_max_level(x.shape[-1], taps))
        if not levels:
            raise Dn3idError(f"{x.shape[-1]} samples are too few for the wavelet {self.wavelet}. Lengthen the windows.")
        return np.stack([np.vecdot(band, band) for band in bands(x, self.wavelet, levels)[:0:-1]], axis=-1)


class InstantaneousEnergy(Feature):
    """IWE, Moctezuma's equation 2: the logarithm of each band's mean square."""

    def __init__(self, wavelet: str = "bior2.2", levels: Count = 4) -> None:
        self.wavelet, self.levels = wavelet, levels

    def _energy(self, band: np.ndarray) -> np.ndarray:
        return np.vecdot(band, band)

    def measure(self, x: np.ndarray) -> np.ndarray:
        energies = [self._energy(band) / band.shape[-1] for band in bands(x, self.wavelet, min(self.levels, 32))]
        return np.log10(np.stack(energies, axis=-1) + TINY)


class TeagerEnergy(InstantaneousEnergy):
    """TWE, Moctezuma's equation 3, summed over the coefficients that have both neighbours."""

    def _energy(self, band: np.ndarray) -> np.ndarray:
        return np.abs(band[..., 1:-1] ** 2 - band[..., :-2] * band[..., 2:]).sum(axis=-1)
