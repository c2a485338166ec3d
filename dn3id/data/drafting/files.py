"""Which of a folder's files are its recordings."""

import re
from pathlib import Path

from dn3id.data.drafting.lines import Draft
from dn3id.data.drafting.sampling import size_of
from dn3id.errors import counted, listing
from dn3id.readers.annotations.mne_events import is_event_file
from dn3id.readers.discover import SEARCHED, discover, ending_of, reader_for, stem_of, walk
from dn3id.readers.mne_files import MneReader
from dn3id.readers.uci import UciReader
from dn3id.text import matches, natural_key

_TEXT_ENDINGS = (".txt", ".dat", ".asc", ".eea", ".data", ".gz")
# Files that lie among recordings, by the last word of their name.
_NO_RECORDING = re.compile(
    r"(?i)(.*[_. -])?(readme|licen[sc]e|notes?|labels?|targets?|meta(data)?|demographics?|participants|subjects|info"
    r"|summary|events|markers|intervalmarker|annotations|channels|chanlocs|electrodes|montage|requirements)"
)
_RAW = re.compile(r"(?i)(?<![a-z])(raw|unfiltered|original)(?![a-z])")
_PROCESSED = re.compile(
    r"(?i)(?<![a-z])(filt|filtered|clean|cleaned|(pre)?processed|preproc|denoised|resampled|ica|copy)(?![a-z])"
)


def _ending(name: str) -> str:
    if ending := ending_of(name, UciReader.extensions):
        return re.sub(r"\d", "?", ending)
    found = re.search(r"(\.(csv|tsv|txt|arff|easy|fif|xdf|dat))?\.\w+$" if name.endswith(".gz") else r"\.\w+$", name)
    return found[0] if found else name[-1]


def _is_beside(name: str) -> bool:
    """Whether a table's or an array's name says that it is no recording."""
    return bool(_NO_RECORDING.fullmatch(Path(name).stem)) and not ending_of(name, MneReader.extensions)


def _kind_of_recordings(root: Path, names: list[str]) -> list[str]:
    """The files in MNE's formats, or else those of the kind that fills most of the folder."""
    kinds = [*SEARCHED, *((ending,) for ending in _TEXT_ENDINGS)]
    groups = [[name for name in names if ending_of(name, kind)] for kind in kinds]
    return groups[0] or max(
        groups, key=lambda files: len(files) * (1 + size_of(root / files[len(files) // 2])) if files else 0
    )


def _without_version(stem: str) -> str:
    return re.sub(r"[\W_]+", " ", _PROCESSED.sub("", _RAW.sub("", stem))).strip().lower()


def _around(name: str, word: re.Match[str]) -> str:
    """A pattern for the names that hold this word, between the same signs."""
    return f"*{name[max(0, word.start() - 1) : word.end() + 1].lower()}*"


def _one_version(draft: Draft, names: list[str], endings: list[str]) -> list[str]:
    """The files as recorded, where the folder also holds processed copies of them."""
    processed = {name: found for name in names if (found := _PROCESSED.search(name))}
    others = [name for name in names if name not in processed]
    originals = {_without_version(stem_of(name, endings)): name for name in others}
    pairs = [(name, originals.get(_without_version(stem_of(name, endings)))) for name in processed]
    if not (example := next((f"{copy} looks like a copy of {original}" for copy, original in pairs if original), None)):
        return names
    patterns = sorted({_around(name, found) for name, found in processed.items()})
    if all(original for _, original in pairs) and not any(matches(name.lower(), patterns) for name in others):
        raw = {_around(name, found) if (found := _RAW.search(name)) else "*" for name in others}
        is_named = len(raw) == 1 and not any(matches(name.lower(), raw) for name in processed)
        draft.add(
            "prefer",
            [*raw] if is_named else ["*", *patterns],
            f"CHECK: {example}, so only the unprocessed files are read",
        )
        return others
    draft.say(f"CHECK: {example}. Copies would count as sessions: leave them out with exclude_sessions.")
    return names


def choose_files(draft: Draft, table: Path | None) -> tuple[list[str], list[str]]:
    """The paths of the recordings below the folder, and their extensions. `table` is that of the participants."""
    everything = sorted((name for name in walk(draft.root) if not Path(name).name.startswith(".")), key=natural_key)
    everything = [name for name in everything if not is_event_file(name) and draft.root / name != table]
    if table is not None:
        draft.keys["participants"] = table.name  # So that it is not searched as a recording.
    names = _kind_of_recordings(draft.root, [name for name in everything if not _is_beside(name)])
    names = names or [source.name for source in discover(draft.settings()).sources]  # Its error says what is there.
    endings = list(dict.fromkeys(_ending(name.lower()) for name in names))
    doubt = "CHECK: if these are copies of the same recordings, keep one" if len(endings) > 1 else ""
    draft.add("extensions", endings, doubt)
    if reader_for(Path(names[0]), None)["name"] == "mne" and not ending_of(names[0], MneReader.extensions):
        draft.keys["reader"] = {"name": "table"}
    beside = sorted(set(everything) - set(names), key=natural_key)
    if beside := [name for name in beside if ending_of(name, endings) and Path(name).stem != "participants"]:
        words = {
            Path(name).name if len(beside) < 9 else "*" + re.split(r"[_ -]", Path(name).name)[-1] for name in beside
        }
        draft.add("exclude_sessions", sorted(words), "CHECK: by their names, these files are no recordings")
    stems = {stem_of(name, endings) for name in names}
    twins = [name for name in everything if name[:-4] in stems and name.lower().endswith((".csv", ".mat"))]
    if twins := [name for name in twins if not ending_of(name, endings)]:
        draft.say(f"Not read: {counted(len(twins), 'file')} of the same names in another format ({listing(twins, 2)}).")
    return _one_version(draft, names, endings), endings
