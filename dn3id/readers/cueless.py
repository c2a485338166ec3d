"""The cueless Persian imagined-speech set: its FIF files, and the amplifier's TDMS files with their CSV."""

from pathlib import Path
from typing import ClassVar

import numpy as np

from dn3id.channels.labels import parse
from dn3id.errors import Dn3idError, require, warn
from dn3id.readers.annotations.timing import posix_time
from dn3id.readers.base import Reader
from dn3id.readers.mne_files import MneReader
from dn3id.readers.recording import Event, Recording

_SFREQ = 250.0
_TRIAL_SAMPLES = (495, 505)
_KEY_COLUMN = "word_keyboard_response.keys"
_WORDS = {"left": "left", "right": "right", "up": "forward", "down": "backward", "0": "stop", "return": None}
# This session ran on by mistake. The authors keep its first 50 words, and 5 s from the start of the last.
_OVERRUN, _KEPT_WORDS, _KEPT_SECONDS = "sub-10_ses-04", 50, 5.0


def trial_starts(trigger: np.ndarray) -> list[int]:
    """A trial is a pair of rises two seconds apart. Stray rises, within a pair too, are passed over."""
    rises = np.flatnonzero(np.diff(trigger) > 1) + 1
    starts, free_from = [], 0
    for rise in rises.tolist():
        ends = rises[(rises >= rise + _TRIAL_SAMPLES[0]) & (rises <= rise + _TRIAL_SAMPLES[1])]
        if rise >= free_from and len(ends):
            starts.append(rise)
            free_from = int(ends[0]) + 1
    return starts


def _words(path: Path) -> list[str | None]:
    from dn3id.readers.delimited import read_table

    table = read_table(path, numeric=False)
    if _KEY_COLUMN not in table.cells:
        raise Dn3idError(f"{path} has no column '{_KEY_COLUMN}'.")
    keys = [text.strip("[]'\" ").lower().removeprefix("num_") for text in table.texts(_KEY_COLUMN) if text]
    if unknown := sorted(set(keys) - set(_WORDS)):
        raise Dn3idError(f"{path} has the key '{unknown[0]}'; expected one of {', '.join(_WORDS)}.")
    return [_WORDS[key] for key in keys]


class CuelessReader(Reader):
    extensions: ClassVar[tuple[str, ...]] = (".fif", ".tdms")

    def companions(self, path: Path) -> list[Path]:
        if path.suffix.lower() != ".tdms":
            return MneReader().companions(path)
        name = f"{path.stem.removesuffix('_eeg')}_commands.csv"
        places = [path.parent / name, *(folder / "behavioral" / name for folder in path.parents[:4])]
        beside = list(path.parent.parent.glob("behavioral/*.csv"))
        return [place for place in places if place.is_file()][:1] or (beside if len(beside) == 1 else [])

    def read(self, path: Path) -> Recording:
        if path.suffix.lower() != ".tdms":
            return MneReader().read(path)
        if not (commands := self.companions(path)):
            raise Dn3idError(f"its words are in behavioral/{path.stem}_commands.csv, which was not found.")
        group = require("nptdms", "tdms").TdmsFile.read(path)["EEG_Raw"]
        starts, words = trial_starts(group["TRIG"][:].astype(float)), _words(commands[0])
        if len(starts) != len(words):
            raise Dn3idError(f"its triggers mark {len(starts)} trials, but {commands[0].name} has {len(words)} words.")
        if None in words:
            warn(f"trials that the participant withdrew were left out: {words.count(None)}")
        names = tuple(channel.name for channel in group.channels() if parse(channel.name).electrode)
        events = tuple(Event(start / _SFREQ, 2.0, word) for start, word in zip(starts, words, strict=True) if word)
        data = np.stack([group[name][:] for name in names]).astype(float)
        if path.name.startswith(_OVERRUN) and len(events) > _KEPT_WORDS:
            warn(f"trials after the {_KEPT_WORDS}th were left out, as the authors do: {len(events) - _KEPT_WORDS}")
            events = events[:_KEPT_WORDS]
            data = data[:, : round((events[-1].onset + _KEPT_SECONDS) * _SFREQ) + 1]
        started = posix_time(str(group["TRIG"].properties.get("wf_start_time", "")))
        # LabVIEW's clock starts in 1904, which stands for no date.
        return Recording(data, _SFREQ, names, events=events, started=started if started and started > 0 else None)
