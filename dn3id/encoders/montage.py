"""The electrodes and the reference on which recordings are compared."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_REREFERENCED = 1e-3  # Referencing to a recording's own electrodes leaves one direction with rounding alone.


class Montage(NamedTuple):
    electrodes: tuple[str, ...]
    average: bool  # Everything is first brought to the average reference of these electrodes.


def has_own_reference(spectra: np.ndarray) -> bool:
    """Whether cross-spectra look as a small headset records: not referenced to any of their own electrodes."""
    variances = np.linalg.eigvalsh(spectra.sum(axis=(0, 1), dtype=float))
    return bool(variances[0] > _REREFERENCED * variances[1])


def common(recordings: Sequence[tuple[Sequence[str], bool]]) -> Montage:
    """Of recordings' electrodes, and whether each has its own reference. It is kept if all have one montage."""
    shared = tuple(name for name in recordings[0][0] if all(name in others for others, _ in recordings[1:]))
    return Montage(shared, not all(own and len(electrodes) == len(shared) for electrodes, own in recordings))
