"""From the positions of a cap's electrodes to the rows of Deep1010.

Heads and files differ in size and unit, so a sphere is fitted to each cap, and directions are compared.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from dn3id.channels.caps import customary_sites, number_of, other_names
from dn3id.channels.deep1010 import EEG_ROWS
from dn3id.channels.kinds import Channel
from dn3id.channels.labels import OLD_NAMES, site_name
from dn3id.channels.positions import position
from dn3id.errors import Dn3idError, collect_warnings, listing, suggest

Points = Mapping[str, Any]  # A name in capitals, to its coordinates to the right, to the front and upward.
_HEAD_RADIUS_MM = 90.0
_USUAL_CENTRE = np.array([0.0, 0.0, 0.04])  # In MNE's frame of the head, in metres.
_FEWEST_FOR_A_SPHERE = 12
_MOST_ASKEW_MM = 35.0
_ROWS = tuple(row for row in EEG_ROWS if row not in (*OLD_NAMES, "NZ"))


def points_of(montage: Any) -> dict[str, np.ndarray]:
    """The electrodes of an `mne.channels.DigMontage`. With no landmarks, its axes are taken to be the head's."""
    import mne

    with collect_warnings():
        points = mne.channels.transform_to_head(montage).get_positions()["ch_pos"]
    return {name.upper(): point for name, point in points.items()}


@cache
def builtin_montage(name: str) -> Points:
    import mne

    known = {builtin.lower(): builtin for builtin in mne.channels.get_builtin_montages()}
    spelt = known.get(name.lower().replace("standard_", "colin27_"))  # MNE's earlier name for it.
    if spelt is None:
        raise Dn3idError(f"MNE has no montage '{name}'. {suggest(name, known.values())}")
    points = points_of(mne.channels.make_standard_montage(spelt))
    return points | {other: points[listed] for other, listed in other_names(spelt, list(points)).items()}


def _sphere(points: np.ndarray) -> tuple[np.ndarray, float] | None:
    """The centre and radius that fit best, or None if the points are too few, flat or close together to tell."""
    spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if len(points) < _FEWEST_FOR_A_SPHERE or not spread[2] > 0.15 * spread[0]:
        return None
    system = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(system, np.square(points).sum(axis=1), rcond=None)[0][:3]
    return centre, float(np.linalg.norm(points - centre, axis=1).mean())


def _directions(points: Points) -> dict[str, np.ndarray]:
    coordinates = np.array(list(points.values()), dtype=float)
    if sphere := _sphere(np.unique(coordinates, axis=0)):
        coordinates -= sphere[0]
    else:
        coordinates -= _USUAL_CENTRE
        radii = np.linalg.norm(coordinates, axis=1)
        if not ((radii > 0.06) & (radii < 0.13)).all():
            raise Dn3idError("the positions are too few or too flat to fit a head to, and are not in metres on one")
    lengths = np.linalg.norm(coordinates, axis=1, keepdims=True)
    return dict(zip(points, coordinates / np.maximum(lengths, 1e-300), strict=True))


@cache
def _row_directions() -> dict[str, np.ndarray]:
    """On this head of MNE's, every electrode of BioSemi's and EasyCap's named caps is nearest to its own row."""
    points = builtin_montage("fsaverage_1005")
    return _directions({row: points[row] for row in _ROWS})


@cache
def _standard_sphere() -> tuple[np.ndarray, float]:
    """That of the head on which `position` puts the named electrodes."""
    sphere = _sphere(np.array([position(row) for row in _ROWS]))
    assert sphere is not None
    return sphere


def _millimetres(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Along the scalp, between each direction of `one` and each of `other`."""
    return _HEAD_RADIUS_MM * np.arccos(np.clip(one @ other.T, -1, 1))


def name_among(name: str, points: Points) -> str | None:
    """What a montage calls an electrode. 'CH12' and '012' are its 'E12', if it has one electrode of that number."""
    if name in points:
        return name
    number = number_of(name)
    same = [other for other in points if number is not None and number_of(other) == number]
    return same[0] if len(same) == 1 else None


def _check_axes(channels: Sequence[Channel], directions: Mapping[str, np.ndarray]) -> None:
    rows = _row_directions()
    named = [
        channel for channel in channels if site_name(channel.electrode or "") in rows and channel.name in directions
    ]
    off = {
        channel.name: _millimetres(directions[channel.name], rows[site_name(channel.electrode or "")])
        for channel in named
    }
    askew = [name for name, millimetres in off.items() if millimetres > _MOST_ASKEW_MM]
    if len(askew) > len(off) / 2:
        raise Dn3idError(
            f"the positions put {listing(askew, 4)} far from their sites, so their axes are not x to the right, "
            "y to the front and z upward"
        )


def is_unplaced(channel: Channel) -> bool:
    return channel.kind == "eeg" and channel.electrode is None and channel.between is None


def placed(channels: Sequence[Channel], points: Points, within: float) -> list[Channel]:
    """The channels, with each numbered electrode on the nearest free row that lies `within` so many millimetres.

    Named electrodes keep their rows. Then come the cap's customary 10-20 sites, and then the closest pairs.
    """
    directions = _directions(points)
    _check_axes(channels, directions)
    names = {index: name_among(channel.name, points) for index, channel in enumerate(channels) if is_unplaced(channel)}
    unplaced = {index: directions[name] for index, name in names.items() if name is not None}
    result = list(channels)
    if not unplaced:
        return result
    centre, radius = _standard_sphere()
    for index, direction in unplaced.items():
        result[index] = channels[index]._replace(point=tuple((centre + radius * direction).tolist()))

    free = set(_ROWS) - {site_name(channel.electrode) for channel in channels if channel.electrode}
    distances = _millimetres(np.array(list(unplaced.values())), np.array(list(_row_directions().values())))
    indices = list(unplaced)
    distances = distances.round()  # So that pairs which are equally close come in one order on every machine.
    close = [(float(distances[a, b]), indices[a], _ROWS[b]) for a, b in np.argwhere(distances <= within).tolist()]
    customary = customary_sites(list(points))
    close.sort(key=lambda pair: ((names[pair[1]], pair[2]) not in customary, pair))
    for millimetres, index, row in close:
        if row in free and result[index].electrode is None:
            result[index] = result[index]._replace(electrode=row, between=(row, None), millimetres=millimetres)
            free.remove(row)
    return result
