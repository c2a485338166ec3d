"""Annotations that lie in a file of their own."""

from pathlib import Path

import numpy as np

from dn3id.errors import Dn3idError
from dn3id.readers.from_mne import events_of
from dn3id.readers.recording import Event

_TEXT_COLUMNS = ("description", "trial_type", "label", "value")


def _from_table(path: Path) -> tuple[Event, ...]:
    from dn3id.readers.delimited import read_table

    table = read_table(path, numeric=False)
    columns = {name.lower(): name for name in table.cells}
    text = next((columns[name] for name in _TEXT_COLUMNS if name in columns), None)
    if "onset" not in columns or text is None:
        raise Dn3idError("it needs the columns onset (in seconds) and description or trial_type.")
    stamps, texts = table.texts(columns["onset"]), table.texts(text)
    if len(stamps) and stamps[0].startswith("1970-01-01"):  # As MNE saves seconds.
        onsets = stamps.astype("datetime64[us]").astype(float) / 1e6
    else:
        onsets = table.numbers(columns["onset"])
    if (lacking := ~np.isfinite(onsets) | (texts == "")).any():
        raise Dn3idError(f"line {table.cells.index[lacking][0]} lacks its onset or its {text}. Fill it in.")
    durations = np.nan_to_num(table.numbers(columns["duration"])) if "duration" in columns else onsets * 0
    return tuple(map(Event, onsets.tolist(), durations.tolist(), texts))


def read_annotation_file(path: Path) -> tuple[Event, ...]:
    import mne

    try:
        return _from_table(path) if path.suffix.lower() in (".tsv", ".csv") else events_of(mne.read_annotations(path))
    except Dn3idError as error:
        raise Dn3idError(f"its annotations in {path.name}: {error}") from error
