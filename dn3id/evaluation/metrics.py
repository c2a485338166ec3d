"""Metrics of predictions and of scores. Rates are fractions."""

from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn import metrics as sk
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

from dn3id import plugins
from dn3id.config.types import Spec
from dn3id.errors import Dn3idError, collect_warnings, suggest

LOWER_IS_BETTER = ("eer", "frr_at_1_far", "mse", "mae")
_RESAMPLES = 2000


class Metric(plugins.Plugin):
    """A further metric. Subclass it and override `__call__`. For tuning, higher must be better."""

    @property
    def name(self) -> str:
        return type(self).__name__

    def __call__(self, truth: np.ndarray, scores: np.ndarray) -> float:
        """`truth` holds places among the columns of `scores` (windows, classes), or values for regression."""
        raise NotImplementedError


class _Answers(BaseEstimator):
    """What a scikit-learn scorer needs of an estimator, where the scores are its input."""

    def predict_proba(self, scores: np.ndarray) -> np.ndarray:
        return scores

    def predict(self, scores: np.ndarray) -> np.ndarray:
        return scores.argmax(axis=1) if scores.shape[1] > 1 else scores[:, 0]


class _Classes(ClassifierMixin, _Answers):
    classes_: np.ndarray


class _Values(RegressorMixin, _Answers):
    pass


class SklearnMetric(Metric):
    """A scorer's name, such as balanced_accuracy, or a function's, such as cohen_kappa_score."""

    function: str

    def __post_init__(self) -> None:
        names = [
            *sk.get_scorer_names(),
            *(name for name in sk.__all__ if name.endswith(("_score", "_error", "_loss", "_corrcoef"))),
        ]
        self.function = self.function.removeprefix("sklearn.metrics:")
        if self.function not in names and f"{self.function}_score" not in names:
            raise Dn3idError(f"scikit-learn has no metric '{self.function}'. {suggest(self.function, names)}")

    @property
    def name(self) -> str:
        return self.function

    def __call__(self, truth: np.ndarray, scores: np.ndarray) -> float:
        answers = _Classes() if scores.shape[1] > 1 else _Values()
        answers.classes_ = np.arange(scores.shape[1])
        try:
            with collect_warnings():
                if self.function in sk.get_scorer_names():
                    return float(sk.get_scorer(self.function)(answers, scores, truth))
                function = getattr(sk, self.function, None) or getattr(sk, f"{self.function}_score")
                takes_scores = self.function in (
                    "log_loss",
                    "brier_score_loss",
                    "roc_auc_score",
                    "average_precision_score",
                )
                given = (scores[:, 1] if scores.shape[1] == 2 else scores) if takes_scores else answers.predict(scores)
                return float(function(truth, given))
        except (ValueError, TypeError) as error:
            raise Dn3idError(f"The metric {self.function} does not fit this task: {error}") from error


def metric_of(spec: Spec) -> Metric:
    if isinstance(spec, str) and (":" not in spec or spec.startswith("sklearn.metrics:")):
        spec = {"name": "sklearn", "function": spec}
    return plugins.create("metric", spec)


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


def classification_metrics(truth: np.ndarray, scores: np.ndarray, *, of_people: bool) -> dict[str, float]:
    """Precision, recall and F1 are macro averages."""
    predicted, places = scores.argmax(axis=1), ranks(truth, scores)
    with collect_warnings():  # scikit-learn remarks on folds with one class.
        precision, recall, f1, _ = sk.precision_recall_fscore_support(
            truth, predicted, average="macro", zero_division=0
        )
        values = {"accuracy": np.mean(places == 1), "precision": precision, "recall": recall, "f1": f1}
        values["f1_weighted"] = sk.f1_score(truth, predicted, average="weighted", zero_division=0)
        values |= {"mcc": sk.matthews_corrcoef(truth, predicted), "auc": _auc(truth, scores)}
    values |= {f"top{k}": np.mean(places <= k) for k in (3, 5, 10) if k < scores.shape[1]}
    if of_people:
        accepts, rejects = error_curve(*split_scores(truth, scores))
        values |= {"rank1": values["accuracy"], "eer": equal_error_rate(accepts, rejects)}
        values["frr_at_1_far"] = rejects[accepts <= 0.01].min()
    return {name: float(value) for name, value in values.items()}


def metrics_of(truth: np.ndarray, scores: np.ndarray, target: str, extra: Any = ()) -> dict[str, float]:
    if not np.isfinite(scores).all():
        raise Dn3idError(
            "The model gave scores that are not finite. Lower the learning rate, or check the data with inspect."
        )
    if target == "value":
        errors = scores[:, 0] - truth
        r2 = 1 - np.mean(errors**2) / truth.var() if truth.var() else np.nan
        values = {"mae": float(np.abs(errors).mean()), "mse": float(np.mean(errors**2)), "r2": float(r2)}
    else:
        values = classification_metrics(truth, scores, of_people=target == "thinker")
    further = [metric for metric in map(metric_of, extra) if metric.name not in values]  # f1 stays the macro one.
    return values | {metric.name: metric(truth, scores) for metric in further}


def interval_over_people(values: np.ndarray, people: np.ndarray, weights: np.ndarray) -> tuple[float, float] | None:
    """The 95% interval of a weighted mean of windows, by resampling people: their windows are not independent."""
    _, person = np.unique(people, return_inverse=True)
    sums, totals = np.bincount(person, values * weights), np.bincount(person, weights)
    if len(sums) < 2:
        return None
    draws = np.random.default_rng(0).multinomial(len(sums), np.full(len(sums), 1 / len(sums)), _RESAMPLES)
    low, high = np.percentile(draws @ sums / (draws @ totals), [2.5, 97.5])
    return float(low), float(high)
