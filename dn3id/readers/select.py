"""From what a reader gave to what the config asks for: names, kinds, units, events, then picks."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import lru_cache

import numpy as np

from dn3id.channels.labels import HEAD_KINDS, KINDS, identity, kinds_of, parse, without_common_reference
from dn3id.config.dataset import VOLTS, DatasetSettings, TriggerSettings
from dn3id.errors import Dn3idError, listing, warn
from dn3id.readers.recording import Event, Recording
from dn3id.readers.stim import stim_events
from dn3id.text import event_name, matches

# MNE's other channel types, which DN3 configs may list. No channel has them here.
_OTHER_TYPES = "meg mag grad ref_meg chpi exci ias syst seeg dipole gof bio ecog fnirs csd dbs"


@lru_cache(maxsize=2**15)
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


def _is_among(label: str, patterns: Sequence[str]) -> bool:
    return any(is_named(label, pattern) for pattern in patterns)


def _with_trigger_kinds(recording: Recording, patterns: Sequence[str]) -> Recording:
    """A channel that the config reads triggers from is a stim channel, whatever the file calls it."""
    labels = [*recording.labels, *dict(recording.trigger_columns)]
    if missing := [pattern for pattern in patterns if not any(is_named(label, pattern) for label in labels)]:
        raise Dn3idError(f"triggers.channels: it has no channel '{missing[0]}'. It has {listing(labels, 70)}.")
    kinds = (
        "stim" if _is_among(label, patterns) else kind for label, kind in zip(labels, recording.kinds, strict=False)
    )
    return replace(recording, kinds=tuple(kinds))


def _trigger_events(recording: Recording, settings: DatasetSettings) -> list[Event]:
    triggers = settings.triggers
    if triggers is None:
        return []
    # In separate trials, each has its event already.
    indices = [] if recording.has_trials else recording.indices("stim")
    stored = {recording.labels[index]: recording.data[index] for index in indices} | dict(recording.trigger_columns)
    if triggers.channels:
        stored = {label: values for label, values in stored.items() if _is_among(label, triggers.channels)}
    if not stored and triggers != TriggerSettings():
        warn("triggers has no effect on a recording that has no stim channel, or is cut into trials")
    excluded = [label for label in stored if not triggers.channels and _is_among(label, settings.exclude_channels)]
    return stim_events(recording, stored, excluded, triggers)


def _all_events(recording: Recording, settings: DatasetSettings) -> tuple[Event, ...]:
    """One event may be both an annotation and a stim code."""
    events: list[Event] = []
    at_sample = defaultdict[tuple[int, int], list[int]](list)
    for event in (*recording.events, *_trigger_events(recording, settings)):
        event = event._replace(text=event_name(event.text), aliases=tuple(map(event_name, event.aliases)))
        names = (*event.aliases, event.text) if event.text or not event.aliases else event.aliases
        earlier = at_sample[round(event.onset * recording.sfreq), event.trial]
        same = next((i for i in earlier if events[i].text in names and event.value in ("", events[i].value)), None)
        if same is None:
            earlier.append(len(events))
            events.append(event)
        elif new := [name for name in names if name not in (events[same].text, *events[same].aliases)]:
            events[same] = events[same]._replace(aliases=(*events[same].aliases, *new))
    return tuple(sorted(events, key=lambda event: event.onset))


def _picked(recording: Recording, spelt: Sequence[str], settings: DatasetSettings) -> list[int]:
    """`spelt` has the labels with their common reference still on, which a config may use too."""

    def fits(index: int, patterns: Sequence[str]) -> bool:
        return _is_among(recording.labels[index], patterns) or _is_among(spelt[index], patterns)

    allowed = [index for index in range(len(spelt)) if not fits(index, settings.exclude_channels)]
    if not settings.picks:
        return [index for index in allowed if recording.kinds[index] != "stim"]
    types = [pick for pick in settings.picks if pick in (*KINDS, *_OTHER_TYPES.split())]
    chosen = []
    for pick in settings.picks:
        if pick in types:
            chosen += [index for index in allowed if recording.kinds[index] in types]
        elif named := [index for index in allowed if fits(index, [pick])]:
            chosen += named
        elif not pick.isdecimal() or int(pick) not in allowed:
            raise Dn3idError(f"picks: it has no channel '{pick}'. It has {listing(recording.labels, 70)}.")
        else:
            chosen.append(int(pick))
    # DN3 keeps these: it goes by the file's types, and EDF calls every channel EEG.
    renamed = [i for i in allowed if i not in chosen and recording.labels[i] in settings.rename_channels]
    if "eeg" in types and (lost := [i for i in renamed if recording.kinds[i] != "stim"]):
        warn(
            "channels that rename_channels names are left out by picks (add their kind or name to keep them): "
            + listing(f"{recording.labels[index]} is {recording.kinds[index]}" for index in lost)
        )
    return list(dict.fromkeys(chosen))


def select(recording: Recording, settings: DatasetSettings) -> tuple[Recording, dict[str, str | None]]:
    """The chosen channels in volts with all events, and the name that each of the file's labels now has."""
    original, spelt = recording.labels, _renamed(recording.labels, settings.rename_channels)
    labels = without_common_reference(spelt)
    new_names = dict(zip(original, labels, strict=True))
    # A name that the user gives overrules the type that the file declares.
    declared = [kind if new == old else "eeg" for kind, new, old in zip(recording.kinds, spelt, original, strict=True)]
    bad = tuple(new_names[label] for label in recording.bad)
    recording = replace(recording, labels=labels, kinds=kinds_of(labels, declared), bad=bad)
    recording = _with_trigger_kinds(recording, settings.triggers.channels if settings.triggers else ())
    recording = replace(recording, events=_all_events(recording, settings), trigger_columns=())

    chosen = _picked(recording, spelt, settings)
    if not chosen:
        raise Dn3idError(f"picks and exclude_channels leave none of its channels: {listing(labels, 30)}.")
    recording = _in_units(recording.take(chosen), settings.units)
    return recording, {old: new if new in recording.labels else None for old, new in new_names.items()}
