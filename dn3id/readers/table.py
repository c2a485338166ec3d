"""Recordings in delimited text: Emotiv, Muse, OpenBCI, OpenViBE or a spreadsheet."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from dn3id.config.dataset import VOLTS
from dn3id.config.types import Id, Ids, Positive
from dn3id.errors import Dn3idError, listing, suggest, warn
from dn3id.readers.base import Reader
from dn3id.readers.recording import Event, Recording, Segment, from_trials, runs_of
from dn3id.text import event_name, matches

if TYPE_CHECKING:
    from dn3id.readers.delimited import Sheet


class TableReader(Reader):
    extensions: ClassVar[tuple[str, ...]] = (".csv", ".tsv", ".txt", ".zip", ".csv.gz", ".tsv.gz")

    sfreq: Positive | None = None
    channels: Ids = ()
    # A column's name. Left out, the usual names are looked for; false means that there is none.
    time: Literal[False] | Id | None = None
    marker: Literal[False] | Id | None = None
    trial: Literal[False] | Id | None = None
    label: Literal[False] | Id | None = None
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None

    def read(self, path: Path) -> Recording:
        from dn3id.readers.delimited import read_table
        from dn3id.readers.devices import recognise, split_unit

        table = read_table(path, separator=self.separator, decimal=self.decimal, encoding=self.encoding)
        roles = {role: self._column(role, table) for role in ("time", "marker", "trial", "label")}
        if roles["trial"] and roles["label"] and self.marker is None:  # Each trial has its event already.
            roles["marker"] = None
        layout = recognise(table, set(roles.values()))
        columns = self._listed(table) or layout.channels
        if not columns:
            raise Dn3idError(f"no signal among the columns {listing(table.cells)}. List them in reader.channels.")
        unused = [name for name in table.cells if name not in (*columns, *roles.values())]
        if not self.channels and (unused := [name for name in unused if table.cells[name].notna().any()]):
            warn(f"columns that were not read (reader.channels lists those to read): {listing(unused)}")

        names, units = zip(*map(split_unit, columns), strict=True)
        gains = [VOLTS.get(unit or "", layout.gain or np.nan) for unit in units]
        data = np.stack([table.numbers(name) for name in columns]) * np.nan_to_num(gains, nan=1.0)[:, None]
        times = _seconds(table, roles["time"], needed=not (self.sfreq or layout.sfreq))
        sfreq = self._rate(layout.sfreq, times)
        if times is not None and abs(_measured_rate(times) / sfreq - 1) > 0.5:
            times = None  # Sample numbers, or an unknown unit: `_rate` has said so.
        labels = table.texts(roles["label"]) if roles["label"] else None
        if roles["trial"]:
            recording = _trials(data, sfreq, names, table.texts(roles["trial"]), labels, times)
        else:
            recording = Recording(data, sfreq, names, segments=_segments(times, sfreq))
            recording = replace(recording, events=_events(recording, labels, ("",)))
        if roles["marker"]:
            kept = table.texts(roles["trial"]) != "" if roles["trial"] else slice(None)
            markers = _events(recording, table.texts(roles["marker"])[kept], ("", "0"))
            unlabelled_trials = roles["trial"] and not roles["label"] and markers
            recording = replace(recording, events=markers if unlabelled_trials else recording.events + markers)
        return replace(recording, gains=tuple(gains))

    def _column(self, role: str, table: "Sheet") -> str | None:
        from dn3id.readers.devices import column_for

        wanted = getattr(self, role)
        if wanted is None:
            return column_for(role, table)
        found = [name for name in table.cells if wanted and matches(name.lower(), [wanted.lower()])]
        if wanted and not found:
            raise Dn3idError(f"reader.{role}: no column '{wanted}'. {suggest(wanted, table.cells)}")
        return found[0] if found else None

    def _listed(self, table: "Sheet") -> list[str]:
        from dn3id.readers.devices import split_unit

        columns: list[str] = []
        for pattern in self.channels:
            found = [n for n in table.cells if matches([n.lower(), split_unit(n)[0].lower()], [pattern.lower()])]
            if not found:
                raise Dn3idError(f"reader.channels: no column '{pattern}'. {suggest(pattern, table.cells)}")
            columns += [name for name in found if name not in columns]
        return columns

    def _rate(self, stated: float | None, times: np.ndarray | None) -> float:
        measured = _measured_rate(times) if times is not None else 0.0
        if sfreq := self.sfreq or stated:
            if measured and abs(measured / sfreq - 1) > 0.02:
                warn(f"the times disagree with the rate that was given: {measured:.4g} Hz against {sfreq:g} Hz")
            return sfreq
        if not 20 <= measured <= 50_000:
            raise Dn3idError(
                "the file does not give its sampling rate, nor times in seconds from which to work it out. "
                "Set it with reader: {name: table, sfreq: 256}."
            )
        # Clocks drift, and times are rounded.
        return float(round(measured)) if abs(round(measured) / measured - 1) < 0.002 else round(measured, 2)


def _seconds(table: "Sheet", column: str | None, *, needed: bool) -> np.ndarray | None:
    import pandas as pd

    if column is None or len(table.cells) < 3:
        return None
    times = np.asarray(pd.to_numeric(table.cells[column], errors="coerce"), dtype=float)
    if np.isnan(times).mean() > 0.5:
        stamps = pd.to_datetime(table.texts(column), format="ISO8601", errors="coerce", utc=True)
        times = np.asarray((stamps - stamps.min()).total_seconds()) if stamps.notna().any() else times
    elif re.search(r"(?i)(\b|_)(ms|milliseconds)\b", column):
        times = times / 1000
    if len(faulty := np.flatnonzero(~np.isfinite(times))):
        problem = f"line {table.cells.index[faulty[0]]}, column '{column}' has {table.texts(column)[faulty[0]]!r:.40}"
        if needed:
            raise Dn3idError(f"{problem}, which is no time. Correct it, or give reader: {{name: table, sfreq: 256}}.")
        warn(f"some times are unreadable, so gaps cannot be found: {problem}")
        return None
    return times - times[0]


def _jumps(times: np.ndarray, step: float) -> np.ndarray:
    """Where time skips. A clock that jitters, as over Bluetooth, must skip further to count."""
    steps = np.diff(times)
    jitters = np.mean(np.abs(steps - step) > 0.6 * step) > 0.05
    return np.abs(steps - step) > (max(0.25, 10 * step) if jitters else 0.6 * step)


def _measured_rate(times: np.ndarray) -> float:
    steps = np.diff(times)
    ordinary = steps[np.abs(steps) <= 4 * np.percentile(np.abs(steps), 97)]
    ordinary = steps[~_jumps(times, float(ordinary.mean()))] if ordinary.mean() > 0 else ordinary
    return 1 / float(ordinary.mean()) if len(ordinary) and ordinary.mean() > 0 else 0.0


def _segments(times: np.ndarray | None, sfreq: float) -> tuple[Segment, ...]:
    if times is None:
        return ()
    starts, stops = runs_of(np.r_[0, np.cumsum(_jumps(times, 1 / sfreq))])
    segments, earliest = [], 0.0
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
        onset = max(float(times[start]), earliest)  # A clock that steps back does not make samples overlap.
        segments.append(Segment(start, stop - start, onset))
        earliest = onset + (stop - start) / sfreq
    if len(segments) > 1:
        warn(f"gaps in time, which no window spans: {len(segments) - 1}")
    return tuple(segments)


def _events(recording: Recording, cells: np.ndarray | None, nothing: tuple[str, ...]) -> tuple[Event, ...]:
    """One event for each run of equal cells. A run ends with its trial."""
    if cells is None:
        return ()
    trials = np.repeat(
        [segment.trial for segment in recording.segments], [segment.size for segment in recording.segments]
    )
    starts = np.union1d(runs_of(cells)[0], runs_of(trials)[0])
    durations = np.diff(starts, append=len(cells)) / recording.sfreq
    texts = map(event_name, cells[starts])
    events = map(Event, recording.time_of(starts).tolist(), durations.tolist(), texts, trials[starts].tolist())
    return tuple(event for event in events if event.text not in nothing)


def _trials(
    data: np.ndarray,
    sfreq: float,
    names: tuple[str, ...],
    numbers: np.ndarray,
    labels: np.ndarray | None,
    times: np.ndarray | None,
) -> Recording:
    spans = [(start, stop) for start, stop in zip(*runs_of(numbers), strict=True) if numbers[start]]
    if outside := len(numbers) - sum(stop - start for start, stop in spans):
        warn(f"rows with no trial number were left out: {outside}")
    texts = None
    if labels is not None:
        found = [sorted({event_name(text) for text in set(labels[start:stop])} - {""}) for start, stop in spans]
        for (start, _), own in zip(spans, found, strict=True):
            if len(own) != 1:
                raise Dn3idError(f"trial {numbers[start]} must have one label, and has {listing(own)}.")
        texts = [own[0] for own in found]
    starts = None if times is None else [float(times[start]) for start, _ in spans]
    if starts and np.any(np.diff(starts) <= 0):  # Time begins anew in each trial.
        starts = None
    recording = from_trials([data[:, start:stop] for start, stop in spans], sfreq, names, texts, starts=starts)
    if times is None:
        return recording
    gaps = np.flatnonzero((np.r_[False, _jumps(times, 1 / sfreq) & (numbers[1:] == numbers[:-1])])[numbers != ""])
    if len(gaps):
        warn(f"gaps in time within trials, which no window spans: {len(gaps)}")
    return recording.keeping(np.ones(recording.data.shape[1], dtype=bool), gaps.tolist())
