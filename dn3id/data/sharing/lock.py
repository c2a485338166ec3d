"""The fingerprint that travels with a shared config. It holds names below toplevel, counts and digests:
no signal, no header text and no local path."""

import hashlib
import os
from pathlib import Path
from typing import Any

import numpy as np

from dn3id.config.dataset import DatasetSettings
from dn3id.data.table.catalog import Catalog
from dn3id.data.table.runs import WindowTable
from dn3id.errors import Dn3idError, listing
from dn3id.preprocess.pipeline import Pipeline
from dn3id.readers.discover import discover
from dn3id.storage import digest, file_digest, read_json

FORMAT = 1
Fingerprint = dict[str, dict[str, str]]
_LOCAL_KEYS = {"name", "recipe", "toplevel", "cache", "preload", "load_onthefly", "on_error", "sittings"}
_LOCAL_KEYS |= {"montage"}  # It may be a path. What it does shows in the channels.
_SECTIONS = {"files": "file", "settings": "key", "windows": "windows of", "output": "the dataset's"}


def of_files(settings: DatasetSettings) -> Fingerprint:
    """What can be told without reading a signal."""
    given = settings.model_dump(exclude=_LOCAL_KEYS, exclude_defaults=True)
    files = {}
    if settings.moabb is None:
        found = discover(settings)
        for source in found.sources:
            assert source.path is not None
            try:
                for path in (
                    source.path,
                    *Pipeline(settings, found.reader).companions(source.path),
                    *filter(None, [source.annotations]),
                ):
                    if not path.name.endswith("_scans.tsv"):  # Its dates shape no window.
                        files[Path(os.path.relpath(path, settings.toplevel)).as_posix()] = file_digest(path)
            except OSError:
                files[source.name] = "unreadable"
    return {"files": files, "settings": {key: digest(value)[:16] for key, value in given.items()}}


def of_windows(catalog: Catalog, table: WindowTable) -> Fingerprint:
    hashes = [
        hashlib.sha256(digest([item.source.thinker, item.source.session]).encode()) for item in catalog.recordings
    ]
    for first in range(0, len(table), 2**20):
        rows = table.at(np.arange(first, min(len(table), first + 2**20)))
        values = np.stack([rows[key] for key in ("start", "length", "label")], axis=1).astype("<i8")
        numbers, starts = np.unique(rows["recording"], return_index=True)
        for number, block in zip(numbers, np.split(values, starts[1:]), strict=True):
            hashes[number].update(block.tobytes())
    windows = {item.source.name: own.hexdigest()[:16] for item, own in zip(catalog.recordings, hashes, strict=True)}
    output = {"rate": catalog.sfreq, "channels": catalog.parts[0].channel_map, "classes": catalog.labels.names}
    if catalog.parts[0].settings.moabb is not None:  # MOABB keeps its own files, so the samples stand in for them.
        output["signals"] = [item.fingerprint for item in catalog.recordings]
    return {"windows": windows, "output": {key: digest(value)[:16] for key, value in output.items()}}


def read(path: Path) -> dict[str, Fingerprint]:
    if not path.exists():
        raise Dn3idError(f"There is no lock file {path}. Ask for it with the config; `dn3id lock` writes it.")
    datasets = read_json(path, what="lock file", version=FORMAT).get("datasets")
    whole = isinstance(datasets, dict) and all(
        isinstance(own, dict) and all(isinstance(own.get(section), dict) for section in _SECTIONS)
        for own in datasets.values()
    )
    if not whole or not datasets:
        raise Dn3idError(f"{path} is not a whole lock file. Write it again with `dn3id lock`.")
    return datasets


def differences(locked: dict[str, Any], found: Fingerprint) -> list[str]:
    lines = []
    for section, noun in _SECTIONS.items():
        before, now = locked[section], found.get(section, locked[section])
        kinds = {
            "missing": [name for name in before if name not in now],
            "not in the lock": [name for name in now if name not in before],
            "changed": [name for name in before if name in now and before[name] != now[name]],
        }
        limit = 1000 if section == "files" else 5
        lines += [f"{kind}: {noun} {listing(names, limit)}" for kind, names in kinds.items() if names]
    return lines
