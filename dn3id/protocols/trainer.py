"""A fold, and what a protocol is handed to fit and score models with in it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dn3id import plugins
from dn3id.config.experiment import ExperimentSettings
from dn3id.config.tree import Section, assign
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, counted, listing, warn
from dn3id.evaluation import leakage, tuning
from dn3id.evaluation.metrics import metrics_of
from dn3id.evaluation.outcome import Outcome, Predictions
from dn3id.evaluation.verdict import Leakage
from dn3id.processes.base import Process
from dn3id.processes.loading import make_process
from dn3id.provenance.record import Provenance
from dn3id.provenance.seen import Seen
from dn3id.storage import plain
from dn3id.targets.base import Target, target_of
from dn3id.targets.measures import ranks

_ONE_CLASS = (
    "The model gave every test window the same class, so the score shows only how common that class is. "
    "Train longer (process.epochs), balance the classes (process.balance), or check the data with inspect."
)


@dataclass(frozen=True)
class Fold:
    name: str
    train: Windows | None
    validation: Windows | None
    test: Windows
    adaptation: Windows | None = None  # Of the test people or dataset.
    role: str = "calibration"  # What `adaptation` is for: enrolment, calibration or adaptation.
    left_out: int = 0  # Windows that are not fitted on, because they overlap a test window.

    @property
    def sides(self) -> dict[str, Windows | None]:
        return {"train": self.train, "validation": self.validation, self.role: self.adaptation, "test": self.test}


def new_process(experiment: ExperimentSettings, values: Mapping[str, Any] | None = None, **shared: Any) -> Process:
    """`values` are tuned keys, such as model.hidden."""
    specs = Section({key: plugins.as_spec(getattr(experiment, key) or {}) for key in ("model", "process")})
    for key, value in (values or {}).items():
        if (key := key.removeprefix("experiment.")).partition(".")[0] not in specs:
            raise Dn3idError(f"tune.space: '{key}' must start with model or process. Vary other keys with grid.")
        if key in ("process.target", "process.model"):
            raise Dn3idError(
                f"tune.space: {key} would contradict experiment.{key.partition('.')[2]}. Vary it with grid."
            )
        if key == "process.channels" and experiment.channels != "eeg":
            raise Dn3idError("tune.space: process.channels would contradict experiment.channels. Keep one.")
        assign(specs, key, value, None)
    shared = {"target": experiment.target, "seed": experiment.seed, "channels": experiment.channels} | shared
    return make_process(specs["model"], specs["process"], **shared)


def _same_datasets(data: Windows) -> dict[str, str]:
    first: dict[str, str] = {}
    names = {part.name: first.setdefault(part.place, part.name) for part in data.catalog.parts}
    return {name: other for name, other in names.items() if name != other}


@dataclass
class Trainer:
    experiment: ExperimentSettings
    folder: Path  # For checkpoints and the tuning database.
    start: Provenance = field(default_factory=Provenance)  # Of the saved models that the experiment starts from.
    first: Process | None = None  # The model that the run keeps.
    notes: dict[str, Any] = field(default_factory=dict)
    tuned: dict[str, Any] = field(default_factory=dict)
    fits: Counter[str] = field(default_factory=Counter)  # Each fit has a checkpoint of its own.

    @property
    def target(self) -> Target:
        return target_of(self.experiment.target)

    def unfitted(self, **shared: Any) -> Process:
        return new_process(self.experiment, self.tuned, **shared)

    def fit(self, train: Windows | None, validation: Windows | None, *, name: str = "model", **shared: Any) -> Process:
        """The experiment's model, tuned if it says so. With no `train`, it is used as it comes."""
        if self.experiment.tune and train and validation and not self.tuned:
            settings = self.experiment.tune

            def objective(values: dict[str, Any]) -> float:
                return tuning.merit(
                    new_process(self.experiment, values, **shared).fit(train, validation), validation, settings.metric
                )

            self.notes["tuning"] = tuning.tune(settings, objective, self.folder / "tuning.sqlite", self.experiment.seed)
            self.tuned = self.notes["tuning"]["best"]
        process = self.unfitted(**shared)
        if train:
            self.fits[name] += 1
            number = f"-{self.fits[name]}" * (self.fits[name] > 1)
            process.fit(train, validation, checkpoint=self.folder / f"{name}{number}.checkpoint")
        self.first = self.first or process
        return process

    def check(self, fold: Fold, notes: Sequence[str] = ()) -> Leakage:
        """What the fold's score would show. A leak is refused, unless the experiment allows it."""
        allowed, limit = self.experiment.allow_leakage, self.target.leaks_through
        return leakage.check(fold.sides, allowed=allowed, fold=fold.name, start=self.start, limit=limit, notes=notes)

    def _require_declared(self, process: Process, fold: Fold) -> None:
        """The leakage check is of the fold's sides, so the process must have seen no recording beyond them."""
        declared = (
            Seen.of([fold.train, fold.validation, fold.adaptation], marks=False).fitted | self.start.all_seen.fitted
        )
        if others := process.model_provenance.all_seen.fitted - declared:
            raise Dn3idError(
                f"In fold {fold.name}, the model was fitted on {counted(len(others), 'recording')} that the fold does "
                "not list as training, validation or adaptation data. Correct the protocol."
            )

    def score(self, process: Process, fold: Fold, condition: str = "") -> Outcome:
        """Predict `fold.test`. The fold's other sides must be all that the process was fitted on."""
        process.truth_for(fold.test)  # It refuses a model whose outputs mean something else.
        return self.outcome(process, fold, condition, process.classes, process.predict(fold.test))

    def outcome(
        self, process: Process, fold: Fold, condition: str, classes: Sequence[str], scores: np.ndarray
    ) -> Outcome:
        """The same, for a protocol that gets the scores (windows, classes) in its own way."""
        test, target, scores = fold.test, self.target, np.asarray(scores)
        if scores.shape != (len(test), len(classes)):
            raise Dn3idError(f"The process gave scores of shape {scores.shape}; expected {(len(test), len(classes))}.")
        self._require_declared(process, fold)
        truth, (true, predicted, score) = target.truth(test, classes), target.answers(test, classes, scores)
        cautions = process.cautions_about_fit()
        if not target.is_continuous:
            unknown = sorted({name for name, place in zip(true, truth, strict=True) if place < 0})
            if (truth < 0).all() and target.leaks_through == "samples":
                raise Dn3idError(
                    f"In fold {fold.name}, no test class ({listing(unknown)}) was trained on ({listing(classes)})."
                )
            if unknown:
                warn(f"Test classes that were not trained on count as wrong: {listing(unknown)}")
            cautions = cautions + [_ONE_CLASS] * (len(set(predicted)) == 1 < len(set(true)))
        windows = test.windows
        where = {key: windows[key].tolist() for key in ("dataset", "thinker", "session", "recording", "onset")}
        return Outcome(
            condition=condition,
            metrics=plain(metrics_of(truth, scores, target, self.experiment.metrics)),
            chance=target.chance(classes),
            leakage=self.check(fold, process.notes_for_verdict()),
            sizes={role: len(side) for role, side in fold.sides.items() if side},
            predictions=Predictions(**where, true=true, predicted=predicted, score=score),
            left_out=fold.left_out,
            cautions=cautions,
            same_datasets=_same_datasets(test),
            ranks=[] if target.is_continuous else ranks(truth, scores).tolist(),
            # A fold that holds one person holds one value of their trait, from which few metrics follow.
            scores=dict(zip(classes, scores.T.tolist(), strict=True)) if target.leaks_through != "samples" else {},
        )
