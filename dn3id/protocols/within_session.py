"""A model for each person and session, as in MOABB's WithinSessionEvaluation."""

import zlib
from collections import defaultdict
from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from dn3id.config.types import Count
from dn3id.data.views.dataset import Dataset
from dn3id.errors import Dn3idError, listing, warn
from dn3id.protocols.base import Protocol, Task
from dn3id.protocols.splitter import k_folds, scikit_learns_folds, units_by
from dn3id.protocols.trainer import Fold
from dn3id.targets.base import Target


def _seed_of(session: Dataset, seed: int) -> int:
    """Each session is shuffled in its own way.

    People often share one order of trials. With one shuffle for all, its luck would not average out over people, and
    no interval would show it: on 40 people of PhysioNet MMI, the seed alone then moves the AUC from 0.57 to 0.69.
    """
    source = session.recordings[0].source
    return zlib.crc32(f"{seed}/{source.thinker}/{source.session}".encode(errors="replace"))


class WithinSession(Protocol):
    """Each session is split into `k` folds of whole trials, or of whole recordings. They follow time unless shuffled.

    `per` says what counts as one session: the dataset's own, all those of one of its `sittings`, or all of a person's.
    `shuffle: moabb` gives the very folds of MOABB's evaluation whose `random_state` is the experiment's seed.
    """

    k: Annotated[Count, Field(ge=2)] = 5
    shuffle: bool | Literal["moabb"] = False
    per: Literal["session", "sitting", "person"] = "session"
    by: Literal["trial", "recording"] = "trial"

    def folds_for(self, data: Dataset, task: Task) -> Iterator[Fold]:
        target = task.target
        if target.names_people or target.leaks_through != "samples":
            raise Dn3idError(
                "within_session fits a model to one session, so the target must vary within it, as "
                "experiment.target: event does. To name people, use session_holdout; for their traits, lmso."
            )
        sessions = self._sessions(data)
        faults = {name: fault for name, session in sessions.items() if (fault := self._fault(session, target))}
        reasons = listing(f"{name} ({fault})" for name, fault in faults.items())
        if len(faults) == len(sessions):
            raise Dn3idError(
                f"within_session: no session can be split into {self.k} folds: {reasons}. Lower k, or if a person's "
                "files are runs of one session, set per: person."
            )
        if faults:
            warn(f"within_session leaves out sessions that cannot be split into {self.k} folds: {reasons}")
        for name, session in sessions.items():
            if name not in faults:
                for number, (train, test) in enumerate(self._splits(session, task), 1):
                    yield Fold(f"{name}, fold {number}", train, None, test)

    def _splits(self, session: Dataset, task: Task) -> Iterator[tuple[Dataset, Dataset]]:
        if self.shuffle == "moabb":
            return scikit_learns_folds(session, task.target, self.k, by=self.by, seed=task.seed)
        seed = _seed_of(session, task.seed) if self.shuffle else None
        return k_folds(session, task.target, self.k, by=self.by, seed=seed)

    def _sessions(self, data: Dataset) -> dict[str, Dataset]:
        sessions: dict[str, Dataset] = {}
        for thinker, person in data.grouped("thinker").items():
            recordings = defaultdict(list)
            for number, recording in zip(person.distinct("recording"), person.recordings, strict=True):
                name = data.catalog.thinker_key(thinker)
                if self.per == "sitting" and recording.sitting:
                    name += f", sitting {recording.sitting}"
                elif self.per != "person":
                    name += f", session {recording.source.session}"
                recordings[name].append(number)
            sessions |= {name: person.having("recording", numbers) for name, numbers in recordings.items()}
        return sessions

    def _fault(self, session: Dataset, target: Target) -> str | None:
        unit = units_by(session, target, self.by)
        if unit.max() + 1 < self.k:
            return f"too few {self.by}s: {unit.max() + 1}"
        if target.is_continuous:
            return None
        classes_of_units = np.unique(np.stack([unit, target.strata(session)]), axis=1)[1]
        if (np.unique(classes_of_units, return_counts=True)[1] > 1).sum() < 2:
            return f"it has no two classes with two {self.by}s each"
        return None
