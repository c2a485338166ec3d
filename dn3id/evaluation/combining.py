"""From the outcomes of many folds and seeds to one estimate."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from dn3id.config.types import Spec
from dn3id.evaluation.intervals import Interval, Mean, interval_over_people
from dn3id.evaluation.metrics import metrics_of
from dn3id.evaluation.outcome import Outcome
from dn3id.evaluation.verdict import Leakage, Record, worst
from dn3id.targets.base import Target
from dn3id.targets.measures import TOP_RANKS, confusion_metrics

_WEIGHTED_WINDOWS = 200_000
Metrics = dict[str, float | None]
ByPerson = dict[str, tuple[float, float]]  # Each person's main metric, and their weight in it.


class Difference(Record):
    """An estimate's main metric less that of another, over the people whom both tested."""

    against: str
    mean: float
    interval: Interval | None
    people: int


class Estimate(Record):
    metrics: Metrics
    deviations: dict[str, float]  # Over folds.
    by_seed: dict[int, Metrics]
    interval: Interval | None  # Of the main metric.
    chance: float | None
    majority: float | None  # The accuracy of always naming the commonest test class.
    median_error: float | None  # For a number, the error of always giving the median test value.
    by_person: ByPerson
    windows: int  # Of one seed.
    leakage: Leakage
    cautions: list[str]

    @property
    def seed_deviations(self) -> dict[str, float]:
        return _deviations(list(self.by_seed.values()))


def paired_difference(ours: ByPerson, theirs: ByPerson, against: str) -> Difference | None:
    common = [person for person in ours if person in theirs]
    if not common:
        return None
    (scores, weights), (others, other_weights) = (np.array([own[name] for name in common]).T for own in (ours, theirs))
    if len(common) == 1:
        return Difference(against=against, mean=scores[0] - others[0], interval=None, people=1)
    mean = Mean.of(scores - others, weights + other_weights)
    return Difference(against=against, mean=mean.value, interval=mean.student, people=len(common))


def _people(outcome: Outcome) -> list[str]:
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
    total = sum(np.mean(own) for own in relative.values())
    each = {person: np.mean(own) / total / windows[person] for person, own in relative.items()}
    return [np.array([each[person] for person in people]) for people in folds]


def _values(many: Sequence[Metrics]) -> dict[str, np.ndarray]:
    names = dict.fromkeys(name for own in many for name in own)
    return {name: np.array([own.get(name) for own in many], dtype=float) for name in names}


def _means(many: Sequence[Metrics], weights: Sequence[float] | None = None) -> Metrics:
    """Each metric's mean, over those that define it."""
    shares, means = np.array(weights or [1.0] * len(many)), Metrics()
    for name, values in _values(many).items():
        defined = np.isfinite(values)
        means[name] = float(np.average(values[defined], weights=shares[defined])) if defined.any() else None
    return means


def _deviations(many: Sequence[Metrics]) -> dict[str, float]:
    defined = {name: values[np.isfinite(values)] for name, values in _values(many).items()}
    return {name: float(values.std(ddof=1)) for name, values in defined.items() if len(values) > 1}


def _column(outcomes: Sequence[Outcome], key: str) -> np.ndarray:
    return np.concatenate([getattr(each.predictions, key) for each in outcomes])


def _window_scores(outcomes: Sequence[Outcome], target: Target) -> np.ndarray:
    return target.window_scores(_column(outcomes, "true"), _column(outcomes, "predicted"))


def _pooled(outcomes: Sequence[Outcome], weight: np.ndarray, target: Target, extra: Sequence[Spec]) -> Metrics:
    """The metrics of all folds' windows together. A class that a fold did not train on has a score of 0 there.

    A user's metric takes no weights, so each window is repeated in proportion to its weight.
    """
    classes = list(dict.fromkeys(name for each in outcomes for name in each.scores))
    blocks = [[each.scores.get(name, [0.0] * len(each.predictions.true)) for name in classes] for each in outcomes]
    true = _column(outcomes, "true").tolist()
    truth = true if target.is_continuous else [classes.index(name) if name in classes else -1 for name in true]
    count = len(weight) * max(1, _WEIGHTED_WINDOWS // len(weight))
    rows = np.searchsorted(np.cumsum(weight) / weight.sum(), (np.arange(count) + 0.5) / count)
    return dict(metrics_of(np.array(truth)[rows], np.concatenate(blocks, axis=1).T[rows], target, extra))


def _of_condition(
    outcomes: Sequence[Outcome], weights: Sequence[np.ndarray], target: Target, extra: Sequence[Spec]
) -> Metrics:
    """The folds of one condition and one seed. A metric that is no mean of windows is a weighted mean of folds."""
    if len(outcomes) == 1:
        return dict(outcomes[0].metrics)
    metrics, weight = (
        _means([each.metrics for each in outcomes], [own.sum() for own in weights]),
        np.concatenate(weights),
    )
    if all(each.scores for each in outcomes):
        metrics |= _pooled(outcomes, weight, target, extra)
    exact = dict.fromkeys((target.main_metric, "rank1"), _window_scores(outcomes, target) @ weight)
    if all(each.ranks for each in outcomes):
        places = np.concatenate([each.ranks for each in outcomes])
        exact |= {f"top{k}": (places <= k) @ weight for k in TOP_RANKS}
    if not target.is_continuous and len({frozenset(each.predictions.true) for each in outcomes}) > 1:
        # A fold cannot count the false alarms for a class that only other folds test.
        names = np.stack([_column(outcomes, "true"), _column(outcomes, "predicted")])
        truth, predicted = np.unique(names, return_inverse=True)[1].reshape(2, -1)
        exact |= confusion_metrics(truth, predicted, weight)
    return _means([metrics | {name: round(float(value), 12) for name, value in exact.items() if name in metrics}])


def _without_model(outcomes: Sequence[Outcome], weights: Sequence[np.ndarray], target: Target) -> float:
    """The main metric of the best constant answer: the commonest class, or the median."""
    values, places = np.unique(_column(outcomes, "true"), return_inverse=True)
    totals = np.bincount(places, np.concatenate(weights))
    if not target.is_continuous:
        return float(totals.max())
    return float(np.abs(values - values[np.searchsorted(np.cumsum(totals), totals.sum() / 2)]) @ totals)


def _cautions(outcomes: Sequence[Outcome]) -> list[str]:
    counts = Counter(text for each in outcomes for text in each.cautions)
    return [text + f" ({count} of {len(outcomes)} tests)" * (len(outcomes) > 1) for text, count in counts.most_common()]


def combined(by_seed: dict[int, list[Outcome]], target: Target, extra: Sequence[Spec] = ()) -> Estimate:
    """Folds are weighted by their people. Conditions, and then seeds, count alike."""
    metrics: dict[int, Metrics] = {}
    outcomes: list[Outcome] = []
    weights: list[np.ndarray] = []
    constant = 0.0
    for seed, own in by_seed.items():
        conditions, results = dict.fromkeys(each.condition for each in own), []
        for condition in conditions:
            folds = [each for each in own if each.condition == condition]
            shares, part = window_weights(list(map(_people, folds))), len(conditions) * len(by_seed)
            results.append(_of_condition(folds, shares, target, extra))
            outcomes, weights = outcomes + folds, weights + [each / part for each in shares]
            constant += _without_model(folds, shares, target) / part
        metrics[seed] = _means(results)

    values, weight = _window_scores(outcomes, target), np.concatenate(weights)
    names, people = np.unique(np.concatenate(list(map(_people, outcomes))), return_inverse=True)
    totals = np.bincount(people, weight)
    scores = np.bincount(people, values * weight) / totals
    distinct = len(
        set(zip(*(_column(outcomes, key).tolist() for key in ("dataset", "recording", "onset")), strict=True))
    )
    spreads = _means([dict(_deviations([each.metrics for each in own])) for own in by_seed.values()])
    return Estimate(
        metrics=_means(list(metrics.values())),
        deviations={name: value for name, value in spreads.items() if value is not None},
        by_seed=metrics,
        interval=interval_over_people(values, people, weight, is_rate=not target.is_continuous, windows=distinct),
        chance=_means([{"chance": each.chance} for each in outcomes], [each.sum() for each in weights])["chance"],
        majority=None if target.is_continuous else constant,
        median_error=constant if target.is_continuous else None,
        by_person=dict(zip(names.tolist(), zip(scores.tolist(), totals.tolist(), strict=True), strict=True)),
        windows=sum(len(each.predictions.true) for each in next(iter(by_seed.values()))),
        leakage=worst([each.leakage for each in outcomes]),
        cautions=_cautions(outcomes),
    )
