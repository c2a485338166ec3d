"""The words and tables that the terminal and the HTML report share."""

from collections.abc import Iterator

from dn3id.errors import listing
from dn3id.evaluation.baselines import KNOWLEDGE
from dn3id.evaluation.combining import Estimate, Headline
from dn3id.evaluation.pairing import Difference
from dn3id.evaluation.summary import CellResult, Row, Summary
from dn3id.report.methods_words import options_in_words, people
from dn3id.targets.groups import WORDS
from dn3id.targets.named_metrics import MEASURES, Measure

Table = list[list[str]]  # The first row is the header.
SIMULATED = "SIMULATED DATA: these figures show that the software works, and nothing about real EEG."
BASELINE = "With no EEG"
DIFFERENCE = "Difference from the first (95%)"
_MOST_CAUTIONS = 3
OF_PEOPLE = {
    "person_sensitivity": "sensitivity",
    "person_specificity": "specificity",
    "person_auc": "AUC",
    "person_r2": "R squared",
}
_SHARING = {"sessions": "sitting", "thinkers": "people", "datasets": "dataset"}


def _measure(metric: str) -> Measure:
    return MEASURES.get(metric) or Measure(metric, title=metric, scale="other")


def title_of(metric: str) -> str:
    return _measure(metric).title


def in_percent(metric: str) -> bool:
    return _measure(metric).in_percent


def shown(value: float | None, metric: str = "accuracy") -> str:
    return "n/a" if value is None else _measure(metric).shown(value)


def interval_text(ends: tuple[float, float] | None, metric: str) -> str:
    return " to ".join(shown(end, metric) for end in ends) if ends else "n/a"


def _signed(value: float, metric: str) -> str:
    return f"{100 * value:+.1f}" if in_percent(metric) else f"{value:+.3f}"


def _spread(deviation: float, metric: str) -> str:
    return shown(deviation, metric).rstrip("%")


def baseline_remarks(estimate: Estimate) -> list[str]:
    """What the headline metric would be with no EEG."""
    blind, metric = estimate.blind, estimate.headline.metric
    if blind is None:
        return []
    if blind.knowing:
        return [f"knowing only {KNOWLEDGE[blind.knowing]} would score {shown(blind.value, metric)}"]
    if blind.is_by_lot:
        return [f"guessing at random {shown(blind.value, metric)}"]
    constant, kind = shown(blind.constant, metric), metric.removeprefix("person_")
    if kind in ("accuracy", "rank1") and constant != shown(estimate.chance):
        return [f"always naming the commonest class {constant}"]
    if kind in ("accuracy", "rank1", "balanced_accuracy", "recall", "auc"):
        return [f"chance {constant}"]
    return [f"always giving {'the median' if kind == 'mae' else 'one answer'} {constant}"]


def p_text(p_value: float) -> str:
    return f"p = {p_value:.2g}"


def beside_headline(cell: CellResult, estimate: Estimate) -> str:
    """The figures that a study of people reports, the positive class where it matters, and a transfer's control."""
    design, figures = cell.design, []
    for name, title in OF_PEOPLE.items():
        if estimate.metrics.get(name) is not None and name != design.metric:
            ends = interval_text(estimate.intervals.get(name), name)
            figures.append(f"{title} {shown(estimate.metrics[name], name)} ({ends})")
    sentences = [f"By person, with 95% intervals: {', '.join(figures)}."] if figures else []
    if design.positive and (design.further or design.metric != "accuracy"):
        sentences.append(f"The positive class is {design.positive}.")
    alone, gain = control_texts(estimate)
    if gain:
        sentences.append(f"With no source, the same target data give {alone}. Gain from the source: {gain}.")
    return " ".join(sentences)


def _subject(cell: CellResult) -> str:
    """Which variant and conditions the headline is of."""
    conditions = cell.conditions(headline=True)
    named = listing(conditions, 3) if any(conditions) else ""
    if len(conditions) > 1:
        named = f"mean of {named}"
    return ", ".join(filter(None, [cell.label, named]))


def _remarks(estimate: Estimate) -> Iterator[str]:
    metric = estimate.headline.metric
    if estimate.headline.interval:
        yield f"95% interval over people {interval_text(estimate.headline.interval, metric)}"
    elif len(estimate.by_person) == 1:
        yield "no interval, as one person was tested"
    else:
        yield "no interval, as too few people were tested"
    if metric in estimate.seed_deviations:
        yield f"deviation over {len(estimate.by_seed)} seeds {_spread(estimate.seed_deviations[metric], metric)}"
    yield from baseline_remarks(estimate)
    if test := estimate.permutation:
        yield f"{p_text(test.p_value)} by {test.permutations:,} permutations"


def headline(summary: Summary) -> str:
    estimate, first = summary.headline, summary.first
    metric, values = estimate.headline.metric, estimate.metrics
    name = title_of("rank1" if "rank1" in values and metric == "accuracy" else metric)
    text = f"{name} {shown(values[metric], metric)} ({'; '.join(_remarks(estimate))})"
    if subject := _subject(first):
        text = f"{subject}: {text}"
    if values.get("eer") is not None and metric != "eer":
        text += f", equal error rate {shown(values['eer'])}"
        if values.get("eer_strangers") is not None:
            text += f" among the enrolled and {shown(values['eer_strangers'])} against strangers"
    text += f", on {estimate.windows:,} windows of {people(len(estimate.by_person))}."
    return f"{text} {beside_headline(first, estimate)}".rstrip()


def _under_names(rows_by_text: dict[str, list[Row]], summary: Summary) -> list[str]:
    """A text that concerns every row needs no names."""
    return [
        text if len(rows) == len(summary.rows) else f"{listing((row.name for row in rows), 3)}: {text}"
        for text, rows in rows_by_text.items()
    ]


def row_cautions(summary: Summary) -> list[str]:
    """What is wrong with the scores and the fits. Each is said once, under the names of its rows."""
    rows: dict[str, list[Row]] = {}
    for row in summary.rows:
        texts = row.estimate.cautions
        if len(texts) > _MOST_CAUTIONS:
            texts = [*texts[:_MOST_CAUTIONS], f"metrics.json has {len(texts) - _MOST_CAUTIONS} more."]
        for text in texts:
            rows.setdefault(text, []).append(row)
    return _under_names(rows, summary)


def cautions(summary: Summary) -> list[str]:
    return row_cautions(summary) + summary.cautions


def _figure(estimate: Estimate, metric: str) -> str:
    deviation = estimate.deviations.get(metric)
    return shown(estimate.metrics.get(metric), metric) + (
        "" if deviation is None else f" +/- {_spread(deviation, metric)}"
    )


def difference_text(difference: Difference | None, metric: str, tested: int) -> str:
    """`tested` is how many people the row tested. If fewer were in both rows, that is said."""
    if difference is None:
        return ""
    ends = difference.interval
    within = f" ({_signed(ends[0], metric)} to {_signed(ends[1], metric)})" if ends else ""
    fewer = f", on {difference.people} of them" if difference.people < tested else ""
    return f"{_signed(difference.mean, metric)}{within}{fewer}"


def difference_of(row: Row) -> str:
    return difference_text(row.difference, row.cell.design.metric, len(row.estimate.by_person))


def control_texts(estimate: Estimate) -> tuple[str, str]:
    """A transfer's score with no source, and its paired gain from the source. Other estimates have neither."""
    if (control := estimate.control) is None:
        return "", ""
    metric = estimate.headline.metric
    return shown(control.value, metric), difference_text(control.gain, metric, len(estimate.by_person))


def sharing_text(level: str, *, is_leaky: bool) -> str:
    shared = _SHARING.get(level, level)
    return f"{shared} (LEAKY)" if is_leaky else shared


def baseline_text(headline: Headline, knowing: str | None) -> str:
    return shown(headline.baseline, headline.metric) + (f" (by {WORDS.get(knowing, knowing)})" if knowing else "")


def _over_seeds(row: Row) -> str:
    deviation = row.estimate.seed_deviations.get(metric := row.cell.design.metric)
    return "" if deviation is None else f"+/- {_spread(deviation, metric)}"


def comparison_table(summary: Summary) -> Table:
    rows = summary.rows
    wanted = [*(row.cell.design.metric for row in rows), *summary.first.target.compared_metrics]
    metrics = [name for name in dict.fromkeys(wanted) if any(name in row.estimate.metrics for row in rows)]
    figures = [[title_of(name), *(_figure(row.estimate, name) for row in rows)] for name in metrics]
    mains = len({row.cell.design.metric for row in rows})
    leakages = [row.estimate.leakage for row in rows]
    columns = [
        ["", *(row.name for row in rows)],
        *figures[:mains],
        ["95% over people", *(interval_text(row.estimate.headline.interval, row.cell.design.metric) for row in rows)],
        ["Over seeds", *map(_over_seeds, rows)],
        ["With no source", *(control_texts(row.estimate)[0] for row in rows)],
        ["Gain from the source (95%)", *(control_texts(row.estimate)[1] for row in rows)],
        [DIFFERENCE, *map(difference_of, rows)],
        *figures[mains:],
        [BASELINE, *(baseline_text(row.estimate.headline, row.estimate.knowing) for row in rows)],
        ["p", *(f"{row.estimate.permutation.p_value:.2g}" if row.estimate.permutation else "" for row in rows)],
        ["Both sides share", *(sharing_text(own.level, is_leaky=own.is_leaky) for own in leakages)],
    ]
    return [list(line) for line in zip(*(column for column in columns if any(column[1:])), strict=True)]


def input_table(summary: Summary) -> Table | None:
    """What the first fold's model did to each window, as steps that could be written in YAML."""
    steps = summary.first.folds[0].outcomes[0].method.get("input") if summary.first.folds[0].outcomes else None
    if not steps:
        return None
    options = [options_in_words({key: value for key, value in step.items() if key != "name"}) for step in steps]
    return [["Step", "Options"], *([step["name"], text] for step, text in zip(steps, options, strict=True))]


def row_notes(summary: Summary) -> list[str]:
    """What the verdicts of other rows add to the headline's."""
    rows: dict[str, list[Row]] = {}
    for row in summary.rows:
        for note in row.estimate.leakage.notes:
            if note not in summary.headline.leakage.notes:
                rows.setdefault(note, []).append(row)
    return _under_names(rows, summary)


def plain_text(table: Table) -> str:
    widths = [max(len(row[column]) for row in table) for column in range(len(table[0]))]
    return "\n".join(
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in table
    )
