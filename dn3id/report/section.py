"""One piece of the report."""

from typing import NamedTuple

from matplotlib.figure import Figure

from dn3id.report.drawing import Picture
from dn3id.report.tables import Table


class Section(NamedTuple):
    """One with no content is left out."""

    heading: str
    content: Figure | Picture | Table | None
    file: str = ""  # The name of a figure under figures/.
    caption: str = ""


def table_of(header: list[str], rows: list[list[str]]) -> Table | None:
    return [header, *rows] if rows else None
