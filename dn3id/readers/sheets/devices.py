"""What is known about the tables that headsets and their programs export. A new one is a function in `_DEVICES`."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from dn3id.channels.labels import parse
from dn3id.errors import Dn3idError, warn
from dn3id.readers.clocks import read_clock
from dn3id.readers.delimited import Sheet
from dn3id.readers.sheets.columns import floats, named, split_unit
from dn3id.readers.sheets.counters import count_of
from dn3id.readers.sheets.marks import Mark
from dn3id.readers.sheets.options import file_beside
from dn3id.readers.sheets.times import SECONDS, posix_unit
from dn3id.text import as_number, decode

_MUSE = ("TP9", "AF7", "AF8", "TP10")
_CROWN = ("CP3", "C3", "F5", "PO3", "PO4", "F6", "C4", "CP4")
_UNICORN = ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")
_EPOC = {"AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4"}


class Export(NamedTuple):
    """Whatever is left empty is worked out from the columns' names and values."""

    device: str = ""
    unit: str | None = None
    rates: tuple[float, ...] = ()  # Those that the device can have. The clock chooses among them.
    channels: list[str] = []  # The columns of the EEG.
    electrodes: tuple[str, ...] = ()  # Their names, where the file has none and the hardware fixes them.
    roles: dict[str, str | None] = {}  # The column of the time, counter, marker or trial. None: it has none.
    valid: str | None = None  # A column that is 0 where the sample is made up.
    marks: list[Mark] = []
    used: tuple[str, ...] = ()  # Further columns that need no remark, such as those of the marks.
    started: float | None = None


def _electrodes(sheet: Sheet) -> set[str | None]:
    return {parse(split_unit(name)[0]).electrode for name in sheet.cells} - {None}


def _column(sheet: Sheet, pattern: str) -> str | None:
    """The first column whose name fits, in any case. A space in `pattern` also stands for an underscore or nothing."""
    return next((name for name in sheet.cells if re.fullmatch(pattern.replace(" ", "[ _]?"), name, re.I)), None)


def _unnamed(sheet: Sheet) -> list[str]:
    """The columns of a table that has no header, or only the numbers that pandas gives it."""
    names = list(sheet.cells)
    if not sheet.has_header:
        return names
    return [name for name in names if name.isdecimal()] if all(map(str.isdecimal, names[1:])) else []


def _runs_at(sheet: Sheet, column: str, rate: float) -> bool:
    stamps = floats(sheet, column)[:20_000]
    clock = None if np.isnan(stamps).any() else read_clock(stamps * SECONDS[posix_unit(stamps) or "s"])
    return clock is not None and abs(clock.rate / rate - 1) < 0.012


class _Board(NamedTuple):
    name: str
    eeg: slice
    rates: tuple[float, ...]
    electrodes: tuple[str, ...] = ()  # Other boards have as many columns, so these hold only at the first rate.
    counter: int = 0


# By the number of columns. The last two are always the time and the marker.
_BOARDS = {
    7: _Board("Muse 2016", slice(1, 5), (256, 250), _MUSE),
    8: _Board("Muse", slice(1, 5), (256, 250), _MUSE),
    12: _Board("Crown", slice(1, 9), (256, 250), _CROWN),
    15: _Board("Ganglion", slice(1, 5), (200,)),
    19: _Board("Unicorn", slice(0, 8), (250,), _UNICORN, counter=15),
    24: _Board("Cyton", slice(1, 9), (250, 500, 1000)),
    25: _Board("Ganglion with WiFi", slice(1, 5), (1600,)),
    32: _Board("Cyton with Daisy", slice(1, 17), (125, 250, 500, 1000)),
    35: _Board("FreeEEG32", slice(1, 33), (512,)),
}


def _brainflow(sheet: Sheet, path: Path) -> Export | None:
    names = _unnamed(sheet)
    if not (board := _BOARDS.get(len(names))) or posix_unit(floats(sheet, names[-2])) != "s":
        return None
    counter = floats(sheet, names[board.counter])
    if (counter % 1).any() or (counter < 0).any() or np.sum(np.diff(floats(sheet, names[-1])) != 0) > len(counter) / 5:
        return None
    roles: dict[str, str | None] = {"time": names[-2], "marker": names[-1], "counter": names[board.counter]}
    if board.electrodes and not _runs_at(sheet, names[-2], board.rates[0]):
        return Export("BrainFlow", "uV", board.rates, roles=roles)
    return Export(f"BrainFlow, {board.name}", "uV", board.rates, names[board.eeg], board.electrodes, roles)


def _neurosity(sheet: Sheet, path: Path) -> Export | None:
    """The console's CSV: the sample's place in its packet, 8 channels, a marker, and the time."""
    names = _unnamed(sheet)
    if len(names) != 11 or posix_unit(floats(sheet, names[-1])) != "ms" or not count_of(floats(sheet, names[0])):
        return None
    if sheet.cells[names[9]].notna().mean() > 0.5:
        return None
    roles: dict[str, str | None] = {"counter": names[0], "marker": names[9], "time": names[10]}
    # The two Notions run at 250 Hz, and have their electrodes in different orders.
    return Export("Neurosity", "uV", (256, 250), names[1:9], _CROWN * _runs_at(sheet, names[10], 256), roles)


def _enobio(sheet: Sheet, path: Path) -> Export | None:
    """NIC's .easy: EEG, perhaps acceleration and one more sensor, a marker, and the time."""
    names = _unnamed(sheet)
    if ".easy" not in path.name.lower() or len(names) < 3:
        return None
    info = decode(beside.read_bytes(), beside.name) if (beside := file_beside(path)) else ""
    listed = dict(re.findall(r"(?m)^[ \t]*Channel (\d{1,3}): *(\S+)", info))
    stated = re.search(r"Total number of channels: *(\d{1,3})", info)
    fitting = [count for count in (8, 20, 32) if len(names) - count in (2, 3, 5, 6)]
    count = int(stated[1]) if stated else len(listed) or max(fitting, default=0)
    if not 0 < count <= len(names) - 2:
        raise Dn3idError(f"its {len(names)} columns fit no Enobio. Put the .info file of this recording beside it.")
    rate = re.search(r"EEG sampling rate: *([1-9]\d{0,4})", info)
    electrodes = tuple(listed.get(str(number), f"Ch{number}") for number in range(1, count + 1))
    roles: dict[str, str | None] = {"marker": names[-2], "time": names[-1], "counter": None}
    return Export("Enobio", "nV", (float(rate[1]) if rate else 500,), names[:count], electrodes, roles)


def _unicorn(sheet: Sheet, path: Path) -> Export | None:
    """Unicorn Recorder's CSV, with or without its header, and UnicornPy's with its events beside it."""
    if (valid := _column(sheet, "validation indicator")) and _column(sheet, "eeg 8"):
        return Export("Unicorn", "uV", (250,), valid=valid)
    names = _unnamed(sheet)
    if len(names) == 17 and count_of(floats(sheet, names[15])) and set(floats(sheet, names[16])) in ({1}, {0, 1}):
        return Export("Unicorn", "uV", (250,), names[:8], roles={"counter": names[15]}, valid=names[16])
    if "unicorn" not in sheet.preamble.lower() or "Sample" not in sheet.cells:
        return None
    marks = []
    if beside := file_beside(path):
        lines = decode(beside.read_bytes(), beside.name).split("\n")
        cells = [re.split(r"[,;\t]", line, maxsplit=1) for line in lines]
        events = [(as_number(row[0].strip()), row[1].strip()) for row in cells if len(row) == 2]
        row_of = {sample: row for row, sample in enumerate(floats(sheet, "Sample").tolist())}
        marks = [Mark(row_of[sample], text) for sample, text in events if sample in row_of]
        if lost := sum(sample is not None for sample, _ in events) - len(marks):
            warn(f"events of the .csve file at samples that the recording lacks were left out: {lost}")
    return Export("Unicorn", "uV", (250,), roles={"counter": "Sample"}, marks=marks)


def _dsi(sheet: Sheet, path: Path) -> Export | None:
    roles = {"marker": _column(sheet, "trigger"), "counter": _column(sheet, "adc sequence")}
    if not all(roles.values()):
        return None
    found = re.findall(r"(?m)^\W*(?:Date|Time) =[,;\t] *([0-9/:]+)", sheet.preamble)
    start = pd.to_datetime(" ".join(found), format="%m/%d/%Y %H:%M:%S", errors="coerce", utc=True)
    return Export("DSI", "uV", (300, 600), roles=roles, started=None if pd.isna(start) else start.timestamp())


def _openvibe(sheet: Sheet, path: Path) -> Export | None:
    """`Epoch` numbers the buffers of a stream. They are trials only if time jumps, or if they have labels."""
    time, epoch = _column(sheet, r"time:[0-9]{1,6}(\.[0-9]+)?hz"), _column(sheet, "epoch")
    if not time or not epoch:
        return None
    seconds = floats(sheet, time)
    periods = np.diff(seconds)[np.diff(floats(sheet, epoch)) != 0] * float(time[5:-2])  # From one epoch to the next.
    is_stream = not named("label", sheet) and 2 * np.sum(np.abs(periods - 1) > 0.6) <= len(periods)
    roles: dict[str, str | None] = {"trial": None} if is_stream else {}
    keys = [name for word in ("id", "date", "duration") if (name := _column(sheet, f"event {word}"))]
    if len(keys) < 3:
        return Export("OpenViBE", roles=roles)
    marks: list[Mark] = []
    events = sheet.cells[keys].astype(object).fillna("").astype(str)
    for row in np.flatnonzero(events[keys[0]] != "").tolist():
        codes, *timing = (cell.split(":") for cell in events.iloc[row])
        dates, lengths = (np.array([as_number(each.strip()) for each in own], dtype=float) for own in timing)
        if not len(codes) == len(dates) == len(lengths) or not np.isfinite([*dates, *lengths, seconds[row]]).all():
            raise Dn3idError(
                f"line {events.index[row]}: each Event Id needs a time, a date and a duration. Correct it."
            )
        marks += map(Mark, [row] * len(codes), codes, (dates - seconds[row]).tolist(), lengths.tolist())
    return Export("OpenViBE", roles=roles | {"marker": None, "counter": None}, marks=marks, used=(*keys, epoch))


def _openbci(sheet: Sheet, path: Path) -> Export | None:
    if "openbci" not in sheet.preamble.lower():
        return None
    if sheet.has_header:
        return Export(
            "OpenBCI", "uV", channels=[name for name in sheet.cells if name.lower().startswith(("exg", "eeg"))]
        )
    # A counter, the EEG, three accelerometer columns, then perhaps times.
    filled = [name for name in sheet.cells if sheet.cells[name].notna().any()]
    count = max((count for count in (4, 8, 16) if count + 4 <= len(filled)), default=0)
    return Export("OpenBCI", "uV", channels=filled[1 : 1 + count])


def _muse(sheet: Sheet, path: Path) -> Export | None:
    """muse-lsl, whose column of markers may lack a name, and Mind Monitor, which calls it Elements."""
    if _electrodes(sheet) != set(_MUSE):
        return None
    last = list(sheet.cells)[-1]
    marker = _column(sheet, "elements") or (last if last.startswith("column ") and not named("marker", sheet) else None)
    return Export("Muse", "uV", (256, 220), roles={"marker": marker} if marker else {})


def _emotiv(sheet: Sheet, path: Path) -> Export | None:
    """EmotivPRO's CSV, and TestBench's, which lists the columns' names within its first line."""
    listed = re.search(r"labels:([\w ]+)", sheet.preamble)
    if listed and not sheet.has_header and len(names := listed[1].split()) <= sheet.cells.shape[1]:
        column_of = dict(zip(names, sheet.cells, strict=False))
        eeg = tuple(name for name in column_of if parse(name).kind == "eeg")
        roles = {"time": None, "marker": column_of.get("MARKER")}
        return Export("Emotiv", "uV", (128, 256), [column_of[name] for name in eeg], eeg, roles)
    # An EPOC's values lie round an offset of 4,200 microvolts, whichever program saved them.
    first = next((name for name in sheet.cells if parse(split_unit(name)[0]).electrode), "")
    is_epoc = _electrodes(sheet) == _EPOC and 3800 < pd.Series(floats(sheet, first)).median() < 4600
    if is_epoc or "headset type" in sheet.preamble.lower() or "EEG.Counter" in sheet.cells:
        return Export("Emotiv", "uV", (128, 256))
    return Export(unit="uV") if "headset" in sheet.preamble.lower() else None


_DEVICES: tuple[Callable[[Sheet, Path], Export | None], ...] = (
    *(_enobio, _openbci, _brainflow, _neurosity, _unicorn),
    *(_dsi, _openvibe, _muse, _emotiv),
)


def recognise(sheet: Sheet, path: Path) -> Export:
    """The first device that fits. One program may save another maker's headset, so a later one may add the unit."""
    fitting = (export for device in _DEVICES if (export := device(sheet, path)))
    export = next(fitting, Export())
    return export if export.unit else export._replace(unit=next(fitting, Export()).unit)
