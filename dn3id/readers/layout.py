"""Working out from file names alone who and which session each file is. `dn3id init` proposes the result."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from dn3id.readers.discover import stem_of

PERSON = re.compile(r"(?i)(s|p|sub|subj|subject|pat|patient|participant|person|user)[-_ ]?[a-z]?\d+")
SESSION = re.compile(r"(?i)(ses|sess|session|day|visit|week|night)[-_ ]?\d+")
_RUN = re.compile(r"(?i)(run|block|part|r)?[-_ ]?\d")
# Layouts whose names say more than their shape does.
_KNOWN = (
    (r"S\d{3}R\d\d\.edf", "{subject:4}R{run:2d}.edf", "physionet_mmi"),
    (r"\w{8}_s\d{3}_t\d{3}\.edf", "{subject}_{session:4}_t{run}.edf", "tueg"),
    (r"A0\d[TE]\.(gdf|mat)", "{subject:3}{session:.1}.?*", "bcic_iv_2a"),
    (r"Subject\d\d_[12]\.edf", "{subject}_{session}", "eegmat"),
    (r"(articulators|thinking|speaking|stimuli|resting)\.zip", None, "feis"),
    (r"SC4\d{3}\w\w-(PSG|Hypnogram)\.edf", "SC4{subject:2}{session:1}", None),
    (r".+\.rd\.\d{3}(\.gz)?", "{subject}.rd.*{session=1}", None),  # The UCI EEG Database
    (r"sub-[^_]+_ses-[^_]+_.*", "sub-{subject}_ses-{session}_{run}", None),
    (r"sub-[^_]+_.*", "sub-{subject}_{session}", None),
)


class Naming(NamedTuple):
    pattern: str | None  # None: the folder is the person, and the file the session.
    sure: bool = True
    recipe: str | None = None


def _session_then_run(names: Sequence[str]) -> str | None:
    """The pattern for a person's folder with files such as day1_run2, whose runs of one day are one session."""
    for separator in "_- ":
        parts = [name.rpartition("/")[2].partition(separator) for name in names]
        sessions = {(name.rpartition("/")[0], part[0]) for name, part in zip(names, parts, strict=True)}
        if len(sessions) < len(names) and all(
            SESSION.fullmatch(start) and _RUN.match(rest) for start, _, rest in parts
        ):
            return f"{{subject}}/{{session}}{separator}{{run}}"
    return None


def _by_folder(names: Sequence[str]) -> Naming | None:
    folders = [name.split("/")[:-1] for name in names]
    levels = list(zip(*(above[::-1] for above in folders), strict=False))  # From the file upwards.

    def first(pattern: re.Pattern[str]) -> int | None:
        return next((up for up, level in enumerate(levels) if all(map(pattern.fullmatch, level))), None)

    varying = [up for up, level in enumerate(levels) if len(set(level)) > 1]
    named = [up for up, level in enumerate(levels) if all(map(PERSON.fullmatch, level))]
    person = max(named or [up for up in varying if up != first(SESSION)], default=None)
    if person is None:
        return None
    sure = bool(named) or all(name.isdecimal() for name in levels[person])
    session = first(SESSION)
    if session is None or session >= person:
        session = max((up for up in varying if up < person), default=None)
    if person == 0:
        return Naming(_session_then_run(names), sure)
    parts = ["{subject}" if up == person else "{session}" if up == session else "*" for up in range(person, -1, -1)]
    return Naming("/".join([*parts, "{session}" if session is None else "{run}"]), sure)


def _by_name(stems: Sequence[str]) -> Naming:
    if all(map(PERSON.fullmatch, stems)):
        return Naming("{subject}")
    for separator in "_- ":
        columns = list(zip(*(stem.split(separator) for stem in stems), strict=False))
        named = [index for index, column in enumerate(columns) if all(map(PERSON.fullmatch, column))]
        varying = [index for index, column in enumerate(columns) if len(set(column)) > 1]
        if len(columns) > 1 and (named or varying):
            person = (named or varying)[0]
            if person == len(columns) - 1 and set(varying) <= {person}:
                return Naming(f"*{separator}" * person + "{subject}", False)
            fields = [
                "{subject}"
                if i == person
                else "{session}"
                if i == (person + 1 if person + 1 < len(columns) else varying[0])
                else "*"
                for i in range(min(person + 2, len(columns)))
            ]
            if len(fields) <= 6:
                return Naming(separator.join(fields), bool(named))
    heads = [re.match(r"([A-Za-z]*\d+)(?=\D)", stem) for stem in stems]
    widths = {head.end() if head else 0 for head in heads}
    return Naming(
        f"{{subject:{min(widths)}}}{{session}}" if len(widths) == 1 and 0 < min(widths) < 100 else "{subject}", False
    )


def infer(names: Sequence[str], extensions: Sequence[str]) -> Naming:
    """`names` are paths below the dataset's folder."""
    files = [name.rpartition("/")[2] for name in names]
    for shape, pattern, recipe in _KNOWN:
        if all(re.fullmatch(shape, file) for file in files):
            return Naming(pattern, recipe=recipe)
    stems = [stem_of(file, extensions) for file in files]
    by_folder, by_name = _by_folder(names), _by_name(stems)
    if by_folder and (by_folder.sure or not by_name.sure):
        return by_folder
    if by_name.pattern == "{subject}" and len(set(files)) < len(files):  # One name in several folders.
        return Naming("{session}/{subject}")
    return by_name
