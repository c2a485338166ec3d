"""XDF, as LabRecorder writes it: one stream is the EEG, and marker streams give its events."""

import io
import logging
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from dn3id.channels.labels import HEAD_KINDS, KINDS, kinds_of
from dn3id.config.dataset import VOLTS, unit_name
from dn3id.config.types import Id, Ids, Positive
from dn3id.errors import Dn3idError, listing, warn
from dn3id.readers.annotations.timing import posix_time
from dn3id.readers.base import Reader
from dn3id.readers.clocks import gaps_of, read_clock, segments_of
from dn3id.readers.recording import Event, Recording, runs_of
from dn3id.readers.xdf_chunks import MAGIC, Stream, read_streams
from dn3id.text import event_name, matches

_MARKER_TYPES = ("marker", "markers", "event", "events", "trigger", "triggers", "trg", "stim")
_RATE_TOLERANCE = 0.02


def _title(stream: Stream) -> str:
    return f"{stream.says('name')} (type {stream.says('type') or 'not given'}, {stream.samples} samples)"


def _load(stream: Stream) -> tuple[np.ndarray, Any]:
    """The time stamps on the recording computer's clock, and the values as (samples, channels)."""
    import pyxdf

    log = logging.getLogger("pyxdf")
    level = log.level
    log.setLevel(logging.ERROR)  # It remarks on every stream whose clock needs no correction.
    try:
        with np.errstate(all="ignore"):
            # pyxdf's smoothing of time stamps would hide any loss that is shorter than 500 samples.
            (loaded,), _ = pyxdf.load_xdf(io.BytesIO(b"".join([MAGIC, *stream.chunks])), dejitter_timestamps=False)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise Dn3idError(f"the stream {_title(stream)} is damaged ({type(error).__name__}: {error}).") from error
    finally:
        log.setLevel(level)
    stamps = loaded["time_stamps"]
    if not (np.abs(stamps) < 1e15).all():
        raise Dn3idError(f"the stream {_title(stream)} has time stamps that are no times, so the file is damaged.")
    return stamps, loaded["time_series"]


def _channels(stream: Stream) -> tuple[tuple[str, ...], tuple[str, ...], np.ndarray]:
    """The label and kind of each channel, and what turns its values into volts: NaN where the file does not say."""
    described = stream.info.findall("desc/channels/channel")
    if described and len(described) != stream.width:
        warn(f"the stream describes another number of channels than it has, so they are numbered: {len(described)}")
    labels, types, units = (
        [(element.findtext(tag) or "").strip() for element in described]
        if len(described) == stream.width
        else [""] * stream.width
        for tag in ("label", "type", "unit")
    )
    labels = [label or f"ch{number + 1}" for number, label in enumerate(labels)]
    repeated = {label for label, count in Counter(labels).items() if count > 1}
    labels = [f"{label}-{number + 1}" if label in repeated else label for number, label in enumerate(labels)]
    said = ["stim" if kind in _MARKER_TYPES else kind or "eeg" for kind in map(str.lower, types)]
    said = ["eeg" if kind in ("exg", "signal") else kind if kind in KINDS else "misc" for kind in said]
    gains = [
        1.0 if kind == "stim" else VOLTS.get(unit_name(unit), np.nan if kind in HEAD_KINDS else 1.0)
        for unit, kind in zip(units, kinds_of(labels, said), strict=True)
    ]
    return tuple(labels), tuple(said), np.array(gains)


def _onsets(marked: np.ndarray, stamps: np.ndarray, recording: Recording) -> np.ndarray:
    """The times of markers within the recording. A line through each stretch's stamps removes jitter and drift."""
    onsets, distances = np.zeros(len(marked)), np.full(len(marked), np.inf)
    for segment in recording.segments:
        times, period = stamps[segment.columns], 1 / recording.sfreq
        steps = np.arange(segment.size) - (segment.size - 1) / 2
        if segment.size > recording.sfreq and (slope := steps @ (times - times.mean()) / max(steps @ steps, 0.5)) > 0:
            period = slope
        columns = (marked - times.mean()) / period - steps[0]
        inside = columns.clip(0, segment.size - 1)
        beyond = (columns - inside) * period
        nearer = np.abs(beyond) < distances
        onsets[nearer] = (segment.onset + inside / recording.sfreq + beyond)[nearer]
        distances[nearer] = np.abs(beyond)[nearer]
    return onsets


def _events(stream: Stream, stamps: np.ndarray, recording: Recording) -> list[Event]:
    marked, values = _load(stream)
    texts = np.array(["/".join(filter(None, (event_name(str(cell)) for cell in row))) for row in values], dtype=object)
    if stream.sfreq:  # A stream with a regular rate repeats its marker, and holds 0 between markers.
        changes = runs_of(texts)[0]
        changes = changes[[bool(text.strip("0/")) for text in texts[changes]]]
        marked, texts = marked[changes], texts[changes]
    onsets = _onsets(marked, stamps, recording)
    if len(onsets) and not ((onsets >= 0) & (onsets < recording.duration)).any():
        warn(
            "every marker of a stream lies outside the EEG, so none gives a window (its sender may have stamped them "
            f"by the date, not by LSL's clock): {_title(stream)} starts {onsets[0]:.6g} s from the EEG's start, "
            f"with {listing(dict.fromkeys(texts), 4)}"
        )
    return [Event(onset, 0.0, text) for onset, text in zip(onsets.tolist(), texts, strict=True) if text]


class XdfReader(Reader):
    extensions: ClassVar[tuple[str, ...]] = (".xdf", ".xdfz", ".xdf.gz")

    stream: Id | None = None
    markers: Ids | None = None
    sfreq: Positive | None = None

    def read(self, path: Path) -> Recording:
        streams, date = read_streams(path)
        signal = self._signal_stream(streams)
        stamps, values = _load(signal)
        clock = read_clock(stamps)
        sfreq = self._rate(signal, clock and clock.rate)
        labels, kinds, gains = _channels(signal)
        recording = Recording(
            np.ascontiguousarray(values.T, dtype=float) * np.nan_to_num(gains, nan=1.0)[:, None],
            sfreq,
            labels,
            kinds,
            segments=segments_of(len(stamps), sfreq, gaps_of(sfreq, clock), clock),
            gains=tuple(gains.tolist()),
            started=posix_time(date),
        )
        others = [stream for stream in streams if stream is not signal]
        markers = [stream for stream in self._marker_streams(others) if stream.samples]
        if self.markers is None and (unread := [other for other in others if other.samples and other not in markers]):
            warn(
                f"streams that were not read (reader.stream and reader.markers choose): {listing(map(_title, unread))}"
            )
        return replace(recording, events=tuple(e for stream in markers for e in _events(stream, stamps, recording)))

    def _signal_stream(self, streams: list[Stream]) -> Stream:
        numeric = [stream for stream in streams if stream.value_bytes and stream.samples]
        if self.stream is not None:
            fitting = [
                candidate for candidate in numeric if matches(map(candidate.says, ("name", "source_id")), [self.stream])
            ]
        else:
            fitting = [stream for stream in numeric if stream.says("type").upper() == "EEG"]
            if not fitting:  # The only signal is the EEG, unless it says that it is something else.
                fitting = [
                    candidate
                    for candidate in numeric
                    if candidate.says("type").lower() in ("", "exg", "signal", "data")
                ]
        if len(fitting) != 1:
            wanted = "are EEG" if self.stream is None else f"are named '{self.stream}' and hold numbers"
            raise Dn3idError(
                f"{len(fitting) or 'none'} of its streams {wanted}. It has {listing(map(_title, streams))}. "
                "Choose one with reader: {name: xdf, stream: NAME}."
            )
        return fitting[0]

    def _marker_streams(self, streams: list[Stream]) -> list[Stream]:
        if self.markers is None:
            return [each for each in streams if not each.value_bytes or each.says("type").lower() in _MARKER_TYPES]
        if missing := [name for name in self.markers if not matches([each.says("name") for each in streams], [name])]:
            warn(f"streams in reader.markers are not in the file: {listing(missing)}")
        return [stream for stream in streams if matches(stream.says("name"), self.markers)]

    def _rate(self, stream: Stream, measured: float | None) -> float:
        sfreq = self.sfreq or stream.sfreq
        if not sfreq:
            evidence = f" Its time stamps come at about {measured:.4g} Hz." if measured else ""
            raise Dn3idError(f"the stream {_title(stream)} gives no sampling rate.{evidence} Set reader.sfreq.")
        if measured is None:
            warn("the time stamps do not advance, so gaps cannot be found and markers may be misplaced")
        elif abs(measured / sfreq - 1) > _RATE_TOLERANCE:
            warn(
                "the time stamps do not fit the sampling rate, so samples were lost or the rate is wrong "
                f"(reader.sfreq sets it): {measured:.4g} Hz against {sfreq:g} Hz"
            )
        return sfreq
