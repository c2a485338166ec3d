"""The process of the models `pipeline` and `auto`: it hands windows to dn3id.pipelines as arrays in microvolts."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import is_classifier, is_regressor

from dn3id import plugins
from dn3id.data.views.splitting import units
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, warn
from dn3id.models.kinds import InputStyle
from dn3id.pipelines.auto.ensemble import Ensemble, Training
from dn3id.pipelines.building import Setting, spec_of
from dn3id.pipelines.chain import Chain, Signals, signals_of
from dn3id.pipelines.kinds import Auto, Pipeline
from dn3id.processes import memo, weighing
from dn3id.processes.base import Process
from dn3id.processes.recordings import answers_for
from dn3id.provenance.record import Arrays
from dn3id.storage import plain

MICROVOLTS = 1e6  # MOABB's unit. In volts, the libraries' default penalties and tolerances would swamp the signal.
_LARGEST_VOLTS = 0.01  # Windows that a transform has made larger than this are in a unit of its own, and keep it.
_BLOCK_WINDOWS = 64
_LEAST_PEOPLE_TO_HOLD_OUT = 5
_SLOW_WAVES = (
    "auto rests mostly on slow waves, which may be the eyes following a cue. For rhythms alone, give it "
    "methods: [oscillatory]."
)


class PipelineProcess(Process):
    """Fits a chain of estimators. What it saves is their fitted state, as plain arrays."""

    needs_model: ClassVar[bool] = True

    weigh_classes: weighing.Weighing = "auto"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not issubclass(plugins.find("model", self.model), Pipeline | Auto):
            raise Dn3idError("it takes the models pipeline and auto. Leave process out.")
        self.model = spec_of(self.model)
        self._model: Pipeline | Auto = plugins.create("model", self.model)
        self._context = plugins.current()  # Steps are built again for each fit, and must be trusted as they are now.
        self._fitted: Chain | Ensemble | None = None
        self._training: list[Windows] = []
        self._class_factors: np.ndarray | None = None  # By which probabilities are multiplied.
        self._state: Arrays = {}
        self._check_steps()

    def _check_steps(self) -> None:
        """A slip in the config is found before any data are read."""
        if isinstance(self._model, Auto):
            return
        last = Chain(self._model.steps, Setting(256.0, ("Cz",))).last
        if self.target_kind.is_continuous and is_classifier(last.built):
            raise Dn3idError(f"the target is a number, and {last.title} is a classifier. End with one such as ridge.")
        if not self.target_kind.is_continuous and is_regressor(last.built):
            raise Dn3idError(f"the target is a class, and {last.title} is a regressor. End with one such as lda.")

    def _input_style(self) -> InputStyle:
        return "volts"

    def learn(self, train: Windows, validation: Windows | None, checkpoint: Path | None) -> None:
        """Fitting again, as calibration does, starts anew on the earlier windows and these together."""
        if self._fitted is not None and not self._training:
            raise Dn3idError(
                "A saved pipeline keeps no training windows, so it cannot be fitted further. Use it as it is, as "
                "`dn3id predict` does, or name its steps under model and fit them on all the data."
            )
        self._training = [*self._training, train]
        feed = self.feed_of(train)
        classes = () if self.target_kind.is_continuous else tuple(self.classes)
        y = np.concatenate([self.truth_for(part) for part in self._training])
        if classes and (y < 0).any():
            raise Dn3idError("These windows' classes differ from those that the pipeline was fitted on. Fit a new one.")
        counts = np.bincount(y, minlength=len(classes)) if classes else np.empty(0)
        weights = weighing.class_weights(self.weigh_classes, counts, self.target_kind) if classes else None
        self._setting = Setting(feed.shape.sfreq, feed.shape.channels, classes, self.seed, weights is not None)
        self._samples = feed.shape.samples
        is_rescaled = bool(feed.stages) and float(feed.sample().x.std(dim=-1).median()) > _LARGEST_VOLTS
        self._gain = 1.0 if is_rescaled else MICROVOLTS
        signals = self._signals(*self._training)
        with plugins.within(self._context):
            if isinstance(self._model, Auto):
                self._fitted = Ensemble(self._model, self._setting).fit(self._for_auto(signals, y))
                self._class_factors = counts if classes and weights is None else None
            else:
                self._fitted = Chain(self._model.steps, self._setting).fit(signals, y)
                last = self._fitted.last
                is_even_already = last.has_equal_priors or weighing.weighs_by_itself(last.built)
                self._class_factors = None if is_even_already else weights
        self._state = {}

    def predict(self, data: Windows) -> np.ndarray:
        fitted = self._require_fitted()
        scores = answers_for(self, data, lambda windows: fitted.predict(self._signals(windows)))
        return scores if self._class_factors is None else weighing.reweighed(scores, self._class_factors)

    def embed(self, data: Windows) -> np.ndarray:
        """What the last step is given; for `auto`, the scores of each chosen method."""
        features = self._require_fitted().features
        return answers_for(self, data, lambda windows: features(self._signals(windows)).reshape(len(windows), -1))

    def methods_record(self) -> dict[str, Any]:
        record = super().methods_record()
        if self._fitted is not None:
            record["weighs_classes"] = self._setting.weighs_classes
        if isinstance(self._fitted, Ensemble):
            record["auto"] = self._fitted.record
        elif self._fitted is not None:
            record["pipeline"] = self._fitted.specs
        return record

    def cautions_about_fit(self) -> list[str]:
        if isinstance(self._fitted, Ensemble) and self._fitted.rests_on_slow_waves:
            return [*super().cautions_about_fit(), _SLOW_WAVES]
        return super().cautions_about_fit()

    def continued_copy(self, *, new_head: bool = False, **options: Any) -> Self:
        with plugins.within(self._context):
            copied = super().continued_copy(new_head=new_head, **options)
        copied._training = [] if new_head else list(self._training)  # noqa: SLF001
        return copied

    def _forget_classes(self) -> None:
        self.classes, self._training, self._fitted = [], [], None

    def _other_transforms(self) -> None:
        raise Dn3idError("process.transforms differ from the saved pipeline's. Leave them out, or fit a new one.")

    def _require_fitted(self) -> Chain | Ensemble:
        if self._fitted is None:
            raise Dn3idError("The model has not been fitted. Give the protocol people or datasets to train on.")
        return self._fitted

    # From windows to arrays

    def _signals(self, *parts: Windows) -> Signals:
        def signals(function: Any, facts: Any) -> np.ndarray:
            results = [self._measured(part, function, facts) for part in parts]
            return results[0] if len(results) == 1 else np.concatenate(results)

        return signals

    def _measured(self, data: Windows, function: Any, facts: Any) -> np.ndarray:
        shapes = set()

        def of_block(volts: np.ndarray) -> np.ndarray:
            result = function(volts.astype(float) * self._gain)
            shapes.add(result.shape[1:])
            if len(shapes) > 1:
                raise Dn3idError(
                    "The windows differ in length, and so would what the steps make of them. Give every dataset the "
                    "same tlen, or start with a step that takes any length, such as covariances or band_power."
                )
            return result

        def compute(windows: Windows) -> np.ndarray:
            return (feed if windows is data else self.feed_of(windows)).map_signals(of_block, _BLOCK_WINDOWS)

        feed = self.feed_of(data)
        if not facts or feed.stages or len(data.distinct("length")) > 1:
            return compute(data)
        view = feed.view
        people = data.distinct("thinker")
        only_person = people[0] if len(people) == 1 else None  # A model for each person never needs the others'.
        known = [
            view.catalog.token,
            view.channels,
            view.ranges,
            sorted(view.averaged),
            data.distinct("length"),
            only_person,
            facts,
        ]
        return memo.by_window(known, data, compute)

    def _for_auto(self, signals: Signals, y: np.ndarray) -> Training:
        lengths = np.concatenate([part.distinct("length") for part in self._training])
        target_is_event = self.target_kind.level == "label"
        follow_events = all(_follow_events(part) for part in self._training)
        return Training(
            signals,
            y,
            groups=self._groups(),
            seconds=self._samples / self._setting.sfreq * lengths.min() / lengths.max(),
            is_time_locked=target_is_event and follow_events and lengths.min() == lengths.max(),
            target_is_event=target_is_event,
        )

    def _groups(self) -> np.ndarray:
        """What `auto` holds out together: people where it will meet new ones, and otherwise trials."""
        groups: list[np.ndarray] = []
        for part in self._training:
            is_trait = self.target_kind.leaks_through != "samples"
            has_many = len(part.distinct("thinker")) >= _LEAST_PEOPLE_TO_HOLD_OUT and not self.target_kind.names_people
            own = part.ids("thinker") if is_trait or has_many else units(part)
            groups.append(own + (groups[-1].max() + 1 if groups else 0))
        return np.concatenate(groups)

    # Saving

    def state(self) -> Arrays:
        if self._fitted is not None and not self._state:
            fitted, arrays = self._fitted.state()
            description = {"setting": asdict(self._setting), "samples": self._samples, "fitted": fitted}
            description |= {"gain": self._gain, "class_factors": plain(self._class_factors)}
            self._state = arrays | {
                "description": np.frombuffer(json.dumps(description).encode(), dtype=np.uint8),
                "probe": self._probe(),
            }
        return self._state

    def restore(self, state: Arrays) -> None:
        if not state:
            return
        description = json.loads(state["description"].tobytes())
        stored = description["setting"]
        self._setting = Setting(**stored | {key: tuple(stored[key]) for key in ("channels", "classes")})
        self._samples, self._gain, self._state = description["samples"], description["gain"], state
        self._class_factors = description["class_factors"] and np.array(description["class_factors"])
        if isinstance(self._model, Auto):
            self._fitted = Ensemble(self._model, self._setting).restore(description["fitted"], state)
        else:
            self._fitted = Chain(self._model.steps, self._setting).restore(description["fitted"], state)
        if not np.allclose(self._probe(), state["probe"], rtol=1e-3, atol=1e-3, equal_nan=True):
            warn(
                "This pipeline answers a test signal otherwise than when it was saved, so one of its steps' libraries "
                "has changed. Install the versions that it was fitted with, or fit it again."
            )

    def _probe(self) -> np.ndarray:
        """Its answers for seeded noise. They are saved, to show on loading that it is still the same model."""
        noise = 10 * np.random.RandomState(0).standard_normal((2, len(self._setting.channels), self._samples))
        return self._require_fitted().predict(signals_of(noise))


def _follow_events(data: Windows) -> bool:
    """Whether each window is a trial of its own, and not one of several that slide over it."""
    trials = data.ids("trial")
    return bool((trials >= 0).all()) and len(np.unique(units(data))) == len(data)
