"""Options that commands share, and how any command ends."""

import atexit
import gc
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dn3id.errors import Dn3idError, Dn3idWarning

if TYPE_CHECKING:
    from dn3id.plans.study import StudyPlan

ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="A YAML config.", show_default=False)]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted key. Repeatable.")
]
Trust = Annotated[bool, typer.Option("--trust", help="Allow plug-ins from outside dn3id. This runs their code.")]
Jobs = Annotated[int | None, typer.Option("--jobs", min=1, help="Local processes. Default: one a core.")]
Cluster = Annotated[str | None, typer.Option("--cluster", metavar="ADDRESS", help="A Dask scheduler to use instead.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def new_app(**options: Any) -> typer.Typer:
    return typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None, **options)


def load(path: Path, overrides: list[str] | None, trust: bool, **variables: str) -> "StudyPlan":
    from dn3id.plans.study import load_plan

    return load_plan(path, overrides or (), variables, trust)


def printable(text: object) -> str:
    """Names from other people's files must not steer the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else repr(letter)[1:-1] for letter in str(text))


def say(text: object) -> None:
    print(printable(text))


def invoke(app: typer.Typer, **options: Any) -> None:
    """Run a command. Bad input ends with its message and status 2, and warnings go to standard error."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    usual = warnings.formatwarning

    def brief(message: Any, category: type[Warning], *where: Any, **more: Any) -> str:
        return (
            f"Warning: {printable(message)}\n" if category is Dn3idWarning else usual(message, category, *where, **more)
        )

    warnings.formatwarning = brief  # type: ignore[assignment]
    # Searching the libraries' objects for cycles, as they are imported and again at exit, takes a tenth of a small run.
    thresholds = gc.get_threshold()
    gc.set_threshold(10_000)
    atexit.register(gc.freeze)
    try:
        app(**options)
    except (Dn3idError, OSError) as error:
        print(f"Error: {printable(error)}", file=sys.stderr)
        sys.exit(2)
    finally:
        warnings.formatwarning = usual
        gc.set_threshold(*thresholds)
