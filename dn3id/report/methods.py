"""A methods paragraph for a paper, written from what a run recorded of itself. It is about the first variant."""

from collections.abc import Iterator

from dn3id import plugins
from dn3id.data.views.windows import Windows
from dn3id.errors import counted
from dn3id.evaluation.combining import Estimate
from dn3id.evaluation.summary import CellResult, Summary
from dn3id.evaluation.uncertainty import interval_method
from dn3id.report import tables
from dn3id.report.methods_data import Omissions, about_data, about_omissions
from dn3id.report.methods_model import about_model
from dn3id.report.methods_words import in_words, options_in_words, people
from dn3id.version import __version__


def _selection(cell: CellResult) -> Iterator[str]:
    if selection := cell.experiment.select.model_dump(exclude_defaults=True):
        yield f"Those counts are after a selection of {options_in_words(selection)}."
    if cell.experiment.channels != "eeg":
        yield f"The channels were {in_words(cell.experiment.channels)}."


def _evaluation(cell: CellResult) -> Iterator[str]:
    seeds = f"{'seeds' if len(cell.by_seed) > 1 else 'seed'} {', '.join(map(str, cell.by_seed))}"
    protocol = in_words(plugins.describe(cell.experiment.protocol))
    yield f"It was evaluated by {protocol} in {counted(len(cell.folds), 'fold')}, with {seeds}."
    if left_out := sum(max((outcome.left_out for outcome in fold.outcomes), default=0) for fold in cell.folds):
        yield f"Over all folds, {counted(left_out, 'window')} that overlapped a test window were not fitted on."
    if cell.design.of_person:
        yield "Each person was given the mean of their windows' scores, and counted once."


def _interval_methods(cell: CellResult, estimate: Estimate) -> Iterator[str]:
    names_by_method: dict[str, list[str]] = {}
    for name in dict.fromkeys([estimate.headline.metric, *tables.OF_PEOPLE]):
        if estimate.intervals.get(name):
            names_by_method.setdefault(interval_method(cell.design.measures[name]), []).append(name)
    for method, names in names_by_method.items():
        titles = [tables.OF_PEOPLE.get(name, "the score") for name in names]
        which = f" of {in_words(titles)}" if len(names_by_method) > 1 else ""
        yield f"Intervals{which} are by {method}."


def _result(cell: CellResult, estimate: Estimate) -> Iterator[str]:
    headline, metric = estimate.headline, estimate.headline.metric
    conditions = " and ".join(filter(None, cell.conditions(headline=True)))
    remarks = tables.baseline_remarks(estimate)
    if headline.interval:
        remarks.insert(0, f"95% interval over people {tables.interval_text(headline.interval, metric)}")
    words = [f"{tables.title_of(metric)} was {tables.shown(headline.value, metric)}"]
    if conditions:
        words.append(f"for {conditions}")
    words.append(f"on {counted(estimate.windows, 'test window')} of {people(len(estimate.by_person))}")
    if remarks:
        words.append(f"({'; '.join(remarks)})")
    yield " ".join(words) + "."
    yield tables.beside_headline(cell, estimate)
    yield from _interval_methods(cell, estimate)
    if test := estimate.permutation:
        yield f"A test of {test.permutations:,} permutations of {test.scheme}, gave {tables.p_text(test.p_value)}."


def methods_paragraph(summary: Summary, selected: Windows, omissions: Omissions) -> str:
    first, estimate = summary.first, summary.headline
    sentences = [
        f"The analysis used dn3id {__version__}, with its defaults except as stated.",
        *about_data(selected),
        *_selection(first),
        *about_omissions(omissions),
        *about_model(first),
        *_evaluation(first),
        *_result(first, estimate),
        estimate.leakage.verdict,
        *estimate.cautions,
    ]
    if summary.benchmark:
        sentences.append(
            f"This was one of {counted(len(summary.benchmark.datasets), 'dataset')}, each of which was analysed alone. "
            "Variants were compared person by person, with each person counting once, by Student's t interval."
        )
    elif len(summary.cells) > 1:
        sentences.append(f"This was the first of {len(summary.cells)} experiments in the run.")
    return " ".join(filter(None, [*sentences, *summary.cautions]))
