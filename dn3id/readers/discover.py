"""Finding a dataset's files, and whose they are."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from dn3id import plugins
from dn3id.config.dataset import DatasetSettings
from dn3id.config.types import Spec, as_list
from dn3id.errors import Dn3idError, listing, warn
from dn3id.readers.arrays import ArrayReader
from dn3id.readers.bids import entities, is_bids_root
from dn3id.readers.mne_files import MneReader, first_part
from dn3id.readers.pattern import Pattern
from dn3id.readers.sources import Source, exclusion, warn_of_unused_selectors
from dn3id.readers.table import TableReader
from dn3id.text import matches, natural_key

SIMULATED_MARK = "SIMULATED.md"
_FOLDER_FORMATS = (".mff", ".mefd", ".ds")


class Skipped(NamedTuple):
    path: str
    reason: str


@dataclass
class Found:
    sources: list[Source] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    reader: Spec = None


def reader_for(path: Path, spec: Spec) -> Spec:
    """The reader that the config names, or else the one that the extension implies."""
    name = path.name.lower()
    implied = (
        "table"
        if name.endswith(TableReader.extensions)
        else "array"
        if name.endswith(ArrayReader.extensions)
        else "mne"
    )
    spec = plugins.as_spec({} if spec is None else spec)
    spec.setdefault("name", implied)
    return spec


def walk(root: Path) -> Iterator[str]:
    """The paths of all files below `root`, relative to it. Links are followed, but not round in a circle."""

    def refuse(error: OSError) -> None:
        raise Dn3idError(f"Cannot list {error.filename}: {error.strerror}. Check its permissions.") from error

    for folder, folders, files in os.walk(root, onerror=refuse, followlinks=True):
        here = Path(folder)
        recordings = [name for name in folders if name.lower().endswith(_FOLDER_FORMATS)]
        folders[:] = [
            name
            for name in folders
            if name not in recordings
            and not name.startswith((".", "__MACOSX"))
            and not ((here / name).is_symlink() and here.resolve().is_relative_to((here / name).resolve()))
        ]
        prefix = here.relative_to(root).as_posix() + "/" if here != root else ""
        yield from (prefix + name for name in files + recordings)


def root_of(settings: DatasetSettings) -> Path:
    if settings.toplevel is None:
        raise Dn3idError(f"{settings.about('toplevel')} is missing. Give the folder that holds the recordings.")
    if not settings.toplevel.is_dir():
        tried = " and ".join(map(str, settings._tried or [settings.toplevel]))
        raise Dn3idError(f"{settings.about('toplevel')}: no such folder. Tried {tried}. Correct the path.")
    return settings.toplevel


def _patterns(settings: DatasetSettings, key: str) -> list[Pattern]:
    try:
        return [Pattern(text) for text in as_list(getattr(settings, key))]
    except Dn3idError as error:
        raise Dn3idError(f"{settings.about(key)}: {error}") from error


def _fields(patterns: Sequence[Pattern], path: str, extension: str) -> dict[str, str] | None:
    """`path` starts with toplevel's own name, which only a pattern of folders may use."""
    found = (pattern.search(path if "/" in pattern.text else path.partition("/")[2], extension) for pattern in patterns)
    return next(filter(None, found), None)


def _extensions(settings: DatasetSettings, reader: Spec, names: Sequence[str]) -> tuple[str, ...]:
    if settings.extensions:
        return settings.extensions
    if reader is not None and "name" in plugins.as_spec(reader):
        return plugins.find("reader", reader).extensions or MneReader.extensions
    tables = tuple(item for item in TableReader.extensions if item != ".txt")
    choices = (MneReader.extensions, tables, ArrayReader.extensions)
    return next((each for each in choices if any(name.lower().endswith(each) for name in names)), choices[0])


def _identify(root: Path, name: str, extension: str, patterns: list[Pattern], bids: bool) -> Source | str:
    """The recording that a file is, or the reason why it is none."""
    path = root / name
    stem = path.name[: -len(extension)]
    if path.name.startswith("."):
        return "a hidden file"
    if (first := first_part(path)) is not None:
        return f"a later part of {first.name}, and read with it"
    if patterns:
        fields = _fields(patterns, f"{root.name}/{name}", extension)
        if fields is None:
            return f"does not match filename_format {listing(pattern.text for pattern in patterns)}"
        return Source(
            name, fields["subject"], fields.get("session", stem), path, fields.get("run", ""), fields.get("label")
        )
    if not bids:
        return Source(name, path.parent.name, stem, path)
    named = entities(path)
    if not name.startswith("sub-") or "sub" not in named:
        return "not under a sub-* folder of this BIDS dataset"
    if named.get("split", "1").lstrip("0") != "1":
        return "a later part of a split file, and read with the first"
    rest = "_".join(f"{key}-{value}" for key, value in named.items() if key not in ("sub", "ses"))
    return Source(name, named["sub"], named.get("ses", rest or stem), path, rest)


def _preferred(sources: list[Source], patterns: Sequence[str]) -> tuple[list[Source], list[Skipped]]:
    """Where a dataset ships in several forms, only the one that comes first in `prefer`."""

    def rank(source: Source) -> int:
        fitting = [pattern for pattern in patterns if matches(source.name.lower(), [pattern.lower()])]
        return patterns.index(max(fitting, key=len)) if fitting else len(patterns)

    ranks = [rank(source) for source in sources]
    best = min(ranks, default=0)
    others = [source for source, own in zip(sources, ranks, strict=True) if own != best]
    kept = [source for source, own in zip(sources, ranks, strict=True) if own == best]
    return kept, [Skipped(source.name, f"prefer: the files like '{patterns[best]}' are used") for source in others]


def _with_annotations(found: Found, notes: dict[str, dict[str, str]], root: Path, settings: DatasetSettings) -> None:
    by_subject = defaultdict(list)
    for name, fields in notes.items():
        by_subject[fields["subject"]].append((name, fields))
    for index, source in enumerate(found.sources):
        own = {"session": source.session, "run": source.run}
        fitting = [
            name
            for name, fields in by_subject[source.thinker]
            if all(fields.get(key, value) == value for key, value in own.items())
        ]
        if len(fitting) > 1:
            raise Dn3idError(
                f"{settings.about('annotation_format')}: {listing(fitting)} all fit {source.name}. Narrow it."
            )
        found.sources[index] = source._replace(annotations=root / fitting[0] if fitting else None)


def discover(settings: DatasetSettings) -> Found:
    root = root_of(settings)
    patterns, of_annotations = (_patterns(settings, key) for key in ("filename_format", "annotation_format"))
    found = Found(reader=settings.reader)
    if settings.reader is None and is_bids_root(root):
        found.reader = "bids"
    bids = found.reader is not None and plugins.as_spec(found.reader).get("name") == "bids"
    names = sorted(walk(root), key=natural_key)
    extensions = sorted(_extensions(settings, found.reader, names), key=len, reverse=True)
    notes = {}
    for name in names:
        extension = next((item for item in extensions if name.lower().endswith(item)), None)
        if of_annotations and (fields := _fields(of_annotations, f"{root.name}/{name}", Path(name).suffix)):
            notes[name] = fields
        elif extension is not None:
            source = _identify(root, name, extension, patterns, bids)
            if isinstance(source, str):
                found.skipped.append(Skipped(name, source))
            else:
                found.sources.append(source)
    if found.skipped:
        warn(f"{settings.name}: files that were not read: {listing((f'{a} ({b})' for a, b in found.skipped), 3)}")
    if settings.prefer:
        found.sources, passed_over = _preferred(found.sources, settings.prefer)
        found.skipped += passed_over
    _exclude(found, settings)
    if of_annotations:
        _with_annotations(found, notes, root, settings)
    if not found.sources:
        kinds = Counter(Path(name).suffix.lower() or "no extension" for name in names)
        counts = [f"{count} {kind}" for kind, count in kinds.most_common()]
        raise Dn3idError(
            f"{settings.about('toplevel')}: no recordings in {root}.\n  Searched for: {', '.join(extensions)}\n"
            f"  Found: {listing(counts) if names else 'no files; the folder is empty'}\n"
            f"  Skipped: {listing((f'{path} ({reason})' for path, reason in found.skipped), 5)}\n"
            "Check toplevel, extensions, filename_format and the exclusions."
        )
    _warn_of_twins(found.sources, settings)
    if order := settings.session_order:
        people = {name: place for place, name in enumerate(dict.fromkeys(source.thinker for source in found.sources))}
        found.sources.sort(
            key=lambda source: (people[source.thinker], [not matches(source.session, [each]) for each in order])
        )
    return found


def _exclude(found: Found, settings: DatasetSettings) -> None:
    warn_of_unused_selectors(found.sources, settings)
    keys = [exclusion(source, settings) for source in found.sources]
    found.skipped += [Skipped(s.name, f"left out by {key}") for s, key in zip(found.sources, keys, strict=True) if key]
    found.sources = [source for source, key in zip(found.sources, keys, strict=True) if not key]


def _warn_of_twins(sources: list[Source], settings: DatasetSettings) -> None:
    groups = defaultdict(list)
    for source in sources:
        groups[source.thinker, source.session, source.run, source.label].append(source.name)
    if twins := [" and ".join(names[:2]) for names in groups.values() if len(names) > 1]:
        warn(
            f"{settings.name}: several files have one person and session, and all are used: {listing(twins, 3)}. "
            "If they are parts of the session, add {run} to filename_format; if copies, choose with prefer."
        )
