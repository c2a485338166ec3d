"""Some of a cell's permutations, as a task that any process or machine can do."""

import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dn3id import plugins
from dn3id.errors import Dn3idError, collect_warnings
from dn3id.evaluation.combining import tables_of
from dn3id.evaluation.permuting import permuted
from dn3id.evaluation.table import mean_of_defined
from dn3id.protocols.trainer import Trainer, new_process
from dn3id.storage import read_json, write_json
from dn3id.study.cells import Cell
from dn3id.study.folder import FORMAT
from dn3id.study.job import limited_threads
from dn3id.targets.base import target_of

IN_A_TASK = 20


def permuted_scores(cell: Cell, number: int) -> dict[str, float]:
    """The headline metric under each condition, with the labels of this permutation."""
    random = np.random.default_rng([cell.experiment.seed, number])
    data = permuted(cell.selected, target_of(cell.experiment.target), cell.design, random)
    values = defaultdict(list)
    for experiment, _ in cell.repeats:
        outcomes = []
        # Stratified folds depend on the labels. Were the true folds kept, permuted scores would be too low.
        for fold in cell.protocol.plan(data, experiment, new_process(experiment)):
            with tempfile.TemporaryDirectory() as folder:
                plain = experiment.model_copy(update={"channel_removal": False})
                trainer = Trainer(plain, Path(folder), cell.start, design=cell.design, only_scores=True)
                outcomes += cell.protocol.evaluate(fold, trainer)
        for table in tables_of(outcomes, cell.design):
            values[table.outcomes[0].condition].append(table.value(cell.design.measure))
    return {condition: mean_of_defined(of_seeds) for condition, of_seeds in values.items()}


@dataclass
class Permutations:
    cell: Cell
    numbers: range
    folder: Path
    context: plugins.Context
    threads: int | None

    @property
    def done(self) -> bool:
        return (self.folder / "scores.json").exists()

    def result(self) -> list[dict[str, float | None]]:
        return read_json(self.folder / "scores.json", what="permutation result", version=FORMAT)["scores"]

    def __call__(self) -> None:
        scores = []
        with plugins.within(self.context), limited_threads(self.threads, self.cell.experiment), collect_warnings():
            for number in self.numbers:
                try:
                    scores.append(permuted_scores(self.cell, number))
                except Dn3idError:  # As when these labels leave a fold one class to train on. It is counted.
                    scores.append({})
        write_json(self.folder / "scores.json", {"format": FORMAT, "scores": scores})
