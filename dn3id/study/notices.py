"""Which of a study's warnings are worth saying."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

# How a process or a protocol says that options are without effect.
_IDLE = re.compile(r"(\w+) has no effect, because | ignores (\w+(?:, \w+)*)(?: and \d+ more)?\.$")


class OfCell(NamedTuple):
    texts: Sequence[str]
    changed: frozenset[str]  # The keys that its variant or point of the grid sets, at any depth.


def keys_in(tree: Any) -> Iterator[str]:
    """Each part of each dotted key."""
    if isinstance(tree, Mapping):
        for key, value in tree.items():
            yield from (*str(key).split("."), *keys_in(value))
    elif isinstance(tree, list | tuple):
        for item in tree:
            yield from keys_in(item)


def _idle_options(text: str) -> list[str]:
    found = _IDLE.search(text)
    return (found[1] or found[2]).split(", ") if found else []


def worth_saying(cells: Sequence[OfCell]) -> list[str]:
    """Each warning once. An option that a variant inherits and does not use is no fault, if another variant uses it."""
    idle = Counter(
        option for cell in cells for option in {option for text in cell.texts for option in _idle_options(text)}
    )
    texts = []
    for cell in cells:
        for text in cell.texts:
            options = _idle_options(text)
            if not options or any(option in cell.changed or idle[option] == len(cells) for option in options):
                texts.append(text)
    return list(dict.fromkeys(texts))
