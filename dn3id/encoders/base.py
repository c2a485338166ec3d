"""What an encoder is."""

import json
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import numpy as np
import safetensors.numpy

from dn3id import plugins
from dn3id.encoders import scoring
from dn3id.encoders.scoring import Enrolled
from dn3id.models.kinds import ModelKind
from dn3id.provenance.record import Arrays, Provenance
from dn3id.storage import file_digest

_FEWEST_TO_NARROW = 4


class Encoder(ModelKind, plugins.Plugin):
    """Turns windows of EEG into vectors that tell people apart. Subclass it and override `measure`.

    Windows pass through `measure`, `vectors` and `score`. What `adapt` and `fit` learn from the enrolled people
    they return as arrays, which an `Enrolment` keeps and hands back. The encoder itself never changes.

    `electrodes` always names the channels in order, in capitals and by their modern names (T7, not T3).
    """

    implied_process: ClassVar[str] = "encoder"
    # Raise it when `measure` or `pack` changes its answers. Galleries of another version are then refused.
    version: ClassVar[int] = 1
    weights_file: ClassVar[Path | None] = None  # A safetensors file that ships with the encoder.
    # Whether `unpack` can leave out electrodes. If not, a gallery's first recording fixes its montage.
    narrows: ClassVar[bool] = False
    # A gallery can only estimate how strangers score, so it aims at this share of the false-accept rate that was
    # asked for. Raise it only as far as benchmarks/gallery.py shows that the rate holds.
    share_of_rate: ClassVar[float] = 0.2
    fixed_threshold: ClassVar[float] = 0.5  # For a gallery of two or three people, who are too few to set one.

    # What a subclass overrides

    def measure(self, x: np.ndarray, sfreq: float, electrodes: Sequence[str]) -> np.ndarray:
        """Statistics (windows, ...) of `x` (windows, electrodes, samples), which is in volts.

        A window's statistics must not depend on the other windows.
        """
        raise NotImplementedError

    def adapt(self, statistics: np.ndarray, electrodes: Sequence[str]) -> Arrays:
        """What `vectors` should know of the enrolled windows as a whole, such as their mean covariance."""
        return {}

    def vectors(self, statistics: np.ndarray, electrodes: Sequence[str], adapted: Arrays) -> np.ndarray:
        """Vectors (windows, size). `adapted` is empty where nobody is enrolled, as in `dn3id embed`."""
        return statistics.reshape(len(statistics), -1)

    def fit(self, enrolled: Enrolled) -> Arrays:
        """What `score` needs to know of the enrolled people."""
        return scoring.fit_cosine(enrolled, **scoring.SCORING["whitened"])

    def score(self, vectors: np.ndarray, fitted: Arrays) -> np.ndarray:
        """Scores (windows, people), from -1 to 1."""
        return scoring.cosines(vectors, fitted)

    def pool(self, vectors: np.ndarray, scores: np.ndarray, fitted: Arrays) -> np.ndarray:
        """One score for each person, from the vectors and the scores of one recording's windows."""
        return scores.mean(axis=0)

    def fewest_electrodes(self, enrolled: int) -> int:
        """How many of a gallery's `enrolled` electrodes a recording must have."""
        return min(_FEWEST_TO_NARROW, enrolled) if self.narrows else enrolled

    def electrodes_used(self, available: Sequence[str], enrolled: Sequence[str] | None) -> list[str]:
        """Which of a recording's electrodes a gallery uses. `enrolled` are the gallery's, unless it is new."""
        return list(available if self.narrows or enrolled is None else enrolled)

    def pack(self, x: np.ndarray, sfreq: float, electrodes: Sequence[str]) -> Arrays:
        """What a gallery stores of one recording's windows. It must not let anybody rebuild the signal."""
        return {"statistics": self.measure(x, sfreq, electrodes).astype(np.float32)}

    def unpack(self, packed: Arrays, electrodes: Sequence[str], wanted: Sequence[str], *, average: bool) -> np.ndarray:
        """What `measure` would give on the `wanted` electrodes, with `average` in their average reference.

        Unless the encoder `narrows`, `wanted` equals `electrodes` and `average` is false.
        """
        return packed["statistics"]

    # What callers use

    @cached_property
    def weights(self) -> Arrays:
        return {} if self.weights_file is None else safetensors.numpy.load_file(self.weights_file)

    @property
    def provenance(self) -> Provenance | None:
        """What the shipped weights were trained on, as `Provenance.stored` gives it.

        The file's metadata hold the record under `provenance`, and its arrays the marks under `marks.`.
        """
        if self.weights_file is None:
            return None
        with safetensors.safe_open(self.weights_file, "numpy") as file:
            record = (file.metadata() or {}).get("provenance")
        if record is None:
            return Provenance.foreign(self.weights_file.name, self.weights_file)
        marks = {key.removeprefix("marks."): value for key, value in self.weights.items() if key.startswith("marks.")}
        return Provenance.restored(json.loads(record), marks)

    @property
    def identity(self) -> str:
        """Encoders of one identity give statistics that can be compared."""
        options = plugins.describe(self)
        parts = [options.pop("name"), str(self.version)]
        if options:
            parts.append(json.dumps(options, sort_keys=True))
        if self.weights_file is not None:
            parts.append(file_digest(self.weights_file))
        return " ".join(parts)
