"""Tables with a row for each annotation: its start, its duration or its end, and its name."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dn3id.errors import Dn3idError, listing, warn
from dn3id.readers.annotations.timing import DAY, Events, as_mne_saved, posix_time, shifted
from dn3id.readers.delimited import MISSING, Sheet, parse_table
from dn3id.readers.recording import Event, Recording
from dn3id.readers.sidecar import column_for, column_unit

_YEAR = 365 * DAY
_SECONDS_IN = {"s": 1.0, "ms": 1e-3, "min": 60.0}
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_CLOCK = re.compile(r"(?i)(\d{1,2}):([0-5]\d):([0-5]\d(?:[.,]\d*)?) ?([ap]m)?")


def _refuse(table: Sheet, column: str, row: int, cure: str) -> Dn3idError:
    return Dn3idError(f"line {table.cells.index[row]}, column '{column}': {table.texts(column)[row]!r:.40} {cure}")


def _clock_seconds(text: str) -> float | None:
    found = _CLOCK.fullmatch(text)
    if not found:
        return None
    hours = int(found[1])
    if found[4]:
        hours = hours % 12 + (12 if found[4].lower() == "pm" else 0)
    return 3600 * hours + 60 * int(found[2]) + float(found[3].replace(",", "."))


def _form(table: Sheet, column: str) -> str:
    """How a column writes its times: as a date, as a clock, or as a number."""
    first = next((text for text in table.texts(column) if text not in MISSING), "")
    if _DATE.match(first):
        return "date"
    return "clock" if _CLOCK.fullmatch(first) else "number"


def _seconds(table: Sheet, column: str, recording: Recording) -> np.ndarray:
    """NaN for an empty cell. A date gives a POSIX time, and a clock the seconds since 00:00:00."""
    form = _form(table, column)
    if form == "number":
        unit = column_unit(column)
        try:
            numbers = table.numbers(column)
        except Dn3idError as error:
            fault = str(error).partition(". Correct")[0]
            raise Dn3idError(f"{fault}. Write seconds, as in 12.5, or a date, as in 2020-02-01 22:00:10.") from error
        return numbers / recording.sfreq if unit == "samples" else numbers * _SECONDS_IN[unit]
    read = posix_time if form == "date" else _clock_seconds
    values = []
    for row, text in enumerate(table.texts(column)):
        value = np.nan if text in MISSING else read(text)
        if value is None:
            raise _refuse(table, column, row, "is not written as the times above it are. Correct it.")
        values.append(value)
    return np.array(values, dtype=float)


def _from_clock(times: np.ndarray, recording: Recording) -> np.ndarray:
    """01:30:00 is a time since the start or a time of day, whichever lies within the recording."""
    start = 0.0 if recording.started is None else (recording.started + recording.late) % DAY
    of_day = (times - start + 1) % DAY - 1  # A mark may be rounded down to before the start.
    fits_elapsed, fits_day = (bool(onsets.max() <= recording.duration) for onsets in (times, of_day))
    if start == 0 or (fits_elapsed and not fits_day):
        return times
    if fits_day and not fits_elapsed:
        return of_day
    verdict = "both" if fits_day else "neither"
    raise Dn3idError(
        f"its times could count from the recording's start or be times of day, and {verdict} would fit. "
        "Write them as seconds from the start."
    )


def _durations(table: Sheet, start: str, onsets: np.ndarray, recording: Recording) -> np.ndarray:
    duration, stop = column_for("duration", table.cells), column_for("stop", table.cells)
    durations = _seconds(table, duration, recording) if duration else np.full(len(onsets), np.nan)
    if stop is None:
        return np.nan_to_num(durations)
    stops = _seconds(table, stop, recording)
    if not np.isnan(stops).all() and _form(table, stop) != _form(table, start):
        raise Dn3idError(f"the columns '{start}' and '{stop}' write their times in different ways. Use one.")
    spans = stops - onsets
    if _form(table, start) == "clock":
        spans[spans < -DAY / 2] += DAY  # It ends after midnight.
    if (np.abs(spans - durations) > 1).any():
        warn(f"an annotation table's durations and ends disagree, and its durations were used: {duration} and {stop}")
    durations = np.where(np.isnan(durations), spans, durations)
    if len(backwards := np.flatnonzero((durations < 0) & (spans < 0))):
        raise _refuse(table, stop, backwards[0], f"lies before its {start}. If it is a duration, name the column so.")
    return np.nan_to_num(durations)


def _stem(name: str) -> str:
    return re.sub(r"\.[a-z]\w{1,4}$", "", re.split(r"[/\\]", name.lower())[-1])


def _rows_about(table: Sheet, recorded: Path | None) -> Sheet:
    """One table may list the annotations of several recordings, and name the file of each."""
    column = column_for("file", table.cells)
    if column is None or recorded is None:
        return table
    stems = [_stem(text) for text in table.texts(column)]
    fitting = [row for row, stem in enumerate(stems) if stem == _stem(recorded.name)]
    # Such a column may as well name the picture that each trial showed.
    if not fitting and not all(text.lower().endswith(recorded.suffix.lower()) for text in table.texts(column)):
        return table
    if not fitting and stems:
        warn(f"the annotation table lists other files only, so it gives no events: {listing(dict.fromkeys(stems), 3)}")
    return table.rows(np.array(fitting, dtype=int))


def _is_mnes(names: Sequence[str]) -> bool:
    return [name.lower() for name in names[:3]] == ["onset", "duration", "description"]


def from_table(content: str, recording: Recording, recorded: Path | None) -> Events:
    """`recorded` is the recording's file."""
    table = _rows_about(parse_table(content, numeric=False), recorded)
    start, name = column_for("start", table.cells), column_for("name", table.cells)
    if start is None or name is None:
        raise Dn3idError(
            "it needs the columns onset (in seconds) and description or trial_type, and may have duration or stop. "
            f"It has {listing(table.cells)}."
        )
    onsets, texts = _seconds(table, start, recording), table.texts(name)
    if (lacking := ~np.isfinite(onsets) | (texts == "")).any():
        raise Dn3idError(f"line {table.cells.index[lacking][0]} lacks its onset or its {name}. Fill it in.")
    durations = _durations(table, start, onsets, recording)
    form = _form(table, start)
    if form == "clock":
        onsets = _from_clock(onsets, recording)
    events = tuple(map(Event, onsets.tolist(), durations.tolist(), texts))
    if form != "date":
        return events
    # MNE saves plain seconds as dates in 1970, and its dates leave out the part of a second that EDF+ starts late.
    if onsets[0] < _YEAR and (recording.started is None or recording.started > _YEAR):
        return as_mne_saved(events, None, recording)
    events = as_mne_saved(events, 0.0, recording)
    return events if _is_mnes(list(table.cells)) else shifted(events, -recording.late)
