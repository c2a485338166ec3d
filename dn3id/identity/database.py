"""A gallery's SQLite file. Every change is one transaction, so a kill leaves it as it was or as it should be."""

import os
import sqlite3
import stat
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from dn3id import gallery_store as store
from dn3id.errors import Dn3idError, warn
from dn3id.gallery_store import Store
from dn3id.releases import galleries
from dn3id.storage import check_format

FORMAT = 2
_APPLICATION = 0x444E3349  # DN3I
_TABLES = {1: galleries.TABLES, 2: store.TABLES}
_PATIENCE_SECONDS = 120


def _connect(target: Path | str) -> sqlite3.Connection:
    connection = sqlite3.connect(target, timeout=_PATIENCE_SECONDS, isolation_level=None)
    for pragma in ("trusted_schema = OFF", "secure_delete = ON", "temp_store = MEMORY"):
        connection.execute(f"PRAGMA {pragma}")
    return connection


@contextmanager
def _usable(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError, UnicodeError) as error:
        raise Dn3idError(
            f"Cannot use {path} as a gallery: {error}. Check the path, the permissions and the free space."
        ) from error


class GalleryFile:
    """An open gallery. It holds no lock between transactions, so other processes can use the file meanwhile."""

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._connection, self.path = connection, path
        self._converted: sqlite3.Connection | None = None  # A format 1 file that was converted in memory alone.

    @property
    def writable(self) -> bool:
        """The permissions count even for root. SQLite writes its journal beside the file."""
        places = (self.path, self.path.resolve().parent)
        anybody = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
        return all(os.access(place, os.W_OK) and place.stat().st_mode & anybody for place in places)

    def _format(self) -> int:
        """0 for a new file. A gallery holds its tables and nothing else: no foreign view or trigger is ever run."""
        execute = self._connection.execute
        if not (schema := dict(execute("SELECT name, sql FROM sqlite_master").fetchall())):
            return 0
        ours = execute("PRAGMA application_id").fetchone()[0] == _APPLICATION
        found = execute("PRAGMA user_version").fetchone()[0]
        check_format(found if ours else None, FORMAT, self.path, "gallery")
        if schema != _TABLES[found]:
            raise Dn3idError(
                f"{self.path} has tables, views or triggers that a gallery does not have. Restore it from a copy."
            )
        return found

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[int]:
        with _usable(self.path):
            self._connection.execute(begin)
            with self._connection:  # It commits, or after an error rolls back.
                yield self._format()

    def settings(self) -> dict[str, str]:
        """Every format has them in the same table. A new file has none."""
        with self._transaction("BEGIN") as found:
            return Store(self._connection, self.path).settings() if found else {}

    @contextmanager
    def reading(self) -> Iterator[Store]:
        """The gallery as it is at one moment. The file is not changed."""
        with self._transaction("BEGIN") as found, store.intact(self.path):
            if not found:
                raise Dn3idError(f"{self.path} is an empty gallery. Add people with `dn3id enroll`.")
            if found < FORMAT and self._converted is None:
                self._converted = _connect(":memory:")
                self._connection.backup(self._converted)
                galleries.migrate(self._converted, self.path)
            yield Store(self._converted if found < FORMAT and self._converted else self._connection, self.path)

    @contextmanager
    def writing(self) -> Iterator[Store]:
        """Makes the tables of a new file, or converts those of an older format, in the same transaction."""
        with self._transaction("BEGIN IMMEDIATE") as found:
            if not found:
                for statement in (*store.TABLES.values(), f"PRAGMA application_id = {_APPLICATION}"):
                    self._connection.execute(statement)
            elif found < FORMAT:
                with store.intact(self.path):
                    galleries.migrate(self._connection, self.path)
            if found < FORMAT:
                self._connection.execute(f"PRAGMA user_version = {FORMAT}")
            yield Store(self._connection, self.path)
        if 0 < found < FORMAT:
            warn(f"{self.path} was converted to gallery format {FORMAT}, which earlier versions of dn3id cannot open.")

    def upgrade(self) -> None:
        """Convert a file of an older format, if it may be written."""
        with self._transaction("BEGIN") as found:
            wanted = 0 < found < FORMAT and self.writable
        if wanted:
            with self.writing():
                pass

    def compact(self) -> None:
        """Rewrite the file, so that not even the size of what was deleted remains."""
        with _usable(self.path):
            self._connection.execute("VACUUM")

    def close(self) -> None:
        self._connection.close()
        if self._converted is not None:
            self._converted.close()


def opened(path: Path, *, create: bool = False) -> closing[GalleryFile]:
    if not create and not path.is_file():
        raise Dn3idError(f"There is no gallery at {path}. Check the path, or make one with `dn3id enroll`.")
    with _usable(path):
        if create and not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))
        if create and path.is_file() and not path.stat().st_size:
            path.chmod(0o600)
        return closing(GalleryFile(_connect(path.absolute()), path))


def in_memory(path: Path) -> closing[GalleryFile]:
    """A new gallery that is never written to `path`, to try something on."""
    return closing(GalleryFile(_connect(":memory:"), path))
