"""Where the windows of one recording lie: sliding, at events, or within labelled spans."""

import itertools
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from dn3id.config.dataset import DatasetSettings, SpanSettings
from dn3id.data.table.labels import LabelMap, Named
from dn3id.data.table.runs import Run
from dn3id.data.windowing.spans import Span, spans_of
from dn3id.readers.recording import Segment

_CURE_FOR_GRID = "set `align` under label_spans to span, and each span starts a window"


@dataclass
class Cutter:
    settings: DatasetSettings
    labels: LabelMap
    recording: int
    sfreq: float
    segments: Sequence[Segment]
    events: Sequence[Named]
    thinned: bool
    # Why windows were not made, and how many.
    losses: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.samples = self.settings.window_samples(self.sfreq)
        self.stride = self.settings.stride_samples(self.sfreq)

    def runs(self, excluded: Sequence[tuple[float, float]]) -> list[Run]:
        if self.settings.tmin is not None:
            runs = self._once_each(self._at_events(self.settings.tmin))
        elif self.settings.label_spans is not None:
            runs = list(self._in_spans(self.settings.label_spans))
        else:
            runs = list(self._sliding())
        bad = [(e.onset, e.onset + e.duration) for e, _, is_bad in self.events if self.settings.drop_bad and is_bad]
        for reason, spans in (("left out by exclude", excluded), ("left out by drop_bad", bad)):
            before = sum(run.windows for run in runs)
            for start, stop in spans:
                first = self._sample(start)
                runs = [part for run in runs for part in _around(run, first, max(first + 1, self._sample(stop)))]
            self._lose(f"windows {reason}", before - sum(run.windows for run in runs))
        return sorted(runs, key=lambda run: run.start)

    def _sample(self, seconds: float) -> int:
        return round(seconds * self.sfreq)

    def _lose(self, reason: str, count: int = 1) -> None:
        if count:
            self.losses[reason] = self.losses.get(reason, 0) + count

    def _grid(self, segment: Segment, label: int, trial: int) -> Run:
        length = self.samples or 1
        count = max(0, (segment.size - length) // self.stride + 1)
        hop = length if self.thinned else self.stride
        return Run(
            self.recording, self._sample(segment.onset), segment.first, length, label, trial, count, self.stride, hop
        )

    def _sliding(self) -> Iterator[Run]:
        """Windows take the label of the trial or file that they lie in, where it has one."""
        of_trial = {named.event.trial: named for named in reversed(self.events) if not named.bad}
        for segment in self.segments:
            trial_event = of_trial.get(segment.trial)
            label = -1 if trial_event is None else self.labels.label(trial_event)
            if label is None:
                continue  # `events` does not list it.
            run = self._grid(segment, label, segment.trial)
            if run.windows:
                yield run
            else:
                self._lose("stretches shorter than one window were left out")

    def _at_events(self, tmin: float) -> Iterator[Run]:
        onsets = [segment.onset for segment in self.segments]
        of_trial: dict[int, list[Segment]] = {}
        for segment in self.segments:
            of_trial.setdefault(segment.trial, []).append(segment)
        chunk = self.settings.chunk_duration
        end = max(segment.onset + segment.size / self.sfreq for segment in self.segments)
        numbers = itertools.count()  # As in MNE, each chunk is a trial of its own.
        for named in self.events:
            event, label = named.event, self.labels.label(named)
            if label is None:
                continue
            length = self.samples or self._sample(event.duration) - self._sample(tmin)
            chunks = int(min(event.duration, end - event.onset + chunk) / chunk + 1e-6) if chunk else 1
            if length < 1 or chunks < 1:
                self._lose("events too short for a window or a chunk were left out")
                continue
            for onset in event.onset + np.arange(chunks) * (chunk or 0):
                number = next(numbers)
                nearest = bisect_right(onsets, onset + tmin + 0.5 / self.sfreq) - 1
                for segment in of_trial.get(event.trial, ()) if event.trial >= 0 else [self.segments[max(0, nearest)]]:
                    within = self._sample(onset - segment.onset) + self._sample(tmin)
                    if 0 <= within <= segment.size - length:
                        trial = segment.trial if segment.trial >= 0 else number
                        yield Run(
                            self.recording,
                            self._sample(segment.onset) + within,
                            segment.first + within,
                            length,
                            label,
                            trial,
                        )
                        break
                else:
                    self._lose("event windows that reach past the signal or over a gap were left out")

    def _once_each(self, runs: Iterable[Run]) -> list[Run]:
        """Events on one sample give the same window. Under one class it is used once."""
        distinct: dict[tuple[int, int, int], Run] = {}
        for run in runs:
            if distinct.setdefault((run.offset, run.length, run.label), run) is not run:
                self._lose("windows that repeat another of their class were left out")
        windows = {(offset, length) for offset, length, _ in distinct}
        self._lose(
            "events of two classes fall on the same sample, so one window has two labels (list one kind in `events`)",
            len(distinct) - len(windows),
        )
        return list(distinct.values())

    def _samples_of(self, named: Named) -> tuple[int, int]:
        return self._sample(named.event.onset), self._sample(named.event.onset + named.event.duration)

    def _spans(self, options: SpanSettings) -> list[Span]:
        idle = self.labels.add(options.idle) if options.idle else None
        marks = []
        for named in self.events:
            label, (start, stop) = self.labels.label(named), self._samples_of(named)
            if label is not None and stop > start:
                marks.append(Span(start, stop, label))
            elif label is not None:
                self._lose("events with no duration label no window")
        end = max(self._sample(segment.onset) + segment.size for segment in self.segments)
        whole = range(min(0, self._sample(self.segments[0].onset)), end)
        spans, contested = spans_of(marks, whole, idle, join=options.join)
        self._lose("stretches where events of different classes overlap were left out", contested)
        self._count_unlisted([span for span in spans if span.label == idle])
        return spans

    def _count_unlisted(self, idle: Sequence[Span]) -> None:
        """A seizure of a kind that `events` forgets would be background. Marks that fill the idle time are meant."""
        if not idle:
            return
        starts, stops = np.array([span[:2] for span in idle]).T
        covered = {}
        for number, named in enumerate(self.events):
            start, stop = self._samples_of(named)
            if not named.bad and self.labels.label(named) is None and stop - start >= (self.samples or 1):
                covered[number] = (np.minimum(stops, stop) - np.maximum(starts, start)).clip(0).sum()
        if sum(covered.values()) < (stops - starts).sum() / 2:
            for number in (number for number, samples in covered.items() if samples):
                self._lose(f"the event '{self.events[number].name}' is not in `events`, so its time counts as idle")

    def _grid_from(self, segment: Segment, start: int) -> Run:
        """The windows of a segment, on a grid that has one at the sample `start`."""
        skipped = (start - self._sample(segment.onset)) % self.stride
        grid = self._grid(segment._replace(first=segment.first + skipped, size=segment.size - skipped), -1, -1)
        return grid._replace(start=grid.start + skipped)

    def _in_spans(self, options: SpanSettings) -> Iterator[Run]:
        length = self.samples or 1
        # The first and last sample of a window that must lie within the span.
        head, tail = (length // 2, length // 2) if options.boundary == "centre" else (0, length - 1)
        grids = [self._grid(segment, -1, -1) for segment in self.segments]
        spans = self._spans(options)
        for trial, (start, stop, label) in enumerate(spans):
            if options.align == "span":
                grids = [self._grid_from(segment, start) for segment in self.segments]
            parts = []
            for grid in grids:
                first = max(0, -((grid.start + head - start) // self.stride))
                last = min(grid.windows, (stop - 1 - tail - grid.start) // self.stride + 1)
                if last > first:
                    parts.append(grid.part(first, last)._replace(label=label, trial=trial))
            if not parts and stop - start > 1:
                self._lose(self._why_no_window(spans, trial, options))
            yield from parts
        if options.align == "recording" and self._has_own_grid(spans, options):
            self._lose(f"the events keep to a grid of their own, which the windows do not ({_CURE_FOR_GRID})")

    def _why_no_window(self, spans: Sequence[Span], number: int, options: SpanSettings) -> str:
        span = spans[number]
        if span.stop - span.start >= (self.samples or 1):
            if options.align == "span":
                return "spans that reach past the signal or over a gap gave no window"
            return f"spans that hold no window of the recording's grid were left out ({_CURE_FOR_GRID})"
        neighbours = spans[max(0, number - 1) : number + 2]
        if any(other.label == span.label and span.start == other.stop for other in neighbours):
            return "spans too short for a window were left out (`join` under label_spans joins those that touch)"
        return "spans too short for a window were left out"

    def _has_own_grid(self, spans: Sequence[Span], options: SpanSettings) -> bool:
        """Whether the spans start as a hypnogram's do: whole windows apart, and off the recording's grid."""
        marked = [span for span in spans if self.labels.names[span.label] != options.idle]
        phases = {(span.start - self._sample(self.segments[0].onset)) % self.stride for span in marked}
        return self.stride == self.samples and len(marked) > 2 and len(phases) == 1 and phases != {0}


def _around(run: Run, start: int, stop: int) -> list[Run]:
    """What is left of a run without the windows that touch the samples from `start` up to `stop`."""
    before = min(run.windows, max(0, (start - run.length - run.start) // run.step + 1))
    after = min(run.windows, max(0, -((run.start - stop) // run.step)))
    if before >= after:
        return [run]
    return [part for part in (run.part(0, before), run.part(after, run.windows)) if part.windows]
