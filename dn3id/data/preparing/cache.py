"""The cache: one file for each processed recording, written once and never changed.

An entry is a magic word, the length of a JSON header, the header, and then float32 values of
shape `header["shape"]`, starting on a multiple of 64 bytes. Last come `header["marks"]` int64 values, the
recording's marks, by which its copies are recognised.
"""

import json
import math
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import platformdirs

from dn3id.errors import Dn3idError, warn
from dn3id.storage import PARTIAL, atomic, digest, plain
from dn3id.version import __version__

FORMAT = 6  # Raise it whenever reading or preprocessing would give other values.
_MAGIC = b"DN3IDSIG"
_SUFFIX = ".signal"
_ABANDONED_SECONDS = 3600


class Entry(NamedTuple):
    header: dict[str, Any]
    path: str | None = None
    offset: int = 0
    written: int = 0  # When. An entry that was built again is another file, at the same path.
    array: np.ndarray | None = None  # In place of the file, where the values are held in memory.
    marks: np.ndarray | None = None  # Likewise.

    def values(self) -> np.ndarray:
        if self.array is not None or self.path is None:
            return np.asarray(self.array)
        shape = self.header["shape"]
        return np.fromfile(self.path, dtype=np.float32, count=math.prod(shape), offset=self.offset).reshape(shape)


def marks_in(path: str, offset: int, shape: tuple[int, int]) -> np.ndarray:
    """The marks of an entry whose values have this offset and shape."""
    try:
        return np.fromfile(path, dtype=np.int64, offset=offset + 4 * math.prod(shape))
    except (OSError, ValueError) as error:
        raise lost(path) from error


def lost(path: str) -> Dn3idError:
    return Dn3idError(f"The cache entry {path} was removed or cut short while in use. Run again to rebuild it.")


def folder() -> Path | None:
    """Where the cache lies, or None if it is turned off."""
    chosen = os.environ.get("DN3ID_CACHE")
    if chosen == "off":
        return None
    return Path(chosen).expanduser().absolute() if chosen else platformdirs.user_cache_path("dn3id")


def entry_path(root: Path, *key: Any) -> str:
    name = digest([FORMAT, __version__, *key])[:40]
    return os.sep.join((str(root), name[:2], name + _SUFFIX))  # noqa: PTH118


def stamp(path: Path) -> list[Any]:
    """What changes when a file does. The change time cannot be set back, as the modification time can."""
    if path.is_dir():
        return [stamp(child) for child in sorted(path.iterdir())]
    status = path.stat()
    return [str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def _offset(header_bytes: int) -> int:
    return -(-(len(_MAGIC) + 8 + header_bytes) // 64) * 64


def _body_bytes(header: dict[str, Any]) -> int:
    return 4 * math.prod(header["shape"]) + 8 * header.get("marks", 0)


def read(path: str) -> Entry | None:
    """An entry's header. A damaged entry is removed, so that it is built again."""
    try:
        with open(path, "rb") as file:  # noqa: PTH123
            status = os.fstat(file.fileno())
            size = status.st_size
            magic, length = file.read(len(_MAGIC)), int.from_bytes(file.read(8), "little")
            with suppress(ValueError, KeyError, TypeError):
                header = json.loads(file.read(min(length, size)))
                if magic == _MAGIC and size == _offset(length) + _body_bytes(header):
                    return Entry(header, path, _offset(length), status.st_mtime_ns)
        warn(f"a damaged cache entry is being built again: {path}")
        Path(path).unlink(missing_ok=True)
    except (FileNotFoundError, NotADirectoryError):
        pass
    except OSError as error:
        raise Dn3idError(
            f"Cannot use the cache entry {path}: {error.strerror}. DN3ID_CACHE moves the cache."
        ) from error
    return None


def write(path: str | None, header: dict[str, Any], values: np.ndarray, marks: np.ndarray | None = None) -> Entry:
    """Store an entry. With no path, it is held in memory."""
    values = np.ascontiguousarray(values, dtype=np.float32)
    header = plain(header | {"shape": values.shape, "marks": 0 if marks is None else len(marks)})
    if path is None:
        return Entry(header, array=values, marks=marks)
    text = json.dumps(header).encode()
    with atomic(Path(path), once=True) as file:
        file.write((_MAGIC + len(text).to_bytes(8, "little") + text).ljust(_offset(len(text))))
        file.write(values.reshape(-1).data)
        if marks is not None:
            file.write(marks.tobytes())
    if (entry := read(path)) is None:  # Another process may have been first, and its entry is the one to use.
        raise Dn3idError(f"The cache entry {path} vanished as it was written. Run the command again.")
    return entry


def _files(pattern: str) -> Iterator[Path]:
    root = folder()
    return root.glob(f"[0-9a-f][0-9a-f]/{pattern}") if root else iter(())


def usage() -> tuple[int, int]:
    """The number of entries, and their bytes."""
    sizes = [path.stat().st_size for path in _files(f"*{_SUFFIX}")]
    return len(sizes), sum(sizes)


def _is_stale(path: Path) -> bool:
    entry = read(str(path))
    if entry is None or entry.header.get("version") != __version__:
        return True
    try:
        return "source" in entry.header and stamp(Path(entry.header["source"])) != entry.header["stamp"]
    except OSError:
        return True


def prune(*, older_than_days: float | None = None) -> tuple[int, int]:
    """Remove entries whose source changed or is gone, and those older than a limit. Gives count and bytes."""
    count = freed = 0
    for path in [*_files(f"*{_SUFFIX}"), *_files(f".*{PARTIAL}")]:
        status = path.stat()
        age = time.time() - status.st_mtime
        too_old = older_than_days is not None and age >= older_than_days * 86400
        if too_old or (age > _ABANDONED_SECONDS if path.suffix == PARTIAL else _is_stale(path)):
            path.unlink(missing_ok=True)
            count, freed = count + 1, freed + status.st_size
    return count, freed
