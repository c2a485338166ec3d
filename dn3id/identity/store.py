"""The gallery's SQLite file. Every change is one transaction."""

import json
import math
import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dn3id.errors import Dn3idError
from dn3id.storage import check_format

FORMAT = 1
_APPLICATION = 0x444E3349  # DN3I
_TABLES = {
    "settings": "CREATE TABLE settings (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID",
    "recordings": "CREATE TABLE recordings (person TEXT NOT NULL, fingerprint TEXT NOT NULL, electrodes TEXT NOT NULL, "
    "shape TEXT NOT NULL, statistics BLOB NOT NULL, checksum INTEGER NOT NULL)",
}


class Template(NamedTuple):
    """What is kept of one recording: a row of statistics for each window, and no signal or file name."""

    person: str
    fingerprint: str
    electrodes: list[str]
    statistics: np.ndarray


def _checksum(person: str, fingerprint: str, electrodes: str, shape: str, statistics: bytes) -> int:
    """SQLite does not notice a changed byte within a value."""
    return zlib.crc32(statistics, zlib.crc32(json.dumps([person, fingerprint, electrodes, shape]).encode()))


class Store:
    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._connection, self.path = connection, path

    def settings(self) -> dict[str, str]:
        return {str(key): str(value) for key, value in self._connection.execute("SELECT key, value FROM settings")}

    def set(self, settings: dict[str, str]) -> None:
        self._connection.executemany("INSERT OR REPLACE INTO settings VALUES (?, ?)", settings.items())

    def templates(self) -> list[Template]:
        templates = []
        for person, fingerprint, electrodes, shape, blob, checksum in self._connection.execute(
            "SELECT * FROM recordings ORDER BY person, fingerprint"
        ):
            try:
                if checksum != _checksum(person, fingerprint, electrodes, shape, blob):
                    raise ValueError("an entry does not fit its checksum")
                names, sizes = json.loads(electrodes), json.loads(shape)
                values = np.frombuffer(blob, dtype="<f4").reshape(sizes)
                whole = isinstance(person, str) and math.prod(sizes) > 0 and np.isfinite(values).all()
                if not (whole and names and isinstance(names, list) and all(isinstance(name, str) for name in names)):
                    raise ValueError("a value is missing or not finite")
            except (ValueError, TypeError, RecursionError) as error:
                raise Dn3idError(f"{self.path} is damaged ({error}). Restore it from a copy.") from error
            templates.append(Template(person, str(fingerprint), names, values))
        return templates

    def add(self, template: Template) -> None:
        values = template.statistics.astype("<f4")
        row = (
            template.person,
            template.fingerprint,
            json.dumps(template.electrodes),
            json.dumps(values.shape),
            values.tobytes(),
        )
        self._connection.execute("INSERT INTO recordings VALUES (?, ?, ?, ?, ?, ?)", (*row, _checksum(*row)))

    def remove(self, person: str) -> int:
        return self._connection.execute("DELETE FROM recordings WHERE person = ?", (person,)).rowcount


def _check(connection: sqlite3.Connection, path: Path, *, create: bool) -> None:
    """A gallery holds these two tables and nothing else: no view or trigger from somebody else is ever run."""
    schema = dict(connection.execute("SELECT name, sql FROM sqlite_master").fetchall())
    if not schema and not create:
        raise Dn3idError(f"{path} is an empty gallery. Add people with `dn3id enroll`.")
    if not schema:
        path.chmod(0o600)
        for statement in (
            *_TABLES.values(),
            f"PRAGMA application_id = {_APPLICATION}",
            f"PRAGMA user_version = {FORMAT}",
        ):
            connection.execute(statement)
        return
    ours = connection.execute("PRAGMA application_id").fetchone()[0] == _APPLICATION
    check_format(connection.execute("PRAGMA user_version").fetchone()[0] if ours else None, FORMAT, path, "gallery")
    if schema != _TABLES:
        raise Dn3idError(f"{path} has tables, views or triggers that a gallery does not have. Restore it from a copy.")


@contextmanager
def opened(path: Path, *, write: bool = False, create: bool = False, compact: bool = False) -> Iterator[Store]:
    """With `compact`, the file is rewritten afterwards, so that not even the size of what was deleted remains."""
    if not create and not path.is_file():
        raise Dn3idError(f"There is no gallery at {path}. Check the path, or make one with `dn3id enroll`.")
    try:
        if create and not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))
        with closing(sqlite3.connect(path.absolute(), timeout=120, isolation_level=None)) as connection:
            for pragma in ("trusted_schema = OFF", "secure_delete = ON", "temp_store = MEMORY"):
                connection.execute(f"PRAGMA {pragma}")
            connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            _check(connection, path, create=create)
            yield Store(connection, path)
            connection.execute("COMMIT")  # Closing without this rolls back.
            if compact:
                connection.execute("VACUUM")
    except (sqlite3.Error, OSError, UnicodeError) as error:
        raise Dn3idError(
            f"Cannot use {path} as a gallery: {error}. Check the path, the permissions and the free space."
        ) from error
