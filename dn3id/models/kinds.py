"""What may stand under `model`. A network is a `Model`; the others only say what a process should do."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from dn3id.config.types import Positive, Spec, Specs
from dn3id.features import encoders
from dn3id.features.scoring import Scorer
from dn3id.plugins import Plugin


class Shape(NamedTuple):
    """What a model is given, and how many values it must give back."""

    channels: tuple[str, ...]
    samples: int
    sfreq: float
    outputs: int = 0


class ModelKind:
    implied_process: ClassVar[str]


class Features(ModelKind, Plugin):
    implied_process: ClassVar[str] = "shallow"

    features: Specs
    classifier: Spec = "lda"
    standardize: bool = True


class Embeddings(ModelKind, Plugin):
    """A network's embeddings as the features of a shallow classifier. `process` trains the network first."""

    implied_process: ClassVar[str] = "shallow"

    network: Spec
    process: Spec = None
    classifier: Spec = "lda"
    standardize: bool = True


class Pretrained(ModelKind, Plugin):
    implied_process: ClassVar[str] = "classification"

    path: str


class DefaultEncoder(ModelKind, Plugin):
    implied_process: ClassVar[str] = "encoder"

    def statistics(self, x: np.ndarray, sfreq: float) -> np.ndarray:
        return encoders.summary(encoders.cross_spectra(x, sfreq)).astype(np.float32)

    def vectors(self, statistics: np.ndarray) -> np.ndarray:
        return encoders.Projection()(statistics)

    def scorer(self, statistics: np.ndarray, people: np.ndarray) -> Any:
        return encoders.default_scorer(statistics, people)


class WhitenedSpectrum(DefaultEncoder):
    shrinkage: Positive = 0.3

    def statistics(self, x: np.ndarray, sfreq: float) -> np.ndarray:
        return encoders.log_spectrum(x, sfreq)

    def vectors(self, statistics: np.ndarray) -> np.ndarray:
        return statistics

    def scorer(self, statistics: np.ndarray, people: np.ndarray) -> Any:
        return Scorer(statistics, people, shrinkage=self.shrinkage)
