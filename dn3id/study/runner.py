"""Running a config from end to end."""

import operator
import os
from collections import defaultdict
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

from dn3id import plugins
from dn3id.data.table.describe import describe
from dn3id.errors import Dn3idError, collect_warnings, listing, warn
from dn3id.evaluation.summary import CellResult, Summary
from dn3id.parallel import cores, spread
from dn3id.plans.public import Config, load_config
from dn3id.plans.study import StudyPlan
from dn3id.report.html import first_screen, write_report
from dn3id.report.methods import methods_paragraph
from dn3id.report.signal_pictures import SignalPictures
from dn3id.report.tables import terminal_text
from dn3id.storage import write_json, write_text
from dn3id.study import folder, results, torchrun
from dn3id.study.cells import Cell, cells_of
from dn3id.study.job import Job
from dn3id.study.results import Result
from dn3id.study.resuming import identity_of
from dn3id.text import as_number
from dn3id.version import __version__

_WORTH_WORKERS_SECONDS = 20.0


def _threads(cells: list[Cell], cluster: str | None) -> int | None:
    """For each fold. Sums round differently with more threads, so this must not follow from --jobs."""
    given = cells[0].experiment.threads or as_number(os.environ.get("OMP_NUM_THREADS", ""))
    folds = sum(len(repeat.folds) for cell in cells for repeat in cell.repeats)
    if given or torchrun.count() > 1:
        return max(1, int(given)) if given else None
    # An encoder's matrices are so small that threads only wait for each other, for long if a core is busy.
    return 1 if cluster or all(cell.only_encodes for cell in cells) else max(1, cores() // folds)


def _jobs(cells: list[Cell], out: Path, context: plugins.Context, threads: int | None) -> list[dict[int, list[Job]]]:
    """For each cell and seed. The run keeps each cell's first model: one as model/, the others under models/."""
    planned: list[dict[int, list[Job]]] = [defaultdict(list) for _ in cells]
    for number, cell in enumerate(cells, 1):
        model_folder = out / "model" if number == 1 else out / "models" / str(number)
        for again, (experiment, folds) in enumerate(cell.repeats):
            for index, fold in enumerate(folds, 1):
                is_first = index == 1 and not again
                job = Job(
                    *(experiment, cell.protocol, fold, cell.start),
                    folder=out / "folds" / (f"{number}-{index}" + f"-seed{experiment.seed}" * bool(again)),
                    model_folder=model_folder if is_first else None,
                    illustrates=is_first and number == 1,
                    context=context,
                    threads=threads,
                )
                planned[number - 1][experiment.seed].append(job)
    return planned


def _has_accelerator() -> bool:
    import torch

    return torch.cuda.is_available() or torch.backends.mps.is_available()


def _do(jobs: list[Job], cells: list[Cell], workers: int | None, cluster: str | None) -> None:
    pending = [job for job in jobs if not job.done]
    torchrun.wait()  # Every rank has looked before any writes.
    if torchrun.count() > 1:
        for job in pending:
            job()
        return
    trains = any(cell.trains_network for cell in cells)
    one_device = trains and _has_accelerator()
    workers = workers or cells[0].experiment.jobs or (1 if one_device else max(1, cores() // (jobs[0].threads or 1)))
    worth = 0.0 if trains else _WORTH_WORKERS_SECONDS
    for _ in spread(operator.call, pending, description="Folds", jobs=workers, cluster=cluster, worth_seconds=worth):
        pass


def _summary(cells: list[Cell], planned: list[dict[int, list[Job]]], notices: list[str]) -> Summary:
    finished = [
        CellResult(
            cell.name, cell.settings, cell.experiment, {n: [job.result() for job in own] for n, own in jobs.items()}
        )
        for cell, jobs in zip(cells, planned, strict=True)
    ]
    folds = [fold for cell in finished for own in cell.by_seed.values() for fold in own]
    texts = [*notices, *(text for fold in folds for text in fold.warnings)]
    if older := [fold.dn3id for fold in folds if fold.dn3id != __version__]:
        texts.append(
            f"{len(older)} of {len(folds)} folds were finished by dn3id {listing(sorted(set(older)))}, and were kept. "
            "Pass --overwrite to run them all with this release."
        )
    datasets = describe(cells[0].data.catalog, cells[0].data.table)
    return Summary(finished, any(cell.simulated for cell in cells), datasets, list(dict.fromkeys(texts)))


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
    plan: StudyPlan,
    out: str | Path | None,
    *,
    overwrite: bool,
    jobs: int | None,
    cluster: str | None,
    show: Callable[[str], None] = lambda text: None,
) -> Result:
    """`show` is given the scores as soon as they are known, which is before the report is drawn."""
    out = (folder.fresh(plan.path.stem) if out is None else Path(out).expanduser()).absolute()
    folder.check_free(out, overwrite=overwrite)
    _ = plan.experiment
    if any(path.is_relative_to(out.resolve()) for path in plan.model_paths()):
        raise Dn3idError(f"The run starts from a model in {out}, which it would replace. Choose another folder.")
    spare_core = (jobs or plan.experiment.jobs or cores()) > 1 and torchrun.count() == 1
    with SignalPictures(spare_core=spare_core) as signals:
        return _run_in(out, plan, signals, overwrite=overwrite, jobs=jobs, cluster=cluster, show=show)


def _run_in(
    out: Path,
    plan: StudyPlan,
    signals: SignalPictures,
    *,
    overwrite: bool,
    jobs: int | None,
    cluster: str | None,
    show: Callable[[str], None],
) -> Result:
    torchrun.wait()
    with plugins.within(plan.context), collect_warnings(ours_only=True) as notices:
        cells = cells_of(plan, jobs=jobs, cluster=cluster)
        planned = _jobs(cells, out, plan.context, _threads(cells, cluster))
        every_job = [job for cell in planned for own in cell.values() for job in own]
        for job in every_job:  # A leak is refused before anything is trained.
            job.trainer().check(job.fold)
    if torchrun.count() > 1 and (cluster or any(cell.experiment.tune for cell in cells)):
        raise Dn3idError("Under torchrun, one model is trained at a time. Run tuning and --cluster without it.")
    writes = torchrun.rank() == 0
    for text in notices if writes else ():
        warn(text)

    with plugins.within(plan.context), folder.locked(out) if writes else nullcontext():
        if writes:
            folder.claim(out, identity_of(plan, cells), overwrite=overwrite)
            signals.start(cells[0].data, any(cell.simulated for cell in cells))
        torchrun.wait()
        _do(every_job, cells, jobs, cluster)
        torchrun.wait()
        summary = _summary(cells, planned, notices)
        methods = methods_paragraph(summary, cells[0].data)
        result = Result(out, results.metrics_json(summary, methods), terminal_text(summary), first_screen(summary))
        if writes:
            for text in summary.warnings[len(notices) :]:
                warn(text)
            show(result.text)
            write_text(out / "predictions.csv", results.predictions_csv(summary))
            write_report(out, summary, cells[0].data, plan.resolved(), methods, signals)
            write_json(out / folder.METRICS, result.summary)
    return result
