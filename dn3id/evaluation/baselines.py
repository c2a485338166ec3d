"""The blind baseline: the best that a model which ignores the EEG would score, on the same folds."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dn3id.data.views.splitting import members
from dn3id.evaluation.permuting import donors_within
from dn3id.evaluation.table import Table, mean_of_defined
from dn3id.evaluation.verdict import Record
from dn3id.targets.groups import EQUIPMENT, LEVELS, WORDS
from dn3id.targets.named_metrics import Answers, Measure

# What a blind guess may know. Of two that score alike, the first is named.
KNOWLEDGE = {
    level: f"the {WORDS[level]}" for level in (*EQUIPMENT, "thinker", "recording", "session", "block", "trial")
} | {
    "length": "the window's length",
    "time": "the window's place in time",
    "onset": "how long the recording had run",
    "neighbour": "the label of the nearest training window in time",
}
# A guess counts if it goes with the truth by this many standard errors. The best of several always would by luck.
_BEYOND_LUCK = 3.0
_BEYOND_LUCK_OF_EQUIPMENT = 2.0  # A model tells amplifiers apart with ease, so even a lucky link serves it.
_LEAST_LEAD = 0.001  # Of the constant answer's score. A smaller lead would not show in print.
_NEARLY_PERFECT = 0.9  # A correlation that counts however few the labels are.
_SHUFFLES, _SHUFFLED_FOLDS = 20, 400  # The most of each, in all.


class Baseline(Record):
    value: float
    knowing: str | None  # A key of KNOWLEDGE. None: it gives every window the same answer, or guesses at random.
    constant: float  # The score of the best constant answer.
    guesses: dict[str, float]  # The score of each guess that beats that by more than luck.

    @property
    def is_by_lot(self) -> bool:
        return self.knowing is None and self.value != self.constant


def _answers(table: Table, measure: Measure, scores: np.ndarray, picks: np.ndarray) -> Answers:
    """Each window is given the row of `scores` that it picks. With many classes, those are not written out."""
    model = table.answers
    if not table.classes:
        return Answers.of(model.truth, scores[picks], model.weights)
    ranks = np.argsort(np.argsort(-scores, axis=1, kind="stable"), axis=1) + 1
    return model._replace(
        predicted=scores.argmax(axis=1)[picks],
        ranks=ranks[picks, model.truth],
        scores=scores[picks] if measure.needs_scores or measure.counts_people else None,
    )


def _constant_answers(table: Table) -> Iterator[np.ndarray]:
    truth, weights = table.answers.truth, table.weights
    if table.classes:
        shares = np.bincount(truth, weights, len(table.classes))
        yield shares
        if len(shares) == 2:  # For such a metric as F1, always naming the rare class is best.
            yield shares[::-1]
    else:
        order = np.argsort(truth)
        yield truth[order][[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]]
        yield np.array([truth @ weights])


def _best(measure: Measure, values: Sequence[float]) -> float:
    return max(filter(np.isfinite, values), key=lambda value: measure.direction * value, default=np.nan)


def constant_score(table: Table, measure: Measure) -> float:
    """Of the best answer to give every window: the commonest class, say, or the median."""
    picks = np.zeros(len(table.weights), dtype=int)
    candidates = [_answers(table, measure, answer[None], picks) for answer in _constant_answers(table)]
    return _best(measure, [table.value_of(measure, answers) for answers in candidates])


def _shuffled_score(table: Table, measure: Measure) -> float:
    """Of the model's own answers, dealt out at random among the windows that are scored together."""
    model, random = table.answers, np.random.default_rng(0)
    together = np.zeros_like(table.fold) if table.is_pooled(measure) else table.fold
    values = []
    for _ in range(min(_SHUFFLES, math.ceil(_SHUFFLED_FOLDS / len(np.unique(together))))):
        dealt = model.take(donors_within(together, random))._replace(
            truth=model.truth, weights=model.weights, ranks=None
        )
        values.append(table.value_of(measure, dealt))
    return mean_of_defined(values)


def _guesses(table: Table, knowing: str) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each fold, the scores in the table's order of classes, and which row of them each window has.

    Row 0 knows nothing. It is all that a fold has where this guess knows nothing of its test windows.
    """
    places = {name: place for place, name in enumerate(table.classes)}
    for outcome in table.outcomes:
        guess = outcome.blind.get(knowing) or outcome.blind["nothing"]
        scores = np.array(guess.scores)
        if table.classes:
            in_order = np.zeros((len(scores), len(places)))
            in_order[:, [places[name] for name in outcome.classes]] = scores
            scores = in_order
        yield scores, np.repeat(guess.picks, guess.repeats)


class _Guessed(NamedTuple):
    """One kind of guess for all of a table's windows."""

    scores: np.ndarray
    priors: np.ndarray  # For each row of `scores`, what its fold would say knowing nothing.
    picks: np.ndarray

    @classmethod
    def of(cls, table: Table, knowing: str) -> "_Guessed":
        scores, picks = zip(*_guesses(table, knowing), strict=True)
        sizes = [len(of_fold) for of_fold in scores]
        offsets = np.cumsum([0, *sizes[:-1]])
        joined = np.vstack(scores)
        return cls(joined, np.repeat(joined[offsets], sizes, axis=0), np.concatenate(picks) + offsets[table.fold])

    def by_person(self, person: np.ndarray) -> "_Guessed":
        """A row for each person, with the mean of their windows' rows."""
        of_people = [self.picks[rows] for rows in members(person)]
        scores = np.array([self.scores[picks].mean(axis=0) for picks in of_people])
        priors = np.array([self.priors[picks].mean(axis=0) for picks in of_people])
        return _Guessed(scores, priors, np.arange(len(of_people)))


def _agreement(table: Table, guessed: _Guessed, *, across_folds: bool) -> float:
    """A score test: by how many standard errors the guess leans towards the truth."""
    truth, weights = table.answers.truth, table.weights
    if table.design.of_person:
        truth = truth[np.unique(table.person, return_index=True)[1]]
        weights = np.bincount(table.person, weights).astype(float)
        guessed = guessed.by_person(table.person)
    usual, picks = guessed.priors, guessed.picks
    if across_folds:
        overall = np.bincount(truth, weights, len(table.classes)) if table.classes else np.array([truth @ weights])
        usual = np.broadcast_to(overall, usual.shape)
    leaning = guessed.scores - usual
    if table.classes:
        leaning -= np.sum(leaning * usual, axis=1, keepdims=True)
        terms, variances = leaning[picks, truth], np.sum(leaning**2 * usual, axis=1)[picks]
    else:
        residuals = truth - usual[picks, 0]
        residuals -= residuals @ weights
        terms, variances = leaning[picks, 0] * residuals, leaning[picks, 0] ** 2 * (residuals**2 @ weights)
    rows_for_a_label = max(1, len(truth) / table.labels)  # Windows that share a label are no independent tests.
    variance = variances @ weights**2 * rows_for_a_label
    return float(terms @ weights / np.sqrt(variance)) if variance > 1e-24 else 0.0


def _beats_luck(tables: Sequence[Table], guesses: Sequence[_Guessed], measure: Measure, knowing: str) -> bool:
    margins = []
    for table, guessed in zip(tables, guesses, strict=True):
        # Where each fold holds one person, knowing the person is knowing the fold. Only a pooled metric gains by it.
        agreement = _agreement(table, guessed, across_folds=knowing in LEVELS and table.is_pooled(measure))
        needed = _BEYOND_LUCK_OF_EQUIPMENT if knowing in EQUIPMENT else _BEYOND_LUCK
        needed = min(needed, _NEARLY_PERFECT * np.sqrt(table.labels))
        margins.append(agreement / needed)
    return bool(np.mean(margins) > 1)


def _guess_score(table: Table, guessed: _Guessed, measure: Measure) -> float:
    """A model may weigh its classes or not, and so may a guess."""
    ways = [guessed.scores]
    if table.classes and (measure.balances_classes or measure.counts_people):
        evened = np.divide(guessed.scores, guessed.priors, out=np.zeros_like(guessed.scores), where=guessed.priors > 0)
        ways.append(evened / evened.sum(axis=1, keepdims=True))
    return _best(measure, [table.value_of(measure, _answers(table, measure, way, guessed.picks)) for way in ways])


def blind_baseline(tables: Sequence[Table], measure: Measure) -> Baseline | None:
    """None if the metric is not defined for these labels."""
    constant = round(mean_of_defined([constant_score(table, measure) for table in tables]), 12)
    if not np.isfinite(constant):
        return None
    knowing_nothing = constant
    if measure.rewards_guessing:
        shuffled = round(mean_of_defined([_shuffled_score(table, measure) for table in tables]), 12)
        knowing_nothing = _best(measure, [constant, shuffled])
    outcomes = [outcome for table in tables for outcome in table.outcomes]
    known = {knowing for outcome in outcomes for knowing in outcome.blind}
    if not all(outcome.blind for outcome in outcomes):  # Nothing was fitted, or an earlier release ran some folds.
        known = set()
    telling = {}
    for knowing in filter(known.__contains__, KNOWLEDGE):
        guesses = [_Guessed.of(table, knowing) for table in tables]
        if _beats_luck(tables, guesses, measure, knowing):
            scores = [_guess_score(table, guessed, measure) for table, guessed in zip(tables, guesses, strict=True)]
            value = round(mean_of_defined(scores), 12)
            if measure.direction * (value - knowing_nothing) > _LEAST_LEAD * abs(knowing_nothing):
                telling[knowing] = value
    best = max(telling, key=lambda knowing: measure.direction * telling[knowing], default=None)
    value = knowing_nothing if best is None else telling[best]
    return Baseline(value=value, knowing=best, constant=constant, guesses=telling)
