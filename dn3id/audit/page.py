"""audit.html: one file that opens offline."""

import base64
import io
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from dn3id.audit.figures import comparison_figure, excerpts_figure
from dn3id.audit.findings import HEADINGS, Audit
from dn3id.errors import collect_warnings
from dn3id.report.drawing import STYLE
from dn3id.report.templates import template
from dn3id.storage import write_text
from dn3id.version import __version__


def _encoded(figure: Figure, simulated: bool) -> str:
    if simulated:
        figure.suptitle("Simulated data", color="C3", fontsize=9, x=0.01, ha="left")
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=120)
    return base64.b64encode(image.getvalue()).decode()


def write_page(path: Path, audit: Audit, title: str) -> None:
    # matplotlib warns of each letter that its font lacks. The tables show those names in full.
    with matplotlib.rc_context(STYLE), collect_warnings():
        pictures = [_encoded(comparison_figure(each), audit.simulated) for each in audit.comparisons]
        excerpts = _encoded(excerpts_figure(audit.excerpts), audit.simulated) if audit.excerpts else None
    page = template("audit.html", Path(__file__).parent).render(
        audit=audit, title=title, headings=HEADINGS, pictures=pictures, excerpts=excerpts, version=__version__
    )
    write_text(path, page)
