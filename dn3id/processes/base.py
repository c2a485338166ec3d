"""What a process is: how a model is fitted, and how it predicts."""

import copy
import dataclasses
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np

from dn3id import plugins
from dn3id.config.experiment import Channels
from dn3id.config.types import Spec, Specs, Whole
from dn3id.data.batches.batch import Batch
from dn3id.data.views.splitting import members
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, warn
from dn3id.models.kinds import Shape
from dn3id.processes import files
from dn3id.processes.inputs import chains_of, conformed, input_of, narrowed
from dn3id.processes.steps import hearing_only_its_channels, with_model_steps
from dn3id.provenance.input import Input
from dn3id.provenance.record import Arrays, Provenance, weights_digest
from dn3id.provenance.seen import Seen
from dn3id.targets.base import target_of
from dn3id.targets.learnt import LearntTarget
from dn3id.transforms.base import Transform, with_samples


class Process(plugins.Plugin):
    """Subclass it and override `learn` and `predict`. For a network, subclass `Classification`.

    The members of the inner interface have long names, which leaves the short ones to users' subclasses.
    """

    needs_training: ClassVar[bool] = True
    predicts_by_enrolling: ClassVar[bool] = False  # It compares windows with those that it was fitted on.

    model: Spec = None
    target: Spec = "thinker"
    seed: Whole = 0
    channels: Channels = "eeg"
    transforms: Specs = ()
    scoring: Literal["cosine", "whitened"] | None = None

    def __post_init__(self) -> None:
        self.input: Input | None = None
        self.classes: list[str] = []
        self.history: list[dict[str, float]] = []
        self.target_kind = target_of(self.target)
        self._learnt_target = LearntTarget(target=self._spelt_target())
        self._own_provenance = Provenance()  # It has `weights` for as long as the process is just as it was saved.
        self._catalogs: set[str] = set()  # The builds that it was fitted on, whose config says what steps they get.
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

    def idle_options(self) -> dict[str, str]:
        if not self.trains_network and any(transform.augments for transform in self._transforms):
            return {"transforms": "a random transform serves the training of a network, and this process has none"}
        return {}

    # What callers use

    def fit(self, train: Windows, validation: Windows | None = None, *, checkpoint: Path | None = None) -> Self:
        """Fit, or if it is fitted already, go on from there. With `checkpoint`, a stopped fit resumes."""
        if not len(train):
            raise Dn3idError("There are no training windows. Check the protocol's selectors.")
        if self.input is None:
            self.warn_of_idle_options(f"process {plugins.describe(type(self))}")
            self.input = input_of(train, self.channels, volts=self._wants_volts(train))
            self._catalogs.add(train.catalog.token)
        for inner in (own.input for transform in self._transforms for own in transform.contained_models()):
            if inner is not None:  # A model within a transform gets the same windows as this one.
                with_model_steps(train, inner, as_configured=True)
        if self._learnt_target.target != self._spelt_target():
            self._forget_classes()
        elif self.target_kind.names_people and not self._own_provenance.all_seen.overlap(train).thinkers:
            self._forget_classes()  # S001 here is not S001 there.
        numbers = self.target_kind.class_numbers(train)
        if self.classes:
            self._learnt_target.check_numbers(numbers)
            numbers = self._learnt_target.numbers | numbers
        self._learn_classes(train)
        self._learnt_target = LearntTarget(target=self._spelt_target(), numbers=numbers)
        past = Provenance(parents=(self._own_provenance,)) if self._own_provenance.weights else self._own_provenance
        simulated = past.simulated or any(part.simulated for part in train.parts)
        self._own_provenance = dataclasses.replace(
            past, seen=past.seen | Seen.of([train, validation]), simulated=simulated
        )
        for index, transform in enumerate(self._transforms):
            if type(transform).fit is not Transform.fit:
                self._view(train)
                transform.fit(self.batches(train, upto=index))
        self.learn(train, validation if validation else None, checkpoint)
        if self.input.steps is not None:  # It is now used to this data's steps too.
            steps = chains_of(self._with_steps(train), self.input.steps)
            self.input = self.input.model_copy(update={"steps": steps})
        return self

    def batches(self, data: Windows, size: int = 128, *, upto: int | None = None) -> Iterator[Batch]:
        """`data` in order, as the model expects it, transformed but not augmented, with the target in `y`."""
        fetch = self._fetcher(data, upto)
        for start in range(0, len(data), size):
            yield fetch(np.arange(start, min(start + size, len(data))), None)

    def save(self, folder: str | Path) -> None:
        files.write(Path(folder), self.as_saved())

    # The inner interface

    @property
    def model_provenance(self) -> Provenance:
        weights = self._own_provenance.weights or (
            weights_digest(self._saved_options(), self._saved_arrays()) if self.input else ""
        )
        return dataclasses.replace(self._own_provenance, weights=weights, input=self.input).with_parents(
            *self._contained()
        )

    @property
    def takes_any_montage(self) -> bool:
        """True: it is given the electrodes that each dataset has, in volts."""
        return False

    @property
    def trains_network(self) -> bool:
        return False

    def cautions_about_fit(self) -> list[str]:
        """Sentences to stand beside the score. Each names what is wrong with the fit, and what to change."""
        return []

    def notes_for_verdict(self) -> list[str]:
        """Sentences on any use that it makes of test windows, beyond predicting each one alone."""
        return [note for transform in self._transforms for note in transform.notes_for_verdict()]

    def truth_for(self, data: Windows) -> np.ndarray:
        """For each window, its class's place in `classes` (or -1), or its value.

        It refuses a saved model whose classes mean something else.
        """
        self._learnt_target.check_target(self._spelt_target())
        self._learnt_target.check_numbers(self.target_kind.class_numbers(data))
        return self.target_kind.truth(data, self.classes)

    def conformed_view(self, data: Windows) -> Windows:
        """`data` with the channels and scaling that the model expects."""
        if self.input is None:
            raise Dn3idError("The model has not been fitted. Give the protocol people or datasets to train on.")
        return conformed(narrowed(data, self.channels), self.input)

    def continued_copy(self, *, new_head: bool = False, **options: Any) -> Self:
        """A copy with other options, from which fitting can go on without touching this one."""
        options = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)} | options  # type: ignore[arg-type]
        return type(self)(**options).adopt_saved(self.as_saved(), new_head=new_head, catalogs=self._catalogs)

    def as_saved(self) -> files.Saved:
        description = {"process": self._saved_options(), "classes": self.classes, "history": self.history}
        description["learnt"] = self._learnt_target.model_dump()
        return files.Saved(description, self._saved_arrays(), self.model_provenance)

    def adopt_saved(self, saved: files.Saved, *, new_head: bool = False, catalogs: Iterable[str] = ()) -> Self:
        """Take over a saved state. With `new_head`, the next fit learns its classes anew."""
        description, arrays, self._own_provenance = saved
        self.input, self._catalogs = self._own_provenance.input, set(catalogs)
        self.classes, self.history = ([str(name) for name in description["classes"]], list(description["history"]))
        before = description["process"]
        self._learnt_target = LearntTarget.model_validate(description.get("learnt") or {"target": before["target"]})
        if _fixed_transforms(before["transforms"]) != _fixed_transforms(self.transforms):
            self._other_transforms()
        if self.input is not None and not self.classes:
            raise Dn3idError("the saved model is fitted but lists no classes. Restore it from a copy.")
        for index, transform in enumerate(self._transforms):
            if state := files.within(f"transform.{index}", arrays):
                transform.restore(state)
        self.restore({key: value for key, value in arrays.items() if not key.startswith("transform.")})
        if new_head:
            self._forget_classes()
        return self

    # For dn3id's own subclasses

    def _contained(self) -> list[Provenance]:
        """The provenance of each model within this one."""
        return [own for transform in self._transforms for own in transform.contained_models()]

    def _spelt_target(self) -> Any:
        return plugins.describe(self.target_kind if dataclasses.fields(self.target_kind) else type(self.target_kind))  # type: ignore[arg-type]

    def _other_transforms(self) -> None:
        """Called when a saved state is taken over by a process that transforms its windows in another way."""
        warn("process.transforms differ from the saved model's. Unless it is trained further, its scores will suffer.")

    def _wants_volts(self, train: Windows) -> bool:
        return self.takes_any_montage

    def _saved_options(self) -> dict[str, Any]:
        return plugins.describe(self)

    def _saved_arrays(self) -> Arrays:
        arrays = dict(self.state())
        for index, transform in enumerate(self._transforms):
            arrays |= files.nested(f"transform.{index}", transform.state())
        return arrays

    def _forget_classes(self) -> None:
        self.classes = []

    def _learn_classes(self, train: Windows) -> None:
        present = self.target_kind.classes_of(train)
        if not set(present) <= set(self.classes):
            self.classes = present
            if len(present) < 2 and not self.target_kind.is_continuous:
                raise Dn3idError(f"The training windows hold one class, {present[0]}. Two or more are needed.")

    def _with_steps(self, data: Windows) -> Windows:
        if self.input is None:
            return data
        return with_model_steps(data, self.input, as_configured=data.catalog.token in self._catalogs)

    def _view(self, data: Windows) -> tuple[Windows, Shape]:
        """`data` as the model expects it, and the shape that comes out of the transforms."""
        view = self.conformed_view(self._with_steps(data))
        if self.input is None or self.input.steps is not None:  # A model of format 1 keeps its answers.
            view = hearing_only_its_channels(view)
        shape = Shape(tuple(name.removeprefix("absent ") for name in view.channels), view.samples, view.sfreq)
        return view, self._bound(shape, None if self.target_kind.names_people else data.catalog.full_names)

    def _bound(self, shape: Shape, people: list[str] | None) -> Shape:
        for transform in self._transforms:
            shape = transform.bind(shape, people)
        return shape._replace(outputs=len(self.classes))

    def _fetcher(
        self, data: Windows, upto: int | None = None
    ) -> Callable[[np.ndarray, np.random.Generator | None], Batch]:
        """A function from positions to a batch. Given a generator, it augments too."""
        import torch

        view, _ = self._view(data)
        kind, lookup = self.target_kind, self.target_kind.lookup(data, self.classes)
        targets = lookup.astype(np.float32) if kind.is_continuous else lookup
        steady = np.random.default_rng(self.seed)
        steps = [
            (each.for_pass(self.batches(data, upto=index), data.catalog.session_names), each.augments)
            for index, each in enumerate(self._transforms[:upto])
        ]

        def fetch(positions: np.ndarray, random: np.random.Generator | None) -> Batch:
            ids = view.catalog.ids_of(kind.level, view.table.at(np.asarray(positions)))
            batch = view.batch(positions)._replace(y=torch.from_numpy(targets[ids]))
            for apply, augments in steps:
                if random is not None or not augments:
                    batch = apply(batch, random or steady)
            return batch

        return fetch

    def _map(self, data: Windows, function: Callable[[Batch], np.ndarray], size: int = 64) -> np.ndarray:
        """`function` of every window, in order. It is given batches of one length, without padding."""
        fetch = self._fetcher(data)

        def of_block(positions: np.ndarray) -> np.ndarray:
            batch = fetch(positions, None)
            return function(with_samples(batch, batch.x[..., : int(batch.length.min())]))

        return _in_blocks(data, of_block, size)

    def _map_signals(self, data: Windows, function: Callable[[np.ndarray], np.ndarray], size: int) -> np.ndarray:
        """The same for a function of the signals alone. Unless there are transforms, it needs no torch."""
        if self._transforms:
            return self._map(data, lambda batch: function(batch.x.numpy()), size)
        view, lengths = self._view(data)[0], data.ids("length")
        return _in_blocks(data, lambda own: function(view.signals(own)[..., : lengths[own[0]]]), size)


def _fixed_transforms(specs: Specs) -> list[Any]:
    """Those that run on every window, each in one spelling."""
    made = [plugins.create("transform", spec) for spec in specs]
    return [plugins.describe(transform) for transform in made if not transform.augments]


def _in_blocks(data: Windows, function: Callable[[np.ndarray], np.ndarray], size: int) -> np.ndarray:
    """`function` is given the positions of at most `size` windows of one length."""
    by_length = members(data.ids("length"))
    results = [function(same[start : start + size]) for same in by_length for start in range(0, len(same), size)]
    return np.concatenate(results)[np.argsort(np.concatenate(by_length))]
