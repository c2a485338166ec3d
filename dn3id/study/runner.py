"""Running a config from end to end."""

from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from dn3id import plugins
from dn3id.data.table.describe import describe
from dn3id.errors import Dn3idError, listing, warn
from dn3id.evaluation.outcome import FoldResult
from dn3id.evaluation.pairing import Identities, identities_of
from dn3id.evaluation.summary import CellResult, Summary
from dn3id.parallel import cores
from dn3id.plans.public import Config, load_config
from dn3id.plans.study import StudyPlan
from dn3id.report import terminal
from dn3id.report.html import first_screen, write_report
from dn3id.report.methods import methods_paragraph
from dn3id.report.signal_pictures import SignalPictures
from dn3id.storage import write_json, write_text
from dn3id.study import folder, kept_models, results, torchrun
from dn3id.study.benchmark import Layout
from dn3id.study.notices import OfCell, worth_saying
from dn3id.study.preparing import labels_of, prepared
from dn3id.study.results import Result
from dn3id.study.resuming import drop_moved_folds, identity_of
from dn3id.study.scheduling import Tasks, do
from dn3id.version import __version__


def _cell_result(tasks: Tasks, label: str, identities: Identities) -> CellResult:
    cell = tasks.cell
    return CellResult(
        name=cell.name,
        label=label,
        settings=cell.settings,
        experiment=cell.experiment,
        by_seed={seed: [job.result() for job in jobs] for seed, jobs in tasks.by_seed.items()},
        design=cell.design,
        identities=identities,
        slot=cell.slot,
        permuted=[scores for task in tasks.permutations for scores in task.result()],
    )


def _summary(planned: list[Tasks], notices: list[str], layout: Layout) -> Summary:
    cells = [tasks.cell for tasks in planned]
    identities = {catalog: identities_of(catalog) for catalog in {cell.data.catalog for cell in cells}}
    finished, folds, of_cells = [], list[FoldResult](), []
    for tasks, label in zip(planned, labels_of(cells), strict=True):
        finished.append(result := _cell_result(tasks, label, identities[tasks.cell.data.catalog]))
        of_cell = [fold for of_seed in result.by_seed.values() for fold in of_seed]
        folds += of_cell
        warnings = [*tasks.cell.notices, *(text for fold in of_cell for text in fold.warnings)]
        of_cells.append(OfCell(warnings, tasks.cell.changed_keys))
    texts = [*notices, *layout.notices(), *worth_saying(of_cells)]
    if older := [fold.dn3id for fold in folds if fold.dn3id != __version__]:
        texts.append(
            f"{len(older)} of {len(folds)} folds were finished by dn3id {listing(sorted(set(older)))}, and were kept. "
            "Pass --overwrite to run them all with this release."
        )
    datasets: dict[str, dict[str, Any]] = {}
    for cell in cells:
        if not datasets or (cell.slot and cell.slot.dataset not in datasets):
            datasets |= describe(cell.data.catalog, cell.data.table)
    simulated = any(cell.simulated for cell in cells)
    return Summary(finished, simulated, datasets, list(dict.fromkeys(texts)), layout.benchmark(finished))


def run(
    config: Config | str | Path,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
    trust: bool = False,
) -> Result:
    """Run a config's experiment, or go on with it where it stopped.

    Parameters
    ----------
    config : Config or path
        A YAML file with an `experiment`, or what `load_config` made of one.
    out : path, optional
        The run's folder. By default it is a new one under `runs/`.
    overwrite : bool
        Replace a run that is in `out`.
    jobs : int, optional
        The number of local processes. By default there is one for each core.
    cluster : str, optional
        The address of a Dask scheduler, to use in place of local processes.
    trust : bool
        Let the config import classes from outside dn3id, which runs their code.

    Returns
    -------
    Result
        With `metrics`, `folds`, `leakage`, `comparison`, `summary` (all of metrics.json) and `out`.
        Printing it gives the summary.

    Examples
    --------
    >>> import dn3id
    >>> result = dn3id.run("study.yml", "runs/first", jobs=1)
    >>> result.summary["headline"]["metric"], result.leakage["level"]
    ('accuracy', 'thinkers')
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
    show: Callable[[list[terminal.Paragraph]], None] = lambda paragraphs: None,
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
    show: Callable[[list[terminal.Paragraph]], None],
) -> Result:
    torchrun.wait()
    planned, layout, notices = prepared(plan, out, jobs=jobs, cluster=cluster)
    cells = [tasks.cell for tasks in planned]
    searches = any(cell.experiment.tune or cell.experiment.permutations for cell in cells)
    if torchrun.count() > 1 and (cluster or searches):
        raise Dn3idError(
            "Under torchrun, one model is trained at a time. Run tuning, permutations and --cluster without it."
        )
    writes = torchrun.rank() == 0
    for text in notices if writes else ():
        warn(text)

    with plugins.within(plan.context), folder.locked(out) if writes else nullcontext():
        if writes:
            folder.claim(out, identity_of(plan, cells), overwrite=overwrite)
            for tasks in planned:
                drop_moved_folds(tasks.jobs)
                tasks.forget_failure()
            signals.start(cells[0].data, any(cell.simulated for cell in cells))
        torchrun.wait()
        do(planned, jobs, cluster)
        torchrun.wait()
        planned = layout.without_failed(planned)
        cells = [tasks.cell for tasks in planned]
        summary = _summary(planned, notices, layout)
        methods = methods_paragraph(summary, cells[0].selected, cells[0].omissions)
        screen = terminal.paragraphs_of(summary)
        result = Result(out, results.metrics_json(summary, methods), terminal.as_text(screen), first_screen(summary))
        if writes:
            for text in summary.warnings[len(notices) :]:
                warn(text)
            show(screen)
            write_text(out / "predictions.csv", results.predictions_csv(summary))
            if people := results.people_csv(summary):
                write_text(out / "people.csv", people)
            kept_models.write_scores(out, summary)
            write_report(
                out, summary, cells[0].data, plan.resolved(), methods, signals, [cell.selected for cell in cells]
            )
            write_json(out / folder.METRICS, result.summary)
    return result
