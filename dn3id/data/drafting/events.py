"""Which of a folder's events are the classes of a study, and the window that suits them."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from dn3id.data.drafting.lines import Draft
from dn3id.errors import counted, listing
from dn3id.readers.recording import Event, Recording
from dn3id.text import natural_key

Timeline = list[Event]  # The named events of one recording, in order of time.
_NO_CLASS = re.compile(r"(?i)(?<![a-z])(response|button|keypress|feedback|fixation|comment|sync\w*)(?![a-z])")
_BAD = re.compile(r"BAD|(?i:bad)(?![a-z])")
_UNSCORED = re.compile(r"(?i).*(\?|unscored|unknown|movement( time)?)")
_FEWEST_IN_A_FILE = 3
_MANY_CLASSES = 4
_RARE_SHARE = 0.3  # Of two classes, one that is this rare is an oddball.
# In seconds:
_EVOKED_WINDOW, _LONGEST_WINDOW, _STATE_WINDOW, _SLEEP_EPOCH = 0.8, 5.0, 4.0, 30.0
_QUICK_GAP, _SHORTEST_TASK, _SHORTEST_STATE = 1.5, 1.0, 12.0


def _timelines(recordings: Sequence[Recording]) -> list[Timeline]:
    return [[event for event in item.events if event.text and not _BAD.match(event.text)] for item in recordings]


def _only(timelines: Sequence[Timeline], names: Collection[str]) -> list[Timeline]:
    return [[event for event in timeline if event.text in names] for timeline in timelines]


def _counts(timelines: Sequence[Timeline]) -> Counter[str]:
    return Counter(event.text for timeline in timelines for event in timeline)


def _durations(timelines: Sequence[Timeline]) -> dict[str, list[float]]:
    durations = defaultdict(list)
    for timeline in timelines:
        for event in timeline:
            durations[event.text].append(event.duration)
    return durations


def _frequent(timelines: Sequence[Timeline]) -> set[str]:
    """The events that recur within a file. Marks of a run's start or end do not.

    A speller has many classes, which may come once in a file and recur only from file to file.
    """
    total, in_files = _counts(timelines), [_counts([timeline]) for timeline in timelines]
    frequent = {name for counts in in_files for name, count in counts.items() if count >= _FEWEST_IN_A_FILE}
    recurring = {name for name, count in total.items() if count >= 2} - frequent
    if len(recurring) >= _MANY_CLASSES and sum(total[name] for name in recurring) >= total.total() / 4:
        return frequent | recurring
    return frequent


def _in_every_trial(timelines: Sequence[Timeline]) -> set[str]:
    """Events such as a fixation cross or a pause, which take turns with two or more rarer ones."""
    counts = _counts(timelines)
    commonest = {name for name, count in counts.items() if count >= 0.9 * max(counts.values())}
    rarer = set(counts) - commonest
    found = set()
    for name in commonest if len(rarer) >= 2 else ():
        pairs = [pair for timeline in _only(timelines, {name, *rarer}) for pair in pairwise(timeline)]
        if pairs and np.mean([first.text == second.text == name for first, second in pairs]) < 0.05:
            found.add(name)
    return found


def _trial_classes(timelines: Sequence[Timeline]) -> tuple[set[str], dict[str, set[str]]]:
    """The events that start trials of a class, and the others by the reason why they do not."""
    classes = _frequent(timelines)
    left_out = {"they are rare": set(_counts(timelines)) - classes}
    by_name = {name for name in classes if _NO_CLASS.search(name)}
    if len(classes - by_name) >= 2:
        left_out["they seem to be no stimuli"] = by_name
        classes = classes - by_name
    in_every_trial = _in_every_trial(_only(timelines, classes))
    left_out["they seem to come with every trial"] = in_every_trial
    return classes - in_every_trial, left_out


def _rounded_down(seconds: float) -> float:
    return float(np.floor(2 * seconds + 0.01) / 2)


def _trial_window(timelines: Sequence[Timeline]) -> tuple[float, str]:
    """The seconds from each event, and why."""
    gaps = [second.onset - first.onset for timeline in timelines for first, second in pairwise(timeline)]
    gaps = [gap for gap in gaps if gap > 0] or [np.inf]
    usual_gap, short_gap = (float(np.quantile(gaps, share, method="lower")) for share in (0.5, 0.1))
    duration = min(float(np.quantile(seconds, 0.1)) for seconds in _durations(timelines).values())
    counts = _counts(timelines)
    if _SHORTEST_TASK <= duration <= 1.1 * usual_gap:
        return min(_LONGEST_WINDOW, _rounded_down(duration)), f"seconds; the events last {duration:.3g} s"
    if usual_gap < _QUICK_GAP:
        return _EVOKED_WINDOW, f"seconds, for an evoked response: the events come {usual_gap:.2g} s apart"
    if len(counts) == 2 and min(counts.values()) < _RARE_SHARE * counts.total():
        return _EVOKED_WINDOW, "CHECK: seconds, for an evoked response, since one class is rare"
    seconds = min(_LONGEST_WINDOW, max(_EVOKED_WINDOW, _rounded_down(0.8 * short_gap)))
    return seconds, f"CHECK: seconds; a guess at a trial's length, as events are {usual_gap:.2g} s apart"


def _sleep_stages(timelines: Sequence[Timeline]) -> set[str]:
    """The events that last a whole number of sleep's epochs, if they lie end to end as in a hypnogram."""
    stages = set()
    for name, seconds in _durations(timelines).items():
        epochs = np.array(seconds) / _SLEEP_EPOCH
        if np.mean((epochs > 0.99) & (np.abs(epochs - epochs.round()) < 0.01)) > 0.8:
            stages.add(name)
    pairs = [pair for timeline in _only(timelines, stages) for pair in pairwise(timeline)]
    touching = sum(abs(first.onset + first.duration - second.onset) < 0.5 for first, second in pairs)
    if len(stages) < 3 or touching < 0.8 * len(pairs) or not pairs:
        return set()
    return {name for name in stages if not _UNSCORED.fullmatch(name)}


def _states(timelines: Sequence[Timeline]) -> set[str]:
    """The events that are long enough to hold several windows."""
    return {name for name, seconds in _durations(timelines).items() if np.median(seconds) >= _SHORTEST_STATE}


def _draft_classes(draft: Draft, timelines: list[Timeline], classes: set[str], left_out: dict[str, set[str]]) -> None:
    counts = _counts(timelines)

    def with_counts(names: Collection[str]) -> str:
        return listing((f"{name} ({counts[name]:,})" for name in sorted(names, key=natural_key)), 20)

    names = sorted(classes, key=natural_key)
    draft.add("events", names, f"the classes; in {counted(len(timelines), 'file')}: {with_counts(classes)}")
    if all(name.isdecimal() for name in names) and len(names) > 1:
        draft.say(f"To name the codes, write a map, as in events: {{{names[0]}: one_name, {names[1]}: another}}")
    for reason, others in left_out.items():
        if others:
            draft.say(f"CHECK: these events are not used, because {reason}: {with_counts(others)}.")


def _draft_spans(draft: Draft, seconds: float, options: dict[str, str], remark: str) -> None:
    draft.add("label_spans", options, remark)
    draft.add("tlen", seconds, "seconds")
    draft.add("stride", "window", "no overlap")


def draft_event_windows(draft: Draft, recordings: Sequence[Recording]) -> Counter[str]:
    """Add the keys that give labelled windows, and count the trials of each class. It is empty without two classes."""
    timelines = _timelines(recordings)
    everything = set(_counts(timelines))
    stages, states = _sleep_stages(timelines), _states(timelines)
    classes, left_out = _trial_classes(timelines)
    has_trials = len(classes - states) >= 2
    if stages:
        classes, left_out = stages, {"they are no stages of sleep": everything - stages}
        _draft_spans(draft, _SLEEP_EPOCH, {"align": "span"}, "windows follow the hypnogram's epochs")
    elif has_trials or (len(classes) >= 2 and len(states) < 2):
        seconds, why = _trial_window(_only(timelines, classes))
        draft.add("tmin", 0, "each window starts at an event")
        draft.add("tlen", seconds, why)
    elif len(states) >= 2:
        classes, left_out = states, {"they are brief": everything - states}
        _draft_spans(draft, _STATE_WINDOW, {"align": "span"}, "the events are long, so windows slide within them")
    elif states and _leaves_idle_time(_only(timelines, states), recordings):
        _draft_spans(draft, _STATE_WINDOW, {"idle": "other"}, "CHECK: all time outside these events is one class")
        _draft_classes(draft, timelines, states, {"they are brief": everything - states})
        return _counts(_only(timelines, states))
    else:
        return Counter()
    _draft_classes(draft, timelines, classes, left_out)
    return _counts(_only(timelines, classes))


def _leaves_idle_time(timelines: Sequence[Timeline], recordings: Sequence[Recording]) -> bool:
    """A mark that covers most of its file describes the file, and is no state to tell from the rest."""
    pairs = zip(timelines, recordings, strict=True)
    return all(event.duration < 0.8 * recording.duration for timeline, recording in pairs for event in timeline)
