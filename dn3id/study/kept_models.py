"""Which models a finished run has kept, in metrics.json, in the terminal and on their cards."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from dn3id.errors import counted, listing
from dn3id.evaluation.outcome import FoldResult
from dn3id.evaluation.summary import CellResult, Summary
from dn3id.processes import card
from dn3id.report.tables import interval_text, shown, title_of

_NOT_SCORED = "It was not scored itself: the run scored the models that were adapted from it."


class _Kept(NamedTuple):
    cell: CellResult
    seed: int
    fold: FoldResult
    folder: str
    scored_on: dict[str, list[str]]  # For each condition, the test people.


def _kept(summary: Summary) -> Iterator[_Kept]:
    for cell in summary.cells:
        for seed, folds in cell.by_seed.items():
            yield from (_Kept(cell, seed, fold, **model) for fold in folds for model in fold.models)


def listed(summary: Summary) -> list[dict[str, Any]]:
    return [
        {"folder": kept.folder, "cell": kept.cell.name, "fold": kept.fold.fold, "seed": kept.seed}
        | {"scored_on": kept.scored_on}
        for kept in _kept(summary)
    ]


def in_words(metrics: dict[str, Any]) -> str:
    """What model/ is, from a run's metrics.json. Empty if it is simply the model that has the run's score."""
    models = metrics.get("models") or [{"folder": ""}]
    if (first := models[0])["folder"] != "model":
        return ""
    of_cell = [fold for fold in metrics["folds"] if fold["cell"] == first["cell"]]
    folds = {fold["fold"] for fold in of_cell}
    label = next(row["label"] for row in metrics["comparison"] if row["cell"] == first["cell"])
    facts = [f"from '{label}'"] if len({fold["cell"] for fold in metrics["folds"]}) > 1 else []
    if len(folds) > 1:
        facts.append(f"from the first of {len(folds)} folds ({first['fold']})")
    # In a matrix of transfers, a model may be scored on its own dataset alone, which is no part of the headline.
    is_direct_transfer = all("source" in fold["details"] and "adaptation" not in fold["sizes"] for fold in of_cell)
    if not is_direct_transfer and not set(first["scored_on"]) & set(metrics["conditions"]):
        facts.append("from before the adaptation that was scored")
    if not facts:
        return ""
    others = sum(model["folder"].startswith("scored/") for model in models)
    rest = f"scored/ has {counted(others, 'scored model')}. " if others else ""
    return f"model/ is {', and '.join(facts)}.\n{rest}`dn3id fit` makes a final model of all the data."


def write_scores(out: Path, summary: Summary) -> None:
    for kept in _kept(summary):
        origin = f"It is from fold {card.code(kept.fold.fold)}, of {counted(len(kept.cell.folds), 'fold')} in its run."
        scores = [_score(kept.cell, condition, people) for condition, people in kept.scored_on.items()]
        card.set_score(out / kept.folder, "\n".join([origin, "", *(scores or [_NOT_SCORED])]))


def _score(cell: CellResult, condition: str, people: list[str]) -> str:
    estimate = cell.estimate([condition])
    headline = estimate.headline
    score = f"{title_of(headline.metric)} {shown(headline.value, headline.metric)}"
    if headline.interval:
        score += f" (95% interval {interval_text(headline.interval, headline.metric)})"
    if headline.baseline is not None:
        score += f", where a model that ignores the EEG gets {shown(headline.baseline, headline.metric)}"
    under = f" under {card.code(condition)}" if condition else ""
    leak = " **The run's test data leaked into its training.**" if estimate.leakage.is_leaky else ""
    return f"- It was tested on {listing(map(card.code, people))}{under}. The whole run's score: {score}.{leak}"
