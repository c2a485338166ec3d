"""One fold of one cell, as a task that any process or machine can do."""

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from threadpoolctl import threadpool_limits

from dn3id import plugins
from dn3id.config.experiment import ExperimentSettings
from dn3id.data.views.dataset import Dataset
from dn3id.errors import collect_warnings
from dn3id.evaluation import insight
from dn3id.processes import ranks
from dn3id.protocols.base import Fold, Protocol
from dn3id.protocols.trainer import Trainer
from dn3id.storage import read_json, write_json
from dn3id.study.folder import FORMAT


@contextmanager
def _limited(threads: int | None) -> Iterator[None]:
    """Sums come out a little differently with more threads, so the number is fixed for the whole run."""
    before = torch.get_num_threads()
    torch.set_num_threads(threads or before)
    try:
        with threadpool_limits(threads):
            yield
    finally:
        torch.set_num_threads(before)


@dataclass
class Job:
    experiment: ExperimentSettings
    protocol: Protocol
    fold: Fold
    seen: set[str]
    folder: Path
    model_folder: Path | None  # Where to keep its model, if anywhere.
    illustrates: bool
    context: plugins.Context
    threads: int | None = None

    @property
    def done(self) -> bool:
        return (self.folder / "result.json").exists()

    def result(self) -> dict[str, Any]:
        return read_json(self.folder / "result.json", what="fold result", version=FORMAT)

    def trainer(self) -> Trainer:
        return Trainer(self.experiment, self.fold.name, self.folder, self.seen)

    def _pictures(self, trainer: Trainer) -> dict[str, Any]:
        process = trainer.first
        if not self.illustrates or process is None:
            return {}
        test = self.fold.test
        shown = (
            Dataset.join([self.fold.adaptation, test])
            if self.fold.adaptation and self.experiment.target == "thinker"
            else test
        )
        if (
            process._takes_volts and len(shown.parts) > 1 and not process.needs_training
        ):  # Its vectors are of one montage.
            shown = next(iter(shown.grouped("dataset").values()))
        return {"tsne": insight.tsne(process, shown), "feature_maps": insight.feature_maps(process, test)}

    def __call__(self) -> None:
        with plugins.within(self.context), _limited(self.threads):
            trainer = self.trainer()
            with collect_warnings() as warnings:
                outcomes = self.protocol.evaluate(self.fold, trainer)
            if ranks.own():
                return
            with collect_warnings():
                pictures = self._pictures(trainer)
            if self.model_folder and trainer.first:
                trainer.first.save(self.model_folder)
        result = {"format": FORMAT, "fold": self.fold.name, "history": trainer.first.history if trainer.first else []}
        result |= {
            "outcomes": [
                {field.name: getattr(each, field.name) for field in dataclasses.fields(each)} for each in outcomes
            ]
        }
        write_json(
            self.folder / "result.json", result | {"notes": trainer.notes, "pictures": pictures, "warnings": warnings}
        )
        for checkpoint in self.folder.glob("*.checkpoint"):
            checkpoint.unlink()
