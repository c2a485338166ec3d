"""The leakage check: what the test windows share with all that was fitted on."""

import operator
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from dn3id.data.table.catalog import Catalog
from dn3id.data.table.timing import days_apart
from dn3id.data.views.splitting import overlapping
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, listing, warn
from dn3id.evaluation.verdict import LEVELS, Leakage
from dn3id.provenance.record import Provenance
from dn3id.provenance.seen import Overlap, Seen

_TRAINING = ("train", "validation", "pretraining")
_GAPS = {
    "training data": "dn3id cannot know what {name} was trained on, so the test recordings may be among that.",
    "format 1": (
        "A saved model is of format 1, which cannot tell altered copies of its recordings, or its people in a "
        "folder that has moved."
    ),
}
_SHIPPED = "{name} was trained on test people, so expect a lower score on people who are new to it."
_NAMESAKES = (
    "Some test people have the names and channels of people who were fitted on, from another folder. "
    "If that folder was moved or copied, or holds other recordings of the same people, they are not new."
)


class Sharing(NamedTuple):
    samples: int  # Windows that overlap.
    trials: int
    known: Overlap

    @property
    def counts(self) -> dict[str, int]:
        return {"samples": self.samples, "trials": self.trials} | {
            level: len(getattr(self.known, level)) for level in LEVELS[2:-1]
        }


def _trials(view: Windows) -> set[tuple[int, int]]:
    origins, trials = (view.catalog.ids_of(level, view.table.runs).tolist() for level in ("origin", "trial"))
    return {(origin, trial) for origin, trial in zip(origins, trials, strict=True) if trial >= 0}


def _of_whole_recordings(known: Overlap, data: Windows) -> Sharing:
    """Where it is not known which samples of a recording were seen, all count."""
    return Sharing(len(data.having("recording", list(known.recordings))), 0, known)


def sharing(first: Windows, second: Windows) -> Sharing:
    """What of `second` is also in `first`. Only the samples of exact copies can be lined up; of others, all count."""
    if first.catalog.token != second.catalog.token:
        return _of_whole_recordings(Seen.of([first]).overlap(second), second)
    origins, fitted = first.catalog.ids["origin"], set(first.distinct("origin").tolist())
    pairs = origins[np.array(first.catalog.copies, dtype=int).reshape(-1, 2)].tolist()
    copied = [one for pair in pairs for one, other in (pair, pair[::-1]) if other in fitted]
    exact = second.having("origin", list(fitted)).without("origin", copied)
    samples = int(overlapping(exact, first).sum()) + len(second.having("origin", copied))
    return Sharing(samples, len(_trials(first) & _trials(second)), Seen.of([first], marks=False).overlap(second))


def _name(catalog: Catalog, recording: int) -> str:
    item = catalog.recordings[recording]
    return f"{catalog.parts[item.part].name}/{item.source.name}"


def duplicates(sides: Sequence[Windows]) -> list[list[str]]:
    """The groups of recordings that hold the same signal under different names."""
    groups = defaultdict(set)
    for side in sides:
        for number in side.distinct("recording").tolist():
            groups[side.catalog.recordings[number].fingerprint].add(_name(side.catalog, number))
    found = {tuple(sorted(names)) for names in groups.values() if len(names) > 1}
    catalog = sides[-1].catalog
    for pair in catalog.copies:
        if all(catalog.recordings[number].fingerprint in groups for number in pair):
            found.add(tuple(sorted(_name(catalog, number) for number in pair)))
    return sorted(map(list, found))


def _closest(pairs: Sequence[Sharing]) -> str:
    return next((level for level in LEVELS[:-1] if any(each.counts[level] for each in pairs)), "nothing")


def _concerned(test: Windows, level: str, pairs: Sequence[Sharing]) -> np.ndarray:
    """The test people who share something at this level."""
    level = level if level in ("sessions", "thinkers") else "recordings"
    ids = [number for each in pairs for number in getattr(each.known, level)]
    return test.having(level.removesuffix("s"), ids).distinct("thinker")


def _days(test: Windows, fitted: Sequence[Windows], pairs: Mapping[str, Sharing]) -> dict[str, int | None]:
    """For each test recording of a known person, the days to their nearest recording that was fitted on."""
    starts = defaultdict(list)
    for side in fitted:
        for item in side.recordings:
            starts[side.catalog.parts[item.part].place, item.source.thinker].append(item.started)
    undated = pairs["pretraining"].known.thinkers if "pretraining" in pairs else set()  # A model keeps no dates.
    known = test.having("thinker", [number for each in pairs.values() for number in each.known.thinkers])
    days: dict[str, int | None] = {}
    for number in known.distinct("recording").tolist():
        item = test.catalog.recordings[number]
        others = starts[test.catalog.parts[item.part].place, item.source.thinker]
        gaps = [days_apart(item.started, other) for other in others if item.started and other]
        complete = len(gaps) == len(others) and test.catalog.ids["thinker"][number] not in undated
        days[_name(test.catalog, number)] = min(gaps) if gaps and (complete or not min(gaps)) else None
    return days


def _refuse(pairs: Mapping[str, Sharing], copies: Sequence[Sequence[str]], limit: str, fold: str) -> None:
    anyway = "To run it anyway, marked as leaky, set experiment.allow_leakage: true."
    for pair, found in pairs.items():
        first, second = pair.split("/")
        if found.samples:
            cause = "Keep each window on one side of the split."
            if first == "pretraining":
                cause = "The saved model was trained on these recordings, or on copies of them. Test on others."
            elif copies:
                listed = listing((" = ".join(names) for names in copies), 3)
                cause = f"These recordings are duplicates: {listed}. Exclude the copies."
            raise Dn3idError(
                f"Leakage in fold {fold}: {found.samples} {second} windows share samples with {first} windows. "
                f"{cause} {anyway}"
            )
        if second == "test" and LEVELS.index(_closest([found])) <= LEVELS.index(limit):
            raise Dn3idError(
                f"Leakage in fold {fold}: test and {first} windows share {limit}, each of which has one value of "
                f"the target. Use a protocol that keeps them apart, such as loso or lmso. {anyway}"
            )


def check(
    sides: Mapping[str, Windows | None],
    *,
    allowed: bool,
    fold: str,
    start: Provenance | None = None,
    limit: str = "samples",
    notes: Sequence[str] = (),
) -> Leakage:
    """`sides` has `test`, and any of train, validation, and enrolment, calibration or adaptation.

    `start` is the provenance of the model before this fold fits it. Sharing `limit`, or anything closer, is a leak.
    """
    fitted = {role: side for role, side in sides.items() if side}
    test, start, notes = fitted.pop("test"), start or Provenance(), list(notes)
    with_test = {role: sharing(side, test) for role, side in fitted.items()}
    if seen := start.all_seen:
        with_test["pretraining"] = _of_whole_recordings(seen.overlap(test), test)
        if with_test["pretraining"].known.namesakes:
            warn(f"The saved model: {_NAMESAKES}")
    pairs = {f"{role}/test": found for role, found in with_test.items()}
    if "train" in fitted and "validation" in fitted:
        pairs["train/validation"] = sharing(fitted["train"], fitted["validation"])
        notes += ["Validation windows share samples with training windows."] * bool(pairs["train/validation"].samples)
    copies = duplicates([*fitted.values(), test])
    refusable = dict(pairs)
    if shipped := [each.name for each in start.lineage() if each.shipped and each.seen.overlap(test).thinkers]:
        notes.append(_SHIPPED.format(name=listing(dict.fromkeys(shipped))))
        warn(notes[-1])
        others = reduce(operator.or_, (each.seen for each in start.lineage() if not each.shipped))
        refusable["pretraining/test"] = _of_whole_recordings(others.overlap(test), test)
    if not allowed:
        _refuse(refusable, copies, limit, fold)

    level, training = _closest(list(with_test.values())), [with_test[role] for role in _TRAINING if role in with_test]
    trained_on = {number for each in training for number in each.known.thinkers}
    notes += [_NAMESAKES] * any(each.known.namesakes - trained_on for each in training)
    notes += [_GAPS[gap].format(name=each.name) for each in start.lineage() for gap in each.gaps]
    return Leakage(
        level=level,
        shared={pair: found.counts for pair, found in pairs.items()},
        duplicates=copies,
        beyond_limit=LEVELS.index(level) <= LEVELS.index(limit),
        new_people_role=None if trained_on else next((role for role in fitted if role not in _TRAINING), None),
        people=[test.catalog.thinker_key(number) for number in test.distinct("thinker")],
        concerned=[test.catalog.thinker_key(number) for number in _concerned(test, level, list(with_test.values()))],
        days=_days(test, list(fitted.values()), with_test) if level == "thinkers" else {},
        notes=list(dict.fromkeys(notes)),
    )
