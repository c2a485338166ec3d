"""Saved models of formats 1 (release 0.1.0) and 2 (release 0.2.0)."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from dn3id.channels.deep1010 import ROWS
from dn3id.channels.labels import identity
from dn3id.errors import warn
from dn3id.provenance.record import Arrays, weights_digest

Description = dict[str, Any]
VECTOR_ORDER = "vector_order"  # An array of an encoder whose vectors have their electrodes in an order of its own.
_OF_ENCODERS = ("encoder", "encoder_training")
_LACKS_OF_FORMAT_1 = (
    "This model was saved by dn3id 0.1, and does not know its reader's options, its filters and reference, or where "
    "its windows lay. Unless --set (or keys in Python) gives them, such as tmin, events and hpf, its windows slide "
    "over the unfiltered signal. Fit it again, and it will know."
)
_LACKS_OF_FORMAT_2 = (
    "This model was saved by dn3id 0.2. It knows its filters, reference and windows, but not its reader's options, "
    "units, picks or renamed channels, nor what its files called their events. Give those that it needs with --set "
    "(or keys in Python), or fit it again."
)


def converted(description: Description, arrays: Arrays) -> tuple[Description, Arrays]:
    """In today's format. A model that is stored within another states no format, so its keys tell."""
    if not description.get("provenance"):
        description, arrays = _from_format_1(description, arrays)
    if "input_steps" not in description["process"]:
        description, arrays = _from_format_2(description, arrays)
    if "training" not in description:
        description = description | {"training": {"recipes": _recipes(description), "fits": [], "datasets": {}}}
    return description, arrays


def warn_of_gaps(gaps: tuple[str, ...], folder: object) -> None:
    if "format 1" in gaps:
        warn(
            f"{folder} is a model of format 1. It is whole, but the filters and reference of its training data are "
            "unknown, so give your data the same yourself. The leakage check cannot find altered copies of its data."
        )


def _from_format_1(description: Description, arrays: Arrays) -> tuple[Description, Arrays]:
    """It knew its data by digests of their names alone, and its covariances had one band and no axis for it."""
    provenance = {
        "weights": weights_digest(description["process"], arrays),
        "format1": description["trained_on"],
        "simulated": description["simulated"],
        "gaps": ["format 1"],
    }
    model, arrays = description["process"].get("model"), dict(arrays)
    for index, feature in enumerate(model.get("features", ()) if isinstance(model, dict) else ()):
        name = feature.get("name") if isinstance(feature, dict) else feature
        if name == "tangent_space" and f"measure.{index}" in arrays:
            arrays[f"measure.{index}"] = arrays[f"measure.{index}"][:, None]
    if description["process"]["name"] == "encoder" and "people" in arrays:  # Each person counted as one recording.
        arrays |= {"recordings": arrays["people"], "sessions": arrays["people"]}
    return description | {"provenance": provenance}, arrays


def _from_format_2(description: Description, arrays: Arrays) -> tuple[Description, Arrays]:
    """A network's standardising lay among its weights, unnamed. Classes were never weighed."""
    process = dict(description["process"])
    standard = {key.removeprefix("standard."): value for key, value in arrays.items() if key.startswith("standard.")}
    is_scaled = (description["input"] or {}).get("scaling") == "deep1010"
    steps, input_arrays = _input_steps(standard)
    process["input_steps"] = (["deep1010"] if is_scaled else steps) if description["input"] else "auto"
    if process["name"] == "shallow":  # It is fitted again when it is first used.
        process["weigh_classes"] = False
    if process.get("monitor") == "accuracy":  # The default then.
        process["monitor"] = "auto"
    kept = {key: value for key, value in arrays.items() if not key.startswith("standard.")}
    learnt = description.get("learnt") or {"target": process["target"]}
    return description | {"process": process, "learnt": learnt}, kept | input_arrays | _orders(description, kept)


def electrodes_as_array(names: Iterable[str]) -> np.ndarray:
    return np.frombuffer("\n".join(names).encode(), dtype=np.uint8)


def _orders(description: Description, arrays: Arrays) -> Arrays:
    """An encoder's vectors followed its training data's order of channels, and classifiers were fitted on them."""
    if not description["input"]:
        return {}
    order = electrodes_as_array(map(identity, description["input"]["channels"]))
    if description["process"]["name"] in _OF_ENCODERS:
        return {VECTOR_ORDER: order}
    if "inner.description" in arrays:  # An encoder that was never fitted knows no channels.
        inner = json.loads(arrays["inner.description"].tobytes())
        if inner["process"]["name"] in _OF_ENCODERS and not inner["input"]:
            return {f"inner.{VECTOR_ORDER}": order}
    return {}


def _recipes(description: Description) -> list[Description]:
    """How it reads a new recording, as far as the description of its input tells."""
    if not (expected := description["input"]):
        return []
    has_rows = expected["scaling"] == "deep1010" or set(expected["channels"]) <= set(ROWS)
    keys = {"sfreq": expected["sfreq"], "samples": expected["samples"], "deep1010": has_rows}
    if expected.get("extremes"):
        keys |= {"data_min": True, "data_max": True}
    if expected.get("steps") is None:
        return [{"keys": keys, "lacks": _LACKS_OF_FORMAT_1}]
    keys["preprocess"] = list(expected["steps"][0]) if expected["steps"] else []
    if expected.get("cuts"):
        keys |= expected["cuts"][0]
    if keys.get("tmin") is not None and description["learnt"]["target"] == "event":
        keys["events"] = [event for name in description["classes"] for event in name.split("+")]
    return [{"keys": keys, "lacks": _LACKS_OF_FORMAT_2}]


def _input_steps(standard: Arrays) -> tuple[list[Any], Arrays]:
    if not standard:
        return [], {}
    steps: list[Any] = ["level"] if "levelled" in standard else []
    arrays = {f"input_steps.{len(steps)}.mean": standard["mean"]}
    steps.append("centre")
    if "emphasis" in standard:
        steps.append({"name": "pre_emphasis", "share": min(1.0, standard["emphasis"].item())})
    arrays[f"input_steps.{len(steps)}.gain"] = standard["gain"]
    steps.append({"name": "unit_variance", "per": "channel" if np.size(standard["gain"]) > 1 else "all"})
    if "size" in standard:
        arrays["input_steps.size"] = standard["size"]
    return steps, arrays
