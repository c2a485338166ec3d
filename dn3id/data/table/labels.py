"""One label map for a whole dataset, so that no recording numbers its classes in its own way."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from dn3id.config.dataset import DatasetSettings
from dn3id.config.types import as_typed
from dn3id.errors import Dn3idError, listing, warn
from dn3id.readers.bids import is_bids_root
from dn3id.readers.recording import Event, Segment
from dn3id.readers.sources import Source
from dn3id.readers.spelling import warn_of_near_names
from dn3id.text import as_number, event_name, matches, natural_key

_LARGEST_FORCED = 1_000_000
_OTHER_COLUMN = " If events.tsv names them in another column, give reader: {event_column: NAME}."


class Named(NamedTuple):
    event: Event
    name: str  # After rename_events; `event.text` is what the file says.
    bad: bool = False  # It marks a span to leave out, as in MNE, and is no class.


def named_alike(recordings: Sequence[Sequence[Event]]) -> list[list[Event]]:
    """Give each kind of BIDS event one name in all recordings.

    It is 'trial_type/value' if any one recording has that trial_type with several values, and else 'trial_type'.
    The other of the two is its alias.
    """
    detailed = set()
    for events in recordings:
        counts = Counter(text for text, _ in {(event.text, event.value) for event in events if event.value})
        detailed |= {text for text, count in counts.items() if count > 1}

    def named(event: Event) -> Event:
        short, long = event.text, f"{event.text}/{event.value}"
        text, alias = (long, short) if short in detailed else (short, long)
        return event._replace(text=text, aliases=(*event.aliases, alias))

    return [[named(event) if event.value else event for event in events] for events in recordings]


def _as_config_names(events: Sequence[Event], mentioned: Collection[str]) -> list[Event]:
    """An event takes the alias that the config calls it by. Of several, the longest is the most exact."""
    chosen = []
    for event in events:
        if event.aliases:
            names = [name for name in (*event.aliases, event.text) if name in mentioned]
            event = event._replace(text=max(names, key=len, default=event.text))
        if event.text or not event.aliases:
            chosen.append(event)
    return chosen


def _is_bad(event: Event, settings: DatasetSettings) -> bool:
    is_class = event.trial >= 0 or event.text in (settings.events or ())
    return not is_class and bool(re.match(r"BAD|(?i:bad)(?![a-z])", event.text))


def named_events(
    events: Sequence[Event], segments: Sequence[Segment], sfreq: float, source: Source, settings: DatasetSettings
) -> list[Named]:
    renames: dict[str, str] = {}
    for pattern, names in settings.rename_events.items():
        if matches(source.session_names, [pattern]):
            renames |= {event_name(old): new for old, new in names.items()}
    events = _as_config_names(events, {*renames, *(settings.events or ())})
    bad = [Named(event, event.text, True) for event in events if _is_bad(event, settings)]
    events = [event for event in events if not _is_bad(event, settings)]
    if source.label is not None:  # The file's name labels its trials if it has any, else all of it.
        start, stop = segments[0].onset, segments[-1].onset + segments[-1].size / sfreq
        whole = [event for event in events if event.trial >= 0] or [Event(start, stop - start, "")]
        events = [event._replace(text=event_name(source.label)) for event in whole]
    elif settings.tmin is None and settings.label_spans is None:  # Sliding windows take no label from an annotation.
        events = [event for event in events if event.trial >= 0]
    return [Named(event, renames.get(event.text, event.text)) for event in events] + bad


@dataclass
class LabelMap:
    names: dict[int, str] = field(default_factory=dict)  # Label to class name.
    values: dict[int, float | None] = field(default_factory=dict)  # Label to number, for regression.
    forced: bool = False
    numbered: bool = False  # The config maps events to numbers, not to names.
    of_event: dict[str, int] = field(default_factory=dict)

    def label(self, named: Named) -> int | None:
        return self.of_event.get(named.name, self.of_event.get(named.event.text))

    def add(self, name: str, value: float | None = None) -> int:
        """The label of the class with this name, which is new if need be."""
        label = next((label for label, known in self.names.items() if known == name), max(self.names, default=-1) + 1)
        self.names[label] = name
        self.values.setdefault(label, as_number(name) if value is None else value)
        return label


def label_map(events: Iterable[Named], settings: DatasetSettings) -> LabelMap:
    events = list(events)
    if settings.drop_bad and not any(named.bad for named in events):
        warn(f"{settings.name}: drop_bad has no effect, since no recording has an annotation that starts with BAD.")
    pairs = {(named.name, named.event.text) for named in events if not named.bad}
    held = sorted({name for name, _ in pairs}, key=natural_key)
    listed = settings.events or {name: name for name in held}
    absent = [key for key in listed if not any(key in pair for pair in pairs)]
    if settings.tmin is not None or settings.label_spans is not None:
        if len(absent) == len(listed):
            raise Dn3idError(
                f"{settings.about('events' if listed else 'tmin')}: the recordings hold none of the events "
                f"{listing(listed) if listed else 'to cut windows at'}. They hold: {listing(held, 30)}."
                + (_OTHER_COLUMN if settings.toplevel and is_bids_root(settings.toplevel) else "")
            )
        if absent:
            warn(f"{settings.name}: no recording holds the events {listing(absent)}. They hold: {listing(held, 30)}.")

    groups: dict[int | float | str, list[str]] = {}
    for key, value in listed.items():
        groups.setdefault(value, []).append(key)
    labels = LabelMap(forced=settings.force_label)
    if settings.label_spans and settings.label_spans.idle and not labels.forced:
        labels.add(settings.label_spans.idle)
    labels.numbered = not any(isinstance(value, str) for value in groups)
    for value in sorted(groups) if labels.numbered else groups:  # type: ignore[type-var]
        name = value if isinstance(value, str) else "+".join(groups[value])
        number = as_number(as_typed(value))
        if labels.forced:
            if number is None or not number.is_integer() or not 0 <= number <= _LARGEST_FORCED:
                raise Dn3idError(
                    f"{settings.about('force_label')} needs whole numbers from 0 as labels, found {value!r}."
                )
            labels.names[int(number)] = name
        labels.of_event |= dict.fromkeys(groups[value], labels.add(name, number))
    spellings = {name: labels.of_event.get(name, labels.of_event.get(text)) for name, text in sorted(pairs)}
    warn_of_near_names(
        labels.of_event | {name: label for label, name in labels.names.items()} | spellings, settings.name
    )
    return labels


def _number_of(labels: LabelMap, label: int) -> float | None:
    """The number that the config maps a class to, if it maps it to one."""
    value = labels.values[label]
    return value if (value == label if labels.forced else labels.numbered) else None


def _by_number(maps: Sequence[LabelMap]) -> dict[float, str]:
    """One class name for each number that these datasets map events to."""
    numbers = ((_number_of(labels, label), name) for labels in maps for label, name in labels.names.items())
    pairs = {(value, name) for value, name in numbers if value is not None}
    names = [name for _, name in pairs]
    # A code may mean anything in another dataset. A word that has two numbers is a contradiction.
    if twice := sorted({name for name in names if names.count(name) > 1 and as_number(name) is None}):
        raise Dn3idError(f"The datasets map {listing(twice)} to different numbers. Use the same ones, or map to names.")
    joined = {}
    for value in sorted({value for value, _ in pairs}):
        mapped = sorted(name for number, name in pairs if number == value)
        joined[value] = mapped[0] if len(mapped) == 1 and names.count(mapped[0]) == 1 else f"label {value:g}"
        if len(mapped) > 1:
            warn(
                f"The events {listing(mapped)} of different datasets are all mapped to {value:g}, "
                "so they are one class."
            )
    return joined


def joined_labels(maps: Sequence[LabelMap]) -> tuple[LabelMap, list[dict[int, int]]]:
    """One map, and each dataset's labels in it. Classes are matched by what `events` maps them to: a name
    or a number. Forced labels keep their numbers."""
    joined, numbered = LabelMap(forced=any(labels.forced for labels in maps)), _by_number(maps)
    forced = {_number_of(labels, label) for labels in maps if labels.forced for label in labels.names}
    joined.names = {int(value): name for value, name in numbered.items() if value in forced}
    of_number = {value: joined.add(name, value) for value, name in numbered.items()}

    def new(labels: LabelMap, old: int) -> int:
        value = _number_of(labels, old)
        return joined.add(labels.names[old], labels.values[old]) if value is None else of_number[value]

    relabelled = [{old: new(labels, old) for old in labels.names} for labels in maps]
    if len(maps) > 1:
        warn_of_near_names({name: label for label, name in joined.names.items()}, "The joined datasets")
    return joined, relabelled
