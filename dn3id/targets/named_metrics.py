"""dn3id's own metrics by name, each with what must be known to compute, combine and show it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple, Self

import numpy as np

from dn3id.targets import measures

PERSON = "person_"  # Before the name of a metric that counts each person once.


class Answers(NamedTuple):
    """What a metric is computed from. A row is a window, or a person."""

    truth: np.ndarray  # The place of the class among the scores, or the number.
    predicted: np.ndarray
    weights: np.ndarray
    ranks: np.ndarray | None = None  # The place of the true class among the scores, from 1.
    scores: np.ndarray | None = None  # (rows, classes). They are not kept where the classes are many.
    positive: int | None = None  # The place of the positive class, if there are two.

    @classmethod
    def of(
        cls, truth: np.ndarray, scores: np.ndarray, weights: np.ndarray | None = None, positive: int | None = None
    ) -> Self:
        """`truth` holds whole numbers for classes, and floats for a target that is a number."""
        weights = np.ones(len(truth)) if weights is None else weights
        if truth.dtype.kind == "f":
            return cls(truth, scores[:, 0], weights, None, scores)
        return cls(truth, scores.argmax(axis=1), weights, measures.ranks(truth, scores), scores, positive)

    def take(self, rows: np.ndarray) -> Self:
        ranks = None if self.ranks is None else self.ranks[rows]
        scores = None if self.scores is None else self.scores[rows]
        return type(self)(self.truth[rows], self.predicted[rows], self.weights[rows], ranks, scores, self.positive)


@dataclass(frozen=True)
class Measure:
    """One metric. It is a weighted mean of `of_rows`, or else `of_all`.

    `folds` says how folds are combined:

    - pooled: it is computed from the rows of all folds together.
    - counts: it is a mean of folds if they all test the same classes. Otherwise it is pooled, since a fold cannot
      count the false alarms for a class that only other folds test.
    - averaged: it is a mean of folds, since the scores of different models are on different scales.
    """

    name: str
    title: str
    of_rows: Callable[[Answers], np.ndarray] | None = None
    of_all: Callable[[Answers], float] | None = None
    folds: Literal["pooled", "counts", "averaged"] = "pooled"
    scale: Literal["rate", "error", "other"] = "rate"  # From 0 to 1, from 0 up, or anything.
    lower_is_better: bool = False
    needs_scores: bool = False
    balances_classes: bool = False  # A rare class counts as much as a common one.
    counts_people: bool = False
    rewards_guessing: bool = False  # Guessing at random may beat every constant answer.

    @property
    def direction(self) -> int:
        return -1 if self.lower_is_better else 1

    @property
    def in_percent(self) -> bool:
        return self.scale == "rate" and not self.name.endswith("auc")

    def shown(self, value: float) -> str:
        return f"{100 * value:.1f}%" if self.in_percent else f"{value:.3f}"

    def __call__(self, answers: Answers) -> float:
        if self.of_rows:
            return float(self.of_rows(answers) @ answers.weights / answers.weights.sum())
        if self.of_all is None or (self.needs_scores and answers.scores is None):
            return np.nan
        return self.of_all(answers)


def _is_right(answers: Answers) -> np.ndarray:
    return (answers.truth == answers.predicted).astype(float)


def _is_within(rank: int, answers: Answers) -> np.ndarray:
    if answers.ranks is None:
        return np.full(len(answers.truth), np.nan)
    return (answers.ranks <= rank).astype(float)


def _error(power: int, answers: Answers) -> np.ndarray:
    return np.abs(answers.predicted - answers.truth) ** power


def _r_squared(answers: Answers) -> float:
    return measures.r_squared(answers.truth, answers.predicted, answers.weights)


def _of_confusion(name: str, answers: Answers) -> float:
    return measures.confusion_metrics(answers.truth, answers.predicted, answers.weights)[name]


def _recall(answers: Answers, *, of_positive: bool) -> float:
    rows = (answers.truth == answers.positive) == of_positive
    if answers.positive is None or not rows.any():
        return np.nan
    return float(np.average(_is_right(answers)[rows], weights=answers.weights[rows]))


def _auc(answers: Answers) -> float:
    assert answers.scores is not None
    return measures.auc(answers.truth, answers.scores, answers.weights)


def _of_claims(name: str, answers: Answers) -> float:
    assert answers.scores is not None
    return measures.identification_metrics(answers.truth, answers.scores)[name]


def _confusion_measure(name: str, title: str, scale: Literal["rate", "other"] = "rate") -> Measure:
    balances = name != "f1_weighted"
    measure = Measure(name, title, None, partial(_of_confusion, name), "counts", scale, balances_classes=balances)
    return replace(measure, rewards_guessing=name in ("precision", "f1", "f1_weighted"))


def _claim_measure(name: str, title: str) -> Measure:
    return Measure(name, title, None, partial(_of_claims, name), "averaged", lower_is_better=True, needs_scores=True)


_OF_WINDOWS = [
    Measure("accuracy", "Accuracy", _is_right),
    _confusion_measure("balanced_accuracy", "Balanced accuracy"),
    _confusion_measure("precision", "Precision (macro)"),
    _confusion_measure("recall", "Recall (macro)"),
    _confusion_measure("f1", "F1 (macro)"),
    _confusion_measure("f1_weighted", "F1 (weighted)"),
    _confusion_measure("mcc", "MCC", "other"),
    Measure("sensitivity", "Sensitivity", of_all=partial(_recall, of_positive=True), folds="counts"),
    Measure("specificity", "Specificity", of_all=partial(_recall, of_positive=False), folds="counts"),
    Measure("auc", "AUC", of_all=_auc, folds="averaged", needs_scores=True, balances_classes=True),
    *(Measure(f"top{rank}", f"Top-{rank}", partial(_is_within, rank)) for rank in measures.TOP_RANKS),
    Measure("rank1", "Rank-1", _is_right),
    _claim_measure("eer", "Equal error rate"),
    _claim_measure("frr_at_1_far", "False rejects at 1% false accepts"),
    Measure("mae", "Mean absolute error", partial(_error, 1), scale="error", lower_is_better=True),
    Measure("mse", "Mean squared error", partial(_error, 2), scale="error", lower_is_better=True),
    Measure("r2", "R squared", of_all=_r_squared, scale="other"),
    # A protocol computes these from more than the predictions.
    Measure("eer_strangers", "Equal error rate against strangers", folds="averaged", lower_is_better=True),
    Measure("open_set", "Open-set identification at 1% false accepts", folds="averaged"),
    Measure("paper_accuracy", "Paper's 5-fold (mixes recordings)", folds="averaged"),
]
_ALSO_OF_PEOPLE = ("accuracy", "balanced_accuracy", "sensitivity", "specificity", "auc", "mae", "mse", "r2")
_OF_PEOPLE = [
    replace(measure, name=PERSON + measure.name, title=f"{measure.title} by person", folds="pooled", counts_people=True)
    for measure in _OF_WINDOWS
    if measure.name in _ALSO_OF_PEOPLE
]
MEASURES = {measure.name: measure for measure in [*_OF_WINDOWS, *_OF_PEOPLE]}
