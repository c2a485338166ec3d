"""BrainVision's three files, with what MNE leaves out: renaming, text with a row for each channel, and segments."""

import os
import re
import tempfile
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dn3id.channels.labels import HEAD_KINDS, parse
from dn3id.errors import Dn3idError, warn
from dn3id.readers.recording import Recording

HEADER_ENDINGS = (".vhdr", ".ahdr")
TIME_ZERO = ("Time 0/", "Time 0")  # The marker of where a segment's own clock starts.
_ENDINGS_OF = {"DataFile": (".eeg", ".dat", ".seg"), "MarkerFile": (".vmrk", ".amrk")}


def _settings(header: Path) -> dict[str, str]:
    """The header's keys, in lower case, with their values."""
    content = header.read_bytes()
    try:
        text = content.decode()
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    found = re.findall(r"(?m)^(\w+) *=(.*)", text.partition("[Comment]")[0])
    return {key.lower(): value.strip() for key, value in found}


def _is_file(path: Path) -> bool:
    """A damaged header may give a name that is too long for any file."""
    return os.path.isfile(path)  # noqa: PTH113


def named_file(header: Path, key: str) -> Path | None:
    """The DataFile or MarkerFile that the header names, if it is there."""
    name = _settings(header).get(key.lower())
    return header.parent / name if name and _is_file(header.parent / name) else None


def _namesake(header: Path, key: str) -> Path | None:
    endings = [Path(_settings(header).get(key.lower(), "")).suffix, *_ENDINGS_OF[key]]
    paths = (header.with_suffix(spelt) for ending in endings if ending for spelt in (ending, ending.upper()))
    return next((path for path in paths if _is_file(path)), None)


def file_in_use(header: Path, key: str) -> Path | None:
    """The file that the header names or, if that is gone, the one that was renamed with the header."""
    return named_file(header, key) or (_namesake(header, key) if _settings(header).get(key.lower()) else None)


def _overrides(header: Path) -> dict[str, Any]:
    overrides: dict[str, Any] = {}
    for key, option in (("DataFile", "data_fname"), ("MarkerFile", "marker_fname")):
        written = _settings(header).get(key.lower())
        named, namesake = named_file(header, key), _namesake(header, key)
        if named and namesake and not named.samefile(namesake):
            warn(
                f"the header's {key} is read, though a file of the header's own name lies beside it (if they were "
                f"renamed, correct that line): {named.name} and {namesake.name}"
            )
        elif written and not named and namesake:
            warn(f"the header's {key} is gone, so the file that was renamed with it is read: {namesake.name}")
            overrides[option] = str(namesake.absolute())
        elif not named and key == "DataFile":
            raise Dn3idError(
                f"its header has DataFile={written or ''}, and there is no such file, nor "
                f"{header.with_suffix('.eeg').name}. If the file was renamed, correct that line."
            )
    return overrides


def _text_rows(path: Path, settings: dict[str, str]) -> np.ndarray:
    """The samples of a text file that has a line for each channel, as (channels, samples)."""
    try:
        lines = path.read_text("latin-1").split("\n")[int(settings.get("skiplines", 0)) :]
        rows = [line.replace(settings.get("decimalsymbol") or ".", ".").split() for line in lines if line.strip()]
        skipped = int(settings.get("skipcolumns", 0))
        # A channel's name, in a column that is skipped, may hold a space.
        size = min(map(len, rows)) - skipped
        values = np.array([row[-size:] if skipped else row for row in rows], dtype=float)
        expected = int(settings["numberofchannels"]), int(settings.get("datapoints", size))
    except (ValueError, KeyError) as error:
        raise Dn3idError(
            f"{path.name} is not a line of numbers for each channel ({error}). Export it again."
        ) from error
    if values.shape != expected:
        raise Dn3idError(
            f"{path.name} holds {values.shape} channels and samples, and its header says {expected}. Export it again."
        )
    return values


def _with_unplaced_electrodes(raw: Any) -> Any:
    """MNE calls a channel misc if the header gives it no position. A label such as FCz still says what it is."""
    units = raw._orig_units  # noqa: SLF001 (MNE has no public way to these.)
    unplaced = [
        label
        for label, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True)
        if kind == "misc" and parse(label).kind in (*HEAD_KINDS, "ecg", "emg") and units.get(label, "").endswith("V")
    ]
    return raw.set_channel_types(dict.fromkeys(unplaced, "eeg"), on_unit_change="ignore") if unplaced else raw


def read_brainvision(header: Path, *, preload: bool = True, **options: Any) -> Any:
    """An `mne.io.Raw`. `options` go to MNE's reader."""
    raw = _read_raw(header, preload, options)
    return raw if "misc" in options else _with_unplaced_electrodes(raw)


def _read_raw(header: Path, preload: bool, options: dict[str, Any]) -> Any:
    import mne

    settings, overrides = _settings(header), _overrides(header)
    data_file = file_in_use(header, "DataFile")
    if data_file is None or (settings.get("dataformat"), settings.get("dataorientation")) != ("ASCII", "VECTORIZED"):
        return mne.io.read_raw_brainvision(header, preload=preload, overrides=overrides, **options)
    with tempfile.TemporaryDirectory() as folder:  # MNE reads the same numbers from a binary file.
        binary = Path(folder) / "samples.eeg"
        _text_rows(data_file, settings).T.astype("<f4").tofile(binary)
        overrides |= {"data_fname": str(binary), "data_format": "BINARY", "binary_format": "IEEE_FLOAT_32"}
        overrides["data_orientation"] = "MULTIPLEXED"
        return mne.io.read_raw_brainvision(header, preload=True, overrides=overrides, **options)


def with_segments_as_trials(recording: Recording, header: Path) -> Recording:
    """Analyzer exports its segments end to end. Each that was cut at a marker is a trial, named by that marker."""
    if header.suffix.lower() not in HEADER_ENDINGS:
        return recording
    settings, samples = _settings(header), recording.data.shape[1]
    size = settings.get("segmentdatapoints", "")
    if settings.get("segmentationtype") not in ("MARKERBASED", "FIXTIME") or not size.isdecimal() or not int(size):
        return recording
    if len(recording.segments) == 1 and samples % int(size) == 0:
        recording = recording.keeping(np.ones(samples, dtype=bool), range(int(size), samples, int(size)))

    events = list(recording.events)
    at_column = defaultdict(list)
    for number, event in enumerate(events):
        at_column[recording.column_at(event.onset)].append(number)
    zeros = [
        column for column, numbers in sorted(at_column.items()) if any(events[n].text in TIME_ZERO for n in numbers)
    ]
    if len(zeros) != len(recording.segments):
        return recording
    for trial, (segment, column) in enumerate(zip(recording.segments, zeros, strict=True)):
        markers = [number for number in at_column[column] if events[number].text not in TIME_ZERO]
        if not markers or not segment.first <= column < segment.first + segment.size:
            return recording
        chosen = min(markers, key=lambda number: not events[number].text.startswith("Stimulus"))
        rest = (segment.first + segment.size - column) / recording.sfreq
        events[chosen] = events[chosen]._replace(trial=trial, duration=rest)
    segments = tuple(segment._replace(trial=trial) for trial, segment in enumerate(recording.segments))
    return replace(recording, events=tuple(events), segments=segments)
