"""What `auto` chose, over all the folds of one variant."""

import json
from collections import Counter
from statistics import fmean
from typing import Any, NamedTuple

from dn3id.errors import listing
from dn3id.evaluation.summary import CellResult

_LEAST_SHARE_SAID = 0.1
_LEAST_FOLDS_SAID = 0.25  # A frequency is named if it was found in this share of the folds.


class Method(NamedTuple):
    name: str
    share: float  # Of the weight, as a mean over all folds.
    folds: int  # In which it has any weight.
    skill: float  # On held-out training windows, as a mean over the folds that tried it.
    steps: str  # As most folds wrote them.


def records_of(cell: CellResult) -> list[dict[str, Any]]:
    """One for each fit. There are none for another model."""
    return [outcome.method["auto"] for fold in cell.folds for outcome in fold.outcomes if "auto" in outcome.method]


def methods_of(records: list[dict[str, Any]]) -> list[Method]:
    """The heaviest first."""
    by_name: dict[str, list[dict[str, Any]]] = {}
    for record in records:
        for method in record["methods"]:
            by_name.setdefault(method["name"], []).append(method)
    methods = [
        Method(
            name,
            share=sum(fit["share"] for fit in fits) / len(records),
            folds=sum(fit["share"] > 0 for fit in fits),
            skill=fmean(fit.get("held_out_auc", fit.get("held_out_correlation", 0.0)) for fit in fits),
            steps=Counter(json.dumps(fit["steps"]) for fit in fits).most_common(1)[0][0],
        )
        for name, fits in by_name.items()
    ]
    return sorted(methods, key=lambda method: -method.share)


def usual_frequencies(records: list[dict[str, Any]]) -> list[float]:
    """Those that many folds found. Values within 0.15 Hz of a commoner one count as that."""
    counts = Counter[float]()
    for hertz, count in Counter(hertz for record in records for hertz in record["frequencies"]).most_common():
        counts[next((usual for usual in counts if abs(usual - hertz) < 0.15), hertz)] += count
    return sorted(hertz for hertz, count in counts.items() if count >= _LEAST_FOLDS_SAID * len(records))


def sentence(cell: CellResult) -> str | None:
    if not (records := records_of(cell)):
        return None
    main = [method for method in methods_of(records) if method.share >= _LEAST_SHARE_SAID]
    text = f"auto chose {listing(f'{method.name} ({method.share:.0%})' for method in main)}."
    if frequencies := usual_frequencies(records):
        text += f" Its frequencies were {listing((f'{hertz:g}' for hertz in frequencies), 12)} Hz."
    return text
