"""What the publishers of pretrained networks say of them, where their config.json may not.

The facts are from braindecode 1.8's docstrings, examples and tests; LUNA's rate and the units of LaBraM and CBraMod
are from their authors.
"""

from collections.abc import Collection
from typing import Any, NamedTuple

from dn3id.models.kinds import InputStyle


class Pretraining(NamedTuple):
    sfreq: float | None = None
    input: InputStyle = "one_gain"


# By the start of the architecture's name, after any "Interpolated".
_PRETRAINING = {
    "bendr": Pretraining(256, "as_given"),
    "biot": Pretraining(200),
    "cbramod": Pretraining(200, "tenths_of_millivolts"),
    "codebrain": Pretraining(200),
    "eegdino": Pretraining(200, "tenths_of_millivolts"),
    "eegpt": Pretraining(250),
    "labram": Pretraining(200, "tenths_of_millivolts"),
    "luna": Pretraining(256),
    "reve": Pretraining(200, "by_channel_in_window"),
    "signaljepa": Pretraining(128, "microvolts"),
}
# One repository holds all three, so its config.json cannot give their sizes.
_LUNA_SIZES = {
    "LUNA_base.safetensors": {"embed_dim": 64, "num_queries": 4, "depth": 8},
    "LUNA_large.safetensors": {"embed_dim": 96, "num_queries": 6, "depth": 10},
    "LUNA_huge.safetensors": {"embed_dim": 128, "num_queries": 8, "depth": 24},
}
_JEPA_CHANNEL_EMBEDDING = "pos_encoder.pos_encoder_spat."


def pretraining_of(architecture: str) -> Pretraining:
    name = architecture.lower().removeprefix("interpolated")
    return next((facts for start, facts in _PRETRAINING.items() if name.startswith(start)), Pretraining())


def options_for(architecture: str, filename: str | None, weights: Collection[str]) -> dict[str, Any]:
    """The options that these weights need, whatever config.json says."""
    if architecture == "LUNA":
        return _LUNA_SIZES.get(filename or "", {})
    if architecture.endswith("EEGPT") and not any(key.startswith("chan_proj.") for key in weights):
        return {"chan_proj_type": "none"}  # It holds the encoder alone.
    return {}


def layers_left_out(architecture: str, options: dict[str, Any], weights: Collection[str]) -> list[str]:
    """The starts of the keys that a checkpoint is published without. They are made anew and trained, as a head is."""
    has_channel_embedding = architecture in ("SignalJEPA", "SignalJEPA_Contextual")
    is_stripped = not any(key.startswith(_JEPA_CHANNEL_EMBEDDING) for key in weights)
    if has_channel_embedding and is_stripped and options.get("channel_embedding", "scratch") == "scratch":
        return [_JEPA_CHANNEL_EMBEDDING]
    return []
