"""One fold of one cell, as a task that any process or machine can do."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from threadpoolctl import ThreadpoolController

from dn3id import plugins
from dn3id.config.experiment import ExperimentSettings
from dn3id.data.views.dataset import Dataset
from dn3id.errors import Dn3idError, collect_warnings, warn
from dn3id.evaluation import insight
from dn3id.evaluation.design import Design
from dn3id.evaluation.outcome import FoldResult
from dn3id.parallel import threads_allowed
from dn3id.processes.base import Process
from dn3id.protocols.base import Protocol
from dn3id.protocols.keeping import Keeper
from dn3id.protocols.trainer import Fold, Trainer, new_process
from dn3id.provenance.record import Provenance
from dn3id.storage import read_json, write_json
from dn3id.study import failing, torchrun
from dn3id.study.folder import FORMAT
from dn3id.version import __version__


@lru_cache(maxsize=1)
def _thread_pools(imported_modules: int) -> ThreadpoolController:
    """Finding the libraries takes as long as a small fold, so it is done again only after an import."""
    return ThreadpoolController()


@contextmanager
def limited_threads(threads: int | None, experiment: ExperimentSettings) -> Iterator[None]:
    """Sums come out a little differently with more threads, so the number is fixed for the whole run."""
    # Limits reach only the libraries that are loaded. In a new worker, this loads the model's.
    with collect_warnings():
        _ = new_process(experiment).trains_network
    torch = sys.modules.get("torch")  # A run with no network has not imported it.
    before = threads_allowed()
    if torch:
        torch.set_num_threads(threads or before)
    try:
        with _thread_pools(len(sys.modules)).limit(limits=threads):
            yield
    finally:
        if torch:
            torch.set_num_threads(before)


def _described(process: Process, start: Provenance) -> dict[str, Any]:
    parents = {each.digest: each.name or "a saved model" for each in start.lineage() if each.weights}
    return {
        "process": plugins.describe(process),
        "input": process.input and process.input.model_dump(),
        "parents": [[name, digest] for digest, name in parents.items()],
    }


@dataclass
class Job:
    experiment: ExperimentSettings
    protocol: Protocol
    fold: Fold
    start: Provenance
    design: Design
    folder: Path
    model_folder: Path | None  # Where to keep its first model, if anywhere.
    illustrates: bool
    context: plugins.Context
    threads: int | None
    failure: Path | None = None  # In a benchmark, where to say why its cell cannot run.

    @property
    def done(self) -> bool:
        return (self.folder / "result.json").exists()

    def result(self) -> FoldResult:
        path = self.folder / "result.json"
        try:
            return FoldResult.model_validate(read_json(path, what="fold result", version=FORMAT))
        except ValidationError as error:
            raise Dn3idError(f"{path} is damaged. Delete it, and the fold is run again.") from error

    def trainer(self) -> Trainer:
        return Trainer(self.experiment, self.folder, self.start, design=self.design, keeper=self._keeper())

    def _keeper(self) -> Keeper:
        if torchrun.rank():
            return Keeper()
        run, keeps_all = self.folder.parents[1], self.experiment.keep_models == "all"
        first = self.model_folder.relative_to(run) if self.model_folder else None
        scored = Path("scored", self.folder.name) if keeps_all or self.illustrates else None
        return Keeper(run, first, scored, keeps_all)

    def _pictures(self, process: Process) -> dict[str, Any]:
        """A picture that cannot be made must not cost the run its scores."""
        shown = test = self.fold.test
        if self.fold.adaptation and process.target_kind.names_people:
            shown = Dataset.join([self.fold.adaptation, test])
        if process.takes_any_montage and not process.needs_training:  # Its vectors are of one montage.
            shown = next(iter(shown.grouped("dataset").values()))
        pictures = {}
        for name, draw, data in (("tsne", insight.tsne, shown), ("feature_maps", insight.feature_maps, test)):
            try:
                with collect_warnings():
                    pictures[name] = draw(process, data)
            except (ValueError, RuntimeError, LookupError, TypeError) as error:
                warn(f"The report lacks its figure '{name}': {error}")
        return pictures

    def __call__(self) -> None:
        if self.failure:
            failing.attempt(self._run, self.failure, self.fold.name)
        else:
            self._run()

    def _run(self) -> None:
        threads = limited_threads(self.threads, self.experiment)
        with plugins.within(self.context), threads, collect_warnings() as warnings:
            trainer = self.trainer()
            outcomes = self.protocol.evaluate(self.fold, trainer)
            if torchrun.rank():
                return
            if self.model_folder and trainer.first:
                trainer.first.save(self.model_folder)
            fitted = _described(trainer.first, self.start) if self.illustrates and trainer.first else {}
            pictures = self._pictures(trainer.first) if self.illustrates and trainer.first else {}
        result = FoldResult(
            fold=self.fold.name,
            outcomes=outcomes,
            seed=self.experiment.seed,
            dn3id=__version__,
            fitted=fitted,
            history=trainer.first.history if trainer.first else [],
            notes=trainer.notes,
            models=trainer.keeper.listed(),
            pictures=pictures,
            warnings=warnings,
        )
        write_json(self.folder / "result.json", {"format": FORMAT} | result.model_dump())
        for checkpoint in self.folder.glob("*.checkpoint"):
            checkpoint.unlink()
