"""From the similarity of every two recordings to who seems misfiled, and which two people seem to be one.

Every limit is set from the dataset itself: how like their own person, and how like the nearest other person, its
recordings usually are. That works as long as most of them are filed rightly.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

FEWEST_WITH_REPEATS = 4  # People with two recordings or more, from whom the likeness within a person is learnt.
_LEAST_RECOGNISED = 0.6  # The share of recordings that must be more like their own person than like any other.


class Bar(NamedTuple):
    """How far a similarity must lie above the usual one to the nearest other person. It must pass both."""

    deviations: float  # In standard deviations of that similarity.
    share: float  # As a share of the way from it to the usual similarity within a person.


_LIKELY, _CLEAR = Bar(2.0, 0.3), Bar(3.5, 0.55)
# Where too few people have two recordings, two must be about as alike as the halves of one.
_UNCALIBRATED_DEVIATIONS, _LEAST_UNCALIBRATED = 5.0, 0.55


class Misfiled(NamedTuple):
    recording: int
    like: int  # The person whom it resembles.
    nearest: int  # That person's recording which it resembles most.


class Limits(NamedTuple):
    likely: float  # Above it two recordings are probably of one person.
    clear: float  # Above it they are so with no other evidence.
    lead: float  # By how much a misfiled recording must be more like another person than like its own.
    usual: float  # The usual similarity to the nearest other person.


class Judgement(NamedTuple):
    own: np.ndarray  # Each recording's similarity to the other recordings of its person. NaN if there is none.
    rival: np.ndarray  # Its similarity to the other person that it is most like.
    recognised: float | None  # The share of recordings with `own` above `rival`. None if too few have an `own`.
    limits: Limits
    misfiled: list[Misfiled]
    same: list[tuple[int, int, float]]  # Two people, and their similarity.

    @property
    def is_too_unlike(self) -> bool:
        return self.recognised is not None and self.recognised < _LEAST_RECOGNISED


def _middle(values: np.ndarray, *, upper: bool) -> np.ndarray:
    """The median along the last axis, without NaN. Of two middle values it is one, never their mean."""
    counts = np.isfinite(values).sum(axis=-1, keepdims=True)
    return np.take_along_axis(np.sort(values), ((counts - (not upper)) // 2).clip(0), axis=-1)[..., 0]


def _limits(own: np.ndarray | None, rival: np.ndarray) -> Limits:
    # Errors raise the upper half of the rivals' similarities, so their deviation is taken from the lower half.
    lower, usual = np.quantile(rival, [0.16, 0.5]).tolist()
    if own is None:
        clear = max(usual + _UNCALIBRATED_DEVIATIONS * (usual - lower), _LEAST_UNCALIBRATED)
        return Limits(clear, clear, np.inf, usual)
    gap = float(np.nanmedian(own)) - usual
    likely, clear = (usual + max(bar.deviations * (usual - lower), bar.share * gap) for bar in (_LIKELY, _CLEAR))
    return Limits(likely, clear, _LIKELY.share * gap, usual)


def _stands(suspects: list[Misfiled], judged: Judgement, similarity: np.ndarray, members: list[np.ndarray]) -> bool:
    """Whether the recordings that seem to have passed between two people are evidence enough, taken together."""
    limits = judged.limits
    strong = [
        each
        for each in suspects
        if judged.rival[each.recording] > max(limits.likely, judged.own[each.recording] + limits.lead)
    ]
    links = [{each.recording, each.nearest} for each in strong]
    if any(not one & other for one in links for other in links):
        return True  # Two separate matches between the same two people, as after a swap.
    for each in strong:
        # It must also be like those of the other person's recordings that are like its nearest one.
        theirs = members[each.like]
        theirs = theirs[(similarity[each.nearest, theirs] > limits.likely) | (theirs == each.nearest)]
        least = limits.likely if len(theirs) > 1 else limits.clear
        if _middle(similarity[each.recording, theirs], upper=False) > least:
            return True
    return False


def judge(similarity: np.ndarray, people: np.ndarray) -> Judgement:
    """`people` numbers each recording's person from 0. NaN stands for a pair that is no evidence, as of two copies."""
    rows, members = np.arange(len(people)), [np.flatnonzero(people == person) for person in range(people.max() + 1)]
    # With the upper median, one misfiled recording does not make its person's other recordings look wrong.
    scores = np.stack([_middle(similarity[:, own], upper=True) for own in members], axis=1)
    own, others = scores[rows, people], np.nan_to_num(scores, nan=-1)
    others[rows, people] = -1
    rival, like, has_own = others.max(axis=1), others.argmax(axis=1), np.isfinite(own)
    calibrated = len(set(people[has_own])) >= FEWEST_WITH_REPEATS
    recognised = float(np.mean(own[has_own] > rival[has_own])) if calibrated else None
    limits = _limits(own if calibrated else None, rival)
    judged = Judgement(own, rival, recognised, limits, [], [])
    if judged.is_too_unlike:
        return judged

    close = {frozenset((int(people[row]), person)) for row, person in np.argwhere(others > limits.clear).tolist()}
    for one, other in sorted(map(sorted, close)):
        between = float(_middle(similarity[np.ix_(members[one], members[other])].ravel(), upper=False))
        if between > limits.clear:
            judged.same.append((one, other, between))

    suspects: dict[frozenset[int], list[Misfiled]] = defaultdict(list)
    for row in np.flatnonzero((rival > np.maximum(own, limits.usual)) & (own < limits.likely)).tolist():
        nearest = members[like[row]][np.nanargmax(similarity[row, members[like[row]]])]
        suspects[frozenset((people[row], like[row]))].append(Misfiled(row, int(like[row]), int(nearest)))
    for one, other, _ in judged.same:
        suspects.pop(frozenset((one, other)), None)
    for group in suspects.values():
        if _stands(group, judged, similarity, members):
            judged.misfiled.extend(group)
    return judged
