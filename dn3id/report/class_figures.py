"""How the classes differ in the signal: their curves at two channels, and a map of the scalp."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dn3id.report import scalp
from dn3id.report.class_profiles import Profiles
from dn3id.report.drawing import colours, short

_MOST_MAPS = 6
_WIDTH, _CURVES_HEIGHT, _MAPS_HEIGHT = 11.0, 3.3, 2.2  # Inches.


def _curves(axes: Any, profiles: Profiles, means: np.ndarray, errors: np.ndarray | None) -> list[Any]:
    lines = []
    for place, colour in enumerate(colours(len(profiles.classes))):
        lines += axes.plot(profiles.points, means[place], color=colour, linewidth=1.2)
        if errors is not None:
            low, high = means[place] - errors[place], means[place] + errors[place]
            axes.fill_between(profiles.points, low, high, color=colour, alpha=0.2, linewidth=0)
    axes.margins(x=0)
    return lines


def _maps(profiles: Profiles, positive: str | None, unit: str) -> dict[str, np.ndarray]:
    """By title, a value for each channel, at the time or frequency at which the classes differ most."""
    if len(scalp.placed(profiles.channels)) < 2:
        return {}
    if len(profiles.classes) == 2:
        first = 0 if positive == profiles.classes[0] else 1
        point = profiles.contrast.max(axis=0).argmax()
        names = " less ".join(short(profiles.classes[place], 14) for place in (first, 1 - first))
        difference = profiles.means[first] - profiles.means[1 - first]
        return {f"{names}\nat {profiles.points[point]:.3g} {unit}": difference[:, point]}
    maps = {}
    for place, name in enumerate(profiles.classes[:_MOST_MAPS]):
        difference = profiles.means[place] - np.delete(profiles.means, place, axis=0).mean(axis=0)
        point = np.abs(difference / profiles.noise[:, None]).max(axis=0).argmax()
        maps[f"{short(name, 14)} less the others\nat {profiles.points[point]:.3g} {unit}"] = difference[:, point]
    return maps


def _layout(maps: int) -> tuple[Figure, list[Any], list[Any], Any]:
    """Two panels for curves, those for maps, and one for their colour bar. One map stands beside the curves."""
    below = _MAPS_HEIGHT if maps > 1 else 0.0
    height = _CURVES_HEIGHT + below
    figure = Figure(figsize=(_WIDTH, height))

    def panel(left: float, bottom: float, across: float, up: float) -> Any:
        return figure.add_axes((left / _WIDTH, bottom / height, across / _WIDTH, up / height))

    width = 4.0 if maps == 1 else 5.4
    curves = [panel(0.7 + number * width, below + 0.5, width - 0.8, 2.0) for number in range(2)]
    if maps == 1:
        return figure, curves, [panel(8.1, 0.3, 2.1, 2.1)], panel(10.25, 0.6, 0.1, 1.5)
    heads = [panel(0.2 + 1.65 * number, 0.05, 1.65, 1.65) for number in range(maps)]
    return figure, curves, heads, panel(0.3 + 1.65 * maps, 0.25, 0.1, 1.3) if maps else None


def _with_maps(profiles: Profiles, maps: dict[str, np.ndarray], unit: str) -> tuple[Figure, list[Any]]:
    """A figure with its maps, and two empty panels."""
    figure, curves, heads, bar = _layout(len(maps))
    if maps:
        limit = float(np.abs(list(maps.values())).max()) or 1.0
        for axes, (title, values) in zip(heads, maps.items(), strict=True):
            colouring = scalp.scalp_map(axes, profiles.channels, values, limit)
            axes.set_title(title, fontsize=8)
        figure.colorbar(colouring, cax=bar, label=unit)
    return figure, curves


def _legend(figure: Figure, profiles: Profiles, lines: list[Any]) -> None:
    pairs = zip(profiles.classes, profiles.counts, strict=True)
    names = [f"{short(name)} ({count:,} {profiles.unit})" for name, count in pairs]
    figure.legend(lines, names, loc="upper center", ncols=min(len(names), 6), bbox_to_anchor=(0.55, 1))


def _most_telling(profiles: Profiles) -> np.ndarray:
    return np.argsort(-profiles.contrast.max(axis=1), kind="stable")


def class_averages(profiles: Profiles, positive: str | None) -> Figure:
    figure, panels = _with_maps(profiles, _maps(profiles, positive, "s"), "uV")
    for axes, channel in zip(panels, _most_telling(profiles), strict=False):
        lines = _curves(axes, profiles, profiles.means[:, channel], profiles.errors[:, channel])
        axes.axhline(0, color="grey", linewidth=0.5)
        axes.set(title=short(profiles.channels[channel]), xlabel="Seconds from the event", ylabel="uV")
    panels[1].set_visible(len(profiles.channels) > 1)
    _legend(figure, profiles, lines)
    return figure


def class_spectra(profiles: Profiles, positive: str | None) -> Figure:
    figure, (whole, apart) = _with_maps(profiles, _maps(profiles, positive, "Hz"), "dB")
    lines = _curves(whole, profiles, profiles.means.mean(axis=1), None)
    whole.set(title="Mean of the channels", xlabel="Hz", ylabel="dB (uV squared a hertz)")
    channel = _most_telling(profiles)[0]
    means = profiles.means[:, channel]
    _curves(apart, profiles, means - means.mean(axis=0), profiles.errors[:, channel])
    apart.set(title=short(profiles.channels[channel]), xlabel="Hz", ylabel="dB from the mean of the classes")
    _legend(figure, profiles, lines)
    return figure
