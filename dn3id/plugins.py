"""One mechanism for every plug-in: a built-in name, or `package.module:Name`."""

import dataclasses
import importlib
import inspect
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, dataclass_transform

from pydantic import ConfigDict, TypeAdapter, ValidationError

from dn3id.config.tree import Section, copied, place
from dn3id.config.types import Spec, explain
from dn3id.errors import Dn3idError, require, suggest, warn
from dn3id.registry import KINDS
from dn3id.storage import plain


class Context(NamedTuple):
    """Whether the user trusts a config, and where that config lies."""

    trust: bool = False
    folder: Path | None = None


_CONTEXT: ContextVar[Context | None] = ContextVar("context", default=None)


def current() -> Context:
    return _CONTEXT.get() or Context()


@contextmanager
def within(context: Context) -> Iterator[None]:
    token = _CONTEXT.set(context)
    try:
        yield
    finally:
        _CONTEXT.reset(token)


def locate(path: str | Path) -> Path:
    """A path from a config: beside the config if it exists there, else in the working directory."""
    beside = (current().folder or Path.cwd()) / Path(path).expanduser()
    return beside if beside.exists() else Path(path).expanduser().absolute()


@dataclass_transform(kw_only_default=True)
class Plugin:
    """A class whose annotated attributes are its YAML options."""

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(kw_only=True, eq=False)(cls)

    def idle_options(self) -> dict[str, str]:
        """The options that would change nothing, given the other options, each with the reason."""
        return {}

    def is_option_set(self, option: str) -> bool:
        """Whether an option differs from its default."""
        default = inspect.signature(type(self)).parameters[option].default
        return bool(describe(getattr(self, option)) != describe(default))

    def warn_of_idle_options(self, title: str, reasons: Mapping[str, str] | None = None) -> None:
        for option, reason in (self.idle_options() if reasons is None else reasons).items():
            if self.is_option_set(option):
                warn(f"{title}: {option} has no effect, because {reason}. Leave it out.")


def as_spec(spec: Spec) -> Section:
    """Any way of writing a plug-in, as a new map with `name` and the options."""
    return copied(spec) if isinstance(spec, Mapping) else Section({"name": spec})


def _import(path: str) -> Any:
    module, _, name = path.partition(":")
    if module == "xgboost":
        require(module, "xgboost")
    return getattr(importlib.import_module(module), name)


def _import_named(kind: str, path: str) -> Any:
    if not re.fullmatch(r"[A-Za-z_]\w*(\.[A-Za-z_]\w*)*:[A-Za-z_]\w*", path):
        raise Dn3idError(f"'{path}' is not of the form package.module:Name.")
    module = path.partition(":")[0]
    packages = ("dn3id", *KINDS[kind].packages)
    # Private, test and build modules may act on import, even within a dependency.
    public = not re.search(r"\.(_|test|conftest|setup|externals)", module)
    if not (public and any(f"{module}.".startswith(f"{package}.") for package in packages)):
        if not current().trust:
            raise Dn3idError(
                f"'{path}' would run code from outside dn3id. Read that code, then pass --trust (trust=True in Python)."
            )
        for folder in filter(None, (current().folder, Path.cwd())):
            if str(folder) not in sys.path:
                sys.path.append(str(folder))
        importlib.invalidate_caches()
    try:
        return _import(path)
    except (ImportError, AttributeError) as error:
        raise Dn3idError(f"cannot import '{path}': {error}. Put its file beside the config.") from error


def imported_class(value: Any) -> type | None:
    """The class that a value of a config is, holds or names, if its module is imported already."""
    if isinstance(value, str):
        module, colon, name = value.partition(":")
        value = getattr(sys.modules.get(module), name, None) if colon else None
    return value if isinstance(value, type) else type(value) if isinstance(value, Plugin) else None


def find(kind: str, spec: Spec) -> Any:
    """The class that a plug-in names."""
    spec = as_spec(spec)
    name, builtin = spec.get("name"), KINDS[kind].builtin
    base = _import(KINDS[kind].base)
    try:
        if isinstance(name, type | base):
            found = name if isinstance(name, type) else type(name)
        elif not isinstance(name, str):
            raise Dn3idError(f"expected a name, or a map with 'name', found {dict(spec)!r:.80}.")
        elif name in builtin:
            found = _import(builtin[name])
        elif ":" in name:
            found = _import_named(kind, name)
        else:
            raise Dn3idError(f"unknown name '{name}'. {suggest(name, builtin)}")
        if not (isinstance(found, type) and issubclass(found, base)):
            expected = "dn3id.Model" if kind == "model" else base.__name__
            raise Dn3idError(f"'{name}' is not a {kind}: it must be a subclass of {expected}.")
    except Dn3idError as error:
        raise Dn3idError(f"{place(spec, 'name')}{kind}: {error}") from error
    return found


@cache
def parameters(plugin: type) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(plugin, eval_str=True).parameters)
    except NameError:  # Annotations that exist only for a type checker.
        return dict(inspect.signature(plugin).parameters)


@cache
def _adapter(plugin: type, option: str) -> TypeAdapter[Any]:
    annotation = parameters(plugin)[option].annotation
    foreign = plugin.__module__.partition(".")[0] in ("sklearn", "xgboost", "torch", "braindecode")
    if foreign or annotation is inspect.Parameter.empty or isinstance(annotation, str):
        annotation = Any
    return TypeAdapter(dict[str, annotation], config=ConfigDict(arbitrary_types_allowed=True))  # type: ignore[valid-type]


def checked_options(kind: str, plugin: type, spec: Spec, *, positional: int = 0) -> dict[str, Any]:
    """The options of `spec`, checked against the names and types that `plugin` takes."""
    spec = as_spec(spec)
    name = spec.pop("name", None)
    title = f"{kind} {name if isinstance(name, str) else plugin.__name__}"
    taken = list(parameters(plugin).values())[positional:]
    named = {item.name: item for item in taken if item.kind not in (item.VAR_KEYWORD, item.VAR_POSITIONAL)}
    options: dict[str, Any] = {}
    for key, value in spec.items():
        if key in named:
            try:
                options |= _adapter(plugin, key).validate_python({key: value})
            except ValidationError as error:
                raise explain(error, spec, title) from None
        elif any(item.kind is item.VAR_KEYWORD for item in taken):
            options[key] = value
        else:
            raise Dn3idError(f"{place(spec, key)}{title}: unknown option '{key}'. {suggest(key, named)}")
    for key, item in named.items():
        if item.default is item.empty and key not in options:
            origin = f"{spec.origins['name']}: " if "name" in spec.origins else ""
            raise Dn3idError(f"{origin}{title}: the option '{key}' is missing. Add it.")
    return options


def create(kind: str, spec: Spec, *arguments: Any, **offered: Any) -> Any:
    """Build a plug-in. Each of `offered` is passed where the class takes it and `spec` does not give it."""
    spec = as_spec(spec)
    if isinstance(spec.get("name"), _import(KINDS[kind].base)):
        return spec["name"]
    plugin = find(kind, spec)
    for key, value in offered.items():
        if key in parameters(plugin):
            spec.setdefault(key, value)
    options = checked_options(kind, plugin, spec, positional=len(arguments))
    try:
        made = plugin(*arguments, **options)
    except (ValueError, TypeError) as error:
        raise Dn3idError(f"{place(spec, 'name')}{kind} {spec['name']}: {error}") from error
    if isinstance(made, Plugin) and kind != "process":  # A process speaks when it is fitted, not when it is loaded.
        made.warn_of_idle_options(f"{kind} {describe(plugin)}")
    return made


def describe(spec: Spec) -> Any:
    """A plug-in and its options as plain data, from which `create` builds it again."""
    if isinstance(spec, Plugin):
        options = {field.name: getattr(spec, field.name) for field in dataclasses.fields(spec)}  # type: ignore[arg-type]
        spec = {"name": type(spec)} | options
    if isinstance(spec, Mapping):
        return {key: describe(value) for key, value in spec.items()}
    if isinstance(spec, list | tuple):
        return [describe(item) for item in spec]
    if isinstance(spec, type):  # A short name outlives a class's move to another module.
        path = plain(spec)
        names = (name for kind in KINDS.values() for name, own in kind.builtin.items() if own == path)
        return next(names, path)
    return plain(spec)
