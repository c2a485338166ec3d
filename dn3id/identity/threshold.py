"""The score above which a stranger is accepted at no more than a chosen rate.

A gallery has too few people to count rare accepts. So a distribution is fitted to the Fisher transform of strangers'
scores, and widened for how few the strangers are. docs/reference/identity.md gives the rates that were measured.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dn3id.encoders.base import Encoder
from dn3id.encoders.enrolment import Enrolment, evenly

FEWEST_PEOPLE = 4
ENOUGH_PEOPLE = 8  # With fewer, the threshold is so wide that it often rejects the right person.
LOWEST_MEASURED_RATE = 0.01

# A short probe's scores scatter more than a long one's, so each of these numbers of windows has its own threshold.
_LENGTHS = (1, 2, 4, 8, 16, 32, 64)
_MOST_POOLS = 4  # Of one length, from one recording.
_TAIL_FREEDOM = 12  # The scores of false claims have the tails of Student's t with so many degrees of freedom.
# A few people's best scores often lie close together by chance. Their deviation is therefore drawn towards this
# share of their mean, which counts as so many more people.
_USUAL_DEVIATION, _USUAL_PEOPLE = 0.34, 6
_WIDENING_PEOPLE = 2


def scatter(strangers: Iterable[tuple[Enrolment, np.ndarray]]) -> np.ndarray:
    """How strangers score, given each one's vectors and an enrolment that lacks them.

    The result is (lengths, 2, 2): for their best scores and for all their scores, the mean and the deviation.
    """
    pooled: list[list[np.ndarray]] = [[] for _ in _LENGTHS]
    for enrolment, vectors in strangers:
        scores = enrolment.scores(vectors)
        for of_length, length in zip(pooled, _LENGTHS, strict=True):
            size = min(length, len(vectors))
            pools = [slice(first, first + size) for first in evenly(len(vectors) - size + 1, _MOST_POOLS)]
            own = [enrolment.pooled(vectors[pool], scores[pool]) for pool in pools]
            of_length.append(np.arctanh(np.clip(own, -0.999, 0.999)))
    result = np.empty((len(_LENGTHS), 2, 2))
    for row, recordings in zip(result, pooled, strict=True):
        for place, values in enumerate(([own.max(axis=1) for own in recordings], recordings)):
            mean = np.mean([own.mean() for own in values])  # Each recording counts once.
            row[place] = mean, np.sqrt(np.mean([((own - mean) ** 2).mean() for own in values]))
    return result


class Strangers(NamedTuple):
    """The people on whom a threshold is set."""

    scatter: np.ndarray  # As `scatter` gives it. Empty if they are too few.
    people: int
    claims: int  # How many different false claims they made.

    @property
    def are_enough(self) -> bool:
        return self.people >= FEWEST_PEOPLE

    def threshold(self, encoder: Encoder, windows: int, far: float, *, of_best: bool) -> float:
        """For a probe of so many `windows`. Identification accepts its best score, and verification a given one."""
        if not self.are_enough:
            return encoder.fixed_threshold
        mean, deviation = self.scatter[np.searchsorted(_LENGTHS, windows, side="right") - 1, 0 if of_best else 1]
        return math.tanh((self._of_best if of_best else self._of_claim)(mean, deviation, far * encoder.share_of_rate))

    def former_threshold(self, encoder: Encoder, far: float, *, of_best: bool) -> float:
        """That of dn3id 0.1: a normal tail, for whole recordings. It lets in more strangers than `far`."""
        from scipy.special import stdtrit

        if not self.are_enough:
            return encoder.fixed_threshold
        (mean, deviation), count = self.scatter[-1, 0 if of_best else 1], self.people if of_best else self.claims
        return math.tanh(mean + stdtrit(count - 1, 1 - far) * deviation * math.sqrt((count + 1) / (count - 1)))

    def _of_best(self, mean: float, deviation: float, far: float) -> float:
        """The greatest of several scores has Gumbel's distribution."""
        squares = self.people * deviation**2 + _USUAL_PEOPLE * (_USUAL_DEVIATION * mean) ** 2
        deviation = math.sqrt(squares / (self.people - 1 + _USUAL_PEOPLE))
        reach = (-math.log(-math.log1p(-far)) - np.euler_gamma) * math.sqrt(6) / math.pi
        return mean + reach * (1 + _WIDENING_PEOPLE / self.people) * deviation

    def _of_claim(self, mean: float, deviation: float, far: float) -> float:
        from scipy.special import stdtrit

        return mean - stdtrit(min(_TAIL_FREEDOM, self.claims - 1), far) * deviation
