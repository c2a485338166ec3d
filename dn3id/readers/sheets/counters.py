"""Columns that count samples or packets, and the losses that they show."""

from typing import NamedTuple

import numpy as np

from dn3id.readers.recording import runs_of

_LARGEST_PACKET = 32  # Samples. A number that lasts longer is that of a trial or a block.
_USUAL_TURNS = (25, 100, 101, 129, 200, 201, 250, 255, *(2**bits for bits in range(3, 33)))


class Count(NamedTuple):
    ticks: np.ndarray  # Sample periods from each row to the next: 1, more after a loss, 0 where that is unknown.
    turn: float  # The samples after which the counter starts again. 0 if it never does.


def count_of(values: np.ndarray) -> Count | None:
    """None unless the values count: in ones or twos, by sample or by packet, and perhaps round and round."""
    if len(values) < 8 or not (np.abs(values) < 2**52).all() or (values % 1).any():
        return None
    starts, stops = runs_of(values)
    numbers, packet = values[starts], int(np.median(stops - starts))
    steps = np.diff(numbers)
    if len(steps) < 7 or packet > _LARGEST_PACKET:
        return None
    step = float(np.median(steps))
    if step not in (1, 2) or np.mean(steps == step) < 0.75:
        return None
    low, high = numbers.min(), numbers.max()
    turn, falls = high - low + step, steps < 0
    wraps = falls.any() and (turn in _USUAL_TURNS or np.sum(steps == low - high) > 1)
    periods = np.where(falls, (steps % turn) * wraps, steps) / step
    # Some counters skip or go back at the same place in every turn.
    odd = np.flatnonzero(steps != step)
    places, which, times = np.unique(np.c_[numbers[odd], steps[odd]], axis=0, return_inverse=True, return_counts=True)
    ordered = np.sort(numbers[:-1])
    passes = np.searchsorted(ordered, places[:, 0], side="right") - np.searchsorted(ordered, places[:, 0])
    periods[odd[((times > 1) & (times > 0.75 * passes))[which.ravel()]]] = 1
    ticks = np.full(len(values) - 1, float(packet > 1))  # A repeated number is a repeated sample, or one packet.
    ticks[starts[1:] - 1] = np.where(periods >= 1, (periods - 1) * packet + 1, 0)
    return Count(ticks, float(wraps * turn / step * packet))
