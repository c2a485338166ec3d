"""Simulated windows of each kind of task, in microvolts."""

import numpy as np

import dn3id

SFREQ = 128.0
CHANNELS = ["Fz", "C3", "C4", "Pz", "O1", "O2"]


def background(y, seconds, seed):
    """Noise that neighbouring channels share, on an offset such as an amplifier with no filter leaves."""
    random = np.random.default_rng(seed)
    sources = random.standard_normal((len(y), len(CHANNELS), round(seconds * SFREQ)))
    return 10 * (sources + 0.5 * np.roll(sources, 1, axis=1)), np.arange(sources.shape[-1]) / SFREQ, random


def evoked(windows=200, seed=0):
    """One window in five has a wave at 0.3 s on Pz."""
    y = (np.arange(windows) % 5 == 0).astype(int)
    x, times, _ = background(y, 0.8, seed)
    x[y == 1, 3] += 14 * np.exp(-(((times - 0.3) / 0.06) ** 2))
    return x, y


def flicker(frequencies=(0, 8.6, 13, 17), windows=80, seed=0, locked=False, seconds=2, size=5):
    """A frequency of 0 is rest."""
    y = np.arange(windows) % len(frequencies)
    x, times, random = background(y, seconds, seed)
    hertz = np.array(frequencies)[y, None]
    phase = y[:, None] if locked else random.uniform(0, 2 * np.pi, (windows, 1))
    x[:, 4:] += size * ((hertz > 0) * np.sin(2 * np.pi * hertz * times + phase))[:, None]
    return x, y


def imagery(windows=80, seed=0):
    """C3 or C4 is the weaker."""
    y = np.arange(windows) % 2
    x, _, _ = background(y, 2, seed)
    x[np.arange(windows), 1 + y] *= 0.7
    return x, y


def as_dataset(x, y, **keys):
    return dn3id.from_arrays(x * 1e-6, sfreq=SFREQ, channels=CHANNELS, y=y, **{"thinker": "p1"} | keys)
