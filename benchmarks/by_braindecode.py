"""braindecode's side of loading.py. It is a script too, so that it can be timed in a new process."""

import os
import sys
from pathlib import Path
from typing import Any

import mne
from braindecode.datasets import BaseConcatDataset, RawDataset
from braindecode.preprocessing import Preprocessor, create_fixed_length_windows, preprocess

SAMPLES, STRIDE = 1024, 256


def windows_of(folder: Path, jobs: int) -> Any:
    mne.set_log_level("error")
    os.environ |= {"MNE_LOGGING_LEVEL": "error", "PYTHONWARNINGS": "ignore"}  # For its workers.
    files = sorted(folder.rglob("*.edf"))
    data = BaseConcatDataset([RawDataset(mne.io.read_raw_edf(file, preload=True)) for file in files])
    preprocess(data, [Preprocessor("resample", sfreq=256, method="polyphase")], n_jobs=jobs)
    return create_fixed_length_windows(
        data, window_size_samples=SAMPLES, window_stride_samples=STRIDE, drop_last_window=True, preload=True
    )


if __name__ == "__main__":
    windows_of(Path(sys.argv[1]), int(sys.argv[2]))
