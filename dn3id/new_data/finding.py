"""From what a user hands to `predict` to a list of recordings, each with its person and the keys that read it."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from dn3id import plugins
from dn3id.config.types import as_list
from dn3id.errors import Dn3idError, collect_warnings, warn
from dn3id.new_data.recipe import Recipe, file_ending
from dn3id.new_data.settings import settings_of
from dn3id.plans.dataset import DatasetPlan
from dn3id.plans.public import Config, DatasetConfig, load_config
from dn3id.readers import moabb_source
from dn3id.readers.annotations.mne_events import event_file_beside, is_event_file
from dn3id.readers.bids import entities, is_bids_root
from dn3id.readers.discover import SEARCHED, discover, ending_of, reader_for, stem_of, walk
from dn3id.readers.mne_files import first_part
from dn3id.readers.pattern import Pattern
from dn3id.readers.sources import Source, exclusion
from dn3id.readers.table import TableReader
from dn3id.text import natural_key

_TABLES_OF_PEOPLE = ("participants.tsv", "participants.csv")
_DEPTH_IN_BIDS = 4  # sub-01/ses-1/eeg/ and the root.


@dataclass(frozen=True)
class NewRecording:
    source: Source  # Its name is what the table and messages call it.
    recipe: Recipe
    person: str = ""  # It differs between people of one name in different places.
    keys: Mapping[str, Any] = field(default_factory=dict)  # They overrule the recipe's.
    config: DatasetPlan | None = None
    opened: Any = None  # A Raw, Epochs or array.
    error: str = ""  # Why it cannot be used, if that is known before it is read.

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def has_training_format(self) -> bool:
        """Whether the recipe's reader and units describe it. An MNE object is in volts already."""
        if self.source.path is None:
            return False
        return _format(file_ending(self.source.path)) in map(_format, self.recipe.endings)


def _format(ending: str) -> str:
    """Tables of any ending share their options, and so do EDF and BDF. MNE's other formats do not."""
    name = reader_for(Path(f"recording{ending}"), None)["name"]
    if name != "mne":
        return name
    return {".bdf": ".edf"}.get(ending, ending.removesuffix(".gz"))


def _is_new_data(given: Any) -> bool:
    is_of_mne = any(kind.__name__ in ("BaseRaw", "BaseEpochs") for kind in type(given).__mro__)  # MNE is not imported.
    return is_of_mne or isinstance(given, str | os.PathLike | Config | DatasetConfig | np.ndarray)


def _flattened(given: Any) -> Iterator[Any]:
    if isinstance(given, list | tuple | Iterator) and not _is_new_data(given):  # Epochs are an iterator too.
        for item in given:
            yield from _flattened(item)
    else:
        yield given


def recordings_in(given: Any, recipes: Sequence[Recipe], keys: Mapping[str, Any]) -> Iterator[NewRecording]:
    """`keys` are the user's. MOABB's recordings are read as they are listed, so take them one by one."""
    items = list(_flattened(given))
    if not items:
        raise Dn3idError("There is nothing to predict. Give files, folders, a config, a Raw or Epochs.")
    if strange := [item for item in items if not _is_new_data(item)]:
        raise Dn3idError(
            "Expected a dataset, a path, a config, an mne.io.Raw, mne.Epochs or an array (windows, channels, "
            f"samples), found {type(strange[0]).__name__}."
        )
    finder = _Finder(recipes, keys)
    at_paths = {index: finder.at_path(Path(item).expanduser()) for index, item in enumerate(items) if _is_path(item)}
    people = {(each.source.thinker, each.person) for found in at_paths.values() for each in found}
    namesakes = Counter(name for name, _ in people)
    for index, item in enumerate(items):
        if index in at_paths:
            yield from (_with_short_name(recording, namesakes) for recording in at_paths[index])
        elif isinstance(item, str | os.PathLike):
            yield from finder.of_config(load_config(Path(item), trust=plugins.current().trust))
        elif isinstance(item, Config | DatasetConfig):
            yield from finder.of_config(item)
        else:
            name = type(item).__name__ if len(items) == 1 else f"{type(item).__name__} {index + 1}"
            yield NewRecording(Source(name, "", "1"), recipes[0], name, keys, opened=item)


def _is_path(item: Any) -> bool:
    """Whether it names a recording or a folder, and not a config."""
    return isinstance(item, str | os.PathLike) and Path(item).suffix.lower() not in (".yml", ".yaml")


def _with_short_name(recording: NewRecording, namesakes: Counter[str]) -> NewRecording:
    """A person is called by their place only where another place has somebody of the same name."""
    name = recording.source.thinker
    return replace(recording, person=name) if name and namesakes[name] == 1 else recording


class _Finder:
    def __init__(self, recipes: Sequence[Recipe], keys: Mapping[str, Any]) -> None:
        self.recipes, self.keys = recipes, keys
        self._listed: set[Path] = set()
        self._described: dict[Path, dict[Path | None, Source]] = {}

    def at_path(self, path: Path) -> list[NewRecording]:
        if not path.is_dir() or ending_of(path.name, (*SEARCHED[0], ".ds")):  # Some formats are folders.
            return self._of_file(path, None)
        names = self._recordings_among(sorted(walk(path), key=natural_key), path)
        if not names:
            error = "the folder holds no recordings. If their ending is unusual, set extensions."
            return [NewRecording(Source(str(path), "", ""), self.recipes[0], error=error)]
        return [item for name in names for item in self._of_file(path / name, path)]

    def _recordings_among(self, names: list[str], folder: Path) -> list[str]:
        names = [
            name
            for name in names
            if not (Path(name).name.startswith(".") or name.lower() in _TABLES_OF_PEOPLE or is_event_file(name))
        ]
        if is_bids_root(folder):
            names = [name for name in names if name.startswith("sub-") and "_eeg." in name]
        if "extensions" in self.keys:
            groups = [settings_of({"extensions": self.keys["extensions"]}).extensions]
        else:
            trained = [ending for recipe in self.recipes for ending in recipe.keys.get("extensions") or recipe.endings]
            groups = [(*trained, *SEARCHED[0]), *SEARCHED[1:]]
        endings = next((group for group in groups if any(ending_of(name, group) for name in names)), ())
        recordings = [name for name in names if endings and ending_of(name, endings)]
        if described := self._described_in(folder, self.recipes[0]):  # Files of annotations are no recordings.
            annotations = {source.annotations for source in described.values()}
            recordings = [name for name in recordings if (folder / name).absolute() not in annotations]
        return [name for name in recordings if first_part(folder / name) is None]

    def _of_file(self, path: Path, folder: Path | None) -> list[NewRecording]:
        if path.resolve() in self._listed:
            warn(f"{path} is given twice, and is used once.")
            return []
        self._listed.add(path.resolve())
        candidates = [
            NewRecording(Source(str(path), "", path.stem, path), each, keys=self.keys) for each in self.recipes
        ]
        item = max(candidates, key=lambda each: (each.has_training_format, bool(self._subject_in_name(each))))
        if not path.exists():
            return [replace(item, error="there is no such file or folder. Check the path.")]
        bids = next((each for each in path.absolute().parents[:_DEPTH_IN_BIDS] if is_bids_root(each)), None)
        if bids and "sub" in entities(path):
            thinker, place = entities(path)["sub"], bids
            item = _read_as_bids(item)
        elif thinker := self._subject_in_name(item) or "":
            place = folder or Path()
        elif self._key("filename_format", item.recipe):  # Names tell people apart here, and this one fits no pattern.
            thinker, place = stem_of(path.name, [file_ending(path)]), path.parent
        else:
            parent = Path(os.path.normpath(path.absolute())).parent
            thinker, place = parent.name, parent.parent
        source = self._with_events(item.source._replace(thinker=thinker), item.recipe, folder)
        return self._in_parts(replace(item, source=source, person=str(place / thinker)), place)

    def _key(self, key: str, recipe: Recipe) -> Any:
        return self.keys.get(key, recipe.keys.get(key))

    def _subject_in_name(self, item: NewRecording) -> str | None:
        assert item.source.path is not None
        path = item.source.path.absolute()
        for text in as_list(self._key("filename_format", item.recipe)):
            fields = Pattern(text, needs_subject=False).search(path.as_posix(), file_ending(path))
            if fields and "subject" in fields:
                return fields["subject"]
        return None

    def _with_events(self, source: Source, recipe: Recipe, folder: Path | None) -> Source:
        """With the file that holds its events, if they are in one of their own."""
        assert source.path is not None
        path = source.path
        if described := self._described_in(folder or path.parent, recipe).get(path.absolute()):
            return source._replace(annotations=described.annotations)
        stem = stem_of(path.name, [file_ending(path)])
        name = event_file_beside(stem, _FilesIn(path.parent))
        return source._replace(event_file=path.parent / name if name else None)

    def _described_in(self, folder: Path, recipe: Recipe) -> dict[Path | None, Source]:
        """Where `annotation_format` is set, the recordings of a folder as a dataset would pair them."""
        if not self._key("annotation_format", recipe):
            return {}
        if folder not in self._described:
            wanted = ("filename_format", "annotation_format", "extensions")
            keys = {key: value for key in wanted if (value := self._key(key, recipe))}
            try:
                with collect_warnings():
                    sources = discover(settings_of(keys | {"toplevel": folder.absolute()})).sources
            except Dn3idError:  # A recording that then has no events is refused with that reason.
                sources = []
            self._described[folder] = {source.path: source for source in sources}
        return self._described[folder]

    def _in_parts(self, item: NewRecording, place: Path) -> list[NewRecording]:
        """One table may hold several people or sessions."""
        assert item.source.path is not None
        spec = item.keys.get("reader", item.recipe.keys.get("reader") if item.has_training_format else None)
        try:
            with plugins.within(item.recipe.context):
                reader = plugins.create("reader", reader_for(item.source.path, spec))
            has_parts = isinstance(reader, TableReader) and (reader.subject or reader.session)
            parts = reader.parts(item.source.path) if has_parts else []
        except (Dn3idError, OSError):  # Reading it will say why.
            parts = []
        found = []
        for part in parts:
            name = f"{item.name} [{', '.join(filter(None, part))}]" if len(parts) > 1 else item.name
            source = item.source._replace(name=name, part=part, thinker=part.subject or item.source.thinker)
            found.append(replace(item, source=source, person=str(place / source.thinker)))
        return found or [item]

    def of_config(self, config: Config | DatasetConfig) -> Iterator[NewRecording]:
        plans = list(config.study_plan.datasets.values()) if isinstance(config, Config) else [config.dataset_plan]
        for plan in plans:
            name = plan.settings.name
            recipe = next((each for each in self.recipes if each.dataset == name), self.recipes[0])
            for item in self._of_dataset(NewRecording(Source(name, "", ""), recipe, keys=self.keys, config=plan), plan):
                thinker = item.source.thinker
                yield replace(item, person=f"{name}/{thinker}" if len(plans) > 1 else thinker)

    def _of_dataset(self, blank: NewRecording, plan: DatasetPlan) -> Iterator[NewRecording]:
        settings = plan.settings
        if settings.moabb is not None:
            yield from _of_moabb(blank, plan)
            return
        with plugins.within(plan.context):
            found = discover(settings)
        keys = dict(self.keys) if found.reader is None else {"reader": found.reader, **self.keys}
        for source in found.sources:
            assert settings.toplevel is not None
            yield replace(blank, source=source._replace(name=str(settings.toplevel / source.name)), keys=keys)


def _of_moabb(blank: NewRecording, plan: DatasetPlan) -> Iterator[NewRecording]:
    settings = plan.settings
    for subject in moabb_source.subjects(settings)[0]:
        if exclusion(person := Source(f"{subject}/", subject, ""), settings):
            continue
        try:
            runs = moabb_source.runs(settings, subject)
        except Exception as error:  # A download can fail in many ways.
            yield replace(blank, source=person, error=f"MOABB could not load it ({type(error).__name__}: {error}).")
            continue
        for session, run, raw in runs:
            source = Source(f"{subject}/session {session} run {run}", subject, session, run=run)
            if not exclusion(source, settings):
                yield replace(blank, source=source, opened=raw)


def _read_as_bids(item: NewRecording) -> NewRecording:
    spec = item.keys.get("reader", item.recipe.keys.get("reader") if item.has_training_format else None)
    options = plugins.as_spec(spec or {})
    return replace(item, keys={**item.keys, "reader": {"name": "bids", **options}})


@dataclass
class _FilesIn:
    folder: Path

    def __contains__(self, name: object) -> bool:
        return (self.folder / str(name)).is_file()
