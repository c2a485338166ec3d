"""Where the windows of one recording lie: sliding, at events, or within labelled spans."""

import itertools
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from dn3id.config.dataset import DatasetSettings
from dn3id.data.table.labels import LabelMap, Named
from dn3id.data.table.runs import Run
from dn3id.readers.recording import Segment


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
            runs = list(self._at_events(self.settings.tmin))
        elif self.settings.label_spans is not None:
            runs = list(self._in_spans())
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
            own = of_trial.get(segment.trial)
            label = -1 if own is None else self.labels.label(own)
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

    def _spans(self) -> list[list[int]]:
        """Start, stop and label of each stretch that has one class. Idle fills the time between events."""
        spans = self.settings.label_spans
        idle = self.labels.add(spans.idle) if spans and spans.idle else None
        changes: list[tuple[int, int, int]] = []
        for number, named in enumerate(self.events):
            start, stop = (self._sample(named.event.onset), self._sample(named.event.onset + named.event.duration))
            if self.labels.label(named) is None:
                continue
            if stop > start:
                changes += [(start, 1, number), (stop, 0, number)]
            else:
                self._lose("events with no duration label no window")
        end = max(self._sample(segment.onset) + segment.size for segment in self.segments)
        stretches: list[list[int]] = []
        active: set[int] = set()
        previous = min(0, self._sample(self.segments[0].onset))
        for sample, begins, number in [*sorted(changes), (end, 0, -1)]:
            classes = {self.labels.label(self.events[index]) for index in active} or {idle}
            if sample > previous and len(classes) > 1:
                self._lose("stretches where events of different classes overlap were left out")
            elif sample > previous and (label := classes.pop()) is not None:
                stretches.append([previous, sample, label])
            previous = max(previous, sample)
            active = active | {number} if begins else active - {number}
        return stretches

    def _in_spans(self) -> Iterator[Run]:
        by_centre = self.settings.label_spans is not None and self.settings.label_spans.boundary == "centre"
        length = self.samples or 1
        # The first and last sample of a window that must lie within the span.
        head, tail = (length // 2, length // 2) if by_centre else (0, length - 1)
        grids = [self._grid(segment, -1, -1) for segment in self.segments]
        for trial, (start, stop, label) in enumerate(self._spans()):
            parts = []
            for grid in grids:
                first = max(0, -((grid.start + head - start) // self.stride))
                last = min(grid.windows, (stop - 1 - tail - grid.start) // self.stride + 1)
                if last > first:
                    parts.append(grid.part(first, last)._replace(label=label, trial=trial))
            self._lose("spans too short for a window were left out", not parts and stop - start > 1)
            yield from parts


def _around(run: Run, start: int, stop: int) -> list[Run]:
    """What is left of a run without the windows that touch the samples from `start` up to `stop`."""
    before = min(run.windows, max(0, (start - run.length - run.start) // run.step + 1))
    after = min(run.windows, max(0, -((run.start - stop) // run.step)))
    if before >= after:
        return [run]
    return [part for part in (run.part(0, before), run.part(after, run.windows)) if part.windows]
