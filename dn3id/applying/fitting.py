"""The final model: a config's model, fitted on all its data."""

import shutil
from pathlib import Path

from dn3id import plugins
from dn3id.config.experiment import ExperimentSettings
from dn3id.data.views.dataset import Dataset
from dn3id.errors import Dn3idError, listing, suggest, warn
from dn3id.plans.public import Config, load_config
from dn3id.plans.study import StudyPlan
from dn3id.processes import files
from dn3id.processes.base import Process
from dn3id.processes.card import CARD, add_note
from dn3id.protocols.base import Protocol
from dn3id.protocols.splitter import carve_validation
from dn3id.protocols.trainer import Fold, Trainer
from dn3id.study import folder, torchrun
from dn3id.study.cells import Cell, cells_of
from dn3id.study.job import limited_threads
from dn3id.study.resuming import identity_of
from dn3id.study.variations import variations

_UNFINISHED = "unfinished"  # Within the model's folder. It is laid out as a run's, and resumes as one does.
_FOR_EACH_PERSON = ("within_person", "within_session", "personalised", "sc_loso")


class AllData(Protocol):
    """It stands in for the config's protocol, so that a fit is checked as a run is. Nothing is scored."""

    def plan(self, data: Dataset, experiment: ExperimentSettings, process: Process) -> list[Fold]:
        if process.wants_validation or experiment.tune:
            return [Fold("all", *carve_validation(data, process.target_kind), test=data)]
        return [Fold("all", data, None, test=data)]


def fit(
    config: Config | str | Path,
    out: str | Path,
    *,
    variant: str | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    trust: bool = False,
) -> Process:
    """Fit a config's model on all its data, and save it. A fit that was stopped goes on where it was.

    The config's protocol plays no part. Tuning and early stopping take their validation windows from the data: the
    last fifth of each person's, or for a trait a fifth of the people. After tuning, the best values are fitted on
    everything, unless the model stops early and so needs those windows.

    Parameters
    ----------
    config : Config, str or Path
        A config with an `experiment`, loaded or by its path.
    out : str or Path
        The model's folder.
    variant : str, optional
        Which variant or grid point, by its name in a run's table. It is needed if the config has several.
    overwrite : bool
        Replace a model, or a stopped fit of another config, that is in `out`.
    jobs : int, optional
        The number of processes that read the files.
    trust : bool
        Let the config name classes from outside dn3id, which runs their code.

    Returns
    -------
    Process
        The fitted model, as `load_model(out)` gives it.

    Examples
    --------
    >>> import dn3id
    >>> model = dn3id.fit("study.yml", "final")
    >>> model.classes
    ['left', 'right']
    """
    plan = (config if isinstance(config, Config) else load_config(config)).study_plan
    plan = _of_one_model(plan.trusted() if trust else plan, variant)
    out = Path(out).expanduser().absolute()
    _check_free(out, plan, overwrite=overwrite)
    with plugins.within(plan.context):
        (cell,) = cells_of(plan, jobs=jobs, cluster=None)
        with folder.locked(out / _UNFINISHED):
            folder.claim(out / _UNFINISHED, identity_of(plan, [cell]), overwrite=overwrite)
            trainer = Trainer(cell.experiment, out / _UNFINISHED / "folds" / "all", cell.start, design=cell.design)
            with limited_threads(cell.experiment.threads, cell.experiment):
                process = _fitted(trainer, cell)
            process.save(out)
    if trainer.tuned:
        add_note(out, "Tuning on validation windows chose", trainer.tuned)
    shutil.rmtree(out / _UNFINISHED)
    for caution in process.cautions_about_fit():
        warn(caution)
    return process


def _fitted(trainer: Trainer, cell: Cell) -> Process:
    (fold,) = cell.repeats[0].folds
    process = trainer.fit(fold.train, fold.validation)
    if fold.validation and not process.wants_validation:  # They served the tuning, which is done.
        return trainer.fit(fold.test, None)
    return process


def _of_one_model(plan: StudyPlan, variant: str | None) -> StudyPlan:
    if plan.tree.get("experiment") is None:
        raise Dn3idError(f"{plan.path} has no 'experiment'. Add one, with a model and a target.")
    all_data = {"experiment.protocol": plugins.describe(AllData)}
    if "protocol" not in plan.tree["experiment"]:
        plan = plan.changed(all_data)
    choices = {each.name: each.changes for each in variations(plan.experiment)}
    if variant is None and len(choices) > 1:
        raise Dn3idError(
            f"{plan.path} has {len(choices)} models. Choose one with --variant (variant= in Python): "
            f"{listing(map(repr, choices), 20)}."
        )
    if variant is not None and variant not in choices:
        raise Dn3idError(f"{plan.path} has no variant '{variant}'. {suggest(variant, filter(None, choices))}")
    plan = plan.changed(choices[variant or next(iter(choices))])
    experiment = plan.experiment
    protocol = plugins.as_spec(experiment.protocol).get("name")
    if protocol in _FOR_EACH_PERSON and not experiment.select.thinkers:
        warn(
            f"The protocol {protocol} scores models that are fitted to each person, and fit makes one model of all "
            "the data. For one person's, add --set select.thinkers=NAME."
        )
    if experiment.channel_removal:
        warn("fit removes no channels. List those that a run's channel_removal kept in experiment.channels.")
    single = {"variants": None, "grid": None, "seeds": 1, "permutations": 0, "channel_removal": False}
    return plan.changed(all_data | {f"experiment.{key}": value for key, value in single.items()})


def _check_free(out: Path, plan: StudyPlan, *, overwrite: bool) -> None:
    if torchrun.count() > 1:
        raise Dn3idError("fit trains in one process. Start it without torchrun.")
    if out.exists() and not out.is_dir():
        raise Dn3idError(f"{out} is a file. Give a folder for the model.")
    if any(path == out.resolve() for path in plan.model_paths()):
        raise Dn3idError(f"The fit starts from the model in {out}, which it would replace. Choose another folder.")
    if (out / folder.IDENTITY).exists():
        raise Dn3idError(f"{out} holds a run. Choose another folder for the model.")
    is_stopped = (out / _UNFINISHED / folder.IDENTITY).exists()
    if (out / _UNFINISHED).exists() and not is_stopped and any((out / _UNFINISHED).glob("[!.]*")):
        raise Dn3idError(f"{out / _UNFINISHED} is not of a fit, and would be lost. Choose another folder.")
    if any((out / name).exists() for name in (files.DESCRIPTION, CARD)) and not (overwrite or is_stopped):
        raise Dn3idError(f"{out} holds a model. Choose another folder, or pass --overwrite (overwrite=True).")
