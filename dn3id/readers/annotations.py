"""Annotations that lie in a file of their own."""

import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from dn3id.errors import Dn3idError, warn
from dn3id.readers.edf import read_edf_annotations
from dn3id.readers.from_mne import events_of, with_events
from dn3id.readers.mne_events import is_event_file, read_event_file
from dn3id.readers.recording import Event, Recording
from dn3id.text import as_number, decode

_TEXT_COLUMNS = ("description", "trial_type", "label", "value")
_MNE_COLUMNS = ["onset", "duration", "description"]
_YEAR = 365 * 86400
Events = tuple[Event, ...]


def posix_time(text: str) -> float | None:
    """An ISO date and time. As in MNE, one with no time zone is taken as UTC."""
    try:
        date = datetime.fromisoformat(text.strip())
        return date.replace(tzinfo=date.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return None


def _shifted(events: Events, seconds: float) -> Events:
    return tuple(event._replace(onset=event.onset + seconds) for event in events)


def _as_mne_saved(events: Events, origin: float | None, recording: Recording) -> Events:
    """Events that MNE wrote, which count from the POSIX time `origin` if they have one."""
    if origin is not None:
        if recording.started is None:
            raise Dn3idError("they are timed by the date, and the recording has none. Give onsets in seconds.")
        return _shifted(events, origin - recording.started)
    # The annotations of a recording with no date count from before its crop, but those made for it count from after.
    if recording.started is not None or not recording.cropped or not events:
        return events
    if min(event.onset for event in events) < recording.cropped - 0.5 / recording.sfreq:
        warn(
            f"the recording was cropped, and its annotations are taken to count from the crop: {recording.cropped:g} s"
        )
        return events
    warn(
        "the recording was cropped, and its annotations are taken to count from before the crop, as MNE saves them "
        f"(onsets in seconds in a CSV file always count from the first sample): {recording.cropped:g} s"
    )
    return _shifted(events, -recording.cropped)


def _from_table(path: Path, recording: Recording) -> Events:
    from dn3id.readers.delimited import read_table

    table = read_table(path, numeric=False)
    columns = {name.lower(): name for name in table.cells}
    text = next((columns[name] for name in _TEXT_COLUMNS if name in columns), None)
    if "onset" not in columns or text is None:
        raise Dn3idError("it needs the columns onset (in seconds) and description or trial_type.")
    stamps, texts = table.texts(columns["onset"]), table.texts(text)
    is_dated = len(stamps) and re.match(r"\d{4}-\d\d-\d\d", stamps[0])
    onsets = np.array([posix_time(each) for each in stamps], float) if is_dated else table.numbers(columns["onset"])
    if (lacking := ~np.isfinite(onsets) | (texts == "")).any():
        raise Dn3idError(f"line {table.cells.index[lacking][0]} lacks its onset or its {text}. Fill it in.")
    durations = np.nan_to_num(table.numbers(columns["duration"])) if "duration" in columns else onsets * 0
    events = tuple(map(Event, onsets.tolist(), durations.tolist(), texts))
    if not is_dated:
        return events
    # MNE saves plain seconds as dates in 1970.
    is_plain = onsets[0] < _YEAR and (recording.started is None or recording.started > _YEAR)
    return _as_mne_saved(events, None if is_plain else 0.0, recording)


def _from_text(path: Path, recording: Recording) -> Events:
    """MNE's text format, which MNE itself reads back only if it is ASCII."""
    content = decode(path.read_bytes(), "the file")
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
    return _as_mne_saved(tuple(events), origin, recording)


def _from_edf(path: Path, recording: Recording) -> Events:
    events, started = read_edf_annotations(path)
    late = 0.0 if started is None or recording.started is None else started - recording.started
    if abs(late) < 1:
        return events
    if abs(late) > recording.duration + recording.cropped:
        warn(f"the annotation file's date is far from the recording's, and was ignored: {late / 3600:.1f} hours")
        return events
    warn(f"the annotation file starts at another time than the recording, so its onsets were moved: {late:+g} s")
    return _shifted(events, late)


def _read(path: Path, recording: Recording) -> Events:
    import mne

    if is_event_file(path.name):
        return read_event_file(path, recording)
    own = {".tsv": _from_table, ".csv": _from_table, ".txt": _from_text, ".edf": _from_edf, ".bdf": _from_edf}
    if read := own.get(path.suffix.lower()):
        return read(path, recording)
    annotations = mne.read_annotations(path)
    origin = annotations.orig_time and annotations.orig_time.timestamp()
    return _as_mne_saved(events_of(annotations), origin, recording)


def with_annotation_file(recording: Recording, path: Path) -> Recording:
    """The recording with the file's events added to its own."""
    try:
        return with_events(recording, recording.events + _read(path, recording))
    except Dn3idError as error:
        raise Dn3idError(f"its annotations in {path.name}: {error}") from error
