"""The score above which a stranger is accepted at no more than a chosen rate."""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np
from scipy.special import stdtrit

from dn3id.identity.encoding import pooled_scorer

FEWEST_PEOPLE = 4
ENOUGH_PEOPLE = 8  # With fewer, the threshold is so wide that it often rejects the right person.
UNCALIBRATED = 0.5
_MOST_REFITS = 8


def stranger_scores(
    vectors: Sequence[np.ndarray], people: np.ndarray, scoring: Mapping[str, float]
) -> list[np.ndarray]:
    """Each enrolled recording's scores against a gallery from which its person is left out."""
    groups = people % min(_MOST_REFITS, people.max() + 1)
    scores: list[np.ndarray] = []
    for group in np.unique(groups):
        inside = groups != group
        scores_of = pooled_scorer(list(compress(vectors, inside)), people[inside], scoring)
        scores += map(scores_of, compress(vectors, ~inside))
    return scores


def threshold(strangers: Sequence[np.ndarray], count: int, far: float, *, of_best: bool) -> float:
    """A gallery has too few people to count rare accepts, so the tail is that of a normal fit to the scores'
    Fisher transform, widened (Student's t) for having been fitted on `count` people, or pairs of people.

    Identification accepts a stranger's best score (`of_best`); verification, the score for one given person.
    """
    scores = np.array([own.max() for own in strangers]) if of_best else np.concatenate(strangers)
    values = np.arctanh(scores.clip(-0.999, 0.999))
    reach = stdtrit(count - 1, 1 - far) * np.sqrt(1 + 1 / count)
    return float(np.tanh(values.mean() + reach * values.std(ddof=1)))
