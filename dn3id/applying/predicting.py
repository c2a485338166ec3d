"""A fitted model's answers for new recordings, as tables."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from dn3id import plugins
from dn3id.applying.predictions import Predictions
from dn3id.errors import Dn3idError, warn
from dn3id.new_data.finding import NewRecording, recordings_in
from dn3id.new_data.settings import checked_keys
from dn3id.processes.base import Process
from dn3id.processes.loading import load_model
from dn3id.processes.recordings import CALM_BAR, Answering


def predict(
    model: Process | str | Path, *recordings: Any, stride: int | str | None = None, trust: bool = False, **keys: Any
) -> Predictions:
    """Apply a fitted model to recordings that need no labels and no config.

    The model reads each one as its training data were read: with their reader's options, electrodes, filters,
    reference, rate and windows. It warns of a missing electrode, another unit, and a recording that it was fitted on.

    Parameters
    ----------
    model : Process, str or Path
        A fitted model, its folder, or the folder of its run.
    *recordings : str, Path, config, mne.io.Raw or mne.Epochs
        Files, folders, YAML configs, loaded configs or MNE's objects, or lists of these.
    stride : int or str, optional
        Slide the windows by so many samples at the model's rate, by seconds such as "0.5 s", or by "window".
        By default they lie as in training: at the same events, or sliding.
    trust : bool
        Let the model or a config name classes from outside dn3id, which runs their code.
    **keys
        Dataset keys that overrule the model's, such as ``units="uV"`` or ``events=["stimulus"]``.

    Returns
    -------
    Predictions
        With `table`, `people`, `errors`, `annotations(file)` and `save(path)`. A recording that cannot be used gets
        a warning and an entry in `errors`; if none can be used, that is an error.

    Examples
    --------
    >>> import mne, numpy as np, dn3id
    >>> x = np.random.default_rng(0).standard_normal((20, 2, 128)) * 1e-5  # simulated, in volts
    >>> data = dn3id.from_arrays(x, sfreq=128, channels=["C3", "C4"], thinker="a", y=["left", "right"] * 10)
    >>> model = dn3id.Classification(model={"name": "tvector", "hidden": 16}, target="event", epochs=1).fit(data)
    >>> signal = np.random.default_rng(1).standard_normal((2, 2560)) * 1e-5
    >>> raw = mne.io.RawArray(signal, mne.create_info(["C4", "C3"], 256, "eeg"), verbose="error")
    >>> answers = dn3id.predict(model, raw, stride="0.5 s")
    >>> list(answers.table.columns)
    ['file', 'onset', 'duration', 'predicted', 'p_left', 'p_right']
    >>> len(answers.annotations())
    19
    """
    predictions = predictions_for(model, recordings, keys if stride is None else keys | {"stride": stride}, trust=trust)
    if predictions.table.empty:
        raise Dn3idError("\n".join(predictions.errors.values()))
    for error in predictions.errors.values():
        warn(f"{error} It is left out.")
    return predictions


def predictions_for(model: Process | str | Path, given: Any, keys: Mapping[str, Any], *, trust: bool) -> Predictions:
    keys = checked_keys(keys)
    process = model if isinstance(model, Process) else load_model(model, trust=trust)
    tables, people, errors = [], dict[str, str](), {}
    with plugins.within(plugins.Context(trust)), Answering(process) as answering:
        items = recordings_in(given, process.training_record.recipes, keys)
        for item in tqdm(items, "Recordings", unit="", **CALM_BAR):
            try:
                tables.append(_table(answering, item))
                people[item.name] = item.person
            except Dn3idError as error:
                errors[item.name] = str(error)
    columns = ["file", "onset", "duration", "predicted", *_score_columns(process)]
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)
    decisions = _decisions(process, table, people) if _predicts_trait(process) and tables else None
    return Predictions(table, decisions, errors, process.model_provenance.is_simulated)


def _score_columns(process: Process) -> list[str]:
    return [] if process.target_kind.is_continuous else [f"p_{name}" for name in process.classes]


def _answers(process: Process, scores: np.ndarray) -> dict[str, Any]:
    if process.target_kind.is_continuous:
        return {"predicted": scores[:, 0]}
    predicted = np.array(process.classes, dtype=object)[scores.argmax(axis=1)]
    return {"predicted": predicted} | dict(zip(_score_columns(process), scores.T, strict=True))


def _table(answering: Answering, item: NewRecording) -> pd.DataFrame:
    process = answering.process
    onsets, durations, scores = answering.answers(item, process.predict)
    if scores.shape != (expected := (len(onsets), len(process.classes))):
        raise Dn3idError(f"{item.name}: the model gave scores of shape {scores.shape}; expected {expected}.")
    is_finite = np.isfinite(scores).all(axis=1)
    if not is_finite.any():
        raise Dn3idError(f"{item.name}: the model's answers are not finite. Check it for flat channels and its unit.")
    if not is_finite.all():
        remark = "windows for which the model's answer is not finite, as where the signal is flat, were left out."
        answering.remark(item, remark)
    when = {"file": item.name, "onset": onsets[is_finite], "duration": durations[is_finite]}
    return pd.DataFrame(when | _answers(process, scores[is_finite].astype(float)))


def _predicts_trait(process: Process) -> bool:
    target, fits = process.target_kind, process.training_record.fits
    if target.names_people:
        return False
    return fits[-1].is_of_person if fits else target.level == "thinker"


def _decisions(process: Process, table: pd.DataFrame, people: dict[str, str]) -> pd.DataFrame:
    """From the mean over all of a person's windows."""
    if len(people) > 1 and len(set(people.values())) == 1:
        warn(
            f"All {len(people)} recordings are taken to be of one person, {next(iter(people.values()))}. If they are "
            "not, put each person's in a folder of their own, or --set filename_format, as in '{subject}_{session}'."
        )
    groups = table.groupby(table["file"].map(people), sort=False)
    means = groups[_score_columns(process) or ["predicted"]].mean()
    sizes = {"person": means.index, "files": groups["file"].nunique().to_numpy(), "windows": groups.size().to_numpy()}
    return pd.DataFrame(sizes | _answers(process, means.to_numpy()))
