"""From a config to the experiments that it holds: one cell for each variant and each point of its grid."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dn3id import plugins
from dn3id.config.experiment import ExperimentSettings, Range
from dn3id.config.tree import place
from dn3id.data.views.dataset import Dataset
from dn3id.data.views.splitting import earliest, groups_of, units
from dn3id.errors import Dn3idError, collect_warnings, listing, warn
from dn3id.evaluation.benchmark import Slot
from dn3id.evaluation.design import Design, checked_metric, design_of
from dn3id.evaluation.metrics import measure_of
from dn3id.evaluation.permuting import require_permutable
from dn3id.plans.study import StudyPlan
from dn3id.processes.base import Process
from dn3id.processes.encoder import EncoderProcess
from dn3id.protocols.base import Protocol
from dn3id.protocols.trainer import Fold, new_process
from dn3id.provenance.record import Provenance
from dn3id.report.methods_data import Omissions
from dn3id.storage import digest, plain
from dn3id.study.notices import keys_in
from dn3id.study.variations import Variation, bare, variations
from dn3id.targets.base import target_of
from dn3id.targets.named_metrics import MEASURES
from dn3id.targets.traits import resolved_target

MAX_CELLS = 10_000
_USED_WITHOUT_TRAINING = ("name", "scoring", "transforms", "device", "batch_size", "target", "channels")


class Repeat(NamedTuple):
    """A cell with one of its seeds."""

    experiment: ExperimentSettings
    folds: list[Fold]


class Varied(NamedTuple):
    """A variant at one point of its grid, with the config that this gives."""

    variation: Variation
    plan: StudyPlan
    experiment: ExperimentSettings


@dataclass
class Cell:
    name: str
    settings: dict[str, Any]  # What makes it differ from the others.
    data: Dataset
    selected: Dataset  # What the protocol splits.
    design: Design
    protocol: Protocol
    repeats: list[Repeat]
    start: Provenance  # Of every saved model that it may start from.
    trains_network: bool
    uses_accelerator: bool
    only_encodes: bool  # Its model is an encoder that is not trained.
    slot: Slot | None = None  # In a benchmark, its variant and its dataset.
    notices: tuple[str, ...] = ()  # The warnings that planning it gave.

    @property
    def experiment(self) -> ExperimentSettings:
        return self.repeats[0].experiment

    @property
    def changed_keys(self) -> frozenset[str]:
        """Those that its variant or its point of the grid sets, at any depth."""
        return frozenset(keys_in([self.settings, self.experiment.variants.get(self.settings.get("variant", ""))]))

    @property
    def omissions(self) -> Omissions:
        catalog = self.data.catalog
        with collect_warnings():  # They were given when the cell was planned.
            labelled = target_of(self.experiment.target).labelled(self.data)
        unlabelled = np.setdiff1d(self.data.distinct("thinker"), labelled.distinct("thinker")).tolist()
        sides = [side for fold in self.repeats[0].folds for side in fold.sides.values() if side]
        used = {session for side in sides for session in side.distinct("session").tolist()}
        unused = [session for session in self.selected.distinct("session").tolist() if session not in used]
        return Omissions(
            unlabelled=[catalog.thinker_key(person) for person in unlabelled],
            unused=[
                f"{catalog.thinker_key(catalog.thinker_of_session[at])}/{catalog.session_names[at]}" for at in unused
            ],
        )

    @property
    def simulated(self) -> bool:
        return self.start.is_simulated or any(part.simulated for part in self.data.parts)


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


def _cell_of(name: str, settings: dict[str, Any], experiment: ExperimentSettings, data: Dataset) -> Cell:
    process = new_process(experiment)
    candidates = [process, *_candidates(experiment)]
    start = Provenance(parents=(process.model_provenance,))
    for candidate in candidates[1:]:
        start = start.with_parents(candidate.model_provenance)
    protocol, folds = plugins.create("protocol", experiment.protocol), {}
    try:
        chosen = selected(data, experiment)
        for seed in range(experiment.seed, experiment.seed + experiment.seeds):
            folds[seed] = protocol.plan(chosen, experiment.model_copy(update={"seed": seed}), process)
    except Dn3idError as error:
        raise Dn3idError(f"{place(experiment.protocol, 'name')}{error}") from error
    _warn_of_idle_keys(experiment, process, protocol, folds[experiment.seed])
    tested = np.concatenate([fold.test.distinct("dataset") for fold in folds[experiment.seed]])
    design = design_of(chosen, experiment, tested)
    if experiment.tune and experiment.tune.metric not in (None, "accuracy"):
        checked_metric("tune.metric", experiment.tune.metric, process.target_kind, design)
    if experiment.permutations:
        require_permutable(process.target_kind)
    metric = design.metric if design.metric in MEASURES else experiment.metric
    return Cell(
        name=name,
        settings=plain(settings),
        data=data,
        selected=chosen,
        design=design,
        protocol=protocol,
        repeats=[Repeat(experiment.model_copy(update={"seed": seed, "metric": metric}), folds[seed]) for seed in folds],
        start=start,
        trains_network=process.trains_network,
        uses_accelerator=any(candidate.uses_accelerator for candidate in candidates),
        only_encodes=isinstance(process, EncoderProcess) and not process.needs_training,
    )


def cell_of(name: str, settings: dict[str, Any], experiment: ExperimentSettings, data: Dataset) -> Cell:
    with collect_warnings(ours_only=True) as notices:
        cell = _cell_of(name, settings, experiment, data)
    for text in notices:
        warn(text)
    return replace(cell, notices=tuple(notices))


def _warn_of_idle_keys(experiment: ExperimentSettings, process: Process, protocol: Protocol, folds: list[Fold]) -> None:
    """Options of the process that the protocol gives nothing to do."""
    given = plugins.as_spec(experiment.process or {})
    if given.get("scoring") and folds[0].role != "enrolment" and not process.predicts_by_enrolling:
        warn(
            f"{place(given, 'scoring')}process.scoring changes no score under this protocol, which enrols nobody. "
            "It is only saved with the model."
        )
    fits = any(fold.train or (fold.adaptation and protocol.trains_on_adaptation(process.target_kind)) for fold in folds)
    idle = [key for key in given if key not in _USED_WITHOUT_TRAINING and (key, given[key]) != ("epochs", 0)]
    if process.trains_network and idle and not fits:
        warn(f"{place(given, idle[0])}the protocol trains no network, so the process ignores {listing(idle)}.")


def _check_variation(base: StudyPlan, variation: Variation, experiment: ExperimentSettings) -> None:
    for key in variation.changes:
        if experiment.tune and bare(key) in map(bare, experiment.tune.space):
            raise Dn3idError(f"A variant or grid sets {key}, and tune.space searches {key} too. Keep one.")
        if base.is_overridden(key):
            warn(f"{key} was set from outside the config, but a variant or the grid replaces that value.")


def _experiment_of(plan: StudyPlan) -> ExperimentSettings:
    """With a target that names a column of the participants' table spelt out."""
    settings = [dataset.settings for dataset in plan.datasets.values()]
    return plan.experiment.model_copy(update={"target": resolved_target(plan.experiment.target, settings)})


def checked_variations(plan: StudyPlan) -> list[Varied]:
    """A slip in any of them is found before data are read."""
    varied = list(itertools.islice(variations(plan.experiment), MAX_CELLS + 1))
    if len(varied) > MAX_CELLS:
        raise Dn3idError(f"The grid has more than {MAX_CELLS:,} cells. Make it smaller.")
    plan.warn_of_misplaced_keys(for_run=True)
    plans = [plan.changed(variation.changes) for variation in varied]
    experiments = [_experiment_of(own) for own in plans]
    for variation, experiment in zip(varied, experiments, strict=True):
        _check_variation(plan, variation, experiment)
        new_process(experiment)
        plugins.create("protocol", experiment.protocol)
        for metric in filter(None, [experiment.metric, *experiment.metrics]):
            measure_of(metric)
    return list(map(Varied, varied, plans, experiments))


def cells_of(plan: StudyPlan, varied: list[Varied] | None = None, **where: Any) -> list[Cell]:
    """Every cell is checked and split before any is trained. `where` is for building the datasets."""
    built: dict[str, Dataset] = {}
    cells, first = [], dict[str, Variation]()
    for variation, own, experiment in varied or checked_variations(plan):
        key = digest([dataset.keys for dataset in own.datasets.values()])
        if key not in built:
            built[key] = own.build(**where)
        same = first.setdefault(digest([key, experiment.model_dump(exclude={"grid", "variants"})]), variation)
        if same is not variation:
            warn(f"'{variation.name}' is the same experiment as '{same.name}'. Check that its keys have an effect.")
        cells.append(cell_of(variation.name, variation.settings, experiment, built[key]))
    return cells
