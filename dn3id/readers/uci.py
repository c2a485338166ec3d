"""The text files of the UCI EEG Database (Begleiter's study of alcoholism): one trial each."""

import re
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from dn3id.config.dataset import VOLTS
from dn3id.errors import Dn3idError
from dn3id.readers.base import Reader
from dn3id.readers.recording import Recording, from_trials


class UciReader(Reader):
    extensions: ClassVar[tuple[str, ...]] = (".rd.???", ".rd.???.gz")

    def read(self, path: Path) -> Recording:
        from dn3id.readers.delimited import parse_table, read_text
        from dn3id.readers.sheets.shapes import from_long

        text = read_text(path)[0]
        period = re.search(r"(?m)^# *([0-9]{1,3}(?:\.[0-9]+)?) msecs uV", text)
        condition = re.search(r"(?m)^# *(\S[^,\n]{0,40}), *trial \d", text)
        if not re.search(r"(?m)^ *\d", text):
            raise Dn3idError("it holds no samples, as is so of a few files of this database. Set on_error: skip.")
        if not period or not float(period[1]) or not condition:
            raise Dn3idError("it lacks the lines of a UCI file that give the sample period and the trial's condition.")
        sheet = parse_table(re.sub(r"(?m)^#.*", "", text), separator=" ")
        if sheet.cells.shape[1] != 4 or sheet.cells.iloc[:, 0].nunique() != 1:
            raise Dn3idError("each line must give the one trial's number, a channel, a sample's number and a value.")
        _, channel, sample, value = sheet.cells
        sheet = from_long(sheet, channel, value, [], sample)
        if not np.array_equal(np.diff(sheet.numbers(sample)), np.ones(len(sheet.cells) - 1)):
            raise Dn3idError("its samples are not numbered in a row: some lines are missing. Download it again.")
        data = np.stack([sheet.numbers(name) for name in sheet.signals]) * VOLTS["uV"]
        sfreq = float(round(1000 / float(period[1])))  # The period is rounded: 3.906 ms is 256 Hz.
        recording = from_trials([data], sfreq, sheet.signals, [condition[1].strip()])
        return replace(recording, gains=(VOLTS["uV"],) * len(data))
