"""Any MOABB dataset. Only the subjects that are asked for are downloaded."""

import os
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
        try:
            return kind(**options)
        except (TypeError, ValueError) as error:
            raise Dn3idError(f"{settings.about('moabb')}: {error}") from error


def subjects(settings: DatasetSettings) -> list[str]:
    offered = [str(subject) for subject in _dataset(settings).subject_list]
    asked = [str(subject) for subject in as_list((settings.moabb or {}).get("subjects"))]
    if unknown := [subject for subject in asked if subject not in offered]:
        raise Dn3idError(f"{settings.about('moabb')}: no subject {listing(unknown)}. It has {listing(offered)}.")
    return asked or offered


@contextmanager
def _download_folder(settings: DatasetSettings) -> Iterator[None]:
    """As in DN3, `toplevel` says where MOABB keeps its files."""
    before = os.environ.get("MNE_DATA")
    if settings.toplevel is not None:
        os.environ["MNE_DATA"] = str(settings.toplevel)
    try:
        yield
    finally:
        os.environ.pop("MNE_DATA", None)
        if before is not None:
            os.environ["MNE_DATA"] = before


def runs(settings: DatasetSettings, subject: str) -> list[tuple[str, str, Any]]:
    """The session, run and Raw object of each recording of one subject."""
    dataset = _dataset(settings)
    key = next(item for item in dataset.subject_list if str(item) == subject)
    with _download_folder(settings), redirect_stdout(sys.stderr), collect_warnings():
        sessions = dataset.get_data(subjects=[key])[key]
    # MOABB's annotations mark the cue and carry the class names; its stim channel marks the trial's start.
    return [
        (str(session), str(run), raw.pick([i for i, kind in enumerate(raw.get_channel_types()) if kind != "stim"]))
        for session, recordings in sessions.items()
        for run, raw in recordings.items()
    ]
