"""What happens to a window between the cache and the loss.

The cache holds whole recordings in volts, filtered, referenced and resampled. A window is cut from one, loses its
baseline if its dataset sets one, and then goes through:

1. The filters and reference of the training data, if its own dataset lacks them. A dataset of the very config that the
   model is being trained from is left as that config has it, with a warning.
2. The model's channels, by name and in order. One that the data lack is zero, or on request interpolated. An average
   reference is taken again over the model's channels alone.
3. Deep1010's scaling to [-1, 1], if the input steps start with `deep1010`.
4. The process's `transforms`, in order. The random ones run in training alone.
5. The other `input_steps`, such as standardising. Where a config has none, choosing.py chooses them.

It is then a row of `batch.x`. If a batch's windows differ in length, they are cut to the shortest, or padded with zeros
for a network of one length. The process's `step` gives the batch to the network, and its outputs to `loss`.

Training, validation, `predict`, `embed`, the gallery and a saved model all read their windows through one `ModelInput`.
"""

import copy
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from dn3id import plugins
from dn3id.channels.deep1010 import SCALE
from dn3id.config.experiment import Channels
from dn3id.config.types import Specs
from dn3id.data.views.windows import Windows
from dn3id.models.kinds import InputStyle, Shape
from dn3id.processes import files
from dn3id.processes.inputs import choosing, interpolation
from dn3id.processes.inputs.choosing import DEEP1010
from dn3id.processes.inputs.electrodes import Selection, chosen_channels
from dn3id.processes.inputs.feed import Feed, Labels, Stage, sizes
from dn3id.processes.inputs.preprocessing import (
    averaged_datasets,
    chains_of,
    hearing_only_its_channels,
    with_model_steps,
)
from dn3id.provenance.input import Cut, Input
from dn3id.provenance.record import Arrays
from dn3id.transforms.base import Transform

STORED_PREFIXES = ("transform.", "input_steps.")  # Of its arrays in a saved model.


@dataclass(frozen=True)
class ModelInput:
    channels: Channels  # As the experiment asks for them.
    select: Selection
    transforms: tuple[Transform, ...]
    interpolates: bool = False
    # The rest is set by fitting.
    expected: Input | None = None  # The channels, rate, preprocessing and scaling of the training windows.
    steps: tuple[Transform, ...] = ()
    usual_size: float | None = None  # Of a training window after the steps, where they scale by the training data.
    builds: frozenset[str] = frozenset()  # The tokens of the built configs that it was fitted on: see step 1.

    def feed(self, data: Windows, labels: Labels, upto: int | None = None) -> Feed:
        """All five steps. With `upto`, it stops after so many transforms."""
        feed = self._read(self._preprocessed(data), labels)
        people = None if labels.target.names_people else labels.people(data)
        for transform in (*self.transforms, *self.steps)[:upto]:
            shape = transform.bind(feed.shape, people)
            apply = transform.for_pass(replace(feed, has_targets=False).in_order(), data.catalog.session_names)
            feed = feed.followed_by(Stage(apply, transform.augments, transform.is_safe_on_threads), shape)
        return feed

    def _read(self, data: Windows, labels: Labels) -> Feed:
        """Steps 2 and 3."""
        expected = self.expected
        if expected and self.interpolated(data):
            view = interpolation.sources(data, expected, as_configured=data.catalog.token in self.builds)
            stage = interpolation.stage(view.channels, expected, averages=bool(averaged_datasets(view)))
            return Feed(view, Shape(expected.channels, view.samples, view.sfreq), labels, self.usual_size, (stage,))
        view = self.select(data, self.channels, expected)
        if expected is None or expected.steps is not None:  # Otherwise its reference is unknown, and left alone.
            view = hearing_only_its_channels(view)
        channels = tuple(name.removeprefix("absent ") for name in view.channels)
        return Feed(view, Shape(channels, view.samples, view.sfreq), labels, self.usual_size)

    def interpolated(self, data: Windows) -> list[str]:
        """The model's channels that step 2 estimates for `data`."""
        return interpolation.missing(data, self.expected) if self.interpolates and self.expected else []

    def _preprocessed(self, data: Windows) -> Windows:
        """Step 1."""
        if self.expected is None:
            return data
        return with_model_steps(data, self.expected, as_configured=data.catalog.token in self.builds)

    @property
    def shape(self) -> Shape:
        """Of a training window, as the model is given it."""
        assert self.expected is not None
        shape = Shape(self.expected.channels, self.expected.samples, self.expected.sfreq)
        for transform in self.transforms:
            shape = transform.bind(shape, None)
        return shape

    # Fitting

    def fitted(self, train: Windows, labels: Labels, written: Specs | None, style: InputStyle) -> Self:
        """The input of a first fit. `written` are the config's `input_steps`, or None to choose by `style`."""
        channels = chosen_channels(train, self.channels)
        scaling = choosing.scaling(train, channels, written, style, self.transforms)
        new = replace(self, expected=_measured(train, channels, scaling), builds=frozenset([train.catalog.token]))
        new = new.with_transforms_fitted(train, labels)
        if written is None:
            written = choosing.steps(new.feed(train, labels), style, self.transforms) if scaling == "volts" else ()
        steps = copy.deepcopy(choosing.steps_among(written))
        if not steps:
            return new
        feed = new.feed(train, labels)
        sample = feed.sample()
        for step in steps:
            step.bind(feed.shape, None)
            if step.learns_from_data:
                step.fit([sample])
            sample = step(sample, np.random.default_rng(labels.seed))
        usual_size = float(np.median(sizes(sample))) if any(step.fixes_gain for step in steps) else None
        return replace(new, steps=steps, usual_size=usual_size)

    def with_transforms_fitted(self, train: Windows, labels: Labels) -> Self:
        """Those that still ask to learn do so, as an alignment does in calibration. The input steps do not."""
        fitted = self
        for index, transform in enumerate(self.transforms):
            for inner in transform.contained_models():  # It is given the same windows, so it warns of the same.
                if inner.input is not None:
                    with_model_steps(train, inner.input, as_configured=True)
            if transform.learns_from_data:
                before = fitted.feed(train, labels, upto=index)
                learner = copy.deepcopy(transform)
                learner.bind(before.shape, None if labels.target.names_people else labels.people(train))
                learner.fit(before.in_order())
                fitted = replace(
                    fitted, transforms=(*fitted.transforms[:index], learner, *self.transforms[index + 1 :])
                )
        return fitted

    def used_to(self, train: Windows) -> Self:
        """After a fit on `train`, whose preprocessing is now one that the model knows."""
        if self.expected is None or self.expected.steps is None:
            return self
        return self.expecting(chains_of(self._preprocessed(train), self.expected.steps))

    def expecting(self, preprocessing: tuple[Any, ...] | None) -> Self:
        """With other chains of preprocessing. None leaves step 1 to the caller."""
        assert self.expected is not None
        return replace(self, expected=self.expected.model_copy(update={"steps": preprocessing}))

    # Describing and storing

    @property
    def written_steps(self) -> list[Any]:
        """Steps 3 and 5, as `input_steps` would be written to get them."""
        is_scaled = self.expected is not None and self.expected.scaling == DEEP1010
        return [*([DEEP1010] if is_scaled else []), *plugins.describe(self.steps)]

    def listed(self) -> list[dict[str, Any]]:
        """Every step in order, with its name and options in YAML."""
        if self.expected is None:
            return []
        chains = self.expected.steps or ((),)
        steps = list(chains[0]) if len(chains) == 1 else [{"name": "preprocess", "one_of": plugins.describe(chains)}]
        steps.append({"name": "channels", "channels": list(self.expected.channels), "sfreq": self.expected.sfreq})
        if self.interpolates:
            steps.append({"name": "missing_electrodes", "are": "interpolate"})
        if self.expected.scaling == DEEP1010:
            steps.append({"name": DEEP1010})
        return steps + plugins.describe([*self.transforms, *self.steps])

    def state(self) -> Arrays:
        arrays = {} if self.usual_size is None else {"input_steps.size": np.array([self.usual_size])}
        for prefix, group in (("transform", self.transforms), ("input_steps", self.steps)):
            for index, transform in enumerate(group):
                arrays |= files.nested(f"{prefix}.{index}", transform.state())
        return arrays

    def restored(self, expected: Input | None, written: Specs, arrays: Arrays, builds: frozenset[str]) -> Self:
        """The reverse of `written_steps` and `state`."""
        transforms, steps = copy.deepcopy(self.transforms), choosing.steps_among(written) if expected else ()
        for prefix, group in (("transform", transforms), ("input_steps", steps)):
            for index, transform in enumerate(group):
                if state := files.within(f"{prefix}.{index}", arrays):
                    transform.restore(state)
        usual_size = arrays["input_steps.size"].item() if "input_steps.size" in arrays else None
        return replace(
            self, transforms=transforms, expected=expected, steps=steps, usual_size=usual_size, builds=builds
        )


def _measured(train: Windows, channels: list[str], scaling: Literal["deep1010", "volts"]) -> Input:
    extremes = None
    if scaling == DEEP1010 and SCALE in channels and any(part.measures_range for part in train.catalog.parts):
        batches = train.in_volts().pick(chosen_channels(train, "eeg")).loader()
        lows, highs = zip(*(batch.x[batch.mask].aminmax() for batch in batches), strict=True)
        extremes = (float(min(lows)), float(max(highs)))
    return Input(
        channels=tuple(channels),
        sfreq=train.sfreq,
        samples=train.samples,
        scaling=scaling,
        extremes=extremes,
        steps=chains_of(train),
        cuts=tuple(dict.fromkeys(Cut.of(part.settings) for part in train.parts)),
    )
