"""The options and weights of a braindecode checkpoint, checked so that no layer stays untrained in silence."""

import inspect
from collections.abc import Collection
from typing import Any

import torch
from torch import nn

from dn3id import plugins
from dn3id.errors import Dn3idError, listing, require_braindecode, warn
from dn3id.models.kinds import Shape

# What the data decide, and what makes a model return something other than scores.
_NOT_TAKEN = frozenset(
    {"n_outputs", "n_chans", "chs_info", "n_times", "input_window_seconds", "sfreq", "chan_pos_idx"}
    | {"return_features", "return_feature", "return_feats", "return_encoder_output"}
)


def _parameters(kind: type) -> dict[str, inspect.Parameter]:
    """An interpolating model passes its other options on to the model that it extends."""
    own = plugins.parameters(kind)
    return plugins.parameters(kind.__mro__[1]) | own if "kwargs" in own else own


def _check_rate(stated: float | None, usual: float | None, found: float, source: str) -> None:
    """`usual` is the rate of the architecture's published checkpoints."""
    rate = usual if stated is None else stated
    if rate is None:
        warn(
            f"{source} does not state its sampling rate, so it is given the data at {found:g} Hz. If it was trained "
            "at another, set that as sfreq under Configuratron. An sfreq in its config.json ends this warning."
        )
    elif abs(rate - found) > 1e-3:
        other_cure = "" if stated else " If this copy was trained at another, add that to its config.json as sfreq."
        raise Dn3idError(
            f"{source} was trained at {rate:g} Hz, and the data are at {found:g} Hz. "
            f"Set sfreq: {rate:g} under Configuratron.{other_cure}"
        )
    elif usual is not None and abs(usual - found) > 1e-3:
        warn(
            f"The config.json of {source} says {found:g} Hz, but this network's published checkpoints were trained at "
            f"{usual:g} Hz. If it is one of those, correct that file and set sfreq: {usual:g} under Configuratron."
        )


def settings_of(
    kind: type, config: dict[str, Any], shape: Shape, source: str, usual_rate: float | None
) -> dict[str, Any]:
    """What rebuilds the checkpoint's network: its options, and what it says of its channels and length."""
    try:
        rate = None if config.get("sfreq") is None else float(config["sfreq"])
        names = [str(channel["ch_name"]) for channel in config.get("chs_info") or ()]
    except (TypeError, ValueError, KeyError) as error:
        raise Dn3idError(f"{source}: config.json has a faulty sfreq or chs_info ({error!r}).") from error
    _check_rate(rate, usual_rate, shape.sfreq, source)
    taken = _parameters(kind)
    options = {key: value for key, value in config.items() if key in taken and key not in _NOT_TAKEN}
    return {"options": options, "channels": names, "count": config.get("n_chans"), "samples": config.get("n_times")}


def with_layers(kind: type, options: dict[str, Any]) -> dict[str, Any]:
    """`options`, with names such as torch.nn.GELU turned into those layers. Nothing that they name is imported."""
    taken, resolved = _parameters(kind), dict(options)
    for key, value in options.items():
        default = taken[key].default if key in taken else None
        if not (isinstance(value, str) and callable(default) and default is not inspect.Parameter.empty):
            continue
        package, name = value.partition(".")[0], value.replace(":", ".").rpartition(".")[2]
        library = require_braindecode("modules") if package == "braindecode" else nn
        layer = getattr(library, name, None) if package in ("braindecode", "torch", name) else None
        if value == f"{default.__module__}.{getattr(default, '__qualname__', '')}":
            resolved[key] = default
        elif isinstance(layer, type) and issubclass(layer, nn.Module):
            resolved[key] = layer
        else:
            raise Dn3idError(f"{key}: '{value}' is no layer of torch.nn or braindecode.modules. Name one that is.")
    return resolved


def load(network: nn.Module, weights: dict[str, torch.Tensor], may_be_new: Collection[str], source: str) -> list[str]:
    """Load `weights`, and list those of the network that they lack or do not fit, other than `may_be_new`."""
    own, old_names = network.state_dict(keep_vars=True), getattr(network, "mapping", None) or {}
    fitting = {}
    for stored, value in weights.items():
        key = old_names.get(stored, stored)
        if key == "temporal_embedding" and key in own:  # LaBraM has a row for each patch, and uses the first ones.
            value = value[:, : own[key].shape[1]]
        if key not in own or own[key].shape == value.shape:
            fitting[key] = value
    try:
        result = network.load_state_dict(fitting, strict=False)
    except RuntimeError as error:
        raise Dn3idError(f"the weights of {source} do not fit {type(network).__name__}: {error}") from error
    loaded = {id(value) for key, value in own.items() if key not in result.missing_keys}  # Shared ones are stored once.
    lacking = [
        key
        for key in result.missing_keys
        if key not in may_be_new and id(own[key]) not in loaded and own[key].is_floating_point()
    ]
    if not lacking and (unused := [key for key in result.unexpected_keys if not key.startswith("final_layer.")]):
        warn(f"{type(network).__name__} has no place for these weights of {source}: {listing(unused, 3)}.")
    return lacking
