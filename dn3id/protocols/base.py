"""What a protocol is: how data are split into folds, and what is trained and scored in each."""

import copy
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from dn3id import plugins
from dn3id.config.experiment import ExperimentSettings
from dn3id.data.views.dataset import Dataset
from dn3id.errors import Dn3idError
from dn3id.evaluation.metrics import measure_of
from dn3id.evaluation.outcome import Outcome
from dn3id.evaluation.tuning import remove_channels
from dn3id.processes.base import Process
from dn3id.processes.inputs import chosen_channels
from dn3id.protocols.overlap import warn_of_overlap, without_overlap
from dn3id.protocols.splitter import carve_validation
from dn3id.protocols.trainer import Fold, Trainer
from dn3id.targets.base import Target


class Task(NamedTuple):
    """All that a split may depend on, beside the data and the protocol's options."""

    target: Target
    seed: int
    needs_validation: bool
    can_train: bool  # False for an encoder that only enrols.
    needs_training: bool  # False also for a saved model, which can be used as it is.


class Protocol(plugins.Plugin):
    """A rule for splitting data into training and test windows. Subclass it and override `folds`.

    The leakage check, tuning and the report come with it. Annotated attributes are its options in YAML. A protocol
    keeps no state, so one object may serve any number of experiments.

    Examples
    --------
    >>> import numpy as np, dn3id
    >>> class FirstPersonTests(dn3id.Protocol):
    ...     def folds(self, data):
    ...         first, *others = data.thinkers
    ...         yield data.select(thinkers=others), None, data.select(thinkers=first)
    >>> x = np.random.default_rng(0).normal(0, 1e-5, (6, 2, 128))  # simulated, in volts
    >>> data = dn3id.from_arrays(x, sfreq=128, channels=["C3", "C4"], thinker=list("aabbcc"))
    >>> [(len(train), len(test)) for train, _, test in FirstPersonTests().folds(data)]
    [(4, 2)]
    """

    def folds(self, data: Dataset) -> Iterable[Any]:
        """(train, validation or None, test) for each fold, as views of `data`. `self.seed` is the experiment's."""
        raise NotImplementedError

    def folds_for(self, data: Dataset, task: Task) -> Iterable[Fold]:
        """dn3id's own protocols override this. A user's `folds` runs on a copy that carries the seed."""
        own = copy.copy(self)
        vars(own).update(task._asdict(), target=task.target.name)
        for number, given in enumerate(own.folds(data), 1):
            yield given if isinstance(given, Fold) else Fold(str(number), *given)

    def plan(self, data: Dataset, experiment: ExperimentSettings, process: Process) -> list[Fold]:
        """The folds, checked, with no overlap of their tests, and with validation data where that is needed."""
        if experiment.channel_removal and type(self).evaluate is not Protocol.evaluate:
            name = plugins.describe(type(self))
            raise Dn3idError(f"channel_removal does not work with the protocol {name}. Use one such as kfold or loso.")
        task = Task(
            target=process.target_kind,
            seed=experiment.seed,
            needs_validation=process.wants_validation or experiment.tune is not None or experiment.channel_removal,
            can_train=process.needs_training,
            needs_training=process.needs_training and process.input is None,
        )
        folds = []
        for fold in self.folds_for(data, task):
            if not fold.test or not (fold.train or fold.train is None):
                raise Dn3idError(
                    f"Fold {fold.name} has no {'training' if fold.test else 'test'} windows. "
                    "Check the protocol's options."
                )
            if experiment.tune and fold.train is None:
                raise Dn3idError("tune needs training data to validate on, and this protocol trains nothing.")
            fold = without_overlap(fold, data, keep=experiment.allow_leakage)
            if task.needs_validation and fold.train and not fold.validation:
                train, validation = carve_validation(fold.train, task.target)
                fold = replace(fold, train=train, validation=validation)
            folds.append(fold)
        if not folds:
            raise Dn3idError("The protocol gives no fold.")
        warn_of_overlap(folds)
        return folds

    def trains_on_adaptation(self, target: Target) -> bool:
        """Whether a network is trained on a fold's `adaptation` windows."""
        return False

    def evaluate(self, fold: Fold, trainer: Trainer) -> list[Outcome]:
        """Override it where a fold is more than one fit and one score."""
        outcome = trainer.score(trainer.fit(fold.train, fold.validation), fold)
        if trainer.experiment.channel_removal and (train := fold.train) and fold.validation:
            steps = remove_channels(
                lambda channels: trainer.unfitted(channels=channels).fit(train, fold.validation),
                chosen_channels(train, trainer.experiment.channels),
                fold.validation,
                fold.test,
                metric := trainer.choosing_metric(fold.validation, fold.test),
            )
            outcome = outcome.changed(details={"channel_removal": steps, "chosen_by": measure_of(metric).name})
        return [outcome]
