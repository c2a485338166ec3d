"""Galleries of format 1 (release 0.1.0), which had one table of recordings and no fit."""

import json
import sqlite3
from pathlib import Path

import numpy as np

from dn3id import gallery_store as store
from dn3id.encoders.default import UNROUNDED, DefaultEncoder, symmetric
from dn3id.encoders.montage import has_own_reference
from dn3id.features.cross_spectra import FEW_ELECTRODES, FREQUENCIES
from dn3id.gallery_store import Entry, Store

TABLES = {
    "settings": store.TABLES["settings"],
    "recordings": "CREATE TABLE recordings (person TEXT NOT NULL, fingerprint TEXT NOT NULL, electrodes TEXT NOT NULL, "
    "shape TEXT NOT NULL, statistics BLOB NOT NULL, checksum INTEGER NOT NULL)",
}


def migrate(connection: sqlite3.Connection, path: Path) -> None:
    """Within the caller's transaction. Every statistic is kept to the last bit.

    Format 1 knew no dates and no marks, so its recordings have none.
    """
    connection.execute("ALTER TABLE recordings RENAME TO former")
    for name, statement in store.TABLES.items():
        if name != "settings":
            connection.execute(statement)
    gallery = Store(connection, path)
    spectral = gallery.settings().get("encoder") == DefaultEncoder().identity
    for (number,) in connection.execute("SELECT rowid FROM former ORDER BY person, fingerprint").fetchall():
        *row, blob, stored = connection.execute("SELECT * FROM former WHERE rowid = ?", (number,)).fetchone()
        store.check(stored, row, blob)
        person, fingerprint, electrodes = row[0], row[1], store.electrodes_of(row[2])
        values, size = np.frombuffer(blob, dtype="<f4").reshape(json.loads(row[3])), len(electrodes)
        fitting = values.shape[1:] == (FREQUENCIES, size * (size + 1) // 2) if spectral else values.ndim == 2
        if not (fitting and values.size and np.isfinite(values).all()):
            raise ValueError("a value is missing or not finite")
        own = spectral and size <= FEW_ELECTRODES and has_own_reference(symmetric(values, size, range(size)))
        connection.execute("DELETE FROM former WHERE rowid = ?", (number,))  # First, so that its pages are used again.
        gallery.add(
            Entry(person, fingerprint, electrodes, len(values), fingerprint, 0, own),
            store.compressed({UNROUNDED if spectral else "statistics": values}, level=0),
            np.empty(0, dtype=np.int64),
        )
    connection.execute("DROP TABLE former")
    gallery.set({"converted": gallery.settings().get("revision", "")})


def is_as_converted(gallery: Store) -> bool:
    """Whether its people are still just those of the format 1 file. Until that changes, it keeps its decisions."""
    settings = gallery.settings()
    return "converted" in settings and settings["converted"] == settings.get("revision")
