"""A finished run. metrics.json, the terminal and the report are three views of its `Summary`."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from dn3id.config.experiment import ExperimentSettings
from dn3id.evaluation import permuting
from dn3id.evaluation.benchmark import Benchmark, Slot
from dn3id.evaluation.cautions import BEST_OF_MANY, MANY_VARIANTS
from dn3id.evaluation.combining import Estimate, combined, tables_of
from dn3id.evaluation.design import Design
from dn3id.evaluation.outcome import FoldResult, Outcome
from dn3id.evaluation.pairing import Difference, Identities, have_one_chance, paired_difference, same_people
from dn3id.evaluation.table import mean_of_defined
from dn3id.targets.base import Target, target_of


@dataclass(frozen=True)
class CellResult:
    """One variant, at one point of its grid."""

    name: str
    label: str  # A short name, for showing.
    settings: dict[str, Any]  # What makes it differ from the others.
    experiment: ExperimentSettings
    by_seed: dict[int, list[FoldResult]]
    design: Design
    identities: Identities
    permuted: list[dict[str, float | None]]  # For each permutation of the labels, each condition's score.
    slot: Slot | None = None  # In a benchmark, its variant and its dataset.
    _estimates: dict[tuple[str, ...], Estimate] = field(default_factory=dict)

    @cached_property
    def target(self) -> Target:
        return target_of(self.experiment.target)

    @property
    def folds(self) -> list[FoldResult]:
        """Those of its first seed."""
        return next(iter(self.by_seed.values()))

    def conditions(self, *, headline: bool = False) -> list[str]:
        outcomes = [outcome for fold in self.folds for outcome in fold.outcomes]
        chosen = [outcome for outcome in outcomes if outcome.headline or not headline]
        return list(dict.fromkeys(outcome.condition for outcome in chosen or outcomes))

    def outcomes(self, conditions: list[str]) -> dict[int, list[Outcome]]:
        """By seed."""
        return {
            seed: [outcome for fold in folds for outcome in fold.outcomes if outcome.condition in conditions]
            for seed, folds in self.by_seed.items()
        }

    def estimate(self, conditions: list[str]) -> Estimate:
        if (key := tuple(conditions)) not in self._estimates:
            estimate = combined(self.outcomes(conditions), self.target, self.design)
            if self.experiment.permutations and estimate.headline.value is not None:
                test = self._permutation_test(conditions, estimate.headline.value)
                estimate = estimate.model_copy(update={"permutation": test})
            self._estimates[key] = estimate
        return self._estimates[key]

    def _permutation_test(self, conditions: list[str], value: float) -> permuting.PermutationTest:
        measure, count = self.design.measure, self.experiment.permutations
        if self.target.names_people:
            tables = [table for own in self.outcomes(conditions).values() for table in tables_of(own, self.design)]
            scores = permuting.scores_with_names_permuted(tables, measure, count, self.experiment.seed)
        else:
            scores = [mean_of_defined([own.get(condition) for condition in conditions]) for own in self.permuted]
        return permuting.PermutationTest.of(value, scores, measure, permuting.scheme_of(self.design, self.target))


def row_name(cell: CellResult, condition: str) -> str:
    return ", ".join(filter(None, [cell.label, condition]))


class Row(NamedTuple):
    """A line of the comparison."""

    cell: CellResult
    condition: str
    estimate: Estimate
    difference: Difference | None = None

    @property
    def name(self) -> str:
        return row_name(self.cell, self.condition)


def _difference(row: Row, base: Row) -> Difference | None:
    if (row.cell.experiment.target, row.cell.design.metric) != (base.cell.experiment.target, base.cell.design.metric):
        return None
    if not have_one_chance(row.estimate.chance, base.estimate.chance):
        return None
    pairs = same_people(row.cell.identities, base.cell.identities)
    against = ", ".join(filter(None, [base.cell.name, base.condition]))
    return paired_difference(row.estimate.headline_by_person, base.estimate.headline_by_person, against, pairs)


class Scored(NamedTuple):
    """An outcome, and where it belongs."""

    cell: CellResult
    seed: int
    fold: FoldResult
    outcome: Outcome

    @property
    def name(self) -> str:
        return row_name(self.cell, self.outcome.condition)


@dataclass(frozen=True)
class Summary:
    cells: list[CellResult]
    simulated: bool
    datasets: dict[str, dict[str, Any]]  # As `dn3id inspect --json` gives them.
    warnings: list[str]
    benchmark: Benchmark | None = None

    @property
    def first(self) -> CellResult:
        return self.cells[0]

    @cached_property
    def headline(self) -> Estimate:
        return self.first.estimate(self.first.conditions(headline=True))

    @cached_property
    def rows(self) -> list[Row]:
        """Each row is compared with the first cell's row of the same condition, and failing that with the first row.

        In a benchmark, those are the first on its own dataset.
        """
        rows: list[Row] = []
        by_dataset: dict[str | None, list[Row]] = {}
        for cell in self.cells:
            alike = by_dataset.setdefault(cell.slot.dataset if cell.slot else None, [])
            for condition in cell.conditions():
                estimate = cell.estimate([condition])
                base = next((row for row in alike if row.cell is alike[0].cell and row.condition == condition), None)
                base = base or next(iter(alike), None)
                row = Row(cell, condition, estimate)
                rows.append(row._replace(difference=_difference(row, base)) if base else row)
                alike.append(row)
        return rows

    @cached_property
    def rows_of_cells(self) -> list[Row]:
        """One for each cell, over its headline conditions, and compared with the first."""
        first, *others = (Row(cell, "", cell.estimate(cell.conditions(headline=True))) for cell in self.cells)
        return [first, *(row._replace(difference=_difference(row, first)) for row in others)]

    @cached_property
    def cautions(self) -> list[str]:
        """About the run as a whole."""
        rivals: dict[tuple[str, tuple[str, ...]], set[int]] = {}
        for row in self.rows:
            rivals.setdefault((row.cell.target.name, tuple(row.estimate.by_person)), set()).add(id(row.cell))
        count = max(map(len, rivals.values()))
        return [BEST_OF_MANY.format(count=count)] if count >= MANY_VARIANTS else []

    def scored(self, *, every_seed: bool = False) -> Iterator[Scored]:
        for cell in self.cells:
            for seed, folds in list(cell.by_seed.items())[: None if every_seed else 1]:
                yield from (Scored(cell, seed, fold, outcome) for fold in folds for outcome in fold.outcomes)
