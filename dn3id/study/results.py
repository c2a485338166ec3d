"""From the folds' results to metrics.json, predictions.csv and a summary for the terminal."""

import csv
import io
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dn3id.data.table.describe import describe
from dn3id.evaluation import leakage
from dn3id.evaluation.metrics import interval_over_people
from dn3id.report.tables import SIMULATED, comparison_table, headline, plain_text
from dn3id.study.cells import Cell
from dn3id.study.folder import FORMAT

Record = dict[str, Any]
_COLUMNS = ("dataset", "thinker", "session", "recording", "onset", "true", "predicted", "score")


@dataclass(frozen=True)
class Result:
    """A finished run. `summary` is its metrics.json."""

    out: Path
    summary: Record

    @property
    def metrics(self) -> dict[str, float]:
        return self.summary["metrics"]

    @property
    def folds(self) -> list[Record]:
        return self.summary["folds"]

    @property
    def leakage(self) -> Record:
        return self.summary["leakage"]

    @property
    def comparison(self) -> list[Record]:
        return self.summary["comparison"]

    def __str__(self) -> str:
        lines = [SIMULATED] * self.summary["simulated"] + [headline(self.summary), self.leakage["verdict"]]
        if len(self.comparison) > 1:
            lines += ["", plain_text(comparison_table(self.summary))]
        return "\n".join(
            [*lines, "", f"Report: {self.out / 'report.html'}", f"Metrics, predictions and model: {self.out}"]
        )


def _combined(outcomes: list[Record]) -> Record:
    """Means and deviations over folds, with an interval over people for the accuracy or the absolute error."""
    values: dict[str, list[float]] = defaultdict(list)
    for outcome in outcomes:
        for name, value in outcome["metrics"].items():
            values[name] += [] if value is None else [value]
    predictions = [outcome["predictions"] for outcome in outcomes]
    true, predicted = (np.concatenate([own[key] for own in predictions]) for key in ("true", "predicted"))
    people = np.array([f"{a}/{b}" for own in predictions for a, b in zip(own["dataset"], own["thinker"], strict=True)])
    weights = np.concatenate([np.full(len(own["true"]), 1 / len(own["true"])) for own in predictions])
    is_value = outcomes[0]["chance"] is None
    commonest = [np.unique(own["true"], return_counts=True)[1].max() / len(own["true"]) for own in predictions]
    return {
        "metrics": {name: np.mean(own) if own else None for name, own in values.items()},
        "deviations": {name: np.std(own, ddof=1) for name, own in values.items() if len(own) > 1},
        "interval": interval_over_people(np.abs(true - predicted) if is_value else true == predicted, people, weights),
        "chance": None if is_value else np.mean([outcome["chance"] for outcome in outcomes]),
        "majority": None if is_value else np.mean(commonest),
        "people": len(set(people)),
        "windows": len(true),
        "leakage": leakage.worst([outcome["leakage"] for outcome in outcomes]),
    }


def summarise(cells: list[Cell], folds: list[list[Record]], warnings: list[str]) -> Record:
    """The top level is about the first cell; `comparison` has a row for each cell and condition."""
    rows, listed = [], []
    for cell, own in zip(cells, folds, strict=True):
        conditions = defaultdict(list)
        for fold in own:
            for outcome in fold["outcomes"]:
                conditions[outcome["condition"]].append(outcome)
                about = {"cell": cell.name, "fold": fold["fold"], "condition": outcome["condition"]}
                listed.append(
                    about
                    | {key: outcome[key] for key in ("metrics", "sizes", "leakage", "details")}
                    | {"notes": fold["notes"]}
                )
        rows += [
            {"cell": cell.name, "settings": cell.settings, "condition": name} | _combined(each)
            for name, each in conditions.items()
        ]
    first = [outcome for fold in folds[0] for outcome in fold["outcomes"]]
    main = [outcome for outcome in first if outcome["headline"]] or first
    top = _combined(main)
    top["leakage"] |= {"allowed": cells[0].experiment.allow_leakage}
    top["leakage"]["leaky_cells"] = list(
        dict.fromkeys(row["cell"] for row in rows if row["leakage"]["level"] == "samples")
    )
    about = {
        "title": cells[0].experiment.title,
        "target": cells[0].experiment.target,
        "simulated": any(cell.simulated for cell in cells),
        "cell": cells[0].name,
        "conditions": list(dict.fromkeys(outcome["condition"] for outcome in main)),
    }
    data = {"datasets": describe(cells[0].data.catalog, cells[0].data.table), "warnings": warnings}
    return {"format": FORMAT} | top | about | {"comparison": rows, "folds": listed} | data


def _as_text(value: Any) -> Any:
    """A spreadsheet would run a cell that starts like a formula."""
    return (
        f"'{value}"
        if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
        else value
    )


def predictions_csv(cells: list[Cell], folds: list[list[Record]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*_COLUMNS, "cell", "condition", "fold"])
    for cell, own in zip(cells, folds, strict=True):
        for fold in own:
            for outcome in fold["outcomes"]:
                rows = zip(*(outcome["predictions"][key] for key in _COLUMNS), strict=True)
                writer.writerows(map(_as_text, (*row, cell.name, outcome["condition"], fold["fold"])) for row in rows)
    return text.getvalue()
