"""Protocols in which the test people are also trained on."""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from dn3id.config.types import Count, Ids, Share
from dn3id.data.views.dataset import Dataset
from dn3id.data.views.splitting import members
from dn3id.errors import Dn3idError
from dn3id.protocols.base import Protocol, Task
from dn3id.protocols.sessions import idle_share, two_parts, without_people
from dn3id.protocols.splitter import k_folds, one_split
from dn3id.protocols.trainer import Fold
from dn3id.targets.base import Target


class KFold(Protocol):
    """Stratified folds of whole trials, or of windows where there are no trials."""

    k: Annotated[Count, Field(ge=2)] = 10
    test_share: Share | None = None  # One random split in place of k folds.
    by: Literal["window", "trial", "block", "recording", "session", "thinker"] = "trial"
    shuffle: bool = True

    def idle_options(self) -> dict[str, str]:
        return {"k": "test_share makes one split"} if self.test_share else {}

    def folds_for(self, data: Dataset, task: Task) -> Iterator[Fold]:
        seed = task.seed if self.shuffle else None
        if self.test_share:
            sides = [one_split(data, task.target, self.test_share, by=self.by, seed=seed)]
        else:
            sides = list(k_folds(data, task.target, self.k, by=self.by, seed=seed))
        for number, (train, test) in enumerate(sides, 1):
            yield Fold(str(number), train, None, test)


def _known_people(test: Dataset, train: Dataset, target: Target) -> Dataset:
    unknown = np.setdiff1d(test.distinct("thinker"), train.distinct("thinker")) if target.names_people else np.array([])
    return without_people(test, unknown, "People with no training session are not tested")


class SessionHoldout(Protocol):
    train: Ids = ()
    validation: Ids = ()
    test: Ids = ()
    test_share: Share = 0.5  # Of the session, for a person who has only one.

    def folds_for(self, data: Dataset, task: Task) -> Iterator[Fold]:
        validation = None
        if self.validation:
            held = data.named("session", self.validation)
            for key in ("train", "test"):
                if np.isin(held, data.named("session", getattr(self, key))).any():
                    raise Dn3idError(
                        f"session_holdout: a session is chosen by both validation and {key}. Make the patterns differ."
                    )
            validation, data = data.having("session", held), data.without("session", held)
        if not data:
            raise Dn3idError("session_holdout: validation takes every session. Narrow it.")
        by_class = task.target.splits_by_class
        train, test = two_parts(
            data, self.train, self.test, share=self.test_share, by_class=by_class, keys=("train", "test")
        )
        self.warn_of_idle_options("protocol session_holdout", idle_share("test_share", train, test))
        yield Fold("1", train, validation, _known_people(test, train, task.target))


class LeaveOneSessionOut(Protocol):
    """Fold n tests each person's n-th session. A person with one session is trained on alone."""

    def folds_for(self, data: Dataset, task: Task) -> Iterator[Fold]:
        sessions = data.distinct("session")
        thinkers, place = data.catalog.thinker_of_session[sessions], np.empty(len(sessions), dtype=int)
        for own in members(thinkers):
            place[own] = np.arange(len(own))
        several = np.isin(thinkers, thinkers[place > 0])
        if not several.any():
            raise Dn3idError(
                "leave_one_session_out: nobody has two sessions. session_holdout splits one session in time."
            )
        without_people(data, thinkers[~several], "People with one session are trained on but not tested")
        for number in range(place.max() + 1):
            tested = sessions[several & (place == number)]
            yield Fold(str(number + 1), data.without("session", tested), None, data.having("session", tested))
