"""What all figures share."""

import io
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

# Names are users' text: a dollar sign in one must not start a formula.
STYLE: Any = {
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # Otherwise matplotlib measures every tick to place a title.
    "font.size": 9,
    "legend.frameon": False,
    "legend.fontsize": 8,
}
MOST_IN_A_LEGEND = 14


class Margins(NamedTuple):
    """Inches beside each panel, for its labels."""

    left: float = 0.65
    right: float = 0.15
    bottom: float = 0.5
    top: float = 0.5


class Picture(NamedTuple):
    png: bytes
    inches: float  # Its width.


def picture_of(figure: Figure, simulated: bool) -> Picture:
    if simulated:
        figure.suptitle("Simulated data", color="C3", fontsize=9, x=0.01, ha="left")
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=120, pil_kwargs={"compress_level": 3})
    return Picture(image.getvalue(), figure.get_figwidth())


def panels(
    count: int = 1, *, width: float = 4.2, height: float = 3.2, margins: Margins | None = None
) -> tuple[Figure, Any]:
    """Without `margins`, matplotlib measures the labels, which takes longer than drawing the figure."""
    figure = Figure(figsize=(width * count, height), layout=None if margins else "constrained")
    if margins is None:
        return figure, figure.subplots(1, count, squeeze=False)[0]
    size = (1 - (margins.left + margins.right) / width) / count, 1 - (margins.bottom + margins.top) / height
    corners = [((number + margins.left / width) / count, margins.bottom / height) for number in range(count)]
    return figure, [figure.add_axes((*corner, *size)) for corner in corners]


def room_for(names: Sequence[str]) -> float:
    """Inches that the longest of these takes as a tick's label."""
    return 0.15 + 0.066 * max(len(short(name)) for name in names)


def colours(count: int) -> Any:
    return colormaps["tab10"](np.arange(count)) if count <= 10 else colormaps["turbo"](np.linspace(0.03, 0.97, count))


def legend(axes: Any, names: Sequence[str], handles: Sequence[Any]) -> None:
    if 1 < len(names) <= MOST_IN_A_LEGEND:
        axes.figure.legend(
            handles,
            [short(name, 48) for name in names],
            loc="outside lower center",
            ncols=2 if max(map(len, names)) > 16 else 5,
        )


def short(name: str, limit: int = 22) -> str:
    return name if len(name) <= limit else f"{name[: limit // 2 - 1]}..{name[1 - limit // 2 :]}"


def name_ticks(axis: Any, names: Sequence[str], *, most: int = 40, **style: Any) -> None:
    """With many names, every few are written."""
    step = -(-len(names) // most)
    axis.set_ticks(range(0, len(names), step), [short(name) for name in names[::step]], fontsize=7, **style)


def log_axis(axes: Any, ticks: Sequence[float], names: Sequence[str] | None = None) -> None:
    """matplotlib's own labels for a logarithmic axis are formulas."""
    axes.set_xscale("log")
    axes.set_xticks(ticks, names or [f"{tick:.3g}" for tick in ticks])
    axes.minorticks_off()
