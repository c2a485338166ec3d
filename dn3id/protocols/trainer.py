"""A fold, and what a protocol is handed to fit and score models with in it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from dn3id import plugins
from dn3id.config.experiment import ExperimentSettings, Tuning
from dn3id.config.tree import Section, assign
from dn3id.config.types import Spec
from dn3id.data.views.dataset import Dataset
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, counted, listing, warn
from dn3id.evaluation import blind, leakage, tuning
from dn3id.evaluation.design import Design, design_of
from dn3id.evaluation.metrics import measure_of, metrics_of
from dn3id.evaluation.outcome import Outcome, Predictions
from dn3id.evaluation.verdict import LEVELS, Leakage
from dn3id.processes.base import Process
from dn3id.processes.loading import make_process
from dn3id.protocols.keeping import Keeper
from dn3id.provenance.record import Provenance
from dn3id.provenance.seen import Seen
from dn3id.storage import plain
from dn3id.targets.base import Target, target_of
from dn3id.targets.measures import ranks
from dn3id.targets.named_metrics import MEASURES, PERSON

FEW_CLASSES = 20  # With no more than these, every class's score is kept.
_WITHOUT_SCORES = ("accuracy", "balanced_accuracy", "rank1")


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


def _for_choosing(metric: str) -> str:
    """The few people who validate would tie, so windows choose. Either rate alone is won by a constant answer."""
    metric = metric.removeprefix(PERSON)
    return "balanced_accuracy" if metric in ("sensitivity", "specificity") else metric


def _one_class_caution(process: Process, method: Mapping[str, Any]) -> str:
    """It names only options that this process has."""
    options, cures = {option.name for option in fields(process)}, []  # type: ignore[arg-type]
    if "epochs" in options:
        cures.append("train longer (process.epochs)")
    if "weigh_classes" in options and process.is_option_set("weigh_classes") and not method.get("weighs_classes"):
        cures.append("weigh the classes (process.weigh_classes)")
    if "classifier" in method:
        cures.append("try another classifier")
    advice = ", or ".join([*cures, "check the data with inspect"])
    return (
        "The model gave every test window the same class, so its accuracy shows only how common that class is. "
        f"{advice[0].upper()}{advice[1:]}."
    )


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
    if isinstance(experiment.metric, str) and experiment.metric in MEASURES:
        shared.setdefault("headline_metric", _for_choosing(experiment.metric))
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
    design: Design | None = None  # Of the whole study. Without it, a fold's own windows decide.
    keeper: Keeper = field(default_factory=Keeper)
    only_scores: bool = False  # For permuted labels, whose folds need no check and no baseline.

    @property
    def target(self) -> Target:
        return target_of(self.experiment.target)

    def unfitted(self, **shared: Any) -> Process:
        return new_process(self.experiment, self.tuned, **shared)

    def _design_for(self, *sides: Windows | None) -> Design:
        return self.design or design_of(Dataset.join(side for side in sides if side), self.experiment)

    def choosing_metric(self, validation: Windows, *others: Windows | None) -> Spec:
        """By which validation data choose, unless the config says otherwise: the headline metric."""
        design = self._design_for(validation, *others)
        if design.metric not in MEASURES:
            return self.experiment.metric
        if design.classes and not np.ptp(self.target.strata(validation)):
            warn("The validation windows hold one class, so a model that always names it wins. Validate on more.")
            return "accuracy"
        return _for_choosing(design.metric)

    def _tune(self, settings: Tuning, train: Windows, validation: Windows, shared: dict[str, Any]) -> Process | None:
        """It gives the last trial's process, from which the next fit may take over what it would learn alike."""
        default, positive = self.choosing_metric(validation, train), self._design_for(train, validation).positive
        metric = settings.metric or default
        goal = tuning.Goal(metric, positive)
        last: Process | None = None

        def objective(values: dict[str, Any]) -> float:
            nonlocal last
            process = new_process(self.experiment, values, **shared)
            if last:
                process.take_over_work(last)
            last = process.fit(train, validation)
            return tuning.merit(process, validation, goal)

        name = measure_of(metric).name
        # Trials that were scored by another metric cannot be set beside these.
        search = "dn3id" if settings.metric or name == self.target.main_metric else f"dn3id by {name}"
        found = tuning.tune(settings, objective, self.folder / "tuning.sqlite", self.experiment.seed, search)
        self.notes["tuning"] = found | {"metric": self.target.main_metric if name == "accuracy" else name}
        self.tuned = found["best"]
        return last

    def fit(self, train: Windows | None, validation: Windows | None, *, name: str = "model", **shared: Any) -> Process:
        """The experiment's model, tuned if it says so. With no `train`, it is used as it comes."""
        last_trial = None
        if self.experiment.tune and train and validation and not self.tuned:
            last_trial = self._tune(self.experiment.tune, train, validation, shared)
        process = self.unfitted(**shared)
        if last_trial:
            process.take_over_work(last_trial)
        if train:
            self.fits[name] += 1
            number = f"-{self.fits[name]}" if self.fits[name] > 1 else ""
            process.fit(train, validation, checkpoint=self.folder / f"{name}{number}.checkpoint")
        if self.first is None:
            self.first = process
            self.keeper.note_first(process)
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

    def score(self, process: Process, fold: Fold, condition: str = "", *, keeps: bool = True) -> Outcome:
        """Predict `fold.test`. The fold's other sides must be all that the process was fitted on."""
        process.truth_for(fold.test)  # It refuses a model whose outputs mean something else.
        return self.outcome(process, fold, condition, process.classes, process.predict(fold.test), keeps=keeps)

    def outcome(
        self,
        process: Process,
        fold: Fold,
        condition: str,
        classes: Sequence[str],
        scores: np.ndarray,
        *,
        keeps: bool = True,
    ) -> Outcome:
        """The same, for a protocol that gets the scores (windows, classes) in its own way.

        `keeps` is false where `process` is not the model behind the condition's scores, as for a control.
        """
        test, target, scores = fold.test, self.target, np.asarray(scores)
        if scores.shape != (len(test), len(classes)):
            raise Dn3idError(f"The process gave scores of shape {scores.shape}; expected {(len(test), len(classes))}.")
        self._require_declared(process, fold)
        if keeps:
            self.keeper.keep_scored(process, test, condition)
        classes, design = list(classes), self._design_for(*fold.sides.values())
        truth, (true, predicted, score) = target.truth(test, classes), target.answers(test, classes, scores)
        if not target.is_continuous:
            unknown = sorted({name for name, place in zip(true, truth, strict=True) if place < 0})
            if (truth < 0).all() and target.leaks_through == "samples" and not design.of_person:
                raise Dn3idError(
                    f"In fold {fold.name}, no test class ({listing(unknown)}) was trained on ({listing(classes)})."
                )
            if unknown:
                warn(f"Test classes that were not trained on count as wrong: {listing(unknown)}")
        # A fold that holds one person holds one value of their trait, from which few metrics follow.
        further = () if design.of_person else design.further
        keeps_scores = len(classes) <= FEW_CLASSES or design.of_person or design.metric not in _WITHOUT_SCORES
        windows = test.windows
        where = {key: windows[key].tolist() for key in ("dataset", "thinker", "session", "recording", "onset")}
        outcome = Outcome(
            condition=condition,
            metrics=plain(metrics_of(truth, scores, target, further, design.positive_among(classes))),
            chance=target.chance(classes),
            leakage=Leakage(level="nothing", shared={}),
            sizes={role: len(side) for role, side in fold.sides.items() if side},
            predictions=Predictions(**where, true=true, predicted=predicted, score=score),
            left_out=fold.left_out,
            same_datasets=_same_datasets(test),
            ranks=[] if target.is_continuous else ranks(truth, scores).tolist(),
            scores=dict(zip(classes, scores.T.tolist(), strict=True)) if design.classes and keeps_scores else {},
            classes=classes if design.classes else [],
        )
        return outcome if self.only_scores else self._examined(outcome, process, fold, classes, design)

    def _examined(self, outcome: Outcome, process: Process, fold: Fold, classes: list[str], design: Design) -> Outcome:
        """With all that a reader needs to judge it: the leakage check, blind guesses, and how it was fitted."""
        method, cautions = self._method(process, fold), process.cautions_about_fit()
        if design.classes and len(set(outcome.predictions.predicted)) == 1 < len(set(outcome.predictions.true)):
            cautions = [*cautions, _one_class_caution(process, method)]
        if self._is_untrained_baseline(method):
            cautions = []
        found = self.check(fold, process.notes_for_verdict())
        test, guesses, given_away = blind.Side.of([fold.test], self.target, classes), {}, {}
        if fitted := blind.fitted_side([fold.train, fold.validation, fold.adaptation], fold.test, self.target, classes):
            guesses = blind.blind_guesses(fitted, test, self.target, len(classes), design)
            given_away = blind.given_away(fitted, test, design)
        if design.of_person and LEVELS.index(found.level) <= LEVELS.index("thinkers"):
            given_away.setdefault("thinker", len(fold.test))  # A saved model has met them.
        return outcome.changed(
            leakage=found.model_copy(update={"windows": len(fold.test), "given_away": given_away}),
            cautions=cautions,
            blind=guesses,
            units=len(np.unique(design.groups.ids(design.unit, test.rows))) if design.constant else None,
            method=plain(method),
        )

    def _is_untrained_baseline(self, method: Mapping[str, Any]) -> bool:
        """One variant among others that is given no epochs is meant to have learnt nothing."""
        has_rivals = bool(self.experiment.variants or self.experiment.grid)
        return has_rivals and method.get("network", method).get("options") == {"epochs": 0}

    def _method(self, process: Process, fold: Fold) -> dict[str, Any]:
        method = process.methods_record()
        if fold.role == "enrolment" and fold.adaptation:
            method["enrolled"] = True
        if process.model_input.interpolated(fold.test):
            views = fold.test.grouped("dataset").values()
            method["interpolated"] = {view.parts[0].name: process.model_input.interpolated(view) for view in views}
        model = plugins.as_spec(self.experiment.model or {})
        if "classifier" in model and "classifier" not in method and method.get("enrolled"):
            warn("model: classifier has no effect, because this protocol compares people's vectors. Leave it out.")
        return method
