"""Annotations that lie in a file of their own."""

import re
from pathlib import Path

import numpy as np

from dn3id.errors import Dn3idError
from dn3id.readers.from_mne import events_of
from dn3id.readers.recording import Event

_TEXT_COLUMNS = ("description", "trial_type", "label", "value")


def _origin(started: float | None) -> float:
    if started is None:
        raise Dn3idError("they are timed by the date, and the recording has none. Give onsets in seconds.")
    return started


def _from_table(path: Path, started: float | None) -> tuple[Event, ...]:
    from dn3id.readers.delimited import read_table

    table = read_table(path, numeric=False)
    columns = {name.lower(): name for name in table.cells}
    text = next((columns[name] for name in _TEXT_COLUMNS if name in columns), None)
    if "onset" not in columns or text is None:
        raise Dn3idError("it needs the columns onset (in seconds) and description or trial_type.")
    stamps, texts = table.texts(columns["onset"]), table.texts(text)
    if len(stamps) and re.match(r"\d{4}-\d\d-\d\d", stamps[0]):  # MNE saves dates, and plain seconds as ones in 1970.
        onsets = stamps.astype("datetime64[us]").astype(float) / 1e6
        onsets -= 0 if stamps[0].startswith("1970") else _origin(started)
    else:
        onsets = table.numbers(columns["onset"])
    if (lacking := ~np.isfinite(onsets) | (texts == "")).any():
        raise Dn3idError(f"line {table.cells.index[lacking][0]} lacks its onset or its {text}. Fill it in.")
    durations = np.nan_to_num(table.numbers(columns["duration"])) if "duration" in columns else onsets * 0
    return tuple(map(Event, onsets.tolist(), durations.tolist(), texts))


def read_annotation_file(path: Path, started: float | None) -> tuple[Event, ...]:
    """As in MNE, onsets count from the first sample, unless they have a date of their own."""
    import mne

    try:
        if path.suffix.lower() in (".tsv", ".csv"):
            return _from_table(path, started)
        annotations = mne.read_annotations(path)
        dated = annotations.orig_time
        return events_of(annotations, 0.0 if dated is None else _origin(started) - dated.timestamp())
    except Dn3idError as error:
        raise Dn3idError(f"its annotations in {path.name}: {error}") from error
