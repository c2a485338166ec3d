"""A checkpoint that somebody else published: config.json and a safetensors file, in a folder or on the hub.

The publishers' own loaders fall back on pickles and import what config.json names, so they are not used.
"""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import torch
from safetensors import SafetensorError
from safetensors.torch import load_file

from dn3id import plugins
from dn3id.errors import Dn3idError, require

_CONFIG, _WEIGHTS = "config.json", "model.safetensors"
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")


class Published(NamedTuple):
    config_file: Path | None  # A repository with several files of weights may have none.
    weights_file: Path

    def config(self) -> dict[str, Any]:
        if self.config_file is None:
            return {}
        try:
            config = json.loads(self.config_file.read_bytes())
        except (OSError, ValueError, RecursionError) as error:
            raise Dn3idError(f"cannot read {self.config_file} ({error}). Fetch the checkpoint again.") from error
        if not isinstance(config, dict):
            raise Dn3idError(f"{self.config_file} must hold a map of the model's options. Fetch the checkpoint again.")
        return config

    def weights(self) -> dict[str, torch.Tensor]:
        try:
            return load_file(self.weights_file)
        except (OSError, SafetensorError) as error:
            raise Dn3idError(f"cannot read {self.weights_file} ({error}). Fetch the checkpoint again.") from error


def local_weights(source: str, filename: str | None = None) -> Path | None:
    path = plugins.locate(source) / (filename or _WEIGHTS)
    return path if path.is_file() else None


def find(source: str, *, filename: str | None = None, revision: str | None = None) -> Published:
    """`source` is a folder if there is one of that name, and otherwise `owner/name` on the Hugging Face hub."""
    needs_config, filename = filename is None, filename or _WEIGHTS
    if not filename.endswith(".safetensors"):
        raise Dn3idError(f"filename: {filename} is not a safetensors file. Other formats can run code when loaded.")
    folder = plugins.locate(source)
    if folder.is_dir():
        if revision is not None:
            raise Dn3idError(f"revision chooses a version on the hub, and {source} is a folder. Leave it out.")
        names = (_CONFIG, filename) if needs_config else (filename,)
        if missing := [name for name in names if not (folder / name).is_file()]:
            raise Dn3idError(
                f"the checkpoint {folder} has no {' and no '.join(missing)}. Weights are read from safetensors alone, "
                "since a .bin or .pt file can run code when loaded. A model's save_pretrained writes both files."
            )
        return Published(folder / _CONFIG if (folder / _CONFIG).is_file() else None, folder / filename)
    if not _HUB_NAME.fullmatch(source):
        raise Dn3idError(f"the checkpoint {source} is neither a folder nor a name on the hub, such as owner/name.")
    hub = require("huggingface_hub", "hub")
    try:
        config_file = None
        with suppress(*() if needs_config else (hub.utils.EntryNotFoundError,)):
            config_file = Path(hub.hf_hub_download(source, _CONFIG, revision=revision))
        return Published(config_file, Path(hub.hf_hub_download(source, filename, revision=revision)))
    except Exception as error:  # The hub's client has errors of its own.
        raise Dn3idError(
            f"there is no folder {source}, and it cannot be fetched from the hub ({type(error).__name__}: {error}). "
            f"Put its config.json and {filename} in a folder, and name that."
        ) from error
