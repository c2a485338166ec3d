"""A long recording as stretches, each of which fits in memory and gives its own share of the windows."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dn3id import plugins
from dn3id.config.dataset import DatasetSettings
from dn3id.errors import listing, warn
from dn3id.preprocess.pass_band import pass_band
from dn3id.readers.recording import Event, Recording, Segment

MOST_VALUES = 2**24  # Of a stretch. Filtering holds several copies of it, at 8 bytes a value.
_MOST_VALUES_IF_BETTER_WHOLE = 2**26
_LEAST_MARGIN_SECONDS = 30
_PERIODS_TO_SETTLE = 10  # Of a high-pass filter's edge.
# A sample that they give depends on the samples near it alone.
_LOCAL_STEPS = ("bandpass", "notch", "average_reference", "reference", "bipolar", "interpolate")


class Stretch(NamedTuple):
    """Its windows start from `start` up to `stop`, in seconds. Its signal reaches further, so that filters settle."""

    recording: Recording
    start: float = -math.inf
    stop: float = math.inf
    end: float = math.inf  # Of the whole recording.

    @property
    def is_whole(self) -> bool:
        return (self.start, self.stop) == (-math.inf, math.inf)


def stretches_of(recording: Recording, settings: DatasetSettings, *, prefers_whole: bool) -> Iterator[Stretch]:
    """One, unless the recording is long. `prefers_whole` is for a model that reads a session's windows together."""
    steps = [plugins.as_spec(plugins.describe(spec))["name"] for spec in settings.preprocess]
    of_whole = [name for name in steps if name not in _LOCAL_STEPS]
    if prefers_whole:
        of_whole.append("the model's transforms")
    most = _MOST_VALUES_IF_BETTER_WHOLE if of_whole else MOST_VALUES
    if recording.data.size <= most or recording.has_trials:
        yield Stretch(replace(recording, data=np.asarray(recording.data)))
        return
    margin, samples = math.ceil(_margin_seconds(recording, settings) * recording.sfreq), recording.data.shape[1]
    count = math.ceil(samples / max(2 * margin, MOST_VALUES // len(recording.labels) - 2 * margin))
    if of_whole and count > 1:
        minutes = samples / count / recording.sfreq / 60
        warn(f"it is too long to hold at once, so {listing(of_whole)} saw {minutes:.0f} minutes of it at a time.")
    edges = np.linspace(0, samples, count + 1).astype(int)
    times = [-math.inf, *recording.time_of(edges[1:-1]).tolist(), math.inf]
    for (first, last), (start, stop) in zip(pairwise(edges.tolist()), pairwise(times), strict=True):
        first = _on_resampling_grid(recording, max(0, first - margin), settings.sfreq or recording.sfreq)
        yield Stretch(_columns(recording, first, min(samples, last + margin)), start, stop, recording.duration)


def _margin_seconds(recording: Recording, settings: DatasetSettings) -> float:
    low, sfreq = pass_band(settings)[0], settings.sfreq or recording.sfreq
    settling = max(_LEAST_MARGIN_SECONDS, _PERIODS_TO_SETTLE / low if low else 0)
    if samples := settings.window_samples(sfreq):
        window = samples / sfreq
    else:
        window = max((event.duration for event in recording.events), default=0)
    return settling + window + abs(settings.tmin or 0)


def _on_resampling_grid(recording: Recording, column: int, sfreq: float) -> int:
    """The last column up to this one on which a sample falls when its whole segment is resampled."""
    period = Fraction(sfreq / recording.sfreq).limit_denominator(20_000).denominator
    first = max(segment.first for segment in recording.segments if segment.first <= column)
    return column - (column - first) % period


def _columns(recording: Recording, first: int, stop: int) -> Recording:
    """Times still count from the start of the whole recording."""
    segments = _segments_within(recording.segments, recording.sfreq, first, stop)
    return replace(
        recording,
        data=np.asarray(recording.data[:, first:stop]),
        segments=tuple(segment._replace(first=segment.first - first) for segment in segments),
        trigger_columns=tuple((name, values[first:stop]) for name, values in recording.trigger_columns),
    )


def _segments_within(segments: Any, sfreq: float, first: int, stop: int) -> Iterator[Segment]:
    for segment in segments:
        low, high = max(first, segment.first), min(stop, segment.first + segment.size)
        if high > low:
            yield Segment(low, high - low, segment.onset + (low - segment.first) / sfreq)


def own_share(header: dict[str, Any], stretch: Stretch, cutting: DatasetSettings, last_start: int) -> dict[str, Any]:
    """A prepared stretch's header, with only the signal or the events that give its own windows.

    Sliding windows stay in step with `last_start`, the first sample of the window before them.
    """
    if cutting.tmin is not None:
        events = [_own_part(Event(*event), stretch, cutting.chunk_duration) for event in header["events"]]
        return header | {"events": [event for event in events if event is not None]}
    sfreq, segments = header["sfreq"], list[Segment]()
    stride, length = cutting.stride_samples(sfreq), cutting.window_samples(sfreq) or 1
    for segment in (Segment(*fields) for fields in header["segments"]):
        origin = round(segment.onset * sfreq)
        skipped, kept = 0, segment.size
        if segment.onset < stretch.start:
            skipped = math.ceil(stretch.start * sfreq) - origin
            skipped += ((last_start if last_start >= 0 else origin) - origin - skipped) % stride
        if math.isfinite(stretch.stop):
            kept = math.ceil(stretch.stop * sfreq) - origin + length - 1
        segments += _segments_within([segment], sfreq, segment.first + skipped, segment.first + kept)
    return header | {"segments": [segment for segment in segments if segment.size >= length]}


def _own_part(event: Event, stretch: Stretch, chunk: float | None) -> Event | None:
    if event.text.lower().startswith("bad"):  # It may reach into any stretch.
        return event
    if chunk is None:
        return event if stretch.start <= event.onset < stretch.stop else None
    onsets = event.onset + chunk * np.arange(int(event.duration / chunk + 1e-6))
    onsets = onsets[(onsets >= stretch.start) & (onsets < stretch.stop)]
    return event._replace(onset=float(onsets[0]), duration=len(onsets) * chunk) if len(onsets) else None
