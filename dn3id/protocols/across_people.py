"""Protocols that test on people who were not trained on."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from dn3id import plugins
from dn3id.config.types import Count, Ids, Positive, Share, Whole, as_list
from dn3id.data.views import people
from dn3id.data.views.dataset import Dataset
from dn3id.data.views.splitting import earliest, members, split_in_time, units
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, listing
from dn3id.evaluation.outcome import Outcome
from dn3id.processes.base import Process
from dn3id.processes.loading import as_network
from dn3id.protocols.base import Protocol, Task
from dn3id.protocols.splitter import carve_validation, strata_of, units_by
from dn3id.protocols.trainer import Fold, Trainer

_PEOPLE_IN_A_BIN = 5


class Loso(Protocol):
    test: Ids = ()  # The people to test; everybody, if empty.
    validation: Whole | None = None  # How many people validate: by default one, or for a trait a fifth.

    def _groups(self) -> int | None:
        return None

    def folds_for(self, data: Dataset, task: Task) -> Iterator[Fold]:
        if task.target.names_people:
            raise Dn3idError(
                "This protocol tests people who were not trained on, so it needs an experiment.target such as event "
                "or value. To identify such people, use unseen_thinkers."
            )
        folds, strata = self._groups(), None
        held = int(task.needs_validation) if self.validation is None else self.validation
        if task.target.belongs_to_person(data):
            held = self.validation or 0  # One person has one class, so `plan` holds out some people of each.
            strata = strata_of(data, task.target, units_by(data, task.target, "thinker"), folds or _PEOPLE_IN_A_BIN)
        tested = data.select(thinkers=self.test).distinct("thinker")
        for sides in people.splits(data.distinct("thinker"), tested, folds, held, task.seed, strata):
            train, validation, test = (data.having("thinker", side) for side in sides)
            yield Fold(listing(test.thinkers, 3), train, validation or None, test)


class Lmso(Loso):
    k: Count | None = None  # Groups of test people: one if `test` names them, else ten.

    def _groups(self) -> int:
        return self.k or (1 if self.test else 10)


def adapted(process: Process, data: Windows, *, new_head: bool = False, **training: object) -> Process:
    """A copy of `process`, fitted further on `data`. A network takes `training` for its options."""
    if (network := as_network(process)) is None:
        return process.continued_copy().fit(data)
    options = {key: value for key, value in training.items() if value is not None}
    optimizer = {key: value for key, value in plugins.as_spec(network.optimizer).items() if key not in options}
    options |= {"optimizer": optimizer, "patience": None}
    if network.is_option_set("schedule"):  # It was meant for the first training.
        options["schedule"] = "constant"
    return process.continued_copy(new_head=new_head, **options).fit(data)


class CalibratedLoso(Loso):
    """Each held-out person's later trials test every condition. Calibration takes their earliest trials of each
    class, and the subject-dependent model is trained from scratch on all the trials that do not test."""

    shares: Annotated[tuple[Share, ...], BeforeValidator(as_list), Field(min_length=1)] = (0.05, 0.10, 0.15)
    test_share: Share = 0.5
    epochs: Count = 2
    lr: Positive = 5e-3
    subject_dependent: bool = True

    def __post_init__(self) -> None:
        if max(self.shares) > 1 - self.test_share + 1e-9:
            raise Dn3idError(
                f"a share of {max(self.shares):g} and a test_share of {self.test_share:g} exceed the whole."
            )

    def folds_for(self, data: Dataset, task: Task) -> Iterator[Fold]:
        if not task.target.splits_by_class:
            raise Dn3idError("sc_loso calibrates on some trials of each class, so it needs experiment.target: event.")
        for fold in super().folds_for(data, task):
            pool, test = split_in_time(fold.test, self.test_share, by_class=True)
            complete = np.intersect1d(pool.distinct("label"), test.distinct("label"))
            if lacking := [data.classes[label] for label in np.setdiff1d(fold.test.distinct("label"), complete)]:
                raise Dn3idError(
                    f"sc_loso: {fold.name} has too few trials of {listing(lacking)} to calibrate and test on."
                )
            yield Fold(fold.name, fold.train, fold.validation, test, pool)

    def calibration(self, fold: Fold, share: float) -> Windows:
        """`share` of all the person's trials of each class, and at least one."""
        pool, test = fold.adaptation, fold.test
        assert pool is not None
        unit, labels, chosen = units(pool), pool.ids("label"), np.zeros(len(pool), dtype=bool)
        for own in members(labels):
            spare, tested = (
                len(np.unique(unit[own])),
                len(np.unique(units(test)[test.ids("label") == labels[own[0]]])),
            )
            chosen[own] = earliest(unit[own], labels[own], share * (spare + tested) / spare)
        return pool.take(chosen)

    def evaluate(self, fold: Fold, trainer: Trainer) -> list[Outcome]:
        strict = trainer.fit(fold.train, fold.validation)
        if as_network(strict) is None:
            idle = dict.fromkeys(("epochs", "lr"), "this model is calibrated by fitting it again, not by training")
            self.warn_of_idle_options("protocol sc_loso", idle)
        outcome = trainer.score(strict, replace(fold, adaptation=None), "strict LOSO")
        outcomes = [outcome.changed(headline=False, details={"calibration": 0.0})]
        for share in sorted(set(self.shares)):
            calibration = self.calibration(fold, share)
            process = adapted(strict, calibration, epochs=self.epochs, lr=self.lr)
            outcome = trainer.score(process, replace(fold, adaptation=calibration), f"calibrated {100 * share:g}%")
            outcomes.append(outcome.changed(headline=share == max(self.shares), details={"calibration": share}))
        if self.subject_dependent and fold.adaptation:
            train, validation = (
                carve_validation(fold.adaptation, trainer.target)
                if strict.wants_validation
                else (fold.adaptation, None)
            )
            own = trainer.fit(train, validation, name="subject-dependent")
            outcome = trainer.score(own, Fold(fold.name, train, validation, fold.test), "subject-dependent")
            outcomes.append(outcome.changed(headline=False))
        return outcomes
