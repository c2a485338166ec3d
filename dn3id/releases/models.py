"""Saved models of formats 1 (release 0.1.0) and 2 (release 0.2.0)."""

from typing import Any

import numpy as np

from dn3id.errors import warn
from dn3id.provenance.record import Arrays, weights_digest

Description = dict[str, Any]


def converted(description: Description, arrays: Arrays) -> tuple[Description, Arrays]:
    """In today's format. A model that is stored within another states no format, so its keys tell."""
    if not description.get("provenance"):
        description, arrays = _from_format_1(description, arrays)
    if "input_steps" not in description["process"]:
        description, arrays = _from_format_2(description, arrays)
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
    return description | {"process": process, "learnt": learnt}, kept | input_arrays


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
