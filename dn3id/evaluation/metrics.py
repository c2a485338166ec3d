"""Further metrics that an experiment lists, beside those of its target."""

from typing import Any

import numpy as np

from dn3id import plugins
from dn3id.config.types import Spec
from dn3id.errors import Dn3idError
from dn3id.targets.base import Target


class Metric(plugins.Plugin):
    """A further metric. Subclass it and override `__call__`. For tuning, higher must be better."""

    @property
    def name(self) -> str:
        return type(self).__name__

    def __call__(self, truth: np.ndarray, scores: np.ndarray) -> float:
        """`truth` holds places among the columns of `scores` (windows, classes), or values for regression."""
        raise NotImplementedError


def metric_of(spec: Spec) -> Metric:
    if isinstance(spec, str) and (":" not in spec or spec.startswith("sklearn.metrics:")):
        spec = {"name": "sklearn", "function": spec}
    return plugins.create("metric", spec)


def metrics_of(truth: np.ndarray, scores: np.ndarray, target: Target, extra: Any = ()) -> dict[str, float]:
    if not np.isfinite(scores).all():
        raise Dn3idError(
            "The model gave scores that are not finite. Lower the learning rate, or check the data with inspect."
        )
    values = target.metrics(truth, scores)
    further = [metric for metric in map(metric_of, extra) if metric.name not in values]  # f1 stays the macro one.
    return values | {metric.name: metric(truth, scores) for metric in further}
