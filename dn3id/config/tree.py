"""Parsed YAML that remembers where each key was written."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from dn3id.errors import Dn3idError


class Origin(NamedTuple):
    file: Path | None  # None: the command line
    line: int = 0

    def __str__(self) -> str:
        return "--set" if self.file is None else f"{self.file}, line {self.line}"


class Number(float):
    """A float that keeps its spelling, so that the id 1.10 does not become 1.1."""

    text: str


class Section(dict[str, Any]):
    """A YAML map. Its keys can also be read as attributes."""

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.origins: dict[str, Origin] = {}

    def __getattr__(self, key: str) -> Any:
        if key in self:
            return self[key]
        raise AttributeError(key)

    def put(self, key: str, value: Any, origin: Origin | None) -> None:
        self[key] = value
        if origin is not None:
            self.origins[key] = origin

    def overlay(self, other: Mapping[str, Any]) -> None:
        for key, value in other.items():
            self.put(key, value, origin_of(other, [key]))


def origin_of(tree: Any, path: Iterable[str | int]) -> Origin | None:
    """Where the deepest key that exists along `path` was written."""
    found = None
    for step in path:
        if isinstance(tree, Mapping) and step in tree:
            found = getattr(tree, "origins", {}).get(step, found)
        elif not (isinstance(tree, list) and isinstance(step, int) and step < len(tree)):
            break
        tree = tree[step]  # type: ignore[index]
    return found


def place(tree: Any, *path: str | int) -> str:
    """The start of a message about a key: 'study.yml, line 3: '."""
    origin = origin_of(tree, path)
    return f"{origin}: " if origin else ""


def copied(tree: Any) -> Any:
    if isinstance(tree, Mapping):
        section = Section()
        for key, value in tree.items():
            section.put(str(key), copied(value), origin_of(tree, [key]))
        return section
    return [copied(item) for item in tree] if isinstance(tree, list | tuple) else tree


def assign(tree: Section, dotted: str, value: Any, origin: Origin | None) -> None:
    """Set `a.b.0.c` in place. A component given by name alone becomes a map on the way."""
    steps = dotted.split(".")
    node: Any = tree
    for depth, step in enumerate(steps):
        key: Any = step
        if isinstance(node, list):
            if not (step.isdecimal() and int(step) < len(node)):
                above = ".".join(steps[:depth])
                raise Dn3idError(f"Cannot set {dotted}: {above} is a list of {len(node)}; count from 0.")
            key = int(step)
        elif not isinstance(node, Section) or not step:
            raise Dn3idError(f"Cannot set {dotted}: '{'.'.join(steps[:depth])}' holds no key '{step}'.")
        elif origin and (step not in node or depth == len(steps) - 1):
            node.origins[step] = origin
        if depth == len(steps) - 1:
            node[key] = copied(value)
            return
        child = node.get(key) if isinstance(node, Section) else node[key]
        if child is None or isinstance(child, bool | str):
            node[key] = Section({"name": child} if isinstance(child, str) else {})
        node = node[key]


def substituted(tree: Any, variables: Mapping[str, str], where: str = "") -> Any:
    """A copy with ${NAME} and ${NAME:-default} filled in, from `variables` or the environment."""

    def fill(match: re.Match[str]) -> str:
        value = variables.get(match[1]) or os.environ.get(match[1]) or match[2]
        if value is None:
            raise Dn3idError(f"{where}the variable {match[1]} is not set. Set it, or write the value in.")
        return value

    if isinstance(tree, Section):
        section = Section()
        for key, value in tree.items():
            filled = substituted(value, variables, f"{place(tree, key)}{key}: ")
            section.put(key, filled, tree.origins.get(key))
        return section
    if isinstance(tree, list):
        return [substituted(item, variables, where) for item in tree]
    return re.sub(r"\$\{(\w+)(?::-([^}]*))?\}", fill, tree) if isinstance(tree, str) else tree
