"""What MNE leaves out when it reads EDF and BDF: a check of the header, gaps in EDF+D, and odd units."""

import re
from dataclasses import replace
from datetime import UTC, datetime
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dn3id.config.dataset import VOLTS, unit_name
from dn3id.errors import Dn3idError, collect_warnings, warn
from dn3id.readers.from_mne import as_recording, with_events
from dn3id.readers.recording import Event, Recording, Segment

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
# An onset, perhaps a duration, and the texts that share them.
_TIMED_LIST = re.compile(rb"(?s)([+-][0-9]{1,12}(?:\.[0-9]*)?)(?:\x15([0-9]{1,12}(?:\.[0-9]*)?))?\x14(.*)")
_UNITS_THAT_MNE_SCALES = {"uV": 1e-6, "\xb5V": 1e-6, "\x83\xcaV": 1e-6, "mV": 1e-3}


class Header(NamedTuple):
    size: int
    has_gaps: bool
    record_seconds: float
    labels: list[str]
    units: list[str]
    record_bytes: list[int]  # Of each channel.
    started: float | None


def _start(fixed: bytes) -> float | None:
    if fixed[88:99] == b"Startdate X":  # EDF+ for a date that was withheld.
        return None
    try:
        day, month, year, hour, minute, second = (int(fixed[at : at + 2]) for at in (168, 171, 174, 176, 179, 182))
        return datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second, tzinfo=UTC).timestamp()
    except ValueError:
        return None


def read_header(path: Path) -> Header:
    with path.open("rb") as file:
        fixed = file.read(256)

        def column(width: int) -> list[str]:
            return [file.read(width).decode("latin-1").strip(" \x00") for _ in range(count)]

        try:
            count = int(fixed[252:256].strip(b" \x00"))
            labels, _, units, *_, samples = (column(width) for width in (16, 80, 8, 8, 8, 8, 8, 80, 8))
            width = 3 if path.suffix.lower() == ".bdf" else 2
            header = Header(
                size=int(fixed[184:192].strip(b" \x00")),
                has_gaps=fixed[193:197] == b"DF+D",
                record_seconds=float(fixed[244:252].strip(b" \x00")),
                labels=labels,
                units=units,
                record_bytes=[int(text) * width for text in samples],
                started=_start(fixed),
            )
        except ValueError:
            raise Dn3idError("it has no valid EDF header: it is cut short, or in another format.") from None
    if count < 1 or header.size != 256 * (count + 1) or min(header.record_bytes) < 1:
        raise Dn3idError(f"its header is inconsistent: {count} channels in {header.size} bytes.")
    held = path.stat().st_size - header.size
    if held < sum(header.record_bytes):
        raise Dn3idError(f"its header claims records of {sum(header.record_bytes)} bytes, but it holds {held}.")
    return header


def read_edf(path: Path, **options: Any) -> Recording:
    """`options` go to MNE's reader."""
    import mne

    header = read_header(path)
    if all(label in _ANNOTATIONS for label in header.labels):
        raise Dn3idError("it holds annotations but no signal. Name such files in annotation_format.")
    read = mne.io.read_raw_bdf if path.suffix.lower() == ".bdf" else mne.io.read_raw_edf
    notes = _notes(path, header)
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
    notes = _notes(path, header)
    return _events(notes, _encoding(notes)), header.started


def _in_volts(recording: Recording, units: list[str]) -> Recording:
    gains = []
    for row, unit, kind in zip(recording.data, units, recording.kinds, strict=True):
        gain = _UNITS_THAT_MNE_SCALES.get(unit)
        if gain is None:
            gain = 1.0 if kind == "stim" else VOLTS.get(unit_name(unit.replace("\xc2", "")), 1.0)
            row *= gain
        gains.append(gain)
    return replace(recording, gains=tuple(gains))


def _notes(path: Path, header: Header) -> list[bytes]:
    """What the annotation channels hold in each record."""
    channels = [index for index, label in enumerate(header.labels) if label in _ANNOTATIONS]
    offsets = [0, *accumulate(header.record_bytes)]
    notes = []
    with path.open("rb") as file:
        for record in range((path.stat().st_size - header.size) // offsets[-1] if channels else 0):
            parts = []
            for channel in channels:
                file.seek(header.size + record * offsets[-1] + offsets[channel])
                parts.append(file.read(header.record_bytes[channel]).rstrip(b"\x00"))
            notes.append(b"\x00".join(parts))
    return notes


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
