"""A new recording as its file or its MNE object has it. The signal of a large file stays on disk."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from dn3id import plugins
from dn3id.config.dataset import DatasetSettings
from dn3id.errors import Dn3idError, collect_warnings, listing, warn
from dn3id.new_data.finding import NewRecording
from dn3id.preprocess.pipeline import IDLE_REMARKS, Pipeline
from dn3id.provenance.input import Input
from dn3id.readers.discover import reader_for
from dn3id.readers.from_mne import as_recording
from dn3id.readers.mne_files import MneReader
from dn3id.readers.recording import Recording, from_trials

LARGE_BYTES = 2**25


def opened(item: NewRecording, settings: DatasetSettings, expected: Input) -> Recording:
    if isinstance(item.opened, np.ndarray):
        return _of_array(item.opened, settings, expected)
    import mne

    try:
        # MNE logs to standard output, which is for results.
        with mne.use_log_level("WARNING"), redirect_stdout(sys.stderr), collect_warnings() as remarks:
            source = item.opened if item.source.path is None else _read(item.source.path, item, settings)
            recording = Pipeline(settings).read(item.source, as_recording(source, leaves_on_disk=True))
    except Dn3idError:
        raise
    except Exception as error:  # Readers of broken files fail in every way.
        raise Dn3idError(f"it cannot be read ({type(error).__name__}: {error}).") from error
    for remark in remarks:
        if not any(idle in remark for idle in IDLE_REMARKS):
            warn(remark)
    return recording


def _read(path: Path, item: NewRecording, settings: DatasetSettings) -> Any:
    if path.is_file() and not path.stat().st_size:
        raise Dn3idError("the file is empty.")
    reader = plugins.create("reader", reader_for(path, settings.reader))
    if isinstance(reader, MneReader):
        reader.leaves_on_disk = sum(file.stat().st_size for file in (path, *reader.companions(path))) > LARGE_BYTES
    return reader.read(path) if item.source.part is None else reader.read_part(path, item.source.part)


def _of_array(x: np.ndarray, settings: DatasetSettings, expected: Input) -> Recording:
    shape = (len(expected.channels), expected.samples)
    if x.shape[1:] != shape or x.dtype.kind not in "fiu":
        raise Dn3idError(
            f"an array names no channels and no rate, so it must be (windows, {shape[0]}, {shape[1]}): volts at "
            f"{expected.sfreq:g} Hz, of {listing(expected.channels)}. It is {x.shape}. Or give a Raw or Epochs."
        )
    return from_trials(x.astype(float), expected.sfreq, expected.channels, tmin=settings.tmin or 0.0)
