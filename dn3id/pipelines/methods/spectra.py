"""The power in frequency bands."""

import numpy as np

from dn3id.config.types import Positive
from dn3id.features.base import TINY
from dn3id.pipelines.methods.base import PerWindow, as_windows
from dn3id.pipelines.methods.filtering import Bands, in_bands

USUAL_BANDS = ((1.0, 4.0), (4.0, 8.0), (8.0, 13.0), (13.0, 30.0), (30.0, 45.0))


class BandPower(PerWindow):
    """The log power of each channel in each band; if `relative`, as a share of the channel's power in all of them."""

    def __init__(self, bands: Bands = USUAL_BANDS, relative: bool = False, sfreq: Positive = 256.0) -> None:
        self.bands, self.relative, self.sfreq = bands, relative, sfreq

    def transform(self, x: np.ndarray) -> np.ndarray:
        signals = in_bands(as_windows(x), self.sfreq, self.bands)
        power = np.stack([band.var(axis=-1) for band in signals], axis=-1) + TINY
        if self.relative:
            power /= power.sum(axis=-1, keepdims=True)
        return np.log(power).reshape(len(x), -1)
