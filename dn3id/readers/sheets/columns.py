"""What each column of a table is for, by its name and by its values."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dn3id.channels.kinds import channels_of
from dn3id.channels.labels import BAND_POWER, other_measure, parse
from dn3id.config.dataset import unit_name
from dn3id.errors import Dn3idError, listing
from dn3id.readers.delimited import Sheet
from dn3id.readers.missing import MissingOptionError
from dn3id.readers.sheets.counters import count_of
from dn3id.readers.sheets.times import posix_unit

ROLES = {
    "time": r"time.*|t|seconds?|secs?|ms|milliseconds",
    "marker": r"markers?\d*|markervalueint|marker channel|triggers?|stim(ulus)?|events?|event ?id",
    "trial": r"epoch|trial([ _]?(id|number))?",
    "label": r"label|class|condition",
    "subject": r"(subject|subj|participant|person|patient|user)([ _.]?(id|identifier|name|number|no|num|code))?",
    "session": r"(session|visit)([ _.]?(id|name|number|no|num))?",
}
COUNTER, CLOCK, LABEL, CONSTANT, SPARSE = "a counter", "a clock", "a label", "constant", "mostly empty"
OF_DEVICE, _HELD = "the device's other data", "changes too seldom for EEG"
_UNIT_SUFFIX = re.compile(r"\s*[(\[]\s*([^()\[\]]{1,12}?)\s*[)\]]$")
_BOOKKEEPING = re.compile(r"(?i)(sample|row)?[ _]?(number|num|id)?|samples?|unnamed.*|column \d+|flag|stage")
_NUMBERED = re.compile(
    r"(?i)((eeg|exg|raw)[ _.-]*)?(ch|chan|channel|electrode|eeg|e)[ _.-]*\d+|(raw|eeg)[ _]?(eeg|value)?"
)
_MOST_LEVELS = 32


def split_unit(column: str) -> tuple[str, str | None]:
    """'Fz (uV)' gives 'Fz' and 'uV'."""
    found = _UNIT_SUFFIX.search(column)
    return (column[: found.start()], unit_name(found[1])) if found and found.start() else (column, None)


def floats(sheet: Sheet, column: str) -> np.ndarray:
    """A column with NaN for whatever is no finite number. `Sheet.numbers` is for signals, and refuses such cells."""
    values = sheet.cells[column]
    if values.dtype.kind not in "fiub":
        values = pd.to_numeric(values.astype(str).str.replace("\u2212", "-"), errors="coerce")
    values = np.asarray(values, dtype=float)
    return np.where(np.abs(values) < 1e30, values, np.nan)


def named(role: str, sheet: Sheet) -> list[str]:
    return [name for name in sheet.cells if re.fullmatch(ROLES[role], split_unit(name)[0].lower())]


def column_for(role: str, sheet: Sheet) -> str | None:
    """The column that has this role where the config and the device name none."""
    if role == "counter":
        return _counter(sheet)
    found = named(role, sheet)
    if role == "time":
        return found[0] if found else _clock(sheet)
    if len(found) > 1:
        found = [name for name in found if set(sheet.texts(name)) - {"", "0", "0.0"}] or found[:1]
    if len(found) > 1:
        message = f"the columns {listing(found)} could each be the {role}. Name one in reader.{role}."
        raise MissingOptionError(message, role, found[0])
    return found[0] if found else sheet.label if role == "label" else None


def _could_keep_time(sheet: Sheet) -> list[str]:
    return [name for name in sheet.cells if name not in sheet.signals and parse(split_unit(name)[0]).kind != "eeg"]


def _clock(sheet: Sheet) -> str | None:
    for name in _could_keep_time(sheet):
        if other_measure(name) not in (None, CLOCK):
            continue
        if sheet.cells[name].dtype.kind not in "fiub":
            if sheet.cells[name].head(50).astype(str).str.contains(r"\d:\d\d:\d\d").mean() > 0.5:
                return name
            continue
        # A name that does not speak of time outweighs values that merely rise, but not dates.
        values, may_be_time = floats(sheet, name), other_measure(name) or not sheet.has_header or name.isdecimal()
        if posix_unit(values) or (may_be_time and _by_values(values) == CLOCK):
            return name
    return None


def _counter(sheet: Sheet) -> str | None:
    """A counter that starts again is the device's own. One that never does may merely number the rows."""
    counts = {}
    for name in _could_keep_time(sheet):
        values = sheet.cells[name].dropna()
        if values.dtype.kind in "fiu" and other_measure(name) in (None, COUNTER) and name not in named("trial", sheet):
            count = count_of(values.to_numpy(dtype=float))
            if count and len(values) > len(sheet.cells) / 2:
                counts[name] = (count.turn > 0, bool((count.ticks != 1).any()))
    return max(counts, key=counts.__getitem__, default=None)


def _by_values(values: np.ndarray) -> str | None:
    """What a column's own values rule EEG out as."""
    values = values[~np.isnan(values)]
    steps = np.diff(values)
    if not steps.any():
        return CONSTANT
    if values[len(values) // 2] > 1e8 and posix_unit(values):
        return CLOCK
    if min(np.mean(steps > 0), np.mean(steps < 0)) > 0.25:  # It goes up and down, so the slower tests would all fail.
        return None
    if count_of(values) or np.mean(steps == 1) > 0.9:
        return COUNTER
    rises = np.sum(steps > 0)
    if rises > _MOST_LEVELS and rises > 0.98 * np.count_nonzero(steps):
        return CLOCK
    is_code = not (values % 1).any() and np.abs(values).max() < 1000
    if is_code and np.mean(steps != 0) < 0.1 and len(np.unique(values)) <= _MOST_LEVELS:
        return LABEL
    return None


def _accelerometers(values: dict[str, np.ndarray]) -> set[str]:
    """Three neighbouring columns that together measure gravity, in g or in metres a second squared."""
    names = list(values)
    for three in zip(names, names[1:], names[2:], strict=False):
        size = np.sqrt(sum(np.nan_to_num(values[name][:2000]) ** 2 for name in three))
        low, high = np.quantile(size[size > 0], [0.1, 0.9]) if size.any() else (0, 0)
        if any(0.85 * gravity < low <= high < 1.15 * gravity for gravity in (1, 9.81)):
            deviations = {name: np.std(np.nan_to_num(own[:2000])) for name, own in values.items()}
            if max(deviations.values()) > 5 * max(deviations[name] for name in three):  # Not EEG scaled to 0 to 1.
                return set(three)
    return set()


def _is_mostly_not_numbers(name: str, values: np.ndarray) -> bool:
    """A numbered channel may have lost most of its samples."""
    missing = np.isnan(values)
    return bool(missing.all() or (missing.mean() > 0.5 and not _NUMBERED.fullmatch(name)))


def _of_text(cells: pd.Series) -> str:
    if cells.notna().mean() <= 0.5:
        return SPARSE
    return CONSTANT if cells.nunique() == 1 else LABEL if cells.nunique() <= len(cells) / 10 else "text"


def _is_often_at_its_limit(values: np.ndarray) -> bool:
    """As a channel is whose amplifier saturates."""
    return bool(np.mean(np.abs(values) > 0.999 * np.abs(values).max()) > 0.4)


def not_eeg(sheet: Sheet, columns: Sequence[str]) -> dict[str, str]:
    """Those of `columns` that are not EEG, each with what it is, among channels that no electrode's name marks."""
    reasons, values = {}, {}
    for name in columns:
        if measure := other_measure(name):
            reasons[name] = measure
        elif parse(name).kind in ("misc", "stim", "resp"):
            reasons[name] = "another measure"
        elif _is_mostly_not_numbers(name, own := floats(sheet, name)):
            reasons[name] = _of_text(sheet.cells[name])
        elif (reason := _by_values(own)) or (sheet.has_header and _BOOKKEEPING.fullmatch(name)):
            reasons[name] = reason or "bookkeeping"
        else:
            values[name] = own[~np.isnan(own)]
    # What is left is judged against the liveliest column, since EEG takes a new value at nearly every sample.
    changes = {name: np.mean(np.diff(own) != 0) for name, own in values.items()}
    levels = {name: len(np.unique(own[:100_000])) for name, own in values.items()}
    for name in values:
        if levels[name] <= min(_MOST_LEVELS, max(levels.values()) / 8):
            reasons[name] = LABEL if changes[name] < 0.1 else "has too few values for EEG"
        elif changes[name] < max(changes.values()) / 2 and not _is_often_at_its_limit(values[name]):
            reasons[name] = _HELD
    reasons |= dict.fromkeys(_accelerometers({name: floats(sheet, name) for name in values}), "motion")
    # An electrode that came loose is flat or stuck at its limit, and stays a channel so that all files have the same.
    live = [place for place, name in enumerate(columns) if name not in reasons]
    for place, name in enumerate(columns):
        is_stuck = reasons.get(name) in (CONSTANT, _HELD) or (reasons.get(name) == LABEL and name in values)
        is_among = (not sheet.has_header or name.isdecimal()) and live and live[0] < place < live[-1]
        if is_stuck and (is_among or name in sheet.signals or _NUMBERED.fullmatch(split_unit(name)[0])):
            del reasons[name]
    return reasons


def signal_columns(sheet: Sheet, taken: set[str | None]) -> list[str]:
    """The columns that name electrodes, or else those numbered as channels, or else those that look like EEG."""
    columns = [name for name in sheet.signals or sheet.cells if name not in taken]
    kinds = {name: parse(split_unit(name)[0]).kind for name in columns}
    potentials = [name for name in columns if kinds[name] in ("eeg", "eog", "ref", "ecg", "emg")]
    if "eeg" in kinds.values():  # Electrodes beside them may be numbered, or carry a reference.
        channels = channels_of(tuple(split_unit(name)[0] for name in columns))
        others = [
            name for name, channel in zip(columns, channels, strict=True) if channel.kind == "eeg" and not kinds[name]
        ]
        reasons = not_eeg(sheet, others) if others else {}
        return [name for name in columns if name in potentials or (name in others and name not in reasons)]
    reasons = not_eeg(sheet, columns)
    left = [name for name in columns if name not in reasons]
    numbered = [name for name in left if _NUMBERED.fullmatch(split_unit(name)[0])]
    bands = [name for name in columns if reasons.get(name) == BAND_POWER]
    # Beside raw samples, a band power is held for many rows. Where it is not, the rows are too far apart for EEG.
    are_fresh = len(bands) > 2 and np.mean(np.abs(np.diff(floats(sheet, bands[0]), prepend=0)) > 0) > 0.9
    if (bands and not left) or (are_fresh and len(numbered) < 2):
        raise Dn3idError(
            f"it holds band powers ({listing(bands, 4)}), not raw EEG, and the signal cannot be rebuilt from them. "
            "Export the raw samples."
        )
    return [name for name in left if name in numbered or name in potentials] if len(numbered) > 1 else left
