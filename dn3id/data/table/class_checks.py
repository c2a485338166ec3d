"""The warning about a class that somebody lacks, which looks like a slip."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from dn3id.errors import listing, warn
from dn3id.readers.sources import Source
from dn3id.text import natural_key


def _usual(groups: Iterable[set[str]]) -> set[str]:
    """The classes that at least half of the groups have. None, if each group is of one class by design."""
    groups = list(groups)
    if all(len(own) == 1 for own in groups):
        return set()
    counts = Counter(name for own in groups for name in own)
    return {name for name, count in counts.items() if count >= len(groups) / 2}


def warn_of_lacking_classes(held: Sequence[tuple[Source, set[str]]], start: str) -> None:
    """`held` has the classes of each recording's windows."""
    held = [(source, own) for source, own in held if own]
    people: dict[str, set[str]] = defaultdict(set)
    for source, own in held:
        people[source.thinker] |= own
    of_people, of_recordings = _usual(people.values()), _usual(own for _, own in held)
    lacking = {
        "people": {person: of_people - own for person, own in people.items()},
        # A recording that shares no class with the others is of another task, such as a run at rest.
        "recordings": {
            source.name: of_recordings - own - (of_people - people[source.thinker])
            for source, own in held
            if own & of_recordings
        },
    }
    for kind, missing in lacking.items():
        if lines := [f"{name} ({listing(sorted(own, key=natural_key), 4)})" for name, own in missing.items() if own]:
            warn(f"{start}: {kind} that lack a class which the others have: {listing(lines, 5)}")
