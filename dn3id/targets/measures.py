"""Metrics of predictions and of scores. Rates are fractions."""

import numpy as np
from scipy.stats import rankdata
from sklearn import metrics as sk

from dn3id.errors import collect_warnings

TOP_RANKS = (3, 5, 10)
LOWER_IS_BETTER = ("eer", "eer_strangers", "frr_at_1_far", "mse", "mae")


def error_curve(genuine: np.ndarray, impostor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """False-accept and false-reject rates, as the threshold falls."""
    truth = np.r_[np.ones(len(genuine)), np.zeros(len(impostor))]
    accepts, hits, _ = sk.roc_curve(truth, np.r_[genuine, impostor], drop_intermediate=False)
    return accepts, 1 - hits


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


def _auc(truth: np.ndarray, scores: np.ndarray) -> float:
    """Each class against the rest, averaged over the classes that are tested."""
    areas = []
    for place in np.unique(truth[truth >= 0]):
        own = truth == place
        if not own.all():
            count = own.sum()
            areas.append(
                (rankdata(scores[:, place])[own].sum() - count * (count + 1) / 2) / (count * (len(own) - count))
            )
    return float(np.mean(areas)) if areas else np.nan


def classification_metrics(truth: np.ndarray, scores: np.ndarray) -> dict[str, float]:
    """Precision, recall and F1 are macro averages over the classes that are tested."""
    predicted, places, tested = scores.argmax(axis=1), ranks(truth, scores), np.unique(truth)
    with collect_warnings():  # scikit-learn remarks on folds with one class.
        precision, recall, f1, _ = sk.precision_recall_fscore_support(
            truth, predicted, labels=tested, average="macro", zero_division=0
        )
        values = {"accuracy": np.mean(places == 1), "precision": precision, "recall": recall, "f1": f1}
        values["f1_weighted"] = sk.f1_score(truth, predicted, average="weighted", zero_division=0)
        values["mcc"] = sk.matthews_corrcoef(truth, predicted)
    if len(tested) < 2:  # No window could be a false alarm for the one class.
        values |= dict.fromkeys(("precision", "f1", "f1_weighted", "mcc"), np.nan)
    values["auc"] = _auc(truth, scores)
    values |= {f"top{k}": np.mean(places <= k) for k in TOP_RANKS if k < scores.shape[1]}
    return {name: float(value) for name, value in values.items()}


def identification_metrics(truth: np.ndarray, scores: np.ndarray) -> dict[str, float]:
    """Each window is a true claim for its own person, and a false one for each other column."""
    accepts, rejects = error_curve(*split_scores(truth, scores))
    return {
        "rank1": float(np.mean(ranks(truth, scores) == 1)),
        "eer": equal_error_rate(accepts, rejects),
        "frr_at_1_far": float(rejects[accepts <= 0.01].min()),
    }


def regression_metrics(truth: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
    errors = predicted - truth
    r2 = 1 - np.mean(errors**2) / truth.var() if np.ptp(truth) else np.nan
    return {"mae": float(np.abs(errors).mean()), "mse": float(np.mean(errors**2)), "r2": float(r2)}
