"""The cells of a benchmark: one for each variant on each dataset alone. One that cannot run fails alone."""

from dataclasses import replace
from typing import Any, NamedTuple

from dn3id import plugins
from dn3id.data.views.dataset import Dataset
from dn3id.errors import Dn3idError, listing
from dn3id.evaluation.benchmark import Benchmark, Entry, Slot
from dn3id.evaluation.summary import CellResult
from dn3id.plans.dataset import DatasetPlan
from dn3id.plans.study import StudyPlan
from dn3id.protocols.within_session import WithinSession
from dn3id.storage import digest
from dn3id.study.cells import Cell, Varied, cell_of, cells_of, checked_variations
from dn3id.study.failing import reason_in
from dn3id.study.scheduling import Tasks
from dn3id.targets.named_metrics import PERSON
from dn3id.text import matches

_MOST_REASONS = 6


class Layout(NamedTuple):
    """Both are empty for a study that is no benchmark."""

    slots: list[Slot]
    failures: dict[Slot, str]

    def require_some(self) -> None:
        """A run in which nothing works ends as any other with bad input."""
        if self.slots and len(self.failures) == len(self.slots):
            first_of_reason = {reason: slot for slot, reason in reversed(self.failures.items())}
            lines = [f"{slot.name}: {reason}" for reason, slot in reversed(first_of_reason.items())]
            raise Dn3idError("\n".join(["No variant ran on any dataset.", *lines[:_MOST_REASONS]]))

    def without_failed(self, planned: list[Tasks]) -> list[Tasks]:
        """The cells whose folds all ran. The others join `failures`."""
        for tasks in planned:
            if tasks.cell.slot and (reason := reason_in(tasks.jobs[0].failure)):
                self.failures[tasks.cell.slot] = reason
        self.require_some()
        return [tasks for tasks in planned if tasks.cell.slot not in self.failures]

    def notices(self) -> list[str]:
        names_by_reason: dict[str, list[str]] = {}
        for slot, reason in self.failures.items():
            names_by_reason.setdefault(reason, []).append(slot.name)
        return [f"No score for {listing(names)}: {reason}" for reason, names in names_by_reason.items()]

    def benchmark(self, cells: list[CellResult]) -> Benchmark | None:
        entries = {
            cell.slot: Entry(cell.estimate(cell.conditions(headline=True)), cell.target.name, cell.identities)
            for cell in cells
            if cell.slot
        }
        return Benchmark(self.slots, entries, self.failures) if self.slots else None


def _is_benchmark(plan: StudyPlan, variants: list[Varied]) -> bool:
    """Under within_session no model meets two datasets, so there is no reason to join them."""
    if plan.experiment.separate_datasets is not None:
        return plan.experiment.separate_datasets
    protocols = [plugins.find("protocol", variant.experiment.protocol) for variant in variants]
    return len(plan.datasets) > 1 and all(issubclass(protocol, WithinSession) for protocol in protocols)


def _datasets_of(variant: Varied) -> list[str]:
    names, wanted = list(variant.plan.datasets), variant.experiment.select.datasets
    if unknown := [pattern for pattern in wanted if not any(matches([name], [pattern]) for name in names)]:
        raise Dn3idError(f"select.datasets: '{unknown[0]}' matches no dataset. There are: {listing(names, 12)}.")
    return [name for name in names if not wanted or matches([name], wanted)]


class _Builder:
    """Builds each dataset once, and fails again at once where it failed before."""

    def __init__(self, **where: Any) -> None:
        self._where = where
        self._built: dict[str, Dataset | Dn3idError] = {}

    def __call__(self, dataset: DatasetPlan) -> Dataset:
        key = digest(dataset.keys)
        if key not in self._built:
            try:
                self._built[key] = dataset.build(**self._where)
            except Dn3idError as error:
                self._built[key] = error
        if isinstance(found := self._built[key], Dn3idError):
            raise found
        return found


def _cell(slot: Slot, variant: Varied, data: Dataset, metric: str | None = None) -> Cell:
    changes: dict[str, Any] = {"select": variant.experiment.select.model_copy(update={"datasets": ()})}
    if metric:
        changes["metric"] = metric
    settings = variant.variation.settings | {"dataset": slot.dataset}
    return replace(cell_of(slot.name, settings, variant.experiment.model_copy(update=changes), data), slot=slot)


def _with_one_metric(cells: list[Cell], variants: dict[str, Varied]) -> list[Cell]:
    """Left to itself, each dataset would get the metric that suits its classes. Balanced accuracy suits them all."""
    chosen = [cell for cell in cells if cell.slot and variants[cell.slot.variant].experiment.metric is None]
    of_classes = {cell.slot: cell.design.metric for cell in chosen if cell.design.classes}
    if len({metric.removeprefix(PERSON) for metric in of_classes.values()}) < 2:
        return cells
    alike = []
    for cell in cells:
        if cell.slot and cell.slot in of_classes:
            metric = f"{PERSON}balanced_accuracy" if cell.design.of_person else "balanced_accuracy"
            alike.append(_cell(cell.slot, variants[cell.slot.variant], cell.data, metric))
        else:
            alike.append(cell)
    return alike


def planned_cells(plan: StudyPlan, **where: Any) -> tuple[list[Cell], Layout]:
    """The cells of any study. `where` is for building the datasets."""
    varied = checked_variations(plan)
    if not _is_benchmark(plan, varied):
        return cells_of(plan, varied, **where), Layout([], {})
    variants = {variant.variation.name: variant for variant in varied}
    layout = Layout([Slot(name, dataset) for name in variants for dataset in _datasets_of(variants[name])], {})
    build, cells = _Builder(**where), []
    for slot in layout.slots:
        variant = variants[slot.variant]
        try:
            cells.append(_cell(slot, variant, build(variant.plan.datasets[slot.dataset])))
        except Dn3idError as error:
            layout.failures[slot] = str(error)
    layout.require_some()
    return _with_one_metric(cells, variants), layout
