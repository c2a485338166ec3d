"""A process's answers for recordings that are no dataset yet: files, folders, configs and MNE's objects."""

import re
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from tqdm import tqdm

from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, collect_warnings, listing, warn
from dn3id.new_data.finding import NewRecording, recordings_in
from dn3id.new_data.windows import NAME, Reading
from dn3id.processes import memo

if TYPE_CHECKING:
    from dn3id.processes.base import Process

Answer = Callable[[Windows], np.ndarray]
CALM_BAR: dict[str, Any] = {"disable": None, "leave": False, "delay": 1}
_VALUES_AT_ONCE = 2**22
_NUMBER = re.compile(r"\b[0-9][0-9.e+-]*")


class Answers(NamedTuple):
    """A row for each window of one recording."""

    onsets: np.ndarray  # In seconds.
    durations: np.ndarray
    values: np.ndarray


def answers_for(process: "Process", given: Any, answer: Answer) -> np.ndarray:
    """`answer` for a dataset's windows, or for those of each recording in turn."""
    if isinstance(given, Windows):
        return answer(given)
    with Answering(process) as answering:
        items = recordings_in(given, process.training_record.recipes, {})
        return np.concatenate([answering.answers(item, answer).values for item in items])


class Answering:
    """One call on any number of recordings. When it ends, each remark is one warning that names all it is about."""

    def __init__(self, process: "Process") -> None:
        self.process, self._recipes = process, process.training_record.recipes
        if process.input is None or not self._recipes:
            raise Dn3idError(
                "The model has not been fitted, so it has no rate or windows of its own to read a recording with. Fit "
                "it first, or give it a dataset, such as dn3id.from_mne makes."
            )
        self._input, self._seen = process.input, process.model_provenance.all_seen
        self._remarks: dict[str, list[str]] = {}
        for text in dict.fromkeys(recipe.lacks for recipe in self._recipes if recipe.lacks):
            warn(text)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for text, names in self._remarks.items():
            warn(f"{listing(names, 3)}: {text}")

    def remark(self, item: NewRecording, text: str) -> None:
        self._remarks.setdefault(_without_names(text, item), []).append(item.name)

    def answers(self, item: NewRecording, answer: Answer) -> Answers:
        try:
            with collect_warnings() as texts:
                blocks = list(self._in_blocks(item, answer))
        except Dn3idError as error:
            raise Dn3idError(f"{item.name}: {_without_names(str(error), item)}") from error
        for text in {_NUMBER.sub("", text): text for text in texts}.values():  # Each block may give its own figure.
            self.remark(item, text)
        return Answers(*map(np.concatenate, zip(*blocks, strict=True)))

    def _in_blocks(self, item: NewRecording, answer: Answer) -> Iterator[Answers]:
        """It takes little memory, however long the recording is."""
        reads_together = bool(self.process.notes_for_verdict())  # A window's answer then depends on the others.
        reading = Reading(item, self._recipes, self._input, self._seen, prefers_whole=reads_together)
        with tqdm(desc="Predicting", total=int(reading.seconds), unit=" s of EEG", **CALM_BAR) as bar:
            for view in reading.views():
                size = max(1, _VALUES_AT_ONCE // (len(view.filled()) * view.samples))
                for positions in np.split(np.arange(len(view)), [] if reads_together else range(size, len(view), size)):
                    answers = _of_block(view.take(positions), answer)
                    bar.update(min(int(answers.onsets[-1]), int(reading.seconds)) - bar.n)
                    yield answers


def _of_block(block: Windows, answer: Answer) -> Answers:
    with memo.not_kept():
        values = np.asarray(answer(block))
    if len(values) != len(block):
        raise Dn3idError(f"the model gave {len(values)} answers for {len(block)} windows.")
    return Answers(block.ids("start") / block.sfreq, block.ids("length") / block.sfreq, values)


def _without_names(text: str, item: NewRecording) -> str:
    """Reading speaks of a dataset and of its recordings, and here there is just one."""
    text = text.removeprefix("datasets.").removeprefix(f"{NAME}: ").replace(f"{item.name} has ", "it has ")
    text = re.sub(rf": {re.escape(item.name)} \((.*)\)$", r": \1", text)
    return text.removesuffix(f": {item.name}")
