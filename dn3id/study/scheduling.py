"""A run's tasks, and how they share the machine."""

import operator
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from dn3id import plugins
from dn3id.parallel import cores, spread
from dn3id.study import torchrun
from dn3id.study.cells import Cell
from dn3id.study.job import Job
from dn3id.study.permutations import IN_A_TASK, Permutations
from dn3id.targets.base import target_of
from dn3id.text import as_number

_WORTH_WORKERS_SECONDS = 20.0


class Tasks(NamedTuple):
    """All that is to be done for one cell."""

    cell: Cell
    by_seed: dict[int, list[Job]]
    permutations: list[Permutations]

    @property
    def jobs(self) -> list[Job]:
        return [job for jobs in self.by_seed.values() for job in jobs]

    def forget_failure(self) -> None:
        """A cell of a benchmark that failed in a stopped run is tried again."""
        if failure := self.jobs[0].failure:
            failure.unlink(missing_ok=True)


def refits(cell: Cell) -> int:
    """How often it is fitted again to permuted labels."""
    return 0 if target_of(cell.experiment.target).names_people else cell.experiment.permutations


def _threads(cell: Cell, cells: list[Cell], cluster: str | None) -> int | None:
    """For each fold of `cell`. Sums round differently with more threads, so this must not follow from --jobs."""
    given = cells[0].experiment.threads or as_number(os.environ.get("OMP_NUM_THREADS", ""))
    if given or torchrun.count() > 1:
        return max(1, int(given)) if given else None
    # An encoder's matrices are so small that threads only wait for each other, for long if a core is busy.
    if cluster or all(other.only_encodes for other in cells):
        return 1
    if cell.uses_accelerator:
        return max(1, cores() // (cells[0].experiment.jobs or 1))
    folds = sum(len(repeat.folds) for other in cells if not other.uses_accelerator for repeat in other.repeats)
    return max(1, cores() // folds)


def tasks_of(cells: list[Cell], out: Path, context: plugins.Context, cluster: str | None) -> list[Tasks]:
    """The run keeps each cell's first model: one as model/, the others under models/."""
    threads = {cell.uses_accelerator: cell for cell in cells}
    threads_by_device = {accelerated: _threads(cell, cells, cluster) for accelerated, cell in threads.items()}
    planned = []
    for number, cell in enumerate(cells, 1):
        model_folder = out / "model" if number == 1 else out / "models" / str(number)
        own_threads, by_seed = threads_by_device[cell.uses_accelerator], dict[int, list[Job]]()
        for again, (experiment, folds) in enumerate(cell.repeats):
            ending = f"-seed{experiment.seed}" if again else ""
            by_seed[experiment.seed] = [
                Job(
                    *(experiment, cell.protocol, fold, cell.start, cell.design),
                    folder=out / "folds" / f"{number}-{index}{ending}",
                    model_folder=model_folder if index == 1 and not again else None,
                    illustrates=index == 1 and not again and number == 1,
                    context=context,
                    threads=own_threads,
                    failure=out / "folds" / f"{number}-failure.txt" if cell.slot else None,
                )
                for index, fold in enumerate(folds, 1)
            ]
        numbers = range(refits(cell))
        permutations = [
            Permutations(
                cell,
                numbers[first : first + IN_A_TASK],
                out / "folds" / f"{number}-permuted{first}",
                context,
                own_threads,
            )
            for first in numbers[::IN_A_TASK]
        ]
        planned.append(Tasks(cell, by_seed, permutations))
    return planned


def _spread(
    tasks: Sequence[Job | Permutations], cells: list[Cell], title: str, workers: int | None, cluster: str | None
) -> None:
    if not (pending := [task for task in tasks if not task.done]):
        return
    usual = 1 if cells[0].uses_accelerator else max(1, cores() // (pending[0].threads or 1))
    worth = 0.0 if any(cell.trains_network for cell in cells) else _WORTH_WORKERS_SECONDS
    answers = spread(
        operator.call,
        pending,
        description=title,
        jobs=workers or usual,
        cluster=cluster,
        worth_seconds=worth,
        done_before=len(tasks) - len(pending),
    )
    for _ in answers:
        pass


def do(planned: list[Tasks], workers: int | None, cluster: str | None) -> None:
    """Folds that need no accelerator are spread over the cores. The others then take turns on it."""
    if torchrun.count() > 1:
        pending = [job for tasks in planned for job in tasks.jobs if not job.done]
        torchrun.wait()  # Every rank has looked before any writes.
        for job in pending:
            job()
        return
    workers = workers or planned[0].cell.experiment.jobs
    for accelerated in (False, True):
        alike = [tasks for tasks in planned if tasks.cell.uses_accelerator == accelerated]
        cells = [tasks.cell for tasks in alike]
        _spread([job for tasks in alike for job in tasks.jobs], cells, "Folds", workers, cluster)
        _spread([task for tasks in alike for task in tasks.permutations], cells, "Permutations", workers, cluster)
