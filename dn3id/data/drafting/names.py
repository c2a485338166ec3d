"""What the names of a folder's files say: person, session, and for files that are single trials, the class."""

import re
from collections import Counter
from typing import NamedTuple

from dn3id.data.drafting.lines import Draft, as_yaml
from dn3id.errors import listing
from dn3id.readers.discover import stem_of
from dn3id.readers.layout import PERSON, SESSION, Naming, infer
from dn3id.readers.pattern import MAX_OPEN_PARTS

_TRIAL = re.compile(r"(?i)(?<![a-z])(trial|epoch|segment)(?![a-z])")
_CLASS_WORDS = """
    left right up down forward backward back stop go push pull hand hands foot feet fist tongue arm leg rest resting
    idle none neutral baseline relax relaxed focus focused concentrating task blink open closed eo ec yes no target
    nontarget ictal interictal preictal seizure normal abnormal healthy control controls patient patients positive
    negative happy sad angry fear calm stress awake sleep drowsy class label
"""
_SPLITS = {"train", "training", "test", "testing", "val", "valid", "validation", "eval"}


class TrialNaming(NamedTuple):
    pattern: str
    classes: list[str]
    has_person: bool


def are_classes(words: list[str]) -> bool:
    """Whether these names are mostly words that EEG studies use for their classes."""
    known = [bool({*re.findall("[a-z]+", word.lower())} & {*_CLASS_WORDS.split()}) for word in set(words)]
    return len(known) > 1 and sum(known) >= len(known) / 2 and not any(map(PERSON.fullmatch, words))


def by_names(names: list[str], endings: list[str]) -> Naming:
    """As `infer`, but a last word that every name ends in, such as _raw, is no part of the session's name."""
    naming = infer(names, endings)
    stems = [stem_of(name, endings) for name in names]
    last = {found[0] if (found := re.search(r"(?i)[_ -](raw|unfiltered|original)$", stem)) else "" for stem in stems}
    if len(last) > 1 or not (word := last.pop()) or naming.recipe:
        return naming
    shorter = infer([stem.removesuffix(word) + ".x" for stem in stems], [".x"])
    return (
        shorter._replace(pattern=f"{shorter.pattern}{word[0]}*") if "{session}" in (shorter.pattern or "") else naming
    )


def _words(stems: list[str]) -> tuple[str, list[tuple[str, ...]]]:
    """The separator of the words in the files' own names, and each place's words."""
    for separator in "_- .":
        places = list(zip(*(stem.split(separator) for stem in stems), strict=False))
        if len(places) > 1:
            return separator, places
    pairs = [re.fullmatch(r"([A-Za-z]+)(\d+)", stem) for stem in stems]
    if all(pairs) and not all(map(PERSON.fullmatch, stems)):
        return "", list(zip(*(pair.groups() for pair in pairs if pair), strict=True))
    return "", [tuple(stems)]


def _could_be_classes(words: tuple[str, ...]) -> bool:
    counts = Counter(words)
    is_wordy = all(re.search("[A-Za-z]", word) for word in counts) and not any(map(_TRIAL.search, counts))
    return is_wordy and 1 < len(counts) <= len(words) / 2 and not {word.lower() for word in counts} <= _SPLITS


def as_trials(names: list[str], endings: list[str], *, are_short: bool) -> TrialNaming | None:
    """The pattern for a folder with a file for each trial. None unless the names say that it is one."""
    paths = [stem_of(name, endings).split("/") for name in names]
    folders = list(zip(*(path[-2::-1] for path in paths), strict=False))[::-1]
    separator, words = _words([path[-1] for path in paths])
    places = [*folders, *words]
    fields: dict[int, str] = {}

    def take(field: str, fitting: list[int]) -> None:
        if free := [place for place in fitting if place not in fields]:
            fields[free[0]] = field

    everywhere = range(len(places))
    take("subject", [place for place in everywhere if all(map(PERSON.fullmatch, places[place]))])
    take("session", [place for place in everywhere if all(map(SESSION.fullmatch, places[place]))])
    say_trial = all(_TRIAL.search(path[-1]) for path in paths)
    take("label", [place for place in everywhere if are_classes(list(places[place]))])
    if say_trial:  # A word in the file's name is more likely a class, and a folder more likely a person.
        inner = everywhere[len(folders) :] if "subject" not in fields.values() else everywhere[::-1]
        take("label", [place for place in inner if "label" not in fields.values() and _could_be_classes(places[place])])
    label = next((place for place, field in fields.items() if field == "label"), None)
    # With one file for each class and nothing else in its name, each is a whole recording.
    if label is not None and label >= len(folders) and len(words) == 1 and not say_trial:
        return None
    varying = [place for place in everywhere if place not in fields and len(set(places[place])) > 1]
    if "subject" not in fields.values():
        others = [
            place for place in varying if place < len(folders) and not {*map(str.lower, places[place])} <= _SPLITS
        ]
        take("subject", others or ([len(folders) - 1] if label != len(folders) - 1 and folders and say_trial else []))
    groups = Counter(zip(*(places[place] for place in fields), strict=True))
    is_repeated = max(groups.values(), default=0) > 1 or "subject" not in fields.values()
    if not say_trial and (label is None or not are_short or not is_repeated):
        return None
    if "session" in fields.values():  # Its files must be told apart.
        take("run", sorted(varying, key=lambda place: -len(set(places[place])))[:1])
    parts = ["{" + fields[place] + "}" if place in fields else "*" for place in everywhere]
    above, own = parts[: len(folders)], parts[len(folders) :]
    while above and above[0] == "*":
        above.pop(0)
    while len(own) > 1 and own[-2:] == ["*", "*"]:
        own.pop()
    if len(own) > MAX_OPEN_PARTS:
        return None
    name = "{label}{run:d}" if own[0] == "{label}" and len(own) > 1 and not separator else separator.join(own)
    pattern = "/".join([*above, name]) + "{session=1}" * ("session" not in fields.values())
    has_person = "subject" in fields.values()
    classes = [] if label is None else sorted(set(places[label]))
    return TrialNaming(pattern + "{subject=unknown}" * (not has_person), classes, has_person)


def describe_trials(draft: Draft, trials: TrialNaming) -> None:
    classes = f", with the classes {listing(trials.classes, 6)}" if trials.classes else ""
    person = "" if trials.has_person else ". No name tells the person: if there are several, mark them with {subject}"
    draft.add(
        "filename_format", trials.pattern, f"CHECK: each file seems to be a trial, not a session{classes}{person}"
    )


def doubt_sessions(draft: Draft, people: list[str], sessions: list[str], *, are_short: bool) -> None:
    """Say so where what the draft takes for people or sessions may be classes or trials."""
    pattern = draft.keys.get("filename_format", "{subject}/{session}")
    if are_classes(people):
        other = pattern.replace("{subject}", "{label}").replace("{session}", "{subject}")
        advice = f"filename_format: {as_yaml(other)}" if "{subject}" in other else "{label} in filename_format"
        draft.say(f"CHECK: {listing(sorted(set(people)), 4)} look like classes, not people. If so, use {advice}")
    elif are_classes(sessions) and "{session}" in pattern and "{label}" not in pattern:
        draft.say(
            f"CHECK: the sessions {listing(sorted(set(sessions)), 4)} look like classes of one visit. To predict them, "
            f"use filename_format: {as_yaml(pattern.replace('{session}', '{label}') + '{session=1}')}"
        )
    elif are_short and len(sessions) > len(set(people)) and "{session=" not in pattern:
        draft.say(
            "CHECK: the files are so short that they may be trials, not sessions. If so, put {label} in "
            "filename_format where a name gives the class, and {session=1} in place of {session}."
        )
