"""Fitting `auto`: trying each candidate on held-out parts of the training windows, and keeping those that help."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import softmax

from dn3id.errors import Dn3idError
from dn3id.pipelines import storing
from dn3id.pipelines.auto import candidates, weighing
from dn3id.pipelines.auto.candidates import Candidate
from dn3id.pipelines.building import Setting
from dn3id.pipelines.chain import Chain, Signals
from dn3id.pipelines.kinds import Auto, Family
from dn3id.pipelines.methods.base import centred
from dn3id.pipelines.methods.frequencies import PeakSpectrum, stimulation_frequencies
from dn3id.pipelines.storing import Arrays

_RIDGE = ["standardize", {"name": "sklearn.linear_model:RidgeCV", "alphas": [100, 1000, 10000, 100000]}]
_WORTH_XDAWN_AUC = 0.6  # Of the waveform. Below it there is no evoked response for xDAWN to refine.
_XDAWN_MOST_CLASSES = 6  # Its matrices grow with the classes.
_MOST_WINDOWS_TO_WEIGH = 3000
_LONG_SECONDS = 2.0  # In a window this long, the waveform is slow waves and no brief response.


@dataclass(frozen=True)
class Training:
    signals: Signals
    y: np.ndarray
    groups: np.ndarray  # Windows that must be held out together, such as a person's or a trial's, numbered in time.
    seconds: float  # The length of the shortest window.
    is_time_locked: bool  # The windows have one length, and each starts at the same time after an event.
    target_is_event: bool


class Tried(NamedTuple):
    candidate: Candidate
    chain: Chain  # Fitted as far as its labelled steps.
    features: np.ndarray  # What those are given.
    scores: np.ndarray  # Of the held-out windows.
    skill: float


class Ensemble:
    """The chosen pipelines and their weights. Its probabilities take the classes to be equally common."""

    def __init__(self, options: Auto, setting: Setting) -> None:
        self.options, self.setting = options, setting
        self.chains: list[Chain] = []
        self.weights = np.empty(0)
        self.mean = 0.0  # Of a target that is a number.
        self.record: dict[str, Any] = {}

    @property
    def _has_classes(self) -> bool:
        return bool(self.setting.classes)

    def fit(self, training: Training) -> Self:
        self.mean = 0.0 if self._has_classes else float(training.y.mean())
        parts = self._parts(training)
        frequencies = self._frequencies(training)
        tried = self._try_all(training, parts, frequencies)
        y, scores = training.y[parts >= 0], np.stack([each.scores for each in tried])
        if self._has_classes:
            independent = len(np.unique(np.stack([training.groups[parts >= 0], y]), axis=1).T)
            weights = weighing.class_weights(scores, y, independent)
        else:
            weights = weighing.value_weights(scores, y - self.mean)
        self.weights = weights[weights > 0]
        self.chains = [
            each.chain.fit_from(len(each.candidate.unlabelled), each.features, training.y)
            for each, weight in zip(tried, weights, strict=True)
            if weight > 0
        ]
        measure = "held_out_auc" if self._has_classes else "held_out_correlation"
        self.record = {
            "frequencies": frequencies,
            "seconds": training.seconds,
            "methods": [
                {"name": each.candidate.name, "family": each.candidate.family, "share": round(float(share), 3)}
                | {measure: round(each.skill, 3), "steps": each.chain.specs}
                for each, share in zip(tried, weighing.shares(weights, scores), strict=True)
            ],
        }
        return self

    @property
    def rests_on_slow_waves(self) -> bool:
        share = sum(method["share"] for method in self.record["methods"] if method["family"] == "evoked")
        return share > 0.5 and self.record["seconds"] >= _LONG_SECONDS and not self.options.methods

    def predict(self, signals: Signals) -> np.ndarray:
        scores = [self._scores(chain, chain.features(signals)) for chain in self.chains]
        total = np.tensordot(self.weights, scores, axes=1)
        return softmax(total, axis=1) if self._has_classes else total + self.mean

    def features(self, signals: Signals) -> np.ndarray:
        """The weighted scores of each chosen pipeline, side by side."""
        pairs = zip(self.chains, self.weights, strict=True)
        return np.hstack([weight * self._scores(chain, chain.features(signals)) for chain, weight in pairs])

    def state(self) -> tuple[Any, Arrays]:
        chains, arrays = [], {"weights": self.weights}
        for index, chain in enumerate(self.chains):
            states, own = chain.state()
            chains.append({"steps": chain.specs, "states": states})
            arrays |= {f"{index}.{key}": value for key, value in own.items()}
        return {"chains": chains, "mean": self.mean, "record": self.record}, arrays

    def restore(self, state: Any, arrays: Arrays) -> Self:
        self.chains = [
            Chain(saved["steps"], self.setting).restore(saved["states"], storing.within(str(index), arrays))
            for index, saved in enumerate(state["chains"])
        ]
        self.weights, self.mean, self.record = arrays["weights"], state["mean"], state["record"]
        return self

    def _scores(self, chain: Chain, features: np.ndarray) -> np.ndarray:
        """Log probabilities about their mean, or a number less the training mean."""
        if self._has_classes:
            return centred(chain.last.class_scores(features))
        return chain.last.predict(features) - self.mean

    def _parts(self, training: Training) -> np.ndarray:
        """The part in which each window is held out. -1 is for training only, and -2 for not even that."""
        y = training.y
        parts = weighing.held_out_parts(y, training.groups, has_classes=self._has_classes)
        for label in np.unique(y) if self._has_classes else [None]:
            own = np.flatnonzero(y == label) if self._has_classes else np.arange(len(y))
            if len(np.unique(parts[own])) == 1:  # Without them, nothing could be learnt of their class.
                parts[own] = -1
            most = max(2 * weighing.PARTS, _MOST_WINDOWS_TO_WEIGH // (len(self.setting.classes) or 1))
            if len(y) > _MOST_WINDOWS_TO_WEIGH and len(own) > most:
                parts[np.delete(own, np.linspace(0, len(own) - 1, most).astype(int))] = -2
        if len(np.unique(y[parts >= 0])) < 2:
            raise Dn3idError(
                f"auto holds out training windows to weigh its methods, and {len(y)} are too few: it needs two trials "
                "or people of each class. Give it more, or name the steps with model: pipeline."
            )
        return parts

    def _wants(self, family: Family, *, suits: bool = True) -> bool:
        return family in self.options.methods if self.options.methods else suits

    def _frequencies(self, training: Training) -> list[float]:
        if not self._wants("steady_state", suits=training.target_is_event or bool(self.options.frequencies)):
            return []
        if self.options.frequencies or not self._has_classes:
            return sorted(self.options.frequencies)
        spectra = training.signals(PeakSpectrum(self.setting.sfreq).transform, "peak spectrum")
        return sorted({found for found in stimulation_frequencies(spectra, training.y) if found})

    def _try_all(self, training: Training, parts: np.ndarray, frequencies: list[float]) -> list[Tried]:
        sfreq, seconds, classes = self.setting.sfreq, training.seconds, len(self.setting.classes)
        predictor: list[Any] = ["shrinkage_lda"] if classes else _RIDGE
        tried: list[Tried] = []

        def attempt(candidate: Candidate) -> float:
            tried.append(self._try(candidate, training, parts))
            return tried[-1].skill

        if self._wants("evoked", suits=training.is_time_locked):
            has_response = attempt(candidates.waveform(seconds, predictor)) > _WORTH_XDAWN_AUC
            if has_response and 0 < classes <= _XDAWN_MOST_CLASSES:
                attempt(candidates.xdawn(seconds))
        if frequencies:
            attempt(candidates.narrow_bands(frequencies, sfreq, seconds, predictor))
        # In short windows many classes may share one peak, and differ in phase.
        may_be_flicker = classes > 4 or (classes > 0 and bool(frequencies))
        if self._wants("steady_state") and training.is_time_locked and may_be_flicker:
            attempt(candidates.trca())
        if self._wants("oscillatory"):
            attempt(candidates.rhythms(sfreq, seconds, training.is_time_locked, predictor))
        if self._wants("spectral"):
            attempt(candidates.spectrum(sfreq, seconds, predictor))
        if not tried:
            raise Dn3idError(
                "auto: methods allows only steady_state, and no class has a spectral peak of its own in the training "
                "windows. Give frequencies, or leave methods out."
            )
        return tried

    def _try(self, candidate: Candidate, training: Training, parts: np.ndarray) -> Tried:
        y, start = training.y, len(candidate.unlabelled)
        chain = Chain([*candidate.unlabelled, *candidate.labelled], self.setting)
        features = chain.fit_until(training.signals, y, start)
        scores = np.zeros((len(y), len(self.setting.classes) or 1))
        for part in np.unique(parts[parts >= 0]):
            fitted, held = (parts != part) & (parts >= -1), parts == part
            chain.fit_from(start, features[fitted], y[fitted])
            scores[held] = self._scores(chain, chain.features_from(start, features[held]))
        scores = scores[parts >= 0]
        skill = weighing.skill(scores, y[parts >= 0], has_classes=self._has_classes)
        return Tried(candidate, chain, features, scores, skill)
