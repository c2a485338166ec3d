"""A table's trials, labels and markers as the segments and events of a recording."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dn3id.errors import Dn3idError, listing, warn
from dn3id.readers.recording import Event, Recording, from_trials, runs_of
from dn3id.text import event_name


class Mark(NamedTuple):
    """An event that is tied to a row, so that it keeps its place whatever gaps there are."""

    row: int
    text: str
    delay: float = 0.0  # Seconds after that row's sample.
    duration: float = 0.0


def _trial_of_each_sample(recording: Recording) -> np.ndarray:
    return np.repeat([each.trial for each in recording.segments], [each.size for each in recording.segments])


def events_of_runs(recording: Recording, cells: np.ndarray, nothing: tuple[str, ...]) -> tuple[Event, ...]:
    """One event for each run of equal cells. A run ends with its trial, and lasts through any gap within it."""
    trials = _trial_of_each_sample(recording)
    starts = np.union1d(runs_of(cells)[0], runs_of(trials)[0])
    onsets = recording.time_of(starts)
    durations = recording.time_of(np.r_[starts[1:], len(cells)] - 1) + 1 / recording.sfreq - onsets
    texts = map(event_name, cells[starts])
    events = map(Event, onsets.tolist(), durations.round(9).tolist(), texts, trials[starts].tolist())
    return tuple(event for event in events if event.text not in nothing)


def events_of_marks(recording: Recording, marks: list[Mark], kept: np.ndarray) -> tuple[Event, ...]:
    """`kept` says which rows are samples of the recording. A mark on another row goes to the next sample."""
    if not marks:
        return ()
    columns = (np.cumsum(kept) - kept)[[mark.row for mark in marks]]
    trials = _trial_of_each_sample(recording)[np.minimum(columns, recording.data.shape[1] - 1)]
    return tuple(
        Event(onset + mark.delay, mark.duration, event_name(mark.text), trial)
        for mark, onset, trial in zip(marks, recording.time_of(columns).tolist(), trials.tolist(), strict=True)
    )


def in_trials(
    whole: Recording, numbers: np.ndarray, labels: np.ndarray | None, seconds: np.ndarray | None, gaps: list[int]
) -> Recording:
    """`whole` cut where the trial's number changes. `gaps` are the rows that follow a gap."""
    spans = [(start, stop) for start, stop in zip(*runs_of(numbers), strict=True) if numbers[start]]
    if outside := len(numbers) - sum(stop - start for start, stop in spans):
        warn(f"rows with no trial number were left out: {outside}")
    if len(spans) > max(8, len(numbers) / 2):
        raise Dn3idError("the column of trials changes in nearly every row. If it is none, set reader.trial to false.")
    texts = None
    if labels is not None:
        found = [sorted({event_name(text) for text in set(labels[start:stop])} - {""}) for start, stop in spans]
        for (start, _), own in zip(spans, found, strict=True):
            if len(own) != 1:
                raise Dn3idError(f"trial {numbers[start]} must have one label, and has {listing(own)}.")
        texts = [own[0] for own in found]
    starts = None if seconds is None else [float(seconds[start]) for start, _ in spans]
    if starts and np.any(np.diff(starts) <= 0):  # Time begins anew in each trial.
        starts = None
    trials = [whole.data[:, start:stop] for start, stop in spans]
    cut = from_trials(trials, whole.sfreq, whole.labels, texts, starts=starts)
    within = np.isin(np.arange(len(numbers)), gaps) & np.r_[False, numbers[1:] == numbers[:-1]]
    if len(breaks := np.flatnonzero(within[numbers != ""])):
        warn(f"gaps in time within trials, which no window spans: {len(breaks)}")
        cut = cut.keeping(np.ones(cut.data.shape[1], dtype=bool), breaks.tolist())
    return replace(whole, data=cut.data, segments=cut.segments, events=cut.events)
