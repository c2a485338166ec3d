"""What a run would do: its data, folds and leakage, and roughly its time. Nothing is scored or kept but the cache."""

import time
from pathlib import Path

import numpy as np

from dn3id import plugins
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, collect_warnings, counted, listing, warn
from dn3id.evaluation import blind
from dn3id.evaluation.verdict import Leakage, worst
from dn3id.parallel import cores
from dn3id.plans.study import StudyPlan
from dn3id.processes.base import Process
from dn3id.processes.loading import as_network
from dn3id.protocols.trainer import Fold, Trainer, new_process
from dn3id.report import tables
from dn3id.report.terminal import Paragraph, fitted_text
from dn3id.storage import digest, plain
from dn3id.study import preparing
from dn3id.study.cells import Cell
from dn3id.study.job import limited_threads
from dn3id.study.scheduling import Tasks, refits
from dn3id.targets.base import target_of

_SAMPLE = 192  # Windows on which a model is timed.
_MOST_TIMED, _MOST_ROWS = 12, 12
_UNITS = {"days": 86_400, "h": 3_600, "min": 60}


def _leakage(cell: Cell, fold: Fold) -> Leakage:
    found = Trainer(cell.experiment, Path(), cell.start, design=cell.design).check(fold)
    target, classes, given_away = target_of(cell.experiment.target), cell.design.classes, {}
    if fitted := blind.fitted_side([fold.train, fold.validation, fold.adaptation], fold.test, target, classes):
        given_away = blind.given_away(fitted, blind.Side.of([fold.test], target, classes), cell.design)
    return found.model_copy(update={"windows": len(fold.test), "given_away": given_away})


def _for_one_epoch(cell: Cell, windows: Windows) -> tuple[Process, int]:
    """The cell's process, cut down to one epoch if it is a network's, and the epochs that `windows` would get."""
    process = new_process(cell.experiment)
    if (network := as_network(process)) is None or not network.epochs:
        return process, 1
    from dn3id.processes.training import defaults

    epochs = network.epochs
    if isinstance(epochs, defaults.Automatic):
        epochs = defaults.epochs(len(windows), defaults.batch_size(len(windows)), len(cell.design.classes))
    return new_process(cell.experiment, {"process.epochs": 1, "process.patience": None}), epochs


def _seconds_to_fit(cell: Cell, sample: Windows) -> float:
    process, started = _for_one_epoch(cell, sample)[0], time.perf_counter()
    process.fit(sample)
    return time.perf_counter() - started


def _seconds(cell: Cell) -> float:
    """For one worker, from fits to a few training windows. Features are computed once, and the rest in each fit."""
    fitted = [side for _, folds in cell.repeats for fold in folds if (side := fold.train or fold.adaptation)]
    random = np.random.default_rng(0)
    pool = fitted[0] if fitted else cell.selected
    sample = pool.take(np.sort(random.permutation(len(pool))[:_SAMPLE]))
    half = sample.take(np.sort(random.permutation(len(sample))[: len(sample) // 2]))
    _seconds_to_fit(cell, half)  # It pays for imports.
    first, again, of_half = (_seconds_to_fit(cell, windows) for windows in (sample, sample, half))
    added = len(sample) - len(half)
    each_window = max(again - of_half, again / 10) / added
    each_fit = max(0.0, again - each_window * len(sample))
    epochs = _for_one_epoch(cell, pool)[1]
    fits = (1 + (cell.experiment.tune.trials if cell.experiment.tune else 0)) * (1 + refits(cell))
    once = max(0.0, first - again) / added * len(cell.selected)
    return once + fits * sum(each_fit + each_window * len(side) * epochs for side in fitted)


def _times(planned: list[Tasks]) -> list[float | None]:
    """None for a model that cannot be fitted to so few windows, and for those beyond the first dozen."""
    known: dict[str, float | None] = {}
    keys = []
    for tasks in planned:
        cell = tasks.cell
        keys.append(key := digest(plain([cell.experiment.model_dump(), cell.data.catalog.token])))
        if key not in known and len(known) < _MOST_TIMED:
            try:
                with collect_warnings(), limited_threads(tasks.jobs[0].threads, cell.experiment):
                    known[key] = _seconds(cell)
            except (Dn3idError, ValueError):
                known[key] = None
    return [known.get(key) for key in keys]


def _duration(seconds: float | None) -> str:
    if seconds is None:
        return "not known"
    for unit, length in _UNITS.items():
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{max(1, seconds):.0f} s"


def _about_time(planned: list[Tasks], times: list[float | None], jobs: int | None) -> str:
    known = [seconds for seconds in times if seconds is not None]
    if not known:
        return "The time is not known, since the model could not be fitted to a small sample."
    first = planned[0]
    usual = 1 if first.cell.uses_accelerator else max(1, cores() // (first.jobs[0].threads or 1))
    workers = min(jobs or first.cell.experiment.jobs or usual, sum(len(tasks.jobs) for tasks in planned))
    total = sum(known) * len(times) / len(known) / workers
    return (
        f"Fitting would take roughly {_duration(total)} with {counted(workers, 'worker')}, judged by a short fit to "
        f"{_SAMPLE} windows or fewer. Calibration and the report take longer, and early stopping less."
    )


def _about_data(cells: list[Cell]) -> list[Paragraph]:
    data = cells[0].selected
    paths = {item.path for cell in cells for item in cell.data.catalog.recordings if item.path}
    size = sum(Path(path).stat().st_size for path in paths)
    people = len(data.distinct("thinker"))
    texts = [
        f"{listing((part.name for part in data.parts), 4)}: {counted(len(data), 'window')} of {people} "
        f"{'person' if people == 1 else 'people'}.",
        f"The cache holds {size / 1e6:,.1f} MB for this run, and needs no more." if paths else "No cache is used.",
    ]
    return [Paragraph("plain", " ".join(texts))]


def _table(planned: list[Tasks], leakages: list[Leakage], times: list[float | None]) -> str:
    names, shown = preparing.labels_of([tasks.cell for tasks in planned]), planned[:_MOST_ROWS]
    sharing = [tables.sharing_text(found.level, is_leaky=found.is_leaky) for found in leakages[:_MOST_ROWS]]
    columns = [
        ["", *names[: len(shown)]],
        ["Metric", *(tasks.cell.design.metric for tasks in shown)],
        ["Folds", *(f"{len(tasks.jobs):,}" for tasks in shown)],
        ["Both sides share", *sharing],
        ["Time, one worker", *map(_duration, times[:_MOST_ROWS])],
    ]
    return fitted_text(columns)


def dry_run(plan: StudyPlan, *, jobs: int | None, cluster: str | None) -> list[Paragraph]:
    """A config that `run` would refuse before training is refused here too."""
    study = preparing.prepared(plan, Path(), jobs=jobs, cluster=cluster)
    planned, cells = study.planned, [tasks.cell for tasks in study.planned]
    for text in [*study.notices, *study.layout.notices()]:
        warn(text)
    with plugins.within(plan.context):
        with collect_warnings():
            leakages = [worst([_leakage(tasks.cell, job.fold) for job in tasks.jobs]) for tasks in planned]
        times = _times(planned)
    paragraphs = [
        Paragraph("score", "The config is valid. This was a dry run, so nothing was scored."),
        *_about_data(cells),
        Paragraph("alarm" if leakages[0].is_leaky else "plain", leakages[0].verdict),
        Paragraph("plain", ""),
        Paragraph("table", _table(planned, leakages, times)),
    ]
    if rest := leakages[_MOST_ROWS:]:
        leaky = sum(found.is_leaky for found in rest)
        paragraphs.append(Paragraph("plain", f"There are {len(rest)} more rows, of which {leaky} are leaky."))
    return [*paragraphs, Paragraph("plain", ""), Paragraph("plain", _about_time(planned, times, jobs))]
