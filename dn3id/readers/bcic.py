"""BCI Competition IV 2a: the GDF files with their label files, and the MAT files of BNCI 001-2014."""

from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from dn3id.errors import Dn3idError, warn
from dn3id.readers.arrays import read_variables
from dn3id.readers.base import Reader
from dn3id.readers.mne_files import MneReader
from dn3id.readers.recording import Event, Recording, Segment, runs_of

_ELECTRODES = "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz"
CHANNELS = (*_ELECTRODES.split(), "EOG-left", "EOG-central", "EOG-right")
# Events keep the competition's codes, and the recipe names them.
_FIRST_CUE, _UNKNOWN_CUE, _REJECTED = 769, "783", "1023"
_CUE_DELAY, _TRIAL = 2.0, 6.0
_SHORTEST_BREAK = 50  # Runs are separated by 100 missing samples.


def _cues(classes: np.ndarray) -> list[str]:
    if not set(classes.tolist()) <= {1, 2, 3, 4}:
        raise Dn3idError(f"its labels must be 1 to 4, and are {sorted(set(classes.tolist()))[:8]}.")
    return [str(_FIRST_CUE - 1 + int(value)) for value in classes]


class BcicReader(Reader):
    extensions: ClassVar[tuple[str, ...]] = (".gdf", ".mat")

    def read(self, path: Path) -> Recording:
        return _read_mat(path) if path.suffix.lower() == ".mat" else self._read_gdf(path)

    def companions(self, path: Path) -> list[Path]:
        if path.suffix.lower() == ".mat":
            return []
        name = f"{path.stem}.mat"
        found = [*path.parent.glob(name), *path.parent.glob(f"*/{name}"), *path.parent.parent.glob(f"*label*/{name}")]
        # BNCI's recordings have the same names as the label files, and are thousands of times larger.
        return sorted(dict.fromkeys(found), key=lambda item: item.stat().st_size)[:1]

    def _read_gdf(self, path: Path) -> Recording:
        recording = MneReader().read(path)
        if len(recording.labels) != len(CHANNELS):
            raise Dn3idError(f"it has {len(recording.labels)} channels, where this dataset has {len(CHANNELS)}.")
        events = list(recording.events)
        unknown = [index for index, event in enumerate(events) if event.text == _UNKNOWN_CUE]
        for index, text in zip(unknown, self._true_cues(path, len(unknown)) if unknown else (), strict=True):
            events[index] = events[index]._replace(text=text)
        events += [Event(event.onset, _TRIAL, "BAD_trial") for event in events if event.text == _REJECTED]
        return _without_breaks(replace(recording, labels=CHANNELS, events=tuple(events)))

    def _true_cues(self, path: Path, count: int) -> list[str]:
        for file in self.companions(path):
            if (classes := read_variables(file).get("classlabel")) is not None:
                if np.size(classes) != count:
                    raise Dn3idError(f"it has {count} cues, but {file} has {np.size(classes)} labels.")
                return _cues(np.ravel(classes))
        raise Dn3idError(
            f"its labels are in the competition's {path.stem}.mat (variable classlabel), which was not found. "
            "Put it beside the GDF file or in a folder true_labels, or set exclude_sessions: ['E']."
        )


def _without_breaks(recording: Recording) -> Recording:
    """GDF stores a missing sample as the lowest digital value, on every channel at once."""
    missing = (recording.data <= np.nanmin(recording.data, axis=1, keepdims=True)).all(axis=0)
    good = np.ones(len(missing), dtype=bool)
    for start, stop in zip(*runs_of(missing), strict=True):
        good[start:stop] = not (missing[start] and stop - start >= _SHORTEST_BREAK)
    if not good.all():
        warn(f"missing samples between runs, which no window spans: {np.count_nonzero(~good)}")
    return recording.keeping(good)


def _read_mat(path: Path) -> Recording:
    from scipy.io import loadmat

    content = loadmat(path, squeeze_me=True, struct_as_record=False)
    if "data" not in content:
        raise Dn3idError("it has no variable 'data'. A label file is read with the GDF file of the same name.")
    runs = np.atleast_1d(content["data"])
    sfreq = float(runs[0].fs)
    segments, events, first = [], [], 0
    for run in runs:
        segments.append(Segment(first, len(run.X), first / sfreq))
        starts, classes = np.atleast_1d(run.trial).astype(float), np.atleast_1d(run.y)
        if len(starts) != len(classes):
            raise Dn3idError(f"a run has {len(starts)} trials but {len(classes)} labels.")
        onsets = (first + starts - 1) / sfreq
        events += [
            Event(t + _CUE_DELAY, _TRIAL - _CUE_DELAY, cue)
            for t, cue in zip(onsets.tolist(), _cues(classes), strict=True)
        ]
        events += [Event(float(onsets[i]), _TRIAL, "BAD_trial") for i in np.flatnonzero(getattr(run, "artifacts", []))]
        first += len(run.X)
    data = np.concatenate([run.X.T for run in runs], axis=1) * 1e-6
    return Recording(
        data, sfreq, CHANNELS, events=tuple(events), segments=tuple(segments), gains=(1e-6,) * len(CHANNELS)
    )
