"""Figures that compare conditions: identification curves, calibration, transfer and channel removal."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from dn3id.channels.labels import identity
from dn3id.evaluation.summary import Scored, Summary
from dn3id.report import scalp
from dn3id.report.drawing import colours, legend, log_axis, name_ticks, panels, short
from dn3id.report.tables import shown, title_of
from dn3id.targets.named_metrics import PERSON

_MOST_ROWS = 60


def _having(summary: Summary, key: str) -> list[Scored]:
    return [fold for fold in summary.scored() if key in fold.outcome.details]


def comparison(summary: Summary) -> Figure | None:
    measure = summary.first.design.measure
    rows = [row for row in summary.rows if row.estimate.headline.metric == measure.name]
    if not 1 < len(rows) <= _MOST_ROWS:
        return None
    figure, (axes,) = panels(width=8.4, height=1.1 + 0.24 * len(rows))
    for place, row in enumerate(rows):
        headline, colour = row.estimate.headline, "C3" if row.estimate.leakage.is_leaky else "C0"
        if headline.value is not None:
            axes.plot(headline.value, place, "o", color=colour)
        if headline.interval:
            axes.plot(headline.interval, [place, place], color=colour)
        if headline.baseline is not None:
            axes.plot(headline.baseline, place, "|", color="grey", markersize=9)
    axes.set_yticks(range(len(rows)), [short(row.name, 60) for row in rows])
    axes.set_xlabel(f"{measure.title}, with its 95% interval over people; grey is the score with no EEG")
    axes.set_ylim(len(rows) - 0.5, -0.5)
    if measure.scale != "other":
        axes.set_xlim(0, 1.02 if measure.scale == "rate" else None)
    axes.grid(axis="x", alpha=0.3)
    return figure


def _curves(summary: Summary, keys: dict[str, tuple[str, str]]) -> tuple[Figure, Any] | None:
    """One colour for each cell, and one line style for each dataset."""
    folds = _having(summary, next(iter(keys)))[:_MOST_ROWS]
    if not folds:
        return None
    figure, axes = panels(len(keys), height=3.3 + 0.1 * min(len(folds), 14))
    cells = list(dict.fromkeys(fold.cell.name for fold in folds))
    conditions = list(dict.fromkeys(fold.outcome.condition for fold in folds))
    for panel, (key, (across, up)) in zip(axes, keys.items(), strict=True):
        handles = []
        for fold in folds:
            style = {
                "color": colours(len(cells))[cells.index(fold.cell.name)],
                "linestyle": ("-", "--", ":", "-.")[conditions.index(fold.outcome.condition) % 4],
            }
            handles += panel.plot(*np.array(fold.outcome.details[key]).T, marker="." if key != "det" else "", **style)
        panel.set(xlabel=across, ylabel=up, ylim=(0, 1.02))
        panel.grid(alpha=0.3)
    legend(axes[0], [fold.name for fold in folds], handles)
    return figure, axes


def det_and_ranks(summary: Summary) -> Figure | None:
    drawn = _curves(
        summary, {"det": ("False accepts", "False rejects"), "ranks": ("Rank", "True person within that rank")}
    )
    if drawn is None:
        return None
    log_axis(drawn[1][0], [0.001, 0.01, 0.1, 0.5], ["0.1%", "1%", "10%", "50%"])
    drawn[1][1].xaxis.get_major_locator().set_params(integer=True)
    return drawn[0]


def length_and_channels(summary: Summary) -> Figure | None:
    drawn = _curves(summary, {"probe_length": ("Probe length (s)", "Rank-1"), "channels": ("Channels", "Rank-1")})
    return drawn[0] if drawn else None


def calibration(summary: Summary) -> Figure | None:
    rows: list[dict[str, Any]] = [
        {"cell": fold.cell.name, "share": 100 * fold.outcome.details["calibration"]} | fold.outcome.metrics
        for fold in _having(summary, "calibration")
    ]
    if not rows:
        return None
    figure, axes = panels(2, height=3.5)
    cells = pd.DataFrame(rows).groupby("cell", sort=False)
    for panel, metric in zip(axes, ("mcc", "auc"), strict=True):
        handles = []
        for _, own in cells:
            values = own[metric].astype(float).groupby(own["share"])
            handles.append(
                panel.errorbar(values.mean().index, values.mean(), values.std().fillna(0), marker="o", capsize=3)
            )
        panel.set(
            xlabel="Calibration (% of trials); 0 is strict LOSO",
            ylabel=title_of(metric),
            xticks=sorted({row["share"] for row in rows}),
        )
    legend(axes[0], list(cells.groups), handles)
    return figure


def transfer_matrix(summary: Summary) -> Figure | None:
    measure = summary.first.design.measure
    metric = measure.name.removeprefix(PERSON)  # A fold records the metrics of its windows.
    rows = [
        {"cell": fold.cell.name, "value": fold.outcome.metrics.get(metric)} | fold.outcome.details
        for fold in _having(summary, "source")
    ]
    if not rows:
        return None
    cells = list(pd.DataFrame(rows).groupby("cell", sort=False))[:4]
    figure, axes = panels(len(cells), width=3.8, height=3.8)
    for panel, (name, own) in zip(axes, cells, strict=True):
        matrix = own.pivot_table("value", "source", "target", sort=False)
        highest = 1 if measure.scale == "rate" else None
        panel.imshow(matrix, cmap="Blues", vmin=0, vmax=highest, alpha=0.6, aspect="auto")
        for (row, column), value in np.ndenumerate(matrix.to_numpy()):
            if np.isfinite(value):
                panel.text(column, row, shown(value, metric), ha="center", va="center")
        name_ticks(panel.xaxis, list(matrix.columns), rotation=30)
        name_ticks(panel.yaxis, list(matrix.index))
        panel.set(xlabel="Target", ylabel="Source", title=f"{short(str(name), 40)}\n{title_of(metric)}".strip())
    return figure


def _head(axes: Any, order: dict[str, float]) -> None:
    scalp.outline(axes)
    size, font = (520, 7) if len(order) < 25 else (170, 4)
    for name, place in order.items():
        if (point := scalp.flat_position(name)) is not None:
            axes.scatter(*point, s=size, c=[place], cmap="YlGnBu", vmin=1, vmax=1.7 * len(order), edgecolors="grey")
            axes.text(*point, f"{identity(name)}\n{place:.3g}", ha="center", va="center", fontsize=font)
    axes.set_title("Order of removal (1 went first), mean over folds")


def channel_removal(summary: Summary) -> Figure | None:
    folds = _having(summary, "channel_removal")
    if not folds:
        return None
    steps = [fold.outcome.details["channel_removal"] for fold in folds if fold.cell.name == folds[0].cell.name]
    figure, (curve, head) = panels(2, height=4)
    means = pd.DataFrame([step for own in steps for step in own]).groupby("channels")[["validation", "test"]].mean()
    curve.plot(means["validation"], ".--", label="validation, which chose")
    curve.plot(means["test"], ".-", label="test")
    curve.set(xlabel="Channels", ylabel="Accuracy", title=short(folds[0].cell.name, 50))
    curve.legend()
    orders = [[*(step["removed"] for step in own[1:]), *own[-1]["kept"]] for own in steps]
    _head(
        head, pd.DataFrame([{name: place for place, name in enumerate(order, 1)} for order in orders]).mean().to_dict()
    )
    return figure
