"""The one kind of recording that every reader gives."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from dn3id.channels.kinds import Channel, Evidence, Point, channels_of
from dn3id.channels.labels import parse
from dn3id.errors import Dn3idError


class Event(NamedTuple):
    onset: float  # Seconds from the start of the recording, gaps included.
    duration: float
    text: str
    trial: int = -1  # In a recording cut into trials, the one that this event belongs to.
    # Other names that `events` and `rename_events` may call it by. An event that has aliases and no text is
    # ignored unless the config names it.
    aliases: tuple[str, ...] = ()
    value: str = ""  # The code that BIDS gives beside the text.


class Segment(NamedTuple):
    """A stretch of samples with no gap in it."""

    first: int  # Its first column in the data.
    size: int
    onset: float
    trial: int = -1

    @property
    def columns(self) -> slice:
        return slice(self.first, self.first + self.size)


class Projector(NamedTuple):
    """What a FIF file says is yet to be done to its signal: these channels are multiplied by the matrix."""

    labels: tuple[str, ...]
    matrix: np.ndarray


@dataclass(frozen=True, eq=False)
class Recording:
    data: np.ndarray  # (channels, samples), volts
    sfreq: float
    labels: tuple[str, ...]
    kinds: tuple[str, ...] = ()  # As the file declares them; all EEG if empty.
    events: tuple[Event, ...] = ()
    segments: tuple[Segment, ...] = ()  # One, of all the samples, if empty.
    bad: tuple[str, ...] = ()
    # What the reader multiplied each channel by to get volts, so that `units` can overrule it.
    # NaN: the file gives no unit and the values are as stored.
    gains: tuple[float, ...] = ()
    started: float | None = None  # The POSIX time from which onsets count, if the file gives a date.
    cropped: float = 0.0  # The seconds that MNE cut from the start of the acquisition.
    # Where only a clock tells the rate: the rate that was taken, and by what share it may be off.
    measured_sfreq: tuple[float, float] | None = None
    # Trigger codes that are no channel of the signal: a name, and one value for each column of the data.
    trigger_columns: tuple[tuple[str, np.ndarray], ...] = ()
    late: float = 0.0  # By what part of a second the first sample follows `started`. Only EDF+ says so.
    # By label: what else the file says of a channel, where it lies on the head, and the volts that a stored number
    # stands for where only a file beside the recording says so.
    evidence: Mapping[str, Evidence] = field(default_factory=dict)
    positions: Mapping[str, Point] = field(default_factory=dict)
    stated_gains: Mapping[str, float] = field(default_factory=dict)
    stated_filters: str = ""  # Those that its header names, as text.
    # It is applied once the stored samples have given their fingerprint.
    projector: Projector | None = None
    channels: Mapping[str, Channel] = field(default_factory=dict)  # By label: what each was found to be.

    def __post_init__(self) -> None:
        if self.data.ndim != 2 or len(self.data) != len(self.labels):
            raise Dn3idError(f"the signal has shape {self.data.shape}, but there are {len(self.labels)} channel names.")
        if not self.data.size:
            raise Dn3idError("it holds no signal.")
        if not 0 < self.sfreq <= 1e6:
            raise Dn3idError(f"its sampling rate is {self.sfreq} Hz.")
        defaults = {
            "kinds": ("eeg",) * len(self.labels),
            "gains": (1.0,) * len(self.labels),
            "segments": (Segment(0, self.data.shape[1], 0.0),),
        }
        for name, default in defaults.items():
            object.__setattr__(self, name, tuple(getattr(self, name)) or default)

    def indices(self, *kinds: str) -> list[int]:
        return [index for index, kind in enumerate(self.kinds) if kind in kinds]

    def take(self, channels: Sequence[int]) -> Self:
        if list(channels) == list(range(len(self.labels))):
            return self
        labels = tuple(self.labels[index] for index in channels)
        return replace(
            self,
            data=self.data[list(channels)],
            labels=labels,
            kinds=tuple(self.kinds[index] for index in channels),
            gains=tuple(self.gains[index] for index in channels),
            bad=tuple(label for label in self.bad if label in labels),
        )

    def renamed(self, labels: Sequence[str]) -> Self:
        """The same channels under other labels."""
        new = dict(zip(self.labels, labels, strict=True))
        by_label: dict[str, Any] = {
            name: {new[label]: value for label, value in getattr(self, name).items() if label in new}
            for name in ("evidence", "positions", "stated_gains", "channels")
        }
        projector = self.projector
        if projector is not None:
            projector = projector._replace(labels=tuple(new[label] for label in projector.labels))
        bad = tuple(new[label] for label in self.bad)
        return replace(self, labels=tuple(labels), bad=bad, projector=projector, **by_label)

    def channel(self, label: str) -> Channel:
        """A channel that a user's step has made is known by its label alone."""
        return self.channels.get(label) or channels_of((label,))[0]

    @property
    def sites(self) -> dict[str, str | None]:
        """The electrode, or None, of each channel whose label alone would mislead."""
        found = {label: self.channels[label] for label in self.labels if label in self.channels}
        return {
            label: channel.electrode
            for label, channel in found.items()
            if channel.is_inferred or channel.electrode != parse(label).electrode
        }

    def pieces(self) -> Iterator[np.ndarray]:
        return (self.data[:, segment.columns] for segment in self.segments)

    def keeping(self, good: np.ndarray, breaks: Sequence[int] = ()) -> Self:
        """Only the `good` columns, in segments that also end before each column in `breaks`."""
        edges = np.union1d(np.flatnonzero(good[1:] != good[:-1]) + 1, np.asarray(breaks, dtype=int))
        segments, kept = [], 0
        for segment in self.segments:
            stop = segment.first + segment.size
            cuts = [segment.first, *edges[(edges > segment.first) & (edges < stop)].tolist(), stop]
            for start, end in zip(cuts, cuts[1:], strict=False):  # noqa: RUF007
                if good[start]:
                    onset = segment.onset + (start - segment.first) / self.sfreq
                    segments.append(Segment(kept, end - start, onset, segment.trial))
                    kept += end - start
        columns = np.flatnonzero(good)
        is_one_block = len(columns) and columns[-1] - columns[0] + 1 == len(columns)
        data = self.data[:, columns[0] : columns[-1] + 1] if is_one_block else self.data[:, columns]
        triggers = tuple((name, values[columns]) for name, values in self.trigger_columns)
        return replace(self, data=data, segments=tuple(segments), trigger_columns=triggers)

    def time_of(self, columns: np.ndarray) -> np.ndarray:
        firsts = np.array([segment.first for segment in self.segments])
        onsets = np.array([segment.onset for segment in self.segments])
        inside = np.searchsorted(firsts, columns, side="right") - 1
        return onsets[inside] + (columns - firsts[inside]) / self.sfreq

    def column_at(self, seconds: float) -> int:
        """The column that is nearest to a time. Halfway between two samples, or within a gap, it is the later one."""
        segment = self.segments[max(0, bisect_right(self.segments, seconds, key=lambda stretch: stretch.onset) - 1)]
        return segment.first + min(segment.size, max(0, int((seconds - segment.onset) * self.sfreq + 0.51)))

    @property
    def has_trials(self) -> bool:
        return self.segments[0].trial >= 0

    @property
    def duration(self) -> float:
        """The time at which the signal ends."""
        return max(segment.onset + segment.size / self.sfreq for segment in self.segments)


def from_trials(
    trials: Sequence[np.ndarray] | np.ndarray,
    sfreq: float,
    labels: Sequence[str],
    texts: Sequence[str] | None = None,
    *,
    starts: Sequence[float] | None = None,
    tmin: float = 0.0,
) -> Recording:
    """A recording of separate trials. Each begins `tmin` seconds from its event, at `starts` if known."""
    if texts is not None and len(texts) != len(trials):
        raise Dn3idError(f"it has {len(trials)} trials but {len(texts)} labels. Each trial needs one label.")
    if not len(trials):
        raise Dn3idError("it holds no trial.")
    segments, events, first = [], [], 0
    for number, trial in enumerate(trials):
        size = trial.shape[1]
        onset = first / sfreq if starts is None else float(starts[number])
        segments.append(Segment(first, size, onset, number))
        events.append(Event(onset - tmin, size / sfreq + tmin, "trial" if texts is None else texts[number], number))
        first += size
    data = np.concatenate(list(trials), axis=1)
    return Recording(data, sfreq, tuple(labels), events=tuple(events), segments=tuple(segments))


def runs_of(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The starts and stops of the runs of equal values."""
    edges = np.flatnonzero(values[1:] != values[:-1]) + 1
    return np.r_[0, edges], np.r_[edges, len(values)]
