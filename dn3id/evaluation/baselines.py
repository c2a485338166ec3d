"""The blind baseline: the best that a model which ignores the EEG would score, on the same folds."""

from collections.abc import Iterator, Sequence

import numpy as np

from dn3id.evaluation.table import Table, mean_of_defined
from dn3id.evaluation.verdict import Record
from dn3id.targets.groups import WORDS
from dn3id.targets.named_metrics import Answers, Measure

# What a blind guess may know. Of two that score alike, the first is named.
KNOWLEDGE = {
    level: f"the {WORDS[level]}"
    for level in ("dataset", "site", "montage", "thinker", "recording", "session", "block", "trial")
} | {
    "length": "the window's length",
    "time": "the window's place in time",
    "neighbour": "the label of the nearest training window in time",
}
# A guess counts if it beats a constant answer by this many standard errors. The best of several always would by luck.
_BEYOND_LUCK = 2.5
_ALL_RIGHT = 0.99


class Baseline(Record):
    value: float
    knowing: str | None  # A key of KNOWLEDGE. None: it gives every window the same answer.
    constant: float  # The score of the best constant answer.
    guesses: dict[str, float]  # The score of each guess.
    telling: list[str]  # The guesses that beat the constant answer by more than luck.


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


def _guess_score(table: Table, measure: Measure, knowing: str) -> float:
    """A fold in which this guess knows nothing gives the classes' shares in its training data."""
    places = {name: place for place, name in enumerate(table.classes)}
    plain, weighed, picks, offset = [], [], [], 0
    for outcome in table.outcomes:
        guess = outcome.blind.get(knowing) or outcome.blind["nothing"]
        scores = np.array(guess.scores)
        if table.classes:
            columns = np.zeros((len(outcome.classes), len(places)))
            columns[np.arange(len(outcome.classes)), [places[name] for name in outcome.classes]] = 1
            evened = scores / scores[0]
            weighed.append(evened / evened.sum(axis=1, keepdims=True) @ columns)
            scores = scores @ columns
        plain.append(scores)
        picks.append(offset + np.repeat(guess.picks, guess.repeats))
        offset += len(scores)
    # A model may weigh its classes or not, and so may a guess.
    ways = [plain, weighed] if table.classes and measure.balances_classes else [plain]
    candidates = [_answers(table, measure, np.vstack(way), np.concatenate(picks)) for way in ways]
    return _best(measure, [table.value_of(measure, answers) for answers in candidates])


def _beats_luck(measure: Measure, value: float, constant: float, tests: float) -> bool:
    lead = measure.direction * (value - constant)
    if measure.scale == "rate":
        error = np.sqrt(constant * (1 - constant) / tests)
        return lead > _BEYOND_LUCK * error or (lead > 0 and value >= _ALL_RIGHT)
    if measure.scale == "error":  # A guess is fitted on other windows, so luck seldom helps it.
        return lead > _BEYOND_LUCK * constant / tests
    return lead > _BEYOND_LUCK * max(abs(constant), 1e-9 + (constant == 0)) / np.sqrt(tests) / 2


def blind_baseline(tables: Sequence[Table], measure: Measure, tests: float) -> Baseline | None:
    """`tests` is the number of independent labels that were tested. None if the metric is not defined for them."""
    constant = mean_of_defined([constant_score(table, measure) for table in tables])
    if not np.isfinite(constant):
        return None
    outcomes = [outcome for table in tables for outcome in table.outcomes]
    guesses = {}
    if all(outcome.blind for outcome in outcomes):
        for knowing in KNOWLEDGE:
            if any(knowing in outcome.blind for outcome in outcomes):
                guesses[knowing] = round(
                    mean_of_defined([_guess_score(table, measure, knowing) for table in tables]), 12
                )
    guesses = {knowing: value for knowing, value in guesses.items() if np.isfinite(value)}
    telling = [knowing for knowing, value in guesses.items() if _beats_luck(measure, value, constant, tests)]
    best = max(telling, key=lambda knowing: measure.direction * guesses[knowing], default=None)
    constant = round(constant, 12)
    value = constant if best is None else guesses[best]
    return Baseline(value=value, knowing=best, constant=constant, guesses=guesses, telling=telling)
