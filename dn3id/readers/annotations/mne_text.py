"""MNE's text format for annotations, which MNE itself reads back only if it is ASCII."""

import re

import numpy as np

from dn3id.errors import Dn3idError
from dn3id.readers.annotations.timing import Events, as_mne_saved, posix_time
from dn3id.readers.recording import Event, Recording
from dn3id.text import as_number

_MNE_COLUMNS = ["onset", "duration", "description"]


def from_mne_text(content: str, recording: Recording) -> Events:
    header = re.search(r"(?m)^#(.*\bonset\b.*)", content)
    names = [name.strip() for name in header[1].split(",")] if header else []
    places = [names.index(name) for name in _MNE_COLUMNS] if set(names) >= set(_MNE_COLUMNS) else [0, 1, 2]
    events = []
    for number, line in enumerate(content.split("\n"), 1):
        if not line.strip(" ,\t") or re.match(r"#(?![A-Z/0]+[!?]|N/A)", line):  # A spreadsheet's #N/A is no comment.
            continue
        # A description may hold commas, if it is known to be the last column.
        cells = [cell.strip() for cell in line.split(",", 2 if names == _MNE_COLUMNS else -1)]
        start, length, text = (cells[place] if place < len(cells) else "" for place in places)
        onset, duration = as_number(start), as_number(length)
        if not text or onset is None or duration is None or not np.isfinite(onset + duration):
            raise Dn3idError(f"line {number} is {line!r:.60}. Expected an onset, a duration and a text, with commas.")
        events.append(Event(onset, duration, text))
    dated = re.search(r"(?m)^# orig_time *:(.*)", content)
    origin = dated and (as_number(dated[1].strip()) or posix_time(dated[1]))
    return as_mne_saved(tuple(events), origin, recording)
