"""Carrying a source's model over to a target dataset, and the control that has the same target data and no source."""

import dataclasses
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from dn3id import plugins
from dn3id.config.experiment import Channels
from dn3id.config.types import Spec
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, warn
from dn3id.evaluation.outcome import Outcome
from dn3id.processes.base import Process
from dn3id.processes.loading import as_network
from dn3id.protocols.across_people import adapted
from dn3id.protocols.splitter import carve_validation
from dn3id.protocols.trainer import Fold, Trainer

Mode = Literal["direct", "frozen", "head", "finetune"]

_NO_SOURCE = "This is no transfer: the study trains on no source, and fits the classifier on the target alone."
_SOURCE_IS_UNUSED = "This is no transfer: every test window gets the same score with no source."
_FIXED_FEATURES = (
    "These features learn nothing from a source, and mode: frozen fits their classifier on the target alone. "
    "Use mode: direct or finetune, or train a network."
)


@dataclass(frozen=True)
class Transfer:
    """One source's fitted model, and how it is carried over."""

    source: Process
    trainer: Trainer
    channels: Channels  # Those that the config allows.
    _: dataclasses.KW_ONLY
    mode: Mode
    classifier: Spec
    epochs: int | None
    lr: float | None
    with_control: bool

    # With none of the target's labels

    def direct(self, fold: Fold, condition: str, shared: np.ndarray) -> Outcome:
        """`shared` are the places of the source's classes that compete. With no source, one could only guess."""
        source, trainer = self.source, self.trainer
        truth, scores = source.truth_for(fold.test), source.predict(fold.test)
        if trainer.target.is_continuous:
            classes, guess = source.classes, np.median(truth, keepdims=True)
        else:
            classes = [source.classes[place] for place in shared]
            scores = scores[:, shared] + 1e-30
            scores /= scores.sum(axis=1, keepdims=True)
            guess = np.mean(truth[:, None] == shared, axis=0)
        outcome = trainer.outcome(source, fold, condition, classes, scores)
        if not self.with_control:
            return outcome
        control = trainer.outcome(source, fold, condition, classes, np.tile(guess, (len(truth), 1)))
        if trainer.design and (measure := trainer.design.measure).rewards_guessing:
            shuffled = np.random.default_rng(trainer.experiment.seed).permutation(scores)
            by_lot = trainer.outcome(source, fold, condition, classes, shuffled)
            control = max(control, by_lot, key=lambda each: measure.direction * (each.metrics.get(measure.name) or 0))
        return outcome.changed(control=control.changed(cautions=[]))

    # With some of them

    def adapted(self, fold: Fold, condition: str) -> Outcome:
        assert fold.adaptation is not None
        outcome = self.trainer.score(self._adapt(self.source, fold.adaptation), fold, condition)
        if fold.train is None and self.source.input is None:
            return outcome.changed(cautions=[*outcome.cautions, _NO_SOURCE])
        if not self.with_control:
            return outcome
        try:
            control = self._control(fold, fold.adaptation, condition)
        except Dn3idError as error:
            caution = f"It has no control, because the model could not be fitted on the target data alone: {error}"
            return outcome.changed(cautions=[*outcome.cautions, caution])
        cautions = [f"With no source: {text}" for text in control.cautions if text not in outcome.cautions]
        if _answer_alike(outcome, control):
            has_fixed_features = self.mode == "frozen" and not self.source.trains_network
            cautions.append(f"{_SOURCE_IS_UNUSED} {_FIXED_FEATURES}" if has_fixed_features else _SOURCE_IS_UNUSED)
        return outcome.changed(control=control, cautions=outcome.cautions + cautions)

    def _adapt(self, process: Process, data: Windows) -> Process:
        if self.mode == "frozen":
            return self._classifier_over(process).fit(data)
        only_head = self.mode == "head"
        return adapted(process, data, new_head=only_head, epochs=self.epochs, lr=self.lr, freeze=only_head)

    def _classifier_over(self, process: Process) -> Process:
        """The protocol's classifier, or else the model's own, or else a linear one."""
        from dn3id.processes.shallow import Shallow

        experiment = self.trainer.experiment
        options = {"target": experiment.target, "seed": experiment.seed}
        classifier, standardize = "ridge" if self.trainer.target.is_continuous else "lda", True
        if isinstance(process, Shallow):
            source_model = plugins.create("model", process.model)
            classifier, standardize = source_model.classifier, source_model.standardize
            options["weigh_classes"] = process.weigh_classes
        elif "steps" in plugins.as_spec(process.model or {}) and not self.classifier:
            warn(
                f"mode: frozen fits {classifier} in place of the pipeline's last step. "
                "To choose another, set protocol.classifier."
            )
        model = {"name": "embeddings", "network": process.model, "standardize": standardize}
        return Shallow(model=model | {"classifier": self.classifier or classifier}, **options).holding(process)

    def _control(self, fold: Fold, data: Windows, condition: str) -> Outcome:
        """The target's windows take the source's place too, so the control has had every stage of training."""
        alone = self._fitted_on_target(fold, data)
        cautions = alone.cautions_about_fit()
        if self.mode == "frozen" or as_network(alone):  # Any other model would be given each window twice.
            alone = self._adapt(alone, data)
        outcome = self.trainer.score(alone, replace(fold, train=None, validation=None), condition)
        return outcome.changed(cautions=list(dict.fromkeys(cautions + outcome.cautions)))

    def _fitted_on_target(self, fold: Fold, data: Windows) -> Process:
        channels = self.channels
        if not isinstance(channels, str):
            channels = tuple(name for name in data.pick(channels).channels if name in data.filled())
        if fold.train is None:  # The source is a saved model. Its options, without its state, make an untrained one.
            untrained = dataclasses.replace(self.source, channels=channels)  # type: ignore[type-var]
            if untrained.model_provenance.all_seen:
                raise Dn3idError("it holds another saved model.")
        else:
            untrained = self.trainer.unfitted(channels=channels)
        if untrained.wants_validation:
            return untrained.fit(*carve_validation(data, self.trainer.target))
        return untrained.fit(data)


def _answer_alike(first: Outcome, second: Outcome) -> bool:
    ours, theirs = first.predictions, second.predictions
    if ours.score[0] is None:
        return np.allclose(ours.predicted, theirs.predicted)
    return ours.predicted == theirs.predicted and np.allclose(np.array(ours.score), np.array(theirs.score), atol=1e-4)
