"""CHB-MIT's summary files, each of which lists the seizures in all the recordings of one case."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from dn3id.errors import Dn3idError, warn
from dn3id.readers.annotations.timing import Events
from dn3id.readers.recording import Event

_FILE = re.compile(r"(?i)file name ?: ?(.+)")
_COUNT = re.compile(r"(?i)number of seizures in file ?: ?([0-9]{1,6})")
_TIME = re.compile(r"(?i)seizure ?[0-9]* (start|end) time ?: ?([0-9]{1,9}(?:[.,][0-9]+)?) ?(?:s|secs?|seconds?)?")


@dataclass
class _Entry:
    count: int | None = None
    starts: list[float] = field(default_factory=list)
    ends: list[float] = field(default_factory=list)


def is_summary(content: str) -> bool:
    return bool(re.search(r"(?i)number of seizures in file|seizure [0-9 ]{0,4}start time ?:", content))


def _entries(content: str) -> dict[str, _Entry]:
    entries: dict[str, _Entry] = {}
    entry = None
    for number, written in enumerate(content.split("\n"), 1):
        line = " ".join(written.split())
        if found := _FILE.fullmatch(line):
            name = found[1].lower().removesuffix(".edf")
            if name in entries:
                raise Dn3idError(f"line {number} lists {found[1]!r:.60} a second time. Keep one entry.")
            entry = entries[name] = _Entry()
        elif entry and (found := _COUNT.fullmatch(line)) and entry.count is None:
            entry.count = int(found[1])
        elif entry and (found := _TIME.fullmatch(line)):
            times = entry.starts if found[1].lower() == "start" else entry.ends
            times.append(float(found[2].replace(",", ".")))
        elif re.match(r"(?i)seizure.*time|number of seizures", line):
            raise Dn3idError(
                f"line {number} is {line!r:.60}. Expected 'File Name:', then one 'Number of Seizures in File: 1', "
                "then lines such as 'Seizure Start Time: 2996 seconds'."
            )
    return entries


def from_summary(content: str, recorded: Path | None) -> Events:
    """The seizures of the recording in the file `recorded`."""
    entry = _entries(content).get(recorded.stem.lower() if recorded else "")
    if entry is None:  # That of chb24 lists only the files that have seizures.
        warn("recordings that the summary file does not list are taken to have no seizure")
        return ()
    if len(entry.starts) != len(entry.ends) or entry.count not in (None, len(entry.starts)):
        raise Dn3idError(
            f"it counts {entry.count} seizures in this recording, and gives {len(entry.starts)} starts and "
            f"{len(entry.ends)} ends. Correct it."
        )
    events = tuple(Event(start, end - start, "seizure") for start, end in zip(entry.starts, entry.ends, strict=True))
    if backwards := [event for event in events if event.duration <= 0]:
        raise Dn3idError(f"the seizure at {backwards[0].onset:g} s does not end after it starts. Correct it.")
    return events
