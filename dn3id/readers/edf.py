"""EDF and BDF, with what MNE leaves out when it reads them: gaps in EDF+D, and odd units."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from dn3id.channels.kinds import Evidence
from dn3id.config.dataset import VOLTS, unit_name
from dn3id.errors import Dn3idError, collect_warnings, warn
from dn3id.readers.biosemi import without_status_bits
from dn3id.readers.edf_header import UNITS_THAT_MNE_SCALES, Header, read_header, read_notes
from dn3id.readers.edf_regular import read_regular
from dn3id.readers.from_mne import as_recording, with_events
from dn3id.readers.on_disk import scale_row
from dn3id.readers.recording import Event, Recording, Segment

# An onset, perhaps a duration, and the texts that share them.
_TIMED_LIST = re.compile(rb"(?s)([+-][0-9]{1,12}(?:\.[0-9]*)?)(?:\x15([0-9]{1,12}(?:\.[0-9]*)?))?\x14(.*)")


def read_edf(path: Path, *, leaves_on_disk: bool = False, **options: Any) -> Recording:
    """`options` go to MNE's reader."""
    header = read_header(path)
    if not header.signals:
        raise Dn3idError("it holds annotations but no signal. Name such files in annotation_format.")
    notes = read_notes(path, header)
    if not (options or leaves_on_disk) and (regular := read_regular(path, header, notes)):
        return replace(_described(regular, header, header.signals), late=_first_record_time(notes))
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
    recording = as_recording(raw, leaves_on_disk=leaves_on_disk)
    recording = replace(_described(recording, header, read_channels), late=_first_record_time(notes))
    if header.has_gaps:
        recording = with_events(_with_gaps(recording, notes, header), _events(notes, encoding))
    return without_status_bits(recording) if path.suffix.lower() == ".bdf" else recording


def read_edf_annotations(path: Path) -> tuple[tuple[Event, ...], Header, float]:
    """The annotations of an EDF+ or BDF+ file, its header, and how long after the header's time their onsets start."""
    header = read_header(path)
    notes = read_notes(path, header)
    return _events(notes, _encoding(notes)), header, _first_record_time(notes)


def _described(recording: Recording, header: Header, channels: Sequence[int]) -> Recording:
    """The recording in volts, with what the header says of each of its `channels`."""
    gains, evidence = [], {}
    fastest = max(header.record_bytes[index] for index in channels)
    for row, (label, kind, index) in enumerate(zip(recording.labels, recording.kinds, channels, strict=True)):
        unit = unit_name(header.units[index].replace("\xc2", "").strip(" \x00"))
        gain = UNITS_THAT_MNE_SCALES.get(header.units[index])
        lacks_unit = gain is None and unit not in VOLTS
        if gain is None:
            gain = 1.0 if kind == "stim" else VOLTS.get(unit, 1.0)
            scale_row(recording.data, row, gain)
        gains.append(gain)
        sfreq = recording.sfreq * header.record_bytes[index] / fastest
        evidence[label] = Evidence(unit, header.transducers[index], sfreq, lacks_unit=lacks_unit)
    filters = "; ".join(sorted({header.prefilters[index].strip(" \x00") for index in channels}))
    return replace(recording, gains=tuple(gains), evidence=evidence, stated_filters=filters)


def _first_record_time(notes: list[bytes]) -> float:
    """The first record may start a fraction of a second after the header's time."""
    found = _TIMED_LIST.fullmatch(notes[0].partition(b"\x00")[0]) if notes else None
    return float(found[1]) if found and not found[3].split(b"\x14")[0] else 0.0


def _encoding(notes: list[bytes]) -> str:
    try:
        b"".join(notes).decode()
    except UnicodeDecodeError:
        warn("annotations that are not UTF-8 were read as Latin-1")
        return "latin1"
    return "utf8"


def _events(notes: list[bytes], encoding: str) -> tuple[Event, ...]:
    """Onsets count from the first record."""
    lists = [found for note in notes for part in note.split(b"\x00") if (found := _TIMED_LIST.fullmatch(part))]
    origin = _first_record_time(notes)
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
