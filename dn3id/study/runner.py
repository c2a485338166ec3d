"""Running a config from end to end."""

import hashlib
import operator
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import torch

from dn3id import plugins
from dn3id.errors import Dn3idError, collect_warnings, warn
from dn3id.parallel import cores, spread
from dn3id.plans.public import Config, load_config
from dn3id.plans.study import StudyPlan
from dn3id.processes import ranks
from dn3id.report.html import write_report
from dn3id.storage import digest, plain, write_json, write_text
from dn3id.study import folder, results
from dn3id.study.cells import Cell, cells_of
from dn3id.study.job import Job
from dn3id.study.results import Result

_WORTH_WORKERS_SECONDS = 20.0


def _data_digest(cells: list[Cell]) -> str:
    parts = [
        [
            [item.fingerprint for item in data.catalog.recordings],
            hashlib.sha256(data.table.runs.tobytes()).hexdigest(),
        ]
        for data in {id(cell.data): cell.data for cell in cells}.values()
    ]
    return digest(parts)


def _jobs(cells: list[Cell], out: Path, context: plugins.Context) -> list[list[Job]]:
    """The run keeps the model of each cell's first fold: the first cell's as model/, the others' under models/."""
    return [
        [
            Job(
                *(cell.experiment, cell.protocol, fold, cell.seen),
                folder=out / "folds" / f"{number}-{index}",
                model_folder=None if index > 1 else out / "model" if number == 1 else out / "models" / str(number),
                illustrates=number == index == 1,
                context=context,
            )
            for index, fold in enumerate(cell.folds, 1)
        ]
        for number, cell in enumerate(cells, 1)
    ]


def _do(jobs: list[Job], cells: list[Cell], workers: int | None, cluster: str | None) -> None:
    pending = [job for job in jobs if not job.done]
    ranks.wait()  # Every rank has looked before any writes.
    if ranks.count() > 1:
        for job in pending:
            job()
        return
    has_accelerator = torch.cuda.is_available() or torch.backends.mps.is_available()
    trains = any(cell.trains_network for cell in cells)
    workers = min(len(jobs), workers or cells[0].experiment.jobs or (1 if has_accelerator and trains else cores()))
    threads = None if cluster or workers == 1 else max(1, cores() // workers)
    tasks = [replace(job, threads=threads) for job in pending]
    worth = 0.0 if trains else _WORTH_WORKERS_SECONDS
    for _ in spread(operator.call, tasks, description="Folds", jobs=workers, cluster=cluster, worth_seconds=worth):
        pass


def run(
    config: Config | str | Path,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
    trust: bool = False,
) -> Result:
    """Run a config's experiment, or go on with it where it stopped. `out` is runs/NAME if not given.

    `jobs` is the number of local processes, and `cluster` the address of a Dask scheduler to use in their place.
    """
    plan = (config if isinstance(config, Config) else load_config(config)).study_plan
    return run_plan(plan.trusted() if trust else plan, out, overwrite=overwrite, jobs=jobs, cluster=cluster)


def run_plan(
    config: StudyPlan, out: str | Path | None, *, overwrite: bool, jobs: int | None, cluster: str | None
) -> Result:
    out = (folder.fresh(config.path.stem) if out is None else Path(out).expanduser()).absolute()
    folder.check_free(out, overwrite=overwrite)
    _ = config.experiment
    if any(path.is_relative_to(out.resolve()) for path in config.model_paths()):
        raise Dn3idError(f"The run starts from a model in {out}, which it would replace. Choose another folder.")
    ranks.start()
    with plugins.within(config.context), collect_warnings(ours_only=True) as notices:
        cells = cells_of(config, jobs=jobs, cluster=cluster)
        planned = _jobs(cells, out, config.context)
        every_job = [job for own in planned for job in own]
        for job in every_job:
            job.protocol.check(job.fold, job.trainer())
    if ranks.count() > 1 and (cluster or any(cell.experiment.tune for cell in cells)):
        raise Dn3idError("Under torchrun, one model is trained at a time. Run tuning and --cluster without it.")
    writes = ranks.own() == 0
    for text in notices if writes else ():
        warn(text)

    with folder.locked(out) if writes else nullcontext():
        if writes:
            resolved = config.resolved()
            folder.claim(out, resolved, {"config": digest(resolved), "data": _data_digest(cells)}, overwrite=overwrite)
        ranks.wait()
        _do(every_job, cells, jobs, cluster)
        ranks.wait()
        folds = [[job.result() for job in own] for own in planned]
        later = list(dict.fromkeys(text for own in folds for fold in own for text in fold["warnings"]))
        summary = plain(results.summarise(cells, folds, notices + later))
        if writes:
            for text in later:
                warn(text)
            write_text(out / "predictions.csv", results.predictions_csv(cells, folds))
            write_report(out, summary, folds, cells[0].data, resolved)
            write_json(out / folder.METRICS, summary)
    return Result(out, summary)
