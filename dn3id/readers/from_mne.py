"""MNE's objects as recordings."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dn3id.channels.kinds import Point
from dn3id.errors import Dn3idError
from dn3id.readers.on_disk import SignalOnDisk
from dn3id.readers.recording import Event, Projector, Recording, from_trials

# Annotations with which MNE, EEGLAB and BrainVision mark where recording stopped and went on.
BOUNDARY = re.compile(r"(?i)((bad|edge) )?boundary|new segment/.*|bad_acq_skip")


def as_recording(source: Any, *, leaves_on_disk: bool = False) -> Recording:
    """With `leaves_on_disk`, a Raw's signal is not read or copied yet."""
    if isinstance(source, Recording):
        return source
    import mne

    if isinstance(source, mne.BaseEpochs):
        recording = _from_epochs(source)
    elif isinstance(source, mne.io.BaseRaw):
        recording = _from_raw(source, leaves_on_disk)
    else:
        raise Dn3idError(f"expected an mne.io.Raw or mne.Epochs, found {type(source).__name__}.")
    return replace(
        recording,
        kinds=tuple(source.get_channel_types()),
        bad=tuple(source.info["bads"]),
        positions=_positions(source.info),
        stated_filters=f"{source.info['highpass']:g} to {source.info['lowpass']:g} Hz",
        projector=_projector(source.info) if isinstance(source, mne.io.BaseRaw) else None,
    )


def _positions(info: Any) -> dict[str, Point]:
    points = {channel["ch_name"]: channel["loc"][:3] for channel in info["chs"]}
    return {label: tuple(point.tolist()) for label, point in points.items() if np.isfinite(point).all() and point.any()}


def _projector(info: Any) -> Projector | None:
    """The projectors that are not applied yet. MNE applies them when it cuts epochs."""
    import mne

    if all(projector["active"] for projector in info["projs"]):
        return None
    identity = np.eye(len(info["ch_names"]))
    matrix = mne.io.RawArray(identity.copy(), info, verbose="error").apply_proj(verbose="error").get_data()
    changed = np.flatnonzero((np.abs(matrix - identity) > 1e-12).any(axis=1))
    if not len(changed):
        return None
    return Projector(tuple(info["ch_names"][index] for index in changed), matrix[np.ix_(changed, changed)])


def events_of(annotations: Any, origin: float = 0.0) -> tuple[Event, ...]:
    rows = zip(annotations.onset, np.nan_to_num(annotations.duration), annotations.description, strict=True)
    return tuple(Event(float(onset) - origin, float(duration), str(text)) for onset, duration, text in rows)


def with_events(recording: Recording, events: Sequence[Event]) -> Recording:
    """The recording with these events in place of its own. Those that mark a boundary split the signal instead."""
    breaks = [event for event in events if BOUNDARY.fullmatch(event.text)]
    recording = replace(recording, events=tuple(event for event in events if not BOUNDARY.fullmatch(event.text)))
    if not breaks or recording.has_trials:
        return recording
    good = np.ones(recording.data.shape[1], dtype=bool)
    columns = [recording.column_at(event.onset) for event in breaks]
    for column, event in zip(columns, breaks, strict=True):
        if event.text.lower() == "bad_acq_skip":
            good[column : recording.column_at(event.onset + event.duration)] = False
    return recording.keeping(good, columns)


def _measured(source: Any) -> float | None:
    return source.info["meas_date"].timestamp() if source.info["meas_date"] else None


def _from_raw(raw: Any, leaves_on_disk: bool) -> Recording:
    if not raw.ch_names:
        raise Dn3idError("it holds annotations but no signal. Name such files in annotation_format.")
    # MNE counts annotations from the start of acquisition, which may lie before the first sample.
    cropped, measured = float(raw.first_time), _measured(raw)
    started = None if measured is None else measured + cropped
    data = SignalOnDisk.of(raw) if leaves_on_disk else raw.get_data()
    recording = Recording(data, float(raw.info["sfreq"]), tuple(raw.ch_names), started=started, cropped=cropped)
    return with_events(recording, events_of(raw.annotations, cropped))


def _from_epochs(epochs: Any) -> Recording:
    data = epochs.get_data()  # First, since this drops bad epochs from `events`.
    sfreq = float(epochs.info["sfreq"])
    names = {code: name for name, code in epochs.event_id.items()}
    texts = [str(names[code]) for code in epochs.events[:, 2]]
    # Events count samples at the rate before any decimation. Epochs made from an array are merely numbered.
    samples = epochs.events[:, 0]
    is_numbered = len(samples) < 2 or np.diff(samples).min() <= 1
    starts = None if is_numbered else samples / getattr(epochs, "_raw_sfreq", sfreq) + epochs.tmin
    recording = from_trials(data, sfreq, epochs.ch_names, texts, starts=starts, tmin=float(epochs.tmin))
    return replace(recording, started=_measured(epochs))
