"""From a config to the experiments that it holds: one cell for each variant and each point of its grid."""

import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from dn3id import plugins
from dn3id.config.experiment import ExperimentSettings, Range
from dn3id.config.tree import place
from dn3id.data.views.dataset import Dataset
from dn3id.data.views.splitting import earliest, groups_of, units
from dn3id.errors import Dn3idError
from dn3id.evaluation.metrics import metric_of
from dn3id.plans.study import StudyPlan
from dn3id.processes.base import Process
from dn3id.protocols.base import Protocol
from dn3id.protocols.trainer import Fold, new_process
from dn3id.provenance.record import Provenance
from dn3id.storage import plain
from dn3id.targets.base import target_of

MAX_CELLS = 10_000


class Repeat(NamedTuple):
    """A cell with one of its seeds."""

    experiment: ExperimentSettings
    folds: list[Fold]


@dataclass
class Cell:
    name: str
    settings: dict[str, Any]  # What makes it differ from the others.
    data: Dataset
    protocol: Protocol
    repeats: list[Repeat]
    start: Provenance  # Of every saved model that it may start from.
    trains_network: bool

    @property
    def experiment(self) -> ExperimentSettings:
        return self.repeats[0].experiment

    @property
    def simulated(self) -> bool:
        return self.start.is_simulated or any(part.simulated for part in self.data.parts)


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
    data = target_of(experiment.target).labelled(data)
    if wanted.people is not None:
        if wanted.people > len(people := data.distinct("thinker")):
            raise Dn3idError(f"select.people is {wanted.people}, and there are {len(people)}.")
        data = data.having("thinker", people[: wanted.people])
    if wanted.share is not None:
        data = data.take(earliest(units(data), groups_of(data.ids("session"), data.ids("label")), wanted.share))
    return data


def _candidates(experiment: ExperimentSettings) -> Iterator[Process]:
    """A process for each listed choice that tuning may make. A bad choice fails here."""
    space = experiment.tune.space if experiment.tune else {}
    choices = {key: [own.low] if isinstance(own, Range) else own for key, own in space.items()}
    first = {key: own[0] for key, own in choices.items()}
    if first:
        yield new_process(experiment, first)
    yield from (new_process(experiment, first | {key: value}) for key, own in choices.items() for value in own[1:])


def _cell(name: str, settings: dict[str, Any], experiment: ExperimentSettings, data: Dataset) -> Cell:
    for spec in experiment.metrics:
        metric_of(spec)
    process = new_process(experiment)
    start = Provenance(parents=(process.provenance,))
    for candidate in _candidates(experiment):
        start = start.with_parents(candidate.provenance)
    protocol, repeats = plugins.create("protocol", experiment.protocol), []
    try:
        chosen = selected(data, experiment)
        for seed in range(experiment.seed, experiment.seed + experiment.seeds):
            own = experiment.model_copy(update={"seed": seed})
            repeats.append(Repeat(own, protocol.plan(chosen, own, process)))
    except Dn3idError as error:
        raise Dn3idError(f"{place(experiment.protocol, 'name')}{error}") from error
    return Cell(name, plain(settings), data, protocol, repeats, start, process.trains_network)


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
        cells.append(_cell(name, settings, own.experiment, built[key]))
    return cells
