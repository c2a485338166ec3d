"""The leakage check: what two selections of windows share, and so what a score can show."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dn3id.data.views.splitting import overlapping
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, listing

# From the closest thing that two sides can share to the loosest.
LEVELS = ("samples", "trials", "recordings", "sessions", "thinkers", "datasets", "nothing")
_FITTING = ("train", "validation", "pretraining")
_SHOWS = {
    "samples": (
        "LEAKY: test windows share samples with windows that were fitted on. "
        "The score is inflated and shows no generalisation."
    ),
    "trials": (
        "Within trials: test windows come from trials that were fitted on. "
        "The score does not show that it holds for a new trial or recording."
    ),
    "recordings": (
        "Within recordings: test windows come from recordings that were fitted on. "
        "The score does not show that it holds for a new recording."
    ),
    "sessions": (
        "Within sessions: the test recordings are new, but their sessions were fitted on. "
        "The score does not show that it holds for a new session."
    ),
    "thinkers": (
        "Across sessions: the people are known and the test sessions are new. "
        "It shows stability over days only if the sessions were on different days."
    ),
    "datasets": "Across people: the test people were never fitted on, but others of their dataset were.",
    "nothing": "Across datasets: neither the test people nor their dataset were fitted on.",
}
_NEW_PEOPLE = {
    "enrolment": "New people: no network or classifier was trained on them. Their enrolment windows are ",
    "calibration": "Calibrated: the test people were held out of training, then fitted on. Those windows are ",
    "adaptation": "Adapted: the test people were held out of training, then fitted on. Those windows are ",
}
_ADAPTED = {
    "trials": "from the same trials as their test windows.",
    "recordings": (
        "from the same recordings as their test windows, so the score does not show that it holds for a new recording."
    ),
    "sessions": "from the same sessions as their test windows, in other recordings.",
    "thinkers": (
        "from other sessions than their test windows. "
        "That shows stability over days only if the sessions were on different days."
    ),
}


def shared(first: Windows, second: Windows) -> dict[str, int]:
    """How many of each thing both hold. `samples` counts the windows of `second` that overlap `first`."""
    counts = {"samples": int(overlapping(second.having("origin", first.distinct("origin")), first).sum())}
    trials = [
        set(zip(*(view.catalog.ids_of(key, view.table.runs).tolist() for key in ("origin", "trial")), strict=True))
        for view in (first, second)
    ]
    counts["trials"] = sum(trial >= 0 for _, trial in trials[0] & trials[1])
    return counts | _shared_marks(first.marks(), second)


def _shared_marks(marks: set[str], windows: Windows) -> dict[str, int]:
    levels = [mark.partition(" ")[0] for mark in marks & windows.marks()]
    return {level: levels.count(level) for level in LEVELS[2:-1]}


def duplicates(sides: Sequence[Windows]) -> list[list[str]]:
    """The groups of recordings that hold the same samples under different names."""
    groups = defaultdict(set)
    for side in sides:
        for item in side.recordings:
            groups[item.fingerprint].add(f"{side.catalog.parts[item.part].name}/{item.source.name}")
    return sorted(sorted(names) for names in groups.values() if len(names) > 1)


def _closest(counts: Sequence[Mapping[str, int]]) -> str:
    return next((level for level in LEVELS[:-1] if any(each[level] for each in counts)), "nothing")


def _who_shares(test: Windows, others: Sequence[Windows]) -> str:
    """A sentence that names the people whose recordings are on both sides, unless that is everybody."""
    on_both = test.having("origin", np.concatenate([side.distinct("origin") for side in others]))
    some, everybody = on_both.distinct("thinker").tolist(), test.distinct("thinker")
    names = listing(map(test.catalog.thinker_key, some), 5)
    return f" This concerns {len(some)} of {len(everybody)} test people: {names}." * (len(some) < len(everybody))


def check(
    sides: Mapping[str, Windows | None], *, allowed: bool, fold: str, seen: set[str] | None = None
) -> dict[str, Any]:
    """`sides` has `test`, and any of train, validation, and enrolment or calibration.

    `seen` holds the marks of all that a saved model was trained on.
    """
    present = {role: side for role, side in sides.items() if side}
    test = present["test"]
    pairs = {f"{role}/test": shared(side, test) for role, side in present.items() if role != "test"}
    if seen:  # Which samples of a recording it saw is not known, so all count.
        again = [n for n, item in enumerate(test.catalog.recordings) if f"recordings {item.fingerprint}" in seen]
        overlap = {"samples": len(test.having("recording", again)), "trials": 0}
        counts = _shared_marks(seen, test)
        # A person is also known by another of their recordings, wherever the folder now lies.
        people = np.intersect1d(test.catalog.ids["thinker"][again], test.distinct("thinker"))
        pairs["pretraining/test"] = overlap | counts | {"thinkers": max(counts["thinkers"], len(people))}
    with_test = dict(pairs)
    if "train" in present and "validation" in present:
        pairs["train/validation"] = shared(present["train"], present["validation"])
    copies = duplicates(list(present.values()))
    for pair, counts in pairs.items():
        if counts["samples"] and not allowed:
            first, second = pair.split("/")
            cause = "Make windows not overlap (stride: window), or split by session, by trial or in time."
            if first == "pretraining":
                cause = "The saved model was trained on these recordings. Test on others."
            elif copies:
                cause = (
                    f"These recordings are duplicates: {listing((' = '.join(names) for names in copies), 3)}. "
                    "Exclude the copies."
                )
            raise Dn3idError(
                f"Leakage in fold {fold}: {counts['samples']} {second} windows share samples with {first} windows. "
                f"{cause} To run it anyway, marked as leaky, set experiment.allow_leakage: true."
            )
    level = _closest(list(with_test.values()))
    fitted = _closest([counts for pair, counts in with_test.items() if pair.startswith(_FITTING)])
    role = next((role for role in present if role not in (*_FITTING, "test")), None)
    verdict = _SHOWS[level]
    if role and fitted in ("datasets", "nothing") and level in _ADAPTED:
        verdict = _NEW_PEOPLE[role] + _ADAPTED[level]
    if level in ("trials", "recordings"):
        verdict += _who_shares(test, [side for role, side in present.items() if role != "test"])
    if level != "samples" and any(counts["samples"] for counts in pairs.values()):
        verdict += " Validation windows share samples with training windows."
    return {"level": level, "verdict": verdict, "shared": pairs, "duplicates": copies}


def worst(checks: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """One record for many folds: the verdict of the one that shares most, and the greatest counts."""
    closest = min(checks, key=lambda each: LEVELS.index(each["level"]))
    counts = [own for each in checks for pair, own in each["shared"].items() if pair.endswith("/test")]
    return {
        "level": closest["level"],
        "verdict": closest["verdict"],
        "shared": {level: max((own[level] for own in counts), default=0) for level in LEVELS[:-1]},
        "duplicates": [
            list(names) for names in sorted({tuple(names) for each in checks for names in each["duplicates"]})
        ],
    }
