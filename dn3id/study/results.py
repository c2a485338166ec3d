"""A run's summary as metrics.json, predictions.csv and people.csv, and what `run` returns."""

import csv
import io
from collections.abc import Iterable
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from dn3id.evaluation.combining import Estimate
from dn3id.evaluation.outcome import Outcome, Predictions
from dn3id.evaluation.summary import CellResult, Summary
from dn3id.protocols.trainer import FEW_CLASSES
from dn3id.storage import plain
from dn3id.study import kept_models
from dn3id.study.folder import FORMAT

Json = dict[str, Any]


@dataclass(frozen=True)
class Result:
    """A finished run. `summary` is its metrics.json."""

    out: Path
    summary: Json = field(repr=False)
    text: str = field(repr=False)  # The scores and the verdict, as the terminal shows them.
    html: str = field(repr=False)  # The same, for a notebook.

    @property
    def metrics(self) -> dict[str, float]:
        return self.summary["metrics"]

    @property
    def folds(self) -> list[Json]:
        return self.summary["folds"]

    @property
    def leakage(self) -> Json:
        return self.summary["leakage"]

    @property
    def comparison(self) -> list[Json]:
        return self.summary["comparison"]

    @property
    def where(self) -> str:
        places = f"Report: {self.out / 'report.html'}\nMetrics, predictions and model: {self.out}"
        return f"{places}\n{kept_models.in_words(self.summary)}".rstrip()

    def _repr_html_(self) -> str:
        return f"{self.html}<p>Report: <code>{escape(str(self.out / 'report.html'))}</code></p>"

    def __str__(self) -> str:
        return f"{self.text}\n\n{self.where}"


def _estimate(estimate: Estimate, cell: CellResult) -> Json:
    as_they_are = (
        *("headline", "metrics", "deviations", "interval", "intervals", "chance", "majority", "median_error"),
        *("blind", "permutation", "control", "windows", "cautions", "by_person", "headline_by_person"),
    )
    written = estimate.model_dump(include=set(as_they_are)) | {
        "baseline": estimate.headline.baseline,
        "p_value": estimate.permutation.p_value if estimate.permutation else None,
        "positive": cell.design.positive,
        "people": len(estimate.by_person),
        "leakage": estimate.leakage.as_json() | {"shared": estimate.leakage.shared["any/test"]},
    }
    if len(estimate.by_seed) > 1:
        written["seeds"] = {"metrics": estimate.by_seed, "deviations": estimate.seed_deviations}
    return written


def metrics_json(summary: Summary, methods: str) -> Json:
    """The top level is about the first cell; `comparison` has a row for each cell and condition."""
    first, top = summary.first, _estimate(summary.headline, summary.first)
    top["cautions"] += summary.cautions
    leaky = dict.fromkeys(row.cell.name for row in summary.rows if row.estimate.leakage.is_leaky)
    top["leakage"] |= {"allowed": first.experiment.allow_leakage, "leaky_cells": list(leaky)}
    rows = [
        {
            "cell": row.cell.name,
            "label": row.cell.label,
            "settings": row.cell.settings,
            "condition": row.condition,
            "target": row.cell.target.name,
        }
        | _estimate(row.estimate, row.cell)
        | {"difference": row.difference and row.difference.model_dump()}
        | {"identities": {person: row.cell.identities.get(person, []) for person in row.estimate.by_person}}
        for row in summary.rows
    ]
    folds = [
        {"cell": cell.name, "fold": fold.fold, "condition": outcome.condition, "seed": seed}
        | {"metrics": outcome.metrics, "sizes": outcome.sizes, "leakage": outcome.leakage.as_json()}
        | {"left_out": outcome.left_out, "details": outcome.details, "notes": fold.notes, "cautions": outcome.cautions}
        | {"method": outcome.method}
        for cell, seed, fold, outcome in summary.scored(every_seed=True)
    ]
    about: Json = {"title": first.experiment.title, "target": first.target.name, "simulated": summary.simulated}
    about |= {"cell": first.name, "conditions": first.conditions(headline=True), "methods": methods}
    rest = {"comparison": rows, "folds": folds, "datasets": summary.datasets, "warnings": summary.warnings}
    if summary.benchmark:
        about["benchmark"] = summary.benchmark.as_json()
    rest["models"] = kept_models.listed(summary)
    return plain({"format": FORMAT} | top | about | rest)


def _as_text(value: Any) -> Any:
    """A spreadsheet would run a cell that starts like a formula."""
    return (
        f"'{value}"
        if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
        else value
    )


def _csv(header: list[str], rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(map(_as_text, row) for row in rows)
    return text.getvalue()


def _probabilities(outcome: Outcome) -> dict[str, list[float]]:
    """Empty where the classes are many, or the scores are of another kind, such as cosines."""
    scores = np.array(list(outcome.scores.values()))
    if not 0 < len(scores) <= FEW_CLASSES or scores.min() < 0 or not np.allclose(scores.sum(axis=0), 1, atol=1e-3):
        return {}
    return dict(zip(outcome.scores, scores.round(6).tolist(), strict=True))


def _seed_column(summary: Summary) -> list[str]:
    return ["seed"] if any(len(cell.by_seed) > 1 for cell in summary.cells) else []


def predictions_csv(summary: Summary) -> str:
    scored, seeded = list(summary.scored(every_seed=True)), _seed_column(summary)
    probabilities = [_probabilities(each.outcome) for each in scored]
    classes = list(dict.fromkeys(name for columns in probabilities for name in columns))

    def rows() -> Iterable[Iterable[Any]]:
        for (cell, seed, fold, outcome), columns in zip(scored, probabilities, strict=True):
            count = len(outcome.predictions.true)
            place = [cell.name, outcome.condition, fold.fold, *([seed] if seeded else [])]
            yield from zip(
                *(column for _, column in outcome.predictions),
                *([value] * count for value in place),
                *(columns.get(name, [None] * count) for name in classes),
                strict=True,
            )

    header = [*Predictions.model_fields, "cell", "condition", "fold", *seeded]
    return _csv([*header, *(f"p_{name}" for name in classes)], rows())


def people_csv(summary: Summary) -> str:
    """Empty unless a target belongs to the person."""
    people = [(row, person) for row in summary.rows for person in row.estimate.people]
    if not people:
        return ""
    own, seeded = ["dataset", "thinker", "true", "predicted", "score", "windows"], _seed_column(summary)
    classes = list(dict.fromkeys(name for _, person in people for name in person.scores))
    rows = (
        [
            *(getattr(person, key) for key in own),
            *(row.cell.name, row.condition),
            *([person.seed] if seeded else []),
            *(person.scores.get(name) for name in classes),
        ]
        for row, person in people
    )
    return _csv([*own, "cell", "condition", *seeded, *(f"p_{name}" for name in classes)], rows)
