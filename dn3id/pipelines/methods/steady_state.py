"""Methods for responses to a flickering stimulus (SSVEP)."""

import re
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field
from scipy import linalg
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin

from dn3id.config.types import Count, Id, Positive, as_list
from dn3id.errors import Dn3idError, listing
from dn3id.features.base import TINY
from dn3id.pipelines.methods.base import as_windows, centred, class_averages
from dn3id.pipelines.methods.filtering import Bands, in_bands
from dn3id.pipelines.methods.frequencies import PeakSpectrum, harmonics_of, stimulation_frequencies
from dn3id.pipelines.methods.geometry import covariances, shrunk, whitener_of

Frequencies = Annotated[tuple[Positive, ...], BeforeValidator(as_list), Field(max_length=128)]
Harmonics = Annotated[Count, Field(le=16)]
_SHARPNESS = 10.0  # Correlations times this serve as log probabilities. It changes no decision.


def _found_frequencies(x: np.ndarray, y: np.ndarray, sfreq: float) -> list[float | None]:
    return stimulation_frequencies(PeakSpectrum(sfreq).transform(x), y)


class FilterBank(TransformerMixin, BaseEstimator):
    """Copies of the channels, one for each band, stacked as further channels.

    The bands are `bands`, or reach `width` Hz to either side of each of `frequencies` and its first `harmonics`
    multiples. With neither, the frequencies are found in the training windows. `stack: false` gives MOABB's layout,
    (windows, channels, samples, bands).
    """

    def __init__(
        self,
        frequencies: Frequencies = (),
        harmonics: Harmonics = 2,
        width: Positive = 0.5,
        bands: Bands | None = None,
        stack: bool = True,
        sfreq: Positive = 256.0,
    ) -> None:
        self.frequencies, self.harmonics, self.width = frequencies, harmonics, width
        self.bands, self.stack, self.sfreq = bands, stack, sfreq

    @property
    def learns_nothing(self) -> bool:
        return bool(self.frequencies or self.bands)

    def fit(self, x: np.ndarray, y: Any = None) -> Self:
        if self.frequencies and self.bands:
            raise Dn3idError("give frequencies or bands, not both.")
        if not self.learns_nothing:
            self.frequencies_ = [found for found in _found_frequencies(x, y, self.sfreq) if found]
            if not self.frequencies_:
                raise Dn3idError("no class has a spectral peak of its own in the training windows. Give frequencies.")
        return self

    def transform(self, x: np.ndarray) -> np.ndarray:
        copies = list(in_bands(as_windows(x), self.sfreq, self.bands or self._narrow_bands()))
        return np.concatenate(copies, axis=1) if self.stack else np.stack(copies, axis=-1)

    def _narrow_bands(self) -> list[tuple[float, float]]:
        frequencies = list(self.frequencies or self.frequencies_)
        # A multiple above half the rate is not in the signal. A frequency itself that is there is the user's slip.
        centres = {*frequencies, *harmonics_of(frequencies, self.harmonics, self.sfreq / 2 - 2 * self.width)}
        return [(centre - self.width, centre + self.width) for centre in sorted(centres)]


class _ByCorrelation(ClassifierMixin, TransformerMixin, BaseEstimator):
    """As the last step it picks the class with the highest correlation. Before a classifier, it gives them all."""

    classes_: np.ndarray

    def class_scores(self, x: np.ndarray) -> np.ndarray:
        return _SHARPNESS * self.transform(x)

    def predict_proba(self, x: np.ndarray) -> np.ndarray:
        return softmax(self.class_scores(x), axis=1)

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self.classes_[self.class_scores(x).argmax(axis=1)]


class Cca(_ByCorrelation):
    """The canonical correlation of a window with sines at each class's frequency and its multiples (Lin et al. 2006).

    `frequencies` maps the names of classes to Hz. Without it, names such as `13Hz` give them, or else they are found
    in the training windows. A class that has none, such as rest, needs a classifier after this step.
    """

    def __init__(
        self,
        frequencies: dict[Id, Positive] | None = None,
        harmonics: Harmonics = 2,
        sfreq: Positive = 256.0,
        class_names: tuple[str, ...] = (),
    ) -> None:
        self.frequencies, self.harmonics, self.sfreq, self.class_names = frequencies, harmonics, sfreq, class_names

    def fit(self, x: np.ndarray, y: np.ndarray) -> Self:
        self.classes_ = np.unique(y)
        self.names_ = [str(name) for name in self.class_names or self.classes_]
        if self.frequencies:
            if unknown := sorted(set(self.frequencies) - set(self.names_)):
                raise Dn3idError(f"frequencies names {listing(unknown)}, and the classes are {listing(self.names_)}.")
            self.frequencies_ = [self.frequencies.get(name) for name in self.names_]
        else:
            self.frequencies_ = _named_frequencies(self.names_) or _found_frequencies(x, y, self.sfreq)
        if not any(self.frequencies_):
            raise Dn3idError("no class has a spectral peak of its own in the training windows. Give frequencies.")
        if (highest := max(filter(None, self.frequencies_))) >= self.sfreq / 2:
            raise Dn3idError(f"{highest:g} Hz is not in a signal at {self.sfreq:g} Hz. Correct frequencies.")
        return self

    def transform(self, x: np.ndarray) -> np.ndarray:
        x = centred(as_windows(x))
        whitened = whitener_of(shrunk(x @ x.mT, 1e-9)) @ x
        seconds = np.arange(x.shape[-1]) / self.sfreq
        correlations = []
        for frequency in filter(None, self.frequencies_):
            phases = 2 * np.pi * np.outer(harmonics_of([frequency], self.harmonics, 0.499 * self.sfreq), seconds)
            sines, _ = np.linalg.qr(centred(np.vstack([np.sin(phases), np.cos(phases)])).T)
            correlations.append(np.linalg.svd(whitened @ sines, compute_uv=False)[:, 0])
        return np.stack(correlations, axis=1)

    def class_scores(self, x: np.ndarray) -> np.ndarray:
        if lacking := [name for name, hertz in zip(self.names_, self.frequencies_, strict=True) if not hertz]:
            raise Dn3idError(
                f"there is no frequency for the class {listing(lacking)}. Give it in frequencies, or if it had no "
                "stimulus, add lda as the last step."
            )
        return super().class_scores(x)


def _named_frequencies(names: list[str]) -> list[float | None]:
    """From names such as `13Hz` or `8.57`. Whole numbers that count from 0 or 1 are codes, and give none."""
    numbers = [re.fullmatch(r"(?i)(\d+(?:\.\d+)?) ?(?:hz)?", name) for name in names]
    frequencies = [float(number[1]) if number else None for number in numbers]
    given = [frequency for frequency in frequencies if frequency is not None]
    return frequencies if len(given) > 1 and min(given) > 1 and max(given) < 100 else []


class Trca(_ByCorrelation):
    """Ensemble task-related component analysis over a filter bank (Nakanishi et al. 2018).

    It correlates a window with each class's average, so the stimulus must have the same phase in every trial.
    The default bands start at 6, 14 and 22 Hz, and reach to 90 Hz or to 0.45 of the rate.
    """

    def __init__(self, bands: Bands | None = None, sfreq: Positive = 256.0) -> None:
        self.bands, self.sfreq = bands, sfreq

    def _bands(self) -> list[tuple[float, float]]:
        highest = min(90.0, 0.45 * self.sfreq)
        return list(self.bands or [(low, highest) for low in (6.0, 14.0, 22.0) if low < highest or low == 6])

    def fit(self, x: np.ndarray, y: np.ndarray) -> Self:
        self.classes_ = np.unique(y)
        filters, templates = [], []
        for band in in_bands(as_windows(x), self.sfreq, self._bands()):
            averages = class_averages(band, y)
            totals = class_averages(covariances(band, 1e-6), y)
            # The filter under which the average holds the largest share of the trials' power.
            pairs = zip(covariances(averages, 0.0), totals, strict=True)
            best = np.stack([linalg.eigh(average, total)[1][:, -1] for average, total in pairs])
            filters.append(best)
            templates.append(_unit_vectors(best @ averages))
        self.filters_, self.templates_ = np.stack(filters), np.stack(templates)
        return self

    def transform(self, x: np.ndarray) -> np.ndarray:
        bands = in_bands(as_windows(x), self.sfreq, self._bands())
        correlations = [
            _unit_vectors(filters @ band) @ templates.T
            for band, filters, templates in zip(bands, self.filters_, self.templates_, strict=True)
        ]
        weights = np.arange(1, len(correlations) + 1) ** -1.25 + 0.25  # The paper's.
        return np.average(correlations, axis=0, weights=weights)


def _unit_vectors(components: np.ndarray) -> np.ndarray:
    vectors = centred(components.reshape(len(components), -1))
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + TINY)
