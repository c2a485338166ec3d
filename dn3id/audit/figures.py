"""The pictures on the audit's page."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from dn3id.audit.findings import Comparison, Excerpt
from dn3id.report.drawing import name_ticks, panels, short

_MOST_NAMED = 12


def _suspect_pairs(comparison: Comparison) -> list[tuple[int, int]]:
    judged, people = comparison.judged, comparison.people
    pairs = [(each.recording, each.nearest) for each in judged.misfiled]
    for one, other, _ in judged.same:
        pairs += product(np.flatnonzero(people == one).tolist(), np.flatnonzero(people == other).tolist())
    return [pair for pair in pairs if np.isfinite(comparison.similarity[pair])]


def comparison_figure(comparison: Comparison) -> Figure:
    judged, people, pairs = comparison.judged, comparison.people, _suspect_pairs(comparison)
    figure, (matrix, scatter) = panels(2, width=5.5, height=4.8)

    order = np.argsort(people, kind="stable")
    place = np.argsort(order)
    top = max(0.1, np.nanmax(comparison.similarity))
    image = matrix.imshow(comparison.similarity[np.ix_(order, order)], cmap="Blues", vmin=0, vmax=top)
    figure.colorbar(image, ax=matrix, label="Similarity", shrink=0.7)
    if pairs:
        rows, columns = place[np.array(pairs).T]
        matrix.scatter(np.r_[rows, columns], np.r_[columns, rows], s=110, facecolors="none", edgecolors="C3")
    middles = [place[people == person].mean() for person in range(len(comparison.names))]
    for axis, rotation in ((matrix.xaxis, 90), (matrix.yaxis, 0)):
        name_ticks(axis, comparison.names, rotation=rotation)
        axis.set_ticks([middles[round(tick)] for tick in axis.get_ticklocs()], axis.get_ticklabels())
    matrix.set_title("Every two recordings, in the order of their people")

    suspect = np.isin(np.arange(len(people)), [row for pair in pairs for row in pair])
    alone = np.isnan(judged.own)
    lowest = min(np.nanmin(np.r_[judged.own, judged.rival]), 0) - 0.05
    own = np.where(alone, lowest, judged.own)
    for chosen, marker in ((~alone, "o"), (alone, "<")):
        scatter.scatter(own[chosen], judged.rival[chosen], 22, np.where(suspect[chosen], "C3", "C0"), marker, alpha=0.7)
    scatter.axline((0, 0), slope=1, color="0.7", linewidth=1, zorder=0)
    scatter.set(xlim=(lowest - 0.03, top + 0.05), ylim=(lowest, top + 0.08), title="Each recording")
    scatter.set(xlabel="Similarity to its own person (◀ has no other recording)", ylabel="To the nearest other person")
    # The names stand in a column at the right, from the highest point down, so that none covers another.
    for line, row in enumerate(sorted(np.flatnonzero(suspect), key=lambda row: -judged.rival[row])[:_MOST_NAMED]):
        scatter.annotate(
            short(comparison.files[row], 30),
            (own[row], judged.rival[row]),
            (0.55, 0.97 - 0.04 * line),
            textcoords="axes fraction",
            fontsize=7,
            color="C3",
            arrowprops={"arrowstyle": "-", "color": "C3", "alpha": 0.25, "relpos": (0, 0.5)},
        )
    return figure


def excerpts_figure(excerpts: Sequence[Excerpt]) -> Figure:
    lines = -(-len(excerpts) // 3)
    figure = Figure(figsize=(11, 2.2 * lines), layout="constrained")
    for number, excerpt in enumerate(excerpts, 1):
        axes = figure.add_subplot(lines, 3, number)
        step = 1e6 * max(np.ptp(row) for row in excerpt.rows.values()) or 1
        for line, (name, row) in enumerate(excerpt.rows.items()):
            colour = "C3" if name in excerpt.bad else "C0"
            axes.plot(np.arange(len(row)) / excerpt.sfreq, 1e6 * row - line * step, colour, linewidth=0.7)
        axes.set_yticks(-step * np.arange(len(excerpt.rows)), [short(name, 12) for name in excerpt.rows])
        axes.set(title=short(excerpt.title, 40), xlabel=f"Seconds. Channels lie {step:,.0f} µV apart.")
    return figure
