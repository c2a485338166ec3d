"""Any metric's interval over people, from the tables of predictions."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dn3id.evaluation import intervals
from dn3id.evaluation.intervals import Interval, Mean
from dn3id.evaluation.pairing import ByPerson
from dn3id.evaluation.table import Table, mean_of_defined
from dn3id.targets.named_metrics import Measure

_SHARES_OF_PEOPLE = ("person_accuracy", "person_sensitivity", "person_specificity")
_JACKKNIFE = "Student's t with a jackknife over people"
_METHODS = {
    "rate": f"{_JACKKNIFE}, widened to hold Korn and Graubard's interval with an allowance for an unsampled person",
    "error": f"{_JACKKNIFE}, widened to hold the same interval on a log scale",
    "other": _JACKKNIFE,
}


class Uncertainty(NamedTuple):
    by_person: ByPerson
    interval: Interval | None


def interval_method(measure: Measure) -> str:
    return "Clopper and Pearson's method" if measure.name in _SHARES_OF_PEOPLE else _METHODS[measure.scale]


def independent_tests(tables: Sequence[Table], measure: Measure) -> float:
    """Testing the same windows again, with another seed or under another condition, adds none."""
    windows = {
        window
        for table in tables
        for window in zip(table.column("dataset"), table.column("recording"), table.column("onset"), strict=True)
    }
    repeats = sum(len(table.weights) for table in tables) / len(windows)
    return sum(table.independent_tests(measure) for table in tables) / repeats


def _own_scores(tables: Sequence[Table], measure: Measure) -> ByPerson:
    """Of a metric that is a mean of rows."""
    assert measure.of_rows is not None
    sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for table in tables:
        answers, person = table.rows_for(measure, table.answers)
        weights = answers.weights / answers.weights.sum() / len(tables)
        totals = np.stack([np.bincount(person, measure.of_rows(answers) * weights), np.bincount(person, weights)], 1)
        for name, total in zip(table.people, totals, strict=True):
            sums[name] += total
    return {name: (float(total / weight), float(weight)) for name, (total, weight) in sorted(sums.items())}


def _pseudovalues(tables: Sequence[Table], measure: Measure) -> ByPerson:
    """Tukey's: what each person would have had to score, were the metric a mean of people, to move it as they do."""
    shares: dict[str, float] = defaultdict(float)
    for table in tables:
        for name, weight in zip(table.people, np.bincount(table.person, table.weights).tolist(), strict=True):
            shares[name] += weight / len(tables)
    values = [table.value(measure) for table in tables]
    value = mean_of_defined(values)
    if len(shares) == 1:
        return dict.fromkeys(shares, (value, 1.0))
    names = sorted(shares)
    without = [table.values_without(measure) for table in tables]
    rest = np.array(
        [mean_of_defined([own.get(name, whole) for own, whole in zip(without, values, strict=True)]) for name in names]
    )
    weights = np.array([shares[name] for name in names])
    scores = (value - rest) * (1 - weights) / weights
    scores += value - scores @ weights
    return dict(zip(names, zip(scores.tolist(), weights.tolist(), strict=True), strict=True))


def _of_a_share(tables: Sequence[Table], measure: Measure, people: int) -> Interval | None:
    """Sensitivity is a share of the positive people, and specificity of the others."""
    if measure.name != "person_accuracy":
        is_positive = {
            table.people[person]: place == table.answers.positive
            for table in tables
            for person, place in zip(table.person.tolist(), table.answers.truth.tolist(), strict=True)
        }
        positives = sum(is_positive.values())
        people = positives if measure.name == "person_sensitivity" else people - positives
    share = mean_of_defined([table.value(measure) for table in tables])
    return intervals.clopper_pearson(share, people) if np.isfinite(share) else None


def uncertainty(tables: Sequence[Table], measure: Measure, tests: float) -> Uncertainty:
    """There is no interval for one person, or where the metric is not defined once some person is left out."""
    by_person = _own_scores(tables, measure) if measure.of_rows else _pseudovalues(tables, measure)
    scores, weights = np.array(list(by_person.values())).T
    is_defined = bool(np.isfinite(scores).all())
    interval = None
    if len(by_person) > 1 and measure.name in _SHARES_OF_PEOPLE:
        interval = _of_a_share(tables, measure, len(by_person))
    elif len(by_person) > 1 and is_defined:
        interval = intervals.interval_of(Mean.of(scores, weights), measure.scale, tests)
    return Uncertainty(by_person if is_defined else {}, interval)
