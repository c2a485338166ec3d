"""report.html: one file that opens offline. Its figures are also saved under figures/."""

import base64
import platform
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dn3id.data.views.dataset import Dataset
from dn3id.data.views.windows import Windows
from dn3id.errors import collect_warnings
from dn3id.evaluation.summary import Summary
from dn3id.report import benchmark_tables, tables
from dn3id.report.advice import next_steps
from dn3id.report.signal_pictures import SignalPictures
from dn3id.report.templates import template
from dn3id.storage import write_bytes, write_text
from dn3id.version import __version__

if TYPE_CHECKING:  # matplotlib is imported once the scores are printed.
    from dn3id.report.section import Section

_PACKAGES = ("torch", "mne", "numpy", "scipy", "scikit-learn", "pyriemann", "braindecode")
MOST_VARIANTS_DRAWN = 36  # Each takes some tenths of a second. The others have their tables.


def _rendered(sections: "Iterable[Section]", out: Path, simulated: bool, ending: str = "") -> list[dict[str, Any]]:
    """For the template. Each figure is also saved, with `ending` after its name."""
    from dn3id.report.drawing import Picture, picture_of

    rendered: list[dict[str, Any]] = []
    for heading, content, file, caption in sections:
        words = {"heading": heading, "caption": caption}
        if isinstance(content, list):
            rendered.append(words | {"table": content})
        elif content is not None:
            png, inches = content if isinstance(content, Picture) else picture_of(content, simulated)
            write_bytes(out / "figures" / f"{file}{ending}.png", png)
            rendered.append(words | {"name": file, "image": base64.b64encode(png).decode(), "width": int(inches * 100)})
    return rendered


def _variants(summary: Summary, out: Path) -> list[dict[str, Any]]:
    from dn3id.report.variant_sections import sections_of

    variants = []
    for number, cell in enumerate(summary.cells, 1):
        sections = sections_of(cell, with_figures=number <= MOST_VARIANTS_DRAWN, in_full=number == 1)
        headline = cell.estimate(cell.conditions(headline=True)).headline
        variants.append(
            {
                "name": cell.name,
                "score": f"{tables.title_of(headline.metric)} {tables.shown(headline.value, headline.metric)}",
                "sections": _rendered(sections, out, summary.simulated, f"-{number}" if number > 1 else ""),
            }
        )
    return variants


def _top(summary: Summary) -> dict[str, Any]:
    return {
        "simulated": tables.SIMULATED * summary.simulated,
        "headline": tables.headline(summary),
        "leakage": summary.headline.leakage,
        "cautions": tables.cautions(summary) + tables.row_notes(summary),
        "steps": next_steps(summary),
    }


def first_screen(summary: Summary) -> str:
    """The top of the report with its comparison, as a fragment for a notebook."""
    table = tables.comparison_table(summary) if len(summary.rows) > 1 else None
    if summary.benchmark:
        table = benchmark_tables.by_dataset(summary.benchmark, with_intervals=True)
    return template("first_screen.html").render(**_top(summary), table=table)


def write_report(
    out: Path,
    summary: Summary,
    data: Dataset,
    config: str,
    methods: str,
    signals: SignalPictures,
    studied: Sequence[Windows] = (),
) -> None:
    """`data` is the first variant's, and `studied` is what each variant selected of its own."""
    import matplotlib

    from dn3id.report.data_sections import classes_in_the_signal, what_was_read
    from dn3id.report.drawing import STYLE
    from dn3id.report.sections import of_the_study

    simulated = summary.simulated
    # matplotlib warns of each letter that its font lacks. The tables show those names in full.
    with matplotlib.rc_context(STYLE), collect_warnings():
        before = _rendered(of_the_study(summary), out, simulated)
        before += _rendered(classes_in_the_signal(summary, studied), out, simulated)
        variants = _variants(summary, out)
        after = _rendered(what_was_read(summary, signals.result(data, simulated)), out, simulated)
    versions = {"dn3id": __version__, "Python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
    page = template("report.html").render(
        **_top(summary),
        table=None,
        summary=summary,
        title=summary.first.experiment.title or "dn3id report",
        before=before,
        variants=variants,
        most_drawn=MOST_VARIANTS_DRAWN,
        after=after,
        methods=methods,
        config=config,
        versions=versions,
    )
    write_text(out / "report.html", page)
