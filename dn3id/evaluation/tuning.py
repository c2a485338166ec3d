"""Choices made on validation data: hyperparameters, with Optuna, and which channels to remove."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from dn3id.config.experiment import Range, Tuning
from dn3id.config.types import Spec
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, require
from dn3id.evaluation import metrics
from dn3id.processes.base import Process
from dn3id.processes.inputs.preprocessing import averaged_datasets
from dn3id.targets.measures import LOWER_IS_BETTER


def merit(process: Process, data: Windows, metric: Spec) -> float:
    """A metric, turned so that higher is better."""
    truth, scores = process.truth_for(data), process.predict(data)
    values = metrics.metrics_of(truth, scores, process.target_kind)
    name = process.target_kind.main_metric if metric == "accuracy" else metric
    if isinstance(name, str) and name in values:
        return -values[name] if name in LOWER_IS_BETTER else values[name]
    further = metrics.metric_of(name)
    is_error = further.name.endswith(("_error", "_loss", "_deviance")) and not further.name.startswith("neg_")
    return -further(truth, scores) if is_error else further(truth, scores)


def _suggest(trial: Any, key: str, space: Range | list[Any]) -> Any:
    if isinstance(space, list):  # By place, since Optuna stores plain values alone.
        return space[trial.suggest_categorical(key, list(range(len(space))))]
    if isinstance(space.low, int) and isinstance(space.high, int):
        return trial.suggest_int(key, space.low, space.high, log=space.log)
    return trial.suggest_float(key, space.low, space.high, log=space.log)


def tune(settings: Tuning, objective: Callable[[dict[str, Any]], float], database: Path, seed: int) -> dict[str, Any]:
    """The best values, and every trial. Each trial has its own seed, so a resumed search is the same search."""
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
        study = optuna.create_study(storage=storage, study_name="dn3id", direction="maximize", load_if_exists=True)
        for interrupted in study.get_trials(states=[optuna.trial.TrialState.RUNNING]):
            study.tell(interrupted.number, state=optuna.trial.TrialState.FAIL)
        while len(done := study.get_trials(states=[optuna.trial.TrialState.COMPLETE])) < settings.trials:
            study.sampler = optuna.samplers.TPESampler(
                seed=int(np.random.default_rng([seed, len(done)]).integers(2**31))
            )
            trial = study.ask()
            value = objective({key: _suggest(trial, key, space) for key, space in settings.space.items()})
            if not np.isfinite(value):
                raise Dn3idError(f"tune.metric is {value} on the validation data. Choose another metric.")
            study.tell(trial, value)
    finally:
        storage.engine.dispose()
    trials = [
        {"value": trial.value, "values": {key: _suggest(trial, key, space) for key, space in settings.space.items()}}
        for trial in done
    ]
    return {"best": max(trials, key=lambda trial: trial["value"])["values"], "trials": trials}


def remove_channels(
    fit: Callable[[list[str]], Process], channels: list[str], validation: Windows, test: Windows
) -> list[dict[str, Any]]:
    """Greedy backward removal, down to one channel, or two in an average reference.

    Validation data choose; test data only score each step.
    """
    steps: list[dict[str, Any]] = []
    removed = None
    process = fit(channels)
    score = merit(process, validation, "accuracy")
    while True:
        steps.append(
            {
                "channels": len(channels),
                "removed": removed,
                "kept": channels,
                "validation": score,
                "test": merit(process, test, "accuracy"),
            }
        )
        if len(channels) <= 1 + bool(averaged_datasets(test)):
            return steps
        fits = ((name, fit([other for other in channels if other != name])) for name in channels)
        score, removed, process = max(
            ((merit(each, validation, "accuracy"), name, each) for name, each in fits), key=lambda item: item[0]
        )
        channels = [name for name in channels if name != removed]
