"""Imitating a new sitting: the same brain, recorded after the cap was taken off and put on again."""

from collections.abc import Sequence

import numpy as np

from dn3id.channels.positions import position

_CAP_SHIFT, _ELECTRODE_SHIFT, _REACH = 0.005, 0.003, 0.08  # Metres.
_GAIN = 0.1


def _shifted_cap(electrodes: Sequence[str], random: np.random.Generator, strength: float) -> np.ndarray:
    """A matrix that interpolates the signal at slightly other places. Channels with no known place stay."""
    mixing = np.eye(len(electrodes))
    placed = [row for row, name in enumerate(electrodes) if position(name) is not None]
    if len(placed) > 1:
        points = np.array([position(electrodes[row]) for row in placed])
        moves = _CAP_SHIFT * random.standard_normal(3) + _ELECTRODE_SHIFT * random.standard_normal(points.shape)
        before, after = (
            np.exp(-np.square(own[:, None] - points).sum(axis=2) / _REACH**2)
            for own in (points, points + strength * moves)
        )
        mixing[np.ix_(placed, placed)] += (after - before) @ np.linalg.inv(before + 0.02 * np.eye(len(placed)))
    return mixing


def _noise(x: np.ndarray, sfreq: float, random: np.random.Generator) -> np.ndarray:
    """Contact noise and muscle, at every electrode and at the reference. Most get a little, and a few get much."""
    frequencies = np.fft.rfftfreq(x.shape[-1], 1 / sfreq).clip(0.5)
    spectra = np.abs(np.fft.rfft(x[:8])[..., (frequencies > 4) & (frequencies < 30)]) ** 2
    size = (x.shape[1] + 1, 1)
    contact = random.lognormal(-2, 1.5, size) * (frequencies / 14) ** -random.uniform(0, 2, size)
    muscle = random.lognormal(-3, 1.5, size) * frequencies**2 / (frequencies**2 + 30**2)
    amplitudes = np.sqrt((contact + muscle) * (np.median(spectra) if spectra.size else 0) / 2).astype(np.float32)
    draws = random.standard_normal((len(x), size[0], 2 * len(frequencies)), dtype=np.float32).view(np.complex64)
    noise = np.fft.irfft(amplitudes * draws, x.shape[-1])
    return noise[:, 1:] - noise[:, :1]


def new_sitting(
    x: np.ndarray, sfreq: float, electrodes: Sequence[str], random: np.random.Generator, strength: float = 1.0
) -> np.ndarray:
    """Windows (windows, electrodes, samples) of one session, with one shift of the cap, and one gain and one level
    of noise for each electrode."""
    gains = np.exp(strength * _GAIN * random.standard_normal((len(electrodes), 1)))
    mixing = (gains * _shifted_cap(electrodes, random, strength)).astype(x.dtype)
    offsets = x.mean(axis=-1, keepdims=True)
    return mixing @ (x - offsets) + offsets + strength * _noise(x - offsets, sfreq, random)
