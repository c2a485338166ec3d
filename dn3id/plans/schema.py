"""The JSON Schema of a whole config. In a checkout, `python -m dn3id.plans.schema` writes configs/schema.json."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from dn3id import plugins
from dn3id.config import layers
from dn3id.config.dataset import DatasetSettings
from dn3id.config.experiment import ExperimentSettings
from dn3id.config.schema import (
    DEFERRED,
    Schema,
    any_of,
    closed_map,
    fields_of,
    meanings_in,
    of_type,
    or_deferred,
    reference,
)
from dn3id.config.tree import Section
from dn3id.config.types import Ids
from dn3id.errors import Dn3idError
from dn3id.registry import KINDS

# The kind of plug-in that a key or an option of this name holds.
_KIND_OF_KEY = {
    **{kind: kind for kind in ("reader", "model", "process", "protocol", "target", "classifier", "optimizer")},
    "schedule": "schedule",
    "preprocess": "step",
    "transforms": "transform",
    "input_steps": "transform",
    "features": "feature",
    "steps": "estimator",
    "network": "model",
}
_OWN_CLASS: Schema = {"type": "string", "pattern": r"^[\w.]+:\w+$"}
# A column of the participants' table, and one of braindecode's networks.
_OTHER_NAMES: dict[str, list[Schema]] = {
    "target": [{"type": "string"}],
    "model": [{"type": "string", "pattern": r"^[A-Z]\w+$|net|former"}],
}
_NULL: Schema = {"type": "null"}


def _of_key(key: str, annotation: Any) -> Schema:
    plugin = reference(_KIND_OF_KEY[key]) if key in _KIND_OF_KEY else None
    if plugin and key == "input_steps":  # Deep1010's scaling is a step, but no transform.
        plugin = any_of(plugin, {"const": "deep1010"})
    return of_type(annotation, plugin)


def _options(kind: str, name: str) -> dict[str, Schema] | None:
    """None if any option may be given. Those of another library's class depend on its version."""
    if not KINDS[kind].builtin[name].startswith("dn3id."):
        return None
    parameters = plugins.parameters(plugins.find(kind, name))
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return None
    # dn3id gives a network its shape.
    return {key: _of_key(key, parameter.annotation) for key, parameter in parameters.items() if key != "shape"}


def _plugin(kind: str) -> Schema:
    """A name, or a map of a name and that plug-in's options. Without a name, those of any plug-in of the kind do."""
    of_name = {name: _options(kind, name) for name in KINDS[kind].builtin}
    names = any_of({"enum": list(of_name)}, _OWN_CLASS, *_OTHER_NAMES.get(kind, ()))
    cases = []
    of_any = defaultdict(list)
    for name, options in of_name.items():
        if options is not None:
            is_named = {"properties": {"name": {"const": name}}, "required": ["name"]}
            cases.append({"if": is_named, "then": closed_map({"name": {}} | options)})
            for key, schema in options.items():
                of_any[key].append(schema)
    if None not in of_name.values():
        unnamed = closed_map({key: any_of(*schemas) for key, schemas in of_any.items()})
        cases.append({"if": {"not": {"required": ["name"]}}, "then": unnamed})
    as_map = {"type": "object", "properties": {"name": or_deferred(names)}, "allOf": cases or [{}]}
    return any_of(names, as_map, _NULL)


def _is_refused(key: str) -> bool:
    try:
        layers.layered(Section({key: 1}), Section(), "dataset")
    except Dn3idError:
        return True
    return False


def _slips(keys: Iterable[str]) -> list[str]:
    """A dataset may have keys of the user's own. These are not: each drops a letter of a key, or swaps two."""
    known, slips = set(keys), set()
    for key in known:
        for place in range(len(key)):
            slips.add(key[:place] + key[place + 1 :])
            slips.add(key[:place] + key[place : place + 2][::-1] + key[place + 2 :])
    return sorted(filter(_is_refused, slips - known))


def _described(properties: Mapping[str, Schema], meanings: Mapping[str, str]) -> dict[str, Schema]:
    return {key: or_deferred(schema) | {"description": meanings.get(key, "")} for key, schema in properties.items()}


def _dataset(meanings: Mapping[str, str]) -> Schema:
    keys = {key: _of_key(key, annotation) for key, annotation in fields_of(DatasetSettings).items()}
    keys["recipe"] = any_of({"enum": sorted(path.stem for path in layers.shipped("datasets").glob("*.yml"))}, _NULL)
    return {
        "type": ["object", "null"],
        "properties": _described(keys, meanings),
        "propertyNames": {"not": {"enum": _slips(keys)}},
    }


def _experiment(meanings: Mapping[str, str]) -> Schema:
    keys = {key: _of_key(key, annotation) for key, annotation in fields_of(ExperimentSettings).items()}
    return {"type": "object", "properties": _described(keys, meanings), "additionalProperties": False}


def config_schema(page: str) -> Schema:
    """`page` is the text of yaml.md, which gives each key's meaning."""
    about_datasets, _, about_experiment = page.partition("## Under `experiment`")
    meanings = meanings_in(about_datasets)
    dataset = or_deferred(reference("dataset"))
    header_keys = _described({"use_only": of_type(Ids), "relative_directory": of_type(str | None)}, meanings)
    header = {"allOf": [reference("dataset"), {"properties": header_keys}]}
    datasets = any_of({"type": "object", "additionalProperties": dataset}, {"type": "array", "items": dataset})
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A config of dn3id",
        "type": "object",
        "properties": {
            layers.HEADER: or_deferred(header) | {"description": "Keys for every dataset."},
            "datasets": or_deferred(datasets) | {"description": "The recordings."},
            "experiment": or_deferred(reference("experiment")) | {"description": "What to run."},
        },
        "definitions": {
            "deferred": DEFERRED,
            "dataset": _dataset(meanings),
            "experiment": _experiment(meanings_in(about_experiment)),
            **{kind: _plugin(kind) for kind in dict.fromkeys(_KIND_OF_KEY.values())},
        },
    }


def _as_text(value: Any, depth: int = 0) -> str:
    """JSON with a line for each key or plug-in, which is short and shows what a commit changed."""
    text = json.dumps(value)
    if depth >= 5 or len(text) <= 200 or not isinstance(value, dict | list):
        return text
    if isinstance(value, list):
        return "[" + ",\n".join(_as_text(item, depth + 1) for item in value) + "]"
    lines = (f"{' ' * (depth + 1)}{json.dumps(key)}: {_as_text(item, depth + 1)}" for key, item in value.items())
    return "{\n" + ",\n".join(lines) + "}"


def current_text() -> str:
    """What configs/schema.json should hold. It needs the docs of a checkout."""
    page = layers.schema_path().parents[1] / "docs/reference/yaml.md"
    return _as_text(config_schema(page.read_text(encoding="utf-8"))) + "\n"


if __name__ == "__main__":
    layers.schema_path().write_text(current_text(), encoding="utf-8")
