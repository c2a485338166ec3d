"""report.html: one file that opens offline. Its figures are also saved under figures/."""

import base64
import io
import platform
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2

from dn3id.data.views.dataset import Dataset
from dn3id.errors import collect_warnings
from dn3id.evaluation.summary import Summary
from dn3id.report import tables
from dn3id.report.advice import next_steps
from dn3id.storage import write_bytes, write_text
from dn3id.version import __version__

if TYPE_CHECKING:  # matplotlib is imported once the scores are printed.
    from dn3id.report.sections import Item

_PACKAGES = ("torch", "mne", "numpy", "scipy", "scikit-learn", "braindecode")


def _rendered(item: "Item", out: Path, simulated: bool) -> dict[str, Any]:
    heading, name, caption, content = item
    section: dict[str, Any] = {"heading": heading, "caption": caption}
    if content is None or isinstance(content, list):
        return section | {"table": content}
    if simulated:
        content.suptitle("Simulated data", color="C3", fontsize=9, x=0.01, ha="left")
    image = io.BytesIO()
    content.savefig(image, format="png", dpi=120, pil_kwargs={"compress_level": 3})
    write_bytes(out / "figures" / f"{name}.png", image.getvalue())
    return section | {
        "name": name,
        "image": base64.b64encode(image.getvalue()).decode(),
        "width": int(content.get_figwidth() * 100),
    }


def _template(name: str) -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    return jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined).get_template(name)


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
    return _template("first_screen.html").render(**_top(summary), table=table)


def write_report(out: Path, summary: Summary, data: Dataset, config: str, methods: str) -> None:
    import matplotlib

    from dn3id.report.drawing import STYLE
    from dn3id.report.sections import data_summary, results

    # matplotlib warns of each letter that its font lacks. The tables show those names in full.
    with matplotlib.rc_context(STYLE), collect_warnings():
        items = (item for part in (results(summary), data_summary(summary, data)) for item in part)
        sections = [_rendered(item, out, summary.simulated) for item in items if item[3] is not None]
    versions = {"dn3id": __version__, "Python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
    page = _template("report.html").render(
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
