"""Choices made on validation data: hyperparameters, with Optuna, and which channels to remove."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dn3id.config.experiment import Range, Tuning
from dn3id.config.types import Spec
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, counted, listing, require, warn
from dn3id.evaluation import metrics
from dn3id.evaluation.table import by_person
from dn3id.processes.base import Process
from dn3id.processes.inputs.preprocessing import averaged_datasets
from dn3id.targets.named_metrics import Answers


class Goal(NamedTuple):
    """A metric, with the class that it takes for the positive one."""

    metric: Spec
    positive: str | None = None


def merit(process: Process, data: Windows, goal: Goal | Spec) -> float:
    """A metric, turned so that higher is better. Where the target is the person's, each person counts alike."""
    metric, positive = goal if isinstance(goal, Goal) else Goal(goal)
    target, classes = process.target_kind, process.classes
    measure = metrics.measure_of(target.main_metric if metric == "accuracy" else metric)
    truth, scores = process.truth_for(data), process.predict(data)
    metrics.require_finite(scores)
    _, person, windows = np.unique(data.ids("thinker"), return_inverse=True, return_counts=True)
    weights = 1 / windows[person] if target.belongs_to_person(data) else None
    place = classes.index(positive) if len(classes) == 2 and positive in classes else None
    answers = Answers.of(truth, scores, weights, place)
    if measure.counts_people:
        answers = by_person(answers, person, len(classes))
    return measure.direction * measure(answers)


def _suggest(trial: Any, key: str, space: Range | list[Any]) -> Any:
    if isinstance(space, list):  # By place, since Optuna stores plain values alone.
        return space[trial.suggest_categorical(key, list(range(len(space))))]
    if isinstance(space.low, int) and isinstance(space.high, int):
        return trial.suggest_int(key, space.low, space.high, log=space.log)
    return trial.suggest_float(key, space.low, space.high, log=space.log)


def _is_fatal(error: Exception) -> bool:
    """A fault of the machine, which the next trial would meet too, and which must not count against these values."""
    return isinstance(error, OSError) or isinstance(error.__cause__, OSError)


def _tried(study: Any, trial: Any, objective: Callable[[dict[str, Any]], float], values: dict[str, Any]) -> None:
    from optuna.trial import TrialState

    try:
        value = objective(values)
        if not np.isfinite(value):
            raise Dn3idError(f"tune.metric is {value} on the validation data. Choose another metric.")
    except Exception as error:  # Such as running out of memory with a large batch, or diverging at a high rate.
        if _is_fatal(error):
            raise
        kind = "" if isinstance(error, Dn3idError) else f"{type(error).__name__}: "
        trial.set_user_attr("error", kind + " ".join(str(error).split())[:300])
        study.tell(trial, state=TrialState.FAIL)
    else:
        study.tell(trial, value)


def _has_ended(trial: Any) -> bool:
    """With a score or an error. One that was interrupted has neither."""
    return trial.value is not None or "error" in trial.user_attrs


def _results(trials: list[Any], settings: Tuning) -> dict[str, Any]:
    scored, failed = [], []
    for trial in trials:
        values = {key: _suggest(trial, key, space) for key, space in settings.space.items()}
        if "error" in trial.user_attrs:
            failed.append({"error": trial.user_attrs["error"], "values": values})
        else:
            scored.append({"value": trial.value, "values": values})
    if failed:
        tried = listing(f"{key} = {value}" for key, value in failed[0]["values"].items())
        first = f"The first had {tried}, and ended with: {failed[0]['error']}"
        if not scored:
            raise Dn3idError(f"tune: all {counted(len(failed), 'trial')} failed. {first}")
        warn(f"tune: {len(failed)} of {len(trials)} trials failed, and the search went on without them. {first}")
    return {"best": max(scored, key=lambda trial: trial["value"])["values"], "trials": scored, "failed": failed}


def tune(
    settings: Tuning, objective: Callable[[dict[str, Any]], float], database: Path, seed: int, name: str = "dn3id"
) -> dict[str, Any]:
    """The best values, and every trial. Each trial has its own seed, so a resumed search is the same search.

    A search goes on only from trials of the same `name`.
    """
    optuna = require("optuna", "tune")
    from sqlalchemy import URL

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    if not database.exists():  # Optuna makes its tables in several steps, and cannot recover from half of them.
        partial = database.with_suffix(".new")
        partial.parent.mkdir(parents=True, exist_ok=True)
        for left_over in partial.parent.glob(f"{partial.name}*"):
            left_over.unlink()
        optuna.storages.RDBStorage(URL.create("sqlite", database=str(partial)).render_as_string()).engine.dispose()
        partial.replace(database)
    storage = optuna.storages.RDBStorage(URL.create("sqlite", database=str(database)).render_as_string())
    try:
        study = optuna.create_study(storage=storage, study_name=name, direction="maximize", load_if_exists=True)
        for interrupted in study.get_trials(states=[optuna.trial.TrialState.RUNNING]):
            study.tell(interrupted.number, state=optuna.trial.TrialState.FAIL)
        while len(done := [trial for trial in study.trials if _has_ended(trial)]) < settings.trials:
            study.sampler = optuna.samplers.TPESampler(
                seed=int(np.random.default_rng([seed, len(done)]).integers(2**31))
            )
            trial = study.ask()
            _tried(study, trial, objective, {key: _suggest(trial, key, space) for key, space in settings.space.items()})
        if all(trial.value is None for trial in done):  # Once the cause is mended, the search starts again.
            optuna.delete_study(study_name=name, storage=storage)
    finally:
        storage.engine.dispose()
    return _results(done, settings)


def remove_channels(
    fit: Callable[[list[str]], Process],
    channels: list[str],
    validation: Windows,
    test: Windows,
    metric: Spec = "accuracy",
) -> list[dict[str, Any]]:
    """Greedy backward removal, down to one channel, or two in an average reference.

    Validation data choose; test data only score each step.
    """
    steps: list[dict[str, Any]] = []
    removed = None
    process = fit(channels)
    score = merit(process, validation, metric)
    while True:
        steps.append(
            {
                "channels": len(channels),
                "removed": removed,
                "kept": channels,
                "validation": score,
                "test": merit(process, test, metric),
            }
        )
        if len(channels) <= 1 + bool(averaged_datasets(test)):
            return steps
        fits = ((name, fit([other for other in channels if other != name])) for name in channels)
        score, removed, process = max(
            ((merit(each, validation, metric), name, each) for name, each in fits), key=lambda item: item[0]
        )
        channels = [name for name in channels if name != removed]
