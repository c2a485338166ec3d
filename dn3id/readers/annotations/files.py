"""Which format an annotation file has, and its events as part of the recording."""

import re
from pathlib import Path

from dn3id.errors import Dn3idError, warn
from dn3id.readers.annotations import chbmit, tuh
from dn3id.readers.annotations.mne_events import is_event_file, read_event_file
from dn3id.readers.annotations.mne_text import from_mne_text
from dn3id.readers.annotations.timing import Events, as_mne_saved, from_edf_start
from dn3id.readers.edf import read_edf_annotations
from dn3id.readers.from_mne import events_of, with_events
from dn3id.readers.recording import Recording
from dn3id.readers.sidecar import column_for
from dn3id.text import decode

_TEXT_ENDINGS = (".csv", ".tsv", ".txt", ".csv_bi", ".tse", ".tse_bi", ".tse_agg")
_LARGEST_BYTES = 2**26


def _as_table(content: str) -> str | None:
    """A .txt file as a table with a header, or None if it is in MNE's format, whose header is a comment."""
    for line in re.finditer(r"(?m)^(#?)(.+)", content[:20_000]):
        names = [name.strip(' "') for name in re.split(r"[,;\t]", line[2])]
        if len(names) == 1:
            names = line[2].split()
        if not line[1] and column_for("start", names) and column_for("name", names):
            return content
        if line[1] and column_for("start", names) and column_for("stop", names):
            return content[: line.start()] + content[line.start(2) :]
    return None


def _from_text(path: Path, recording: Recording, recorded: Path | None) -> Events:
    from dn3id.readers.annotations.tables import from_table  # It needs pandas.

    if path.stat().st_size > _LARGEST_BYTES:
        raise Dn3idError(f"it has more than {_LARGEST_BYTES:,} bytes, too many for annotations.")
    content, suffix = decode(path.read_bytes(), "the file"), path.suffix.lower()
    if suffix == ".txt" and not content.strip():
        warn(f"an annotation file is empty, so its recording has no events from it: {path.name}")
    if tuh.is_tse(content, suffix):
        return tuh.from_tse(content)
    if suffix == ".txt" and chbmit.is_summary(content):
        return chbmit.from_summary(content, recorded)
    table = _as_table(content) if suffix == ".txt" else content
    if table is None:
        return from_mne_text(content, recording)
    return tuh.without_false_background(from_table(table, recording, recorded))


def _by_mne(path: Path, recording: Recording) -> Events:
    import mne

    try:
        annotations = mne.read_annotations(path)
    except Exception as error:  # A broken file fails in many ways.
        raise Dn3idError(
            f"MNE cannot read it ({type(error).__name__}: {error}). Give a .csv or .tsv with the columns onset, "
            "duration and description, or make annotation_format fit other files."
        ) from error
    origin = annotations.orig_time and annotations.orig_time.timestamp()
    return as_mne_saved(events_of(annotations), origin, recording)


def _read(path: Path, recording: Recording, recorded: Path | None) -> Events:
    if is_event_file(path.name):
        return read_event_file(path, recording)
    if path.suffix.lower() in _TEXT_ENDINGS:
        return _from_text(path, recording, recorded)
    if path.suffix.lower() in (".edf", ".bdf"):
        return from_edf_start(*read_edf_annotations(path), recording)
    return _by_mne(path, recording)


def with_annotation_file(recording: Recording, path: Path, recorded: Path | None) -> Recording:
    """The recording, which is in the file `recorded`, with the events of the file `path` added to its own."""
    try:
        events = _read(path, recording, recorded)
    except OSError as error:
        raise Dn3idError(f"its annotations in {path.name} cannot be opened ({error.strerror}).") from error
    except Dn3idError as error:
        raise Dn3idError(f"its annotations in {path.name}: {error}") from error
    if not all(abs(event.onset) + abs(event.duration) < 1e12 for event in events):
        raise Dn3idError(f"its annotations in {path.name} have a time that is infinite or far too large. Correct it.")
    end = recording.duration
    if (beyond := sum(event.onset > end for event in events)) > len(events) / 2:
        warn(
            "most annotations start after the recording's end, so they may be another file's or not in seconds: "
            f"{beyond} in {path.name}"
        )
    return with_events(recording, recording.events + events)
