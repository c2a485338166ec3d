"""A finished run. metrics.json, the terminal and the report are three views of its `Summary`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from dn3id.config.experiment import ExperimentSettings
from dn3id.evaluation.combining import Difference, Estimate, combined, paired_difference
from dn3id.evaluation.outcome import FoldResult, Outcome
from dn3id.targets.base import Target, target_of


@dataclass(frozen=True)
class CellResult:
    """One variant, at one point of its grid."""

    name: str
    settings: dict[str, Any]  # What makes it differ from the others.
    experiment: ExperimentSettings
    by_seed: dict[int, list[FoldResult]]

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

    def estimate(self, conditions: list[str]) -> Estimate:
        by_seed = {
            seed: [outcome for fold in folds for outcome in fold.outcomes if outcome.condition in conditions]
            for seed, folds in self.by_seed.items()
        }
        return combined(by_seed, self.target, self.experiment.metrics)


def row_name(cell: CellResult, condition: str) -> str:
    return ", ".join(filter(None, [cell.name, condition]))


class Row(NamedTuple):
    """A line of the comparison."""

    cell: CellResult
    condition: str
    estimate: Estimate
    difference: Difference | None

    @property
    def name(self) -> str:
        return row_name(self.cell, self.condition)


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

    @property
    def first(self) -> CellResult:
        return self.cells[0]

    @cached_property
    def headline(self) -> Estimate:
        return self.first.estimate(self.first.conditions(headline=True))

    @cached_property
    def rows(self) -> list[Row]:
        """Each row is compared with the first cell's row of the same condition, and failing that with the first row."""
        rows: list[Row] = []
        for cell in self.cells:
            for condition in cell.conditions():
                estimate = cell.estimate([condition])
                base = next((row for row in rows if row.cell is self.first and row.condition == condition), None)
                base = base or next(iter(rows), None)
                alike = base is not None and base.cell.experiment.target == cell.experiment.target
                difference = (
                    paired_difference(estimate.by_person, base.estimate.by_person, base.name)
                    if base and alike
                    else None
                )
                rows.append(Row(cell, condition, estimate, difference))
        return rows

    def scored(self, *, every_seed: bool = False) -> Iterator[Scored]:
        for cell in self.cells:
            for seed, folds in list(cell.by_seed.items())[: None if every_seed else 1]:
                yield from (Scored(cell, seed, fold, outcome) for fold in folds for outcome in fold.outcomes)
