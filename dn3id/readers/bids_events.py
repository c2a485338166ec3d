"""The rows of a BIDS events.tsv as events, named alike in every file."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from dn3id.errors import Dn3idError, listing, suggest, warn
from dn3id.readers.from_mne import BOUNDARY
from dn3id.readers.recording import Event, Recording
from dn3id.readers.sidecar import Columns, column_for, column_unit, is_given, read_bids_columns
from dn3id.text import as_number, event_name

_NAME_COLUMNS = ("trial_type", "stim_type", "value")


def _seconds(cell: str, column: str, path: Path) -> float:
    number = as_number(cell.replace(",", "."))
    if number is None or abs(number) > 1e12:
        raise Dn3idError(f"{path.name} has {cell!r:.40} in its column {column}. Write seconds, or n/a.")
    return number


def _naming_column(columns: Columns) -> str:
    """BIDS's own column if it names anything, else one that is called like it. Empty if there is none."""
    filled = [name for name, cells in columns.items() if any(map(is_given, cells))]
    if set(filled) & set(_NAME_COLUMNS):
        return next(name for name in _NAME_COLUMNS if name in columns and (name in filled or "value" in filled))
    if found := column_for("name", filled):
        warn(f"events.tsv has no trial_type, so another column names its events (see reader.event_column): {found}")
        return found
    if others := [name for name in filled if name == name.lower() and name not in ("onset", "duration", "sample")]:
        warn(f"events.tsv has no trial_type (reader.event_column can name its events by a column): {listing(others)}")
    return next((name for name in _NAME_COLUMNS if name in columns), "")


def read_events(path: Path, column: str | None = None) -> list[Event]:
    """Each row is named by `column`, by default trial_type, or by its value where that is n/a."""
    columns = read_bids_columns(path)
    if not any(columns.values()):
        return []
    for needed in filter(None, ("onset", column)):
        if needed not in columns:
            raise Dn3idError(f"{path.name} has no column '{needed}'. {suggest(needed, columns)}")
    nothing = [""] * len(columns["onset"])
    named_by = column or _naming_column(columns)
    stop = column_for("stop", columns)
    stops = columns[stop] if stop and column_unit(stop) == "s" else nothing
    kinds, values = columns.get(named_by, nothing), columns.get("value", nothing)
    has_values = "value" in columns and named_by != "value" and column is None
    events = []
    rows = zip(columns["onset"], columns.get("duration", nothing), stops, kinds, values, strict=True)
    for onset, duration, end, kind, value in rows:
        is_named = is_given(kind) or (has_values and is_given(value)) or not named_by
        if not is_given(onset) or not is_named:
            continue
        start = _seconds(onset, "onset", path)
        if is_given(duration):
            length = _seconds(duration, "duration", path)
        else:
            length = max(0.0, (as_number(end.replace(",", ".")) or start) - start)
        event = Event(start, min(length, 1e12), kind if is_given(kind) else value or "n/a")
        if column is None and named_by and named_by not in _NAME_COLUMNS:
            event = event._replace(aliases=("n/a",))  # As mne-bids calls it.
        if BOUNDARY.fullmatch(value):
            event = event._replace(text=value)
        elif has_values and is_given(kind):
            code = event_name(value) if is_given(value) else "na"  # As mne-bids spells it.
            event = event._replace(value=code, aliases=(f"{kind}/{value}",) * (is_given(value) and code != value))
        events.append(event)
    if len(events) < len(nothing):
        warn(f"rows of events.tsv that lack an onset or a name were left out: {len(nothing) - len(events)}")
    return events


def with_trial_names(recording: Recording, rows: list[Event]) -> Recording:
    """Name the trials of an epoched file by the rows of its events.tsv. The file's own names stay as aliases."""
    rows = [row for row in rows if not BOUNDARY.fullmatch(row.text)]
    in_file = [event for event in recording.events if event.text]
    if len(rows) != len(in_file):  # Other events lie within the trials. Onsets count through the trials, end to end.
        onsets = np.array([row.onset for row in rows])
        zeros = [
            s.first / recording.sfreq + e.onset - s.onset for s, e in zip(recording.segments, in_file, strict=True)
        ]
        at_zero = [np.flatnonzero(np.abs(onsets - zero) < 1.5 / recording.sfreq) for zero in zeros]
        if any(len(found) != 1 for found in at_zero):
            warn(
                "events.tsv does not give each trial one event at its time 0, so trials keep the names in the file: "
                f"{len(rows)} rows for {len(in_file)} trials"
            )
            return recording
        rows = [rows[found[0]] for found in at_zero]
    named = [
        event._replace(text=row.text, value=row.value, aliases=(*row.aliases, event.text, *event.aliases))
        for event, row in zip(in_file, rows, strict=True)
    ]
    return replace(recording, events=(*named, *(event for event in recording.events if not event.text)))
