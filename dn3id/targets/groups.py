"""The groups that windows fall into, from datasets down to trials, and those in which the target never varies."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from dn3id.data.table.catalog import Catalog
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, collect_warnings
from dn3id.targets.base import Target, numbered, people_of_recordings
from dn3id.targets.traits import tables_of

# From the widest to the narrowest. A montage is the set of electrodes that hold signal, and a setup is a file's own
# rate and filters. Both tell one amplifier from another.
EQUIPMENT = ("dataset", "site", "montage", "setup")
LEVELS = (*EQUIPMENT, "thinker", "session", "recording", "block", "trial")
WORDS = {level: level for level in LEVELS} | {
    "thinker": "person",
    "montage": "set of electrodes",
    "setup": "rate and filter setting",
}
_SITE_COLUMN = re.compile(
    r"(?i)((recording|study|acquisition)[ _.-]?)?"
    r"(site|cent(re|er)|hospital|clinic|lab|laboratory|institution|amplifier|device|headset)([ _.-]?(id|name|code))?"
)
_NEARLY_ALL = 0.9  # So that one mislabelled file does not hide a confound.
_BLOCKED_CHANGES = 0.6  # Of the changes of class that a random order has. Trials in pairs have 0.5.
_BLOCKED_DEVIATIONS = 3.0
_LONE_CHUNKS = 0.2  # Where fewer stretches than this are one chunk long, events were cut into several.


def moments(rows: np.ndarray) -> np.ndarray:
    """For each of the table's rows, one number that sorts by recording and then by time."""
    return (rows["recording"] << 40) + rows["start"]


def _sites(catalog: Catalog, target: Target) -> np.ndarray:
    """Each recording's site, from the columns of the participants' table that are named like one."""
    try:
        with collect_warnings():
            tables = tables_of(catalog)
    except Dn3idError:  # The target does not come from this table, or the error would have been raised for that.
        return np.zeros(len(catalog.recordings), dtype=int)
    columns = [
        [cells for name, cells in table.items() if _SITE_COLUMN.fullmatch(name) and name != target.name]
        for table in tables
    ]
    return numbered(
        [tuple(cells.get(item.source.thinker) for cells in columns[item.part]) for item in catalog.recordings]
    )


def _is_blocked(recordings: np.ndarray, classes: np.ndarray, *, chunked: bool) -> bool:
    """Whether trials, in order of time, change class far less often than chance: Wald and Wolfowitz's runs test."""
    follows = np.diff(recordings) == 0
    changes = follows & (np.diff(classes) != 0)
    if chunked:
        lengths = np.diff(np.flatnonzero(np.r_[True, changes | ~follows, True]))
        if np.mean(lengths == 1) < _LONE_CHUNKS:
            return True
    pairs, counts = np.unique((recordings << 32) + classes, return_counts=True)
    sizes, alike = np.bincount(recordings), np.bincount(pairs >> 32, counts**2)
    expected = np.sum(sizes[sizes > 0] - alike[sizes > 0] / sizes[sizes > 0])
    shortfall = expected - changes.sum()
    return bool(changes.sum() < _BLOCKED_CHANGES * expected and shortfall > _BLOCKED_DEVIATIONS * np.sqrt(expected / 2))


def _trials(data: Windows) -> np.ndarray:
    """The first of the table's runs in each trial, in order of time."""
    runs = data.table.runs[np.argsort(moments(data.table.runs), kind="stable")]
    goes_on = (np.diff(runs["recording"]) == 0) & (np.diff(runs["trial"]) == 0) & (runs["trial"][1:] >= 0)
    return runs[np.r_[True, ~goes_on]]


def _block_starts(data: Windows, target: Target, trials: np.ndarray) -> np.ndarray:
    """The moments at which blocks begin. A block is a stretch of one class, in a dataset whose classes come in such.

    Elsewhere each trial is a block of its own.
    """
    classes, datasets = target.strata(data, trials), data.catalog.ids_of("dataset", trials)
    begins = np.r_[True, (np.diff(trials["recording"]) != 0) | (np.diff(classes) != 0)]
    for number in np.unique(datasets).tolist():
        own = datasets == number
        chunked = data.catalog.parts[number].settings.chunk_duration is not None
        if not _is_blocked(trials["recording"][own], classes[own], chunked=chunked):
            begins[own] = True
    return moments(trials[begins])


@dataclass(frozen=True)
class Groups:
    of_recordings: dict[str, np.ndarray]  # For each level wider than a block, the group of each recording.
    block_starts: np.ndarray
    has_blocks: bool  # Some block is more than one trial.
    trials_in_a_recording: float
    windows_in_a_trial: float
    spans: np.ndarray  # For each recording, the sample at which its first window starts, and its last.

    @classmethod
    def of(cls, data: Windows, target: Target) -> Self:
        catalog, runs, trials = data.catalog, data.table.runs, _trials(data)
        of_recordings = {
            "dataset": numbered(part.place for part in catalog.parts)[catalog.ids["dataset"]],
            "site": _sites(catalog, target),
            "montage": numbered(frozenset(item.names) - {None, *item.flat} for item in catalog.recordings),
            "setup": numbered(item.setup for item in catalog.recordings),
            "thinker": people_of_recordings(catalog),
            "session": catalog.ids["session"],
            "recording": np.arange(len(catalog.recordings)),
        }
        firsts, lasts = np.full(len(catalog.recordings), np.inf), np.zeros(len(catalog.recordings))
        np.minimum.at(firsts, runs["recording"], runs["start"])
        np.maximum.at(lasts, runs["recording"], runs["start"] + (runs["windows"] - 1) * runs["step"])
        starts = _block_starts(data, target, trials)
        in_a_recording = len(trials) / len(data.distinct("recording"))
        has_blocks, in_a_trial = len(starts) < len(trials), len(data) / len(trials)
        return cls(of_recordings, starts, has_blocks, in_a_recording, in_a_trial, np.stack([firsts, lasts]))

    def tells_apart(self, level: str) -> bool:
        """False for a level that has one group, and for blocks that are just the trials."""
        if level in self.of_recordings:
            return bool(np.ptp(self.of_recordings[level]))
        return level == "trial" or self.has_blocks

    def progress(self, rows: np.ndarray) -> np.ndarray:
        """How far through its recording's windows each row lies, from 0 up to 1."""
        first, last = self.spans[:, rows["recording"]]
        return (rows["start"] - first) / (last - first + 1)

    def ids(self, level: str, rows: np.ndarray) -> np.ndarray:
        """The group of each of the table's rows. A window that belongs to no trial is a trial of its own."""
        if level == "block":
            return np.searchsorted(self.block_starts, moments(rows), side="right")
        if level == "trial":
            return np.where(rows["trial"] >= 0, (rows["recording"] << 32) + rows["trial"], -1 - rows["row"])
        return self.of_recordings[level][rows["recording"]]

    def constant_levels(self, data: Windows, target: Target) -> tuple[str, ...]:
        """The levels at which nearly every window of every class lies in a group that has no other class."""
        runs = data.table.runs
        strata, weights = target.strata(data, runs), runs["windows"].astype(float)
        if target.names_people or not np.ptp(strata):
            return ()
        if not target.is_continuous:
            weights /= np.bincount(strata, weights)[strata]
        levels: list[str] = []
        for level in filter(self.tells_apart, reversed(LEVELS)):
            _, first, group = np.unique(self.ids(level, runs), return_index=True, return_inverse=True)
            has_one_class = np.bincount(group, strata != strata[first][group]) == 0
            labelled = next((narrower for narrower in ("thinker", "recording") if narrower in levels), None)
            if level in EQUIPMENT and labelled:
                # Equipment that served one labelled person or recording alone cannot but have one class.
                pairs = np.unique(np.stack([group, self.ids(labelled, runs)]), axis=1)
                has_one_class &= np.bincount(pairs[0]) > 1
            if weights[has_one_class[group]].sum() >= _NEARLY_ALL * weights.sum():
                levels.append(level)
        return tuple(reversed(levels))
