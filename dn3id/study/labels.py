"""Short names for the cells of a grid, which say only what differs. Stored results keep the full names."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from dn3id.study.variations import value_text


class _Words(NamedTuple):
    """A value, such as a list of transforms."""

    names: tuple[str, ...]
    options: tuple[str, ...]


def _option(key: str, value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        words = _words(value, key)
        yield from (*words.names, *words.options)
    elif value is True:
        yield key
    else:
        yield f"{key}={value_text(value, key)}"


def _words(value: Any, key: str) -> _Words:
    items = value if isinstance(value, list) and any(isinstance(item, dict) for item in value) else [value]
    names, options = [], []
    for item in items:
        spec = item if isinstance(item, dict) else {"name": item}
        if "name" in spec:
            names.append(value_text(spec["name"], key))
        options += [word for option in spec if option != "name" for word in _option(option, spec[option])]
    return _Words(tuple(names), tuple(options))


def _what_differs(words: _Words, rivals: set[_Words]) -> str:
    namesakes = [rival for rival in rivals if rival.names == words.names]
    options = [option for option in words.options if not all(option in rival.options for rival in namesakes)]
    return " ".join(filter(None, ["+".join(words.names), *options]))


def short_names(names: Sequence[str], settings: Sequence[dict[str, Any]]) -> list[str]:
    """`settings` hold each cell's variant and point of the grid. Where short names would not differ, `names` stay."""
    points = [{key: _words(value, key) for key, value in cell.items() if key != "variant"} for cell in settings]
    values: dict[str, set[_Words]] = {}
    for point in points:
        for key, words in point.items():
            values.setdefault(key, set()).add(words)
    labels = []
    for name, cell, point in zip(names, settings, points, strict=True):
        varied = [key for key in point if len(values[key]) > 1]
        parts = [f"{key.rpartition('.')[2]}={_what_differs(point[key], values[key])}" for key in varied]
        labels.append(", ".join(filter(None, [cell.get("variant"), *parts])) or name)
    return labels if len(set(labels)) == len(labels) else list(names)
