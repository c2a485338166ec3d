"""Files that appear whole or not at all, and the check of their format version."""

import hashlib
import json
import math
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from dn3id.errors import Dn3idError

PARTIAL = ".partial"


@contextmanager
def atomic(path: Path, *, once: bool = False) -> Iterator[BinaryIO]:
    """Write beside `path`, then move into place.

    With `once`, a file that is already there stays, because a reader may have mapped it.
    """
    partial = path.with_name(f".{uuid.uuid4().hex}{PARTIAL}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            yield file
            if not once:
                file.flush()
                os.fsync(file.fileno())
        if once:
            _publish_once(partial, path)
        else:
            partial.replace(path)
    except OSError as error:
        raise Dn3idError(
            f"Cannot write {path}: {error.strerror or error}. Free some space, or choose a folder that you "
            "may write to (DN3ID_CACHE moves the cache). Nothing already stored was changed."
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def _publish_once(partial: Path, path: Path) -> None:
    try:
        os.link(partial, path)
    except OSError:  # Another writer was first, or this file system has no hard links.
        if not path.exists():
            partial.rename(path)


def write_bytes(path: Path, content: bytes) -> None:
    with atomic(path) as file:
        file.write(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode("utf-8", "backslashreplace"))


def plain(value: Any) -> Any:
    """`value` in JSON's types. What is not a finite number becomes None."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, type):
        return f"{value.__module__}:{value.__qualname__}"
    return plain(value.tolist()) if hasattr(value, "tolist") else str(value)


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(plain(content), indent=1, ensure_ascii=False) + "\n")


def check_format(found: object, supported: int, where: Path, what: str) -> None:
    if type(found) is not int or found < 1:
        raise Dn3idError(f"{where} is not a dn3id {what}: it has no format version.")
    if found > supported:
        raise Dn3idError(f"{where} has format {found}; this dn3id reads up to {supported}. Upgrade dn3id.")


def read_json(path: Path, *, what: str, version: int) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise Dn3idError(f"Cannot read the {what} {path}: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError) as error:
        raise Dn3idError(f"{path} is not a dn3id {what}: {error}. Restore it from a copy.") from error
    check_format(content.get("format") if isinstance(content, dict) else None, version, path, what)
    return content


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(plain(value)).encode()).hexdigest()


def file_digest(path: Path) -> str:
    """SHA-256 of a file, or of all files in a recording that is a folder."""
    if path.is_dir():
        return digest([file_digest(child) for child in sorted(path.iterdir())])
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
