"""The T-Vectors paper's analysis of frozen vectors. Its folds mix windows of one recording."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dn3id.data.views.splitting import members
from dn3id.encoders.neighbours import Neighbours

NEIGHBOURS = FOLDS = 5
AVERAGES = (1, 2, 3, 4)


class Setting(NamedTuple):
    """What the scores U and T_U need to know of one dataset. `accuracy` is a fraction."""

    people: int
    accuracy: float
    channels: int
    seconds: float

    @property
    def u(self) -> float:
        return self.people * 100 * self.accuracy / (NEIGHBOURS * self.seconds + self.channels * self.seconds)


def t_u(settings: Sequence[Setting]) -> float:
    return sum(setting.u / math.sqrt(setting.people) for setting in settings) / math.sqrt(len(settings))


def targets(windows: pd.DataFrame) -> dict[str, np.ndarray]:
    # Sessions such as S001R04 carry the person's name, which would turn this into identification.
    sessions = [
        session.replace(thinker, "") for thinker, session in zip(windows["thinker"], windows["session"], strict=True)
    ]
    return {
        "subject": (windows["dataset"] + "/" + windows["thinker"]).to_numpy(),
        "session": np.array(sessions),
        "task": windows["label"].fillna("").to_numpy(),
        "dataset": windows["dataset"].to_numpy(),
    }


def successive(windows: pd.DataFrame, target: np.ndarray, count: int) -> np.ndarray:
    """Positions (pools, count) of successive windows with one recording and one target. None is used twice."""
    groups = windows.assign(target=target).groupby(["dataset", "recording", "target"]).ngroup().to_numpy()
    return np.concatenate([own[: len(own) // count * count].reshape(-1, count) for own in members(groups)])


def _stratified_folds(classes: np.ndarray, seed: int) -> np.ndarray:
    """The fold that tests each point."""
    from sklearn.model_selection import StratifiedKFold

    folds = np.empty(len(classes), dtype=int)
    splitter = StratifiedKFold(FOLDS, shuffle=True, random_state=seed)
    for number, (_, tested) in enumerate(splitter.split(classes, classes)):
        folds[tested] = number
    return folds


def _commonest(votes: np.ndarray) -> np.ndarray:
    """Of each row. A tie goes to the lowest class, as in scikit-learn."""
    votes = np.sort(votes, axis=1)
    support = (votes[:, :, None] == votes[:, None, :]).sum(axis=2)
    return votes[np.arange(len(votes)), support.argmax(axis=1)]


def nearest_neighbours(vectors: np.ndarray, windows: pd.DataFrame, names: Sequence[str], seed: int) -> dict[str, Any]:
    """For each target, the accuracy with 1 to 4 vectors averaged. None: a class has fewer points than folds."""
    result: dict[str, Any] = {}
    every_target, search = targets(windows), Neighbours(vectors)
    for name in names:
        target = every_target[name].astype(str)
        labelled = np.flatnonzero(target != "") if name == "task" else np.arange(len(target))
        class_names, classes = np.unique(target[labelled], return_inverse=True)
        if len(class_names) < 2:
            continue
        result[name] = dict.fromkeys(map(str, AVERAGES))
        for count in AVERAGES:
            pools = successive(windows.iloc[labelled], classes, count)
            truth = classes[pools[:, 0]]
            if np.bincount(truth, minlength=len(class_names)).min() < FOLDS:
                continue
            nearest = search.in_other_folds(labelled[pools], _stratified_folds(truth, seed), NEIGHBOURS)
            right = _commonest(truth[nearest]) == truth
            result[name][str(count)] = float(right.mean())
            if name == "subject":
                result.setdefault("by_person", {})[str(count)] = {
                    person: float(right[truth == number].mean()) for number, person in enumerate(class_names)
                }
    return result
