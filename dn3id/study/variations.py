"""The variants and grid points of an experiment, as changes to its config."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

from dn3id.config.experiment import ExperimentSettings
from dn3id.errors import Dn3idError, warn

_OF_THE_WHOLE_RUN = ("jobs", "threads", "title", "variants", "separate_datasets")
_LISTS_OF_STEPS = ("transforms", "preprocess")


class Variation(NamedTuple):
    name: str
    settings: dict[str, Any]  # Its variant and its point of the grid, for the results.
    changes: dict[str, Any]  # Dotted keys and their values.


def bare(dotted: str) -> str:
    return dotted.removeprefix("experiment.")


def value_text(value: Any, key: str) -> str:
    if isinstance(value, dict):
        return " ".join(
            value_text(item, own) if own == "name" else f"{own}={value_text(item, own)}" for own, item in value.items()
        )
    if value is None or value == []:
        return "none" if key.endswith(_LISTS_OF_STEPS) else "all"  # An empty selector leaves nothing out.
    return "+".join(value_text(item, key) for item in value) if isinstance(value, list) else str(value)


def _check(variant: str, fixed: dict[str, Any], grid: dict[str, Any]) -> None:
    if twice := [key for key in fixed if bare(key) in map(bare, grid)]:
        raise Dn3idError(
            f"experiment.variants.{variant} sets {twice[0]}, and a grid varies {twice[0]} too. Keep one, "
            "or give the other variants grids of their own."
        )
    for key in (key for key in (*fixed, *grid) if bare(key) in _OF_THE_WHOLE_RUN):
        warn(f"experiment.{bare(key)} holds for the whole run, so a variant or a grid cannot vary it.")


def variations(experiment: ExperimentSettings) -> Iterator[Variation]:
    """A variant may have a grid of its own. A key such as model.hidden applies after `model`, wherever each stands."""
    for variant, changes in (experiment.variants or {"": {}}).items():
        own = changes.get("grid") or {}
        if not isinstance(own, dict) or not all(isinstance(values, list) and values for values in own.values()):
            raise Dn3idError(f"experiment.variants.{variant}.grid must map keys to lists of values.")
        grid, fixed = experiment.grid | own, {key: value for key, value in changes.items() if key != "grid"}
        _check(variant, fixed, grid)
        for values in itertools.product(*grid.values()):
            point = dict(zip(grid, values, strict=True))
            words = [f"{key.rpartition('.')[2]}={value_text(value, key)}" for key, value in point.items()]
            yield Variation(
                ", ".join(filter(None, [variant, *words])),
                ({"variant": variant} if variant else {}) | point,
                dict(sorted((fixed | point).items(), key=lambda pair: bare(pair[0]).count("."))),
            )
