"""The keys of a draft, each with the remarks that go with it."""

import json
from pathlib import Path
from typing import Any

from dn3id.config.dataset import DatasetSettings

MISSING_RATE = "EDIT: the files do not give their rate; put it here, in Hz"


def as_yaml(value: Any) -> str:
    """JSON is YAML, and keeps a name from a file on one line."""
    return json.dumps(value)


def _comment(text: str) -> str:
    return "# " + "".join(letter if letter.isprintable() else " " for letter in text)


class Draft:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.keys: dict[str, Any] = {}
        self._lines: dict[str | int, str] = {}
        self.add("toplevel", str(root))

    def add(self, key: str, value: Any, remark: str = "") -> None:
        """A key that is added again keeps its place."""
        self.keys[key] = value
        self._lines[key] = f"{key}: {as_yaml(value)}" + (f"  {_comment(remark)}" if remark else "")

    def add_remark(self, key: str, text: str) -> None:
        """A remark in the place of a key that is left out."""
        self.keys.pop(key, None)
        self._lines[key] = _comment(text)

    def say(self, text: str) -> None:
        self._lines[len(self._lines)] = _comment(text)

    def settings(self, **keys: Any) -> DatasetSettings:
        return DatasetSettings.model_validate(self.keys | keys)

    def lines(self) -> list[str]:
        return list(self._lines.values())
