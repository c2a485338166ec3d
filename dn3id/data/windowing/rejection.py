"""Rejection of windows by a statistic of their EEG channels."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from dn3id.config.dataset import RejectSettings
from dn3id.data.preparing import cache
from dn3id.data.table.runs import Run
from dn3id.readers.recording import runs_of
from dn3id.version import __version__


def _measure(entry: cache.Entry, runs: Sequence[Run], statistic: str) -> np.ndarray:
    header = entry.header
    eeg = [index for index, kind in enumerate(header["kinds"]) if kind == "eeg"]
    good = [index for index in eeg if header["labels"][index] not in header["bad"]]  # MNE ignores bad channels too.
    data = entry.values()[good or eeg or slice(None)]
    values = []
    for run in runs:
        for offset in range(run.offset, run.offset + run.windows * run.hop, run.hop):
            window = data[:, offset : offset + run.length]
            if statistic == "peak_to_peak":
                values.append(np.ptp(window, axis=1).max())
            else:  # The deviation that the window has once it is scaled as a whole to [-1, 1].
                span = np.ptp(window)
                values.append(2 * window.std(dtype=float) / span if span else 0.0)
    return np.array([values], dtype=np.float32)


def _statistics(entry: cache.Entry, runs: Sequence[Run], statistic: str) -> np.ndarray:
    """Cached too, so that opening a prepared dataset reads no signal."""
    if entry.path is None:
        return _measure(entry, runs, statistic)[0]
    where = [(run.offset, run.windows, run.hop, run.length) for run in runs]
    path = cache.entry_path(Path(entry.path).parents[1], Path(entry.path).name, statistic, where)
    header = {key: entry.header[key] for key in ("source", "stamp") if key in entry.header} | {"version": __version__}
    return (cache.read(path) or cache.write(path, header, _measure(entry, runs, statistic))).values()[0]


def reject(entry: cache.Entry, runs: Sequence[Run], settings: RejectSettings) -> tuple[list[Run], list[Run]]:
    """The runs that are kept, and those that are not."""
    values = _statistics(entry, runs, settings.statistic)
    good = (values >= (-np.inf if settings.min is None else settings.min)) & (
        values <= (np.inf if settings.max is None else settings.max)
    )
    kept: list[Run] = []
    rejected: list[Run] = []
    for run, is_good in zip(runs, np.split(good, np.cumsum([run.windows for run in runs])[:-1]), strict=False):
        for first, stop in zip(*runs_of(is_good), strict=True):
            (kept if is_good[first] else rejected).append(run.part(int(first), int(stop)))
    return kept, rejected
