"""report.html: one file that opens offline. Its figures are also saved under figures/."""

import base64
import platform
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dn3id.data.views.dataset import Dataset
from dn3id.errors import collect_warnings
from dn3id.evaluation.summary import Summary
from dn3id.report import tables
from dn3id.report.advice import next_steps
from dn3id.report.signal_pictures import SignalPictures
from dn3id.report.templates import template
from dn3id.storage import write_bytes, write_text
from dn3id.version import __version__

if TYPE_CHECKING:  # matplotlib is imported once the scores are printed.
    from dn3id.report.sections import Item

_PACKAGES = ("torch", "mne", "numpy", "scipy", "scikit-learn", "braindecode")


def _rendered(item: "Item", out: Path, simulated: bool) -> dict[str, Any]:
    from dn3id.report.drawing import Picture, picture_of

    heading, name, caption, content = item
    section: dict[str, Any] = {"heading": heading, "caption": caption}
    if content is None or isinstance(content, list):
        return section | {"table": content}
    png, inches = content if isinstance(content, Picture) else picture_of(content, simulated)
    write_bytes(out / "figures" / f"{name}.png", png)
    return section | {"name": name, "image": base64.b64encode(png).decode(), "width": int(inches * 100)}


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
    return template("first_screen.html").render(**_top(summary), table=table)


def write_report(
    out: Path, summary: Summary, data: Dataset, config: str, methods: str, signals: SignalPictures
) -> None:
    import matplotlib

    from dn3id.report.drawing import STYLE
    from dn3id.report.sections import data_summary, results

    # matplotlib warns of each letter that its font lacks. The tables show those names in full.
    with matplotlib.rc_context(STYLE), collect_warnings():
        sections = [_rendered(item, out, summary.simulated) for item in results(summary) if item[3] is not None]
        about_data = data_summary(summary, signals.result(data, summary.simulated))
        sections += [_rendered(item, out, summary.simulated) for item in about_data]
    versions = {"dn3id": __version__, "Python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
    page = template("report.html").render(
        **_top(summary),
        table=None,
        summary=summary,
        title=summary.first.experiment.title or "dn3id report",
        sections=sections,
        methods=methods,
        config=config,
        versions=versions,
    )
    write_text(out / "report.html", page)
