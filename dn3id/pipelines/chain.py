"""A list of steps, fitted one after another."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any, Protocol, Self

import numpy as np
from scipy.special import softmax

from dn3id import plugins
from dn3id.config.types import Spec
from dn3id.errors import Dn3idError
from dn3id.features.base import Feature
from dn3id.pipelines import storing
from dn3id.pipelines.building import Setting, build, title_of
from dn3id.pipelines.epochs import on_arrays, takes_epochs
from dn3id.pipelines.methods.base import PerWindow
from dn3id.pipelines.methods.evoked import Downsample
from dn3id.pipelines.storing import Arrays

# The libraries' transformers whose output for a window depends on that window alone.
_PER_WINDOW = {
    "pyriemann.estimation": ("Covariances", "BlockCovariances", "TimeDelayCovariances", "Kernels", "Shrinkage"),
    "moabb.pipelines.features": ("LogVariance", "AugmentedDataset", "ExtendedSSVEPSignal"),
}


class Signals(Protocol):
    """Some windows, which need never be in memory all at once."""

    def __call__(self, function: Callable[[np.ndarray], np.ndarray], facts: Any) -> np.ndarray:
        """`function` of the windows (windows, channels, samples), in microvolts.

        It treats each window alone, and depends only on `facts`, so its results may be kept.
        """


def signals_of(x: np.ndarray) -> Signals:
    return lambda function, facts: function(np.asarray(x, dtype=float))


class Step:
    """An estimator, and what is needed to name it in an error and to save it."""

    def __init__(self, spec: Spec, setting: Setting) -> None:
        self.spec, self.setting, self.title = spec, setting, title_of(spec)
        self.built = build(spec, setting)
        self.estimator = on_arrays(self.built, setting)
        self._unfitted = dict(vars(self.built))
        self.saved: tuple[dict[str, Any] | None, Arrays] = {}, {}

    @property
    def learns_nothing(self) -> bool:
        kind = type(self.built)
        if issubclass(kind, Feature):
            return (kind.learn, kind.learn_with_targets) == (Feature.learn, Feature.learn_with_targets)
        if kind.__module__.startswith("dn3id."):
            return issubclass(kind, PerWindow) or getattr(self.built, "learns_nothing", False)
        return kind.__name__ in _PER_WINDOW.get(kind.__module__, ())

    @property
    def has_equal_priors(self) -> bool:
        """Whether its answers owe nothing to how common each class was in training."""
        kind = type(self.built)
        by_distance = kind.__module__.startswith("pyriemann.") and kind.__name__ in ("MDM", "FgMDM", "MeanField")
        return by_distance or takes_epochs(self.built) or hasattr(self.built, "class_scores")

    @property
    def sfreq_after(self) -> float:
        if isinstance(self.built, Downsample):
            return min(self.built.rate, self.setting.sfreq)
        return self.built.sfreq if type(self.built).__name__ == "Resampler_Epoch" else self.setting.sfreq

    def fit(self, x: np.ndarray, y: np.ndarray) -> None:
        with self._running(x):
            self.estimator.fit(x, y)
        self._keep(x, y)

    def fit_transform(self, x: np.ndarray, y: np.ndarray | None) -> np.ndarray:
        given = x if self.learns_nothing or _is_ours(self.built) else x.copy()  # `copy: false` would change it.
        with self._running(x):
            if hasattr(self.estimator, "fit_transform") and not self.learns_nothing:
                result = self.estimator.fit_transform(given, y)
            else:
                result = self.estimator.fit(given, y).transform(given)
        if y is not None and not self.learns_nothing:
            self._keep(x, y)
        return _dense(result)

    def transform(self, x: np.ndarray) -> np.ndarray:
        if self.learns_nothing:
            return self.fit_transform(x, None)
        with self._running(x):
            return _dense(self.estimator.transform(x))

    def predict(self, x: np.ndarray) -> np.ndarray:
        """Probabilities (windows, classes), or with no classes, values (windows, 1)."""
        estimator, classes = self.estimator, len(self.setting.classes)
        with self._running(x):
            if not classes:
                scores = np.reshape(estimator.predict(x), (len(x), -1))
            elif hasattr(estimator, "predict_proba"):
                scores = estimator.predict_proba(x)
            elif hasattr(estimator, "decision_function"):
                margins = estimator.decision_function(x)
                scores = softmax(np.stack([-margins, margins], axis=1) if margins.ndim == 1 else margins, axis=1)
            else:
                scores = np.eye(classes)[estimator.predict(x)]
            if scores.shape != (len(x), classes or 1):
                raise Dn3idError(f"it gave scores of shape {scores.shape}; expected {(len(x), classes or 1)}.")
        return scores

    def class_scores(self, x: np.ndarray) -> np.ndarray:
        """Of dn3id's own classifiers: log probabilities, which unlike probabilities never round to a tie."""
        with self._running(x):
            return self.estimator.class_scores(x)

    def restore(self, state: dict[str, Any] | None, arrays: Arrays) -> None:
        if state is None:
            self.fit(arrays["x"], arrays["y"])
        elif not self.learns_nothing:
            storing.restore_state(self.built, state, arrays)
        self.saved = state, arrays

    def _keep(self, x: np.ndarray, y: np.ndarray) -> None:
        """Its fitted state, or where that is not plain data, what it was fitted on."""
        arrays: Arrays = {}
        try:
            self.saved = storing.fitted_state(self.built, self._unfitted, arrays), arrays
        except storing.NotPlainError:
            self.saved = None, {"x": x, "y": y}

    @contextmanager
    def _running(self, x: np.ndarray) -> Iterator[None]:
        try:
            with _quiet_mne() if type(self.built).__module__.startswith(("mne.", "moabb.")) else nullcontext():
                yield
        except Dn3idError as error:
            raise Dn3idError(f"step {self.title}: {error}") from error
        except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RuntimeError) as error:
            reason = " ".join(str(error).split())[:400].rstrip(".")
            raise Dn3idError(
                f"step {self.title} failed on an array of shape {x.shape}: {reason}. {_advice(self.built, x, reason)}"
            ) from error


def _is_ours(estimator: Any) -> bool:
    return type(estimator).__module__.startswith("dn3id.")


def _dense(result: Any) -> np.ndarray:
    return result.toarray() if hasattr(result, "toarray") else np.asarray(result)


def _quiet_mne() -> Any:
    import mne

    return mne.use_log_level("warning")


def _advice(estimator: Any, x: np.ndarray, reason: str) -> str:
    library = type(estimator).__module__.partition(".")[0]
    if "positive definite" in reason:
        return "Shrink the covariances, as `estimator: oas` does: an average reference leaves them singular."
    if library == "sklearn" and x.ndim > 2:
        return "It takes a vector for each window: put waveform, tangent_space or band_power before it."
    if library == "pyriemann" and (x.ndim != 3 or x.shape[1] != x.shape[2]):
        return "If it takes covariance matrices, put covariances just before it."
    return "Check its options, the order of the steps, and that the windows are as long as those it was fitted on."


class Chain:
    """The leading steps that learn nothing are run through `Signals`, which may have kept their results."""

    def __init__(self, specs: Sequence[Spec], setting: Setting) -> None:
        self.steps: list[Step] = []
        for spec in specs:
            self.steps.append(Step(spec, setting))
            setting = replace(setting, sfreq=self.steps[-1].sfreq_after)
        for step in self.steps[:-1]:
            if not hasattr(step.estimator, "transform"):
                raise Dn3idError(f"step {step.title} transforms nothing, so it must be the last step.")
        self.last = self.steps[-1]
        if not any(hasattr(self.last.estimator, method) for method in ("predict", "predict_proba")):
            raise Dn3idError(f"the last step, {self.last.title}, predicts nothing. Add one such as lda or logistic.")
        self._leading = next(index for index, step in enumerate(self.steps) if not step.learns_nothing)

    @property
    def specs(self) -> list[Any]:
        return [plugins.describe(step.spec) for step in self.steps]

    def measured(self, signals: Signals) -> np.ndarray:
        """The windows after the leading steps."""
        leading = self.steps[: self._leading]

        def through_leading(x: np.ndarray) -> np.ndarray:
            for step in leading:
                x = step.transform(x)
            return x

        return signals(through_leading, [step.spec for step in leading])

    def fit_until(self, signals: Signals, y: np.ndarray, stop: int) -> np.ndarray:
        """Fit the steps before the one at `stop`, and give what that one would be given."""
        x = self.measured(signals)
        for step in self.steps[self._leading : stop]:
            x = step.fit_transform(x, y)
        return x

    def fit_from(self, start: int, x: np.ndarray, y: np.ndarray) -> Self:
        for step in self.steps[start:-1]:
            x = step.fit_transform(x, y)
        self.last.fit(x, y)
        return self

    def fit(self, signals: Signals, y: np.ndarray) -> Self:
        return self.fit_from(self._leading, self.measured(signals), y)

    def features_from(self, start: int, x: np.ndarray) -> np.ndarray:
        for step in self.steps[start:-1]:
            x = step.transform(x)
        return x

    def features(self, signals: Signals) -> np.ndarray:
        """What the last step is given."""
        return self.features_from(self._leading, self.measured(signals))

    def predict(self, signals: Signals) -> np.ndarray:
        return self.last.predict(self.features(signals))

    def state(self) -> tuple[Any, Arrays]:
        """Plain data for JSON, and arrays."""
        saved = [step.saved for step in self.steps]
        arrays = {f"{index}.{key}": value for index, (_, own) in enumerate(saved) for key, value in own.items()}
        return [state for state, _ in saved], arrays

    def restore(self, states: Any, arrays: Arrays) -> Self:
        for index, (step, state) in enumerate(zip(self.steps, states, strict=True)):
            step.restore(state, storing.within(str(index), arrays))
        return self
