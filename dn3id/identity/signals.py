"""From a recording's file to the windows that a gallery encodes."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dn3id import plugins
from dn3id.channels.labels import identity
from dn3id.config import layers
from dn3id.config.dataset import DatasetSettings
from dn3id.config.tree import Section, copied
from dn3id.config.types import Spec, validated
from dn3id.data.table.timing import is_believable
from dn3id.encoders.enrolment import evenly
from dn3id.errors import Dn3idError, listing, warn
from dn3id.preprocess.pipeline import Pipeline, Processed
from dn3id.provenance.input import Chain, Input, chain_of, in_words, with_steps
from dn3id.readers.recording import Recording
from dn3id.readers.sources import Source, excluded_spans

MOST_WINDOWS = 120  # Of one recording, evenly spaced: more add size and time, and little else.
# The preprocessing that every recording should get. A model may have seen several chains. None: it is not known.
Steps = tuple[Chain, ...] | None


class RecordingError(Dn3idError):
    """One recording cannot be used. The gallery is in order, and other recordings can be."""


@contextmanager
def refusing(name: str) -> Iterator[None]:
    """An error in the block is the fault of this recording."""
    try:
        yield
    except Dn3idError as error:
        raise RecordingError(f"{name} is refused: {error}") from error


class Unread(NamedTuple):
    """A recording, and how to read it."""

    name: str  # What messages and decisions call it: its path, if it has one.
    source: Source
    settings: DatasetSettings
    reader: Spec
    context: plugins.Context
    person: str | None = None  # Whose it is said to be.
    opened: Any = None  # The recording itself, where it comes from MOABB.


class Signal(NamedTuple):
    name: str
    recording: Recording  # EEG alone, with each channel named by its electrode.
    fingerprint: str
    marks: np.ndarray
    started: int  # A POSIX time, or 0 if the file gives no believable date.


class Sample(NamedTuple):
    """The windows of one recording, as an encoder takes them."""

    x: np.ndarray
    sfreq: float
    electrodes: list[str]

    def on(self, electrodes: Sequence[str]) -> "Sample":
        return Sample(self.x[:, [self.electrodes.index(name) for name in electrodes]], self.sfreq, list(electrodes))


def reading_keys(recipe: str | None, keys: Mapping[str, Any]) -> DatasetSettings:
    """A recipe's way of reading a file. Its windows play no part."""
    known, free = layers.layered(copied({"recipe": recipe, **keys}), Section(), "recording")
    if free:
        raise Dn3idError(f"Unknown keys for reading a recording: {listing(free)}. See docs/reference/yaml.md.")
    return validated(DatasetSettings, known, "recording")


def _processed(item: Unread, steps: Steps) -> Processed:
    """With the filters and the reference that the gallery expects, where that can be done."""
    own = item.settings.model_copy(update={"sfreq": None, "annotation_format": None})
    source, suited = item.source._replace(annotations=None), with_steps(own, Input.model_construct(steps=steps))
    try:
        if suited is not None:
            return Pipeline(suited, item.reader).run(source, item.opened)
        reason = "they cannot be matched"
    except Dn3idError as error:
        if suited is own:
            raise
        reason = str(error).rstrip(".")
    processed = Pipeline(own, item.reader).run(source, item.opened)
    warn(
        f"{item.name} is read with {in_words(chain_of(own))}, but the gallery expects "
        f"{' or '.join(map(in_words, steps or ()))} ({reason}). Other filters or another reference can "
        "change the scores. Give the same steps with --recipe or --set."
    )
    return processed


def _without(recording: Recording, spans: Sequence[tuple[float, float]]) -> Recording:
    if not spans:
        return recording
    times = recording.time_of(np.arange(recording.data.shape[1]))
    return recording.keeping(~np.any([(times >= start) & (times < stop) for start, stop in spans], axis=0))


def read(item: Unread, steps: Steps) -> Signal:
    path = item.source.path
    if path is not None and not path.exists():
        raise RecordingError(f"There is no file {path}. Check the path.")
    try:
        with plugins.within(item.context):
            processed = _processed(item, steps)
        recording = _without(processed.recording, excluded_spans(item.source, item.settings))
    except Dn3idError as error:
        hint = "" if item.source.thinker else " (--recipe and --set say how to read a file.)"
        raise RecordingError(f"{item.name}: {error}{hint}") from error
    for note in processed.notes:
        warn(f"{item.name}: {note}")
    eeg = [index for index in recording.indices("eeg") if recording.labels[index] not in recording.bad]
    live = {identity(recording.labels[index]): index for index in eeg if np.ptp(recording.data[index])}
    if len(live) < 2:
        reason = (
            "it is flat" if len(eeg) > 1 else f"it has fewer than two EEG channels among {listing(recording.labels)}"
        )
        raise RecordingError(f"{item.name} is refused: {reason}.")
    recording = replace(recording.take(list(live.values())), labels=tuple(live))
    started = int(recording.started or 0) if is_believable(recording.started) else 0
    return Signal(item.name, recording, processed.fingerprint, processed.marks(), started)


def windows(signal: Signal, seconds: float, fewest: int) -> Sample:
    """Windows without overlap, less those in which most channels are flat."""
    recording = signal.recording
    size = round(seconds * recording.sfreq)
    cut = [
        piece[:, start : start + size]
        for piece in recording.pieces()
        for start in range(0, piece.shape[1] - size + 1, size)
    ]
    live = [window for window in cut if np.mean(window[:, 1:] == window[:, :-1]) < 0.5]
    if len(live) < len(cut):
        warn(f"{signal.name}: {len(cut) - len(live)} of {len(cut)} windows are flat, and were left out.")
    if len(live) < fewest:
        longest = max(segment.size for segment in recording.segments) / recording.sfreq
        raise Dn3idError(
            f"it is too short or too flat: the gallery needs {fewest * seconds:g} s in windows of {seconds:g} s, "
            f"and it gives {len(live) * seconds:g} s. Its longest trial or unbroken stretch is {longest:.3g} s."
        )
    x = np.array([live[index] for index in evenly(len(live), MOST_WINDOWS)])
    return Sample(x, recording.sfreq, list(recording.labels))


def of_file(path: Path, settings: DatasetSettings, context: plugins.Context, person: str | None = None) -> Unread:
    return Unread(str(path), Source(path.name, "", "", path), settings, settings.reader, context, person)
