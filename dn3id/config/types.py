"""Value types that settings and plug-in options share, and the wording of their errors."""

import difflib
from collections.abc import Iterable
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from dn3id.config.tree import Section, place
from dn3id.errors import Dn3idError, suggest


def as_typed(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    return getattr(value, "text", str(value)) if isinstance(value, int | float) else value


def as_list(value: Any) -> Any:
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple | set | range) else [value]


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return value


Id = Annotated[str, BeforeValidator(as_typed)]
Ids = Annotated[tuple[Id, ...], BeforeValidator(as_list)]
Real = Annotated[float, Field(ge=-1e12, le=1e12), BeforeValidator(_not_boolean)]
Positive = Annotated[float, Field(gt=0, le=1e12), BeforeValidator(_not_boolean)]
NonNegative = Annotated[float, Field(ge=0, le=1e12), BeforeValidator(_not_boolean)]
Count = Annotated[int, Field(gt=0, lt=2**31), BeforeValidator(_not_boolean)]
Whole = Annotated[int, Field(ge=0, lt=2**31), BeforeValidator(_not_boolean)]
Share = Annotated[float, Field(gt=0, lt=1)]
Probability = Annotated[float, Field(ge=0, le=1)]
# A plug-in: its name, or a map of its name and options. From Python, also a class or an object.
Spec = Any
Specs = Annotated[tuple[Spec, ...], BeforeValidator(as_list)]


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


Validated = TypeVar("Validated", bound=BaseModel)


def misspelling(key: str, known: Iterable[str]) -> str | None:
    """The known key that `key` is plainly a slip for."""
    simple = key.lower().replace("-", "_").replace(" ", "_")
    by_simple = {name.lower(): name for name in known}
    close = difflib.get_close_matches(simple, by_simple, n=1, cutoff=0.8)
    swapped = [name for name in by_simple if sorted(name) == sorted(simple)]
    return by_simple[(close or swapped)[0]] if close or swapped else None


def explain(error: ValidationError, tree: Any, prefix: str, known: Iterable[str] = ()) -> Dn3idError:
    """One line for each faulty key, with its file and line."""
    problems: dict[str, list[str]] = {}
    for item in error.errors():
        path, node = [], tree
        for step in item["loc"]:  # Keep the steps that are keys, not those that name a type.
            if (isinstance(node, dict) and step in node) or (isinstance(node, list) and step in range(len(node))):
                path.append(step)
                node = node[step]  # type: ignore[index]
        reason = item["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
        if item["type"] == "extra_forbidden":
            reason = "unknown key." + (f" {suggest(str(path[-1]), known)}" if len(path) == 1 else "")
        elif item["type"] == "missing":
            missing = item["loc"][-1]
            reason = f"'{missing}' is missing; add it" if isinstance(missing, str) else "the list is too short"
        elif path:
            reason = f"{reason}, found {item['input']!r:.60}"
        where = place(tree, *path) or (place(tree, next(iter(tree))) if isinstance(tree, Section) and tree else "")
        problems.setdefault(where + ".".join([prefix, *map(str, path)]), []).append(reason)
    return Dn3idError("\n".join(f"{key}: {'; or '.join(dict.fromkeys(why))}" for key, why in problems.items()))


def validated(kind: type[Validated], tree: Any, prefix: str) -> Validated:
    try:
        return kind.model_validate(tree)
    except ValidationError as error:
        raise explain(error, tree, prefix, kind.model_fields) from None
