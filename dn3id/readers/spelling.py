"""Names of classes that are spelt almost alike, among events or in a column of the participants' table."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping

from dn3id.errors import warn
from dn3id.text import event_name

_SPACES = re.compile(r"[\s\u00ad\u200b-\u200f\u2060\ufeff]")  # Those of no width too.


def warn_of_near_names(labels: Mapping[str, object], start: str, cure: str = "map them to one name in events") -> None:
    """`labels` gives each name's class, or None for an event that is not used."""
    groups = defaultdict(list)
    for name in labels:
        groups[_SPACES.sub("", unicodedata.normalize("NFKC", name)).casefold()].append(name)
    near = [sorted(names) for names in groups.values() if len({labels[name] for name in names}) > 1]
    if near:
        warn(
            f"{start}: these names differ only in case, spaces or Unicode form, and are not taken as one class: "
            f"{'; '.join(' and '.join(map(ascii, names)) for names in near[:5])}. If they mean the same, {cure}."
        )


def one_spelling(values: Iterable[str], start: str) -> dict[str, str]:
    """The class that each value of a table stands for.

    Values that would be one event, such as 1 and 1.0, are one class. Those that differ in case or inner spaces
    stay apart, with a warning that begins with `start`.
    """
    spellings = defaultdict(set)
    for value in values:
        spellings[event_name(value)].add(value)
    classes = {}
    for name, written in spellings.items():
        for value in written:
            classes[value] = name if len(written) > 1 else value
    warn_of_near_names({name: name for name in sorted(classes.values())}, start, "spell them alike in the table")
    return classes
