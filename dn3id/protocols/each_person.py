"""A model for each person, as in most studies of brain-computer interfaces."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dn3id.data.views.dataset import Dataset
from dn3id.errors import Dn3idError
from dn3id.protocols.base import Task
from dn3id.protocols.sessions import without_people
from dn3id.protocols.trainer import Fold
from dn3id.protocols.within import SessionHoldout


class WithinPerson(SessionHoldout):
    """The split of session_holdout, with a fold for each person that holds nobody else's windows."""

    def folds_for(self, data: Dataset, task: Task) -> Iterator[Fold]:
        if task.target.names_people or task.target.leaks_through != "samples":
            raise Dn3idError(
                "within_person fits a model to one person, so the target must vary within a person, as "
                "experiment.target: event does. To name people, use session_holdout; for their traits, loso."
            )
        (whole,) = super().folds_for(data, task)
        assert whole.train is not None
        train, test = whole.train.grouped("thinker"), whole.test.grouped("thinker")
        validation = whole.validation.grouped("thinker") if whole.validation else {}
        without_people(
            data,
            np.array(sorted(train.keys() ^ test.keys())),
            "People who lack a training or a test session are left out",
        )
        for person in sorted(train.keys() & test.keys()):
            name = data.catalog.thinker_key(person)
            yield replace(whole, name=name, train=train[person], validation=validation.get(person), test=test[person])
