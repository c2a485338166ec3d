"""The warning about a class that somebody lacks, which looks like a slip."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from dn3id.errors import listing, warn
from dn3id.readers.sources import Source
from dn3id.text import natural_key


def _usual(groups: Iterable[set[str]]) -> set[str]:
    """The classes that at least half of the groups have. None, if each group is of one class by design."""
    groups = list(groups)
    if all(len(classes) == 1 for classes in groups):
        return set()
    counts = Counter(name for classes in groups for name in classes)
    return {name for name, count in counts.items() if count >= len(groups) / 2}


def warn_of_lacking_classes(held: Sequence[tuple[Source, set[str]]], start: str) -> None:
    """`held` has the classes of each recording's windows."""
    held = [(source, classes) for source, classes in held if classes]
    people: dict[str, set[str]] = defaultdict(set)
    for source, classes in held:
        people[source.thinker] |= classes
    of_people, of_recordings = _usual(people.values()), _usual(classes for _, classes in held)
    lacking = {
        "people": {person: of_people - classes for person, classes in people.items()},
        # A recording that shares no class with the others is of another task, such as a run at rest.
        "recordings": {
            source.name: of_recordings - classes - (of_people - people[source.thinker])
            for source, classes in held
            if classes & of_recordings
        },
    }
    for kind, missing in lacking.items():
        if lines := [
            f"{name} ({listing(sorted(classes, key=natural_key), 4)})" for name, classes in missing.items() if classes
        ]:
            warn(f"{start}: {kind} that lack a class which the others have: {listing(lines, 5)}")
