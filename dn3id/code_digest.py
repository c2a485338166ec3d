"""A digest of a user's plug-in, so that results are not reused once its code has changed."""

import inspect
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

from dn3id.errors import warn
from dn3id.storage import digest, file_digest

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib"))
# The digests of a class's files when it was first used. Importing a module again makes new classes.
_FIRST_SEEN: WeakKeyDictionary[type, dict[str, str]] = WeakKeyDictionary()


def _is_users(module: ModuleType | None) -> bool:
    file = getattr(module, "__file__", None)
    return bool(module and file and not file.startswith(_INSTALLED) and module.__name__.partition(".")[0] != "dn3id")


def _modules(plugin: type) -> list[ModuleType]:
    """The class's module, and the user's other modules that it draws on."""
    found = [sys.modules[plugin.__module__]]
    for module in found:
        for value in list(vars(module).values()):
            is_code = inspect.isclass(value) or inspect.isfunction(value)
            home = value if inspect.ismodule(value) else sys.modules.get(value.__module__) if is_code else None
            if home and home not in found and _is_users(home):
                found.append(home)
    return found


def _loaded(value: Any, module: str, depth: int = 0) -> Iterator[Any]:
    """The instructions and constants of what is in memory, which may be older than its file."""
    if isinstance(value, CodeType):
        yield from (value.co_code.hex(), value.co_names)
        for constant in value.co_consts:
            yield from _loaded(constant, module, depth)
    elif inspect.isfunction(value) and value.__module__ == module:
        yield from _loaded((value.__code__, value.__defaults__), module, depth)
    elif inspect.isclass(value) and value.__module__ == module and depth < 2:
        for name, member in vars(value).items():
            if name == "__post_init__" or name == "__call__" or not name.startswith("__"):
                yield from _loaded(member, module, depth + 1)
    elif isinstance(value, tuple):
        for item in value:
            yield from _loaded(item, module, depth)
    elif isinstance(value, int | float | str | bytes):
        yield repr(value)


def code_digest(plugin: type) -> str | None:
    """Empty for dn3id's own classes, and None for a class that has no file."""
    if plugin.__module__.startswith("dn3id."):
        return ""
    try:
        modules = _modules(plugin)
        files = {module.__name__: file_digest(Path(inspect.getfile(module))) for module in modules}
    except (OSError, TypeError, KeyError):
        return None
    if _FIRST_SEEN.setdefault(plugin, files) != files:
        warn(
            f"The code of {plugin.__module__} was edited after it was imported, and the old code is still in use. "
            "Start Python again to use the new code."
        )
    loaded = [
        list(_loaded(value, module.__name__))
        for module in filter(_is_users, modules)
        for name, value in list(vars(module).items())
        if name.isupper() or callable(value)
    ]
    return digest([_FIRST_SEEN[plugin], [each for each in loaded if each]])
