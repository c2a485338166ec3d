"""Warnings about classes that look like a slip: one that somebody lacks, or two that are spelt almost alike."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

from dn3id.errors import listing, warn
from dn3id.readers.sources import Source
from dn3id.text import natural_key

_SPACES = re.compile(r"[\s\u00ad\u200b-\u200f\u2060\ufeff]")  # Those of no width too.


def warn_of_near_names(labels: Mapping[str, int | None], start: str) -> None:
    """`labels` gives each name's label, or None for an event that is not used."""
    groups = defaultdict(list)
    for name in labels:
        groups[_SPACES.sub("", unicodedata.normalize("NFKC", name)).casefold()].append(name)
    near = [sorted(names) for names in groups.values() if len({labels[name] for name in names}) > 1]
    if near:
        warn(
            f"{start}: these names differ only in case, spaces or Unicode form, and are not taken as one class: "
            f"{'; '.join(' and '.join(map(ascii, names)) for names in near[:5])}. "
            "If they mean the same, map them to one name in events."
        )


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
