"""The words and tables that the terminal summary and the HTML report share. They read metrics.json's form."""

from typing import Any

from dn3id.errors import listing

Record = dict[str, Any]
Table = list[list[str]]  # The first row is the header.
SIMULATED = "SIMULATED DATA: these figures show that the software works, and nothing about real EEG."
NAMES = {
    "accuracy": "Accuracy",
    "rank1": "Rank-1",
    "eer": "Equal error rate",
    "frr_at_1_far": "False rejects at 1% false accepts",
    "open_set": "Open-set identification at 1% false accepts",
    "paper_accuracy": "Paper's 5-fold (mixes recordings)",
    "precision": "Precision (macro)",
    "recall": "Recall (macro)",
    "f1": "F1 (macro)",
    "f1_weighted": "F1 (weighted)",
    "top3": "Top-3",
    "top5": "Top-5",
    "top10": "Top-10",
}
_PLAIN_NUMBERS = {
    "mcc": "MCC",
    "auc": "AUC",
    "mae": "Mean absolute error",
    "mse": "Mean squared error",
    "r2": "R squared",
}
_SHARING = {"samples": "samples (LEAKY)", "thinkers": "people", "datasets": "dataset"}


def title_of(metric: str) -> str:
    return NAMES.get(metric) or _PLAIN_NUMBERS.get(metric, metric)


def shown(value: float | None, metric: str = "accuracy") -> str:
    return "n/a" if value is None else f"{100 * value:.1f}%" if metric in NAMES else f"{value:.3f}"


def main_metric(summary: Record) -> str:
    return "mae" if summary["target"] == "value" else "accuracy"


def row_name(row: Record) -> str:
    return ", ".join(filter(None, [row["cell"], row["condition"]]))


def _interval(row: Record, metric: str) -> str:
    return " to ".join(shown(end, metric) for end in row["interval"]) if row["interval"] else "n/a"


def headline(summary: Record) -> str:
    metric, values = main_metric(summary), summary["metrics"]
    conditions = "mean of " * (len(summary["conditions"]) > 1) + listing(summary["conditions"], 3)
    about = ", ".join(filter(None, [summary["cell"], conditions if any(summary["conditions"]) else ""]))
    name = title_of("rank1" if "rank1" in values else metric)
    parts = [f"{about + ': ' if about else ''}{name} {shown(values[metric], metric)}"]
    remarks = [f"95% interval over people {_interval(summary, metric)}"] if summary["interval"] else []
    if summary["chance"] is not None:
        remarks.append(f"chance {shown(summary['chance'])}")
        if summary["majority"] > 1.2 * summary["chance"]:
            remarks.append(f"always naming the commonest class {shown(summary['majority'])}")
    parts += [f" ({'; '.join(remarks)})"] * bool(remarks)
    parts += [f", equal error rate {shown(values['eer'])}"] if "eer" in values else []
    return "".join(parts) + f", on {summary['windows']:,} windows of {summary['people']} people."


def comparison_table(summary: Record) -> Table:
    rows, first = summary["comparison"], main_metric(summary)
    wanted = {"thinker": ("eer", "paper_accuracy"), "event": ("f1", "mcc", "auc"), "value": ("mse", "r2")}[
        summary["target"]
    ]
    metrics = [first, *(name for name in wanted if any(name in row["metrics"] for row in rows))]

    def cell(row: Record, metric: str) -> str:
        deviation = row["deviations"].get(metric)
        return shown(row["metrics"].get(metric), metric) + (
            f" +/- {shown(deviation, metric).rstrip('%')}" if deviation is not None else ""
        )

    table = [["", *map(title_of, metrics), f"{title_of(first)}, 95% over people", "Chance", "Test shares"]]
    for row in rows:
        level = row["leakage"]["level"]
        table.append(
            [
                row_name(row),
                *(cell(row, name) for name in metrics),
                _interval(row, first),
                shown(row["chance"]),
                _SHARING.get(level, level),
            ]
        )
    return table


def plain_text(table: Table) -> str:
    widths = [max(len(row[column]) for row in table) for column in range(len(table[0]))]
    return "\n".join(
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in table
    )
