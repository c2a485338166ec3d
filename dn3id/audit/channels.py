"""Channels that are flat, or far noisier than the other channels of their recording."""

from typing import NamedTuple

import numpy as np

# Ratios to the recording's median channel.
_FLAT = 0.03
_NOISY, _NOISY_ALONE = 5.0, 12.0  # In both measures below, or in either.


class BadChannel(NamedTuple):
    name: str
    is_flat: bool
    amplitude: float  # As a ratio to that of the median channel.
    steps: float  # Likewise, of its steps from sample to sample, in which noise counts for more.

    def __str__(self) -> str:
        if not self.is_flat:
            return (
                f"{self.name} is noisy: its amplitude is {self.amplitude:.1f} times the median channel's, "
                f"and its steps from sample to sample are {self.steps:.1f} times as large"
            )
        if self.amplitude < 0.001:
            return f"{self.name} is flat"
        return f"{self.name} is flat, at {self.amplitude:.1%} of the median channel"


def _ratios(x: np.ndarray) -> np.ndarray:
    """The median over windows, so that blinks and other passing artefacts do not count."""
    deviations = np.median(x.std(axis=2), axis=0)
    live = deviations[deviations > 1e-6 * deviations.max()]
    return deviations / np.median(live) if len(live) else deviations


def bad_channels(x: np.ndarray, names: list[str]) -> list[BadChannel]:
    """`x` is (windows, channels, samples)."""
    found = []
    for name, *ratios in zip(names, _ratios(x).tolist(), _ratios(np.diff(x)).tolist(), strict=True):
        if max(ratios) < _FLAT:
            found.append(BadChannel(name, True, *ratios))
        elif min(ratios) > _NOISY or max(ratios) > _NOISY_ALONE:
            found.append(BadChannel(name, False, *ratios))
    return found
