"""Making a rare class count as much as a common one."""

from typing import Any, Literal

import numpy as np

from dn3id.data.views.windows import Windows
from dn3id.targets.base import Target
from dn3id.targets.headline import is_uneven

Weighing = Literal["auto"] | bool
# A classifier with one of these set has been told how to weigh its classes.
_OWN_WEIGHTS = ("class_weight", "priors", "class_prior", "scale_pos_weight")


def class_counts(train: Windows, target: Target, classes: list[str]) -> np.ndarray:
    """The windows of each class. It needs no memory for each window."""
    runs = train.table.runs
    truth = target.lookup(train, classes)[train.catalog.ids_of(target.level, runs)]
    return np.bincount(truth[truth >= 0], runs["windows"][truth >= 0], minlength=len(classes))


def class_weights(wanted: Weighing, counts: np.ndarray, target: Target) -> np.ndarray | None:
    """A weight for each class, whose mean over the windows is 1. None: the classes are not weighed.

    `auto` weighs uneven classes, but not people who are to be named. It always weighs a trait, because leaving a
    person out makes their own class the rarer one, and an unweighed model then leans towards the wrong answer.
    """
    if wanted == "auto":
        is_trait = target.leaks_through != "samples"
        wanted = is_trait or (not target.names_people and is_uneven(np.arange(len(counts)), counts))
    if not wanted:
        return None
    return np.where(counts > 0, counts.sum() / np.count_nonzero(counts) / counts.clip(min=1), 1.0)


def weighs_by_itself(estimator: Any) -> bool:
    settings = estimator.get_params()
    return any(key.rpartition("__")[2] in _OWN_WEIGHTS and value is not None for key, value in settings.items())


def reweighed(probabilities: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """By Bayes' rule, what a classifier would give if its training classes had been equally common."""
    weighed = probabilities * weights
    return weighed / weighed.sum(axis=1, keepdims=True)
