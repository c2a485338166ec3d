"""A recording's annotations and trigger codes as one list of events."""

from collections import defaultdict

from dn3id.config.dataset import DatasetSettings, TriggerSettings
from dn3id.errors import warn
from dn3id.readers.brainvision import TIME_ZERO
from dn3id.readers.channel_names import is_among
from dn3id.readers.recording import Event, Recording
from dn3id.readers.stim import stim_events
from dn3id.text import event_name


def _trigger_events(recording: Recording, settings: DatasetSettings) -> list[Event]:
    triggers = settings.triggers
    if triggers is None:
        return []
    # In separate trials, each has its event already.
    indices = [] if recording.has_trials else recording.indices("stim")
    stored = {recording.labels[index]: recording.data[index] for index in indices} | dict(recording.trigger_columns)
    if triggers.channels:
        stored = {label: values for label, values in stored.items() if is_among(label, triggers.channels)}
    if not stored and triggers != TriggerSettings():
        warn("triggers has no effect on a recording that has no stim channel, or is cut into trials")
    excluded = [label for label in stored if not triggers.channels and is_among(label, settings.exclude_channels)]
    return stim_events(recording, stored, excluded, triggers)


def _in_one_spelling(event: Event) -> Event:
    """EDF+ ties a mark to a channel as 'spike@@C3', which is a 'spike'."""
    text, aliases = event_name(event.text), tuple(map(event_name, event.aliases))
    name, tie, _ = text.partition("@@")
    if tie and name:
        text, aliases = event_name(name), (*aliases, text)
    return event._replace(text=text, aliases=aliases)


def _with_time_zero_unnamed(events: list[Event]) -> list[Event]:
    """Beside other events, 'Time 0' is a class only if the config lists it."""
    if all(event.text in TIME_ZERO for event in events):
        return events
    return [e._replace(text="", aliases=(e.text, *e.aliases)) if e.text in TIME_ZERO else e for e in events]


def all_events(recording: Recording, settings: DatasetSettings) -> tuple[Event, ...]:
    """Marks of one name on one sample are one event, which lasts as long as the longest of them.

    They may be the marks of several channels, or an annotation and its stim code.
    """
    annotations = _with_time_zero_unnamed([_in_one_spelling(event) for event in recording.events])
    triggers = [_in_one_spelling(event) for event in _trigger_events(recording, settings)]
    events: list[Event] = []
    at_sample = defaultdict[tuple[int, int], list[int]](list)
    for number, event in enumerate([*annotations, *triggers]):
        names = (*event.aliases, event.text) if event.text or not event.aliases else event.aliases
        earlier = at_sample[round(event.onset * recording.sfreq), event.trial]
        same = next((i for i in earlier if events[i].text in names and event.value in ("", events[i].value)), None)
        if same is None:
            earlier.append(len(events))
            events.append(event)
            continue
        first = events[same]
        new_names = [name for name in names if name not in (first.text, *first.aliases)]
        is_annotation = number < len(annotations)  # The width of a trigger's pulse is no duration of the event.
        duration = max(first.duration, event.duration) if is_annotation else first.duration
        events[same] = first._replace(duration=duration, aliases=(*first.aliases, *new_names))
    return tuple(sorted(events, key=lambda event: event.onset))
