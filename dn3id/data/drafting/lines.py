"""The keys of a draft, each with the remarks that go with it."""

import json
import textwrap
from pathlib import Path
from typing import Any

from dn3id.config.dataset import DatasetSettings

MISSING_RATE = "EDIT: give the rate, in Hz"
_WIDTH = 96  # A dataset's keys are indented by four more columns.


def as_yaml(value: Any) -> str:
    """JSON is YAML, and keeps a name from a file on one line."""
    return json.dumps(value)


def comment(text: str) -> list[str]:
    """Lines after the first are indented, so that a long key is still YAML once it is uncommented."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(
        printable, _WIDTH, initial_indent="# ", subsequent_indent="#   ", break_long_words=False, break_on_hyphens=False
    )


def with_remark(line: str, remark: str) -> list[str]:
    """The remark follows the line if it fits, and otherwise stands above it."""
    above = comment(remark)
    if len(above) == 1 and len(beside := f"{line}  {above[0]}") <= _WIDTH:
        return [beside]
    return [*above, line]


class Draft:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.keys: dict[str, Any] = {}
        self._lines: dict[str | int, list[str]] = {}
        self.add("toplevel", str(root))

    def add(self, key: str, value: Any, remark: str = "") -> None:
        """A key that is added again keeps its place."""
        self.keys[key] = value
        line = f"{key}: {as_yaml(value)}"
        if len(line) <= _WIDTH or not isinstance(value, list | dict):
            self._lines[key] = with_remark(line, remark)
        elif isinstance(value, list):
            self._lines[key] = [*with_remark(f"{key}:", remark), *(f"  - {as_yaml(item)}" for item in value)]
        else:
            entries = (f"  {as_yaml(name)}: {as_yaml(item)}" for name, item in value.items())
            self._lines[key] = [*with_remark(f"{key}:", remark), *entries]

    def add_remark(self, key: str, text: str) -> None:
        """A remark in the place of a key that is left out."""
        self.keys.pop(key, None)
        self._lines[key] = comment(text)

    def say(self, text: str) -> None:
        self._lines[len(self._lines)] = comment(text)

    def settings(self, **keys: Any) -> DatasetSettings:
        return DatasetSettings.model_validate(self.keys | keys)

    def lines(self) -> list[str]:
        return [line for lines in self._lines.values() for line in lines]
