"""Which metric suits a set of classes, and which of two classes is the positive one."""

import re
from collections.abc import Mapping

import numpy as np

from dn3id.errors import Dn3idError, suggest
from dn3id.targets.named_metrics import MEASURES, PERSON, Answers

UNEVEN_RATIO = 1.5  # Of the commonest class to the rarest. For two classes, that is 60 to 40.
_NEGATIVE_NAME = re.compile(
    r"(?i)0|n|no|false|neg(ative)?|none|non.+|not?[ _-].+|(healthy[ _-]?)?controls?|ctr?l|hc|healthy|normal"
    r"|rest|idle|baseline|background|bckg|standard|interictal|sham|placebo"
)


def is_uneven(truth: np.ndarray, weights: np.ndarray | None = None) -> bool:
    """Whether the commonest class in `truth` is more than 1.5 times as common as the rarest. -1 is no class."""
    known = truth >= 0
    counts = np.bincount(truth[known], None if weights is None else weights[known])
    counts = counts[counts > 0]
    return len(counts) > 1 and bool(counts.max() > UNEVEN_RATIO * counts.min())


def default_metric(truth: np.ndarray, weights: np.ndarray | None = None, *, names_people: bool = False) -> str:
    """The headline metric where none is set. `truth` holds the numbers of classes, or floats for regression."""
    if truth.dtype.kind == "f":
        return "mae"
    if names_people or not is_uneven(truth, weights):
        return "accuracy"
    return "auc" if len(np.unique(truth[truth >= 0])) == 2 else "balanced_accuracy"


def metric_value(name: str, truth: np.ndarray, scores: np.ndarray) -> float:
    """One of dn3id's own metrics, over windows. It is NaN where it is not defined, as AUC is for one class."""
    return MEASURES[name.removeprefix(PERSON)](Answers.of(truth, scores))


def direction(name: str) -> int:
    """1 if a higher value of this metric is better, and -1 if a lower one is."""
    return MEASURES[name].direction


def positive_class(counts: Mapping[str, float], wanted: str | None) -> str | None:
    """Of two classes: the one that is `wanted`, or is not named like a control, or is clearly rarer, or is second."""
    if wanted is not None and wanted not in counts:
        raise Dn3idError(f"experiment.positive: there is no class '{wanted}'. {suggest(wanted, counts)}")
    if len(counts) != 2:
        if wanted is not None:
            raise Dn3idError(f"experiment.positive is for two classes, and there are {len(counts)}. Leave it out.")
        return None
    if wanted is not None:
        return wanted
    candidates = [name for name in counts if not _NEGATIVE_NAME.fullmatch(name)]
    if len(candidates) == 1:
        return candidates[0]
    if max(counts.values()) > UNEVEN_RATIO * min(counts.values()):
        return min(counts, key=lambda name: counts[name])
    return list(counts)[1]
