"""From the channels that a recording has to those that a network was built for."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
import torch

from dn3id.channels.labels import identity
from dn3id.channels.positions import position
from dn3id.errors import Dn3idError, collect_warnings, listing, require_braindecode, warn

_FEWEST_TO_INTERPOLATE = 4  # MNE fits a sphere to them.


def channel_info(names: Sequence[str]) -> list[dict[str, Any]]:
    """What braindecode calls `chs_info`. A channel that is no electrode lies at the origin."""
    points = [position(name) for name in names]
    return [
        {"ch_name": name, "kind": 2, "loc": np.pad(np.zeros(3) if point is None else point, (0, 9))}
        for name, point in zip(names, points, strict=True)
    ]


def usual_spelling(name: str) -> str:
    """Such as Fp1, Cz and FCC3h, for a model that looks names up with regard to case."""
    if position(name) is None:
        return name
    return identity(name).replace("FP", "Fp").replace("Z", "z").replace("H", "h")


def _electrodes(name: str) -> list[str]:
    """The two electrodes of a bipolar channel such as FP1-F7, or else the channel itself."""
    pair = [identity(part) for part in identity(name).split("-")]
    return pair if len(pair) == 2 and all(position(part) is not None for part in pair) else [identity(name)]


def _interpolated(own: dict[str, torch.Tensor], wanted: list[str], method: str) -> dict[str, torch.Tensor]:
    sources = [name for name in own if position(name) is not None]
    targets = [name for name in wanted if position(name) is not None]
    if len(sources) < _FEWEST_TO_INTERPOLATE or not targets:
        return {}
    with collect_warnings(), mne.use_log_level("ERROR"):
        layer = require_braindecode("modules").ChannelInterpolationLayer(
            channel_info(sources), channel_info(targets), mode="always", method=method
        )
    return dict(zip(targets, layer.matrix @ torch.stack([own[name] for name in sources]), strict=True))


def mixing(
    have: Sequence[str], wanted: Sequence[str], title: str, *, method: str = "spline", always: bool = False
) -> torch.Tensor:
    """A matrix (wanted, have), and a warning of all that it does beyond putting channels in order.

    A channel is found by its name, so T5 is P7. A bipolar one is the difference of its electrodes. An electrode that
    is missing (with `always`, every electrode) is interpolated. A channel that cannot be had in these ways is zero.
    """
    own = dict(zip(map(identity, have), torch.eye(len(have)), strict=True))
    parts = [[identity(name)] if identity(name) in own else _electrodes(name) for name in wanted]
    needed = list(dict.fromkeys(name for pair in parts for name in pair))
    estimates = _interpolated(own, [name for name in needed if always or name not in own], method)
    rows, matrix = own | estimates, torch.zeros(len(wanted), len(have))
    for row, (first, *second) in zip(matrix, parts, strict=True):
        if all(name in rows for name in (first, *second)):
            row += rows[first] - sum(rows[name] for name in second)
    if not matrix.any():
        raise Dn3idError(
            f"{title} takes the channels {listing(wanted)}, and the data have none of them, but {listing(have)}. "
            "Name the electrodes with rename_channels."
        )
    changes = {
        "interpolated": [] if always else list(estimates),
        "set to zero": [name for name, row in zip(wanted, matrix, strict=True) if not row.any()],
        "not used": [name for name, column in zip(have, matrix.T, strict=True) if not column.any()],
    }
    if said := [f"{change}: {listing(names)}" for change, names in changes.items() if names]:
        warn(f"{title} takes other channels than the data have. These are {'; these are '.join(said)}.")
    return matrix
