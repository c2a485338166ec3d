"""The T-Vectors paper's analysis of frozen vectors. Its folds mix windows of one recording."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dn3id.data.views.splitting import members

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


def averaged(
    vectors: np.ndarray, windows: pd.DataFrame, target: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Means of `count` successive vectors with one recording and one target. No vector is used twice."""
    groups = windows.assign(target=target).groupby(["dataset", "recording", "target"]).ngroup().to_numpy()
    pools = np.concatenate([own[: len(own) // count * count].reshape(-1, count) for own in members(groups)])
    return vectors[pools].mean(axis=1), target[pools[:, 0]]


def nearest_neighbours(vectors: np.ndarray, windows: pd.DataFrame, names: Sequence[str], seed: int) -> dict[str, Any]:
    """For each target, the accuracy with 1 to 4 vectors averaged. None: a class has fewer points than folds."""
    from sklearn.model_selection import StratifiedKFold, cross_val_predict
    from sklearn.neighbors import KNeighborsClassifier

    result: dict[str, Any] = {}
    every_target = targets(windows)
    for name in names:
        target = every_target[name].astype(str)
        labelled = target != "" if name == "task" else np.ones(len(target), dtype=bool)
        if len(np.unique(target[labelled])) < 2:
            continue
        result[name] = dict.fromkeys(map(str, AVERAGES))
        for count in AVERAGES:
            x, texts = averaged(vectors[labelled], windows[labelled], target[labelled], count)
            classes, y, sizes = np.unique(texts, return_inverse=True, return_counts=True)  # Numbers sort faster.
            if len(classes) < len(np.unique(target[labelled])) or sizes.min() < FOLDS:
                continue
            folds = StratifiedKFold(FOLDS, shuffle=True, random_state=seed)
            right = cross_val_predict(KNeighborsClassifier(NEIGHBOURS), x, y, cv=folds) == y
            result[name][str(count)] = float(right.mean())
            if name == "subject":
                result.setdefault("by_person", {})[str(count)] = {
                    person: float(right[y == number].mean()) for number, person in enumerate(classes)
                }
    return result
