"""BIDS: MNE reads the recording, events come from events.tsv, and types and bad channels from channels.tsv."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np

from dn3id.channels.kinds import Evidence
from dn3id.config.dataset import VOLTS, unit_name
from dn3id.config.types import Id
from dn3id.errors import Dn3idError, listing, warn
from dn3id.readers.annotations.timing import posix_time
from dn3id.readers.bids_events import read_events, with_trial_names
from dn3id.readers.brainvision import with_segments_as_trials
from dn3id.readers.from_mne import with_events
from dn3id.readers.mne_files import MneReader
from dn3id.readers.position_files import read_positions
from dn3id.readers.recording import Recording
from dn3id.readers.sidecar import is_given, read_bids_columns
from dn3id.text import decode

_KINDS = {"EEG": "eeg", "TRIG": "stim", "ECG": "ecg", "EMG": "emg", "RESP": "resp"}
_KINDS |= dict.fromkeys(("EOG", "HEOG", "VEOG"), "eog")
_NOSE_ON_X = ("CTF", "EEGLAB", "EEGLAB-HJ", "4DBTI", "KITYOKOGAWA")  # In these systems, y points to the left.
_MADE_BY_MNE = "STI 014"  # Old versions of MNE added this channel to the files that they saved.


def is_bids_root(folder: Path) -> bool:
    return (folder / "dataset_description.json").is_file() and any(folder.glob("sub-*"))


def entities(path: Path) -> dict[str, str]:
    return dict(re.findall(r"(?:^|_)([a-z]+)-([A-Za-z0-9+]+)", path.name))


def _json(path: Path) -> dict[str, object]:
    try:
        return dict(json.loads(decode(path.read_bytes(), path.name)))
    except (ValueError, TypeError, RecursionError) as error:
        raise Dn3idError(f"{path.name} is not a JSON object ({error}). Correct it.") from error


def _sidecars(path: Path, ending: str, ignoring: str = "") -> list[Path]:
    """Those that apply to a recording, the most specific first. They may lie in any folder up to the root."""
    of_recording, found = entities(path).items(), []
    for folder in path.parents[:4]:
        here = [item for item in sorted(folder.glob(f"*{ending}")) if item.name.rpartition("_")[2] == ending]
        here = [item for item in here if not item.name.startswith(".")]
        here = [
            item for item in here if all(pair in of_recording or pair[0] == ignoring for pair in entities(item).items())
        ]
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
        about |= _json(sidecar)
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


def _with_units(recording: Recording, units: dict[str, str], types: dict[str, str]) -> Recording:
    """What channels.tsv adds to the file's own word on each channel. Its unit counts where the file has none."""
    # A table that calls every channel EEG only repeats the format's default.
    has_types = bool({kind.upper() for kind in types.values() if is_given(kind)} - {"EEG", "TRIG"})
    evidence, gains, disputed = {}, {}, []
    for label, kind in zip(recording.labels, recording.kinds, strict=True):
        of_file, unit = recording.evidence.get(label, Evidence()), unit_name(units.get(label, ""))
        if of_file.lacks_unit and unit in VOLTS and kind != "stim":
            gains[label] = VOLTS[unit]
        elif kind == "eeg" and of_file.unit in VOLTS and unit in VOLTS and unit != of_file.unit:
            disputed.append(f"{label} is in {of_file.unit} or {unit}")
        is_typed = has_types and types.get(label, "").upper() == "EEG"
        evidence[label] = of_file._replace(unit=of_file.unit or unit, is_typed=is_typed)
    if disputed:
        warn(f"the file's unit is used, though channels.tsv gives another (`units` overrules both): {disputed[0]}")
    return replace(recording, evidence=evidence, stated_gains=gains)


def _electrode_files(path: Path) -> list[Path]:
    """A table of the electrodes' positions, and then the file that gives its axes if there is one."""
    for table in _sidecars(path, "electrodes.tsv", ignoring="space"):
        systems = _sidecars(path, "coordsystem.json", ignoring="space")
        space = entities(table).get("space")
        return [table, *[system for system in systems if entities(system).get("space") in (space, None)][:1]]
    return []


def _with_positions(recording: Recording, path: Path) -> Recording:
    if not (files := _electrode_files(path)):
        return recording
    try:
        points = read_positions(files[0])
        system = _json(files[1]).get("EEGCoordinateSystem") if files[1:] else entities(files[0]).get("space")
    except Dn3idError as error:  # Named electrodes need no positions.
        warn(f"the electrodes' positions were not used: {str(error).replace(':', ';')}")
        return recording
    if str(system).upper() in _NOSE_ON_X:
        points = {name: (-y, x, z) for name, (x, y, z) in points.items()}
    return replace(recording, positions=points) if points else recording


class BidsReader(MneReader):
    extensions: ClassVar[tuple[str, ...]] = ("_eeg.edf", "_eeg.bdf", "_eeg.vhdr", "_eeg.set", "_eeg.fif")

    event_column: Id | None = None
    # As in mne-bids, but the same names in another order are never an error.
    on_ch_mismatch: Literal["raise", "reorder", "rename", "warn"] = "raise"

    def read(self, path: Path) -> Recording:
        recording = _split_into_epochs(_with_date(self._read_file(path), path), path)
        if tables := _sidecars(path, "channels.tsv"):
            recording = self._with_channels(recording, tables[0])
        else:
            warn("no channels.tsv was found, so the types of channels are those in the file")
        recording = _with_positions(recording, path)
        if not (tables := _sidecars(path, "events.tsv")):
            return with_segments_as_trials(recording, path)
        events = read_events(tables[0], self.event_column)
        if recording.has_trials:
            return with_trial_names(recording, events)
        return with_segments_as_trials(with_events(recording, events), path)

    def companions(self, path: Path) -> list[Path]:
        endings = ("events.tsv", "channels.tsv", "eeg.json", "scans.tsv")
        return [*super().companions(path), *(item for ending in endings for item in _sidecars(path, ending))]

    def watched(self, path: Path) -> list[Path]:
        return [*super().watched(path), *_electrode_files(path)]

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
        matched = _with_units(
            replace(matched, kinds=kinds), dict(zip(names, columns.get("units", ()), strict=False)), types
        )
        if "status" not in columns:
            return matched
        bad = [name for name, status in zip(names, columns["status"], strict=True) if status.lower() == "bad"]
        return replace(matched, bad=tuple(name for name in bad if name in matched.labels))

    def _matched(self, recording: Recording, names: list[str], table: Path) -> Recording | None:
        """The recording with the names of channels.tsv, or None if the table is to be ignored."""
        labels = recording.labels
        if self.on_ch_mismatch == "rename" and len(set(names)) == len(names) == len(labels):
            return recording.renamed(names)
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
