"""Files of electrodes' positions: a table of name, x, y and z, or any that `mne.channels.read_custom_montage` reads."""

from pathlib import Path

import numpy as np

from dn3id.channels.kinds import Point
from dn3id.channels.montages import points_of
from dn3id.errors import Dn3idError, collect_warnings, listing
from dn3id.readers.sidecar import is_given, read_bids_columns
from dn3id.text import as_number

_NAME_COLUMNS = ("name", "label", "labels", "channel", "ch_name", "electrode", "site")
_LARGEST_BYTES = 2**22


def _from_table(path: Path) -> dict[str, Point]:
    columns = read_bids_columns(path)
    names = next((columns[name] for name in _NAME_COLUMNS if name in columns), None)
    if names is None or not {"x", "y", "z"} <= set(columns):
        raise Dn3idError(f"{path.name} needs the columns name, x, y and z. It has {listing(columns)}.")
    points: dict[str, Point] = {}
    for name, *cells in zip(names, columns["x"], columns["y"], columns["z"], strict=True):
        if not all(map(is_given, cells)):
            continue
        x, y, z = (as_number(cell.replace(",", ".").replace("\u2212", "-")) for cell in cells)
        if x is None or y is None or z is None or max(abs(x), abs(y), abs(z)) > 1e9:
            raise Dn3idError(f"{path.name} puts {name!r:.40} at {cells!r:.80}. Write three numbers, or n/a.")
        if points.setdefault(name, (x, y, z)) != (x, y, z):
            raise Dn3idError(f"{path.name} gives {name!r:.40} two positions. Keep one.")
    return points


def _by_mne(path: Path) -> dict[str, Point]:
    import mne

    try:
        with collect_warnings():
            points = points_of(mne.channels.read_custom_montage(path))
    except Exception as error:  # A broken file fails in many ways.
        raise Dn3idError(
            f"{path.name} cannot be read as positions ({type(error).__name__}: {error}). Give a file that MNE's "
            "read_custom_montage reads, or a .csv or .tsv with the columns name, x, y and z."
        ) from error
    return {name: tuple(point.tolist()) for name, point in points.items()}


def read_positions(path: Path) -> dict[str, Point]:
    """By the file's own names. An electrode at the origin has no position."""
    if path.stat().st_size > _LARGEST_BYTES:
        raise Dn3idError(f"{path.name} has more than {_LARGEST_BYTES:,} bytes, too many for a file of positions.")
    points = _from_table(path) if path.suffix.lower() in (".csv", ".tsv") else _by_mne(path)
    return {name: point for name, point in points.items() if np.isfinite(point).all() and any(point)}
