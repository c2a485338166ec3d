"""EDF and BDF, with what MNE leaves out when it reads them: gaps in EDF+D, and odd units."""

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from dn3id.config.dataset import VOLTS, unit_name
from dn3id.errors import Dn3idError, collect_warnings, warn
from dn3id.readers.edf_header import UNITS_THAT_MNE_SCALES, Header, read_header, read_notes
from dn3id.readers.edf_regular import read_regular
from dn3id.readers.from_mne import as_recording, with_events
from dn3id.readers.recording import Event, Recording, Segment

# An onset, perhaps a duration, and the texts that share them.
_TIMED_LIST = re.compile(rb"(?s)([+-][0-9]{1,12}(?:\.[0-9]*)?)(?:\x15([0-9]{1,12}(?:\.[0-9]*)?))?\x14(.*)")


def read_edf(path: Path, **options: Any) -> Recording:
    """`options` go to MNE's reader."""
    header = read_header(path)
    if not header.signals:
        raise Dn3idError("it holds annotations but no signal. Name such files in annotation_format.")
    notes = read_notes(path, header)
    if not options and (regular := read_regular(path, header, notes)):
        return _in_volts(regular, [header.units[index] for index in header.signals])
    import mne

    read = mne.io.read_raw_bdf if path.suffix.lower() == ".bdf" else mne.io.read_raw_edf
    encoding = options.pop("encoding", None) or _encoding(notes)
    # Preloading would hold the signal twice. `as_recording` reads it whole, so mixed rates get no edge artefacts.
    with collect_warnings() as remarks:
        raw = read(path, encoding=encoding, **options)
    for remark in remarks:
        if not (header.has_gaps and "annotation(s)" in remark):  # MNE takes those after a gap for past the end.
            warn(remark)
    if header.has_gaps:
        raw.set_annotations(None)
    read_channels = raw._raw_extras[0]["sel"]  # noqa: SLF001 (MNE has no public way to these.)
    recording = _in_volts(as_recording(raw), [header.units[index] for index in read_channels])
    if path.suffix.lower() == ".bdf":  # BioSemi keeps the amplifier's state above the 16 trigger bits.
        recording.data[recording.indices("stim")] %= 2**16
    if not header.has_gaps:
        return recording
    return with_events(_with_gaps(recording, notes, header), _events(notes, encoding))


def read_edf_annotations(path: Path) -> tuple[tuple[Event, ...], float | None]:
    """The annotations of an EDF+ or BDF+ file, and the POSIX time that they count from, if it has a date."""
    header = read_header(path)
    notes = read_notes(path, header)
    return _events(notes, _encoding(notes)), header.started


def _in_volts(recording: Recording, units: list[str]) -> Recording:
    gains = []
    for row, unit, kind in zip(recording.data, units, recording.kinds, strict=True):
        gain = UNITS_THAT_MNE_SCALES.get(unit)
        if gain is None:
            gain = 1.0 if kind == "stim" else VOLTS.get(unit_name(unit.replace("\xc2", "").strip(" \x00")), 1.0)
            row *= gain
        gains.append(gain)
    return replace(recording, gains=tuple(gains))


def _encoding(notes: list[bytes]) -> str:
    try:
        b"".join(notes).decode()
    except UnicodeDecodeError:
        warn("annotations that are not UTF-8 were read as Latin-1")
        return "latin1"
    return "utf8"


def _events(notes: list[bytes], encoding: str) -> tuple[Event, ...]:
    """Onsets count from the first record, which may start a fraction of a second after the header's time."""
    lists = [found for note in notes for part in note.split(b"\x00") if (found := _TIMED_LIST.fullmatch(part))]
    origin = float(lists[0][1]) if lists and not lists[0][3].split(b"\x14")[0] else 0.0
    return tuple(
        Event(float(onset) - origin, float(duration or 0), text.decode(encoding))
        for onset, duration, texts in (found.groups() for found in lists)
        for text in texts.split(b"\x14")
        if text
    )


def _with_gaps(recording: Recording, notes: list[bytes], header: Header) -> Recording:
    """Each record of EDF+D opens with its own start time."""
    if not notes:
        raise Dn3idError("it is marked EDF+D but has no annotation channel to time its records.")
    per_record = round(recording.sfreq * header.record_seconds)
    stamps = [re.match(rb"[+-][0-9]+(\.[0-9]*)?", note) for note in notes]
    if not all(stamps):
        raise Dn3idError("it is marked EDF+D but a record has no start time.")
    times = np.array([float(stamp[0]) for stamp in stamps if stamp])
    gaps = np.flatnonzero(np.abs(np.diff(times) - header.record_seconds) > 0.5 / recording.sfreq) + 1
    if not len(gaps):
        return recording
    segments = tuple(
        Segment(start * per_record, (stop - start) * per_record, float(times[start] - times[0]))
        for start, stop in pairwise([0, *gaps.tolist(), len(times)])
    )
    warn(f"gaps in time, which no window spans: {len(gaps)}")
    return replace(recording, segments=segments)
