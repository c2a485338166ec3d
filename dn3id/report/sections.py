"""What the report says of the study as a whole: how its variants, datasets and conditions compare."""

from collections.abc import Iterator

from dn3id.evaluation.benchmark import Benchmark
from dn3id.evaluation.summary import Summary
from dn3id.report import benchmark_figures, benchmark_tables, study_figures, tables
from dn3id.report.section import Section, table_of
from dn3id.report.tables import shown

_ABOUT_COMPARISON = (
    "Means, +/- their deviation over folds. A difference is taken person by person, from the first variant under the "
    "same condition; if its interval includes 0, the lead may be noise. The last column is the closest thing that the "
    "test windows share with any that were fitted on."
)


def _paper(summary: Summary) -> Iterator[Section]:
    folds = [fold for fold in summary.scored() if "paper" in fold.outcome.details]
    if not folds:
        return
    accuracies = [["", "Target", "1 vector", "2", "3", "4", "U"]]
    for fold in folds:
        paper = fold.outcome.details["paper"]
        for target in (target for target in ("subject", "session", "task") if target in paper):
            score = shown(paper.get("u"), "u") if target == "subject" else ""
            accuracies.append([fold.name, target, *map(shown, paper[target].values()), score])
    for cell, across in {fold.cell.name: fold.fold.notes["paper"] for fold in folds}.items():
        values = map(shown, across["dataset"].values()) if "dataset" in across else [""] * 4
        accuracies.append(
            [f"{cell}, all datasets".lstrip(", "), "dataset", *values, f"T_U {shown(across.get('t_u'), 'u')}"]
        )
    caption = (
        "Five nearest neighbours in stratified 5-fold, with successive vectors averaged. "
        "These folds mix windows of one "
        "recording, so the figures do not show that a person is recognised in a new one. n/a: too few points."
    )
    yield Section("The T-Vectors paper's protocol", accuracies, caption=caption)
    by_person = [fold.outcome.details["paper"].get("by_person", {}) for fold in folds if fold.cell is summary.first]
    rows = [
        [person, *(shown(scores.get(count, {}).get(person)) for count in "1234")]
        for scores in by_person
        for person in scores.get("1", ())
    ]
    yield Section("The paper's protocol, by person", table_of(["Person", "1 vector", "2", "3", "4"], rows))


def _benchmark(benchmark: Benchmark) -> Iterator[Section]:
    caption = "Each dataset was analysed alone. In brackets are 95% intervals over people."
    yield Section("Scores by dataset", benchmark_tables.by_dataset(benchmark, with_intervals=True), caption=caption)
    rows = [[slot.name, reason] for slot, reason in benchmark.failures.items()]
    yield Section("What could not run", table_of(["", "Reason"], rows))
    caption = (
        "Differences are taken person by person, on the datasets where both variants ran, and each person counts once. "
        "An interval speaks of further people like these, not of further datasets. If it includes 0, the lead may be "
        "noise. Beside each dataset is its number of people."
    )
    yield Section("Over all datasets", benchmark_tables.over_all_datasets(benchmark), caption=caption)
    yield Section("", benchmark_figures.forest(benchmark), "forest")


def of_the_study(summary: Summary) -> Iterator[Section]:
    if summary.benchmark:
        yield from _benchmark(summary.benchmark)
    if len(summary.rows) > 1:
        yield Section("Comparison", tables.comparison_table(summary), caption=_ABOUT_COMPARISON)
        yield Section("", study_figures.comparison(summary), "comparison")
    caption = "A diagonal cell has no transfer: it is tested on another part of its own dataset."
    yield Section("Transfer", study_figures.transfer_matrix(summary), "transfer", caption)
    caption = "Mean and deviation over people, all on the same test trials."
    yield Section("Calibration", study_figures.calibration(summary), "calibration", caption)
    yield Section("Verification and rank", study_figures.det_and_ranks(summary), "det")
    caption = "Channels are spread over the head by position, not chosen by score."
    yield Section("Probe length and channels", study_figures.length_and_channels(summary), "probes", caption)
    yield Section("Channel removal", study_figures.channel_removal(summary), "channel_removal")
    yield from _paper(summary)
    caption = "What the first fold's model did to each window. Each step can be written in YAML."
    yield Section("The model's input", tables.input_table(summary), caption=caption)
