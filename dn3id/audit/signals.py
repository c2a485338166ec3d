"""Samples of each recording's EEG, taken from where the dataset has windows."""

import numpy as np

from dn3id.data.table.catalog import Catalog
from dn3id.data.table.runs import WindowTable
from dn3id.encoders.enrolment import evenly

_LONGEST_SECONDS = 2.0


class Sampler:
    """Cuts windows of its own, which never overlap, whatever length and stride the config asks for."""

    def __init__(self, catalog: Catalog, table: WindowTable) -> None:
        self.catalog = catalog
        runs = table.runs[np.argsort(table.runs["recording"], kind="stable")]
        firsts = np.searchsorted(runs["recording"], np.arange(1, len(catalog.recordings)))
        self._spans = [_spans(own) for own in np.split(runs, firsts)]
        usual = np.median([spans[:, 1].max() for spans in self._spans])
        self.samples = max(1, int(min(usual, _LONGEST_SECONDS * catalog.sfreq)))

    def channels(self, recording: int) -> dict[str, int]:
        """The name and the stored row of each of its EEG channels."""
        names = self.catalog.recordings[recording].names
        return {name: row for row, name in enumerate(names) if name and self.catalog.kinds[name] == "eeg"}

    def windows(self, recording: int, channels: list[str], most: int) -> np.ndarray:
        """Up to `most` windows (windows, channels, samples), evenly spread, each without its offset."""
        spans, size, rows = self._spans[recording].tolist(), self.samples, self.channels(recording)
        starts = np.unique([at for first, length in spans for at in range(first, first + length - size + 1, size)])
        values = self.catalog.recordings[recording].values()
        x = np.empty((min(most, len(starts)), len(channels), size))
        for window, start in zip(x, starts[evenly(len(starts), most)], strict=True):
            window[:] = values[[rows[name] for name in channels], start : start + size]
        return x - x.mean(axis=2, keepdims=True)


def _spans(runs: np.ndarray) -> np.ndarray:
    """The first column and the length of each unbroken stretch that these runs of windows cover."""
    joined = runs["hop"] <= runs["length"]
    whole, apart = runs[joined], WindowTable(runs[~joined]).expanded()
    lengths = np.r_[(whole["windows"] - 1) * whole["hop"] + whole["length"], apart["length"]]
    return np.c_[np.r_[whole["offset"], apart["offset"]], lengths]
