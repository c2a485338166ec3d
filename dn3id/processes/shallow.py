"""Features or embeddings, and a scikit-learn estimator.

An estimator can be stored only as a pickle, which is unsafe to load and breaks between releases. So a saved
model holds the training features instead, and the estimator is fitted again, with its seed, on first use.
"""

from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import clone, is_classifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import has_fit_parameter

from dn3id import plugins
from dn3id.config.types import Spec
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, warn
from dn3id.features.base import Feature
from dn3id.models.kinds import Embeddings, Features
from dn3id.processes import files, memo, weighing
from dn3id.processes.base import Process
from dn3id.processes.loading import make_process, restored
from dn3id.processes.recordings import answers_for
from dn3id.provenance.record import Arrays, Provenance
from dn3id.storage import digest
from dn3id.transforms.base import Transform

_DEFAULTS: dict[str, dict[str, Any]] = {"lda": {"solver": "lsqr", "shrinkage": "auto"}, "logistic": {"max_iter": 1000}}


def estimator_of(spec: Spec, seed: int) -> Any:
    if hasattr(spec, "get_params") and not isinstance(spec, type):
        return clone(spec)
    spec = plugins.as_spec(spec)
    kind = plugins.find("classifier", spec)
    if "memory" in spec or not hasattr(kind, "predict"):  # joblib's cache is made of pickles.
        raise Dn3idError(f"classifier {spec['name']}: expected an estimator that predicts, with no `memory`.")
    defaults = _DEFAULTS.get(spec["name"], {}) if "solver" not in spec else {}
    estimator = plugins.create("classifier", spec, **defaults)
    if estimator.get_params().get("random_state", 0) is None:
        estimator.set_params(random_state=seed)
    return estimator


class Shallow(Process):
    needs_model: ClassVar[bool] = True

    weigh_classes: weighing.Weighing = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not issubclass(plugins.find("model", self.model), Features | Embeddings):
            raise Dn3idError("it takes the models features and embeddings. Leave process out.")
        self._model: Features | Embeddings = plugins.create("model", self.model)
        if any(transform.augments for transform in self.model_input.transforms):
            raise Dn3idError("features are computed once, so random transforms would do nothing. Leave them out.")
        if is_classifier(estimator_of(self._model.classifier, self.seed)) == self.target_kind.is_continuous:
            raise Dn3idError(
                f"target: {self.target_kind.name} needs a "
                f"{'regressor, such as ridge' if self.target_kind.is_continuous else 'classifier'}."
            )
        self._inner: Process | None = None
        self._inner_is_frozen = False
        if isinstance(self._model, Features) and not self._features(256.0):
            raise Dn3idError("list at least one feature.")
        self._training: Arrays = {}
        self._estimator: Any = None
        self._class_weights: np.ndarray | None = None
        self._earlier: Shallow | None = None  # Its network may serve again.
        self._training_of_network = ""  # A digest of all that the network's fit depended on.

    def idle_options(self) -> dict[str, str]:
        if isinstance(self._model, Embeddings):
            reason = "the network is given its windows by model.process, where this option belongs"
            return dict.fromkeys(("transforms", "input_steps", "missing_electrodes"), reason)
        return {}

    @classmethod
    def over(cls, fitted: Process, classifier: Spec, **shared: Any) -> Self:
        """A classifier over the embeddings of a fitted process, which stays as it is."""
        shallow = cls(model={"name": "embeddings", "network": fitted.model, "classifier": classifier}, **shared)
        return shallow.holding(fitted)

    def holding(self, fitted: Process) -> Self:
        self._inner, self._inner_is_frozen = fitted, True
        return self

    def _network(self) -> Process:
        if self._inner is None and isinstance(self._model, Embeddings):
            shared = {"target": self.target, "seed": self.seed, "channels": self.channels}
            inner = plugins.as_spec(self._model.process or {}).get("channels", self.channels)
            if self.is_option_set("channels") and plugins.describe(inner) != plugins.describe(self.channels):
                raise Dn3idError("model.process.channels contradicts experiment.channels. Keep one.")
            self._inner = make_process(self._model.network, self._model.process, **shared)
            self._inner_is_frozen = self._inner.input is not None and self._model.process is None
        if self._inner is None:
            raise Dn3idError("The model has no network.")
        return self._inner

    def _as_read(self, data: Windows) -> Windows:
        if isinstance(self._model, Embeddings):  # A saved network brings filters of its own.
            return self._network().feed_of(data, upto=0).view
        return super()._as_read(data)

    def _contained(self) -> list[Provenance]:
        return super()._contained() + (
            [self._network().model_provenance] if isinstance(self._model, Embeddings) else []
        )

    @property
    def trains_network(self) -> bool:
        return isinstance(self._model, Embeddings) and self._network().trains_network

    @property
    def uses_accelerator(self) -> bool:
        return isinstance(self._model, Embeddings) and self._network().uses_accelerator

    def methods_record(self) -> dict[str, Any]:
        record = super().methods_record()
        if self._inner is not None:
            record |= {key: self._inner.methods_record()[key] for key in ("input", "input_in_words")}
            record["network"] = self._inner.methods_record()
        if self._estimator is not None:  # A protocol that compares vectors never fits it.
            record["classifier"] = plugins.describe(self._model.classifier)
            record["weighs_classes"] = self._class_weights is not None
        return record

    def take_over_work(self, earlier: Process) -> None:
        self._earlier = earlier if isinstance(earlier, Shallow) else None

    def cautions_about_fit(self) -> list[str]:
        return self._inner.cautions_about_fit() if self._inner and self.history else []

    def notes_for_verdict(self) -> list[str]:
        return super().notes_for_verdict() + (self._inner.notes_for_verdict() if self._inner else [])

    @property
    def wants_validation(self) -> bool:
        return isinstance(self._model, Embeddings) and self._network().wants_validation and not self._inner_is_frozen

    def _features(self, sfreq: float) -> list[Feature]:
        specs = self._model.features if isinstance(self._model, Features) else ()
        return [clone(plugins.create("feature", spec, sfreq=sfreq)) for spec in specs]

    def _measures(self, data: Windows) -> list[np.ndarray]:
        if isinstance(self._model, Embeddings):
            network = self._network()
            if network.notes_for_verdict():  # A window's vector then depends on the other windows.
                return [network.embed(data)]
            facts = [network, network.model_provenance.digest, data.channels, data.ranges]
            return [memo.by_window(facts, data, network.embed)]
        feed = self.feed_of(data)
        view, is_loaded = feed.view, not self.model_input.builds
        if self.input and is_loaded and view.samples != self.input.samples and len(view.distinct("length")) == 1:
            warn(
                f"The saved model was fitted on windows of {self.input.samples} samples, and these have "
                f"{view.samples}. Many features depend on the length, so give them the same tlen."
            )
        return [self._measure(feature, data, view) for feature in self._features(feed.shape.sfreq)]

    def _measure(self, feature: Feature, data: Windows, view: Windows) -> np.ndarray:
        def measured(windows: Windows) -> np.ndarray:
            return self.feed_of(windows).map_signals(feature.measure, 16)

        transforms = (*self.model_input.transforms, *self.model_input.steps)
        if self.notes_for_verdict() or any(type(each).fit is not Transform.fit for each in transforms):
            return measured(data)  # It depends on other windows, and so differs between folds.
        within = [each.digest for each in self._contained()]
        windows = [view.catalog.token, view.channels, view.ranges, sorted(view.averaged), self.model_input.listed()]
        return memo.by_window([windows, transforms, within, type(feature), feature.get_params()], data, measured)

    def _train_network(self, train: Windows, validation: Windows | None, checkpoint: Path | None) -> None:
        """Trials that tune only the classifier share one network."""
        sides = [
            (side.catalog.token, side.ids("row"), self.truth_for(side), side.channels, side.ranges)
            for side in (train, validation)
            if side
        ]
        network, earlier, self._earlier = self._network(), self._earlier, None
        self._training_of_network = digest(plugins.describe([network, network.model_provenance.digest, sides]))
        if earlier is not None and earlier._training_of_network == self._training_of_network:  # noqa: SLF001
            self._inner = earlier._network()  # noqa: SLF001
        else:
            network.fit(train, validation, checkpoint=checkpoint)
        self.history = self._network().history

    def _other_transforms(self) -> None:
        raise Dn3idError(
            "process.transforms differ from the saved model's, whose training features were made with those. "
            "Leave them out, or fit a new model."
        )

    def _forget_classes(self) -> None:
        self.classes, self._training = [], {}

    def learn(self, train: Windows, validation: Windows | None, checkpoint: Path | None) -> None:
        """Fitting again, as calibration does, adds to the training windows."""
        if isinstance(self._model, Embeddings):
            if not (self._network() and self._inner_is_frozen):
                self._train_network(train, validation, checkpoint)
            self._inner_is_frozen = True
        new = {f"measure.{index}": values for index, values in enumerate(self._measures(train))}
        new["targets"] = self.truth_for(train)
        if self._training:
            new = {key: np.concatenate([self._training[key], values]) for key, values in new.items()}
        self._training = new
        self._estimator = None

    def _project(self, measures: list[np.ndarray]) -> np.ndarray:
        if not self._fitted_features:
            return measures[0].astype(float)
        return np.hstack(
            [feature.project(values) for feature, values in zip(self._fitted_features, measures, strict=True)]
        )

    def _fit_features(self) -> list[np.ndarray]:
        if self.input is None or not self._training:
            raise Dn3idError("The model has not been fitted. Give the protocol people or datasets to train on.")
        measures = [self._training[f"measure.{index}"] for index in range(len(self._training) - 1)]
        self._fitted_features = self._features(self.model_input.shape.sfreq)
        for feature, values in zip(self._fitted_features, measures, strict=False):
            feature.learn_with_targets(values, self._training["targets"])
        return measures

    def _fitted(self) -> Any:
        if self._estimator is not None:
            return self._estimator
        x, targets = self._project(self._fit_features()), self._training["targets"]
        classifier = estimator_of(self._model.classifier, self.seed)
        scaler = [StandardScaler()] if self._model.standardize else []
        pipeline, options = make_pipeline(*scaler, classifier), {}
        self._class_weights = self._weights_for(classifier, targets)
        if self._class_weights is not None and not hasattr(classifier, "predict_proba"):
            options[f"{pipeline.steps[-1][0]}__sample_weight"] = self._class_weights[targets]
        try:
            self._estimator = pipeline.fit(x, targets, **options)
        except (ValueError, TypeError) as error:
            raise Dn3idError(f"The classifier cannot be fitted on {len(x)} windows: {error}") from error
        return self._estimator

    def _weights_for(self, classifier: Any, targets: np.ndarray) -> np.ndarray | None:
        """Probabilities are weighed after the fit. A classifier that gives none is fitted with weights."""
        can_be_weighed = hasattr(classifier, "predict_proba") or has_fit_parameter(classifier, "sample_weight")
        if self.target_kind.is_continuous or weighing.weighs_by_itself(classifier) or not can_be_weighed:
            return None
        counts = np.bincount(targets, minlength=len(self.classes))
        return weighing.class_weights(self.weigh_classes, counts, self.target_kind)

    def predict(self, data: Windows) -> np.ndarray:
        estimator = self._fitted()
        return answers_for(self, data, lambda windows: self._checked_scores(estimator, self._vectors(windows)))

    def _vectors(self, data: Windows) -> np.ndarray:
        return self._project(self._measures(data))

    def _checked_scores(self, estimator: Any, x: np.ndarray) -> np.ndarray:
        try:
            return self._scores(estimator, x)
        except ValueError as error:
            raise Dn3idError(f"The classifier cannot predict: {error}") from error

    def _scores(self, estimator: Any, x: np.ndarray) -> np.ndarray:
        if self.target_kind.is_continuous:
            return estimator.predict(x).reshape(-1, 1)
        if hasattr(estimator, "predict_proba"):
            probabilities = estimator.predict_proba(x)
            return (
                probabilities if self._class_weights is None else weighing.reweighed(probabilities, self._class_weights)
            )
        if not hasattr(estimator, "decision_function"):
            return np.eye(len(self.classes))[estimator.predict(x)]
        margins = estimator.decision_function(x)
        return softmax(np.stack([-margins, margins], axis=1) if margins.ndim == 1 else margins, axis=1)

    def embed(self, data: Windows) -> np.ndarray:
        if self._estimator is None:
            self._fit_features()
        return answers_for(self, data, self._vectors)

    def state(self) -> Arrays:
        return self._training | (files.nested("inner", files.as_arrays(self._inner.as_saved())) if self._inner else {})

    def restore(self, state: Arrays) -> None:
        self._training = {key: value for key, value in state.items() if not key.startswith("inner.")}
        if inner := files.within("inner", state):
            self.holding(restored(files.from_arrays(inner)))
