"""Metrics of predictions and of scores. Rates are fractions.

They are in NumPy alone, since importing scikit-learn takes longer than a small run. Tests compare the two.
"""

import numpy as np

TOP_RANKS = (3, 5, 10)


def error_curve(genuine: np.ndarray, impostor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """False-accept and false-reject rates, as the threshold falls."""
    thresholds = np.unique(np.r_[genuine, impostor, np.inf])[::-1]
    accepts = 1 - np.searchsorted(np.sort(impostor), thresholds) / len(impostor)
    return accepts, np.searchsorted(np.sort(genuine), thresholds) / len(genuine)


def split_scores(truth: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each window's score for its own person, and its scores for everybody else."""
    own = truth[:, None] == np.arange(scores.shape[1])
    return scores[own], scores[~own]


def equal_error_rate(accepts: np.ndarray, rejects: np.ndarray) -> float:
    return float(np.interp(0, accepts - rejects, accepts))


def ranks(truth: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The place of the true class, from 1. Ties fall as `argmax` breaks them; an unknown class comes last."""
    own = scores[np.arange(len(truth)), truth][:, None]
    ahead = (scores > own) | ((scores == own) & (np.arange(scores.shape[1]) < truth[:, None]))
    return np.where(truth < 0, scores.shape[1] + 1, ahead.sum(axis=1) + 1)


def auc(truth: np.ndarray, scores: np.ndarray, weights: np.ndarray) -> float:
    """Each class against the rest, averaged over the classes that are tested. A tie counts half."""
    areas = []
    for place in np.unique(truth[truth >= 0]):
        is_member = truth == place
        if is_member.all():
            continue
        members, rest = scores[is_member, place], scores[~is_member, place]
        order = np.argsort(rest)
        weight_below = np.append(0.0, np.cumsum(weights[~is_member][order]))
        beaten = sum(weight_below[np.searchsorted(rest[order], members, side)] for side in ("left", "right")) / 2
        areas.append(beaten @ weights[is_member] / weights[is_member].sum() / weight_below[-1])
    return float(np.mean(areas)) if areas else np.nan


def confusion_metrics(truth: np.ndarray, predicted: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    """Precision, recall and F1 are macro averages over the classes that are tested."""
    size, total = max(truth.max(), predicted.max()) + 2, weights.sum()
    # Totals for each class. The first is for test classes that the model does not have.
    true, named, right = (
        np.bincount(places + 1, own, size)
        for places, own in ((truth, weights), (predicted, weights), (truth, weights * (truth == predicted)))
    )
    tested = true > 0
    f1 = 2 * right[tested] / (true + named)[tested]
    spread = np.sqrt(max(0.0, (total**2 - true @ true) * (total**2 - named @ named))) * (np.count_nonzero(named) > 1)
    recall = np.mean(right[tested] / true[tested])
    values = {
        "precision": np.mean(right[tested] / np.where(named > 0, named, 1)[tested]),
        "recall": recall,
        "balanced_accuracy": recall,
        "f1": np.mean(f1),
        "f1_weighted": f1 @ true[tested] / total,
        "mcc": (right.sum() * total - true @ named) / spread if spread else 0.0,
    }
    if tested.sum() < 2:  # No window could be a false alarm for the one class.
        values |= dict.fromkeys(("precision", "f1", "f1_weighted", "mcc"), np.nan)
    return {name: float(value) for name, value in values.items()}


def classification_metrics(truth: np.ndarray, scores: np.ndarray) -> dict[str, float]:
    places = ranks(truth, scores)
    values = {"accuracy": float(np.mean(places == 1))}
    weights = np.ones(len(truth))
    values |= confusion_metrics(truth, scores.argmax(axis=1), weights) | {"auc": auc(truth, scores, weights)}
    return values | {f"top{k}": float(np.mean(places <= k)) for k in TOP_RANKS if k < scores.shape[1]}


def identification_metrics(truth: np.ndarray, scores: np.ndarray) -> dict[str, float]:
    """Each window is a true claim for its own person, and a false one for each other column."""
    accepts, rejects = error_curve(*split_scores(truth, scores))
    return {
        "rank1": float(np.mean(ranks(truth, scores) == 1)),
        "eer": equal_error_rate(accepts, rejects),
        "frr_at_1_far": float(rejects[accepts <= 0.01].min()),
    }


def r_squared(truth: np.ndarray, predicted: np.ndarray, weights: np.ndarray) -> float:
    if not np.ptp(truth):
        return np.nan
    spread = (truth - np.average(truth, weights=weights)) ** 2
    return float(1 - (predicted - truth) ** 2 @ weights / (spread @ weights))


def regression_metrics(truth: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
    errors = predicted - truth
    r2 = r_squared(truth, predicted, np.ones(len(truth)))
    return {"mae": float(np.abs(errors).mean()), "mse": float(np.mean(errors**2)), "r2": r2}
