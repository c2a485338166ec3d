"""From a recording file to the statistics that a gallery keeps, and from those to scores."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dn3id.channels.labels import identity
from dn3id.config import layers
from dn3id.config.dataset import DatasetSettings
from dn3id.config.tree import Section, copied
from dn3id.config.types import validated
from dn3id.errors import Dn3idError, listing, warn
from dn3id.features import encoders
from dn3id.features.scoring import SCORING, Scorer
from dn3id.identity.store import Template
from dn3id.preprocess.pipeline import Pipeline
from dn3id.readers.recording import Recording, from_trials
from dn3id.readers.sources import Source
from dn3id.storage import digest, file_digest

FEWEST_ELECTRODES = 4
MOST_WINDOWS = 120  # Of one recording, evenly spaced: more add size and time, and little else.
_MODEL_ELECTRODES = 0.8
_REREFERENCED = 1e-3  # Referencing to a recording's own electrodes leaves one direction with rounding alone.
Vectors = Callable[[Template], np.ndarray]


class Signal(NamedTuple):
    path: Path
    recording: Recording  # EEG alone, with each channel named by its electrode.
    fingerprint: str


def reading_keys(recipe: str | None, keys: Mapping[str, Any]) -> DatasetSettings:
    """A recipe's way of reading a file. Its rate and windows play no part."""
    known, free = layers.layered(copied({"recipe": recipe, **keys}), Section(), "recording")
    if free:
        raise Dn3idError(f"Unknown keys for reading a recording: {listing(free)}. See docs/yaml.md.")
    return validated(DatasetSettings, known, "recording").model_copy(update={"sfreq": None, "annotation_format": None})


def read(path: Path, settings: DatasetSettings) -> Signal:
    if not path.exists():
        raise Dn3idError(f"There is no file {path}. Check the path.")
    try:
        recording, _, fingerprint, notes = Pipeline(settings, settings.reader).run(Source(path.name, "", "", path))
    except Dn3idError as error:
        raise Dn3idError(f"{path}: {error} (--recipe and --set say how to read a file.)") from error
    for note in notes:
        warn(f"{path}: {note}")
    eeg = [index for index in recording.indices("eeg") if recording.labels[index] not in recording.bad]
    live = {identity(recording.labels[index]): index for index in eeg if np.ptp(recording.data[index])}
    if len(live) < 2:
        reason = (
            "it is flat" if len(eeg) > 1 else f"it has fewer than two EEG channels among {listing(recording.labels)}"
        )
        raise Dn3idError(f"{path} is refused: {reason}.")
    return Signal(path, replace(recording.take(list(live.values())), labels=tuple(live)), fingerprint)


def windows(signal: Signal, seconds: float) -> np.ndarray:
    """Windows without overlap, less those in which most channels are flat."""
    size = round(seconds * signal.recording.sfreq)
    cut = [
        piece[:, start : start + size]
        for piece in signal.recording.pieces()
        for start in range(0, piece.shape[1] - size + 1, size)
    ]
    live = [window for window in cut if np.mean(window[:, 1:] == window[:, :-1]) < 0.5]
    if len(live) < len(cut):
        warn(f"{signal.path}: {len(cut) - len(live)} of {len(cut)} windows are flat, and were left out.")
    chosen = np.unique(np.linspace(0, len(live) - 1, min(len(live), MOST_WINDOWS)).round().astype(int))
    return np.array([live[index] for index in chosen]).reshape(len(chosen), len(signal.recording.labels), size)


def shared_electrodes(lists: Sequence[Sequence[str]]) -> list[str]:
    return [name for name in lists[0] if all(name in others for others in lists[1:])]


class SpectralEncoder:
    """The default encoder. It keeps cross-spectra, so each comparison can use the electrodes that all sides have."""

    identity = "default_encoder 1"
    scoring = "whitened"

    def fewest_electrodes(self, enrolled: int) -> int:
        return min(FEWEST_ELECTRODES, enrolled)

    def encode(self, signal: Signal, x: np.ndarray, electrodes: Sequence[str] | None) -> tuple[list[str], np.ndarray]:
        if x.shape[1] > encoders.FEW_ELECTRODES:
            x = x - x.mean(axis=1, keepdims=True)  # So that float32 loses nothing to a common signal.
        rows, columns = np.triu_indices(x.shape[1])
        return list(signal.recording.labels), encoders.cross_spectra(x, signal.recording.sfreq)[..., rows, columns]

    def keeps_reference(self, template: Template, electrodes: Sequence[str]) -> bool:
        """Whether it looks as a small headset records: these electrodes alone, and not referenced to any of them."""
        if not len(template.electrodes) == len(electrodes) <= encoders.FEW_ELECTRODES:
            return False
        variances = np.linalg.eigvalsh(self._spectra(template, electrodes).sum(axis=(0, 1), dtype=float))
        return bool(variances[0] > _REREFERENCED * variances[1])

    def fit(
        self, known: Sequence[Template], electrodes: Sequence[str], one_reference: bool
    ) -> tuple[list[np.ndarray], Vectors]:
        """The enrolled recordings' vectors on these electrodes, and a function that gives any other's."""

        def summary(template: Template) -> np.ndarray:
            return encoders.summary(self._spectra(template, electrodes), one_reference=one_reference)

        summaries = list(map(summary, known))
        projection = encoders.Projection(np.concatenate(summaries))
        enrolled = np.split(projection.enrolled, np.cumsum([len(own) for own in summaries[:-1]]))
        return enrolled, lambda template: projection(summary(template))

    @staticmethod
    def _spectra(template: Template, electrodes: Sequence[str]) -> np.ndarray:
        size = len(template.electrodes)
        if template.statistics.shape[1:] != (encoders.FREQUENCIES, size * (size + 1) // 2):
            raise Dn3idError(f"The gallery's entry for {template.person} is damaged. Restore it from a copy.")
        place = np.zeros((size, size), dtype=int)
        place[np.triu_indices(size)] = np.arange(size * (size + 1) // 2)
        own = [template.electrodes.index(name) for name in electrodes]
        return template.statistics[..., np.maximum(place, place.T)[np.ix_(own, own)]]


class ModelEncoder:
    """A saved model. Its vectors depend on the montage, so the first enrolment fixes the electrodes."""

    def __init__(self, folder: Path, *, trust: bool) -> None:
        from dn3id.processes import files
        from dn3id.processes.loading import load_model

        self.process = load_model(folder, trust=trust)
        self.folder = files.model_folder(folder).resolve()
        self.identity = "model " + digest(
            [file_digest(self.folder / name) for name in (files.DESCRIPTION, files.WEIGHTS)]
        )
        self.scoring = self.process._scoring  # noqa: SLF001
        if self.process.provenance.is_simulated:
            warn(f"The model {folder} was trained on simulated data.")

    def fewest_electrodes(self, enrolled: int) -> int:
        return int(np.ceil(_MODEL_ELECTRODES * enrolled))

    def encode(self, signal: Signal, x: np.ndarray, electrodes: Sequence[str] | None) -> tuple[list[str], np.ndarray]:
        from dn3id.data.views.memory import from_mne

        expected, recording = self.process.input, signal.recording
        assert expected is not None
        wanted = recording.labels if self.process.takes_any_montage else [identity(name) for name in expected.channels]
        used = [name for name in electrodes or wanted if name in recording.labels]
        if len(used) < min(FEWEST_ELECTRODES, len(wanted)):
            raise Dn3idError(f"it has {len(used)} of the model's electrodes ({listing(wanted, 30)}).")
        x = x[:, [recording.labels.index(name) for name in used]]
        if self.process.takes_any_montage:  # A vector cannot be re-referenced later, as cross-spectra can.
            x = x - x.mean(axis=1, keepdims=True)
        trials = from_trials(x, recording.sfreq, used)
        length = min(expected.samples, int(x.shape[-1] / recording.sfreq * expected.sfreq))
        data = from_mne(
            {signal.path.name: trials},
            sfreq=expected.sfreq,
            samples=length,
            stride="window",
            deep1010=expected.scaling == "deep1010",
            trim_flat=False,
        )
        return used, self.process.embed(data)

    def keeps_reference(self, template: Template, electrodes: Sequence[str]) -> bool:
        return True

    def fit(
        self, known: Sequence[Template], electrodes: Sequence[str], one_reference: bool
    ) -> tuple[list[np.ndarray], Vectors]:
        def vectors_of(template: Template) -> np.ndarray:
            if template.statistics.ndim != 2 or template.statistics.shape[1] != known[0].statistics.shape[-1]:
                raise Dn3idError("The vectors differ in size. This model needs the same electrodes in every recording.")
            return template.statistics

        return list(map(vectors_of, known)), vectors_of


Encoder = SpectralEncoder | ModelEncoder


def scoring_of(encoder: Encoder, people: int) -> dict[str, float]:
    """Within the span of a few people's means any stranger lies near somebody, so what is outside counts more."""
    options = SCORING[encoder.scoring]
    return options | {"outside": max(options.get("outside", 1), min(0.1, 3 / people**2))}


def pooled_scorer(enrolled: Sequence[np.ndarray], people: np.ndarray, scoring: Mapping[str, float]) -> encoders.Scores:
    """A function from one recording's vectors to its score for each person, averaged over its windows."""
    of_window = np.repeat(np.unique(people, return_inverse=True)[1], [len(own) for own in enrolled])
    scorer = Scorer(np.concatenate(enrolled), of_window, **scoring)
    return lambda vectors: scorer(vectors).mean(axis=0)
