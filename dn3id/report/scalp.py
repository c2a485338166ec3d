"""A head seen from above, with the angle from the crown as the radius."""

from typing import Any

import numpy as np
from matplotlib.patches import Circle

from dn3id.channels.positions import position

_CENTRE = (0, 0.015, 0.04)  # Of the sphere, in metres.
_RADIUS = 1.25  # Of the outline. The electrodes around the head, such as T7 and Fpz, lie at about 1.
_FEWEST_TO_INTERPOLATE = 12
_PIXELS = 80
_ROOM_FOR_A_NAME = 0.35
_REACH = 0.6  # Of an electrode. Further from all of them, the map is left blank.


def flat_position(channel: str) -> np.ndarray | None:
    if (point := position(channel)) is None:
        return None
    x, y, z = point - _CENTRE
    return np.array([x, y]) / (np.hypot(x, y) + 1e-9) * np.arctan2(np.hypot(x, y), z) / (np.pi / 2)


def outline(axes: Any) -> Circle:
    head = axes.add_patch(Circle((0, 0), _RADIUS, fill=False))
    axes.plot([-0.13, 0, 0.13], [1.24, 1.4, 1.24], color="black", linewidth=1)
    axes.set(xlim=(-1.45, 1.45), ylim=(-1.45, 1.45), aspect="equal")
    axes.axis("off")
    return head


def placed(channels: list[str]) -> dict[int, np.ndarray]:
    """The position of each channel that has one of its own, by its place in the list."""
    found: dict[tuple[float, ...], int] = {}
    for number, channel in enumerate(channels):
        if (point := flat_position(channel)) is not None:
            found.setdefault(tuple(point), number)
    return {number: np.array(point) for point, number in found.items()}


def scalp_map(axes: Any, channels: list[str], values: np.ndarray, limit: float) -> Any:
    """A few electrodes are drawn as coloured discs, since a surface between them would be mostly invented."""
    from scipy.interpolate import RBFInterpolator
    from scipy.spatial.distance import pdist

    positions = placed(channels)
    points, values = np.stack(list(positions.values())), values[list(positions)]
    scale: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    if len(points) < _FEWEST_TO_INTERPOLATE:
        outline(axes)
        is_crowded = pdist(points).min() < _ROOM_FOR_A_NAME
        if not is_crowded:
            for number, (x, y) in positions.items():
                axes.text(x, y + 0.17, channels[number], ha="center", fontsize=6)
        return axes.scatter(*points.T, c=values, s=70 if is_crowded else 130, edgecolors="grey", zorder=3, **scale)
    side = np.linspace(-_RADIUS, _RADIUS, _PIXELS)
    pixels = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    surface = RBFInterpolator(points, values, kernel="linear")(pixels)
    surface[np.linalg.norm(pixels[:, None] - points, axis=-1).min(axis=1) > _REACH] = np.nan
    image = axes.imshow(surface.reshape(_PIXELS, -1), origin="lower", extent=(-_RADIUS, _RADIUS) * 2, **scale)
    image.set_clip_path(outline(axes))
    axes.plot(*points.T, "k.", markersize=1.5)
    return image
