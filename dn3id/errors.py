"""The one error and the one warning that dn3id raises, and help in wording them."""

import difflib
import importlib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType

_BETWEEN_OUR_CALLS = ("contextlib", "functools", "joblib", "pydantic", "torch", "tqdm")
_FEW_NAMES, _NEAREST_NAMES = 16, 5


class Dn3idError(ValueError):
    """Bad input. The message names the cause and the cure.

    Examples
    --------
    >>> import dn3id
    >>> try:
    ...     dn3id.load_config("absent.yml")
    ... except dn3id.Dn3idError as error:
    ...     print("absent.yml" in str(error))
    True
    """


class Dn3idWarning(UserWarning):
    """Something was repaired, left out or looks wrong.

    Examples
    --------
    >>> import warnings, dn3id
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", dn3id.Dn3idWarning)  # Stop at the first.
    ...     config = dn3id.load_config("study.yml")
    """


def warn(message: str) -> None:
    """The warning points at the line of the user's program that called dn3id."""
    level = outermost = 1
    frame = inspect.currentframe()
    while frame is not None:
        module = frame.f_globals.get("__name__", "").partition(".")[0]
        if module == "dn3id":
            outermost = level
        elif module not in _BETWEEN_OUR_CALLS:
            break
        frame, level = frame.f_back, level + 1
    warnings.warn(message, Dn3idWarning, stacklevel=outermost + 1)


@contextmanager
def collect_warnings(*, ours_only: bool = False) -> Iterator[list[str]]:
    """Hold back warnings, and list their distinct texts when the block ends."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield texts
    for item in caught:
        for_developers = issubclass(item.category, DeprecationWarning | FutureWarning | ResourceWarning)
        text = " ".join(str(item.message).split())
        if text not in texts and (item.category is Dn3idWarning or not (ours_only or for_developers)):
            texts.append(text)


def listing(items: Iterable[object], limit: int = 8) -> str:
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - limit} more" if len(texts) > limit else ""
    return (", ".join(texts[:limit]) or "none") + rest


def counted(number: int, thing: str) -> str:
    plural = "people" if thing == "person" else f"{thing}s"
    return f"{number:,} {thing if number == 1 else plural}"


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the name that was plainly meant; or else all known names, or the nearest of many."""
    names = sorted(known)
    if close := difflib.get_close_matches(name, names, n=1, cutoff=0.7):
        return f"Did you mean '{close[0]}'?"
    if len(names) <= _FEW_NAMES:
        return f"Known: {listing(names, _FEW_NAMES)}."

    def likeness(other: str) -> tuple[bool, float]:
        return name.lower() in other.lower(), difflib.SequenceMatcher(None, name.lower(), other.lower()).ratio()

    nearest = sorted(names, key=likeness, reverse=True)[:_NEAREST_NAMES]
    return f"Of {len(names)} known names, the nearest are {listing(nearest)}."


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or name the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise Dn3idError(
            f"This needs the package '{module}' ({error}). Install dn3id's extra '{extra}': "
            f'in its source folder, pip install ".[{extra}]".'
        ) from error


def require_braindecode(module: str) -> ModuleType:
    try:
        with collect_warnings():
            return importlib.import_module(f"braindecode.{module}")
    except (OSError, ImportError) as error:
        raise Dn3idError(
            f"braindecode cannot be imported ({error}). The usual cause is a CPU-only torch beside PyPI's "
            "torchaudio: reinstall torch and torchaudio from one source, for instance with "
            "pip install --force-reinstall torch torchaudio. Everything else in dn3id works without it."
        ) from error
