"""One label map for a whole dataset, so that no recording numbers its classes in its own way."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from dn3id.config.dataset import DatasetSettings
from dn3id.config.types import as_typed
from dn3id.errors import Dn3idError, listing, warn
from dn3id.readers.discover import Source
from dn3id.readers.recording import Event, Segment
from dn3id.text import as_number, event_name, matches, natural_key

_LARGEST_FORCED = 1_000_000


class Named(NamedTuple):
    event: Event
    name: str  # After rename_events; `event.text` is what the file says.


def is_bad(event: Event) -> bool:
    """MNE's mark for a span to leave out."""
    return event.text.upper().startswith("BAD")


def named_events(
    events: Sequence[Event],
    segments: Sequence[Segment],
    sfreq: float,
    source: Source,
    settings: DatasetSettings,
) -> list[Named]:
    if source.label is not None:  # The file's name labels its trials if it has any, else all of it.
        start, stop = segments[0].onset, segments[-1].onset + segments[-1].size / sfreq
        whole = [event for event in events if event.trial >= 0] or [Event(start, stop - start, "")]
        events = [
            *(event._replace(text=event_name(source.label)) for event in whole),
            *filter(is_bad, events),
        ]
    renames: dict[str, str] = {}
    for pattern, names in settings.rename_events.items():
        if matches(source.session_names, [pattern]):
            renames |= {event_name(old): new for old, new in names.items()}
    return [Named(event, renames.get(event.text, event.text)) for event in events]


@dataclass
class LabelMap:
    names: dict[int, str] = field(default_factory=dict)  # Label to class name.
    values: dict[int, float | None] = field(default_factory=dict)  # Label to number, for regression.
    forced: bool = False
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
    pairs = {(named.name, named.event.text) for named in events if not is_bad(named.event) or settings.events}
    held = sorted({name for name, _ in pairs}, key=natural_key)
    listed = settings.events or {name: name for name in held}
    absent = [key for key in listed if not any(key in pair for pair in pairs)]
    if settings.tmin is not None or settings.label_spans is not None:
        if len(absent) == len(listed):
            raise Dn3idError(
                f"{settings.about('events' if listed else 'tmin')}: the recordings hold none of the events "
                f"{listing(listed) if listed else 'to cut windows at'}. They hold: {listing(held, 30)}."
            )
        if absent:
            warn(f"{settings.name}: no recording holds the events {listing(absent)}. They hold: {listing(held, 30)}.")

    groups: dict[int | float | str, list[str]] = {}
    for key, value in listed.items():
        groups.setdefault(value, []).append(key)
    labels = LabelMap(forced=settings.force_label)
    if settings.label_spans and settings.label_spans.idle and not labels.forced:
        labels.add(settings.label_spans.idle)
    numeric = not any(isinstance(value, str) for value in groups)
    for value in sorted(groups) if numeric else groups:  # type: ignore[type-var]
        name = value if isinstance(value, str) else "+".join(groups[value])
        number = as_number(as_typed(value))
        if labels.forced:
            if number is None or not number.is_integer() or not 0 <= number <= _LARGEST_FORCED:
                raise Dn3idError(
                    f"{settings.about('force_label')} needs whole numbers from 0 as labels, found {value!r}."
                )
            labels.names[int(number)] = name
        labels.of_event |= dict.fromkeys(groups[value], labels.add(name, number))
    return labels
