"""From a config to the experiments that it holds: one cell for each variant and each point of its grid."""

import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from dn3id import plugins
from dn3id.config.experiment import ExperimentSettings, Range
from dn3id.config.tree import place
from dn3id.data.views.dataset import Dataset
from dn3id.data.views.splitting import earliest, groups_of, units
from dn3id.errors import Dn3idError, warn
from dn3id.evaluation.metrics import metric_of
from dn3id.plans.study import StudyPlan
from dn3id.processes.network import Classification
from dn3id.protocols.base import Fold, Protocol
from dn3id.protocols.trainer import new_process
from dn3id.storage import plain

MAX_CELLS = 10_000


@dataclass
class Cell:
    name: str
    settings: dict[str, Any]  # What makes it differ from the others.
    experiment: ExperimentSettings
    data: Dataset
    protocol: Protocol
    folds: list[Fold]
    seen: set[str]  # The marks of what a saved model was trained on.
    trains_network: bool
    simulated: bool


def _short(value: Any) -> str:
    if isinstance(value, dict):
        return " ".join(_short(item) if key == "name" else f"{key}={_short(item)}" for key, item in value.items())
    return "+".join(map(_short, value)) or "all" if isinstance(value, list) else "all" if value is None else str(value)


def _changes(experiment: ExperimentSettings) -> Iterator[tuple[str, dict[str, Any], dict[str, Any]]]:
    """The name, the listed settings and the changed keys of each cell. A variant may have a grid of its own."""
    for variant, changes in (experiment.variants or {"": {}}).items():
        own = changes.get("grid") or {}
        if not isinstance(own, dict) or not all(isinstance(values, list) and values for values in own.values()):
            raise Dn3idError(f"experiment.variants.{variant}.grid must map keys to lists of values.")
        grid = experiment.grid | own
        for values in itertools.product(*grid.values()):
            point = dict(zip(grid, values, strict=True))
            words = [f"{key.rpartition('.')[2]}={_short(value)}" for key, value in point.items()]
            fixed = {key: value for key, value in changes.items() if key != "grid"}
            yield (
                ", ".join(filter(None, [variant, *words])),
                ({"variant": variant} if variant else {}) | point,
                fixed | point,
            )


def selected(data: Dataset, experiment: ExperimentSettings) -> Dataset:
    wanted = experiment.select
    data = data.select(
        datasets=wanted.datasets, thinkers=wanted.thinkers, sessions=wanted.sessions, labels=wanted.labels
    )
    if experiment.target != "thinker":
        labelled = data.without("label", [-1])
        if not labelled:
            raise Dn3idError(
                f"target: {experiment.target} needs labelled windows. Give the dataset tmin or label_spans."
            )
        if len(labelled) < len(data):
            warn(f"{len(data) - len(labelled)} windows have no label and are left out.")
        data = labelled
    if wanted.people is not None:
        if wanted.people > len(people := data.distinct("thinker")):
            raise Dn3idError(f"select.people is {wanted.people}, and there are {len(people)}.")
        data = data.having("thinker", people[: wanted.people])
    if wanted.share is not None:
        data = data.take(earliest(units(data), groups_of(data.ids("session"), data.ids("label")), wanted.share))
    return data


def _cell(name: str, settings: dict[str, Any], config: StudyPlan, data: Dataset) -> Cell:
    experiment = config.experiment
    process = new_process(experiment)
    for spec in experiment.metrics:
        metric_of(spec)
    if experiment.tune:  # A misspelt key fails now, not in the first trial.
        new_process(
            experiment,
            {key: space.low if isinstance(space, Range) else space[0] for key, space in experiment.tune.space.items()},
        )
    protocol = plugins.create("protocol", experiment.protocol)
    try:
        folds = protocol.plan(selected(data, experiment), experiment, process)
    except Dn3idError as error:
        raise Dn3idError(f"{place(experiment.protocol, 'name')}{error}") from error
    seen = process.trained_on.union(*(each.trained_on() for each in process._transforms))
    simulated = process.simulated or any(part.simulated for part in data.parts)
    return Cell(
        name, plain(settings), experiment, data, protocol, folds, seen, isinstance(process, Classification), simulated
    )


def cells_of(config: StudyPlan, **where: Any) -> list[Cell]:
    """Every cell is checked and split before any is trained. `where` is for building the datasets."""
    changes = list(itertools.islice(_changes(config.experiment), MAX_CELLS + 1))
    if len(changes) > MAX_CELLS:
        raise Dn3idError(f"The grid has more than {MAX_CELLS:,} cells. Make it smaller.")
    configs = [config.changed(keys) for _, _, keys in changes]
    for own in configs:
        new_process(own.experiment)
        plugins.create("protocol", own.experiment.protocol)
    built: dict[str, Dataset] = {}
    cells = []
    for (name, settings, _), own in zip(changes, configs, strict=True):
        key = json.dumps(plain([dataset.keys for dataset in own.datasets.values()]))
        if key not in built:
            built[key] = own.build(**where)
        cells.append(_cell(name, settings, own, built[key]))
    return cells
