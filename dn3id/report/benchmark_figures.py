"""The forest plot of a benchmark."""

from matplotlib.figure import Figure

from dn3id.evaluation.benchmark import Benchmark
from dn3id.evaluation.pairing import Difference
from dn3id.report.drawing import panels, short
from dn3id.report.tables import difference_text, in_percent, title_of

_MOST_ROWS = 120


def forest(benchmark: Benchmark) -> Figure | None:
    """For each variant, its difference from the first on each dataset and over all of them."""
    rows: list[tuple[str, Difference | None, bool]] = []  # A name, what to draw, and whether that is over all.
    for comparison in benchmark.comparisons:
        rows.append((short(comparison.variant, 40), None, False))
        rows += [(short(name, 30), difference, False) for name, difference in comparison.by_dataset.items()]
        if len(comparison.by_dataset) > 1:
            rows.append(("All", comparison.overall, True))
    if not 0 < len(rows) <= _MOST_ROWS:
        return None
    first = benchmark.comparisons[0]
    scale = 100 if in_percent(first.metric) else 1
    figure, (axes,) = panels(width=9, height=1 + 0.25 * len(rows))
    names, figures = [], []
    for place, (name, difference, is_overall) in enumerate(rows):
        if difference is None:
            names.append(name)
            figures.append("")
            continue
        colour, marker = ("black", "D") if is_overall else ("C0", "s")
        size = min(9, 3 + 0.7 * difference.people**0.5)
        axes.plot(scale * difference.mean, place, marker, color=colour, markersize=size)
        if difference.interval:
            axes.plot([scale * end for end in difference.interval], [place, place], color=colour)
        names.append(f"{name} ({difference.people})")
        figures.append(difference_text(difference, first.metric, difference.people))
    axes.axvline(0, color="grey", linewidth=0.8)
    axes.set_yticks(range(len(rows)), names)
    for label, (_, difference, _) in zip(axes.get_yticklabels(), rows, strict=True):
        label.set_fontweight("bold" if difference is None else "normal")
    beside = axes.secondary_yaxis("right")
    beside.set_ticks(range(len(rows)), figures)
    for side in (axes, beside):
        side.tick_params(axis="y", length=0)
    unit = ", in points" if scale == 100 else ""
    axes.set(xlabel=f"{title_of(first.metric)} less that of {short(first.against, 40)}{unit}")
    axes.set_ylim(len(rows) - 0.5, -0.5)
    return figure
