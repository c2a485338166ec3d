"""What a config may say about a table, and the files that devices write beside one."""

from pathlib import Path
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from dn3id.config.types import Id, Ids, Positive
from dn3id.readers.base import Reader

Column = Literal[False] | Id | None  # Left out, the usual names are looked for; false means that there is none.
_WRITTEN_BESIDE = {".easy": ".info", ".csv": ".csve"}  # Enobio's settings, and UnicornPy's events.


def file_beside(path: Path) -> Path | None:
    """The file that a device writes beside this table, if it is there."""
    plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    ending = _WRITTEN_BESIDE.get(plain.suffix.lower())
    return plain.with_suffix(ending) if ending and plain.with_suffix(ending).is_file() else None


class TableOptions(Reader):
    extensions: ClassVar[tuple[str, ...]] = (
        *(".csv", ".tsv", ".txt", ".zip", ".arff", ".easy"),
        *(".csv.gz", ".tsv.gz", ".txt.gz", ".arff.gz", ".easy.gz"),
    )

    sfreq: Positive | None = None
    channels: Ids = ()
    time: Column = None
    marker: Column = None
    trial: Column = None
    label: Column = None
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    counter: Column = None
    subject: Column = None  # These two are never looked for, since they decide what the recordings are.
    session: Column = None
    axes: tuple[Literal["trials", "channels", "samples"], ...] = ()
    channel_column: Id | None = None
    value_column: Id | None = None

    def __post_init__(self) -> None:
        if self.axes not in ((), ("samples", "channels"), ("channels", "samples"), ("trials", "samples")):
            raise ValueError("axes must be [samples, channels], [channels, samples] or [trials, samples].")
        if self.axes and self.axes[0] != "samples" and (self.channel_column or self.value_column):
            raise ValueError("axes and channel_column or value_column describe different shapes. Keep one.")
