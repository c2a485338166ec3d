"""Finding a dataset's files, and whose they are."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple

from dn3id import plugins
from dn3id.config.dataset import DatasetSettings
from dn3id.config.types import Spec, as_list
from dn3id.errors import Dn3idError, listing, warn
from dn3id.readers.annotations.mne_events import event_file_beside, is_event_file
from dn3id.readers.arrays import ArrayReader
from dn3id.readers.base import Reader
from dn3id.readers.bids import BidsReader, entities, is_bids_root
from dn3id.readers.mne_files import MneReader, first_part
from dn3id.readers.pattern import Pattern
from dn3id.readers.sources import Part, Source, exclusion, in_session_order, warn_of_unused_selectors
from dn3id.readers.table import TableReader
from dn3id.readers.uci import UciReader
from dn3id.readers.xdf import XdfReader
from dn3id.text import matches, natural_key

SIMULATED_MARK = "SIMULATED.md"
_FOLDER_FORMATS = (".mff", ".mefd", ".ds")
_BY_EXTENSION: dict[str, type[Reader]] = {
    "table": TableReader,
    "array": ArrayReader,
    "uci": UciReader,
    "xdf": XdfReader,
}
# With no `extensions`, the first of these groups that a folder holds is read. Too many .txt files are no recordings.
SEARCHED = (
    MneReader.extensions,
    (".csv", ".tsv", ".zip", ".csv.gz", ".tsv.gz"),
    ArrayReader.extensions,
    (".easy", ".easy.gz", ".arff", ".arff.gz", ".txt.gz"),
    UciReader.extensions,
    XdfReader.extensions,
)
PartsOf = Callable[[TableReader, Path], list[Part]]


class Skipped(NamedTuple):
    path: str
    reason: str


@dataclass
class Found:
    sources: list[Source] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    reader: Spec = None


def ending_of(name: str, extensions: Sequence[str]) -> str | None:
    """The longest of `extensions` that a file's name ends in. A `?` in one stands for any character."""
    found = _endings(tuple(extensions)).search(name.lower()[-40:])
    return found[0] if found else None


def stem_of(name: str, extensions: Sequence[str]) -> str:
    return name[: len(name) - len(ending_of(name, extensions) or "")]


@cache
def _endings(extensions: tuple[str, ...]) -> re.Pattern[str]:
    return re.compile("(?:" + "|".join(re.escape(ending).replace(r"\?", ".") for ending in extensions) + ")$")


def reader_for(path: Path, spec: Spec) -> Spec:
    """The reader that the config names, or else the one that the extension implies."""
    spec = plugins.as_spec({} if spec is None else spec)
    if "name" not in spec:
        fitting = (name for name, reader in _BY_EXTENSION.items() if ending_of(path.name, reader.extensions))
        spec["name"] = next(fitting, "mne")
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
        tried = " and ".join(map(str, settings.places_tried or [settings.toplevel]))
        raise Dn3idError(f"{settings.about('toplevel')}: no such folder. Tried {tried}. Correct the path.")
    return settings.toplevel


def _has_option(reader: Spec, option: str) -> bool:
    """Whether the table reader is given this option."""
    spec = plugins.as_spec({} if reader is None else reader)
    if isinstance(spec.get("name"), TableReader):
        return bool(getattr(spec["name"], option))
    return spec.get("name", "table") == "table" and bool(spec.get(option))


def _patterns(settings: DatasetSettings, key: str) -> list[Pattern]:
    by_column = key == "filename_format" and _has_option(settings.reader, "subject")
    try:
        return [Pattern(text, needs_subject=not by_column) for text in as_list(getattr(settings, key))]
    except Dn3idError as error:
        raise Dn3idError(f"{settings.about(key)}: {error}") from error


def _fields(patterns: Sequence[Pattern], path: str, extension: str) -> dict[str, str] | None:
    """`path` starts with toplevel's own name, which only a pattern of folders may use."""
    found = (pattern.search(path if "/" in pattern.text else path.partition("/")[2], extension) for pattern in patterns)
    return next((fields for fields in found if fields is not None), None)


def _extensions(settings: DatasetSettings, reader: Spec, names: Sequence[str]) -> tuple[str, ...]:
    if settings.extensions:
        return settings.extensions
    if reader is not None and "name" in plugins.as_spec(reader):
        return plugins.find("reader", reader).extensions or MneReader.extensions
    names = [name for name in names if not _is_about_people(name, settings) and not is_event_file(name)]
    return next((endings for endings in SEARCHED if any(ending_of(name, endings) for name in names)), SEARCHED[0])


def _is_about_people(name: str, settings: DatasetSettings) -> bool:
    """A table of the participants' traits lies among the recordings, and is none."""
    if name.lower() in ("participants.tsv", "participants.csv"):
        return True
    is_namesake = settings.participants is not None and Path(name).name == Path(settings.participants).name
    return is_namesake and (root_of(settings) / name).resolve() in map(Path.resolve, settings.places_of("participants"))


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
        # Files that are all given one session are its runs.
        run = fields.get("run", name if any("session" in pattern.fixed for pattern in patterns) else "")
        subject = fields.get("subject", path.parent.name)
        return Source(name, subject, fields.get("session", stem), path, run, fields.get("label"))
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
    others = [source for source, its_rank in zip(sources, ranks, strict=True) if its_rank != best]
    kept = [source for source, its_rank in zip(sources, ranks, strict=True) if its_rank == best]
    return kept, [Skipped(source.name, f"prefer: the files like '{patterns[best]}' are used") for source in others]


def _likeliest(names: list[str], source: Source, patterns: Sequence[str]) -> list[str]:
    """Of annotation files that all fit: a.csv before a.csv_bi if a pattern ends in .csv, then those beside it."""
    endings = tuple(re.split(r"[}*?]", pattern)[-1].lower() for pattern in patterns)
    names = [name for name in names if name.lower().endswith(tuple(filter(None, endings)))] or names
    return [name for name in names if Path(name).parent == Path(source.name).parent] or names


def _with_annotations(found: Found, notes: dict[str, dict[str, str]], root: Path, settings: DatasetSettings) -> None:
    by_subject = defaultdict(list)
    for name, fields in notes.items():
        by_subject[fields["subject"]].append((name, fields))
    for index, source in enumerate(found.sources):
        of_source = {"session": source.session, "run": source.run}
        fitting = [
            name
            for name, fields in by_subject[source.thinker]
            if all(fields.get(key, value) == value for key, value in of_source.items())
        ]
        if len(fitting) > 1:
            fitting = _likeliest(fitting, source, as_list(settings.annotation_format))
        if len(fitting) > 1:
            raise Dn3idError(
                f"{settings.about('annotation_format')}: {listing(fitting)} all fit {source.name}. Narrow it."
            )
        found.sources[index] = source._replace(annotations=root / fitting[0] if fitting else None)


def _with_event_files(found: Found, event_files: set[str], root: Path, extensions: Sequence[str]) -> None:
    if not event_files:
        return
    for index, source in enumerate(found.sources):
        if name := event_file_beside(stem_of(source.name, extensions), event_files):
            found.sources[index] = source._replace(event_file=root / name)


def _in_parts(found: Found, parts_of: PartsOf) -> None:
    """One recording for each person and session that a table's columns name."""
    found.reader = reader_for(Path("table.csv"), found.reader)
    reader, sources = plugins.create("reader", found.reader), []
    for source in found.sources:
        assert source.path is not None
        try:
            parts = parts_of(reader, source.path)
        except (Dn3idError, OSError):  # Reading it will say why, under the rule of `on_error`.
            parts = []
        sources += [
            source._replace(
                name=f"{source.name} [{', '.join(filter(None, part))}]" if len(parts) > 1 else source.name,
                thinker=part.subject or source.thinker,
                session=part.session or source.session,
                run=source.run or (source.name if part.session else ""),
                part=part,
            )
            for part in parts
        ] or [source]
    found.sources = sorted(sources, key=lambda source: natural_key(source.thinker))


def _reader_of(settings: DatasetSettings, root: Path) -> Spec:
    """In a BIDS folder, options with no reader's name are the BIDS reader's if it has them all."""
    options = plugins.as_spec({} if settings.reader is None else settings.reader)
    if "name" in options or not set(options) <= set(plugins.parameters(BidsReader)) or not is_bids_root(root):
        return settings.reader
    options["name"] = "bids"
    return options if len(options) > 1 else "bids"


def discover(settings: DatasetSettings, parts_of: PartsOf = TableReader.parts) -> Found:
    """`parts_of` lists the people and sessions in a table. That means reading it, so a caller may keep the answers."""
    root = root_of(settings)
    patterns, of_annotations = (_patterns(settings, key) for key in ("filename_format", "annotation_format"))
    found = Found(reader=_reader_of(settings, root))
    bids = found.reader is not None and plugins.as_spec(found.reader).get("name") == "bids"
    names = sorted(walk(root), key=natural_key)
    extensions = _extensions(settings, found.reader, names)
    notes = {}
    for name in names:
        extension = None if _is_about_people(name, settings) else ending_of(name, extensions)
        if of_annotations and (fields := _fields(of_annotations, f"{root.name}/{name}", Path(name).suffix)):
            notes[name] = fields
        elif extension is not None and not is_event_file(name):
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
    if _has_option(found.reader, "subject") or _has_option(found.reader, "session"):
        _in_parts(found, parts_of)
    _exclude(found, settings)
    if of_annotations:
        _with_annotations(found, notes, root, settings)
    else:
        _with_event_files(found, set(filter(is_event_file, names)), root, extensions)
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
    found.sources = in_session_order(found.sources, settings)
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
