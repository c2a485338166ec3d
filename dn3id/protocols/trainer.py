"""What a protocol is handed to fit and score models with, in one fold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dn3id import plugins
from dn3id.config.experiment import ExperimentSettings
from dn3id.config.tree import Section, assign
from dn3id.data.views.splitting import split_in_time
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, listing, warn
from dn3id.evaluation import leakage, tuning
from dn3id.evaluation.metrics import metrics_of
from dn3id.processes.base import Process, target_names
from dn3id.processes.loading import make_process

VALIDATION_SHARE = 0.2


@dataclass
class Outcome:
    """One set of test windows, scored. Outcomes with one `condition` are averaged over folds."""

    condition: str
    metrics: dict[str, float]
    chance: float | None
    leakage: dict[str, Any]
    sizes: dict[str, int]
    predictions: dict[str, list[Any]]
    headline: bool = True
    details: dict[str, Any] = field(default_factory=dict)


def new_process(experiment: ExperimentSettings, values: Mapping[str, Any] | None = None, **shared: Any) -> Process:
    """`values` are tuned keys, such as model.hidden."""
    specs = Section({key: plugins.as_spec(getattr(experiment, key) or {}) for key in ("model", "process")})
    for key, value in (values or {}).items():
        if (key := key.removeprefix("experiment.")).partition(".")[0] not in specs:
            raise Dn3idError(f"tune.space: '{key}' must start with model or process. Vary other keys with grid.")
        assign(specs, key, value, None)
    shared = {"target": experiment.target, "seed": experiment.seed, "channels": experiment.channels} | shared
    return make_process(specs["model"], specs["process"], **shared)


def needs_validation(experiment: ExperimentSettings, process: Process) -> bool:
    return process.wants_validation or experiment.tune is not None or experiment.channel_removal


def carve_validation(train: Windows, target: str, share: float = VALIDATION_SHARE) -> tuple[Windows, Windows]:
    """The last part of each training person's windows."""
    rest, validation = split_in_time(train, share, by_class=target == "event")
    if not rest or not validation:
        raise Dn3idError(f"{len(train)} training windows are too few to hold some out for validation.")
    return rest, validation


@dataclass
class Trainer:
    experiment: ExperimentSettings
    fold: str
    folder: Path  # For checkpoints and the tuning database.
    seen: set[str] = field(default_factory=set)  # The marks of what a saved model was trained on.
    first: Process | None = None  # The model that the run keeps.
    notes: dict[str, Any] = field(default_factory=dict)
    tuned: dict[str, Any] = field(default_factory=dict)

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
        process = new_process(self.experiment, self.tuned, **shared)
        if train:
            process.fit(train, validation, checkpoint=self.folder / f"{name}.checkpoint")
        self.first = self.first or process
        return process

    def check(self, sides: Mapping[str, Windows | None]) -> dict[str, Any]:
        return leakage.check(sides, allowed=self.experiment.allow_leakage, fold=self.fold, seen=self.seen)

    def score(self, process: Process, condition: str = "", **sides: Windows | None) -> Outcome:
        """Predict `sides["test"]`. The other sides are all that the model was fitted on."""
        test = sides["test"]
        assert test is not None
        return self.outcome(condition, process.classes, process._targets(test), process.predict(test), sides)

    def outcome(
        self,
        condition: str,
        classes: Sequence[str],
        truth: np.ndarray,
        scores: np.ndarray,
        sides: Mapping[str, Windows | None],
    ) -> Outcome:
        test, target = sides["test"], self.experiment.target
        assert test is not None
        if scores.shape != (len(test), len(classes)):
            raise Dn3idError(f"The process gave scores of shape {scores.shape}; expected {(len(test), len(classes))}.")
        windows = test.windows
        predictions = {key: windows[key].tolist() for key in ("dataset", "thinker", "session", "recording", "onset")}
        if target == "value":
            predictions |= {"true": truth.tolist(), "predicted": scores[:, 0].tolist(), "score": [None] * len(test)}
        else:
            column, names = target_names(test, target)
            true = [names[number] for number in test.ids(column).tolist()]
            if unknown := sorted({name for name, place in zip(true, truth, strict=True) if place < 0}):
                if (truth < 0).all():
                    raise Dn3idError(
                        f"In fold {self.fold}, no test class ({listing(unknown)}) was trained on ({listing(classes)})."
                    )
                warn(f"Test classes that were not trained on count as wrong: {listing(unknown)}")
            predicted = [classes[place] for place in scores.argmax(axis=1)]
            predictions |= {
                "true": true,
                "predicted": predicted,
                "score": scores.max(axis=1).astype(float).round(6).tolist(),
            }
        metrics = metrics_of(truth, scores, target, self.experiment.metrics)
        sizes = {role: len(side) for role, side in sides.items() if side}
        return Outcome(
            condition, metrics, None if target == "value" else 1 / len(classes), self.check(sides), sizes, predictions
        )
