"""BIDS: MNE reads the recording, events come from events.tsv, and types and bad channels from channels.tsv."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np

from dn3id.config.types import Id
from dn3id.errors import Dn3idError, listing, warn
from dn3id.readers.annotations import posix_time
from dn3id.readers.bids_events import read_events, with_trial_names
from dn3id.readers.from_mne import with_events
from dn3id.readers.mne_files import MneReader
from dn3id.readers.recording import Recording
from dn3id.readers.sidecar import is_given, read_bids_columns
from dn3id.text import decode

_KINDS = {"EEG": "eeg", "TRIG": "stim", "ECG": "ecg", "EMG": "emg", "RESP": "resp"}
_KINDS |= dict.fromkeys(("EOG", "HEOG", "VEOG"), "eog")
_MADE_BY_MNE = "STI 014"  # Old versions of MNE added this channel to the files that they saved.


def is_bids_root(folder: Path) -> bool:
    return (folder / "dataset_description.json").is_file() and any(folder.glob("sub-*"))


def entities(path: Path) -> dict[str, str]:
    return dict(re.findall(r"(?:^|_)([a-z]+)-([A-Za-z0-9+]+)", path.name))


def _sidecars(path: Path, ending: str) -> list[Path]:
    """Those that apply to a recording, the most specific first. They may lie in any folder up to the root."""
    own, found = entities(path).items(), []
    for folder in path.parents[:4]:
        here = [item for item in sorted(folder.glob(f"*{ending}")) if item.name.rpartition("_")[2] == ending]
        here = [item for item in here if entities(item).items() <= own and not item.name.startswith(".")]
        found += sorted(here, key=lambda item: -len(entities(item)))
        if (folder / "dataset_description.json").exists():
            break
    return found


def _with_date(recording: Recording, path: Path) -> Recording:
    """The date in scans.tsv overrules the file's, which is often blanked."""
    for table in _sidecars(path, "scans.tsv"):
        columns = read_bids_columns(table)
        for name, time in zip(columns.get("filename", ()), columns.get("acq_time", ()), strict=False):
            if Path(name).stem == path.stem and (started := posix_time(time)) is not None:
                return replace(recording, started=started)
    return recording


def _split_into_epochs(recording: Recording, path: Path) -> Recording:
    """EDF and BrainVision hold epochs end to end, and only eeg.json says so."""
    about: dict[str, object] = {}
    for sidecar in reversed(_sidecars(path, "eeg.json")):
        try:
            about |= json.loads(decode(sidecar.read_bytes(), sidecar.name))
        except (ValueError, TypeError, RecursionError) as error:
            raise Dn3idError(f"{sidecar.name} is not a JSON object ({error}). Correct it.") from error
    if about.get("RecordingType") != "epoched" or recording.has_trials or len(recording.segments) > 1:
        return recording
    seconds, samples = about.get("EpochLength"), recording.data.shape[1]
    if not isinstance(seconds, int | float) or not 1 <= seconds * recording.sfreq <= samples + 1:
        raise Dn3idError(
            f"eeg.json calls it epoched, with the EpochLength {seconds!r}. Give each epoch's seconds there."
        )
    size = round(seconds * recording.sfreq)
    if samples % size and not samples % (size + 1):  # The length was measured from the first sample to the last.
        size += 1
    return recording.keeping(np.ones(samples, dtype=bool), range(size, samples, size))


class BidsReader(MneReader):
    extensions: ClassVar[tuple[str, ...]] = ("_eeg.edf", "_eeg.bdf", "_eeg.vhdr", "_eeg.set", "_eeg.fif")

    event_column: Id | None = None
    # As in mne-bids, but the same names in another order are never an error.
    on_ch_mismatch: Literal["raise", "reorder", "rename", "warn"] = "raise"

    def read(self, path: Path) -> Recording:
        recording = _split_into_epochs(_with_date(super().read(path), path), path)
        if tables := _sidecars(path, "channels.tsv"):
            recording = self._with_channels(recording, tables[0])
        else:
            warn("no channels.tsv was found, so the types of channels are those in the file")
        if not (tables := _sidecars(path, "events.tsv")):
            return recording
        events = read_events(tables[0], self.event_column)
        return with_trial_names(recording, events) if recording.has_trials else with_events(recording, events)

    def companions(self, path: Path) -> list[Path]:
        endings = ("events.tsv", "channels.tsv", "eeg.json", "scans.tsv")
        return [*super().companions(path), *(item for ending in endings for item in _sidecars(path, ending))]

    def _with_channels(self, recording: Recording, table: Path) -> Recording:
        columns = read_bids_columns(table)
        if not (names := columns.get("name")):
            warn(f"channels.tsv lists no names, and was ignored: {table.name}")
            return recording
        if _MADE_BY_MNE not in names:
            recording = recording.take([i for i, label in enumerate(recording.labels) if label != _MADE_BY_MNE])
        if (matched := self._matched(recording, names, table)) is None:
            return recording
        types = dict(zip(names, columns.get("type", ()), strict=False))
        kinds = tuple(
            _KINDS.get(types[label].upper(), "misc") if is_given(types.get(label, "")) else kind
            for label, kind in zip(matched.labels, matched.kinds, strict=True)
        )
        if "status" not in columns:
            return replace(matched, kinds=kinds)
        bad = [name for name, status in zip(names, columns["status"], strict=True) if status.lower() == "bad"]
        return replace(matched, kinds=kinds, bad=tuple(name for name in bad if name in matched.labels))

    def _matched(self, recording: Recording, names: list[str], table: Path) -> Recording | None:
        """The recording with the names of channels.tsv, or None if the table is to be ignored."""
        labels = recording.labels
        if self.on_ch_mismatch == "rename" and len(set(names)) == len(names) == len(labels):
            new = dict(zip(labels, names, strict=True))
            return replace(recording, labels=tuple(names), bad=tuple(new[label] for label in recording.bad))
        if sorted(names) == sorted(labels):
            if self.on_ch_mismatch == "reorder":
                return recording.take([labels.index(name) for name in names])
            if tuple(names) != labels:
                warn(
                    "channels.tsv lists the channels in another order than the file, and was matched by name (if the "
                    "file's names are wrong, set the reader's on_ch_mismatch to rename)"
                )
            return recording
        difference = (
            f"only the file has {listing(label for label in labels if label not in names)}, "
            f"and only the table has {listing(name for name in names if name not in labels)}"
        )
        if len(names) != len(labels):
            warn(
                f"channels.tsv and the file differ in their number of channels, and were matched by name: {difference}"
            )
            return recording
        if self.on_ch_mismatch == "warn":
            warn(f"channels.tsv names other channels than the file, and was ignored: {difference}")
            return None
        rename = "reader: {name: bids, on_ch_mismatch: rename} to take the table's names in its order"
        cure = rename if len(set(names)) == len(names) else "a name of its own for each row of the table"
        raise Dn3idError(
            f"{table.name} names other channels than the file: {difference}. Give {cure}, or "
            "reader: {name: bids, on_ch_mismatch: warn} to ignore the table."
        )
