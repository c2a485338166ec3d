"""How the folds of one cell of a benchmark, on any machine, tell each other and the run that it cannot go on."""

from collections.abc import Callable
from pathlib import Path

from dn3id.errors import Dn3idError
from dn3id.storage import write_text


def attempt(work: Callable[[], None], failure: Path, fold: str) -> None:
    """Do a fold's work unless another fold has failed. If this one fails, write the reason to `failure`."""
    if failure.exists():
        return
    try:
        work()
    except Dn3idError as error:
        write_text(failure, f"{error} (in {fold})")


def reason_in(failure: Path | None) -> str | None:
    return failure.read_text("utf-8") if failure and failure.exists() else None
