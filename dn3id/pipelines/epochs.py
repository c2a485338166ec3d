"""MOABB's steps that take `mne.Epochs` and the names of classes, made to take arrays."""

from typing import Any, Self

import numpy as np

from dn3id.pipelines.building import Setting


def takes_epochs(estimator: Any) -> bool:
    kind = type(estimator)
    is_of_moabb = kind.__module__.startswith("moabb.")
    return is_of_moabb and (kind.__name__.startswith("SSVEP_") or kind.__name__ in ("Resampler_Epoch",))


class _OnEpochs:
    def __init__(self, estimator: Any, setting: Setting) -> None:
        self.estimator, self.setting = estimator, setting

    def _epochs(self, x: np.ndarray, y: np.ndarray | None = None) -> Any:
        import mne

        labelled = {}
        if y is not None:  # MOABB reads each class's frequency from its name.
            events = np.column_stack([np.arange(len(y)) * x.shape[-1], np.zeros(len(y), int), y + 1])
            labelled = {"events": events, "event_id": {name: n for n, name in enumerate(self.setting.classes, 1)}}
        return mne.EpochsArray(x, self.setting.mne_info(x.shape[1]), verbose="error", **labelled)


class TransformerOnEpochs(_OnEpochs):
    def fit(self, x: np.ndarray, y: np.ndarray) -> Self:
        return self

    def transform(self, x: np.ndarray) -> np.ndarray:
        return self.estimator.transform(self._epochs(x)).get_data()


class ClassifierOnEpochs(_OnEpochs):
    def fit(self, x: np.ndarray, y: np.ndarray) -> Self:
        self.estimator.fit(self._epochs(x, y), np.array(self.setting.classes)[y])
        return self

    def predict_proba(self, x: np.ndarray) -> np.ndarray:
        columns = [str(name) for name in self.estimator.classes_]
        return self.estimator.predict_proba(self._epochs(x))[:, [columns.index(name) for name in self.setting.classes]]


def on_arrays(estimator: Any, setting: Setting) -> Any:
    if not takes_epochs(estimator):
        return estimator
    adapter = ClassifierOnEpochs if hasattr(estimator, "predict") else TransformerOnEpochs
    return adapter(estimator, setting)
