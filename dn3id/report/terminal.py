"""A run's summary on one screen: the score, what it shows, the few rows that matter, and what to do next."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from dn3id.errors import counted, listing
from dn3id.evaluation.combining import Estimate
from dn3id.evaluation.summary import Row, Summary
from dn3id.report import benchmark_tables, chosen, tables
from dn3id.report.advice import next_steps

Kind = Literal["plain", "score", "alarm", "caution", "table", "next"]
WIDTH = 100
_MOST_ROWS, _MOST_CAUTIONS = 8, 3
_SHORTEST_NAME = 24


class Paragraph(NamedTuple):
    kind: Kind
    text: str  # A table has its lines. Any other text is wrapped when it is shown.


def _shortened(name: str, width: int) -> str:
    """Names mostly differ at their start or their end."""
    if len(name) <= width:
        return name
    start = (width - 3) // 2
    return f"{name[:start]}...{name[start + 3 - width :]}"


def fitted_text(columns: Sequence[list[str]], optional: Sequence[list[str]] = ()) -> str:
    """A table within the width. Empty columns go, then `optional` ones from the last, and then names are cut."""
    names, *needed = columns
    needed, spare = ([column for column in group if any(column[1:])] for group in (needed, optional))

    def room() -> int:
        return WIDTH - sum(max(map(len, column)) + 2 for column in (*needed, *spare))

    while spare and room() < min(max(map(len, names)), _SHORTEST_NAME):
        spare.pop()
    names = [_shortened(name, max(room(), _SHORTEST_NAME // 2)) for name in names]
    return tables.plain_text([list(line) for line in zip(names, *needed, *spare, strict=True)])


def _merit(row: Row) -> float:
    value = row.estimate.headline.value
    return -float("inf") if value is None else row.cell.design.measure.direction * value


def _rows_that_matter(summary: Summary) -> tuple[list[Row], str]:
    """With a sentence on those that are left out."""
    rows, remark = summary.rows, ""
    if len(rows) > _MOST_ROWS and 1 < len(summary.cells) < len(rows):
        rows, remark = summary.rows_of_cells, "Each row is a variant's headline score."
    if len(rows) > _MOST_ROWS:
        is_one_task = len({(row.cell.target.name, row.cell.design.metric) for row in rows}) == 1
        if is_one_task and len(summary.cells) > 1:
            best = sorted(range(1, len(rows)), key=lambda place: -_merit(rows[place]))[: _MOST_ROWS - 1]
            rows, remark = [rows[place] for place in (0, *sorted(best))], "These are the first row and the best."
        else:
            rows, remark = rows[:_MOST_ROWS], "These are the first rows."
    return rows, f"{remark} The report has all {len(summary.rows)} rows." if remark else ""


def _by_papers_protocol(estimate: Estimate) -> str:
    accuracy = estimate.metrics.get("paper_accuracy")
    return "" if accuracy is None else tables.shown(accuracy)


def _comparison(rows: list[Row]) -> str:
    metrics = [row.cell.design.metric for row in rows]
    estimates = [row.estimate for row in rows]
    is_one_metric = len(set(metrics)) == 1
    scores = []
    for estimate, metric in zip(estimates, metrics, strict=True):
        words = [tables.shown(estimate.headline.value, metric)]
        if not is_one_metric:
            words.append(metric)
        if estimate.leakage.is_leaky:
            words.append("LEAKY")
        scores.append(" ".join(words))
    contrast = [["From the first (95%)", *map(tables.difference_of, rows)]]
    if any(estimate.control for estimate in estimates):
        alone, gains = zip(*map(tables.control_texts, estimates), strict=True)
        contrast = [["No source", *alone], ["Gain (95%)", *gains]]
    sharing = [tables.sharing_text(estimate.leakage.level, is_leaky=False) for estimate in estimates]
    intervals = [tables.interval_text(estimate.headline.interval, estimate.headline.metric) for estimate in estimates]
    needed = [
        ["", *(row.name for row in rows)],
        ["Score", *scores],
        ["No EEG", *(tables.shown(estimate.headline.baseline, estimate.headline.metric) for estimate in estimates)],
        *contrast,
    ]
    optional = [
        ["Both sides share", *(sharing if len(set(sharing)) > 1 else [""] * len(rows))],
        ["Paper's folds", *map(_by_papers_protocol, estimates)],
        ["p", *(f"{estimate.permutation.p_value:.2g}" if estimate.permutation else "" for estimate in estimates)],
        ["Score's 95%", *intervals],
    ]
    return fitted_text(needed, optional)


def _table(summary: Summary) -> list[Paragraph]:
    if summary.benchmark:
        return [Paragraph("table", benchmark_tables.as_text(summary.benchmark))]
    if len(summary.rows) == 1:
        return []
    rows, remark = _rows_that_matter(summary)
    paragraphs = [Paragraph("table", _comparison(rows))]
    if remark:
        paragraphs.append(Paragraph("plain", remark))
    shown = {id(row.cell) for row in rows if row.estimate.leakage.is_leaky}
    if leaky := [row.name for row in summary.rows if row.estimate.leakage.is_leaky and id(row.cell) not in shown]:
        paragraphs.append(Paragraph("alarm", f"Also LEAKY: {listing(leaky, 3)}."))
    return paragraphs


def _cautions(summary: Summary) -> list[Paragraph]:
    texts = [*tables.row_cautions(summary), *tables.row_notes(summary)]
    paragraphs = [Paragraph("caution", f"Caution: {text}") for text in texts[:_MOST_CAUTIONS]]
    if len(texts) > _MOST_CAUTIONS:
        rest = counted(len(texts) - _MOST_CAUTIONS, "more caution")
        paragraphs.append(Paragraph("caution", f"The report has {rest}."))
    return paragraphs


def paragraphs_of(summary: Summary) -> list[Paragraph]:
    leakage, gap = summary.headline.leakage, Paragraph("plain", "")
    paragraphs = [Paragraph("caution", tables.SIMULATED)] if summary.simulated else []
    paragraphs += [
        Paragraph("score", tables.headline(summary)),
        Paragraph("alarm" if leakage.is_leaky else "plain", leakage.verdict),
    ]
    if choices := chosen.sentence(summary.first):
        paragraphs.append(Paragraph("plain", choices))
    paragraphs += _cautions(summary)
    if table := _table(summary):
        paragraphs += [gap, *table, *(Paragraph("plain", text) for text in summary.cautions)]
    if steps := next_steps(summary):
        paragraphs += [gap, *(Paragraph("next", f"Next: {text}") for text in steps)]
    return paragraphs


def as_text(paragraphs: Sequence[Paragraph]) -> str:
    return "\n".join(paragraph.text for paragraph in paragraphs)
