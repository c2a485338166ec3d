"""What MNE leaves out when it reads EEGLAB: which event an epoch is locked to, and numbered boundaries."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dn3id.errors import warn
from dn3id.readers.from_mne import with_events
from dn3id.readers.recording import Event, Recording
from dn3id.text import event_name

_NUMBERED_BOUNDARY = "-99"  # What EEGLAB calls a boundary where the types of events are numbers.


def with_numbered_boundaries(recording: Recording) -> Recording:
    events = [e._replace(text="boundary") if event_name(e.text) == _NUMBERED_BOUNDARY else e for e in recording.events]
    return with_events(recording, events)


def _items(value: Any) -> list[Any]:
    """MATLAB writes one item bare, and several as an array or a cell."""
    return list(value) if isinstance(value, list) else np.atleast_1d(value).tolist()


def _epoch_events(path: Path, codec: str | None) -> list[list[tuple[float, str]]]:
    """The time in seconds and the type of each event in each epoch. Empty, if the file does not give them."""
    from pymatreader import read_mat

    content = read_mat(str(path), variable_names=["EEG", "epoch"], uint16_codec=codec)
    epochs = content.get("EEG", content).get("epoch")
    if isinstance(epochs, list):
        epochs = {field: [epoch.get(field) for epoch in epochs] for field in ("eventlatency", "eventtype")}
    try:
        return [
            [(float(ms) / 1000, event_name(str(kind))) for ms, kind in zip(_items(times), _items(kinds), strict=True)]
            for times, kinds in zip(epochs["eventlatency"], epochs["eventtype"], strict=True)
        ]
    except (KeyError, IndexError, TypeError, ValueError):
        return []


def with_locking_events(recording: Recording, path: Path, tmin: float, codec: str | None) -> Recording:
    """Name each epoch by its event at time 0. MNE names it by all its events, which differ between epochs."""
    of_epochs = _epoch_events(path, codec)
    if len(of_epochs) != len(recording.segments):
        if any("/" in event.text for event in recording.events):
            warn("the file does not time the events within its epochs, so each epoch is named by all that it holds")
        return recording
    segments = tuple(segment._replace(onset=segment.first / recording.sfreq) for segment in recording.segments)
    events, unlocked = [], 0
    for segment, joined, own in zip(segments, recording.events, of_epochs, strict=True):
        nearest = min((abs(time) for time, _ in own), default=0.0)
        unlocked += len(own) > 1 and nearest > 1 / recording.sfreq
        locking = [(time, kind) for time, kind in own if abs(time) <= nearest + 0.5 / recording.sfreq]
        kinds = list(dict.fromkeys(kind for _, kind in locking))
        text = "/".join(kinds) or joined.text
        aliases = tuple(name for name in dict.fromkeys([joined.text, *kinds]) if name != text)
        zero = segment.onset - tmin
        events.append(joined._replace(onset=zero, text=text, aliases=aliases))
        events += [Event(zero + time, 0.0, "", segment.trial, (kind,)) for time, kind in own if kind not in kinds]
    if unlocked:
        warn(f"epochs with no event at time 0 are named by the event that is nearest to it: {unlocked}")
    return replace(recording, segments=segments, events=tuple(events))
