"""Where electrodes lie on a standard head."""

from functools import cache

import numpy as np

from dn3id.channels.labels import identity


@cache
def _standard() -> dict[str, np.ndarray]:
    import mne

    points = mne.channels.transform_to_head(mne.channels.make_standard_montage("colin27_1005")).get_positions()
    return {name.upper(): point for name, point in points["ch_pos"].items()} | {"NZ": points["nasion"]}


def position(label: str) -> np.ndarray | None:
    """Metres to the right, to the front and upward, or None for a label that names no electrode."""
    return _standard().get(identity(label))
