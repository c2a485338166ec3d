"""What a model keeps of a training dataset's keys, so that it can read a new recording in the same way."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import PrivateAttr, field_validator

from dn3id import plugins
from dn3id.config.dataset import DatasetSettings
from dn3id.config.types import Positive, Settings, Spec
from dn3id.data.table.stored import Part
from dn3id.data.views.windows import Windows
from dn3id.readers.discover import SEARCHED, ending_of
from dn3id.readers.pattern import Pattern
from dn3id.readers.placing import montage_file, montage_points
from dn3id.text import event_name, matches

# Every other key is kept, so that a new key reaches saved models unless it is listed here.
_OF_THE_COLLECTION = """
    name recipe toplevel moabb prefer session_order sittings on_error exclude_people exclude_sessions exclude
    include_people include_sessions participants cache preload load_onthefly trial_ids dataset_id task_id
"""
_OF_THE_LABELS = "rename_events force_label label_spans targets"
_LEFT_OUT = frozenset((_OF_THE_COLLECTION + _OF_THE_LABELS).split())
_WINDOWS_TO_MEASURE = 64


class Recipe(Settings):
    keys: dict[str, Any]  # Dataset keys. `events` lists the files' own names for the events, and no classes.
    dataset: str = ""
    endings: tuple[str, ...] = ()  # Of the training files. `reader` and `units` hold for such files alone.
    labels: tuple[str, ...] = ()  # Of the channels, in the training files' spelling and order.
    labelled_by_file: bool = False  # A file's name gave its class, so the whole file is one event.
    deviation: Positive | None = None  # Of a usual channel in a usual window, in volts.
    lacks: str = ""  # A sentence on what the model's file does not tell.
    _context: plugins.Context = PrivateAttr(default_factory=plugins.current)  # Whether its plug-ins are trusted.

    @field_validator("keys")
    @classmethod
    def _names_no_place(cls, keys: dict[str, Any]) -> dict[str, Any]:
        """A model comes from other people, and must not choose which files are read or fetched."""
        if unexpected := sorted(_LEFT_OUT & set(keys)):
            raise ValueError(f"a model cannot set {unexpected[0]}")
        montage = DatasetSettings.model_validate({"montage": keys.get("montage")}).montage
        if montage is not None and montage.is_file:
            raise ValueError("a model cannot name a file of positions")
        return keys

    @property
    def context(self) -> plugins.Context:
        return self._context

    def stored(self) -> dict[str, Any]:
        return plugins.describe({name: getattr(self, name) for name in type(self).model_fields})


def file_ending(path: Path) -> str:
    return ending_of(path.name, [ending for group in SEARCHED for ending in group]) or path.suffix.lower()


def is_repair(step: Spec) -> bool:
    """Whether a preprocessing step is for some people alone."""
    return bool(step.get("thinkers") if isinstance(step, Mapping) else getattr(step, "thinkers", None))


def usual_deviation(view: Windows) -> float | None:
    """The median over some evenly spaced windows and their EEG channels, in volts."""
    eeg = [name for name in view.filled() if view.catalog.kinds[name] == "eeg"]
    if not eeg:
        return None
    positions = np.unique(np.linspace(0, len(view) - 1, _WINDOWS_TO_MEASURE).astype(int))
    shortest = int(view.distinct("length").min())
    deviations = view.read_as(eeg, None).signals(positions)[..., :shortest].std(axis=2, dtype=float)
    return float(np.median(deviations[deviations > 0])) if deviations.any() else None


def recipes_of(train: Windows) -> tuple[Recipe, ...]:
    """One for each dataset of `train`, which has the model's channels and preprocessing."""
    return tuple(_recipe(view, view.parts[0]) for view in train.grouped("dataset").values())


def _recipe(view: Windows, part: Part) -> Recipe:
    sources = [item.source for item in view.recordings]
    with plugins.within(part.context):
        return Recipe(
            keys=_written_keys(part.settings) | _channel_keys(view, part) | _window_keys(view, part),
            dataset=part.name,
            endings=tuple(sorted({file_ending(source.path) for source in sources if source.path})),
            labels=tuple(part.channel_map),
            labelled_by_file=all(source.label is not None for source in sources),
            deviation=usual_deviation(view),
        )


def _written_keys(settings: DatasetSettings) -> dict[str, Any]:
    keys = settings.model_dump(exclude={*_LEFT_OUT, "reader", "preprocess"}, exclude_defaults=True)
    if "stride" in settings.model_fields_set:
        keys["stride"] = settings.stride
    if settings.reader is not None:
        keys["reader"] = settings.reader
    if steps := [step for step in settings.preprocess if not is_repair(step)]:
        keys["preprocess"] = steps
    if settings.filename_format:  # A pattern with {subject=NAME} serves one training person, and names them.
        patterns = [Pattern(text, needs_subject=False) for text in settings.filename_format]
        keys["filename_format"] = [pattern.text for pattern in patterns if "subject" not in pattern.fixed]
    return keys


def _channel_keys(view: Windows, part: Part) -> dict[str, Any]:
    """Names in place of whatever depends on the order of a file's channels, or on a file of this machine."""
    settings, labels, keys = part.settings, list(part.channel_map), dict[str, Any]()

    def by_name(pick: str) -> str:
        if not pick.isdecimal() or pick in labels or int(pick) >= len(labels):
            return pick
        label = labels[int(pick)]
        return next((new for new, old in settings.rename_channels.items() if matches(label, [old])), label)

    if settings.picks:
        keys["picks"] = [by_name(pick) for pick in settings.picks]
    if settings.montage is not None and (path := montage_file(settings)):
        positions = {name: list(map(float, point)) for name, point in (montage_points(settings) or {}).items()}
        keys["montage"] = {"name": path.name, "within": settings.montage.within, "positions": positions}
    return keys


def _window_keys(view: Windows, part: Part) -> dict[str, Any]:
    settings, keys = part.settings, dict[str, Any](sfreq=view.sfreq, events=None)
    if settings.tlen == "event" and len(view.distinct("length")) == 1:
        keys |= {"samples": int(view.distinct("length")[0]), "tlen": None}
    if settings.tmin is not None:
        keys["events"] = _events_in_files(view, part) or None
    return keys


def _events_in_files(view: Windows, part: Part) -> list[str]:
    """What the training files call the events at which the training windows were cut."""
    settings = part.settings
    renames = [(event_name(old), new) for names in settings.rename_events.values() for old, new in names.items()]
    listed = settings.events or {name: name for name in (*part.event_counts, *(new for _, new in renames))}
    used = {view.classes[label] for label in view.distinct("label").tolist() if label >= 0}
    if set(listed.values()) >= used:  # Otherwise they are mapped to numbers, and all are taken to be in use.
        listed = {name: label for name, label in listed.items() if label in used}
    return list(dict.fromkeys([*listed, *(old for old, new in renames if new in listed or old in listed)]))
