"""Saving the models that a fold scores, and noting which is which."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from dn3id.data.views.windows import Windows
from dn3id.processes.base import Process

_LONGEST_NAME = 100


@dataclass
class Keeper:
    """By default it keeps nothing. Its folders are relative to the run's."""

    run: Path = Path()
    first_folder: Path | None = None  # For the first model that the fold fits, scored or not.
    scored_prefix: Path | None = None  # How the folders of the other models that it scores begin.
    keeps_all: bool = False  # Otherwise it keeps one model of each condition.
    # For each model's folder and each condition that it was scored in, the people that it was scored on.
    _scored: dict[Path, dict[str, list[str]]] = field(default_factory=dict)
    _folders: WeakKeyDictionary[Process, Path] = field(default_factory=WeakKeyDictionary)

    def note_first(self, process: Process) -> None:
        """The job saves this one when the fold ends."""
        if self.first_folder is not None:
            self._note(process, self.first_folder)

    def keep_scored(self, process: Process, test: Windows, condition: str) -> None:
        people = [test.catalog.thinker_key(person) for person in test.distinct("thinker").tolist()]
        if process not in self._folders:
            has_one = any(condition in conditions for conditions in self._scored.values())
            if self.scored_prefix is None or (has_one and not self.keeps_all):
                return
            self._note(process, self._new_folder(self.scored_prefix, people, condition))
            process.save(self.run / self._folders[process])
        known = self._scored[self._folders[process]].setdefault(condition, [])
        known += [person for person in people if person not in known]

    def listed(self) -> list[dict[str, Any]]:
        return [{"folder": folder.as_posix(), "scored_on": scored} for folder, scored in self._scored.items()]

    def _note(self, process: Process, folder: Path) -> None:
        self._folders[process], self._scored[folder] = folder, {}

    def _new_folder(self, prefix: Path, people: list[str], condition: str) -> Path:
        words = [prefix.name, *(people if len(people) == 1 else ()), condition]
        name = re.sub(r"[^A-Za-z0-9]+", "-", " ".join(words))[:_LONGEST_NAME].strip("-")
        if name.lower() in {folder.name.lower() for folder in self._scored}:
            name += f"_{len(self._scored)}"
        return prefix.with_name(name)
