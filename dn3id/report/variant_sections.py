"""What the report says of one variant."""

from collections.abc import Iterator

import pandas as pd

from dn3id.errors import listing
from dn3id.evaluation.combining import Estimate
from dn3id.evaluation.summary import CellResult
from dn3id.evaluation.table import Table
from dn3id.report import chosen, prediction_figures, score_curves, tables
from dn3id.report.section import Section, table_of
from dn3id.report.tables import shown, title_of
from dn3id.targets.named_metrics import MEASURES

_SHOWN_BY_PERSON = ("accuracy", "balanced_accuracy", "auc")
_FEWEST_CLASSES_FOR_PAIRS = 9  # With fewer, the confusion matrix has its figures written in it.
_MOST_PEOPLE_LISTED = 500


def _metrics(estimate: Estimate) -> Section:
    names = sorted(estimate.metrics, key=lambda name: name != estimate.headline.metric)
    columns = [
        ["Metric", *map(title_of, names)],
        ["Value", *(shown(estimate.metrics[name], name) for name in names)],
        ["95% interval", *(_interval(estimate, name) for name in names)],
        ["Deviation over folds", *(_deviation(estimate, name) for name in names)],
    ]
    filled = [column for column in columns if any(column[1:])]
    return Section("Metrics", [list(row) for row in zip(*filled, strict=True)])


def _interval(estimate: Estimate, metric: str) -> str:
    ends = estimate.intervals.get(metric)
    return tables.interval_text(ends, metric) if ends else ""


def _deviation(estimate: Estimate, metric: str) -> str:
    return shown(estimate.deviations[metric], metric) if metric in estimate.deviations else ""


def _choices_of_auto(cell: CellResult) -> Section:
    records = chosen.records_of(cell)
    rows = [
        [method.name, f"{method.share:.0%}", f"{method.folds} of {len(records)}", f"{method.skill:.3f}", method.steps]
        for method in chosen.methods_of(records)
    ]
    skill = "Correlation" if cell.target.is_continuous else "AUC"
    caption = (
        f"{chosen.sentence(cell)} Each method was scored on held-out parts of the training windows. "
        "To run one alone, give its steps to model: pipeline."
    )
    header = ["Method", "Mean weight", "Folds that use it", f"{skill} in training", "Steps"]
    return Section("What auto chose", table_of(header, rows), caption=caption)


def _roc(cell: CellResult, table: Table) -> Section:
    curves = [] if cell.target.names_people else score_curves.roc_curves(table)
    if cell.design.of_person:
        caption = "Each person counts once, with the mean score of their windows."
    elif table.is_pooled(MEASURES["auc"]):
        caption = "Of all test windows together."
    else:
        caption = "The mean of the folds' curves."
    if len(curves) > 1:
        caption += " Each class is set against all the others."
    return Section("ROC curve", prediction_figures.roc(curves), "roc", caption)


def _of_people(cell: CellResult, estimate: Estimate) -> Iterator[Section]:
    """Where the target belongs to the person."""
    seed = next(iter(cell.by_seed))
    people = [person for person in estimate.people if person.seed == seed]
    frame = pd.DataFrame([person.model_dump() for person in people])
    if cell.target.is_continuous:
        yield Section(
            "Each person's score", prediction_figures.predicted_against_true(frame), "people", "One dot a person."
        )
        return
    figure = prediction_figures.scores_of_people(people, cell.design.positive)
    yield Section("Each person's score", figure, "people", "One dot a person. people.csv has them all.")
    yield Section("Confusion matrix", prediction_figures.confusion_matrix(frame, "people"), "confusion")
    wrong = [
        [f"{person.dataset}/{person.thinker}", person.true, person.predicted, f"{person.scores[person.predicted]:.2f}"]
        for person in people
        if person.true != person.predicted
    ]
    header = ["Person", "True", "Predicted", "Score of the predicted class"]
    yield Section("People who were classed wrongly", table_of(header, wrong[:_MOST_PEOPLE_LISTED]))


def _by_person(cell: CellResult, estimate: Estimate, table: Table) -> Section:
    metric, baseline = estimate.headline.metric, estimate.blind.constant if estimate.blind else None
    if metric not in _SHOWN_BY_PERSON or cell.target.names_people:
        metric, baseline = cell.target.main_metric, estimate.chance
    scores = score_curves.scores_by_person(table, MEASURES[metric])
    if len(set(table.column("dataset"))) == 1:
        scores = {name.removeprefix(f"{table.column('dataset')[0]}/"): score for name, score in scores.items()}
    figure = prediction_figures.scores_by_person(scores, MEASURES[metric], baseline)
    return Section(f"{title_of(metric)} by person", figure, "by_person")


def _of_windows(cell: CellResult, estimate: Estimate, table: Table, *, in_full: bool) -> Iterator[Section]:
    frame = pd.DataFrame({key: table.column(key) for key in ("true", "predicted", "score")})
    if cell.target.is_continuous:
        yield Section("Predictions", prediction_figures.predicted_against_true(frame), "predictions")
    else:
        yield Section("Confusion matrix", prediction_figures.confusion_matrix(frame, "windows"), "confusion")
    yield _by_person(cell, estimate, table)
    if cell.target.is_continuous or not in_full:
        return
    caption = "A probability, or for enrolled people a cosine." if cell.target.names_people else ""
    yield Section("Confidence", prediction_figures.confidence(frame), "confidence", caption)
    if len(table.classes) >= _FEWEST_CLASSES_FOR_PAIRS:
        pairs = frame[frame["true"] != frame["predicted"]].groupby(["true", "predicted"]).size().nlargest(10)
        rows = [[*pair, str(count)] for pair, count in pairs.items()]
        yield Section("Most confused pairs", table_of(["True", "Predicted", "Windows"], rows))


def _of_first_model(cell: CellResult) -> Iterator[Section]:
    pictures = cell.folds[0].pictures
    points = pictures.get("tsne")
    if points and len(set(points["targets"]["subject"])) > 1:
        caption = (
            "Of the first fold's model. Distance between people over spread within them, in this map: "
            f"{shown(points.get('separation'), 'ratio')}."
        )
        yield Section("t-SNE", prediction_figures.tsne(points), "tsne", caption)
    figure = prediction_figures.feature_maps(pictures.get("feature_maps"))
    yield Section("Feature maps", figure, "feature_maps", "The first convolutions, for one test window.")


def _tuning(cell: CellResult) -> Section:
    rows = [
        [fold.fold, listing((f"{key} = {value}" for key, value in fold.notes["tuning"]["best"].items()), 30)]
        for fold in cell.folds
        if "tuning" in fold.notes
    ]
    return Section("Tuning", table_of(["Fold", "Best values"], rows), caption="Chosen on validation data.")


def sections_of(cell: CellResult, *, with_figures: bool, in_full: bool) -> Iterator[Section]:
    """Of its first seed, with the conditions of its headline together. `in_full` adds the minor figures."""
    conditions = cell.conditions(headline=True)
    estimate = cell.estimate(conditions)
    yield _metrics(estimate)
    yield _choices_of_auto(cell)
    yield _tuning(cell)
    if not with_figures:
        return
    table = Table(next(iter(cell.outcomes(conditions).values())), cell.design)
    yield _roc(cell, table)
    if cell.design.of_person:
        yield from _of_people(cell, estimate)
    else:
        yield from _of_windows(cell, estimate, table, in_full=in_full)
    figure = prediction_figures.learning_curves([fold.history for fold in cell.folds])
    yield Section("Learning curves", figure, "learning", "One line a fold.")
    if in_full:
        yield from _of_first_model(cell)
