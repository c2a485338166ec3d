"""A run's summary as metrics.json and predictions.csv, and what `run` returns."""

import csv
import io
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

from dn3id.evaluation.combining import Estimate
from dn3id.evaluation.outcome import Predictions
from dn3id.evaluation.summary import Summary
from dn3id.storage import plain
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
        return f"Report: {self.out / 'report.html'}\nMetrics, predictions and model: {self.out}"

    def _repr_html_(self) -> str:
        return f"{self.html}<p>Report: <code>{escape(str(self.out / 'report.html'))}</code></p>"

    def __str__(self) -> str:
        return f"{self.text}\n\n{self.where}"


def _estimate(estimate: Estimate) -> Json:
    leakage = estimate.leakage.as_json() | {"shared": estimate.leakage.shared["any/test"]}
    seeds = {"metrics": estimate.by_seed, "deviations": estimate.seed_deviations}
    plain_fields = (
        "metrics",
        "deviations",
        "interval",
        "chance",
        "majority",
        "median_error",
        "windows",
        "cautions",
        "by_person",
    )
    return (
        {key: getattr(estimate, key) for key in plain_fields}
        | {"people": len(estimate.by_person), "leakage": leakage}
        | ({"seeds": seeds} if len(estimate.by_seed) > 1 else {})
    )


def metrics_json(summary: Summary, methods: str) -> Json:
    """The top level is about the first cell; `comparison` has a row for each cell and condition."""
    first, top = summary.first, _estimate(summary.headline)
    leaky = dict.fromkeys(row.cell.name for row in summary.rows if row.estimate.leakage.is_leaky)
    top["leakage"] |= {"allowed": first.experiment.allow_leakage, "leaky_cells": list(leaky)}
    rows = [
        {
            "cell": row.cell.name,
            "settings": row.cell.settings,
            "condition": row.condition,
            "target": row.cell.target.name,
        }
        | _estimate(row.estimate)
        | {"difference": row.difference and row.difference.model_dump()}
        for row in summary.rows
    ]
    folds = [
        {"cell": cell.name, "fold": fold.fold, "condition": outcome.condition, "seed": seed}
        | {"metrics": outcome.metrics, "sizes": outcome.sizes, "leakage": outcome.leakage.as_json()}
        | {"left_out": outcome.left_out, "details": outcome.details, "notes": fold.notes, "cautions": outcome.cautions}
        for cell, seed, fold, outcome in summary.scored(every_seed=True)
    ]
    about: Json = {"title": first.experiment.title, "target": first.target.name, "simulated": summary.simulated}
    about |= {"cell": first.name, "conditions": first.conditions(headline=True), "methods": methods}
    rest = {"comparison": rows, "folds": folds, "datasets": summary.datasets, "warnings": summary.warnings}
    return plain({"format": FORMAT} | top | about | rest)


def _as_text(value: Any) -> Any:
    """A spreadsheet would run a cell that starts like a formula."""
    return (
        f"'{value}"
        if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
        else value
    )


def predictions_csv(summary: Summary) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    seeded = any(len(cell.by_seed) > 1 for cell in summary.cells)
    writer.writerow([*Predictions.model_fields, "cell", "condition", "fold", *["seed"] * seeded])
    for cell, seed, fold, outcome in summary.scored(every_seed=True):
        rows = zip(*(column for _, column in outcome.predictions), strict=True)
        writer.writerows(
            map(_as_text, (*row, cell.name, outcome.condition, fold.fold, *[seed] * seeded)) for row in rows
        )
    return text.getvalue()
