"""A saved model: model.json and model.safetensors. Neither can hold code."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import safetensors
import safetensors.numpy

from dn3id.errors import Dn3idError
from dn3id.provenance.record import Arrays, Provenance
from dn3id.releases.models import converted
from dn3id.storage import file_digest, plain, read_json, write_bytes, write_json
from dn3id.version import __version__

FORMAT = 3
DESCRIPTION, WEIGHTS = "model.json", "model.safetensors"
_SIGNALS = "provenance.signals"


class Saved(NamedTuple):
    """All that there is to a process."""

    description: dict[str, Any]  # Its options, classes and history.
    arrays: Arrays
    provenance: Provenance


def nested(prefix: str, arrays: Arrays) -> Arrays:
    return {f"{prefix}.{key}": value for key, value in arrays.items()}


def within(prefix: str, arrays: Arrays) -> Arrays:
    return {key[len(prefix) + 1 :]: value for key, value in arrays.items() if key.startswith(f"{prefix}.")}


def packed(description: dict[str, Any], arrays: Arrays) -> Arrays:
    """A description and its arrays as arrays alone, to be stored within another file."""
    return arrays | {"description": np.frombuffer(json.dumps(plain(description)).encode(), dtype=np.uint8)}


def unpacked(arrays: Arrays) -> tuple[dict[str, Any], Arrays]:
    return json.loads(arrays["description"].tobytes()), {
        key: value for key, value in arrays.items() if key != "description"
    }


def write_arrays(path: Path, arrays: Arrays) -> None:
    write_bytes(path, safetensors.numpy.save({key: np.array(value, order="C") for key, value in arrays.items()}))


def read_arrays(path: Path) -> Arrays:
    try:
        return safetensors.numpy.load(path.read_bytes())
    except (OSError, safetensors.SafetensorError, KeyError, ValueError, TypeError) as error:
        raise Dn3idError(f"{path} is missing or damaged ({error}). Restore it from a copy.") from error


def _flattened(saved: Saved) -> tuple[dict[str, Any], Arrays]:
    record, signals = saved.provenance.stored()
    about = {"input": record.pop("input"), "simulated": saved.provenance.is_simulated, "provenance": record}
    return saved.description | about, saved.arrays | nested(_SIGNALS, signals)


def _unflattened(description: dict[str, Any], arrays: Arrays) -> Saved:
    description, arrays = converted(description, arrays)
    own = {key: value for key, value in arrays.items() if not key.startswith(f"{_SIGNALS}.")}
    kept = {key: description[key] for key in ("process", "classes", "history", "learnt", "training")}
    record = description["provenance"] | {"input": description["input"]}
    return Saved(kept, own, Provenance.restored(record, within(_SIGNALS, arrays)))


def as_arrays(saved: Saved) -> Arrays:
    """A model as arrays alone, to be stored within another."""
    return packed(*_flattened(saved))


def from_arrays(arrays: Arrays) -> Saved:
    return _unflattened(*unpacked(arrays))


def write(folder: Path, saved: Saved) -> None:
    description, arrays = _flattened(saved)
    write_arrays(folder / WEIGHTS, arrays)
    write_json(
        folder / DESCRIPTION,
        {"format": FORMAT, "dn3id": __version__, "weights_sha256": file_digest(folder / WEIGHTS)} | description,
    )


def model_folder(folder: Path) -> Path:
    """A model's folder, given that or the folder of its run."""
    return folder / "model" if (folder / "model" / DESCRIPTION).exists() else folder


def read(folder: Path) -> Saved:
    folder = model_folder(folder)
    description, arrays = read_json(folder / DESCRIPTION, what="model", version=FORMAT), read_arrays(folder / WEIGHTS)
    if description.get("weights_sha256") != file_digest(folder / WEIGHTS):
        raise Dn3idError(f"{folder / WEIGHTS} is damaged, or is not this model's. Restore it from a copy.")
    return _unflattened(description, arrays)
