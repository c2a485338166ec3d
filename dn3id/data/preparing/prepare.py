"""Filling the cache for one dataset, and opening what is already there."""

from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cache as memoised
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from dn3id import plugins
from dn3id.code_digest import code_digest
from dn3id.config.dataset import DatasetSettings
from dn3id.copies import Unmarked, marks_from
from dn3id.data.preparing import cache
from dn3id.data.preparing.refusals import by_reason, refusal
from dn3id.data.preparing.tables import corrected_rates, remembered_parts
from dn3id.errors import Dn3idError, listing, warn
from dn3id.parallel import spread
from dn3id.preprocess.pipeline import Pipeline, steps_for
from dn3id.readers import moabb_source
from dn3id.readers.discover import Found, Skipped, discover, reader_for
from dn3id.readers.placing import montage_file, montage_points
from dn3id.readers.recording import Recording
from dn3id.readers.sources import Source, exclusion, in_session_order, warn_of_unused_selectors
from dn3id.readers.table import TableReader
from dn3id.storage import digest
from dn3id.version import __version__

# Every other key is part of the cache key, so that a new key is safe unless it is listed here.
_NOT_SHAPING = """
    name recipe toplevel filename_format extensions prefer session_order on_error exclude_people exclude_sessions
    exclude deep1010 data_min data_max samples tlen tmin stride events rename_events force_label chunk_duration
    sittings label_spans baseline drop_bad reject cache preload load_onthefly trial_ids dataset_id task_id
    targets participants include_people include_sessions
"""
_WORTH_WORKERS_SECONDS = 8.0


class Prepared(NamedTuple):
    source: Source
    entry: cache.Entry


class _Unwritten(NamedTuple):
    path: str | None
    header: dict[str, Any]
    values: np.ndarray
    unmarked: Unmarked


def _thins(settings: DatasetSettings) -> bool:
    """Whether windows may lie so far apart that the cache should hold them alone."""
    sliding = settings.tmin is None and settings.label_spans is None and settings.sfreq is not None
    samples = settings.window_samples(settings.sfreq or 1)
    return sliding and samples is not None and settings.stride_samples(settings.sfreq or 1) >= 2 * samples


def _thinned(recording: Recording, samples: int, stride: int) -> tuple[np.ndarray, list[Any]]:
    columns, segments, kept = [], [], 0
    for segment in recording.segments:
        starts = np.arange(segment.first, segment.first + segment.size - samples + 1, stride)
        columns.append((starts[:, None] + np.arange(samples)).ravel())
        segments.append(segment._replace(first=kept))
        kept += len(starts) * samples
    return recording.data[:, np.concatenate(columns)], segments


@memoised
def _version(package: str) -> str:
    return version(package)


@dataclass(frozen=True)
class Preparer:
    """All that a worker needs to fill entries."""

    pipeline: Pipeline
    context: plugins.Context
    root: Path | None
    key: str

    @classmethod
    def of(cls, settings: DatasetSettings, reader: Any = None) -> "Preparer":
        shaping = {
            key: getattr(settings, key) for key in DatasetSettings.model_fields if key not in _NOT_SHAPING.split()
        }
        shaping["moabb"] = {key: value for key, value in (settings.moabb or {}).items() if key != "subjects"}
        montage_points(settings)  # A faulty montage fails once, and not for each file.
        if path := montage_file(settings):
            shaping["positions"] = cache.stamp(path)
        if _thins(settings):
            shaping["thinning"] = [settings.samples, settings.tlen, settings.stride]
        used = [type(plugins.create("step", spec)) for spec in steps_for(settings, None)]
        if reader is not None and "name" in plugins.as_spec(reader):
            used.append(type(plugins.create("reader", reader)))
        code = [code_digest(plugin) for plugin in used]
        root = cache.folder() if settings.cache and None not in code else None
        return cls(
            Pipeline(settings, reader),
            plugins.current(),
            root,
            digest(plugins.describe([shaping, reader, code, _version("mne")])),
        )

    def path_of(self, source: Source, readers: dict[str, Any] | None = None) -> str | None:
        if self.root is None:
            return None
        steps = plugins.describe(steps_for(self.pipeline.settings, source.thinker))
        if source.path is None:
            return cache.entry_path(self.root, self.key, steps, _version("moabb"), source.name)
        files = [source.path, *self.pipeline.watched(source.path, readers)]
        files += filter(None, [source.annotations, source.event_file])
        return cache.entry_path(self.root, self.key, steps, [cache.stamp(file) for file in files], source.part)

    def store(self, source: Source, path: str | None, opened: Any = None) -> cache.Entry | str:
        """The new entry, or why the recording cannot be used. A cache that cannot be written is an error."""
        return _written(self.process(source, path, opened))

    def process(self, source: Source, path: str | None, opened: Any = None) -> _Unwritten | str:
        settings = self.pipeline.settings
        try:
            recording, renamed, fingerprint, notes, unmarked, flat, setup = self.pipeline.run(source, opened)
        except Dn3idError as error:
            return str(error)
        data, segments = recording.data, list(recording.segments)
        if _thins(settings):
            samples = settings.window_samples(recording.sfreq) or 1
            data, segments = _thinned(recording, samples, settings.stride_samples(recording.sfreq))
        eeg = recording.take(recording.indices("eeg") or range(len(data))).data
        header = {key: getattr(recording, key) for key in ("sfreq", "labels", "kinds", "events", "started")}
        header |= {"segments": segments, "thinned": _thins(settings), "renamed": renamed, "notes": notes}
        header |= {"fingerprint": fingerprint, "range": [eeg.min(), eeg.max()], "version": __version__}
        header |= {"sites": recording.sites, "bad": recording.bad, "flat": flat, "setup": setup}
        distances = {label: recording.channel(label).millimetres for label in recording.labels}
        header["millimetres"] = {label: value for label, value in distances.items() if value is not None}
        if recording.measured_sfreq:
            header["measured_sfreq"] = recording.measured_sfreq
        if source.path is not None:
            header |= {"source": source.path, "stamp": cache.stamp(source.path)}
        return _Unwritten(path, header, np.array(data, dtype=np.float32, order="C"), unmarked)


def _written(result: _Unwritten | str) -> cache.Entry | str:
    """It runs no code of users, and so may run on a thread while the next recording is read."""
    if isinstance(result, str):
        return result
    return cache.write(result.path, result.header, result.values, marks_from(result.unmarked))


def _process(task: tuple[Preparer, Source, str | None]) -> _Unwritten | str:
    preparer, source, path = task
    with plugins.within(preparer.context):
        return preparer.process(source, path)


def _fill_subject(task: tuple[Preparer, str]) -> list[tuple[Source, cache.Entry | str]]:
    """MOABB tells a subject's runs only by reading them all, so their list is an entry too."""
    preparer, subject = task
    settings = preparer.pipeline.settings

    def source_of(session: str, run: str) -> Source:
        return Source(f"{subject}/session {session} run {run}", subject, session, run=run)

    with plugins.within(preparer.context):
        index = preparer.path_of(Source(subject, subject, ""))
        if index and (known := cache.read(index)):
            sources = [source_of(*pair) for pair in known.header["runs"]]
            entries = [cache.read(preparer.path_of(source) or "") for source in sources]
            if all(entries):
                return [(source, entry) for source, entry in zip(sources, entries, strict=True) if entry]
        try:
            runs = moabb_source.runs(settings, subject)
        except Dn3idError as error:
            return [(Source(subject, subject, ""), str(error))]
        except Exception as error:  # A download can fail in many ways.
            return [(Source(subject, subject, ""), f"MOABB could not load it ({type(error).__name__}: {error}).")]
        sources = [source_of(session, run) for session, run, _ in runs]
        results = [(s, preparer.store(s, preparer.path_of(s), run[2])) for s, run in zip(sources, runs, strict=True)]
        cache.write(index, {"runs": [run[:2] for run in runs], "version": __version__}, np.empty((0, 0)))
        return results


def _shared(entry: cache.Entry, seen: dict[str, Any]) -> cache.Entry:
    """Thousands of recordings have a handful of montages, so each list of channels is kept once."""
    for key in ("labels", "kinds", "renamed", "sites", "millimetres", "setup"):
        entry.header[key] = seen.setdefault(repr(entry.header[key]), entry.header[key])
    return entry


def _from_files(preparer: Preparer, sources: Sequence[Source], **where: Any) -> list[tuple[Source, cache.Entry | str]]:
    results: dict[Source, cache.Entry | str] = {}
    missing, seen, readers = [], dict[str, Any](), dict[str, Any]()
    for source in sources:
        try:
            path = preparer.path_of(source, readers)
        except OSError as error:
            results[source] = f"it cannot be opened ({error.strerror})."
            continue
        if path and (entry := cache.read(path)):
            results[source] = _shared(entry, seen)
        else:
            missing.append((preparer, source, path))
    title = f"Preparing {preparer.pipeline.settings.name}"
    filled = spread(_process, missing, then=_written, description=title, worth_seconds=_WORTH_WORKERS_SECONDS, **where)
    # The matrices are so small that BLAS's threads only wait for each other, for long if a core is busy.
    with threadpool_limits(1, "blas") if len(missing) > 1 else nullcontext():
        for (_, source, _), result in zip(missing, filled, strict=True):
            results[source] = result if isinstance(result, str) else _shared(result, seen)
    return [(source, results[source]) for source in sources]


def _from_moabb(preparer: Preparer, found: Found, **where: Any) -> list[tuple[Source, cache.Entry | str]]:
    settings = preparer.pipeline.settings

    def wanted(source: Source) -> bool:
        if key := exclusion(source, settings):
            found.skipped.append(Skipped(source.name, f"left out by {key}"))
        return not key

    asked, offered = moabb_source.subjects(settings)
    tasks = [(preparer, name) for name in asked if wanted(Source(f"{name}/", name, ""))]
    subjects = spread(_fill_subject, tasks, description=f"Preparing {settings.name}", worth_seconds=60, **where)
    results = dict(result for of_subject in subjects for result in of_subject)
    # The people who were not fetched may be named too. They are taken to have the sessions that the others have.
    kinds = {(source.session, source.run): source for source in results}.values()
    others = set(offered) - {source.thinker for source in results}
    warn_of_unused_selectors([*results, *(s._replace(thinker=name) for name in others for s in kinds)], settings)
    return [(source, results[source]) for source in in_session_order(list(results), settings) if wanted(source)]


def usable(
    results: Sequence[tuple[Source, cache.Entry | str]], settings: DatasetSettings, skipped: list[Skipped]
) -> list[Prepared]:
    """The good recordings. Bad ones stop the build, or with `on_error: skip` are added to `skipped`."""
    results = [
        (source, result if isinstance(result, str) else refusal(result.header, settings) or result)
        for source, result in results
    ]
    bad = [Skipped(source.name, result) for source, result in results if isinstance(result, str)]
    good = [Prepared(source, result) for source, result in results if not isinstance(result, str)]
    lines = "".join(f"\n  {line}" for line in by_reason(bad))
    if not good or (bad and settings.on_error == "raise"):
        cure = "\nRepair them, exclude them, or set on_error: skip." if good else ""
        within = f" in {settings.toplevel}" if settings.toplevel else ""
        raise Dn3idError(
            f"datasets.{settings.name}: {len(bad)} of {len(results)} recordings{within} cannot be used:{lines}{cure}"
        )
    if bad:
        warn(f"{settings.name}: skipped {len(bad)} recordings that cannot be used:{lines}")
    skipped += bad
    return good


def prepare(settings: DatasetSettings, **where: Any) -> tuple[list[Prepared], Found]:
    """Every recording of a dataset at one rate. `where` is `jobs` and `cluster`."""
    parts_of = remembered_parts if settings.cache else TableReader.parts
    found = Found() if settings.moabb is not None else discover(settings, parts_of)
    for source in {source.name.rpartition(".")[2]: source for source in found.sources}.values():
        plugins.create(
            "reader", reader_for(Path(source.name), found.reader)
        )  # Faulty options fail once, not for each file.

    def at(rate: DatasetSettings, sources: Sequence[Source]) -> list[tuple[Source, cache.Entry | str]]:
        if rate.moabb is not None:
            preparer = Preparer.of(rate, found.reader)
            return _from_moabb(preparer, replace(found, skipped=[]) if sources else found, **where)
        entries: dict[Source, cache.Entry | str] = {}
        for given in {corrected.get(source) for source in sources}:
            reader = found.reader if given is None else {**reader_for(Path("table.csv"), found.reader), "sfreq": given}
            affected = [source for source in sources if corrected.get(source) == given]
            entries |= _from_files(Preparer.of(rate, reader), affected, **where)
        return [(source, entries[source]) for source in sources]

    corrected: dict[Source, float] = {}
    results = at(settings, found.sources)
    if corrected := corrected_rates(results):
        warn(
            f"{settings.name}: the clocks of one device give slightly different rates, so the usual one was taken for "
            f"{listing((f'{source.name} ({rate:g} Hz)' for source, rate in corrected.items()), 3)}. "
            "If you know the rate, set reader.sfreq."
        )
        again = dict(at(settings, list(corrected)))
        results = [(source, again.get(source, result)) for source, result in results]
    rates = Counter(result.header["sfreq"] for _, result in results if not isinstance(result, str))
    if len(rates) > 1:
        usual = max(rates, key=lambda rate: (rates[rate], rate))
        others = [s for s, result in results if not isinstance(result, str) and result.header["sfreq"] != usual]
        warn(
            f"{settings.name}: the rates differ and sfreq is not set, so {len(others)} recordings, such as "
            f"{others[0].name}, were resampled to the commonest, {usual:g} Hz."
        )
        again = dict(at(settings.model_copy(update={"sfreq": usual}), others))
        results = [(source, again.get(source, result)) for source, result in results]
    return usable(results, settings, found.skipped), found
