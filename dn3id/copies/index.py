"""Finding the recordings that have more keys in common than chance explains, by sorting all their marks once."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from dn3id.copies import layout

# The chance that two keys of unrelated recordings are equal. benchmarks/copies.py measures it; this leaves a margin.
_COLLISION = 2.0**-30
_FALSE_ALARM = 1e-13  # The chance that is allowed for a pair. 20,000 recordings make 2e8 pairs.
_FEWEST_KEYS = 3
_SAME_MOMENT_TICKS = layout.TICKS_A_SECOND // 4
_SAME_MOMENT_WEIGHT = 1 / 3  # Neighbouring channels are alike, so more keys of one moment are weaker evidence.
_MOST_PARTNERS = 64
_MARKS_AT_ONCE = 1 << 22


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
        self._marks = [np.asarray(own, dtype=np.int64) for own in marks]

    def _sorted(self, marks: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """All the keys in order, and the recording of each."""
        spare = layout.TIME_BITS + layout.CHANNEL_BITS
        entries = layout.keys_of(np.concatenate([np.empty(0, dtype=np.int64), *marks])) << spare
        entries |= np.repeat(np.arange(len(marks)), [len(own) for own in marks])
        entries.sort()
        return entries >> spare, (entries & ((1 << spare) - 1)).astype(np.int32)

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        return self._sorted(self._marks)

    def matching(self, marks: np.ndarray) -> list[int]:
        """The recordings that share signal with the one that has these marks, in order."""
        marks = np.asarray(marks, dtype=np.int64)
        keys, owners = self._table
        firsts, stops = (np.searchsorted(keys, layout.keys_of(marks), side=side) for side in ("left", "right"))
        counts = stops - firsts
        hits = owners[np.repeat(stops - np.cumsum(counts), counts) + np.arange(counts.sum())]
        candidates = np.flatnonzero(np.bincount(hits) >= _FEWEST_KEYS).tolist()
        return [number for number in candidates if _are_copies(self._marks[number], marks)]

    def _slices(self) -> Iterator[list[np.ndarray]]:
        """The marks in one range of keys at a time, so that a large corpus is sorted in little memory."""
        count = sum(map(len, self._marks)) // _MARKS_AT_ONCE + 1
        step = (1 << layout.KEY_BITS) // count + 1
        edges = [np.searchsorted(layout.keys_of(own), step * np.arange(count + 1)) for own in self._marks]
        for n in range(count):
            yield [own[edge[n] : edge[n + 1]] for own, edge in zip(self._marks, edges, strict=True)]

    def pairs(self) -> list[tuple[int, int]]:
        """The pairs of recordings that share signal, in order, each with its lower number first.

        Where more than 64 recordings are copies of one another, enough of the pairs are given to connect them all.
        """
        found, counts = [np.empty(0, dtype=np.int64)], [np.empty(0, dtype=np.int64)]
        for marks in self._slices():
            keys, owners = self._sorted(marks)
            same = np.flatnonzero(keys[1:] == keys[:-1])
            for distance in range(1, _MOST_PARTNERS):
                same = same[same + distance < len(keys)]
                if not len(same := same[keys[same + distance] == keys[same]]):
                    break
                codes = owners[same].astype(np.int64) * len(marks) + owners[same + distance]
                for known, new in zip((found, counts), np.unique(codes, return_counts=True), strict=True):
                    known.append(new)
        codes, places = np.unique(np.concatenate(found), return_inverse=True)
        candidates = codes[np.bincount(places, np.concatenate(counts)) >= _FEWEST_KEYS].tolist()
        pairs = (divmod(code, len(self._marks)) for code in candidates)
        return [(one, other) for one, other in pairs if _are_copies(self._marks[one], self._marks[other])]
