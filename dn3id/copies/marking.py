"""The marks of a recording: the keys of short pieces of its channels, each around a landmark."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dn3id.channels.labels import identity, kinds_of
from dn3id.copies import layout
from dn3id.copies.keys import Grid, distinctive, keys_for, patterns_of
from dn3id.copies.landmarks import Band, Peaks, amplitudes_of, merits_of, peaks_of
from dn3id.readers.recording import Recording

# For each band in which landmarks are sought, the kinds of key made there, and their shares of the marks.
_PLAN = {
    Band(17.5, 2.6): {Grid(11.0, 8.5): 0.4, Grid(11.5, 4.0): 0.25, Grid(15.5, 1.8): 0.15},
    Band(6.5, 1.4): {Grid(4.0, 1.8): 0.15},
    Band(10.3, 0.7): {Grid(9.2, 0.75): 0.05},
}
# Marks grow with the root of channels times seconds, so a part of a recording is marked more densely than the whole.
_MARKS_A_ROOT = 20
_MOST_MARKS = 4096
_MOST_DIFFERENCES = 8
_ENOUGH_HERTZ = 240
_VALUES_AT_ONCE = 1 << 17


def _channels(recording: Recording) -> list[int]:
    """The EEG channels in the order of their names. Where there is none, whatever else is not a trigger."""
    kinds = list(enumerate(kinds_of(recording.labels, recording.kinds)))
    chosen = [index for index, kind in kinds if kind == "eeg"] or [index for index, kind in kinds if kind != "stim"]
    return sorted(chosen, key=lambda index: identity(recording.labels[index]))


class Unmarked(NamedTuple):
    """All that marks are computed from. It shares no memory with the recording, which may change meanwhile."""

    data: np.ndarray  # The channels as float32 without their offsets.
    sfreq: float  # It is lowered if it is needlessly high.
    seconds: float


def unmarked(recording: Recording) -> Unmarked:
    """Give it the recording as it was read."""
    channels, factor = _channels(recording), max(1, int(recording.sfreq // _ENOUGH_HERTZ))
    samples = recording.data.shape[1] // factor
    data = np.empty((len(channels), samples), dtype=np.float32)
    offsets = np.nan_to_num(recording.data[:, recording.data.shape[1] // 2].astype(float), posinf=0, neginf=0)
    with np.errstate(all="ignore"):
        for row, channel in zip(data, channels, strict=True):
            values = recording.data[channel, : samples * factor]
            if factor == 2:  # The same sums, several times as fast.
                sums = np.add(values[::2], values[1::2], dtype=float)
            else:
                sums = values.reshape(-1, factor) @ np.ones(factor) if factor > 1 else values
            np.subtract(sums, factor * offsets[channel], out=row)
    return Unmarked(data, recording.sfreq / factor, recording.data.shape[1] / recording.sfreq)


def _marks_at(
    peaks: Peaks, data: np.ndarray, pairs: np.ndarray, owners: np.ndarray, grid: Grid, sfreq: float
) -> np.ndarray:
    half = int(grid.reach * sfreq)
    middles = np.round(peaks.seconds * sfreq)
    inside = (middles >= half) & (middles < data.shape[1] - half)
    if not inside.any():
        return np.empty(0, dtype=np.int64)
    rows, seconds, middles = peaks.rows[inside], peaks.seconds[inside], middles[inside].astype(int)
    windows, channels = sliding_window_view(data, 2 * half + 1, axis=1), np.r_[np.arange(len(data)), pairs][rows]
    described, step = [], _VALUES_AT_ONCE // (2 * half + 1)
    for some in (slice(first, first + step) for first in range(0, len(rows), step)):
        starts, paired = middles[some] - half, rows[some] >= len(data)
        pieces = windows[channels[some], starts]
        pieces[paired] -= windows[channels[some][paired] + 1, starts[paired]]
        described.append(patterns_of(pieces, seconds[some] - middles[some] / sfreq, grid, sfreq))
    patterns, usable = map(np.concatenate, zip(*described, strict=True))
    usable &= distinctive(patterns, seconds, grid)
    return layout.packed(keys_for(patterns, grid), seconds, owners[rows])[usable]


def _owners(amplitudes: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """The number under which each row's marks are kept. A difference that is nearly all one channel is that channel."""
    owners, loudness = np.arange(len(amplitudes)), amplitudes.sum(axis=1)
    differences = owners[len(owners) - len(pairs) :]
    for loud, quiet in ((pairs, pairs + 1), (pairs + 1, pairs)):
        np.copyto(differences, loud, where=loudness[loud] > 3 * loudness[quiet])
    return owners


def marks_from(signal: Unmarked) -> np.ndarray:
    """A few hundred 64-bit integers, many of which the recording's copies have too. Only an `Index` can compare them.

    A recording that is flat, periodic or shorter than a second has no marks.
    """
    data, sfreq, seconds = signal
    marks = [np.empty(0, dtype=np.int64)]
    if not len(data):
        return marks[0]
    # No change of reference alters the difference between two channels, so some of those are marked too.
    pairs = np.unique(np.linspace(0, len(data) - 2, min(_MOST_DIFFERENCES, len(data) - 1)).astype(int))
    count = min(_MOST_MARKS, _MARKS_A_ROOT * ((len(data) + len(pairs)) * seconds) ** 0.5)
    with np.errstate(all="ignore"):  # A piece that is flat or holds NaN fails the tests for a usable key.
        for band, shares in _PLAN.items():
            grids = [grid for grid in shares if 2 * grid.reach < seconds and 2 * grid.highest + grid.spacing < sfreq]
            if not grids:
                continue
            amplitudes = amplitudes_of(data, pairs, band, sfreq)
            merits, owners = merits_of(amplitudes), _owners(amplitudes.values, pairs)
            for grid in grids:
                wanted = round(shares[grid] * count * (1 - 2 * grid.reach / seconds))
                peaks = peaks_of(amplitudes, merits, (grid.reach, seconds - grid.reach), wanted)
                marks.append(_marks_at(peaks, data, pairs, owners, grid, sfreq))
    ordered = np.sort(np.concatenate(marks))
    return ordered[np.diff(layout.keys_of(ordered), prepend=-1) > 0]  # One mark for each key.


def marks_of(recording: Recording) -> np.ndarray:
    return marks_from(unmarked(recording))
