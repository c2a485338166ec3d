"""A saved model: model.json and model.safetensors. Neither can hold code."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from dn3id.errors import Dn3idError
from dn3id.storage import file_digest, plain, read_json, write_bytes, write_json
from dn3id.version import __version__

FORMAT = 1
DESCRIPTION, WEIGHTS = "model.json", "model.safetensors"
Arrays = dict[str, np.ndarray]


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


def write(folder: Path, description: dict[str, Any], arrays: Arrays) -> None:
    write_arrays(folder / WEIGHTS, arrays)
    write_json(
        folder / DESCRIPTION,
        {"format": FORMAT, "dn3id": __version__, "weights_sha256": file_digest(folder / WEIGHTS)} | description,
    )


def model_folder(folder: Path) -> Path:
    """A model's folder, given that or the folder of its run."""
    return folder / "model" if (folder / "model" / DESCRIPTION).exists() else folder


def read(folder: Path) -> tuple[dict[str, Any], Arrays]:
    folder = model_folder(folder)
    description, arrays = read_json(folder / DESCRIPTION, what="model", version=FORMAT), read_arrays(folder / WEIGHTS)
    if description.get("weights_sha256") != file_digest(folder / WEIGHTS):
        raise Dn3idError(f"{folder / WEIGHTS} is damaged, or is not this model's. Restore it from a copy.")
    return description, arrays
