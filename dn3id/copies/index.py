"""Finding the recordings that have more keys in common than chance explains, by sorting all their marks once."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from dn3id.copies import layout
from dn3id.copies.sorting import sorted_keys, sorted_slices

# The chance that two keys of unrelated recordings are equal. benchmarks/copies.py measures it; this leaves a margin.
_COLLISION = 2.0**-30
_FALSE_ALARM = 1e-13  # The chance that is allowed for a pair. 20,000 recordings make 2e8 pairs.
_FEWEST_KEYS = 3
_SAME_MOMENT_TICKS = layout.TICKS_A_SECOND // 4
_SAME_MOMENT_WEIGHT = 1 / 3  # Neighbouring channels are alike, so more keys of one moment are weaker evidence.
_MOST_PARTNERS = 64


def _evidence(ticks: np.ndarray) -> float:
    """How many independent agreements the keys at these times amount to."""
    moments = len(np.unique(ticks // _SAME_MOMENT_TICKS))
    return moments + _SAME_MOMENT_WEIGHT * (len(ticks) - moments)


def _is_beyond_chance(count: float, expected: float) -> bool:
    """By the Poisson probability of `count`, which far in the tail is nearly that of `count` or more."""
    return count > 2 * expected and count * math.log(expected) - math.lgamma(count + 1) < math.log(_FALSE_ALARM)


def _are_copies(one: np.ndarray, other: np.ndarray) -> bool:
    """The decision about two recordings that the index has found to share some keys."""
    _, here, there = np.intersect1d(layout.keys_of(one), layout.keys_of(other), return_indices=True)
    sharing, marked = (
        [np.count_nonzero(np.bincount(layout.channels_of(marks))) for marks in sides]
        for sides in ((one[here], other[there]), (one, other))
    )
    if min(sharing) == 1 and min(marked) > 3:
        return False  # One channel alone is a stimulus or a test signal that was taken for EEG.
    ticks = layout.ticks_of(one[here])
    expected = len(one) * len(other) * _COLLISION
    if _is_beyond_chance(_evidence(ticks), expected):
        return True
    # Fewer keys will do if they all lie the same time later in the other recording, as they do in a crop.
    shifts = layout.ticks_of(other[there]) - ticks
    ordered = np.sort(shifts)
    commonest = ordered[np.argmax(np.searchsorted(ordered, ordered + 2, side="right") - np.arange(len(ordered)))]
    count = _evidence(ticks[(shifts >= commonest) & (shifts <= commonest + 2)])
    possible = max(1.0, max(np.ptp(layout.ticks_of(marks)) for marks in (one, other)) / 8)
    return count >= _FEWEST_KEYS and _is_beyond_chance(count, expected / possible ** (1 - 1 / count))


class Index:
    """The marks of many recordings, each as `marks_of` gave them. A recording is known by its place in the list."""

    def __init__(self, marks: Sequence[np.ndarray]) -> None:
        self._marks = [np.asarray(of_recording, dtype=np.int64) for of_recording in marks]

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        return sorted_keys(self._marks)

    def matching(self, marks: np.ndarray) -> list[int]:
        """The recordings that share signal with the one that has these marks, in order."""
        marks = np.asarray(marks, dtype=np.int64)
        keys, owners = self._table
        firsts, stops = (np.searchsorted(keys, layout.keys_of(marks), side=side) for side in ("left", "right"))
        counts = stops - firsts
        hits = owners[np.repeat(stops - np.cumsum(counts), counts) + np.arange(counts.sum())]
        candidates = np.flatnonzero(np.bincount(hits) >= _FEWEST_KEYS).tolist()
        return [number for number in candidates if _are_copies(self._marks[number], marks)]

    def pairs(self) -> list[tuple[int, int]]:
        return copies_among(len(self._marks), self._marks.__getitem__)


def copies_among(
    count: int, marks_of: Callable[[int], np.ndarray], scratch: Path | None = None
) -> list[tuple[int, int]]:
    """The pairs among `count` recordings that share signal, in order, each with its lower number first.

    `marks_of` reads one recording's marks, so that they are never all in memory. `scratch` is a folder for a temporary
    file. Where more than 64 recordings are copies of one another, enough of the pairs are given to connect them all.
    """
    found, counts = [np.empty(0, dtype=np.int64)], [np.empty(0, dtype=np.int64)]
    for keys, owners in sorted_slices(map(marks_of, range(count)), scratch):
        same = np.flatnonzero(keys[1:] == keys[:-1])
        for distance in range(1, _MOST_PARTNERS):
            same = same[same + distance < len(keys)]
            same = same[keys[same + distance] == keys[same]]
            if not len(same):
                break
            codes, shared = np.unique(
                owners[same].astype(np.int64) * count + owners[same + distance], return_counts=True
            )
            found.append(codes)
            counts.append(shared)
    codes, places = np.unique(np.concatenate(found), return_inverse=True)
    candidates = codes[np.bincount(places, np.concatenate(counts)) >= _FEWEST_KEYS].tolist()
    pairs = (divmod(code, count) for code in candidates)
    return [(one, other) for one, other in pairs if _are_copies(marks_of(one), marks_of(other))]
