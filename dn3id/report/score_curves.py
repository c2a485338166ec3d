"""What the figures of one variant show, from its table of predictions: ROC curves and each person's score."""

from typing import NamedTuple

import numpy as np

from dn3id.data.views.splitting import members
from dn3id.evaluation.table import Table, mean_of_defined, value_or_nan
from dn3id.targets.named_metrics import MEASURES, Answers, Measure

_MOST_CURVES = 10
_FALSE_ALARMS = np.linspace(0, 1, 401)


class Roc(NamedTuple):
    name: str  # Of the class, which is set against all the others.
    false_alarms: np.ndarray
    hits: np.ndarray
    area: float


def _roc(answers: Answers, place: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The shares of false alarms and of hits, at each threshold from the highest down."""
    assert answers.scores is not None
    is_member = answers.truth == place
    if is_member.all() or not is_member.any():
        return None
    _, rank = np.unique(-answers.scores[:, place], return_inverse=True)
    false_alarms, hits = (
        np.r_[0, np.bincount(rank, answers.weights * side).cumsum()] for side in (~is_member, is_member)
    )
    return false_alarms / false_alarms[-1], hits / hits[-1]


def roc_curves(table: Table) -> list[Roc]:
    """Folds are combined as they are for the AUC, so that a curve's area is the figure that the report gives."""
    if not 2 <= len(table.classes) <= _MOST_CURVES or table.answers.scores is None:
        return []
    measure = MEASURES["person_auc" if table.design.of_person else "auc"]
    if table.is_pooled(measure):
        parts, weights = [table.rows_for(measure, table.answers)[0]], np.ones(1)
    else:
        parts = [table.answers.take(rows)._replace(weights=np.ones(len(rows))) for rows in table.rows_of_folds]
        weights = table.fold_weights
    places = range(len(table.classes)) if table.answers.positive is None else [table.answers.positive]
    curves = []
    for place in places:
        found = {number: curve for number, part in enumerate(parts) if (curve := _roc(part, place))}
        if not found:
            continue
        shares = weights[list(found)]
        area = np.average([np.trapezoid(hits, false_alarms) for false_alarms, hits in found.values()], weights=shares)
        hits = np.average([np.interp(_FALSE_ALARMS, *curve) for curve in found.values()], axis=0, weights=shares)
        curves.append(Roc(table.classes[place], np.r_[0, _FALSE_ALARMS], np.r_[0, hits], float(area)))
    return curves


def scores_by_person(table: Table, measure: Measure) -> dict[str, float]:
    """Of each person's own test windows. Somebody for whom the metric is not defined is left out."""
    scores = {}
    for name, rows in zip(table.people, members(table.person), strict=True):
        parts = [rows] if table.is_pooled(measure) else [rows[fold] for fold in members(table.fold[rows])]
        scores[name] = mean_of_defined([value_or_nan(measure, table.answers.take(part)) for part in parts])
    return {name: score for name, score in scores.items() if np.isfinite(score)}
