"""Keys that dn3id keeps for the user's own code, but that look as if they were meant for dn3id."""

from collections.abc import Iterator, Mapping
from typing import Any

from dn3id.config.dataset import DatasetSettings
from dn3id.config.experiment import ExperimentSettings
from dn3id.config.layers import HEADER, HEADER_KEYS
from dn3id.config.tree import Section, place

TOP_KEYS = (HEADER, "datasets", "experiment")


def _is_used(key: str, value: Any, tree: Any) -> bool:
    """Whether the same key has the same value further in, or a map or list recurs there, as an anchor's does."""
    if isinstance(value, dict | list) and value == tree:
        return True
    if isinstance(tree, Mapping):
        merged = isinstance(value, dict) and bool(value) and all(tree.get(name) == own for name, own in value.items())
        return merged or (key in tree and tree[key] == value) or any(_is_used(key, value, own) for own in tree.values())
    return isinstance(tree, list) and any(_is_used(key, value, own) for own in tree)


def top_level_notices(tree: Section, *, for_run: bool) -> Iterator[str]:
    """Outside a run, the user's own program may read any key, so only those of a dataset are worth a word."""
    inner = [tree.get(key) for key in TOP_KEYS]
    for key in (key for key in tree if key not in TOP_KEYS and not _is_used(key, tree[key], inner)):
        start = f"{place(tree, key)}'{key}' has no effect at the top level."
        if key in DatasetSettings.model_fields.keys() - {"name"} or key in HEADER_KEYS:
            yield f"{start} Move it under {HEADER}, or under a dataset."
        elif for_run and key in ExperimentSettings.model_fields:
            yield f"{start} Move it under experiment."
        elif for_run:
            yield f"{start} Options of training belong under experiment.process."


def idle_dataset_keys(settings: DatasetSettings, given: set[str]) -> Iterator[str]:
    """`given` are the keys that the user wrote, and not a recipe."""
    length = settings.sfreq and isinstance(settings.tlen, float) and round(settings.tlen * settings.sfreq)
    reasons = {
        "decimate": settings.sfreq and settings.decimate > 1 and "sfreq sets the rate",
        "tlen": settings.samples not in (None, length) and settings.tlen and "samples sets the length",
        "stride": settings.tmin is not None and settings.stride not in (1, "window") and "tmin cuts at events",
        "data_min": settings.deep1010 is None and settings.data_min is not None and "deep1010 is false",
        "data_max": settings.deep1010 is None and settings.data_max is not None and "deep1010 is false",
    }
    if settings.deep1010 and settings.deep1010.max_scale:
        reasons |= {key: getattr(settings, key) and "deep1010.max_scale is set" for key in ("data_min", "data_max")}
    for key, reason in reasons.items():
        if reason and key in given:
            yield f"{settings.about(key)} has no effect, because {reason}."
