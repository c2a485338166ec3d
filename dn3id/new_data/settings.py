"""The keys with which one new recording is read: the model's, then those of its config, then the user's."""

from collections.abc import Mapping
from typing import Any

from dn3id import plugins
from dn3id.config import layers
from dn3id.config.dataset import DatasetSettings
from dn3id.config.tree import Section, copied
from dn3id.config.types import validated
from dn3id.errors import Dn3idError, listing, warn
from dn3id.new_data.recipe import Recipe, is_repair
from dn3id.plans.dataset import DatasetPlan

_OF_A_FORMAT = ("reader", "units", "extensions")
# What the model's windows are. A config that is handed to `predict` describes its files, and does not change these.
_OF_THE_INPUT = """
    sfreq decimate resample hpf lpf bandpass preprocess samples tlen tmin baseline deep1010 data_min data_max
""".split()  # noqa: SIM905
_OF_NO_USE = ("recipe", "label_spans", "force_label", "targets")


def settings_of(keys: Mapping[str, Any], of_model: frozenset[str] = frozenset()) -> DatasetSettings:
    """The keys `of_model` describe other files, so it is no surprise if their patterns match nothing here."""
    tree = copied(keys)
    settings = validated(DatasetSettings, tree, "predict")
    settings.remember_source(tree, of_model, ())
    return settings


def checked_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """A user's keys, with those of a `recipe` for reading written out. A slip is refused before any file is read."""
    try:
        known, free = layers.layered(copied(keys), Section(), "predict")
    except Dn3idError as error:
        raise Dn3idError(str(error).replace("datasets.predict.", "")) from error
    if free:
        raise Dn3idError(f"Unknown keys for reading a recording: {listing(free)}. See docs/reference/yaml.md.")
    unwanted = {"name", "stride", "events", "rename_events", "chunk_duration", *_OF_THE_INPUT} - set(keys)
    chosen = {key: value for key, value in known.items() if key not in unwanted and key not in _OF_NO_USE}
    settings_of({"tmin": 0} | chosen)
    return chosen


def layered_keys(
    recipe: Recipe, config: DatasetPlan | None, given: Mapping[str, Any], *, has_training_format: bool
) -> dict[str, Any]:
    keys = {key: value for key, value in recipe.keys.items() if has_training_format or key not in _OF_A_FORMAT}
    if keys.get("tmin") is not None:  # From here on, a stride means that the windows slide.
        keys.pop("stride", None)
    for layer in (_of_config(config, recipe) if config else {}, given):
        if "tlen" in layer:
            keys.pop("samples", None)
        if isinstance(layer.get("reader"), Mapping) and "name" not in layer["reader"] and keys.get("reader"):
            layer = {**layer, "reader": plugins.as_spec(keys["reader"]) | layer["reader"]}
        keys |= layer
    return keys


def _of_config(config: DatasetPlan, recipe: Recipe) -> dict[str, Any]:
    settings = config.settings
    keys = {key: value for key, value in config.keys.items() if key not in _OF_NO_USE}
    if settings.tmin is not None:
        keys.pop("stride", None)
    if recipe.keys.get("tmin") is None:
        keys.pop("chunk_duration", None)
    if "preprocess" not in recipe.keys and recipe.lacks:  # The config must tell what the model cannot.
        return {key: value for key, value in keys.items() if key not in ("sfreq", "samples", "tlen", "deep1010")}
    model = settings_of(recipe.keys)
    differing = [key for key in _OF_THE_INPUT if key in keys and not _agree(key, settings, model)]
    if differing:
        warn(f"{settings.name}: the model has its own {listing(differing)}, and the config's are not used.")
    keys = {key: value for key, value in keys.items() if key not in _OF_THE_INPUT}
    if repairs := [step for step in settings.preprocess if is_repair(step)]:
        keys["preprocess"] = [*repairs, *model.preprocess]
    return keys


def _agree(key: str, config: DatasetSettings, model: DatasetSettings) -> bool:
    if key in ("samples", "tlen"):
        sfreq = model.sfreq or 1.0
        return config.window_samples(sfreq) in (None, model.window_samples(sfreq))
    if key == "preprocess":
        steps = [step for step in config.preprocess if not is_repair(step)]
        return bool(plugins.describe(steps) == plugins.describe(model.preprocess))
    return bool(getattr(config, key) == getattr(model, key))
