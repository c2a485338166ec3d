"""Any of scikit-learn's metrics, by its name."""

from typing import ClassVar

import numpy as np
from sklearn import metrics as sk
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

from dn3id.errors import Dn3idError, collect_warnings, suggest
from dn3id.evaluation.metrics import Metric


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

    wants_positive_class_second: ClassVar[bool] = True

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

    def __call__(self, truth: np.ndarray, scores: np.ndarray, sample_weight: np.ndarray | None = None) -> float:
        weights = {} if sample_weight is None or "max_error" in self.function else {"sample_weight": sample_weight}
        answers = _Classes() if scores.shape[1] > 1 else _Values()
        answers.classes_ = np.arange(scores.shape[1])
        try:
            with collect_warnings():
                if self.function in sk.get_scorer_names():
                    return float(sk.get_scorer(self.function)(answers, scores, truth, **weights))
                function = getattr(sk, self.function, None) or getattr(sk, f"{self.function}_score")
                takes_scores = self.function in (
                    "log_loss",
                    "brier_score_loss",
                    "roc_auc_score",
                    "average_precision_score",
                )
                given = (scores[:, 1] if scores.shape[1] == 2 else scores) if takes_scores else answers.predict(scores)
                return float(function(truth, given, **weights))
        except (ValueError, TypeError) as error:
            raise Dn3idError(f"The metric {self.function} does not fit this task: {error}") from error
