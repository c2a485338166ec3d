"""What preparing a folder of tables takes beyond reading each: the people within them, and one rate for them all."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dn3id import plugins
from dn3id.data.preparing import cache
from dn3id.readers.clocks import allows, shared_rate
from dn3id.readers.sources import Part, Source
from dn3id.readers.table import TableReader
from dn3id.version import __version__


def remembered_parts(reader: TableReader, path: Path) -> list[Part]:
    """The people and sessions in a table. The list is cached, or every build would read the whole table."""
    if (root := cache.folder()) is None:
        return reader.parts(path)
    stamp = cache.stamp(path)
    index = cache.entry_path(root, "parts", plugins.describe(reader), stamp)
    if known := cache.read(index):
        return [Part(*part) for part in known.header["parts"]]
    parts = reader.parts(path)
    cache.write(index, {"parts": parts, "source": path, "stamp": stamp, "version": __version__}, np.empty((0, 0)))
    return parts


def corrected_rates(results: Sequence[tuple[Source, cache.Entry | str]]) -> dict[Source, float]:
    """The recordings whose clock allows the usual rate of the files with their channels, but gave another."""
    devices = defaultdict(list)
    for source, entry in results:
        if not isinstance(entry, str) and (measured := entry.header.get("measured_sfreq")):
            devices[frozenset(entry.header["labels"])].append((source, measured))
    corrected: dict[Source, float] = {}
    for files in devices.values():
        rate = shared_rate([measured for _, measured in files])
        corrected |= {source: rate for source, measured in files if measured[0] != rate and allows(measured, rate)}
    return corrected
