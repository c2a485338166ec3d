"""The names and patterns by which a config means a channel."""

from collections import Counter
from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache

from dn3id.channels.labels import identity, parse, site_name
from dn3id.errors import Dn3idError, listing
from dn3id.readers.recording import Recording
from dn3id.text import matches


@lru_cache(maxsize=2**15)
def is_named(label: str, pattern: str) -> bool:
    """Whether a name or shell pattern means this channel, however the file spells it."""
    return identity(label) == identity(pattern) or matches([label.upper(), parse(label).core], [pattern.upper()])


def is_among(label: str, patterns: Sequence[str]) -> bool:
    return any(is_named(label, pattern) for pattern in patterns)


def channels_named(recording: Recording, pattern: str) -> list[int]:
    """The channels that a name or a pattern means: by their labels or, failing that, by what they were found to be."""
    if by_label := [index for index, label in enumerate(recording.labels) if is_named(label, pattern)]:
        return by_label
    found = []
    for index, label in enumerate(recording.labels):
        channel = recording.channel(label)
        is_at_site = channel.electrode is not None and site_name(channel.electrode) == identity(pattern)
        if is_at_site or channel.name == pattern.upper():
            found.append(index)
    return found


def renamed_labels(labels: Sequence[str], renames: dict[str, str], in_banks: Collection[str]) -> tuple[str, ...]:
    """Where the user gives the name C3 on a cap numbered by banks, the bank's own C3 becomes 'C3 (bank)'."""
    names = [f"{label} (bank)" if label in in_banks and label in renames else label for label in labels]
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
