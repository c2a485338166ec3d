"""The label files of Temple University Hospital's corpora: .tse, and .csv with a row for each channel."""

import re
from bisect import bisect_left, bisect_right

from dn3id.errors import Dn3idError
from dn3id.readers.annotations.timing import Events
from dn3id.readers.recording import Event
from dn3id.text import as_number

_BACKGROUND = "bckg"
_MOST_SPANS = 1_000_000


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
    if not events:  # Even a recording with no seizure has a line for its background.
        raise Dn3idError("it holds no label, so it may be cut short. Fetch it again.")
    return tuple(events)


def _busy_stretches(events: Events) -> list[tuple[float, float]]:
    """The starts and stops of the time that these events cover, in order."""
    stretches: list[tuple[float, float]] = []
    for event in sorted(event for event in events if event.duration > 0):
        start, stop = event.onset, event.onset + event.duration
        if stretches and start <= stretches[-1][1]:
            start, earlier_stop = stretches.pop()
            stop = max(stop, earlier_stop)
        stretches.append((start, stop))
    return stretches


def without_false_background(events: Events) -> Events:
    """A channel that a seizure spares is marked as background meanwhile. The recording as a whole is not."""
    others = tuple(event for event in events if event.text != _BACKGROUND)
    busy = _busy_stretches(others)
    starts, stops = [start for start, _ in busy], [stop for _, stop in busy]
    kept = list(others)
    for event in dict.fromkeys(event for event in events if event.text == _BACKGROUND):
        start, stop = event.onset, event.onset + event.duration
        overlapping = busy[bisect_right(stops, start) : bisect_left(starts, stop)]
        if not overlapping:
            kept.append(event)
            continue
        for busy_start, busy_stop in overlapping:
            if busy_start > start:
                kept.append(Event(start, busy_start - start, _BACKGROUND))
            start = busy_stop
        if stop > start:
            kept.append(Event(start, stop - start, _BACKGROUND))
        if len(kept) > _MOST_SPANS:
            raise Dn3idError(f"its marks overlap in more than {_MOST_SPANS:,} places. Check their times.")
    return tuple(kept)
