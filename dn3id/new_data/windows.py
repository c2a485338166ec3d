"""From one new recording to its windows, with the rate, filters and reference of a model's training data."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dn3id import plugins
from dn3id.config.dataset import DatasetSettings
from dn3id.data.preparing import cache
from dn3id.data.preparing.prepare import Prepared, Preparer
from dn3id.data.preparing.refusals import refusal
from dn3id.data.table.labels import named_alike
from dn3id.data.views.dataset import Dataset, whole_dataset
from dn3id.data.windowing.assemble import assemble
from dn3id.errors import Dn3idError, collect_warnings, listing, warn
from dn3id.new_data.finding import NewRecording
from dn3id.new_data.opening import opened
from dn3id.new_data.recipe import Recipe, usual_deviation
from dn3id.new_data.settings import layered_keys, settings_of
from dn3id.new_data.stretches import Stretch, own_share, stretches_of
from dn3id.preprocess.pass_band import pass_band
from dn3id.provenance.input import Input
from dn3id.provenance.seen import Seen
from dn3id.readers.discover import Found
from dn3id.readers.recording import Event, Recording, Segment
from dn3id.readers.select import select
from dn3id.readers.sources import Source
from dn3id.text import event_name

NAME = "the recording"  # Of the dataset that it becomes.
_NO_FILTERS: dict[str, Any] = {"hpf": None, "lpf": None, "bandpass": None}
_OTHER_UNIT = 20  # Times the size of the training signals. People and headsets differ by less, and units by 1,000.


class _NoWindowsError(Dn3idError):
    """A stretch of a long recording may have none, where others have some."""


class Reading:
    """One recording, opened. Its errors and warnings do not name it, which the caller does."""

    def __init__(
        self, item: NewRecording, recipes: Sequence[Recipe], expected: Input, seen: Seen, *, prefers_whole: bool
    ) -> None:
        if item.error:
            raise Dn3idError(item.error)
        self._seen, self._prefers_whole, self._context = seen, prefers_whole, _context_of(item)
        with plugins.within(self._context):
            self._recording = opened(item, _settings(item, recipes, expected, seen), expected)
            self._item = item if item.config else _with_closest_recipe(item, recipes, self._recording)
            self._settings = _settings(self._item, recipes, expected, seen)
        self.seconds = self._recording.duration

    def views(self) -> Iterator[Dataset]:
        """Its windows in order: in one view, or in several if it is long."""
        last_start, failure = -1, None
        for stretch in stretches_of(self._recording, self._settings, prefers_whole=self._prefers_whole):
            try:
                with plugins.within(self._context):
                    view = _cut(self._item, stretch, self._settings, last_start)
            except _NoWindowsError as error:
                failure = failure or Dn3idError(str(error))
                continue
            if self._seen.holds(view.recordings[0].fingerprint, view.catalog.signal_marks(0)):
                warn("the model was fitted on this recording, or on a copy or a part of it, so the answers flatter it.")
            _warn_of_other_unit(view, self._item.recipe)
            last_start = int(view.take([-1]).ids("start")[0])
            yield view
        if failure and last_start < 0:
            raise failure


def _context_of(item: NewRecording) -> plugins.Context:
    contexts = [*([item.config.context] if item.config else []), item.recipe.context, plugins.current()]
    return plugins.Context(any(context.trust for context in contexts), contexts[0].folder)


def _settings(item: NewRecording, recipes: Sequence[Recipe], expected: Input, seen: Seen) -> DatasetSettings:
    """They have a tmin if the model's windows were cut at events, and a stride if these are to slide."""
    keys = layered_keys(item.recipe, item.config, item.keys, has_training_format=item.has_training_format)
    given = {*item.keys, *(item.config.keys if item.config else ())}
    if "events" not in given:  # A model of several datasets knows the events of each.
        keys["events"] = [name for recipe in recipes for name in recipe.keys.get("events") or ()] or None
    if keys.get("tmin") is None:
        keys.setdefault("stride", "window")
    if "stride" in keys and keys.get("tlen") == "event":
        keys |= {"tlen": None, "samples": expected.samples}
    keys.pop("annotation_format", None)  # The file that it names is found already.
    if item.config is None and item.source.path is not None:
        keys["toplevel"] = _training_folder(item.source.path, seen)
    return settings_of(keys | {"name": NAME}, frozenset(keys) - frozenset(item.keys))


def _slides(settings: DatasetSettings) -> bool:
    return "stride" in settings.model_fields_set


def _training_folder(path: Path, seen: Seen) -> Path:
    """A file that lies in a training dataset's folder is of that dataset, whose people the model may know."""
    folders = path.resolve().parents
    return next((folder for folder in folders if seen.knows_folder(str(folder))), folders[0])


def _with_closest_recipe(item: NewRecording, recipes: Sequence[Recipe], recording: Recording) -> NewRecording:
    """Of the training datasets whose files are read as this one was, that whose channels are most like its own."""
    reader = item.recipe.keys.get("reader")
    alike = [each for each in recipes if item.source.path is None or each.keys.get("reader") == reader]
    labels = set(recording.labels)
    closest = max([item.recipe, *alike], key=lambda each: len(labels & {*each.labels}) / len(labels | {*each.labels}))
    return replace(item, recipe=closest)


def _prepared(item: NewRecording, recording: Recording, settings: DatasetSettings) -> cache.Entry:
    # Another stride could leave out the signal between windows.
    changes: dict[str, Any] = {"stride": 1, "cache": False}
    if isinstance(item.opened, np.ndarray):  # These are windows as a dataset gives them, and not a file's signal.
        changes |= {"picks": (), "rename_channels": {}, "exclude_channels": (), "trim_flat": False}
        changes |= _NO_FILTERS | {"preprocess": ()}
    elif recording.has_trials and item.source.path is None:
        changes |= {"trim_flat": False} | _without_filters_done(item.opened, settings)
    if _slides(settings) and settings.triggers and settings.triggers.channels:  # A recording may well lack them.
        changes |= {"triggers": None, "exclude_channels": (*settings.exclude_channels, *settings.triggers.channels)}
    settings = settings.model_copy(update=changes)
    recording = _in_training_order(recording, item.recipe.labels)
    if settings.picks and "picks" not in item.keys:
        settings = _with_picks_it_has(recording, settings)
    entry = Preparer.of(settings).store(item.source._replace(annotations=None, event_file=None), None, recording)
    if isinstance(entry, str):
        raise Dn3idError(entry)
    if reason := refusal(entry.header, settings):
        raise _NoWindowsError(reason)
    return entry


def _without_filters_done(epochs: Any, settings: DatasetSettings) -> dict[str, Any]:
    """Epochs may say that they have the model's pass band. Filtering them again would distort their ends."""
    low, high = pass_band(settings)
    if low is None and high is None:
        return {}
    edges = ((low, epochs.info["highpass"]), (high, epochs.info["lowpass"]))
    if not all(wanted is None or np.isclose(wanted, stated) for wanted, stated in edges):
        return {}
    others = [step for step in settings.preprocess if plugins.as_spec(plugins.describe(step))["name"] != "bandpass"]
    return _NO_FILTERS | {"preprocess": tuple(others)}


def _in_training_order(recording: Recording, labels: Sequence[str]) -> Recording:
    """Channels that name no electrode get their Deep1010 rows in the order in which they come."""
    places = {label: place for place, label in enumerate(labels)}
    order = sorted(range(len(recording.labels)), key=lambda index: places.get(recording.labels[index], len(places)))
    return recording.take(order)


def _with_picks_it_has(recording: Recording, settings: DatasetSettings) -> DatasetSettings:
    """A missing electrode is no reason to refuse it here. The model says which ones it misses."""
    glimpse = replace(recording, data=recording.data[:, :1], segments=(), events=(), trigger_columns=())

    def has(*picks: str) -> bool:
        try:
            with collect_warnings():
                select(glimpse, settings.model_copy(update={"picks": picks, "units": "V", "triggers": None}))
        except Dn3idError:
            return False
        return True

    if has(*settings.picks):
        return settings
    return settings.model_copy(update={"picks": tuple(filter(has, settings.picks)) or settings.picks})


def _cut(item: NewRecording, stretch: Stretch, settings: DatasetSettings, last_start: int) -> Dataset:
    """`last_start` is that of the last window of the stretches before this one."""
    entry = _prepared(item, stretch.recording, settings)
    source, header = item.source._replace(label=None), entry.header
    trials = {Segment(*segment).trial for segment in header["segments"]} - {-1}
    is_row_for_row = bool(trials) and source.path is None  # The caller matches the answers with its epochs.
    changes: dict[str, Any] = {"reject": None, "drop_bad": False} if is_row_for_row else {}
    events = [Event(*event) for event in header["events"]]
    if not any(event.text.lower().startswith("bad") for event in events):
        changes["drop_bad"] = False
    if _slides(settings):
        changes |= {"tmin": None, "events": None, "chunk_duration": None, "baseline": None}
    elif is_row_for_row:
        changes |= {"events": None} | _within_epochs(header, settings)
    elif item.recipe.labelled_by_file and "events" not in item.keys:
        changes["events"] = None
        if stretch.is_whole:
            source = source._replace(label="recording")
        else:
            header = header | {"events": [Event(0.0, stretch.end, "recording")]}
    else:
        changes["events"] = _events_to_cut_at(events, settings, source, has_trials=bool(trials))
    cutting = settings.model_copy(update=changes)
    if not stretch.is_whole:
        entry = entry._replace(header=own_share(header, stretch, cutting, last_start))
        if not _slides(settings) and cutting.events:  # Those that lie in the margins alone are gone.
            own = [Event(*event) for event in entry.header["events"]]
            cutting = cutting.model_copy(update={"events": _events_to_cut_at(own, settings, source, has_trials=False)})
        if not entry.header["segments"]:
            raise _NoWindowsError("no unbroken stretch of it is as long as a window.")
    try:
        catalog, table = assemble(cutting, lambda _: ([Prepared(source, entry)], Found()))
    except Dn3idError as error:
        raise _NoWindowsError(str(error)) from error
    catalog.parts[0].settings = settings  # A baseline counts from the model's tmin, also in windows that slide.
    view = whole_dataset(catalog, table)
    if is_row_for_row and (lost := sorted(trials - set(view.distinct("trial").tolist()))):
        raise Dn3idError(f"the epochs {listing(lost)} give no window: they are too short, or hold NaN. Drop them.")
    return view


def _within_epochs(header: dict[str, Any], settings: DatasetSettings) -> dict[str, Any]:
    """Where the model's window lies in each epoch."""
    segment, sfreq = Segment(*header["segments"][0]), header["sfreq"]
    event = next(event for event in (Event(*each) for each in header["events"]) if event.trial == segment.trial)
    start, tmin, samples = segment.onset - event.onset, settings.tmin or 0.0, settings.window_samples(sfreq) or 1
    if 0 <= round((tmin - start) * sfreq) <= segment.size - samples:
        return {}
    needed = f"the model's windows run from {tmin:g} to {tmin + samples / sfreq:g} s after an event"
    if round(start * sfreq) == 0 and segment.size == samples:  # As in an EpochsArray that was given no tmin.
        warn(f"{needed}. These epochs are that long and say that they start at 0 s; they are taken to be such windows.")
        return {"tmin": 0.0, "baseline": None}
    raise Dn3idError(
        f"{needed}, and these epochs from {start:g} to {start + segment.size / sfreq:g} s. Cut them to cover that, "
        "or give the Raw."
    )


def _events_to_cut_at(
    events: list[Event], settings: DatasetSettings, source: Source, *, has_trials: bool
) -> dict[str, str] | None:
    """The model's events that the recording has. None: every trial, whatever it is called."""
    events = named_alike([events])[0]
    held = {name for event in events for name in (event.text, *event.aliases)}
    for names in settings.rename_events.values():
        held |= {new for old, new in names.items() if event_name(old) in held}
    if source.label is not None:
        held.add(event_name(source.label))
    if wanted := [name for name in settings.events or () if name in held]:
        return dict.fromkeys(wanted, "event")
    if has_trials or (events and not settings.events):
        return None
    slide = "slide the windows with --stride (stride= in Python), as in --stride 0.5s"
    if not (own := list(dict.fromkeys(event.text for event in events if event.text))):
        raise _NoWindowsError(f"the model's windows are cut at events, and it has none. Add some, or {slide}.")
    raise _NoWindowsError(
        f"it has none of the events {listing(settings.events or ())}, at which the model's windows are cut. It has "
        f"{listing(own, 20)}. Name those to cut at with --set events=[A,B] (events= in Python), or {slide}."
    )


def _warn_of_other_unit(view: Dataset, recipe: Recipe) -> None:
    deviation = usual_deviation(view)
    if deviation is None or recipe.deviation is None:
        return
    if not 1 / _OTHER_UNIT < deviation / recipe.deviation < _OTHER_UNIT:
        warn(
            f"its signal is {deviation / recipe.deviation:.2g} times as large as the model's training signals "
            f"({deviation * 1e6:.3g} against {recipe.deviation * 1e6:.3g} uV), so it is probably in another unit, and "
            "the answers may be wrong. Say what its numbers are in with --set units=uV, mV or V (units= in Python)."
        )
