"""The header of an EDF or BDF file, checked against the file's size, and the bytes of its annotations."""

from datetime import UTC, datetime
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from dn3id.errors import Dn3idError

_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
# To volts. MNE leaves a channel in any other unit as it is stored.
UNITS_THAT_MNE_SCALES = {"uV": 1e-6, "\xb5V": 1e-6, "\x83\xcaV": 1e-6, "mV": 1e-3}


class Header(NamedTuple):
    fixed: bytes  # The first 256 bytes, which describe the whole file.
    size: int
    has_gaps: bool
    record_seconds: float
    labels: list[str]  # As MNE reads them, like the units: NUL bytes that pad them are kept.
    transducers: list[str]
    units: list[str]
    limits: list[list[str]]  # Of each channel: the physical minimum and maximum, then the digital ones.
    prefilters: list[str]
    record_bytes: list[int]  # Of each channel.
    started: float | None
    clock: int | None  # The seconds since midnight, which a file with no date still has.

    @property
    def signals(self) -> list[int]:
        """The channels that do not hold annotations."""
        return [index for index, label in enumerate(self.labels) if label.strip(" \x00") not in _ANNOTATIONS]


def _clock(fixed: bytes) -> int | None:
    try:
        hour, minute, second = (int(fixed[at : at + 2]) for at in (176, 179, 182))
    except ValueError:
        return None
    return 3600 * hour + 60 * minute + second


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
            cells = file.read(width * max(0, count))
            return [cells[at : at + width].strip().decode("latin-1") for at in range(0, width * count, width)]

        try:
            count = int(fixed[252:256].strip(b" \x00"))
            labels, transducers, units, *limits, prefilters, samples = map(column, (16, 80, 8, 8, 8, 8, 8, 80, 8))
            width = 3 if path.suffix.lower() == ".bdf" else 2
            header = Header(
                fixed=fixed,
                size=int(fixed[184:192].strip(b" \x00")),
                has_gaps=fixed[193:197] == b"DF+D",
                record_seconds=float(fixed[244:252].strip(b" \x00")),
                labels=labels,
                transducers=transducers,
                units=units,
                limits=limits,
                prefilters=prefilters,
                record_bytes=[int(text.strip(" \x00")) * width for text in samples],
                started=_start(fixed),
                clock=_clock(fixed),
            )
        except ValueError:
            raise Dn3idError("it has no valid EDF header: it is cut short, or in another format.") from None
    if count < 1 or header.size != 256 * (count + 1) or min(header.record_bytes) < 1:
        raise Dn3idError(f"its header is inconsistent: {count} channels in {header.size} bytes.")
    held = path.stat().st_size - header.size
    if held < sum(header.record_bytes):
        raise Dn3idError(f"its header claims records of {sum(header.record_bytes)} bytes, but it holds {held}.")
    return header


def read_notes(path: Path, header: Header) -> list[bytes]:
    """What the annotation channels hold in each record."""
    channels = sorted(set(range(len(header.labels))) - set(header.signals))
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
