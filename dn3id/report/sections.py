"""What the report says, section by section."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from dn3id.errors import listing
from dn3id.evaluation.summary import CellResult, Summary
from dn3id.evaluation.verdict import LEVELS
from dn3id.report import prediction_figures, study_figures, tables
from dn3id.report.drawing import Picture
from dn3id.report.tables import Table, shown, title_of

_MOST_FOLD_ROWS = 300
# A heading, the name of its figure's file if it has one, a caption, and the figure or table.
Item = tuple[str, str, str, Figure | Picture | Table | None]


def _predictions(cell: CellResult) -> pd.DataFrame:
    conditions = cell.conditions(headline=True)
    outcomes = [outcome for fold in cell.folds for outcome in fold.outcomes if outcome.condition in conditions]
    frame = pd.concat([pd.DataFrame(dict(each.predictions)) for each in outcomes], ignore_index=True)
    several = frame["dataset"].nunique() > 1
    return frame.assign(
        right=frame["true"] == frame["predicted"],
        person=frame["dataset"] + "/" + frame["thinker"] if several else frame["thinker"],
    )


def _paper(summary: Summary) -> Iterator[Item]:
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
    yield "The T-Vectors paper's protocol", "", caption, accuracies
    own = [fold.outcome.details["paper"].get("by_person", {}) for fold in folds if fold.cell is summary.first]
    rows = [
        [person, *(shown(each.get(count, {}).get(person)) for count in "1234")]
        for each in own
        for person in each.get("1", ())
    ]
    yield ("The paper's protocol, by person", "", "", [["Person", "1 vector", "2", "3", "4"], *rows] if rows else None)


def results(summary: Summary) -> Iterator[Item]:
    first, estimate, folds = summary.first, summary.headline, summary.first.folds
    if len(summary.rows) > 1:
        yield (
            "Comparison",
            "",
            (
                "Means, +/- their deviation over folds. A difference is taken person by person, from the first "
                "variant under the same condition; if its interval includes 0, the lead may be noise. The last "
                "column is the closest thing that the test windows share with any that were fitted on."
            ),
            tables.comparison_table(summary),
        )
        yield "", "comparison", "", study_figures.comparison(summary)
    yield (
        "Transfer",
        "transfer",
        "A diagonal cell has no transfer: it is tested on another part of its own dataset.",
        study_figures.transfer_matrix(summary),
    )
    yield (
        "Calibration",
        "calibration",
        "Mean and deviation over people, all on the same test trials.",
        study_figures.calibration(summary),
    )
    yield "Verification and rank", "det", "", study_figures.det_and_ranks(summary)
    yield (
        "Probe length and channels",
        "probes",
        "Channels are spread over the head by position, not chosen by score.",
        study_figures.length_and_channels(summary),
    )
    yield "Channel removal", "channel_removal", "", study_figures.channel_removal(summary)
    yield from _paper(summary)

    about = f"From here on, the figures are of {first.name}." if first.name else ""
    metrics = [
        [title_of(name), shown(value, name), shown(estimate.deviations.get(name), name)]
        for name, value in estimate.metrics.items()
    ]
    yield "Metrics", "", about, [["Metric", "Mean", "Deviation over folds"], *metrics]
    yield (
        "Learning curves",
        "learning",
        "One line a fold.",
        prediction_figures.learning_curves([fold.history for fold in folds]),
    )
    predictions = _predictions(first)
    if estimate.chance is None:
        yield "Predictions", "predictions", "", prediction_figures.predicted_against_true(predictions)
    else:
        yield "Confusion matrix", "confusion", "", prediction_figures.confusion_matrix(predictions)
        by_person = predictions.groupby("person")["right"].mean()
        yield (
            "Accuracy by person",
            "by_person",
            "",
            prediction_figures.accuracy_by_person(by_person, estimate.chance),
        )
        yield (
            "Confidence",
            "confidence",
            "A probability, or for enrolled people a cosine.",
            prediction_figures.confidence(predictions),
        )
        pairs = predictions[~predictions["right"]].groupby(["true", "predicted"]).size().nlargest(10)
        rows = [[*pair, str(count)] for pair, count in pairs.items()]
        yield "Most confused pairs", "", "", [["True", "Predicted", "Windows"], *rows] if rows else None
    pictures = folds[0].pictures
    ratio = shown((pictures.get("tsne") or {}).get("separation"), "ratio")
    caption = f"Of the first fold's model. Distance between people over spread within them, in this map: {ratio}."
    yield "t-SNE", "tsne", caption, prediction_figures.tsne(pictures.get("tsne"))
    yield (
        "Feature maps",
        "feature_maps",
        "The first convolutions, for one test window.",
        prediction_figures.feature_maps(pictures.get("feature_maps")),
    )
    tuned = [
        [fold.fold, listing((f"{k} = {v}" for k, v in fold.notes["tuning"]["best"].items()), 30)]
        for fold in folds
        if "tuning" in fold.notes
    ]
    yield "Tuning", "", "Chosen on validation data.", [["Fold", "Best values"], *tuned] if tuned else None


def data_summary(summary: Summary, pictures: dict[str, Picture]) -> Iterator[Item]:
    keys = ("thinkers", "sessions", "recordings", "windows", "sfreq", "samples")
    rows = [
        [
            name + " (simulated)" * own["simulated"],
            *(f"{own[key]:,g}" if key == "sfreq" else f"{own[key]:,}" for key in keys),
            str(len(own["skipped"])),
            listing((f"{a}: {b}" for a, b in own["classes"].items()), 6),
        ]
        for name, own in summary.datasets.items()
    ]
    yield (
        "Data",
        "",
        "",
        [["Dataset", "People", "Sessions", "Recordings", "Windows", "Hz", "Samples", "Skipped", "Classes"], *rows],
    )
    yield "Signals", "signals", "", pictures["signals"]
    yield "Spectrograms", "spectrograms", "Means over channels and a few windows.", pictures["spectrograms"]
    yield "Band spectra", "spectra", "", pictures["spectra"]
    levels = LEVELS[:-1]
    rows = [
        [fold.name, fold.fold.fold, pair, *(f"{counts[level]:,}" for level in levels)]
        for fold in summary.scored()
        if fold.cell is summary.first
        for pair, counts in fold.outcome.leakage.shared.items()
    ]
    caption = (
        "How many of each thing two sides share; under samples, the windows that overlap. "
        "metrics.json has every fold of every cell."
    )
    yield "Leakage check", "", caption, [["", "Fold", "Between", *levels], *rows[:_MOST_FOLD_ROWS]]
