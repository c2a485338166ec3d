"""A model for each person, as in most studies of brain-computer interfaces."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dn3id import plugins
from dn3id.config.types import Count, Positive
from dn3id.data.views.dataset import Dataset
from dn3id.data.views.splitting import members
from dn3id.errors import Dn3idError
from dn3id.evaluation.outcome import Outcome
from dn3id.processes.loading import as_network
from dn3id.protocols.across_people import adapted
from dn3id.protocols.base import Task
from dn3id.protocols.sessions import without_people
from dn3id.protocols.trainer import Fold, Trainer
from dn3id.protocols.within import SessionHoldout

_FINE_TUNED = "fine-tuned for each person"


class _EachPerson(SessionHoldout):
    def whole_fold(self, data: Dataset, task: Task) -> tuple[Fold, list[int]]:
        """The split of session_holdout, and the people who are on both its sides."""
        if task.target.names_people or task.target.leaks_through != "samples":
            raise Dn3idError(
                f"{plugins.describe(type(self))} fits a model to one person, so the target must vary within a person, "
                "as experiment.target: event does. To name people, use session_holdout; for their traits, loso."
            )
        (whole,) = super().folds_for(data, task)
        assert whole.train is not None
        train, test = whole.train.distinct("thinker"), whole.test.distinct("thinker")
        without_people(data, np.setxor1d(train, test), "People who lack a training or a test session are left out")
        return whole, np.intersect1d(train, test).tolist()


class WithinPerson(_EachPerson):
    """A fold for each person that holds nobody else's windows."""

    def folds_for(self, data: Dataset, task: Task) -> Iterator[Fold]:
        whole, people = self.whole_fold(data, task)
        train, validation, test = (
            side.grouped("thinker") if side else {} for side in (whole.train, whole.validation, whole.test)
        )
        for person in people:
            name = data.catalog.thinker_key(person)
            yield replace(whole, name=name, train=train[person], validation=validation.get(person), test=test[person])


class Personalised(_EachPerson):
    """One model is trained on everybody. For each person, a copy of it is fine-tuned on their own training windows."""

    epochs: Count = 15
    lr: Positive | None = None

    def folds_for(self, data: Dataset, task: Task) -> Iterator[Fold]:
        whole, people = self.whole_fold(data, task)
        train, validation, test = (
            side.having("thinker", np.array(people)) if side else None
            for side in (whole.train, whole.validation, whole.test)
        )
        if test:
            yield replace(whole, train=train, validation=validation or None, test=test)

    def evaluate(self, fold: Fold, trainer: Trainer) -> list[Outcome]:
        assert fold.train is not None
        if as_network(trainer.unfitted()) is None:
            raise Dn3idError("personalised fine-tunes a network, and this model is none. Use within_person.")
        pooled = trainer.fit(fold.train, fold.validation)
        before = trainer.score(pooled, fold, "one model for everybody")
        train, people = fold.train.grouped("thinker"), fold.test.ids("thinker")
        scores, cautions = np.empty((len(people), len(pooled.classes))), []
        for own in members(people):
            process = adapted(pooled, train[people[own[0]]], epochs=self.epochs, lr=self.lr)
            scores[own] = process.predict(fold.test.take(own))
            trainer.keeper.keep_scored(process, fold.test.take(own), _FINE_TUNED)
            cautions += process.cautions_about_fit()
        after = trainer.outcome(pooled, fold, _FINE_TUNED, pooled.classes, scores, keeps=False)
        return [before.changed(headline=False), after.changed(cautions=list(dict.fromkeys(after.cautions + cautions)))]
