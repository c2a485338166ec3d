"""Reading a regular EDF file without MNE, which spends most of its time on a description that we do not use.

The result is MNE's to the last bit. A file that MNE would repair, resample or warn about is left to MNE.
"""

import re
from datetime import UTC, datetime, timedelta
from itertools import accumulate
from pathlib import Path

import numpy as np

from dn3id.readers.edf_header import UNITS_THAT_MNE_SCALES, Header
from dn3id.readers.from_mne import with_events
from dn3id.readers.recording import Event, Recording

_STIM_LABELS = ("status", "trigger")
# An onset, perhaps a duration, and texts. '@@' ties a text to a channel.
_TIMED_LIST = re.compile(r"([+-][0-9]{1,9}\.?[0-9]*)(?:\x15([0-9]{1,9}\.?[0-9]*))?\x14((?:(?!@@).)*)\x14")


class _IrregularError(ValueError):
    """The file needs MNE."""


def _expect(condition: object) -> None:
    if not condition:
        raise _IrregularError


def _started(fixed: bytes) -> float:
    """EDF+ repeats the date with all four digits of the year, and that one counts."""
    words = fixed[88:168].decode("latin-1").rstrip().split(" ")
    day, month, year = map(int, fixed[168:176].split(b"."))
    hour, minute, second = map(int, fixed[176:184].split(b"."))
    date = datetime(year + (1900 if year >= 85 else 2000), month, day, tzinfo=UTC)
    if len(words) == 5 and words[1] != "X":
        date = datetime.strptime(words[1], "%d-%b-%Y").replace(tzinfo=UTC)
    return date.replace(hour=hour, minute=minute, second=second).timestamp()


def _events(notes: list[bytes], seconds: float) -> list[Event]:
    """In the order of their times. Onsets count from the first record, and are rounded to a microsecond."""
    found, origin = [], 0.0
    for number, text in enumerate(filter(None, b"\x00".join(notes).decode().split("\x00"))):
        if not (timed := _TIMED_LIST.fullmatch(text)):
            raise _IrregularError
        onset, texts = float(timed[1]) - origin, timed[3].split("\x14")
        _expect(len(set(texts)) == len(texts) and "{COLON}" not in text)
        if number == 0 and "" in texts:
            origin = onset
            _expect(not origin or texts == [""])
        found += [Event(onset, float(timed[2] or 0), each) for each in texts if each]
    events, end = [], timedelta(seconds=seconds)
    for event in sorted(found, key=lambda event: event[:2]):
        start = timedelta(seconds=event.onset)
        _expect(event.onset >= 0 and start + timedelta(seconds=event.duration) <= end)
        events.append(event._replace(onset=start.total_seconds()))
    return events


def _values(path: Path, header: Header, records: int, per_record: int) -> np.ndarray:
    limits = np.array([[float(text) for text in column] for column in header.limits])[:, header.signals]
    physical_low, physical_high, digital_low, digital_high = limits
    _expect(np.isfinite(limits).all() and (physical_low != physical_high).all() and (digital_low != digital_high).all())
    steps = (physical_high - physical_low) / (digital_high - digital_low)
    offsets = physical_low - digital_low * steps
    firsts = [0, *accumulate(size // 2 for size in header.record_bytes)]
    stored = np.fromfile(path, "<i2", records * firsts[-1], offset=header.size).reshape(records, -1)
    data = np.empty((len(steps), records, per_record))
    for row, channel, step, offset in zip(data, header.signals, steps, offsets, strict=True):
        row[:] = stored[:, firsts[channel] : firsts[channel + 1]]
        row *= step
        row += offset
        row *= UNITS_THAT_MNE_SCALES.get(header.units[channel], 1.0)
    return data.reshape(len(data), -1)


def read_regular(path: Path, header: Header, notes: list[bytes]) -> Recording | None:
    """The recording as MNE gives it with no options, or None if the file is not regular."""
    labels = tuple(header.labels[index] for index in header.signals)
    records = (path.stat().st_size - header.size) // sum(header.record_bytes)
    per_record, *other_rates = {header.record_bytes[index] // 2 for index in header.signals}
    try:
        _expect(path.suffix.lower() == ".edf" and not header.has_gaps and not other_rates)
        _expect(header.record_seconds > 0 and int(header.fixed[236:244]) == records)
        _expect(b"=" not in header.fixed[8:88])  # MNE checks what else is said of the patient.
        _expect(len(header.labels) - len(labels) <= 1 and len(set(labels)) == len(labels))
        _expect(all(header.labels) and "\x00" not in "".join(header.labels))
        _expect(not any(label.lower() in _STIM_LABELS for label in labels))
        sfreq = per_record / header.record_seconds
        started, events = _started(header.fixed), _events(notes, records * per_record / sfreq)
        data = _values(path, header, records, per_record)
    except (ValueError, ArithmeticError):
        return None
    return with_events(Recording(data, sfreq, labels, started=started), events)
