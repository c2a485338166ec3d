"""Further metrics that an experiment lists, beside those of its target."""

import inspect
from collections.abc import Sequence
from functools import partial
from typing import ClassVar

import numpy as np

from dn3id import plugins
from dn3id.config.types import Spec
from dn3id.errors import Dn3idError
from dn3id.targets.base import Target
from dn3id.targets.named_metrics import MEASURES, Answers, Measure

_ENDINGS_OF_ERRORS = ("_error", "_loss", "_deviance")
_SHARES_OF_VARIANCE = ("r2", "d2_", "explained_variance")  # Within one fold, that is another variance.


class Metric(plugins.Plugin):
    """A metric of your own. Subclass it, override `__call__`, and list it under `experiment.metrics`.

    For tuning, higher must be better. Annotated attributes are its options in YAML.

    Examples
    --------
    >>> import numpy as np, dn3id
    >>> class Confidence(dn3id.Metric):
    ...     def __call__(self, truth, scores):
    ...         return float(scores[np.arange(len(truth)), truth].mean())
    >>> Confidence()(np.array([0, 1]), np.array([[1.0, 0.0], [0.5, 0.5]]))
    0.75
    """

    wants_positive_class_second: ClassVar[bool] = False

    @property
    def name(self) -> str:
        return type(self).__name__

    def __call__(self, truth: np.ndarray, scores: np.ndarray) -> float:
        """`truth` holds places among the columns of `scores` (windows, classes), or values for regression.

        If it also takes `sample_weight`, it is given that wherever windows do not count alike.
        """
        raise NotImplementedError


def _value(metric: Metric, answers: Answers) -> float:
    truth, scores = answers.truth, answers.scores
    assert scores is not None
    if metric.wants_positive_class_second and answers.positive == 0:
        truth, scores = np.where(truth < 0, truth, 1 - truth), scores[:, ::-1]
    if np.ptp(answers.weights) and "sample_weight" in inspect.signature(metric.__call__).parameters:
        return metric(truth, scores, sample_weight=answers.weights / answers.weights.mean())  # type: ignore[call-arg]
    return metric(truth, scores)


def measure_of(spec: Spec) -> Measure:
    """One of dn3id's metrics, one of scikit-learn's or a user's."""
    if isinstance(spec, str) and spec in MEASURES:
        return MEASURES[spec]
    if isinstance(spec, str) and (":" not in spec or spec.startswith("sklearn.metrics:")):
        spec = {"name": "sklearn", "function": spec}
    metric: Metric = plugins.create("metric", spec)
    name = metric.name
    if name in MEASURES:  # So f1 stays the macro one.
        return MEASURES[name]
    return Measure(
        name,
        title=name,
        of_all=partial(_value, metric),
        folds="pooled" if name.startswith(_SHARES_OF_VARIANCE) else "averaged",
        scale="other",
        lower_is_better=name.endswith(_ENDINGS_OF_ERRORS) and not name.startswith("neg_"),
        needs_scores=True,
        balances_classes=True,
        rewards_guessing=True,
    )


def require_finite(scores: np.ndarray) -> None:
    if not np.isfinite(scores).all():
        raise Dn3idError(
            "The model gave scores that are not finite. Lower the learning rate, or check the data with inspect."
        )


def metrics_of(
    truth: np.ndarray, scores: np.ndarray, target: Target, extra: Sequence[Spec] = (), positive: int | None = None
) -> dict[str, float]:
    """Of one fold. `positive` is the place of the positive class, if there are two."""
    require_finite(scores)
    values = target.metrics(truth, scores)
    further = [*extra] if positive is None else ["sensitivity", "specificity", *extra]
    if measures := [measure for measure in map(measure_of, further) if measure.name not in values]:
        answers = Answers.of(truth, scores, positive=positive)
        values |= {measure.name: measure(answers) for measure in measures}
    return values
