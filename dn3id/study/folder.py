"""A run's folder. metrics.json is written last, and marks the run as finished."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from dn3id.errors import Dn3idError, listing
from dn3id.storage import PARTIAL, read_json, write_json, write_text
from dn3id.study.resuming import Identity

FORMAT = 1
METRICS, IDENTITY, CONFIG = "metrics.json", "run.json", "config.yml"
_OUTPUTS = (
    METRICS,
    "predictions.csv",
    "people.csv",
    "report.html",
    CONFIG,
    "model",
    "models",
    "scored",
    "figures",
    "folds",
)


def fresh(name: str) -> Path:
    """runs/NAME, or runs/NAME-2 and so on: the first that holds no finished run."""
    folders = (Path("runs", name if number == 1 else f"{name}-{number}") for number in range(1, 10**6))
    return next(folder for folder in folders if not (folder / METRICS).exists())


def check_free(out: Path, *, overwrite: bool) -> None:
    if out.exists() and not out.is_dir():
        raise Dn3idError(f"{out} is a file. Give a folder for the run.")
    if (out / METRICS).exists() and not overwrite:
        raise Dn3idError(f"{out} holds a finished run. Choose another folder, or pass --overwrite (overwrite=True).")
    if not (out / IDENTITY).exists() and (foreign := [name for name in _OUTPUTS if (out / name).exists()]):
        raise Dn3idError(
            f"{out} is not a run's folder, and its {listing(foreign)} would be lost. Choose another folder."
        )


@contextmanager
def locked(out: Path) -> Iterator[None]:
    lock = filelock.FileLock(out / ".lock", timeout=5)
    try:
        out.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise Dn3idError(f"Another command is running in {out}. Wait for it, or choose another folder.") from None
    except OSError as error:
        raise Dn3idError(f"Cannot write to {out}: {error.strerror}. Choose a folder that you may write to.") from error
    try:
        yield
    finally:
        lock.release()


def claim(out: Path, identity: Identity, *, overwrite: bool) -> None:
    """Start a run, or go on with the same one."""
    check_free(out, overwrite=overwrite)
    has_progress = any(not path.name.endswith(PARTIAL) for path in out.glob("folds/*/*"))
    if has_progress and not overwrite:
        before = read_json(out / IDENTITY, what="run", version=FORMAT)
        if changed := identity.changes(before, out / CONFIG):
            raise Dn3idError(
                f"{out} holds an unfinished run, and the {' and '.join(changed)} changed since (compare its {CONFIG}). "
                "Restore it to go on, choose another folder, or pass --overwrite to start again."
            )
    else:
        for name in _OUTPUTS:
            if (out / name).is_dir():
                shutil.rmtree(out / name)
            (out / name).unlink(missing_ok=True)
    for abandoned in out.rglob(f".*{PARTIAL}"):
        abandoned.unlink()
    write_json(out / IDENTITY, {"format": FORMAT} | identity.digests)
    write_text(out / CONFIG, identity.config)
