"""Taking out what is not signal, and saying what looks wrong."""

import numpy as np

from dn3id.errors import Dn3idError, listing, warn
from dn3id.readers.recording import Recording, runs_of

SHORTEST_PADDING_SECONDS = 0.05
SHORTEST_PADDING_SAMPLES = 8
# The deviation of a channel, in volts, from amplifier noise to heavy drift.
PLAUSIBLE_VOLTS = (1e-8, 2e-2)
_FLAT_VOLTS = 1e-13  # A filter leaves a constant with no more than this rounding error.


def _eeg(recording: Recording) -> Recording:
    return recording.take(recording.indices("eeg") or range(len(recording.labels)))


def flat_channels(recording: Recording) -> list[str]:
    return [
        label
        for label, row in zip(recording.labels, recording.data, strict=True)
        if abs(row[0] - row[len(row) // 2]) <= _FLAT_VOLTS and np.ptp(row) <= _FLAT_VOLTS
    ]


def without_missing(recording: Recording) -> Recording:
    """Samples that are NaN or infinite become gaps, so that no filter spreads them and no window holds one."""
    if np.isfinite(recording.data.sum()):
        return recording
    finite = np.isfinite(recording.data)
    empty = ~finite.any(axis=1)
    if empty.all():
        raise Dn3idError("every value is NaN.")
    if empty.any():
        warn(f"channels of nothing but NaN were left out: {listing(np.array(recording.labels)[empty])}")
    good = finite[~empty].all(axis=0)
    holed = listing(np.array(recording.labels)[~empty & ~finite.all(axis=1)])
    if not good.any():
        raise Dn3idError(f"every sample has a NaN, in {holed}. Put such channels in exclude_channels.")
    if not good.all():
        warn(f"samples with NaN were left out, and no window spans them: {np.count_nonzero(~good)} in {holed}")
    return recording.take(np.flatnonzero(~empty).tolist()).keeping(good)


def without_padding(recording: Recording) -> Recording:
    """Trim the stretches at either end in which no EEG channel changes."""
    data = _eeg(recording).data
    changes = np.r_[False, (data[:, 1:] != data[:, :-1]).any(axis=0)]
    starts, stops = runs_of(np.cumsum(changes))
    flat = stops - starts >= max(SHORTEST_PADDING_SAMPLES, SHORTEST_PADDING_SECONDS * recording.sfreq)
    if flat.all() or not flat.any():
        return recording
    first, last = np.flatnonzero(~flat)[[0, -1]]
    if inner := int((stops - starts)[first:last][flat[first:last]].sum()):
        warn(
            "every channel is flat within the recording (`reject` or `exclude` can drop it): "
            f"{inner / recording.sfreq:.2f} s"
        )
    good = np.zeros(len(changes), dtype=bool)
    good[starts[first] : stops[last]] = True
    if good.all():
        return recording
    warn(f"flat padding was trimmed: {np.count_nonzero(~good) / recording.sfreq:.2f} s")
    return recording.keeping(good)


def remark_on_amplitude(recording: Recording) -> None:
    """A wrong unit shows in every channel. Flat ones, and those marked bad, say nothing about it."""
    eeg = _eeg(recording)
    if flat := flat_channels(eeg):
        warn(f"flat channels: {listing(flat)}")
    live = [index for index, label in enumerate(eeg.labels) if label not in (*flat, *eeg.bad)]
    if not live:
        return
    deviations = eeg.data[:, :: max(1, eeg.data.shape[1] // 1000)][live].std(axis=1)
    usual = float(np.median(deviations))
    if deviations.max() <= PLAUSIBLE_VOLTS[0] or usual >= PLAUSIBLE_VOLTS[1]:
        warn(f"implausible amplitude for EEG (if the unit is wrong, set `units`): deviation {usual:.2g} V")
