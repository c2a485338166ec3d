"""The same windows, read again from their files with other preprocessing steps."""

from collections.abc import Mapping
from dataclasses import replace
from weakref import WeakKeyDictionary

from dn3id import plugins
from dn3id.config.dataset import DatasetSettings
from dn3id.data.preparing.prepare import prepare
from dn3id.data.table.catalog import Catalog
from dn3id.data.views.windows import View
from dn3id.errors import Dn3idError, collect_warnings
from dn3id.storage import digest

# For each catalog, the last other form of it that was asked for.
_LAST: WeakKeyDictionary[Catalog, tuple[str, Catalog]] = WeakKeyDictionary()


def _prepared_again(catalog: Catalog, changes: Mapping[int, DatasetSettings]) -> Catalog:
    parts, recordings = list(catalog.parts), list(catalog.recordings)
    for number, settings in changes.items():
        if settings.toplevel is None and settings.moabb is None:
            raise Dn3idError("they were made from memory, and not from files")
        with plugins.within(parts[number].context), collect_warnings():  # The first build gave these warnings.
            entries = {item.source.name: item.entry for item in prepare(settings)[0]}
        parts[number] = replace(parts[number], settings=settings)
        for index, item in ((index, item) for index, item in enumerate(recordings) if item.part == number):
            entry = entries.get(item.source.name)
            if entry is None or (entry.header["fingerprint"], *entry.header["shape"]) != (
                item.fingerprint,
                *item.shape,
            ):
                raise Dn3idError(f"{item.source.name} has changed since the dataset was built")
            recordings[index] = item._replace(
                path=entry.path, offset=entry.offset, written=entry.written, array=entry.array
            )
    again = Catalog(parts, recordings, catalog.labels, catalog.kinds, catalog.sfreq)
    again.copies = catalog.copies
    return again


def reprocessed(data: View, changes: Mapping[int, DatasetSettings]) -> View:
    """`changes` gives the new settings of some datasets, by id. They must differ in their steps alone."""
    key = digest(plugins.describe({number: settings.preprocess for number, settings in changes.items()}))
    if _LAST.get(data.catalog, ("",))[0] != key:
        _LAST[data.catalog] = key, _prepared_again(data.catalog, changes)
    return type(data)(_LAST[data.catalog][1], data.table, data.channels, data.ranges)
