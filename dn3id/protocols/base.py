"""What a protocol is: how data are split into folds, and what is trained and scored in each."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

from dn3id.config.experiment import ExperimentSettings
from dn3id.data.views.dataset import Dataset
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError
from dn3id.evaluation.tuning import remove_channels
from dn3id.plugins import Plugin
from dn3id.processes.base import Process
from dn3id.processes.inputs import chosen_channels
from dn3id.protocols.trainer import Outcome, Trainer, carve_validation, needs_validation, new_process


@dataclass(frozen=True)
class Fold:
    name: str
    train: Windows | None
    validation: Windows | None
    test: Windows
    adaptation: Windows | None = None  # Of the test people or dataset: to enrol, calibrate or fine-tune on.


class Protocol(Plugin):
    """Subclass it and override `folds`. The leakage check, tuning and the report come with it."""

    targets: ClassVar[tuple[str, ...]] = ("thinker", "event", "value")
    adaptation_role: ClassVar[str] = "calibration"

    def folds(self, data: Dataset) -> Iterable[Any]:
        """(train, validation or None, test) for each fold, as views of `data`. `self.seed` is the experiment's."""
        raise NotImplementedError

    def plan(self, data: Dataset, experiment: ExperimentSettings, process: Process) -> list[Fold]:
        if experiment.target not in self.targets:
            hint = " To identify people who were not trained on, use unseen_thinkers." * (
                experiment.target == "thinker"
            )
            raise Dn3idError(f"This protocol needs experiment.target: {' or '.join(self.targets)}.{hint}")
        if experiment.channel_removal and type(self).evaluate is not Protocol.evaluate:
            raise Dn3idError("channel_removal works with kfold, session_holdout, leave_one_session_out, loso and lmso.")
        self.target, self.seed = experiment.target, experiment.seed
        self.needs_validation = needs_validation(experiment, process)
        self.can_train = process.needs_training
        self.needs_training = self.can_train and process.input is None
        folds = []
        for number, given in enumerate(self.folds(data), 1):
            fold = given if isinstance(given, Fold) else Fold(str(number), *given)
            if not fold.test or not (fold.train or fold.train is None):
                raise Dn3idError(
                    f"Fold {fold.name} has no {'training' if fold.test else 'test'} windows. "
                    "Check the protocol's options."
                )
            if experiment.tune and fold.train is None:
                raise Dn3idError("tune needs training data to validate on, and this protocol trains nothing.")
            if self.needs_validation and fold.train and not fold.validation:
                fold = Fold(fold.name, *carve_validation(fold.train, self.target), fold.test, fold.adaptation)
            folds.append(fold)
        if not folds:
            raise Dn3idError("The protocol gives no fold.")
        return folds

    def check(self, fold: Fold, trainer: Trainer) -> None:
        """Refuse a leak before anything is trained."""
        trainer.check(
            {
                "train": fold.train,
                "validation": fold.validation,
                self.adaptation_role: fold.adaptation,
                "test": fold.test,
            }
        )

    def evaluate(self, fold: Fold, trainer: Trainer) -> list[Outcome]:
        process = trainer.fit(fold.train, fold.validation)
        outcome = trainer.score(process, train=fold.train, validation=fold.validation, test=fold.test)
        if trainer.experiment.channel_removal and (train := fold.train) and fold.validation:
            outcome.details["channel_removal"] = remove_channels(
                lambda channels: new_process(trainer.experiment, trainer.tuned, channels=channels).fit(
                    train, fold.validation
                ),
                chosen_channels(train, trainer.experiment.channels),
                fold.validation,
                fold.test,
            )
        return [outcome]
