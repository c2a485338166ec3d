"""A recording before it is read, and the keys that leave it out."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from dn3id.config.dataset import DatasetSettings
from dn3id.config.types import as_list, as_typed
from dn3id.text import matches


class Part(NamedTuple):
    """The values of a table's columns of person and session. None where it has no such column."""

    subject: str | None
    session: str | None


class Source(NamedTuple):
    """One recording, before it is read."""

    name: str  # The path below toplevel.
    thinker: str
    session: str
    path: Path | None = None
    run: str = ""
    label: str | None = None
    annotations: Path | None = None
    part: Part | None = None  # Which rows, where one table holds several people or sessions.
    event_file: Path | None = None  # MNE's, found by its name. It is read if the recording has no events itself.

    @property
    def session_names(self) -> tuple[str, ...]:
        """What a session pattern is tried against: the session, and the file with and without extension."""
        file = self.path.name if self.path and self.part else self.name.rpartition("/")[2]
        as_in_dn3 = [f"{self.thinker}-{self.session}-{self.run}"] if self.path is None and self.run else []  # MOABB
        return self.session, file, file.rpartition(".")[0] or file, *as_in_dn3


def in_session_order(sources: Sequence[Source], settings: DatasetSettings) -> list[Source]:
    if not (order := settings.session_order):
        return list(sources)
    people = {name: place for place, name in enumerate(dict.fromkeys(source.thinker for source in sources))}
    return sorted(
        sources,
        key=lambda source: (people[source.thinker], [not matches(source.session, [pattern]) for pattern in order]),
    )


def exclusion(source: Source, settings: DatasetSettings) -> str | None:
    """The key that leaves a recording out. One with no session stands for all of a person's."""
    if settings.include_people and not matches(source.thinker, settings.include_people):
        return "include_people"
    if settings.include_sessions and source.session and not matches(source.session_names, settings.include_sessions):
        return "include_sessions"
    if matches(source.thinker, settings.exclude_people):
        return "exclude_people"
    if matches(source.session_names, settings.exclude_sessions):
        return "exclude_sessions"
    sessions = settings.exclude.get(source.thinker, {})
    if sessions is None or any(sessions.get(name, ()) is None for name in (*source.session_names, source.name)):
        return "exclude"
    return None


def excluded_spans(source: Source, settings: DatasetSettings) -> list[tuple[float, float]]:
    sessions = settings.exclude.get(source.thinker) or {}
    return [span for name in {*source.session_names, source.name} for span in sessions.get(name) or ()]


def warn_of_unused_selectors(sources: Sequence[Source], settings: DatasetSettings) -> None:
    people = {source.thinker for source in sources}
    sessions = {name for source in sources for name in source.session_names}
    for key in ("include_people", "exclude_people"):
        settings.warn_of_unused(key, [item for item in getattr(settings, key) if not matches(people, [item])])
    for key in ("include_sessions", "exclude_sessions", "rename_events", "session_order"):
        settings.warn_of_unused(key, [item for item in getattr(settings, key) if not matches(sessions, [item])])
    known = {(source.thinker, name) for source in sources for name in (*source.session_names, source.name)}
    unused = [person for person in settings.exclude if person not in people]
    unused += [
        f"{person}/{name}"
        for person, of_person in settings.exclude.items()
        for name in of_person or ()
        if person in people and (person, name) not in known
    ]
    settings.warn_of_unused("exclude", unused)
    chosen = [
        as_typed(item)
        for step in settings.preprocess
        if isinstance(step, dict)
        for item in as_list(step.get("thinkers"))
    ]
    settings.warn_of_unused("preprocess", [item for item in chosen if not matches(people, [str(item)])])
