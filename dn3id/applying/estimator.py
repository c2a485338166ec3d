"""Any of dn3id's models or encoders as a scikit-learn estimator."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import ClassifierTags, RegressorTags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from dn3id import plugins
from dn3id.channels.deep1010 import EEG_ROWS
from dn3id.channels.labels import identity
from dn3id.config.dataset import VOLTS, unit_name
from dn3id.config.types import Spec
from dn3id.data.views.dataset import Dataset
from dn3id.data.views.memory import from_arrays
from dn3id.errors import Dn3idError, listing
from dn3id.processes.base import Process
from dn3id.processes.loading import load_model, make_process
from dn3id.protocols.splitter import carve_validation
from dn3id.text import event_name

_LARGEST_VOLTS = 0.01  # No EEG's deviation is as large in volts, or as small in microvolts.


class Estimator(TransformerMixin, BaseEstimator):
    """A model or an encoder as a scikit-learn estimator, for `Pipeline`, `cross_validate` and MOABB.

    `X` is an array (windows, channels, samples) or `mne.Epochs`. `predict` and `predict_proba` classify, and
    `transform` gives vectors (windows, size).

    Parameters
    ----------
    model : str, dict or class
        As `experiment.model` in YAML, such as "EEGNet", "auto" or "person_encoder". A `pathlib.Path` is a saved
        model, as ``{"name": "pretrained", "path": ...}`` is.
    process : str or dict, optional
        As `experiment.process`, such as ``{"epochs": 20}``. Early stopping validates on the last fifth of each class.
    sfreq : float, optional
        The rate of an array, in Hz. Epochs bring their own.
    channels : list of str, optional
        The names of an array's channels. Without them they are numbered, which a saved model cannot use.
    units : {"auto", "V", "mV", "uV", "nV"}
        Of an array. MNE's are in volts and MOABB's in microvolts; "auto" tells these two apart by their size in `fit`.
    regression : bool
        Whether `y` holds numbers to predict, and not classes.
    frozen : bool
        Use an encoder or a saved model as it is, to `transform`. `fit` then learns nothing and needs no `y`.
    seed : int
        Of the weights and the order of the batches.
    trust : bool
        Let `model`, `process` or a saved model name classes from outside dn3id, which runs their code.

    Attributes
    ----------
    process_ : Process
        The fitted model, which can be saved.
    classes_ : numpy.ndarray
        The columns of `predict_proba`.
    units_ : str
        The unit in which arrays are taken to be.

    Examples
    --------
    >>> import numpy as np, dn3id
    >>> from sklearn.model_selection import cross_val_score
    >>> X, y = np.random.default_rng(0).standard_normal((40, 2, 128)) * 1e-5, np.tile([0, 1], 20)  # simulated
    >>> X[y == 1, 0] *= 4
    >>> model = {"name": "features", "features": ["log_spectrum"], "classifier": "lda"}
    >>> cross_val_score(dn3id.Estimator(model, sfreq=128, channels=["C3", "C4"]), X, y, cv=2)
    array([1., 1.])
    """

    def __init__(
        self,
        model: Spec,
        process: Spec = None,
        *,
        sfreq: float | None = None,
        channels: Sequence[str] | None = None,
        units: str = "auto",
        regression: bool = False,
        frozen: bool = False,
        seed: int = 0,
        trust: bool = False,
    ) -> None:
        self.model = model
        self.process = process
        self.sfreq = sfreq
        self.channels = channels
        self.units = units
        self.regression = regression
        self.frozen = frozen
        self.seed = seed
        self.trust = trust

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.target_tags.required = not self.frozen
        if self.regression and not self.frozen:
            tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags()
        elif not self.frozen:
            tags.estimator_type, tags.classifier_tags = "classifier", ClassifierTags()
        return tags

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit a new model on the windows `X`, whose classes or values are `y` (windows,). Returns the estimator."""
        self.units_ = self._units_of(X)
        model = {"name": "pretrained", "path": str(self.model)} if isinstance(self.model, Path) else self.model
        with plugins.within(plugins.Context(self.trust)):
            if self.frozen:
                self.process_ = self._as_it_is(model)
                return self
            if y is None:
                raise Dn3idError("fit needs y. To use an encoder or a saved model as it is, set frozen=True.")
            data = self._dataset(X, self._labels(np.asarray(y)))
            process = make_process(model, self.process, target="value" if self.regression else "event", seed=self.seed)
            sides = carve_validation(data, process.target_kind) if process.wants_validation else (data, None)
            self.process_ = process.fit(*sides)
        return self

    @available_if(lambda self: not (self.frozen or self.regression))
    def predict_proba(self, X: Any) -> np.ndarray:
        """Probabilities (windows, classes) for the windows `X`, in the order of `classes_`."""
        check_is_fitted(self)
        scores = self.process_.predict(self._dataset(X)).astype(float)
        return scores[:, [self.process_.classes.index(name) for name in self._class_names]]

    @available_if(lambda self: not self.frozen)
    def predict(self, X: Any) -> np.ndarray:
        """The class or value (windows,) of each window in `X`."""
        check_is_fitted(self)
        if self.regression:
            return self.process_.predict(self._dataset(X))[:, 0].astype(float)
        return self.classes_[self.predict_proba(X).argmax(axis=1)]

    def transform(self, X: Any) -> np.ndarray:
        """Vectors (windows, size) for the windows `X`."""
        check_is_fitted(self)
        return self.process_.embed(self._dataset(X))

    @available_if(lambda self: not self.frozen)
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The accuracy on the windows `X`, whose truth is `y`; in regression, R squared."""
        metric = r2_score if self.regression else accuracy_score
        return float(metric(y, self.predict(X), sample_weight=sample_weight))

    def _as_it_is(self, model: Spec) -> Process:
        spec = plugins.as_spec(model)
        if spec.get("name") == "pretrained" and "path" in spec:
            return load_model(spec["path"], trust=self.trust)
        process = make_process(model, self.process, seed=self.seed)
        if process.needs_training:
            raise Dn3idError(f"frozen=True takes an encoder or a saved model, and {spec.get('name')} must be fitted.")
        return process

    def _labels(self, y: np.ndarray) -> list[str]:
        if y.ndim != 1:
            raise Dn3idError(f"y must hold one value for each window, and has the shape {y.shape}.")
        if self.regression:
            return [repr(float(value)) for value in y]
        check_classification_targets(y)
        self.classes_, places = np.unique(y, return_inverse=True)
        # Their own names reach the saved model, where dn3id would spell each as it is.
        names = [event_name(str(name)) for name in self.classes_.tolist()]
        self._class_names = names if len(set(names)) == len(names) and all(names) else list(map(str, range(len(names))))
        return [self._class_names[place] for place in places]

    def _units_of(self, windows: Any) -> str:
        if self.units != "auto":
            if unit_name(self.units) not in VOLTS:
                raise Dn3idError(f"units is {self.units!r}. Expected auto or one of {listing(VOLTS)}.")
            return str(unit_name(self.units))
        if _epochs_in(windows):
            return "V"
        return "uV" if np.median(_as_array(windows).std(axis=2)) > _LARGEST_VOLTS else "V"

    def _dataset(self, windows: Any, labels: list[str] | None = None) -> Dataset:
        if epochs := _epochs_in(windows):
            sfreq, channels = epochs[0].info["sfreq"], _eeg_names(epochs[0])
            x = np.concatenate([part.get_data(picks=channels, verbose="error") for part in epochs])
        elif self.sfreq is None:
            raise Dn3idError("An array has no rate. Set sfreq, or give Epochs, as MOABB does with return_epochs=True.")
        else:
            x, sfreq = _as_array(windows) * VOLTS[self.units_], self.sfreq
            numbered = [f"ch{number + 1}" for number in range(x.shape[1])]
            channels = numbered if self.channels is None else list(self.channels)
        if not np.isfinite(x).all():
            raise Dn3idError("X holds NaN or infinite values. Drop those windows.")
        has_rows = all(identity(name) in EEG_ROWS for name in channels)  # Otherwise Deep1010 would drop some.
        keys = {} if has_rows else {"deep1010": False}
        return from_arrays(x, sfreq=sfreq, channels=channels, thinker="", y=labels, trim_flat=False, **keys)


def _epochs_in(windows: Any) -> list[Any]:
    """scikit-learn's splitters turn Epochs into a list of single ones."""
    items = windows if isinstance(windows, list) else [windows]
    return items if all(hasattr(item, "get_data") and hasattr(item, "events") for item in items) else []


def _eeg_names(epochs: Any) -> list[str]:
    import mne

    return [epochs.ch_names[index] for index in mne.pick_types(epochs.info, eeg=True)]


def _as_array(windows: Any) -> np.ndarray:
    if isinstance(windows, Dataset):
        raise Dn3idError("X is a dn3id dataset. Give data.to_mne(), and data.windows['label'] as y.")
    x = np.asarray(windows, dtype=float)
    if x.ndim != 3:
        raise Dn3idError(f"X must be Epochs or an array (windows, channels, samples), and has the shape {x.shape}.")
    return x
