"""What all figures share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

# Names are users' text: a dollar sign in one must not start a formula.
STYLE: Any = {
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "legend.fontsize": 8,
}
MOST_IN_A_LEGEND = 14


def panels(count: int = 1, *, width: float = 4.2, height: float = 3.2) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width * count, height), layout="constrained")
    return figure, figure.subplots(1, count, squeeze=False)[0]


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
