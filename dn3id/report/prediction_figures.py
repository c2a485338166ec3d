"""Figures of one experiment's training and predictions."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dn3id.evaluation.combining import Person
from dn3id.report.drawing import MOST_IN_A_LEGEND, Margins, colours, name_ticks, panels, room_for, short
from dn3id.report.score_curves import Roc
from dn3id.targets.named_metrics import Measure
from dn3id.text import natural_key


def learning_curves(histories: list[list[dict[str, float]]]) -> Figure | None:
    frames = [pd.DataFrame(history) for history in histories if history]
    if not frames:
        return None
    has_accuracy = "validation_accuracy" in frames[0]
    figure, axes = panels(1 + has_accuracy, margins=Margins(left=0.75))
    opacity = max(0.3, 1 / len(frames))
    for number, frame in enumerate(frames):
        for panel, key, colour in ((0, "loss", "C0"), (0, "validation_loss", "C1"), (1, "validation_accuracy", "C1")):
            if key in frame:
                (line,) = axes[panel].plot(frame["epoch"], frame[key], ".-", color=colour, alpha=opacity)
                if number == 0:
                    line.set_label("training" if key == "loss" else "validation")
    for panel, name in zip(axes, ("Loss", "Accuracy"), strict=False):
        panel.set(xlabel="Epoch", ylabel=name)
        panel.legend()
    return figure


def confusion_matrix(predictions: pd.DataFrame, unit: str) -> Figure:
    """`unit` is what a row of `predictions` is: windows or people."""
    names = sorted({*predictions["true"], *predictions["predicted"]}, key=natural_key)
    shares = pd.crosstab(predictions["true"], predictions["predicted"], normalize="index").reindex(
        index=names, columns=names, fill_value=0
    )
    side, room = float(np.clip(1.8 + 0.13 * len(names), 2.5, 7)), room_for(names) + 0.3
    figure, (axes,) = panels(width=room + side + 1.1, height=room + side + 0.35, margins=Margins(room, 0.3, room, 0.35))
    figure.colorbar(
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=1), label=f"Share of the true class's {unit}", shrink=0.7
    )
    name_ticks(axes.xaxis, names, rotation=90)
    name_ticks(axes.yaxis, names)
    for (row, column), share in np.ndenumerate(shares.to_numpy()) if len(names) <= 8 else ():
        axes.text(column, row, f"{share:.0%}", ha="center", va="center", color="white" if share > 0.6 else "black")
    axes.set(xlabel="Predicted", ylabel="True")
    return figure


def roc(curves: list[Roc]) -> Figure | None:
    if not curves:
        return None
    figure, (axes,) = panels(width=3.9, height=3.6, margins=Margins(top=0.35))
    axes.plot([0, 1], [0, 1], color="grey", linestyle="--", linewidth=0.8)
    lines = [axes.plot(curve.false_alarms, curve.hits)[0] for curve in curves]
    axes.legend(lines, [f"{short(curve.name)}: AUC {curve.area:.3f}" for curve in curves], loc="lower right")
    axes.set(xlabel="False alarms (1 - specificity)", ylabel="Hits (sensitivity)", xlim=(-0.01, 1), ylim=(0, 1.01))
    return figure


def scores_by_person(scores: dict[str, float], measure: Measure, chance: float | None) -> Figure | None:
    if len(scores) < 2:
        return None
    names = sorted(scores, key=scores.__getitem__)
    room, width = room_for(names), float(np.clip(2 + 0.2 * len(names), 4.2, 11))
    figure, (axes,) = panels(width=width, height=2.6 + room, margins=Margins(bottom=room, top=0.35))
    axes.bar(range(len(names)), [scores[name] for name in names])
    if chance is not None:
        axes.axhline(chance, color="C3", linestyle="--", label="chance")
        figure.legend(loc="upper right")
    name_ticks(axes.xaxis, names, most=110, rotation=90)
    axes.set(ylabel=measure.title, ylim=(0, 1.02 if measure.scale == "rate" else None), xlim=(-1, len(names)))
    return figure


def scores_of_people(people: list[Person], positive: str | None) -> Figure:
    """A row for each true class. Among more than two classes, a person's score is that of their own."""
    classes = sorted({person.true for person in people}, key=natural_key)
    margins = Margins(left=room_for(classes) + 0.25, top=0.35)
    figure, (axes,) = panels(width=6.4, height=0.9 + 0.7 * min(len(classes), 12), margins=margins)
    rows = np.array([classes.index(person.true) for person in people])
    scores = np.array([person.scores.get(positive or person.true, 0.0) for person in people])
    is_right = np.array([person.true == person.predicted for person in people])
    heights = rows + np.random.default_rng(0).uniform(-0.3, 0.3, len(people))
    for name, colour, chosen in (("right", "C0", is_right), ("wrong", "C3", ~is_right)):
        axes.plot(scores[chosen], heights[chosen], "o", color=colour, alpha=0.6, label=f"{name} ({chosen.sum()})")
    axes.set_yticks(range(len(classes)), [short(name) for name in classes])
    axes.set(xlabel=f"Score for {short(positive or 'the true class')}", ylabel="True", ylim=(len(classes) - 0.5, -0.5))
    figure.legend(loc="upper right", ncols=2)
    return figure


def confidence(predictions: pd.DataFrame) -> Figure | None:
    if predictions["score"].nunique() < 2:
        return None
    figure, (axes,) = panels(margins=Margins(left=0.75, top=0.35))
    is_right = predictions["true"] == predictions["predicted"]
    # Scores that differ only by rounding would leave no room for the bins.
    bins = np.histogram_bin_edges(predictions["score"].dropna().round(6), 25)
    for name, colour, chosen in (("right", "C0", is_right), ("wrong", "C3", ~is_right)):
        if chosen.any():
            scores = predictions["score"][chosen].round(6)
            label = f"{name}: {chosen.sum():,} windows, mean {scores.mean():.2f}"
            axes.hist(scores, bins, color=colour, alpha=0.6, label=label)
    axes.set(xlabel="Score of the predicted class", ylabel="Windows")
    axes.legend()
    return figure


def predicted_against_true(predictions: pd.DataFrame) -> Figure:
    figure, (axes,) = panels(margins=Margins(left=0.75, top=0.35))
    axes.plot(predictions["true"], predictions["predicted"], ".", alpha=0.4)
    axes.axline((predictions["true"].mean(),) * 2, slope=1, color="grey")
    axes.set(xlabel="True", ylabel="Predicted")
    return figure


def tsne(picture: dict[str, Any]) -> Figure:
    points = np.array(picture["points"], dtype=float)
    targets = {
        name: np.array(values)
        for name, values in picture["targets"].items()
        if name == "subject" or len(set(values)) > 1
    }
    listed = [len(set(values)) for name, values in targets.items() if name != "subject"]
    below = 0.2 + 0.09 * max((count + 1 for count in listed if count <= MOST_IN_A_LEGEND), default=0)
    figure, axes = panels(len(targets), width=3.4, height=3.3 + below, margins=Margins(0.15, 0.15, below, 0.5))
    for panel, (target, values) in zip(axes, targets.items(), strict=True):
        names = sorted(set(values), key=natural_key)
        palette = dict(zip(names, colours(len(names)), strict=True))
        panel.scatter(*points.T, s=7, color=[palette[value] for value in values])
        panel.set(title=f"By {target} ({len(names)})", xticks=[], yticks=[])
        if len(names) <= MOST_IN_A_LEGEND and target != "subject":
            handles = [Line2D([], [], marker=".", linestyle="", color=colour) for colour in palette.values()]
            panel.legend(
                handles,
                [short(name, 16) or "none" for name in names],
                loc="upper center",
                bbox_to_anchor=(0.5, 0),
                ncols=2,
            )
    return figure


def feature_maps(maps: dict[str, list[list[float]]] | None) -> Figure | None:
    if not maps:
        return None
    figure, axes = panels(len(maps), width=3.6, height=2.6, margins=Margins(0.35, 0.1, 0.3))
    for panel, (name, values) in zip(axes, maps.items(), strict=True):
        panel.imshow(np.array(values, dtype=float), aspect="auto", interpolation="nearest")
        panel.set(title=short(name, 36), xlabel="Time", ylabel="Filter", xticks=[], yticks=[])
    return figure
