"""What the export of a known device says about itself, and what the columns of any table are for."""

import re
from dataclasses import dataclass, field

import pandas as pd

from dn3id.channels.labels import parse
from dn3id.config.dataset import VOLTS, unit_name
from dn3id.errors import Dn3idError, listing
from dn3id.readers.delimited import Sheet

_EPOC = {"AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4"}
_MUSE = {"TP9", "AF7", "AF8", "TP10"}
_UNIT_SUFFIX = re.compile(r"\s*[(\[]\s*([^()\[\]]{1,12}?)\s*[)\]]$")
ROLES = {
    "time": r"time.*|t|seconds?|secs?|ms|milliseconds",
    "marker": r"markers?\d*|markervalueint|triggers?|stim(ulus)?|events?|event ?id",
    "trial": r"epoch|trial([ _]?(id|number))?",
    "label": r"label|class|condition",
}
_BOOKKEEPING = re.compile(r"(?i)(sample|row)?[ _]?(index|number|counter|id)?|samples?|unnamed.*|column \d+|flag|stage")


@dataclass
class Layout:
    channels: list[str] = field(default_factory=list)
    sfreq: float | None = None
    gain: float | None = None


def split_unit(column: str) -> tuple[str, str | None]:
    """'Fz (uV)' gives 'Fz' and 'uV'."""
    found = _UNIT_SUFFIX.search(column)
    return (column[: found.start()], unit_name(found[1])) if found and found.start() else (column, None)


def column_for(role: str, table: Sheet) -> str | None:
    found = [name for name in table.cells if re.fullmatch(ROLES[role], split_unit(name)[0].lower())]
    if role != "time" and len(found) > 1:
        raise Dn3idError(f"the columns {listing(found)} could each be the {role}. Name one in reader.{role}.")
    return found[0] if found else None


def _stated_rate(table: Sheet) -> float | None:
    patterns = (
        r"sampling rate:\s*eeg_([0-9.]+)",  # Emotiv
        r"sampl(?:e|ing)[ _]?(?:rate|frequency)?\s*(?:\(hz\))?\s*[:=][\s,;]*"
        r"([0-9]+(?:[.,][0-9]+(?=\s*hz)|\.[0-9]+)?)(?![0-9.]*\s*k)",
        r"time:\s*([0-9]+(?:\.[0-9]+)?)\s*hz",  # OpenViBE
    )
    text = f"{table.preamble}\n{next(iter(table.cells))}".lower()
    found = next(filter(None, (re.search(pattern, text) for pattern in patterns)), None)
    return float(found[1].replace(",", ".").rstrip(".")) if found else None


def _counts(table: Sheet, column: str) -> bool:
    values = table.cells[column]
    return values.dtype.kind in "fi" and (values.diff() == 1).mean() > 0.9


def recognise(table: Sheet, taken: set[str | None]) -> Layout:
    """The signal columns, and the rate and unit where the file or its device tells them."""
    columns = [name for name in table.cells if name not in taken]
    layout = Layout(sfreq=_stated_rate(table))
    if "openbci" in table.preamble.lower():
        layout.gain = VOLTS["uV"]
        if table.has_header:
            layout.channels = [name for name in columns if name.lower().startswith(("exg", "eeg"))]
        else:  # A counter, the EEG, three accelerometer columns, then perhaps times.
            filled = [name for name in columns if table.cells[name].notna().any()]
            layout.channels = filled[
                1 : 1 + max((count for count in (4, 8, 16) if count + 4 <= len(filled)), default=0)
            ]
        return layout
    layout.channels = [
        name for name in columns if parse(split_unit(name)[0]).kind in ("eeg", "eog", "ref", "ecg", "emg")
    ]
    electrodes = {parse(split_unit(name)[0]).electrode for name in layout.channels} - {None}
    if not electrodes:
        layout.channels = [
            name
            for name in columns
            if table.cells[name].notna().any()
            and not (table.has_header and _BOOKKEEPING.fullmatch(name))
            and parse(name).kind != "misc"
            and not _counts(table, name)
        ]
    # An EPOC's values lie round an offset of 4,200 microvolts, whichever program saved them.
    is_epoc = electrodes == _EPOC and 3800 < pd.Series(table.numbers(layout.channels[0])).median() < 4600
    if "headset" in table.preamble.lower() or "EEG.Counter" in columns or is_epoc or electrodes == _MUSE:
        layout.gain = VOLTS["uV"]
    return layout
