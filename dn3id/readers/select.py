"""From what a reader gave to what the config asks for: names, kinds, units, events, then picks."""

from collections import Counter
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from dn3id.channels.labels import HEAD_KINDS, KINDS, identity, kinds_of, parse
from dn3id.config.dataset import VOLTS, DatasetSettings
from dn3id.errors import Dn3idError, listing, warn
from dn3id.readers.recording import Event, Recording, runs_of
from dn3id.text import event_name, matches

# MNE's other channel types, which DN3 configs may list. No channel has them here.
_OTHER_TYPES = "meg mag grad ref_meg chpi exci ias syst seeg dipole gof bio ecog fnirs csd dbs"
_MOST_STIM_CODES = 1000


def is_named(label: str, pattern: str) -> bool:
    """Whether a name or shell pattern means this channel, however the file spells it."""
    return identity(label) == identity(pattern) or matches([label.upper(), parse(label).core], [pattern.upper()])


def _renamed(labels: tuple[str, ...], renames: dict[str, str]) -> tuple[str, ...]:
    names = list(labels)
    for new, pattern in renames.items():
        fitting = [index for index, label in enumerate(labels) if label == pattern or fnmatchcase(label, pattern)]
        if len(fitting) > 1:  # '*T1*' means T1, not T10 or FT10.
            exact = [index for index in fitting if parse(labels[index]).core == pattern.strip("*").upper()]
            fitting = exact or fitting
        if len(fitting) > 1:
            raise Dn3idError(f"rename_channels: '{pattern}' fits {listing(labels[i] for i in fitting)}. Narrow it.")
        for index in fitting:
            names[index] = new
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise Dn3idError(f"two channels are named {listing(twice)}. Check rename_channels.")
    return tuple(names)


def _in_units(recording: Recording, units: str | None) -> Recording:
    gains = np.array(recording.gains)
    if units is None:
        if np.isnan(gains).any():
            raise Dn3idError("the file does not give its unit. Set the dataset's units to uV, mV or V.")
        return recording
    applies = np.isin(recording.kinds, HEAD_KINDS) | np.isnan(gains)
    factors = np.where(applies, VOLTS[units] / np.nan_to_num(gains, nan=1.0), 1.0)
    return replace(recording, data=recording.data * factors[:, None])


def _stim_events(recording: Recording) -> list[Event]:
    """An event wherever a stim channel takes a new value other than zero."""
    events = []
    for index in recording.indices("stim"):
        values = np.nan_to_num(recording.data[index])
        if not np.allclose(values, values.round(), atol=1e-3, rtol=0) or len(np.unique(values)) > _MOST_STIM_CODES:
            warn(f"a stim channel holds no whole-number codes, so gives no events: {recording.labels[index]}")
            continue
        starts, stops = runs_of(values.round())
        if len(starts) > 1:
            runs = zip(
                recording.time_of(starts), (stops - starts) / recording.sfreq, values[starts].round(), strict=True
            )
            events += [Event(float(onset), float(length), str(int(code))) for onset, length, code in runs if code]
    return events


def _picked(recording: Recording, settings: DatasetSettings) -> list[int]:
    allowed = [
        index
        for index, label in enumerate(recording.labels)
        if not any(is_named(label, pattern) for pattern in settings.exclude_channels)
    ]
    if not settings.picks:
        return [index for index in allowed if recording.kinds[index] != "stim"]
    types = [pick for pick in settings.picks if pick in (*KINDS, *_OTHER_TYPES.split())]
    chosen = []
    for pick in settings.picks:
        if pick in types:
            chosen += [index for index in allowed if recording.kinds[index] in types]
        elif named := [index for index in allowed if is_named(recording.labels[index], pick)]:
            chosen += named
        elif not pick.isdecimal() or int(pick) not in allowed:
            raise Dn3idError(f"picks: it has no channel '{pick}'. It has {listing(recording.labels, 70)}.")
        else:
            chosen.append(int(pick))
    return list(dict.fromkeys(chosen))


def select(recording: Recording, settings: DatasetSettings) -> tuple[Recording, dict[str, str | None]]:
    """The chosen channels in volts with all events, and the name that each of the file's labels now has."""
    original, labels = recording.labels, _renamed(recording.labels, settings.rename_channels)
    new_names = dict(zip(original, labels, strict=True))
    # A name that the user gives overrules the type that the file declares.
    declared = [kind if new == old else "eeg" for kind, new, old in zip(recording.kinds, labels, original, strict=True)]
    bad = tuple(new_names[label] for label in recording.bad)
    recording = replace(recording, labels=labels, kinds=kinds_of(labels, declared), bad=bad)

    # One event may be both an annotation and a stim code. In separate trials, each has its event already.
    stim = _stim_events(recording) if recording.segments[0].trial < 0 else []
    events: dict[tuple[int, str, int], Event] = {}
    for event in (*recording.events, *stim):
        event = event._replace(text=event_name(event.text))
        events.setdefault((round(event.onset * recording.sfreq), event.text, event.trial), event)

    chosen = _picked(recording, settings)
    if not chosen:
        raise Dn3idError(f"picks and exclude_channels leave none of its channels: {listing(labels, 30)}.")
    recording = _in_units(recording.take(chosen), settings.units)
    recording = replace(recording, events=tuple(sorted(events.values(), key=lambda event: event.onset)))
    return recording, {old: new if new in recording.labels else None for old, new in new_names.items()}
