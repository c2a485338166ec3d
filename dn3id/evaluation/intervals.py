"""95% intervals over people. The windows of one person are not independent, so the sample is the people."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

Interval = tuple[float, float]
_TAIL = 0.025
_UNSEEN_PERSON = 0.25  # With 0, coverage is 64% for six people of whom one in seven is not recognised.


class Mean(NamedTuple):
    """A weighted mean of people's scores."""

    value: float
    error: float  # Its standard error, by the jackknife.
    people: float  # How many people of equal weight would tell as much.

    @classmethod
    def of(cls, scores: np.ndarray, weights: np.ndarray) -> "Mean":
        shares, count = weights / weights.sum(), len(scores)
        value = float(shares @ scores)
        error = np.sqrt((count - 1) / count * np.sum((shares * (scores - value) / (1 - shares)) ** 2))
        return cls(value, float(error), float(1 / np.sum(shares**2)))

    @property
    def quantile(self) -> float:
        return float(stdtrit(max(1.0, self.people - 1), 1 - _TAIL))

    @property
    def student(self) -> Interval:
        return self.value - self.quantile * self.error, self.value + self.quantile * self.error


def _of_rate(mean: Mean, tests: float) -> Interval:
    """Korn and Graubard's interval: Clopper and Pearson's, for as many independent trials as give this error.

    A rate near 0 or 1 rests on the few people who differ from the rest, who may all be missing from a small sample.
    So each end also allows for a part of one more person, at the far extreme.
    """
    rate = min(1.0, max(0.0, mean.value))
    for_few_people = (ndtri(1 - _TAIL) / mean.quantile) ** 2  # Their error is itself uncertain.
    variance = mean.error**2 / for_few_people
    ends = []
    for hits in (rate, 1 - rate):
        unseen = _UNSEEN_PERSON * max(0.0, 2 * hits - 1) / mean.people
        trials = min(tests * for_few_people, max(hits * (1 - hits), unseen) / (variance + unseen**2 + 1e-30))
        ends.append(float(betaincinv(trials * hits, trials * (1 - hits) + 1, _TAIL)) if hits > 0 else 0.0)
    return ends[0], 1 - ends[1]


def clopper_pearson(share: float, count: float) -> Interval:
    """The exact interval for a share of `count` independent things."""
    hits, misses = share * count, (1 - share) * count
    low = float(betaincinv(hits, misses + 1, _TAIL)) if hits > 0 else 0.0
    return low, float(betaincinv(hits + 1, misses, 1 - _TAIL)) if misses > 0 else 1.0


def interval_of(mean: Mean, scale: str, tests: float) -> Interval:
    """People's rates and errors are skewed, so Student's interval is widened to hold one that leans the same way.

    `tests` is the number of independent labels that were tested, which limits how well a rate can be known.
    """
    low, high = mean.student
    if scale == "rate":
        leaning = _of_rate(mean, tests)
        return max(0.0, min(low, leaning[0])), min(1.0, max(high, leaning[1]))
    if scale == "error":
        on_log_scale = mean.value * np.exp(mean.quantile * mean.error / mean.value) if mean.value else 0.0
        return max(0.0, low), max(high, float(on_log_scale))
    return low, high


def interval_over_people(
    values: np.ndarray, people: np.ndarray, weights: np.ndarray, *, is_rate: bool = True
) -> Interval | None:
    """Of a weighted mean of windows, whose `values` are 0 or 1 if `is_rate`, and otherwise errors from 0 up."""
    _, person = np.unique(people, return_inverse=True)
    totals = np.bincount(person, weights)
    if len(totals) < 2:
        return None
    mean = Mean.of(np.bincount(person, values * weights) / totals, totals)
    return interval_of(mean, "rate" if is_rate else "error", len(values))
