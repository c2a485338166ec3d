"""What the names of a folder's files say: person, session, and for files that are single trials, the class."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from dn3id.data.drafting.lines import Draft, as_yaml
from dn3id.errors import listing
from dn3id.readers.discover import stem_of
from dn3id.readers.layout import PERSON, SESSION, Naming, infer
from dn3id.readers.pattern import MAX_OPEN_PARTS
from dn3id.readers.sources import Source

LONGEST_TRIAL_SECONDS, SHORTEST_SESSION_SECONDS = 30, 8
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


def are_classes(words: Sequence[str]) -> bool:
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


class _Places:
    """Each level of folders and each word of the names, with its value in every path and the field that it takes."""

    def __init__(self, paths: list[list[str]]) -> None:
        folders = list(zip(*(path[-2::-1] for path in paths), strict=False))[::-1]
        self.separator, words = _words([path[-1] for path in paths])
        self.values = [*folders, *words]
        self.folders, self.words = range(len(folders)), range(len(folders), len(self.values))
        self.of: dict[str, int] = {}

    def take(self, field: str, among: Iterable[int], fits: Callable[[tuple[str, ...]], bool]) -> None:
        """Give the field the first free place that fits, unless it has one."""
        free = [place for place in among if place not in self.of.values() and fits(self.values[place])]
        if free:
            self.of.setdefault(field, free[0])

    def pattern(self) -> str | None:
        fields = {place: "{" + field + "}" for field, place in self.of.items()}
        above, in_name = ([fields.get(place, "*") for place in places] for places in (self.folders, self.words))
        while above and above[0] == "*":
            above.pop(0)
        while in_name[-2:] == ["*", "*"]:
            in_name.pop()
        is_joined = in_name[0] == "{label}" and len(in_name) > 1 and not self.separator
        name = "{label}{run:d}" if is_joined else self.separator.join(in_name)
        defaults = {"session": "{session=1}", "subject": "{subject=unknown}"}
        fixed = "".join(text for field, text in defaults.items() if field not in self.of)
        return "/".join([*above, name]) + fixed if len(in_name) <= MAX_OPEN_PARTS else None


def _could_be_people(words: tuple[str, ...]) -> bool:
    return len(set(words)) > 1 and not {word.lower() for word in words} <= _SPLITS


def as_trials(names: list[str], endings: list[str], seconds: float) -> TrialNaming | None:
    """The pattern for a folder with a file for each trial, or else None. The longest file lasts `seconds`."""
    paths = [stem_of(name, endings).split("/") for name in names]
    places = _Places(paths)
    everywhere = [*places.folders, *places.words]
    say_trial = all(_TRIAL.search(path[-1]) for path in paths)
    are_many_brief = seconds < SHORTEST_SESSION_SECONDS and len(paths) >= 4 * len({tuple(path[:-1]) for path in paths})
    places.take("subject", everywhere, lambda words: all(map(PERSON.fullmatch, words)))
    places.take("session", everywhere, lambda words: all(map(SESSION.fullmatch, words)))
    places.take("label", everywhere, are_classes)
    if say_trial or are_many_brief:  # Then any word that recurs may be the class. Of two, the first is the person.
        folders = places.folders[::-1] if "subject" in places.of or not say_trial else []
        places.take("label", [*places.words[::-1], *folders], _could_be_classes)
    places.take("subject", places.folders, _could_be_people)
    if places.of.get("label") in places.words:
        places.take("subject", places.words[:1], _could_be_classes)
    places.take("subject", places.folders[-1:], lambda _: say_trial)
    if not say_trial:
        groups = Counter(zip(*(places.values[place] for place in places.of.values()), strict=True))
        is_repeated = max(groups.values(), default=0) > 1 or ("subject" not in places.of and bool(places.folders))
        if "label" not in places.of or seconds > LONGEST_TRIAL_SECONDS or not is_repeated:
            return None
    if "session" in places.of:  # Its files must be told apart.
        places.take("run", sorted(everywhere, key=lambda place: -len(set(places.values[place]))), _could_be_people)
    classes = sorted(set(places.values[places.of["label"]])) if "label" in places.of else []
    return TrialNaming(pattern, classes, "subject" in places.of) if (pattern := places.pattern()) else None


def describe_trials(draft: Draft, trials: TrialNaming) -> None:
    remark = "CHECK: each file seems to be a trial, not a session"
    if trials.classes:
        remark += f", with the classes {listing(trials.classes, 6)}"
    if not trials.has_person:
        remark += ". No name tells the person: if one does, mark it with {subject} in place of {subject=unknown}"
    draft.add("filename_format", trials.pattern, remark)


def name_groups(draft: Draft, names: list[str], endings: list[str]) -> None:
    """Folders such as patients and controls, each with a file for each person, are classes."""
    paths = [stem_of(name, endings).split("/") for name in names]
    pattern = draft.keys.get("filename_format", "{subject}")
    if {len(path) for path in paths} != {2} or "/" in pattern or not are_classes([path[0] for path in paths]):
        return
    stems, groups = [path[1] for path in paths], listing(sorted({path[0] for path in paths}), 4)
    if len(set(stems)) == len(stems) and not all(map(str.isdecimal, stems)):
        draft.add("filename_format", "{label}/" + pattern, f"CHECK: the folders {groups} look like classes, not people")


def _with_label(draft: Draft, sources: list[Source], endings: list[str]) -> tuple[str, str] | None:
    """Where the people or the sessions look like classes: a remark that says so, and the pattern that takes them so."""
    people, sessions = (sorted({getattr(source, key) for source in sources}) for key in ("thinker", "session"))
    pattern = draft.keys.get("filename_format", "{subject}/{session}")
    if "{label}" in pattern or "{session=" in pattern:
        return None
    if are_classes(people):
        doubt = f"the people {listing(people, 4)} look like classes"
        other = pattern.replace("{subject}", "{label}") + "{session=1}{subject=unknown}"
    elif are_classes(sessions) and "{session}" in pattern:
        doubt = f"the sessions {listing(sessions, 4)} look like classes"
        other = pattern.replace("{session}", "{label}") + "{session=1}"
    else:
        return None
    trials = as_trials([source.name for source in sources], endings, LONGEST_TRIAL_SECONDS)
    return doubt, trials.pattern if trials else other


def take_classes(draft: Draft, sources: list[Source], endings: list[str]) -> None:
    """For a study of events in files that hold none: the classes may be in the files' names."""
    if found := _with_label(draft, sources, endings):
        draft.add("filename_format", found[1], "CHECK: the files' names give the classes")


def doubt_sessions(draft: Draft, sources: list[Source], endings: list[str], seconds: float) -> None:
    """Say so where what the draft takes for people or sessions may be classes or trials."""
    pattern = draft.keys.get("filename_format", "")
    if "{label}" in pattern or "{session=" in pattern:
        return
    many = 2 if seconds < SHORTEST_SESSION_SECONDS else 5
    if found := _with_label(draft, sources, endings):
        draft.say(f"CHECK: {found[0]}. To predict them, use:")
        draft.say(f"filename_format: {as_yaml(found[1])}")
    elif seconds <= LONGEST_TRIAL_SECONDS and len(sources) >= many * len({source.thinker for source in sources}):
        draft.say(
            "CHECK: the files are so short that they may be trials, not sessions. If so, put {session=1} in "
            "filename_format in place of {session}, and {label} where a name or a folder gives the class."
        )
