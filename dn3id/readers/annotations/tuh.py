"""The label files of Temple University Hospital's corpora: .tse, and .csv with a row for each channel."""

import re

from dn3id.errors import Dn3idError
from dn3id.readers.annotations.timing import Events
from dn3id.readers.recording import Event
from dn3id.text import as_number

_BACKGROUND = "bckg"


def is_tse(content: str, suffix: str) -> bool:
    return suffix.startswith(".tse") or bool(re.search(r"(?m)^\W{0,4}version *= *tse", content[:2000]))


def from_tse(content: str) -> Events:
    """After the version, each line has a start, a stop, a label and a probability."""
    events = []
    for number, line in enumerate(content.split("\n"), 1):
        cells = line.split()
        if not cells or cells[0].startswith(("#", "version")):
            continue
        start, stop, label = (*cells, "", "")[:3]
        first, last = as_number(start.replace(",", ".")), as_number(stop.replace(",", "."))
        if first is None or last is None or not label or not 0 <= first <= last < 1e12:
            raise Dn3idError(f"line {number} is {line!r:.60}. Expected a start, a later stop and a label.")
        events.append(Event(first, last - first, label))
    return tuple(events)


def without_false_background(events: Events) -> Events:
    """A channel that a seizure spares is marked as background meanwhile. The recording as a whole is not."""
    others = sorted(event for event in events if event.text != _BACKGROUND)
    kept = [event for event in events if event.text != _BACKGROUND]
    for event in dict.fromkeys(event for event in events if event.text == _BACKGROUND):
        start, stop = event.onset, event.onset + event.duration
        overlapping = [other for other in others if other.onset < stop and other.onset + other.duration > start]
        if not any(other.duration for other in overlapping):
            kept.append(event)
            continue
        for other in overlapping:
            if other.onset > start:
                kept.append(Event(start, other.onset - start, _BACKGROUND))
            start = max(start, other.onset + other.duration)
        if stop > start:
            kept.append(Event(start, stop - start, _BACKGROUND))
    return tuple(kept)
