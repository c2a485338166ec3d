"""Weights for the candidates, from what each predicts for training windows that it was not fitted on."""

import numpy as np
from scipy import optimize
from scipy.special import log_softmax
from scipy.stats import rankdata

PARTS = 5
_PENALTY = 1.0  # On the square of a weight, for scores of unit spread. It matters where windows are few.
_LEAST_SHARE = 0.05
_NO_SKILL_WEIGHT = 0.01


def held_out_parts(y: np.ndarray, groups: np.ndarray, *, has_classes: bool) -> np.ndarray:
    """A number for each window, shared by whole groups. Neighbouring groups stay together, as they are most alike.

    Groups that hold one class each are dealt class by class, so that every part has its share of each.
    """
    _, first, group = np.unique(groups, return_index=True, return_inverse=True)
    is_of_one_class = has_classes and np.array_equal(y[first][group], y)
    strata = y[first] if is_of_one_class else np.zeros(len(first), dtype=int)
    part = np.empty(len(first), dtype=int)
    for stratum in np.unique(strata):
        own = np.flatnonzero(strata == stratum)
        part[own] = np.arange(len(own)) * PARTS // len(own)
    return part[group]


def skill(scores: np.ndarray, y: np.ndarray, *, has_classes: bool) -> float:
    """The AUC of each class against the rest, as a mean over classes; for a number, the correlation."""
    if not has_classes:
        return float(np.corrcoef(scores[:, 0], y)[0, 1]) if scores.std() and y.std() else 0.0
    ranks = rankdata(log_softmax(scores / (scores.std() or 1.0), axis=1), axis=0)
    areas = []
    for label, count in zip(*np.unique(y, return_counts=True), strict=True):
        areas.append((ranks[y == label, label].mean() - (count + 1) / 2) / (len(y) - count))
    return float(np.mean(areas))


def class_weights(scores: np.ndarray, y: np.ndarray, independent: int) -> np.ndarray:
    """Weights of 0 or more under which the sum of `scores` (candidates, windows, classes) has the least log loss.

    Each class counts equally. `independent` is how many windows' worth of evidence there is: for a trait, the people.
    """
    spreads = _spreads(scores)
    scores = scores / spreads[:, None, None]
    counts = np.bincount(y)
    importance = independent / (np.count_nonzero(counts) * counts[y])
    windows = np.arange(len(y))

    def loss_and_gradient(weights: np.ndarray) -> tuple[float, np.ndarray]:
        log_probabilities = log_softmax(np.tensordot(weights, scores, axes=1), axis=1)
        errors = np.exp(log_probabilities)
        errors[windows, y] -= 1
        loss = -importance @ log_probabilities[windows, y] + _PENALTY * weights @ weights
        return loss, np.tensordot(scores, errors * importance[:, None], axes=2) + 2 * _PENALTY * weights

    def best_among(allowed: np.ndarray) -> np.ndarray:
        bounds = [(0, None if is_allowed else 0) for is_allowed in allowed]
        return optimize.minimize(loss_and_gradient, np.zeros(len(scores)), jac=True, bounds=bounds).x

    weights = best_among(np.ones(len(scores), dtype=bool))
    if not weights.any():  # Nothing works. Small, equal weights give probabilities near chance that still vary.
        return _NO_SKILL_WEIGHT / spreads
    is_minor = (weights > 0) & (weights < _LEAST_SHARE * weights.sum())
    if is_minor.any():
        weights = best_among((weights > 0) & ~is_minor)
    return weights / spreads


def value_weights(scores: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The same for a number, by least squares. `scores` and `y` are differences from the training mean."""
    weights, _ = optimize.nnls(scores[:, :, 0].T, y)
    return weights if weights.any() else np.full(len(scores), _NO_SKILL_WEIGHT)


def shares(weights: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """How much of the sum's spread each candidate gives."""
    sizes = weights * _spreads(scores)
    return sizes / sizes.sum()


def _spreads(scores: np.ndarray) -> np.ndarray:
    spreads = scores.std(axis=(1, 2))
    return np.where(spreads > 0, spreads, 1.0)
