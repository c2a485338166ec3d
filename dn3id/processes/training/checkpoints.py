"""A fit as it stood after its last whole epoch."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import torch

from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError
from dn3id.processes import files
from dn3id.provenance.record import Arrays
from dn3id.storage import digest


class Checkpoint(NamedTuple):
    history: list[dict[str, float]]
    chosen: dict[str, Any]  # What dn3id chose as the fit began, which a resumed fit keeps.
    weights: Arrays
    best_weights: Arrays
    optimizer: dict[int, dict[str, Any]]  # torch's state for each weight.
    scaler: dict[str, Any]


def _identity(train: Windows) -> str:
    return digest([len(train), sorted(recording.fingerprint for recording in train.recordings)])


def write(path: Path, checkpoint: Checkpoint, train: Windows) -> None:
    arrays = files.nested("now", checkpoint.weights) | files.nested("best", checkpoint.best_weights)
    numbers: dict[str, Any] = {}
    for index, state in checkpoint.optimizer.items():
        for key, value in state.items():
            if torch.is_tensor(value):
                arrays[f"optimizer.{index}.{key}"] = value.cpu().numpy()
            else:
                numbers[f"{index}.{key}"] = value
    progress = {"history": checkpoint.history, "chosen": checkpoint.chosen, "scaler": checkpoint.scaler}
    files.write_arrays(path, files.packed(progress | {"optimizer": numbers, "windows": _identity(train)}, arrays))


def read(path: Path | None, train: Windows, *, upgraded: Callable[[Any], dict[str, Any]]) -> Checkpoint | None:
    if path is None or not path.exists():
        return None
    progress, arrays = files.unpacked(files.read_arrays(path))
    if progress.get("windows") not in (None, _identity(train)):
        raise Dn3idError(f"{path} is the checkpoint of a fit on other windows. Name another file, or delete this one.")
    tensors = {key: torch.tensor(value) for key, value in files.within("optimizer", arrays).items()}
    optimizer: dict[int, dict[str, Any]] = {}
    for name, value in (tensors | progress["optimizer"]).items():
        index, _, key = name.partition(".")
        optimizer.setdefault(int(index), {})[key] = value
    weights, best_weights = files.within("now", arrays), files.within("best", arrays)
    chosen = upgraded(progress.get("chosen"))
    return Checkpoint(progress["history"], chosen, weights, best_weights, optimizer, progress["scaler"])
