"""Figures of one experiment's training and predictions."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dn3id.report.drawing import MOST_IN_A_LEGEND, Margins, colours, name_ticks, panels, room_for, short
from dn3id.text import natural_key


def learning_curves(histories: list[list[dict[str, float]]]) -> Figure | None:
    frames = [pd.DataFrame(history) for history in histories if history]
    if not frames:
        return None
    has_accuracy = "validation_accuracy" in frames[0]
    figure, axes = panels(1 + has_accuracy, margins=Margins(left=0.75))
    for number, frame in enumerate(frames):
        for panel, key, colour in ((0, "loss", "C0"), (0, "validation_loss", "C1"), (1, "validation_accuracy", "C1")):
            if key in frame:
                name = None if number else "training" if key == "loss" else "validation"
                axes[panel].plot(
                    frame["epoch"], frame[key], ".-", color=colour, alpha=max(0.3, 1 / len(frames)), label=name
                )
    for panel, name in zip(axes, ("Loss", "Accuracy"), strict=False):
        panel.set(xlabel="Epoch", ylabel=name)
        panel.legend()
    return figure


def confusion_matrix(predictions: pd.DataFrame) -> Figure:
    names = sorted({*predictions["true"], *predictions["predicted"]}, key=natural_key)
    shares = pd.crosstab(predictions["true"], predictions["predicted"], normalize="index").reindex(
        index=names, columns=names, fill_value=0
    )
    side, room = float(np.clip(1.8 + 0.13 * len(names), 2.5, 7)), room_for(names) + 0.3
    figure, (axes,) = panels(width=room + side + 1.1, height=room + side + 0.35, margins=Margins(room, 0.3, room, 0.35))
    figure.colorbar(
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=1), label="Share of the true class's windows", shrink=0.7
    )
    name_ticks(axes.xaxis, names, rotation=90)
    name_ticks(axes.yaxis, names)
    for (row, column), share in np.ndenumerate(shares.to_numpy()) if len(names) <= 8 else ():
        axes.text(column, row, f"{share:.0%}", ha="center", va="center", color="white" if share > 0.6 else "black")
    axes.set(xlabel="Predicted", ylabel="True")
    return figure


def accuracy_by_person(by_person: pd.Series, chance: float) -> Figure:
    ordered, room = by_person.sort_values(kind="stable"), room_for(list(by_person.index))
    figure, (axes,) = panels(
        width=float(np.clip(2 + 0.2 * len(ordered), 4.2, 11)), height=2.6 + room, margins=Margins(bottom=room, top=0.35)
    )
    axes.bar(range(len(ordered)), ordered)
    axes.axhline(chance, color="C3", linestyle="--", label="chance")
    name_ticks(axes.xaxis, list(ordered.index), most=110, rotation=90)
    axes.set(ylabel="Accuracy", ylim=(0, 1.02), xlim=(-1, len(ordered)))
    figure.legend(loc="upper right")
    return figure


def confidence(predictions: pd.DataFrame) -> Figure:
    figure, (axes,) = panels(margins=Margins(left=0.75, top=0.35))
    bins = np.histogram_bin_edges(predictions["score"], 25)
    for name, colour, own in (("right", "C0", predictions["right"]), ("wrong", "C3", ~predictions["right"])):
        if own.any():
            scores = predictions["score"][own]
            axes.hist(
                scores, bins, color=colour, alpha=0.6, label=f"{name}: {own.sum():,} windows, mean {scores.mean():.2f}"
            )
    axes.set(xlabel="Score of the predicted class", ylabel="Windows")
    axes.legend()
    return figure


def predicted_against_true(predictions: pd.DataFrame) -> Figure:
    figure, (axes,) = panels(margins=Margins(left=0.75, top=0.35))
    axes.plot(predictions["true"], predictions["predicted"], ".", alpha=0.4)
    axes.axline((predictions["true"].mean(),) * 2, slope=1, color="grey")
    axes.set(xlabel="True", ylabel="Predicted")
    return figure


def tsne(picture: dict[str, Any] | None) -> Figure | None:
    if not picture:
        return None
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
