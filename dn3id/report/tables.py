"""The words and tables that the terminal and the HTML report share."""

from dn3id.errors import listing
from dn3id.evaluation.combining import Difference, Estimate
from dn3id.evaluation.summary import Row, Summary
from dn3id.report.advice import next_steps

Table = list[list[str]]  # The first row is the header.
SIMULATED = "SIMULATED DATA: these figures show that the software works, and nothing about real EEG."
DIFFERENCE = "Difference from the first (95%)"
NAMES = {
    "accuracy": "Accuracy",
    "rank1": "Rank-1",
    "eer": "Equal error rate",
    "eer_strangers": "Equal error rate against strangers",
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
_MOST_CAUTIONS = 3
_SHARING = {"sessions": "sitting", "thinkers": "people", "datasets": "dataset"}


def title_of(metric: str) -> str:
    return NAMES.get(metric) or _PLAIN_NUMBERS.get(metric, metric)


def shown(value: float | None, metric: str = "accuracy") -> str:
    return "n/a" if value is None else f"{100 * value:.1f}%" if metric in NAMES else f"{value:.3f}"


def interval_text(ends: tuple[float, float] | None, metric: str) -> str:
    return " to ".join(shown(end, metric) for end in ends) if ends else "n/a"


def _signed(value: float, metric: str) -> str:
    return f"{100 * value:+.1f}" if metric in NAMES else f"{value:+.3f}"


def _spread(deviation: float, metric: str) -> str:
    return shown(deviation, metric).rstrip("%")


def headline(summary: Summary) -> str:
    estimate, first = summary.headline, summary.first
    metric, values, conditions = first.target.main_metric, estimate.metrics, first.conditions(headline=True)
    named = "mean of " * (len(conditions) > 1) + listing(conditions, 3) if any(conditions) else ""
    about = ", ".join(filter(None, [first.name, named]))
    name = title_of("rank1" if "rank1" in values else metric)
    text = f"{about + ': ' if about else ''}{name} {shown(values[metric], metric)}"
    interval = interval_text(estimate.interval, metric)
    remarks = [f"95% interval over people {interval}" if estimate.interval else "no interval, as one person was tested"]
    if metric in estimate.seed_deviations:
        remarks.append(
            f"deviation over {len(estimate.by_seed)} seeds {_spread(estimate.seed_deviations[metric], metric)}"
        )
    if estimate.chance is not None:
        remarks.append(f"chance {shown(estimate.chance)}")
        if estimate.majority and estimate.majority > 1.2 * estimate.chance:
            remarks.append(f"always naming the commonest class {shown(estimate.majority)}")
    if estimate.median_error is not None:
        remarks.append(f"always giving the median {shown(estimate.median_error, metric)}")
    text += f" ({'; '.join(remarks)})"
    if values.get("eer") is not None:
        text += f", equal error rate {shown(values['eer'])}"
    if values.get("eer_strangers") is not None:
        text += f" among the enrolled and {shown(values['eer_strangers'])} against strangers"
    people = len(estimate.by_person)
    return f"{text}, on {estimate.windows:,} windows of {people} {'person' if people == 1 else 'people'}."


def cautions(summary: Summary) -> list[str]:
    """What is wrong with the fits, each under the name of its row."""
    named = len(summary.rows) > 1
    texts = []
    for row in summary.rows:
        own = row.estimate.cautions
        own = own[:_MOST_CAUTIONS] + [f"metrics.json has {len(own) - _MOST_CAUTIONS} more."] * (
            len(own) > _MOST_CAUTIONS
        )
        texts += [f"{row.name}: " * named + text for text in own]
    return texts


def _figure(estimate: Estimate, metric: str) -> str:
    deviation = estimate.deviations.get(metric)
    return shown(estimate.metrics.get(metric), metric) + (
        "" if deviation is None else f" +/- {_spread(deviation, metric)}"
    )


def difference_text(difference: Difference | None, metric: str, people: int) -> str:
    """`people` is how many the row tested. If fewer were in both rows, that is said."""
    if difference is None:
        return ""
    ends = difference.interval
    within = f" ({_signed(ends[0], metric)} to {_signed(ends[1], metric)})" if ends else ""
    return (
        _signed(difference.mean, metric) + within + f", on {difference.people} of them" * (difference.people < people)
    )


def sharing_text(level: str, *, is_leaky: bool) -> str:
    return _SHARING.get(level, level) + " (LEAKY)" * is_leaky


def _over_seeds(row: Row) -> str:
    deviation = row.estimate.seed_deviations.get(metric := row.cell.target.main_metric)
    return "" if deviation is None else f"+/- {_spread(deviation, metric)}"


def comparison_table(summary: Summary) -> Table:
    rows = summary.rows
    wanted = [*(row.cell.target.main_metric for row in rows), *summary.first.target.compared_metrics]
    metrics = [name for name in dict.fromkeys(wanted) if any(name in row.estimate.metrics for row in rows)]
    figures = [[title_of(name), *(_figure(row.estimate, name) for row in rows)] for name in metrics]
    mains = len({row.cell.target.main_metric for row in rows})
    leakages = [row.estimate.leakage for row in rows]
    columns = [
        ["", *(row.name for row in rows)],
        *figures[:mains],
        ["95% over people", *(interval_text(row.estimate.interval, row.cell.target.main_metric) for row in rows)],
        ["Over seeds", *map(_over_seeds, rows)],
        [
            DIFFERENCE,
            *(
                difference_text(row.difference, row.cell.target.main_metric, len(row.estimate.by_person))
                for row in rows
            ),
        ],
        *figures[mains:],
        ["Chance", *(shown(row.estimate.chance) for row in rows)],
        ["Test shares", *(sharing_text(own.level, is_leaky=own.is_leaky) for own in leakages)],
    ]
    return [list(line) for line in zip(*(column for column in columns if any(column[1:])), strict=True)]


def terminal_text(summary: Summary) -> str:
    lines = [SIMULATED] * summary.simulated + [headline(summary), summary.headline.leakage.verdict]
    lines += [f"Caution: {text}" for text in cautions(summary)]
    if len(summary.rows) > 1:
        lines += ["", plain_text(comparison_table(summary)), *row_notes(summary)]
    steps = [f"Next: {text}" for text in next_steps(summary)]
    return "\n".join(lines + [""] * bool(steps) + steps)


def row_notes(summary: Summary) -> list[str]:
    """What the verdicts of other rows add to the headline's."""
    rows: dict[str, list[str]] = {}
    for row in summary.rows:
        for note in (note for note in row.estimate.leakage.notes if note not in summary.headline.leakage.notes):
            rows.setdefault(note, []).append(row.name)
    return [f"{listing(names, 4)}: {note}" for note, names in rows.items()]


def plain_text(table: Table) -> str:
    widths = [max(len(row[column]) for row in table) for column in range(len(table[0]))]
    return "\n".join(
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in table
    )
