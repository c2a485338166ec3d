"""One recording from its file to the signal that is cached."""

import hashlib
import sys
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dn3id import plugins
from dn3id.config.dataset import DatasetSettings
from dn3id.config.types import Spec, as_list, as_typed
from dn3id.copies import Unmarked, marks_from, unmarked
from dn3id.errors import Dn3idError, collect_warnings, listing, warn
from dn3id.preprocess.clean import flat_channels, remark_on_amplitude, without_missing, without_padding
from dn3id.preprocess.resample import resample
from dn3id.readers.annotations.files import with_annotation_file
from dn3id.readers.discover import reader_for
from dn3id.readers.from_mne import as_recording
from dn3id.readers.mne_files import MneReader
from dn3id.readers.recording import Recording
from dn3id.readers.select import select
from dn3id.readers.sources import Source
from dn3id.text import matches

_LARGEST_UPSAMPLING = 64
# MNE's remarks that say nothing about the signal.
IDLE_REMARKS = ("does not conform to MNE naming", "highpass filters", "lowpass filters", "cutoff frequency")


class Processed(NamedTuple):
    recording: Recording
    renamed: dict[str, str | None]  # Each label of the file, to the channel that it became.
    fingerprint: str  # Of the samples as read, so that a copy under another name or header is noticed.
    notes: list[str]
    unmarked: Unmarked
    flat: list[str]  # The channels that hold one value throughout.
    setup: str  # The file's own rate and filters, which tell one amplifier from another.

    def marks(self) -> np.ndarray:
        """Of the samples as read too. They notice a copy that was cropped, filtered or converted."""
        return marks_from(self.unmarked)


def steps_for(settings: DatasetSettings, thinker: str | None) -> list[Spec]:
    """The steps for one person, or with None for anybody."""
    low, high = settings.bandpass or (None, None)
    edges = [(settings.hpf, settings.lpf), (low, high)]
    specs = [{"name": "bandpass", "low": low, "high": high} for low, high in edges if low or high]
    for spec in settings.preprocess:
        people = spec.get("thinkers") if isinstance(spec, dict) else getattr(spec, "thinkers", None)
        if thinker is None or not people or matches(thinker, map(as_typed, as_list(people))):
            specs.append(spec)
    return specs


def _fingerprint(data: np.ndarray) -> str:
    sample = np.ascontiguousarray(data[:, :: max(1, data.shape[1] // 1500)], dtype=np.float32)
    return hashlib.sha256(repr(data.shape).encode() + sample.tobytes()).hexdigest()[:32]


@dataclass(frozen=True)
class Pipeline:
    settings: DatasetSettings
    reader: Spec = None

    def companions(self, path: Path) -> list[Path]:
        return list(plugins.create("reader", reader_for(path, self.reader)).companions(path))

    def watched(self, path: Path, readers: dict[str, Any] | None = None) -> list[Path]:
        """All the other files that reading one depends on.

        Pass one dict as `readers` for many files, so that a reader is made once for each extension.
        """
        readers, extension = {} if readers is None else readers, path.name.partition(".")[2]
        if extension not in readers:
            readers[extension] = plugins.create("reader", reader_for(path, self.reader))
        reader = readers[extension]
        return [*reader.companions(path), *(reader.watched(path) if isinstance(reader, MneReader) else ())]

    def run(self, source: Source, opened: Any = None) -> Processed:
        """`opened` is the recording, where it is in memory already. Any failure is a Dn3idError."""
        import mne

        try:
            # MNE logs to standard output, which is for results.
            with mne.use_log_level("WARNING"), redirect_stdout(sys.stderr), collect_warnings() as notes:
                recording = self.read(source, opened)
                fingerprint, as_read = _fingerprint(recording.data), unmarked(recording)
                setup = f"{recording.sfreq:.0f} Hz {recording.stated_filters}"
                recording, renamed = select(recording, self.settings)
                recording = self._shape(recording, source)
                flat = flat_channels(recording)  # Resampling would give them ripples at the ends.
                recording = self._at_rate(recording)
        except Dn3idError:
            raise
        except Exception as error:  # Readers of broken files fail in every way, MemoryError included.
            raise Dn3idError(f"it cannot be read ({type(error).__name__}: {error}).") from error
        renamed = {old: new if new in recording.labels else None for old, new in renamed.items()}
        notes = [note.rstrip(".") for note in notes if not any(idle in note for idle in IDLE_REMARKS)]
        return Processed(recording, renamed, fingerprint, notes, as_read, flat, setup)

    def read(self, source: Source, opened: Any) -> Recording:
        """As the file has it, with the events of any file beside it."""
        if opened is None and source.path is not None:
            if source.path.is_file() and not source.path.stat().st_size:
                raise Dn3idError("the file is empty.")
            reader = plugins.create("reader", reader_for(source.path, self.reader))
            opened = reader.read(source.path) if source.part is None else reader.read_part(source.path, source.part)
        recording = as_recording(opened)
        if source.annotations is not None:
            return with_annotation_file(recording, source.annotations, source.path)
        if self.settings.annotation_format is not None:
            raise Dn3idError("no file fits annotation_format with its person and session.")
        if source.event_file is None:
            return recording
        has_triggers = any(np.ptp(recording.data[index]) for index in recording.indices("stim"))
        if has_triggers or any(not event.text.lower().startswith("bad") for event in recording.events):
            warn(
                "the recording has events of its own, so the event file beside it was not read (name it in "
                f"annotation_format to add its events): {source.event_file.name}"
            )
            return recording
        return with_annotation_file(recording, source.event_file, source.path)

    def _shape(self, recording: Recording, source: Source) -> Recording:
        settings = self.settings
        recording = without_missing(recording)
        if settings.trim_flat:
            recording = without_padding(recording)
        remark_on_amplitude(recording)
        for spec in steps_for(settings, source.thinker):
            step = plugins.create("step", spec)
            try:
                recording = step.apply(recording)
            except Dn3idError:
                raise
            except (ValueError, RuntimeError) as error:
                raise Dn3idError(f"the step {plugins.as_spec(spec)['name']} failed: {error}") from error
        if recording.bad:
            warn(f"channels marked bad are still in the data (`interpolate` rebuilds them): {listing(recording.bad)}")
        return recording

    def _at_rate(self, recording: Recording) -> Recording:
        settings = self.settings
        sfreq = settings.sfreq or recording.sfreq / settings.decimate
        if not 1e-4 < sfreq / recording.sfreq <= _LARGEST_UPSAMPLING:
            raise Dn3idError(f"its rate of {recording.sfreq:g} Hz is too far from {sfreq:g} Hz to resample.")
        return resample(recording, sfreq, settings.resample)
