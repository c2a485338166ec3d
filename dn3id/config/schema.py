"""JSON Schema for the type of a key or an option, in every form that a config may write it."""

import re
import types
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic import BaseModel, BeforeValidator
from pydantic.fields import FieldInfo

Schema = dict[str, Any]
# To an editor, a variable or an !include is text, whatever it stands for.
DEFERRED: Schema = {"type": "string", "pattern": r"\$\{|\.(ya?ml|json)$"}
_NULL: Schema = {"type": "null"}
_SCALAR: Schema = {"type": ["string", "number", "boolean"]}
_SWITCH: Schema = {"enum": [True, False, "yes", "no", "on", "off"]}
_PLAIN: dict[Any, Schema] = {
    bool: _SWITCH,
    # Some parsers leave 010 and 1e-3 as text.
    int: {"type": ["integer", "string"], "pattern": "^-?[0-9]+$"},
    float: {"type": ["number", "string"], "pattern": "^[-+]?[0-9.]+([eE][-+]?[0-9]+)?$"},
    str: {"type": "string"},
    Path: _SCALAR,
    type(None): _NULL,
}
_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}
# The further forms that a type's validator accepts, by the validator's name. Any other validator may accept anything.
_FURTHER_FORMS: dict[str, list[Schema]] = {
    "as_typed": [_SCALAR],
    "unit_name": [{"type": "string", "pattern": "^([mnuMNU\u00b5\u03bc]?[Vv]|[A-Za-z]*[Vv]olts?)$"}],
    "_bits": [{"type": "string", "pattern": "^0[xb]"}],
    "_empty_map": [_NULL],
    "_events": [_SCALAR, {"type": "array", "items": _SCALAR}, {"type": "object"}],
    "_montage": [_SWITCH, {"type": "string"}],
    "_not_boolean": [],
    "_path_text": [],
    "_switch": [_SWITCH],
}
_ONLY_FORMS: dict[str, list[Schema]] = {
    "_stride": [{"type": "integer", "minimum": 1}, {"const": "window"}, {"type": "string", "pattern": r"^[0-9.]+ *s?$"}]
}


def reference(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}


def any_of(*forms: Schema) -> Schema:
    if {} in forms:
        return {}
    distinct: list[Schema] = []
    for form in forms:
        distinct += [part for part in form.get("anyOf", [form]) if part not in distinct]
    return distinct[0] if len(distinct) == 1 else {"anyOf": distinct}


def or_deferred(schema: Schema) -> Schema:
    return any_of(schema, reference("deferred"))


def _bounded(schema: Schema, field: FieldInfo) -> Schema:
    bounds = {
        word: getattr(constraint, name)
        for constraint in field.metadata
        for name, word in _BOUNDS.items()
        if hasattr(constraint, name)
    }
    return schema | bounds if "type" in schema else schema


def _with_validator(schema: Schema, name: str) -> Schema:
    if name == "as_list":  # One item may stand for a list of one.
        return any_of(schema, schema.get("items", {}), _NULL)
    if name in _ONLY_FORMS:
        return any_of(*_ONLY_FORMS[name])
    return any_of(schema, *_FURTHER_FORMS.get(name, [{}]))


def _of_sequence(origin: type, arguments: Sequence[Any], plugin: Schema | None) -> Schema:
    if origin is tuple and arguments and arguments[-1] is not Ellipsis:
        items = any_of(*(of_type(argument, plugin) for argument in arguments))
        return {"type": "array", "items": or_deferred(items), "minItems": len(arguments), "maxItems": len(arguments)}
    return {"type": "array", "items": or_deferred(of_type(arguments[0] if arguments else Any, plugin))}


def of_type(annotation: Any, plugin: Schema | None = None) -> Schema:
    """`plugin` is the schema of whatever has the type `Spec`. A type that YAML cannot hold allows anything."""
    origin, arguments = get_origin(annotation) or annotation, get_args(annotation)
    if origin is Annotated:
        schema = of_type(arguments[0], plugin)
        for note in arguments[1:]:
            if isinstance(note, FieldInfo):
                schema = _bounded(schema, note)
            elif isinstance(note, BeforeValidator):
                schema = _with_validator(schema, getattr(note.func, "__name__", ""))
        return schema
    if origin in (Union, types.UnionType):
        return any_of(*(of_type(argument, plugin) for argument in arguments))
    if origin is Literal:
        return {"enum": list(arguments)}
    if origin in (tuple, list, Sequence):
        return _of_sequence(origin, arguments, plugin)
    if origin in (dict, Mapping):
        return {"type": "object", "additionalProperties": or_deferred(of_type(arguments[1] if arguments else Any))}
    if isinstance(origin, type) and issubclass(origin, BaseModel):
        return closed_map({key: of_type(hint) for key, hint in fields_of(origin).items()})
    if origin is Any:
        return plugin or {}
    return _PLAIN.get(origin, {})


def fields_of(settings: type[BaseModel]) -> dict[str, Any]:
    hints = get_type_hints(settings, include_extras=True)
    return {key: hints[key] for key in settings.model_fields}


def closed_map(properties: Mapping[str, Schema]) -> Schema:
    deferrable = {key: or_deferred(schema) for key, schema in properties.items()}
    return {"type": "object", "properties": deferrable, "additionalProperties": False}


def meanings_in(page: str) -> dict[str, str]:
    """Each key in the tables of a page of Markdown, to the plain text of its row's last cell."""
    meanings = {}
    for keys, meaning in re.findall(r"(?m)^\| (`[^|]+`) \|(?:.*\|)? ?(.+) \|$", page):
        for key in re.findall(r"`(\w+)`", keys):
            meanings[key] = re.sub(r"\[([^]]+)\]\([^)]+\)", r"\1", meaning)
    return meanings
