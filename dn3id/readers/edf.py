"""What MNE leaves out when it reads EDF and BDF: a check of the header, gaps in EDF+D, and odd units."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dn3id.config.dataset import VOLTS, unit_name
from dn3id.errors import Dn3idError, warn
from dn3id.readers.from_mne import as_recording, events_of
from dn3id.readers.recording import Event, Recording, Segment

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_UNITS_THAT_MNE_SCALES = {"uV": 1e-6, "\xb5V": 1e-6, "\x83\xcaV": 1e-6, "mV": 1e-3}


class Header(NamedTuple):
    size: int
    has_gaps: bool
    record_seconds: float
    labels: list[str]
    units: list[str]
    record_bytes: list[int]  # Of each channel.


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
            )
        except ValueError:
            raise Dn3idError("it has no valid EDF header: it is cut short, or in another format.") from None
    if count < 1 or header.size != 256 * (count + 1) or min(header.record_bytes) < 1:
        raise Dn3idError(f"its header is inconsistent: {count} channels in {header.size} bytes.")
    if all(label in _ANNOTATIONS for label in labels):
        raise Dn3idError("it holds annotations but no signal. Name such files in annotation_format.")
    held = path.stat().st_size - header.size
    if held < sum(header.record_bytes):
        raise Dn3idError(f"its header claims records of {sum(header.record_bytes)} bytes, but it holds {held}.")
    return header


def read_edf(path: Path) -> Recording:
    import mne

    header = read_header(path)
    read = mne.io.read_raw_bdf if path.suffix.lower() == ".bdf" else mne.io.read_raw_edf
    # Preloading would hold the signal twice. `as_recording` reads it whole, so mixed rates get no edge artefacts.
    try:
        raw = read(path)
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        warn("annotations that are not UTF-8 were read as Latin-1")
        raw = read(path, encoding="latin1")
    recording = mended(as_recording(raw), path, header)
    return _with_gaps(recording, path, header) if header.has_gaps else recording


def mended(recording: Recording, path: Path, header: Header) -> Recording:
    recording = _in_volts(recording, header)
    if path.suffix.lower() == ".bdf":  # BioSemi keeps the amplifier's state above the 16 trigger bits.
        recording.data[recording.indices("stim")] %= 2**16
    return recording


def _in_volts(recording: Recording, header: Header) -> Recording:
    units = [unit for label, unit in zip(header.labels, header.units, strict=True) if label not in _ANNOTATIONS]
    gains = []
    for row, unit, kind in zip(recording.data, units, recording.kinds, strict=True):
        gain = _UNITS_THAT_MNE_SCALES.get(unit)
        if gain is None:
            gain = 1.0 if kind == "stim" else VOLTS.get(unit_name(unit.replace("\xc2", "")), 1.0)
            row *= gain
        gains.append(gain)
    return replace(recording, gains=tuple(gains))


def _with_gaps(recording: Recording, path: Path, header: Header) -> Recording:
    """Each record of EDF+D opens with its own start time."""
    channel = next((index for index, label in enumerate(header.labels) if label in _ANNOTATIONS), None)
    if channel is None:
        raise Dn3idError("it is marked EDF+D but has no annotation channel to time its records.")
    per_record = round(recording.sfreq * header.record_seconds)
    notes = []
    with path.open("rb") as file:
        for record in range((path.stat().st_size - header.size) // sum(header.record_bytes)):
            file.seek(header.size + record * sum(header.record_bytes) + sum(header.record_bytes[:channel]))
            notes.append(file.read(header.record_bytes[channel]))
    stamps = [re.match(rb"[+-][0-9]+(\.[0-9]*)?", note) for note in notes]
    if not all(stamps):
        raise Dn3idError("it is marked EDF+D but a record has no start time.")
    times = np.array([float(stamp[0]) for stamp in stamps if stamp])
    gaps = np.flatnonzero(np.abs(np.diff(times) - header.record_seconds) > 0.5 / recording.sfreq) + 1
    if not len(gaps):
        return recording
    if len(recording.segments) > 1:
        raise Dn3idError("it has both EDF+D gaps and boundary annotations, which cannot be reconciled.")
    bounds = [0, *gaps.tolist(), len(times)]
    segments = tuple(
        Segment(start * per_record, (stop - start) * per_record, float(times[start] - times[0]))
        for start, stop in zip(bounds, bounds[1:], strict=False)  # noqa: RUF007
    )
    warn(f"gaps in time, which no window spans: {len(gaps)}")
    return replace(recording, segments=segments, events=_all_events(path))


def _all_events(path: Path) -> tuple[Event, ...]:
    """A Raw object drops the annotations that lie beyond its gapless length."""
    import mne

    return events_of(mne.read_annotations(path))
