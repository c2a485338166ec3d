"""The table of predictions from which every figure comes: a row for each test window of one condition and seed."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dn3id.data.views.splitting import members
from dn3id.errors import Dn3idError
from dn3id.evaluation.design import Design
from dn3id.evaluation.outcome import Outcome
from dn3id.targets.named_metrics import Answers, Measure


def people_of(outcome: Outcome) -> list[str]:
    pairs = zip(outcome.predictions.dataset, outcome.predictions.thinker, strict=True)
    return [f"{outcome.same_datasets.get(dataset, dataset)}/{thinker}" for dataset, thinker in pairs]


def window_weights(folds: Sequence[Sequence[str]]) -> list[np.ndarray]:
    """The weight of each test window, given whose each window of each fold is. They sum to 1.

    Within one fold, all windows count alike. Over several, a person's weight is the mean and not the sum of their
    weights in those folds, so that being tested more often does not make anybody count more.
    """
    relative, windows = defaultdict(list), Counter[str]()
    for people in folds:
        counts = Counter(people)
        windows.update(counts)
        for person, count in counts.items():
            relative[person].append(count * len(counts) / len(people))
    total = sum(np.mean(shares) for shares in relative.values())
    weight = {person: np.mean(shares) / total / windows[person] for person, shares in relative.items()}
    return [np.array([weight[person] for person in people]) for people in folds]


def mean_of_defined(values: Sequence[float | None] | np.ndarray, weights: np.ndarray | None = None) -> float:
    numbers = np.array(values, dtype=float)
    weights = np.ones(len(numbers)) if weights is None else weights
    defined = np.isfinite(numbers) & (weights > 0)
    return float(np.average(numbers[defined], weights=weights[defined])) if defined.any() else np.nan


def by_person(answers: Answers, person: np.ndarray, classes: int) -> Answers:
    """A row for each person, with the mean of their windows' scores. `person` counts from 0."""
    scores = np.eye(classes)[answers.predicted] if answers.scores is None else answers.scores
    totals = np.bincount(person, answers.weights)
    means = np.stack([np.bincount(person, column * answers.weights) / totals for column in scores.T], axis=1)
    first = np.unique(person, return_index=True)[1]
    # Rounding keeps scores that are equal so, whatever the number of windows.
    return Answers.of(answers.truth[first], means.round(12), positive=answers.positive)


def value_or_nan(measure: Measure, answers: Answers) -> float:
    """For a part of the table, or other answers than the model's, on which a metric of scikit-learn's may fail."""
    try:
        return measure(answers) if len(answers.truth) else np.nan
    except Dn3idError:
        return np.nan


class Table:
    def __init__(self, outcomes: Sequence[Outcome], design: Design) -> None:
        self.outcomes, self.design = outcomes, design
        people = [people_of(outcome) for outcome in outcomes]
        names, self.person = np.unique(np.concatenate(people), return_inverse=True)
        self.people: list[str] = names.tolist()
        self.fold = np.repeat(np.arange(len(outcomes)), [len(fold) for fold in people])
        if design.of_person:
            self.weights = 1 / np.bincount(self.person)[self.person] / len(names)
        else:
            self.weights = np.concatenate(window_weights(people))
        self.classes: list[str] = []
        if design.classes:
            scored = [name for outcome in outcomes for name in outcome.classes or outcome.scores]
            self.classes = list(dict.fromkeys([*scored, *self.column("true"), *self.column("predicted")]))

    def column(self, key: str) -> list:
        return [value for outcome in self.outcomes for value in getattr(outcome.predictions, key)]

    @cached_property
    def answers(self) -> Answers:
        """The model's. A class that a fold did not train on has a score of 0 there."""
        if not self.classes:
            predicted = np.array(self.column("predicted"), dtype=float)
            return Answers.of(np.array(self.column("true"), dtype=float), predicted[:, None], self.weights)
        places = {name: place for place, name in enumerate(self.classes)}
        truth, predicted = (np.array([places[name] for name in self.column(key)]) for key in ("true", "predicted"))
        ranks = scores = None
        if all(outcome.ranks for outcome in self.outcomes):
            ranks = np.concatenate([outcome.ranks for outcome in self.outcomes])
        if all(outcome.scores for outcome in self.outcomes):
            scores = np.zeros((len(truth), len(self.classes)))
            for outcome, rows in zip(self.outcomes, self.rows_of_folds, strict=True):
                for name, column in outcome.scores.items():
                    scores[rows, places[name]] = column
        return Answers(truth, predicted, self.weights, ranks, scores, self.design.positive_among(self.classes))

    @cached_property
    def rows_of_folds(self) -> list[np.ndarray]:
        return members(self.fold)

    @cached_property
    def fold_weights(self) -> np.ndarray:
        return np.bincount(self.fold, self.weights)

    @cached_property
    def _tested_classes(self) -> list[frozenset[str]]:
        return [frozenset(outcome.predictions.true) for outcome in self.outcomes]

    def is_pooled(self, measure: Measure) -> bool:
        """Whether it is computed from all folds' rows together, and not as a mean of the folds."""
        if measure.of_rows is None and measure.of_all is None:
            return False
        if measure.folds == "pooled" or self.design.of_person:
            return True
        if measure.folds == "counts":
            return len(set(self._tested_classes)) > 1
        has_one_class = [len(classes) == 1 for classes in self._tested_classes]
        return self.answers.scores is not None and bool(self.fold_weights @ has_one_class > 0.5)

    def rows_for(self, measure: Measure, answers: Answers) -> tuple[Answers, np.ndarray]:
        """The rows that a metric counts, and whose each is."""
        if measure.counts_people:
            return by_person(answers, self.person, len(self.classes)), np.arange(len(self.people))
        return answers, self.person

    def _of_fold(self, measure: Measure, answers: Answers, rows: np.ndarray) -> float:
        return value_or_nan(measure, answers.take(rows)._replace(weights=np.ones(len(rows))))

    def value_of(self, measure: Measure, answers: Answers) -> float:
        """What other answers to the same windows would score."""
        if self.is_pooled(measure):
            return value_or_nan(measure, self.rows_for(measure, answers)[0])
        values = [self._of_fold(measure, answers, rows) for rows in self.rows_of_folds]
        return mean_of_defined(values, self.fold_weights)

    def fold_values(self, measure: Measure) -> np.ndarray:
        values = [
            outcome.metrics[measure.name]
            if measure.name in outcome.metrics
            else self._of_fold(measure, self.answers, rows)
            for outcome, rows in zip(self.outcomes, self.rows_of_folds, strict=True)
        ]
        return np.array(values, dtype=float)

    def value(self, measure: Measure) -> float:
        """What the model scores."""
        if self.is_pooled(measure) and np.isfinite(pooled := measure(self.rows_for(measure, self.answers)[0])):
            return pooled
        return np.nan if measure.counts_people else mean_of_defined(self.fold_values(measure), self.fold_weights)

    def values_without(self, measure: Measure) -> dict[str, float]:
        """For each person, what the model scores on everybody else."""
        if self.is_pooled(measure):
            answers, person = self.rows_for(measure, self.answers)
            return {name: value_or_nan(measure, answers.take(person != own)) for own, name in enumerate(self.people)}
        whole, found = self.fold_values(measure), {}
        for own, rows in enumerate(members(self.person)):
            values, weights = whole.copy(), self.fold_weights.copy()
            for fold in np.unique(self.fold[rows]).tolist():
                others = self.rows_of_folds[fold][self.person[self.rows_of_folds[fold]] != own]
                values[fold], weights[fold] = self._of_fold(measure, self.answers, others), self.weights[others].sum()
            found[self.people[own]] = mean_of_defined(values, weights)
        return found

    @property
    def labels(self) -> int:
        """How many labels were tested, each counted once however many windows it has."""
        return len(self.people) if self.design.of_person else sum(outcome.labels for outcome in self.outcomes)

    def independent_tests(self, measure: Measure) -> float:
        """`labels`. Where a rare class counts as much as a common one, as many even labels as tell the same."""
        count = self.labels
        if not self.classes or not measure.balances_classes:
            return count
        shares = np.bincount(self.answers.truth, self.weights)
        shares = shares[shares > 0]
        return float(count * len(shares) ** 2 / np.sum(1 / shares))
