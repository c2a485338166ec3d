"""From a sheet with a row for each sample to a recording."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from dn3id.channels.labels import identity, other_measure
from dn3id.config.dataset import VOLTS
from dn3id.errors import Dn3idError, listing, suggest, warn
from dn3id.readers.clocks import Clock, gaps_of, segments_of
from dn3id.readers.delimited import MISSING, Sheet
from dn3id.readers.recording import Recording
from dn3id.readers.sheets import columns, stated
from dn3id.readers.sheets.counters import Count, count_of
from dn3id.readers.sheets.devices import Export, recognise
from dn3id.readers.sheets.marks import Mark, events_of_marks, events_of_runs, in_trials
from dn3id.readers.sheets.opening import given_column
from dn3id.readers.sheets.options import TableOptions
from dn3id.readers.sheets.times import clock_of, read_times, settle_rate
from dn3id.text import event_name, matches

Roles = dict[str, str | None]
_NO_MARKER = ("0", *MISSING)
_HARDWARE_TRIGGER = r"(?i)triggers?|status|ttl"


class Reading(NamedTuple):
    """A recording, and how its table was understood."""

    recording: Recording
    device: str
    roles: Roles
    unread: dict[str, str]  # Each column that is neither EEG nor named for its role, to what it seems to be.


class _Timing(NamedTuple):
    sfreq: float
    margin: float
    gaps: dict[int, float]
    clock: Clock | None
    started: float | None


def _roles(reader: TableOptions, sheet: Sheet, export: Export) -> Roles:
    roles = {role: given_column(reader, role, sheet) for role in ("subject", "session")}
    options = ("trial", "label", "marker", "time", "counter")
    roles |= {role: given_column(reader, role, sheet) for role in options}
    listed = {name for pattern in reader.channels for name in _fitting(pattern, sheet)} | set(export.channels)
    for role in (role for role in options if getattr(reader, role) is None):
        if role == "marker" and roles["trial"] and roles["label"]:  # Each trial has its event already.
            continue
        found = export.roles[role] if role in export.roles else columns.column_for(role, sheet)
        roles[role] = None if found in roles.values() or (role in ("time", "counter") and found in listed) else found
    return roles


def _is_unnamed(column: str) -> bool:
    return bool(re.fullmatch(r"(column )?\d+", column))


def _fitting(pattern: str, sheet: Sheet) -> list[str]:
    names = {name: columns.split_unit(name)[0] for name in sheet.cells}
    found = [name for name, bare in names.items() if matches([name.lower(), bare.lower()], [pattern.lower()])]
    return found or [name for name, bare in names.items() if identity(bare) == identity(pattern)]


def _channels(reader: TableOptions, sheet: Sheet, export: Export, roles: Roles) -> dict[str, str]:
    """Each column of signal, to the name of its channel."""
    fitting = {pattern: _fitting(pattern, sheet) for pattern in reader.channels}
    are_names = not any(fitting.values()) and all(map(_is_unnamed, sheet.cells))
    if fitting and not are_names:
        if absent := [pattern for pattern, found in fitting.items() if not found]:
            raise Dn3idError(f"reader.channels: no column '{absent[0]}'. {suggest(absent[0], sheet.cells)}")
        return {name: columns.split_unit(name)[0] for found in fitting.values() for name in found}
    free = [name for name in sheet.cells if name not in roles.values()]
    found = export.channels or (free if len(free) == len(fitting) else columns.signal_columns(sheet, {*roles.values()}))
    if not found:
        raise Dn3idError(f"no signal among the columns {listing(sheet.cells)}. List them in reader.channels.")
    if fitting and len(fitting) != len(found):
        raise Dn3idError(
            f"reader.channels gives {len(fitting)} names, but {len(found)} columns hold signal: {listing(found)}. "
            "Give a name for each, or list the columns to read as 'column 1' and so on."
        )
    names = reader.channels or export.electrodes or [columns.split_unit(name)[0] for name in found]
    return dict(zip(found, names, strict=True))


def _unread(sheet: Sheet, export: Export, channels: list[str], roles: Roles) -> dict[str, str]:
    used = {*channels, *roles.values(), *export.used, export.valid}
    names = [name for name in sheet.cells if name not in used and sheet.cells[name].notna().any()]
    if export.channels and all(map(_is_unnamed, names)):
        return dict.fromkeys(names, columns.OF_DEVICE)
    unknown = [name for name in names if not other_measure(name)]
    reasons = columns.not_eeg(sheet, channels[:3] + unknown) if unknown else {}  # A few channels to compare with.
    return {name: other_measure(name) or reasons.get(name, "not known as EEG") for name in names}


def by_reason(unread: dict[str, str]) -> str:
    groups: dict[str, list[str]] = {}
    for name, reason in unread.items():
        groups.setdefault(reason, []).append(name)
    return "; ".join(f"{listing(names, 6)} ({reason})" for reason, names in groups.items())


def _are_samples(sheet: Sheet, data: np.ndarray, roles: Roles) -> np.ndarray:
    """False for rows that hold only a marker or another sensor's values. Other rows with no signal are lost samples."""
    empty = np.isnan(data).all(axis=0)
    if empty.all() or not empty.any():
        return np.ones(len(empty), dtype=bool)
    filled = sheet.cells.notna()
    apart = [name for name in sheet.cells if filled[name][~empty].mean() < 0.5 and name != roles["marker"]]
    others = filled[apart].any(axis=1).to_numpy()
    if roles["marker"]:  # A marker that the samples before or after it share lasts through a loss.
        texts = pd.Series(sheet.texts(roles["marker"]))
        before, after = texts.mask(empty).ffill(), texts.mask(empty).bfill()
        is_marker = texts.isin([text for text in texts[empty].unique() if event_name(text) not in _NO_MARKER])
        others = others | (is_marker & (texts != before) & (texts != after)).to_numpy()
    return ~(empty & others)


def _count(reader: TableOptions, sheet: Sheet, column: str | None) -> Count | None:
    count = count_of(columns.floats(sheet, column)) if column else None
    if reader.counter and count is None:
        raise Dn3idError(f"reader.counter: the column '{column}' does not count samples or packets. Name another.")
    return count


def _timing(reader: TableOptions, sheet: Sheet, export: Export, roles: Roles) -> _Timing:
    given = reader.sfreq or stated.stated_rate(sheet)
    expected = (given,) if given else export.rates
    count, times, clock = _count(reader, sheet, roles["counter"]), None, None
    if roles["time"] and len(sheet.cells) > 2:
        times = read_times(sheet, roles["time"], reader.time_unit, needed=len(expected) != 1)
    elif reader.time_unit:
        warn("reader.time_unit has no effect, since there is no column of times")
    is_unitless = times and not times.unit and given and given * np.median(np.diff(times.values)) != 1000
    if times and is_unitless and (numbered := count_of(times.values)):
        count, times = count or numbered, None  # The column called time holds the samples' numbers.
    ticks = None if count is None else count.ticks
    if times:
        clock = clock_of(times, ticks, expected)
    sfreq, margin = settle_rate(given, export.rates, times, clock)
    if clock and abs(clock.rate / sfreq - 1) > 0.5:  # `settle_rate` has said so.
        clock = None
    gaps = gaps_of(sfreq, clock, ticks, count.turn if count else 0)
    # Rows of other people or sessions may have lain between these, or lie among them.
    joins = [] if clock else list(sheet.joins)
    for role in ("subject", "session"):
        for name in columns.named(role, sheet)[:1] if getattr(reader, role) is None else ():
            values = sheet.texts(name)
            if len(changes := np.flatnonzero(values[1:] != values[:-1]) + 1):
                warn(f"a column names several {role}s, which are read as one (set reader.{role} to part them): {name}")
                joins += changes.tolist()
    gaps = dict(sorted((dict.fromkeys(joins, 0.0) | gaps).items()))
    started = (times and times.started) or export.started or stated.stated_start(sheet)
    return _Timing(sfreq, margin, gaps, clock, started)


def _with_events(recording: Recording, sheet: Sheet, roles: Roles, timing: _Timing) -> Recording:
    labels = sheet.texts(roles["label"]) if roles["label"] else None
    kept = np.ones(len(sheet.cells), dtype=bool)
    if roles["trial"]:
        numbers = sheet.texts(roles["trial"])
        seconds = None if timing.clock is None else timing.clock.seconds
        recording, kept = in_trials(recording, numbers, labels, seconds, list(timing.gaps)), numbers != ""
    else:
        recording = replace(recording, segments=segments_of(len(kept), timing.sfreq, timing.gaps, timing.clock))
        recording = replace(recording, events=() if labels is None else events_of_runs(recording, labels, ("",)))
    if not (marker := roles["marker"]):
        return recording
    if not roles["trial"] and re.fullmatch(_HARDWARE_TRIGGER, marker) and sheet.cells[marker].dtype.kind in "fiu":
        codes = np.nan_to_num(sheet.numbers(marker))
        if not (codes % 1).any() and np.mean(sheet.cells[marker].isna()) < 0.5:  # A port's level, at every sample.
            return replace(recording, trigger_columns=((marker, codes),))
    markers = events_of_runs(recording, sheet.texts(marker)[kept], _NO_MARKER)
    unlabelled_trials = roles["trial"] and not roles["label"] and markers
    return replace(recording, events=markers if unlabelled_trials else recording.events + markers)


def interpret(reader: TableOptions, sheet: Sheet, path: Path) -> Reading:
    export = recognise(sheet, path)
    roles = _roles(reader, sheet, export)
    channels = _channels(reader, sheet, export, roles)
    unread = _unread(sheet, export, list(channels), roles)
    for role in ("time", "counter"):  # Roles that were found by a column's values are reported too.
        if (name := roles[role]) and getattr(reader, role) is None and name not in columns.named("time", sheet):
            unread[name] = f"used as the {role}"
    if unread and not reader.channels:
        cure = ", and reader.label names a label" * (columns.LABEL in unread.values())
        warn(f"columns that were not read (reader.channels lists those to read{cure}): {by_reason(unread)}")
    unit = stated.stated_unit(sheet) or export.unit
    gains = [VOLTS.get(columns.split_unit(name)[1] or "", VOLTS.get(unit or "", np.nan)) for name in channels]
    data = np.stack([sheet.numbers(name) for name in channels]) * np.nan_to_num(gains, nan=1.0)[:, None]
    kept = _are_samples(sheet, data, roles)
    if export.valid:
        data[:, columns.floats(sheet, export.valid) == 0] = np.nan
    marks = list(export.marks) if reader.marker is None else []
    samples = sheet
    if not kept.all():
        texts = sheet.texts(roles["marker"]) if roles["marker"] else np.full(len(kept), "")
        rows = np.flatnonzero(~kept).tolist()
        marks += [Mark(row, texts[row]) for row in rows if event_name(texts[row]) not in _NO_MARKER]
        samples, data = sheet.rows(np.flatnonzero(kept)), data[:, kept]
    timing = _timing(reader, samples, export, roles)
    recording = Recording(
        data,
        timing.sfreq,
        tuple(channels.values()),
        gains=tuple(gains),
        started=timing.started,
        measured_sfreq=(timing.sfreq, timing.margin) if timing.margin else None,
    )
    recording = _with_events(recording, samples, roles, timing)
    if roles["trial"]:
        kept &= sheet.texts(roles["trial"]) != ""
    events = recording.events + events_of_marks(recording, marks, kept)
    return Reading(replace(recording, events=events), export.device, roles, unread)
