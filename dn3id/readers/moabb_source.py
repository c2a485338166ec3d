"""Any MOABB dataset. Only the subjects that are asked for are downloaded."""

import inspect
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from dn3id.config.dataset import DatasetSettings
from dn3id.config.types import as_list
from dn3id.errors import Dn3idError, collect_warnings, listing, suggest


def _dataset(settings: DatasetSettings) -> Any:
    options = {key: value for key, value in (settings.moabb or {}).items() if key not in ("name", "subjects")}
    name = str((settings.moabb or {}).get("name"))
    with collect_warnings():
        from moabb.datasets.utils import dataset_list

        # Old names lack the underscore, as in BNCI2014001.
        known = {kind.__name__.replace("_", "").lower(): kind for kind in dataset_list}
        kind = known.get(name.replace("_", "").lower())
        if kind is None:
            names = [kind.__name__ for kind in known.values()]
            raise Dn3idError(f"{settings.about('moabb')}: MOABB has no dataset '{name}'. {suggest(name, names)}")
        if "artifact_handling" in inspect.signature(kind).parameters:  # So that drop_bad finds the flagged trials.
            options.setdefault("artifact_handling", "annotate_bad")
        try:
            return kind(**options)
        except (TypeError, ValueError) as error:
            raise Dn3idError(f"{settings.about('moabb')}: {error}") from error


def subjects(settings: DatasetSettings) -> tuple[list[str], list[str]]:
    """Those that the config asks for, and all that the dataset has."""
    offered = [str(subject) for subject in _dataset(settings).subject_list]
    asked = [str(subject) for subject in as_list((settings.moabb or {}).get("subjects"))]
    if unknown := [subject for subject in asked if subject not in offered]:
        raise Dn3idError(f"{settings.about('moabb')}: no subject {listing(unknown)}. It has {listing(offered)}.")
    return asked or offered, offered


@contextmanager
def _download_folder(settings: DatasetSettings) -> Iterator[None]:
    """As in DN3, `toplevel` says where MOABB keeps its files. A dataset's own key in MNE's config would overrule it."""
    import mne

    if settings.toplevel is not None:  # MNE refuses a folder that does not exist yet.
        try:
            settings.toplevel.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise Dn3idError(
                f"{settings.about('toplevel')}: the folder {settings.toplevel} cannot be made ({error.strerror}). "
                "Give a folder that MOABB may download into."
            ) from error
    of_datasets = [key for key in {*mne.get_config(), *os.environ} if re.fullmatch(r"MNE_DATASETS_.+_PATH", key)]
    before = {key: os.environ.get(key) for key in ["MNE_DATA", *of_datasets] if settings.toplevel is not None}
    os.environ.update(dict.fromkeys(before, str(settings.toplevel)))
    try:
        yield
    finally:
        for key, value in before.items():
            os.environ.pop(key, None)
            if value is not None:
                os.environ[key] = value


def _annotator(dataset: Any) -> Any:
    """MOABB annotates a trial from the start of its interval. That is the cue where the interval starts late, but
    where it starts early, to take in a baseline, the event is the stimulus itself."""
    from moabb.datasets.bids_interface import StepType
    from moabb.datasets.preprocessing import FixedPipeline, SetRawAnnotations

    start, stop = dataset.interval
    return FixedPipeline([(StepType.RAW, SetRawAnnotations(dataset.event_id, (max(0, start), max(0, stop))))])


def _as_recorded(raw: Any) -> Any:
    """Without the stim channel, which marks the trial's start and has no class names, and without an invented date."""
    if (date := raw.info["meas_date"]) and date.timestamp() % 86400 == 0:  # MOABB makes a date from the year.
        raw.set_meas_date(None)
    return raw.pick([index for index, kind in enumerate(raw.get_channel_types()) if kind != "stim"])


def runs(settings: DatasetSettings, subject: str) -> list[tuple[str, str, Any]]:
    """The session, run and Raw object of each recording of one subject."""
    dataset = _dataset(settings)
    key = next(item for item in dataset.subject_list if str(item) == subject)
    with _download_folder(settings), redirect_stdout(sys.stderr), collect_warnings():
        sessions = dataset.get_data(subjects=[key], process_pipeline=_annotator(dataset))[key]
    return [
        (str(session), str(run), _as_recorded(raw))
        for session, recordings in sessions.items()
        for run, raw in recordings.items()
    ]
