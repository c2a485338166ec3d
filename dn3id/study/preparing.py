"""All that is done before anything is trained: reading the data, making the folds and checking them."""

from pathlib import Path
from typing import NamedTuple

from dn3id import plugins
from dn3id.errors import collect_warnings
from dn3id.plans.study import StudyPlan
from dn3id.study.benchmark import Layout, planned_cells
from dn3id.study.cells import Cell
from dn3id.study.labels import short_names
from dn3id.study.notices import OfCell, worth_saying
from dn3id.study.scheduling import Tasks, tasks_of


class Prepared(NamedTuple):
    planned: list[Tasks]
    layout: Layout
    notices: list[str]  # Warnings that have not been given yet.


def labels_of(cells: list[Cell]) -> list[str]:
    names = [cell.name for cell in cells]
    return names if cells[0].slot else short_names(names, [cell.settings for cell in cells])


def prepared(plan: StudyPlan, out: Path, *, jobs: int | None, cluster: str | None) -> Prepared:
    with plugins.within(plan.context), collect_warnings(ours_only=True) as notices:
        cells, layout = planned_cells(plan, jobs=jobs, cluster=cluster)
        planned = tasks_of(cells, out, plan.context, cluster)
        for job in (job for tasks in planned for job in tasks.jobs):  # A leak is refused before anything is trained.
            if job.failure is None:  # In a benchmark, it is refused in its own cell.
                job.trainer().check(job.fold)
    excused = {text for cell in cells for text in cell.notices}
    excused -= set(worth_saying([OfCell(cell.notices, cell.changed_keys) for cell in cells]))
    return Prepared(planned, layout, [text for text in notices if text not in excused])
