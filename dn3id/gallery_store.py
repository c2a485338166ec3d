"""The tables of a gallery, and what is written to them and read from them."""

import json
import sqlite3
import uuid
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import safetensors.numpy

from dn3id.copies import Index
from dn3id.copies.layout import keys_of
from dn3id.errors import Dn3idError
from dn3id.provenance.record import Arrays

TABLES = {
    "settings": "CREATE TABLE settings (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID",
    "recordings": "CREATE TABLE recordings (id INTEGER PRIMARY KEY, person TEXT NOT NULL, fingerprint TEXT NOT NULL, "
    "electrodes TEXT NOT NULL, windows INTEGER NOT NULL, session TEXT NOT NULL, started INTEGER NOT NULL, "
    "own_reference INTEGER NOT NULL, checksum INTEGER NOT NULL)",
    "statistics": "CREATE TABLE statistics (recording INTEGER PRIMARY KEY, packed BLOB NOT NULL, "
    "checksum INTEGER NOT NULL)",
    "marks": "CREATE TABLE marks (recording INTEGER PRIMARY KEY, marks BLOB NOT NULL, checksum INTEGER NOT NULL)",
    "mark_keys": "CREATE TABLE mark_keys (key INTEGER, recording INTEGER, PRIMARY KEY (key, recording)) WITHOUT ROWID",
    "unindexed": "CREATE TABLE unindexed (recording INTEGER PRIMARY KEY)",
    "fits": "CREATE TABLE fits (id INTEGER PRIMARY KEY, revision TEXT NOT NULL, montage TEXT NOT NULL, "
    "checksum INTEGER NOT NULL, arrays BLOB NOT NULL)",
}
_MOST_FITS = 2  # That of the gallery's own montage, and that of the last probe that lacked electrodes.
_MOST_PACKED_BYTES = 2**30  # A gallery may come from somebody else, and a small blob can inflate without end.
# One recording's keys fall on pages all over the index, so adding them would take longer as the gallery grows. They
# are added for so many recordings at once. Until then those recordings are candidates in every search for a copy.
_MOST_UNINDEXED = 64
_KEYS_AT_ONCE = 900  # Some builds of SQLite take no more than 999 parameters.


class Entry(NamedTuple):
    """What is known of one enrolled recording, apart from its statistics and marks. It names no file."""

    person: str
    fingerprint: str
    electrodes: list[str]
    windows: int
    session: str  # Equal for a person's recordings of one session.
    started: int  # A POSIX time, or 0 if the file gave no believable date.
    own_reference: bool  # It was not re-referenced to its own electrodes.


@contextmanager
def intact(path: Path) -> Iterator[None]:
    """For a block that interprets what a gallery holds."""
    try:
        yield
    except Dn3idError:
        raise
    except (ValueError, TypeError, LookupError, RecursionError, zlib.error, safetensors.SafetensorError) as error:
        raise Dn3idError(f"{path} is damaged ({error}). Restore it from a copy.") from error


def checksum(values: Any, blob: bytes = b"") -> int:
    """SQLite does not notice a changed byte within a value."""
    return zlib.crc32(blob, zlib.crc32(json.dumps(values).encode()))


def check(stored: int, values: Any, blob: bytes = b"") -> None:
    if stored != checksum(values, blob):
        raise ValueError("an entry does not fit its checksum")


def electrodes_of(text: str) -> list[str]:
    names = json.loads(text)
    if not (names and isinstance(names, list) and all(isinstance(name, str) for name in names)):
        raise ValueError("an entry has no electrodes")
    return names


def _serialised(arrays: Arrays) -> bytes:
    return safetensors.numpy.save({key: np.asarray(value, order="C") for key, value in arrays.items()})


def compressed(arrays: Arrays, level: int = 6) -> bytes:
    compressor = zlib.compressobj(level, strategy=zlib.Z_RLE)  # Statistics have few distinct bytes, but no repeats.
    return compressor.compress(_serialised(arrays)) + compressor.flush()


def decompressed(blob: bytes) -> Arrays:
    return safetensors.numpy.load(zlib.decompressobj().decompress(blob, _MOST_PACKED_BYTES))


class Store:
    """A gallery within one transaction."""

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._execute, self._execute_many, self.path = connection.execute, connection.executemany, path

    def settings(self) -> dict[str, str]:
        """Among them is `revision`, which is new after every change to the people."""
        return {str(key): str(value) for key, value in self._execute("SELECT key, value FROM settings")}

    def set(self, settings: Mapping[str, str]) -> None:
        self._execute_many("INSERT OR REPLACE INTO settings VALUES (?, ?)", settings.items())

    def people(self) -> dict[str, int]:
        rows = self._execute("SELECT person, count(*) FROM recordings GROUP BY person ORDER BY person")
        return {str(person): count for person, count in rows}

    def starts(self, person: str) -> list[int]:
        return [int(start) for (start,) in self._execute("SELECT started FROM recordings WHERE person = ?", (person,))]

    def montages(self) -> list[tuple[list[str], bool]]:
        """Each list of electrodes, oldest first, and whether all its recordings have their own reference."""
        rows = self._execute(
            "SELECT electrodes, min(own_reference) FROM recordings GROUP BY electrodes ORDER BY min(id)"
        )
        return [(electrodes_of(text), bool(own)) for text, own in rows]

    def recordings(self) -> list[tuple[Entry, bytes]]:
        """Each recording with its compressed statistics, in an order that does not depend on that of enrolling."""
        recordings = []
        for _, *row, of_row, packed, of_packed in self._execute(
            "SELECT recordings.*, packed, statistics.checksum FROM recordings "
            "LEFT JOIN statistics ON recording = id ORDER BY id"
        ):
            check(of_row, row)
            check(of_packed, row[1], packed)
            entry = Entry(*row)
            recordings.append((entry._replace(electrodes=electrodes_of(row[2])), packed))
        return sorted(recordings, key=lambda pair: pair[0][:2])

    def add(self, entry: Entry, packed: bytes, marks: np.ndarray) -> None:
        row = entry._asdict() | {"electrodes": json.dumps(entry.electrodes), "own_reference": int(entry.own_reference)}
        values, blob = list(row.values()), marks.astype("<i8").tobytes()
        number = self._execute(
            "INSERT INTO recordings VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", (*values, checksum(values))
        ).lastrowid
        self._execute("INSERT INTO statistics VALUES (?, ?, ?)", (number, packed, checksum(entry.fingerprint, packed)))
        self._execute("INSERT INTO marks VALUES (?, ?, ?)", (number, blob, checksum(number, blob)))
        self.set({"revision": uuid.uuid4().hex})
        self._execute("INSERT INTO unindexed VALUES (?)", (number,))
        if len(waiting := self._unindexed()) >= _MOST_UNINDEXED:
            with intact(self.path):
                rows = sorted((key, each) for each in waiting for key in _keys(self._marks(each)[1]))
            self._execute_many("INSERT OR IGNORE INTO mark_keys VALUES (?, ?)", rows)
            self._execute("DELETE FROM unindexed")

    def _unindexed(self) -> list[int]:
        """The ids of the recordings whose keys are not in the index yet."""
        return [number for (number,) in self._execute("SELECT recording FROM unindexed")]

    def _marks(self, number: int) -> tuple[str, np.ndarray]:
        """A recording's person and marks."""
        query = "SELECT person, marks, marks.checksum FROM marks JOIN recordings ON recording = id WHERE id = ?"
        person, blob, stored = self._execute(query, (number,)).fetchone()
        check(stored, number, blob)
        return str(person), np.frombuffer(blob, dtype="<i8")

    def remove(self, person: str) -> int:
        """Erase a person, and every fit, since each was shaped by them. Gives their number of recordings."""
        numbers = self._execute("SELECT id FROM recordings WHERE person = ?", (person,)).fetchall()
        for table in ("statistics", "marks", "mark_keys", "unindexed"):
            self._execute(
                f"DELETE FROM {table} WHERE recording IN (SELECT id FROM recordings WHERE person = ?)", (person,)
            )
        self._execute("DELETE FROM recordings WHERE person = ?", (person,))
        self._execute("DELETE FROM fits")
        self.set({"revision": uuid.uuid4().hex})
        return len(numbers)

    def holder_of(self, fingerprint: str) -> str | None:
        """The person under whom this very recording is enrolled."""
        row = self._execute("SELECT person FROM recordings WHERE fingerprint = ?", (fingerprint,)).fetchone()
        return None if row is None else str(row[0])

    def holders_of_copies(self, marks: np.ndarray) -> list[str]:
        """The people who have a recording that shares signal with the one that has these marks."""
        keys, candidates = _keys(marks), self._unindexed()
        for some in (keys[first : first + _KEYS_AT_ONCE] for first in range(0, len(keys), _KEYS_AT_ONCE)):
            query = f"SELECT DISTINCT recording FROM mark_keys WHERE key IN ({', '.join('?' * len(some))})"
            candidates += [number for (number,) in self._execute(query, some)]
        enrolled = [self._marks(number) for number in set(candidates)]
        return sorted({enrolled[place][0] for place in Index([own for _, own in enrolled]).matching(marks)})

    def fit(self, revision: str, montage: str) -> Arrays | None:
        """None if it was not stored, or is damaged: a fit can always be made again."""
        query = "SELECT checksum, arrays FROM fits WHERE revision = ? AND montage = ?"
        row = self._execute(query, (revision, montage)).fetchone()
        if row is None or not isinstance(row[1], bytes) or row[0] != checksum([revision, montage], row[1]):
            return None
        return safetensors.numpy.load(row[1])

    def keep_fit(self, revision: str, montage: str, arrays: Arrays, *, usual: str) -> None:
        """Nothing is kept if the gallery has changed meanwhile, for the fit may hold somebody who was erased.

        The fit of the `usual` montage is the last to make room.
        """
        if self.settings().get("revision") != revision:
            return
        self._execute("DELETE FROM fits WHERE revision != ? OR montage = ?", (revision, montage))
        self._execute(
            "DELETE FROM fits WHERE id NOT IN (SELECT id FROM fits ORDER BY montage = ? DESC, id DESC LIMIT ?)",
            (usual, _MOST_FITS - 1),
        )
        blob = _serialised(arrays)
        self._execute(
            "INSERT INTO fits VALUES (NULL, ?, ?, ?, ?)", (revision, montage, checksum([revision, montage], blob), blob)
        )


def _keys(marks: np.ndarray) -> list[int]:
    return keys_of(marks).tolist()
