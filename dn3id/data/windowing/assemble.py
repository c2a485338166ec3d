"""From prepared recordings to a catalog and its window table."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from dn3id.channels.deep1010 import KIND_OF_ROW, ROWS, assign_rows
from dn3id.channels.kinds import repeated_labels
from dn3id.channels.labels import identity
from dn3id.channels.references import leads_of
from dn3id.config.dataset import DatasetSettings
from dn3id.data.preparing import cache
from dn3id.data.preparing.prepare import Prepared, prepare
from dn3id.data.preparing.refusals import is_flat
from dn3id.data.table.catalog import Catalog
from dn3id.data.table.class_checks import warn_of_lacking_classes
from dn3id.data.table.copies import warn_of_copies
from dn3id.data.table.labels import LabelMap, Named, label_map, named_alike, named_events
from dn3id.data.table.runs import Run, WindowTable
from dn3id.data.table.stored import Part, Stored
from dn3id.data.table.timing import believable_starts, sitting_of
from dn3id.data.windowing.cutting import Cutter
from dn3id.data.windowing.rejection import reject
from dn3id.errors import Dn3idError, collect_warnings, listing, warn
from dn3id.readers.channel_names import is_named
from dn3id.readers.discover import SIMULATED_MARK, Skipped
from dn3id.readers.recording import Event, Segment
from dn3id.readers.sources import excluded_spans
from dn3id.text import matches

# A remark, to the recordings that it is about.
Notes = dict[str, list[str]]


def _note(notes: Notes, text: str, name: str) -> None:
    """Remarks are grouped by what stands before their last colon."""
    remark, colon, detail = text.rpartition(": ")
    notes[remark if colon else text].append(f"{name} ({detail})" if colon else name)


class _Channels:
    """The output channels of a dataset, and where each recording's channels go."""

    def __init__(self, settings: DatasetSettings, part: Part, notes: Notes) -> None:
        self.settings, self.part, self.notes = settings, part, notes
        self.kinds: dict[str, str] = {row: KIND_OF_ROW[row] for row in ROWS} if settings.deep1010 else {}
        self._layouts: dict[Any, tuple[str | None, ...]] = {}
        self._first = ""
        self.other_names: set[str] = set()  # Those without a reference or a running number, which a config may use.

    def names(self, header: dict[str, Any], recording: str) -> tuple[str | None, ...]:
        labels, kinds = tuple(header["labels"]), tuple(header["kinds"])
        key = (labels, kinds, tuple(header["renamed"]), tuple(header["sites"].items()))
        if key not in self._layouts:
            if self.settings.deep1010:
                self._layouts[key] = self._rows(labels, kinds, header["sites"], recording)
            else:
                self._layouts[key] = self._by_name(labels, kinds, recording)
            self._describe(header, self._layouts[key])
        return self._layouts[key]

    def _describe(self, header: dict[str, Any], names: Sequence[str | None]) -> None:
        """Keep what became of each of the file's labels, for `inspect`."""
        name_of = dict(zip(header["labels"], names, strict=True))
        kind_of = dict(zip(header["labels"], header["kinds"], strict=True))
        in_file = list(header["renamed"])
        self.other_names |= {lead.name for lead in leads_of(in_file)} | set(repeated_labels(in_file).values())
        for old, new in header["renamed"].items():
            if new is not None:
                self.part.channel_kinds.setdefault(old, kind_of[new])
            if self.part.channel_map.get(old) is None:
                self.part.channel_map[old] = name_of.get(new)
                if self.settings.deep1010 and new in header["millimetres"]:
                    self.part.millimetres[old] = header["millimetres"][new]

    def _rows(
        self, labels: tuple[str, ...], kinds: tuple[str, ...], sites: dict[str, str | None], recording: str
    ) -> tuple[str | None, ...]:
        merge = bool(self.settings.deep1010 and self.settings.deep1010.merge_aliases)
        rows = assign_rows(labels, kinds, sites, merge_aliases=merge, picked=bool(self.settings.picks))
        if lost := [label for label, row in zip(labels, rows, strict=True) if row is None]:
            remark = "channels with no place in the Deep1010 layout were left out (deep1010: false keeps them)"
            _note(self.notes, f"{remark}: {listing(lost)}", recording)
        eeg = [row for row, kind in zip(rows, kinds, strict=True) if kind == "eeg"]
        if eeg.count(None) > len(eeg) / 2 and not any(sites.values()):
            cure = "give the cap's montage, or set deep1010: false"
            _note(
                self.notes,
                f"most EEG channels have no place in the Deep1010 layout ({cure}): {eeg.count(None)}",
                recording,
            )
        return tuple(rows)

    def _by_name(self, labels: tuple[str, ...], kinds: tuple[str, ...], recording: str) -> tuple[str | None, ...]:
        if not self.kinds:
            self.kinds, self._first = dict(zip(labels, kinds, strict=True)), recording
        spelling = {identity(name): name for name in self.kinds}
        names = tuple(label if label in self.kinds else spelling.get(identity(label), label) for label in labels)
        if sorted(names) != sorted(self.kinds):
            raise Dn3idError(
                f"datasets.{self.settings.name}: {recording} and {self._first} differ in the channels "
                f"{listing(sorted(set(names) ^ set(self.kinds)))}. List the shared ones in picks, "
                "or set deep1010: true."
            )
        return names


def _events(item: Prepared, events: list[Event], settings: DatasetSettings) -> list[Named]:
    header = item.entry.header
    segments = [Segment(*segment) for segment in header["segments"]]
    return named_events(events, segments, header["sfreq"], item.source, settings)


def _cut(number: int, item: Prepared, events: list[Named], labels: LabelMap, part: Part, notes: Notes) -> list[Run]:
    settings, source, header = part.settings, item.source, item.entry.header
    segments = [Segment(*segment) for segment in header["segments"]]
    cutter = Cutter(settings, labels, number, header["sfreq"], segments, events, header["thinned"])
    runs = cutter.runs(excluded_spans(source, settings))
    if settings.reject and runs:
        runs, rejected = reject(item.entry, runs, settings.reject)
        if rejected:
            cutter.losses["windows left out by reject"] = sum(run.windows for run in rejected)
            spans = [(run.start, run.start + (run.windows - 1) * run.step + run.length) for run in rejected]
            part.rejected.setdefault(source.thinker, {})[source.name] = [
                [a / cutter.sfreq, b / cutter.sfreq] for a, b in spans
            ]
    for text in (*header["notes"], *(f"{reason}: {count}" for reason, count in cutter.losses.items())):
        _note(notes, text, source.name)
    return runs


def _starts(prepared: Sequence[Prepared]) -> list[float | None]:
    headers = [item.entry.header for item in prepared]
    seconds = [sum(size for _, size, *_ in header["segments"]) / header["sfreq"] for header in headers]
    return believable_starts([header["started"] for header in headers], seconds)


def _check_keys(settings: DatasetSettings) -> None:
    if settings.samples is None and settings.tlen is None:
        raise Dn3idError(f"datasets.{settings.name}: the window length is missing. Set tlen (seconds) or samples.")
    if settings.tmin is None and settings.label_spans is None and settings.chunk_duration is not None:
        warn(f"{settings.name}: chunk_duration has no effect without tmin.")
    if (settings.data_min is None) != (settings.data_max is None):
        warn(f"{settings.name}: the SCALE row needs both data_min and data_max.")


def _warn_of_unused_patterns(prepared: Sequence[Prepared], part: Part, channels: _Channels) -> None:
    settings = part.settings
    spelt = {*part.channel_map, *settings.rename_channels}
    names_in_use = spelt | channels.other_names
    for key in ("exclude_channels", "channel_types"):
        unused = [
            pattern for pattern in getattr(settings, key) if not any(is_named(label, pattern) for label in names_in_use)
        ]
        settings.warn_of_unused(key, unused)
    settings.warn_of_unused(
        "rename_channels", [pattern for pattern in settings.rename_channels.values() if not matches(spelt, [pattern])]
    )
    sessions = {name for item in prepared for name in item.source.session_names}
    settings.warn_of_unused(
        "sittings",
        [pattern for listed in settings.sittings.values() for pattern in listed if not matches(sessions, [pattern])],
    )


def _assemble(prepared: Sequence[Prepared], part: Part, notes: Notes, keep_flat: bool) -> tuple[Catalog, WindowTable]:
    settings = part.settings
    channels = _Channels(settings, part, notes)
    in_files = named_alike([[Event(*event) for event in item.entry.header["events"]] for item in prepared])
    part.event_counts = dict(Counter(e.text for listed in in_files for e in listed if e.text or not e.aliases))
    events = [_events(item, listed, settings) for item, listed in zip(prepared, in_files, strict=True)]
    labels = label_map((named for listed in events for named in listed), settings)
    recordings: list[Stored] = []
    runs: list[Run] = []
    for item, listed, started in zip(prepared, events, _starts(prepared), strict=True):
        source, entry, header = item.source, item.entry, item.entry.header
        names = channels.names(header, source.name)
        if is_flat(header) and not keep_flat:
            part.skipped.append(Skipped(source.name, "its EEG is flat throughout"))
            notes["recordings whose EEG is flat throughout, so that windows would be all zero, were left out"].append(
                source.name
            )
        elif cut := _cut(len(recordings), item, listed, labels, part, notes):
            array, marks = entry.array, entry.marks
            if settings.preload and entry.path:
                array, marks = entry.values(), cache.marks_in(entry.path, entry.offset, header["shape"])
            recordings.append(
                Stored(
                    source,
                    0,
                    names,
                    tuple(header["shape"]),
                    header["fingerprint"],
                    entry.path,
                    entry.offset,
                    entry.written,
                    array,
                    sitting_of(source, settings),
                    started,
                    marks,
                    header["setup"],
                    tuple(name for label, name in zip(header["labels"], names, strict=True) if label in header["flat"]),
                )
            )
            runs += cut
        else:
            part.skipped.append(Skipped(source.name, "it gives no window"))
            notes["recordings that give no window were left out"].append(source.name)

    if not runs:
        longest = max(size / p.entry.header["sfreq"] for p in prepared for _, size, *_ in p.entry.header["segments"])
        raise Dn3idError(
            f"datasets.{settings.name}: no windows. Check samples, tlen, tmin and events; the longest unbroken "
            f"stretch is {longest:.4g} s."
            + "".join(f"\n  {remark}: {listing(names, 3)}" for remark, names in notes.items())
        )
    _warn_of_unused_patterns(prepared, part, channels)
    classes: list[set[str]] = [set() for _ in recordings]
    for run in (run for run in runs if run.label >= 0):
        classes[run.recording].add(labels.names[run.label])
    warn_of_lacking_classes(
        [(item.source, listed) for item, listed in zip(recordings, classes, strict=True)], settings.name
    )
    if settings.events and not any(run.label >= 0 for run in runs):
        warn(f"{settings.name}: events has no effect without tmin or label_spans.")
    if settings.targets not in (None, len(labels.names)) and labels.names:
        warn(f"{settings.name}: targets is {settings.targets}, but there are {len(labels.names)} classes.")
    ranges = [item.entry.header["range"] for item in prepared]
    part.scale_range = settings.scale_range(min(low for low, _ in ranges), max(high for _, high in ranges))
    part.samples = max(run.length for run in runs)
    sfreq = prepared[0].entry.header["sfreq"]
    settings.baseline_columns(sfreq, min(run.length for run in runs))
    return Catalog([part], recordings, labels, channels.kinds, sfreq), WindowTable.of(runs)


def assemble(
    settings: DatasetSettings, source: Any = prepare, *, keep_flat: bool = False, **where: Any
) -> tuple[Catalog, WindowTable]:
    """Build a dataset. Warnings are raised once it is built, and kept with it.

    `keep_flat` keeps recordings that hold no signal, for an audit to name.
    """
    part = Part(settings)
    notes: Notes = defaultdict(list)
    with collect_warnings(ours_only=True) as part.warnings:
        _check_keys(settings)
        prepared, found = source(settings, **where)
        part.skipped, part.reader = found.skipped, found.reader
        folders = [settings.toplevel, *settings.toplevel.parents[:2]] if settings.toplevel else []
        part.simulated = any((folder / SIMULATED_MARK).exists() for folder in folders)
        catalog, table = _assemble(prepared, part, notes, keep_flat)
    for text in part.warnings:
        warn(text)
    for remark, names in notes.items():
        warn(f"{settings.name}: {remark}: {listing(names, 3)}")
        part.warnings.append(f"{settings.name}: {remark}: {listing(names, 200)}")
    warn_of_copies([part], catalog.recordings, catalog.copies, range(len(catalog.recordings)))
    return catalog, table
