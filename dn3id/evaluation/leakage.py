"""The leakage check: what two selections of windows share, and so what a score can show."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dn3id.data.catalog import Catalog
from dn3id.data.dataset import Windows
from dn3id.data.splitting import overlapping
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
_NEW_PEOPLE = "New people: no network or classifier was trained on them. Their {role} windows are "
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


def _names(catalog: Catalog, recording: int) -> dict[str, Any]:
    """Two entries of a config may describe one folder, and then their people are the same people."""
    item = catalog.recordings[recording]
    settings = catalog.parts[item.part].settings
    dataset = str(settings.toplevel or (settings.moabb or {}).get("name") or settings.name)
    thinker = (dataset, item.source.thinker)
    return {
        "recordings": item.fingerprint,
        "sessions": (*thinker, item.source.session),
        "thinkers": thinker,
        "datasets": dataset,
    }


def shared(first: Windows, second: Windows) -> dict[str, int]:
    """How many of each thing both hold. `samples` counts the windows of `second` that overlap `first`."""
    counts = {
        "samples": int(overlapping(second, first).sum())
        if set(first._run_ids("origin")) & set(second._run_ids("origin"))
        else 0
    }
    trials = [
        set(zip(view._run_ids("origin").tolist(), view._run_ids("trial").tolist(), strict=True))
        for view in (first, second)
    ]
    counts["trials"] = sum(trial >= 0 for _, trial in trials[0] & trials[1])
    ours, theirs = (
        [_names(view._catalog, number) for number in np.unique(view._run_ids("recording"))] for view in (first, second)
    )
    return counts | {
        level: len({names[level] for names in ours} & {names[level] for names in theirs}) for level in LEVELS[2:-1]
    }


def duplicates(sides: Sequence[Windows]) -> list[list[str]]:
    """The groups of recordings that hold the same samples under different names."""
    groups = defaultdict(set)
    for side in sides:
        for item in side._recordings:
            groups[item.fingerprint].add(f"{side._catalog.parts[item.part].name}/{item.source.name}")
    return sorted(sorted(names) for names in groups.values() if len(names) > 1)


def _closest(counts: Sequence[Mapping[str, int]]) -> str:
    return next((level for level in LEVELS[:-1] if any(each[level] for each in counts)), "nothing")


def check(sides: Mapping[str, Windows | None], *, allowed: bool, fold: str) -> dict[str, Any]:
    """`sides` has `test`, and any of train, validation, pretraining, and enrolment or calibration."""
    present = {role: side for role, side in sides.items() if side}
    test = present["test"]
    pairs = {f"{role}/test": shared(side, test) for role, side in present.items() if role != "test"}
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
        verdict = _NEW_PEOPLE.format(role=role) + _ADAPTED[level]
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
