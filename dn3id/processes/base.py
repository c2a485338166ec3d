"""What a process is: how a model is fitted, and how it predicts."""

import copy
import dataclasses
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
import torch

from dn3id import plugins
from dn3id.config.experiment import Channels, Target
from dn3id.config.types import Spec, Specs, Whole
from dn3id.data.batches.batch import Batch
from dn3id.data.views.splitting import members
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError
from dn3id.features.scoring import SCORING, Scorer
from dn3id.models.kinds import Shape
from dn3id.processes import files
from dn3id.processes.inputs import Input, conformed, input_of, narrowed
from dn3id.transforms.base import Transform, with_samples

Arrays = dict[str, np.ndarray]


def target_names(data: Windows, target: Target) -> tuple[str, dict[int, str]]:
    """The column of ids that holds the target, and the name of each id."""
    catalog = data.catalog
    if target == "thinker":
        return "thinker", {number: catalog.thinker_key(number) for number in range(len(catalog.thinker_names))}
    return "label", data.classes


class Process(plugins.Plugin):
    """Subclass it and override `learn` and `predict`. For a network, subclass `Classification`."""

    needs_training: ClassVar[bool] = True

    model: Spec = None
    target: Target = "thinker"
    seed: Whole = 0
    channels: Channels = "eeg"
    transforms: Specs = ()
    scoring: Literal["cosine", "whitened"] | None = None

    def __post_init__(self) -> None:
        self.input: Input | None = None
        self.classes: list[str] = []
        self.history: list[dict[str, float]] = []
        self.trained_on: set[str] = set()  # Marks of recordings and people, for the leakage check of later runs.
        self.simulated = False
        self._transforms: list[Transform] = [
            copy.deepcopy(plugins.create("transform", spec)) for spec in self.transforms
        ]

    # What a subclass overrides

    def learn(self, train: Windows, validation: Windows | None, checkpoint: Path | None) -> None:
        """Fit. `self.classes` is set, and `self.batches(train)` gives the target in `y`."""
        raise NotImplementedError

    def predict(self, data: Windows) -> np.ndarray:
        """Probabilities (windows, classes) in the order of `self.classes`; for `target: value`, (windows, 1)."""
        raise NotImplementedError

    def embed(self, data: Windows) -> np.ndarray:
        """Vectors (windows, size)."""
        raise NotImplementedError

    def state(self) -> Arrays:
        """What `learn` found, to be saved."""
        return {}

    def restore(self, state: Arrays) -> None:
        """The reverse of `state`."""

    @property
    def wants_validation(self) -> bool:
        return False

    # What callers use

    def fit(self, train: Windows, validation: Windows | None = None, *, checkpoint: Path | None = None) -> Self:
        """Fit, or if it is fitted already, go on from there. With `checkpoint`, a stopped fit resumes."""
        if not len(train):
            raise Dn3idError("There are no training windows. Check the protocol's selectors.")
        self.input = self.input or input_of(train, self.channels, volts=self._takes_volts)
        known = {mark.partition(" ")[0] for mark in self.trained_on & train.marks()}
        if self.target == "thinker" and not known & {"recordings", "thinkers"}:  # S001 here is not S001 there.
            self._forget_classes()
        self._learn_classes(train)
        self.trained_on |= {mark for data in (train, validation) if data for mark in data.marks()}
        self.simulated |= any(part.simulated for part in train.parts)
        for index, transform in enumerate(self._transforms):
            if type(transform).fit is not Transform.fit:
                self._view(train)
                transform.fit(self.batches(train, upto=index))
        self.learn(train, validation if validation else None, checkpoint)
        return self

    def batches(self, data: Windows, size: int = 128, *, upto: int | None = None) -> Iterator[Batch]:
        """`data` in order, as the model expects it, transformed but not augmented, with the target in `y`."""
        fetch = self._fetcher(data, upto)
        for start in range(0, len(data), size):
            yield fetch(np.arange(start, min(start + size, len(data))), None)

    def save(self, folder: str | Path) -> None:
        files.write(Path(folder), *self._contents())

    # For the rest of dn3id

    @property
    def _takes_volts(self) -> bool:
        return False

    def _continued(self, **options: Any) -> Self:
        """A copy with other options, from which fitting can go on without touching this one."""
        options = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)} | options  # type: ignore[arg-type]
        return type(self)(**options)._adopt(*self._contents())

    def _forget_classes(self) -> None:
        self.classes = []

    def _learn_classes(self, train: Windows) -> None:
        column, names = target_names(train, self.target)
        present = train.distinct(column).tolist()
        if present[0] < 0:
            raise Dn3idError(f"target: {self.target} needs labelled windows. Give the dataset tmin or label_spans.")
        if self.target == "value":
            self.classes = ["value"]
            self._targets(train)  # Every event must have a number.
        elif not {names[number] for number in present} <= set(self.classes):
            self.classes = [names[number] for number in present]
            if len(present) < 2:
                raise Dn3idError(f"The training windows hold one class, {self.classes[0]}. Two or more are needed.")

    def _lookup(self, data: Windows) -> tuple[str, np.ndarray]:
        """The target of each thinker id or label: its place in `classes` (else -1), or its value."""
        column, names = target_names(data, self.target)
        places = {name: place for place, name in enumerate(self.classes)}
        lookup = np.full(max(names, default=0) + 2, np.nan if self.target == "value" else -1)
        for number, name in names.items():
            value = data.catalog.labels.values[number] if self.target == "value" else places.get(name, -1)
            lookup[number] = np.nan if value is None else value
        return column, lookup

    def _targets(self, data: Windows) -> np.ndarray:
        column, lookup = self._lookup(data)
        if np.isnan(targets := lookup[data.ids(column)]).any():
            name = data.classes.get(int(data.ids(column)[np.isnan(targets)][0]))
            raise Dn3idError(f"target: value needs a number for the event '{name}'. Map it to one in events.")
        return targets

    def _conformed(self, data: Windows) -> Windows:
        if self.input is None:
            raise Dn3idError("The model has not been fitted. Give the protocol people or datasets to train on.")
        return conformed(narrowed(data, self.channels), self.input)

    def _view(self, data: Windows) -> tuple[Windows, Shape]:
        """`data` as the model expects it, and the shape that comes out of the transforms."""
        view = self._conformed(data)
        shape = Shape(tuple(name.removeprefix("absent ") for name in view.channels), view.samples, view.sfreq)
        return view, self._bound(shape, None if self.target == "thinker" else data.catalog.full_names)

    def _bound(self, shape: Shape, people: list[str] | None) -> Shape:
        for transform in self._transforms:
            shape = transform.bind(shape, people)
        return shape._replace(outputs=len(self.classes))

    def _fetcher(
        self, data: Windows, upto: int | None = None
    ) -> Callable[[np.ndarray, np.random.Generator | None], Batch]:
        """A function from positions to a batch. Given a generator, it augments too."""
        view, _ = self._view(data)
        column, lookup = self._lookup(data)
        targets = torch.from_numpy(lookup.astype(np.float32) if self.target == "value" else lookup)
        steady = np.random.default_rng(self.seed)

        def fetch(positions: np.ndarray, random: np.random.Generator | None) -> Batch:
            batch = view.batch(positions)
            batch = batch._replace(y=targets[batch.thinker if column == "thinker" else batch.y])
            for transform in self._transforms[:upto]:
                if random is not None or not transform.augments:
                    batch = transform(batch, random or steady)
            return batch

        return fetch

    def _map(self, data: Windows, function: Callable[[Batch], np.ndarray], size: int = 64) -> np.ndarray:
        """`function` of every window, in order. It is given batches of one length, without padding."""
        fetch, by_length, results = self._fetcher(data), members(data.ids("length")), []
        for same in by_length:
            for start in range(0, len(same), size):
                batch = fetch(same[start : start + size], None)
                results.append(function(with_samples(batch, batch.x[..., : int(batch.length.min())])))
        return np.concatenate(results)[np.argsort(np.concatenate(by_length))]

    def _statistics(self, data: Windows) -> np.ndarray:
        """What enrolment keeps of each window."""
        return self.embed(data)

    def _scorer(self, statistics: np.ndarray, people: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        return Scorer(statistics, people, **SCORING[self._scoring])

    @property
    def _scoring(self) -> str:
        return self.scoring or "whitened"

    def _contents(self) -> tuple[dict[str, Any], Arrays]:
        arrays = dict(self.state())
        for index, transform in enumerate(self._transforms):
            arrays |= files.nested(f"transform.{index}", transform.state())
        description = {
            "process": plugins.describe(self),
            "input": self.input and self.input.model_dump(),
            "classes": self.classes,
            "history": self.history,
            "simulated": self.simulated,
            "trained_on": sorted(self.trained_on),
        }
        return description, arrays

    def _adopt(self, description: dict[str, Any], arrays: Arrays) -> Self:
        self.input = None if description["input"] is None else Input.model_validate(description["input"])
        self.classes, self.history = ([str(name) for name in description["classes"]], list(description["history"]))
        if self.input is not None and not self.classes:
            raise Dn3idError("the saved model is fitted but lists no classes. Restore it from a copy.")
        self.trained_on, self.simulated = set(description["trained_on"]), bool(description["simulated"])
        for index, transform in enumerate(self._transforms):
            if state := files.within(f"transform.{index}", arrays):
                transform.restore(state)
        self.restore({key: value for key, value in arrays.items() if not key.startswith("transform.")})
        return self
