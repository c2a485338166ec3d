"""What a process is: how a model is fitted, and how it predicts."""

import copy
import dataclasses
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np

from dn3id import plugins
from dn3id.config.experiment import Channels
from dn3id.config.types import Spec, Specs, Whole
from dn3id.data.batches.batch import Batch
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, collect_warnings, warn
from dn3id.models.kinds import InputStyle
from dn3id.new_data.record import TrainingRecord
from dn3id.processes import card, files, saving_check
from dn3id.processes.inputs import choosing, electrodes, wording
from dn3id.processes.inputs.feed import Feed, Labels
from dn3id.processes.inputs.model_input import STORED_PREFIXES, ModelInput
from dn3id.provenance.input import Input
from dn3id.provenance.record import Arrays, Provenance, weights_digest
from dn3id.provenance.seen import Seen
from dn3id.targets.base import target_of
from dn3id.targets.learnt import LearntTarget


class Process(plugins.Plugin):
    """How a model is fitted, applied and saved. Subclass it and override `learn` and `predict`.

    For a network, subclass `Classification`. A subclass's annotated attributes are its options in YAML.

    Parameters
    ----------
    model, target, seed, channels
        As the experiment's keys of those names.
    transforms : list
        Steps on each batch, by name.
    input_steps : "auto" or list
        How windows are scaled.
    missing_electrodes : {"zero", "interpolate"}
        What stands in for an electrode that new data lack.
    scoring : {"cosine", "whitened"}, optional
        How its vectors are compared where people are enrolled.

    Attributes
    ----------
    classes : list of str
        The columns of `predict`.
    history : list of dict
        Each epoch's losses.

    Examples
    --------
    >>> import numpy as np, dn3id
    >>> x = np.random.default_rng(0).standard_normal((12, 2, 128)) * 1e-5  # simulated, in volts
    >>> data = dn3id.from_arrays(x, sfreq=128, channels=["C3", "C4"], thinker=list("aaaabbbbcccc"), y=[0, 1] * 6)
    >>> class Guess(dn3id.Process):
    ...     def learn(self, train, validation, checkpoint):
    ...         y = np.concatenate([batch.y for batch in self.batches(train)])
    ...         self.shares = np.bincount(y) / len(y)
    ...
    ...     def predict(self, data):
    ...         return np.tile(self.shares, (len(data), 1))
    >>> Guess(target="event").fit(data).predict(data)[0]
    array([0.5, 0.5])
    """

    needs_model: ClassVar[bool] = False  # False: the process is the whole method.
    needs_training: ClassVar[bool] = True
    predicts_by_enrolling: ClassVar[bool] = False  # It compares windows with those that it was fitted on.

    model: Spec = None
    target: Spec = "thinker"
    seed: Whole = 0
    channels: Channels = "eeg"
    transforms: Specs = ()
    input_steps: Literal["auto"] | Specs = "auto"
    missing_electrodes: Literal["zero", "interpolate"] = "zero"
    scoring: Literal["cosine", "whitened"] | None = None

    def __post_init__(self) -> None:
        self.classes: list[str] = []
        self.history: list[dict[str, float]] = []
        self.target_kind = target_of(self.target)
        transforms = tuple(copy.deepcopy(plugins.create("transform", spec)) for spec in self.transforms)
        interpolates = self.missing_electrodes == "interpolate"
        self.model_input = ModelInput(self.channels, electrodes.as_in_training, transforms, interpolates)
        if self.input_steps != "auto":
            choosing.steps_among(self.input_steps)  # A faulty step is refused before any data are read.
        self._learnt_target = LearntTarget(target=self._described_target())
        self._own_provenance = Provenance()  # It has `weights` for as long as the process is just as it was saved.
        self.training_record = TrainingRecord()
        self._windows_to_check_saving: Windows | None = None

    # What a subclass overrides

    def learn(self, train: Windows, validation: Windows | None, checkpoint: Path | None) -> None:
        """Fit. `self.classes` is set, and `self.batches(train)` gives the target in `y`."""
        raise NotImplementedError

    def predict(self, data: Windows) -> np.ndarray:
        """Probabilities (windows, classes) in the order of `self.classes`; for `target: value`, (windows, 1).

        `data` is a dataset. dn3id's own processes also take whatever `dn3id.predict` takes, such as a path or a Raw.
        """
        raise NotImplementedError

    def embed(self, data: Windows) -> np.ndarray:
        """Vectors (windows, size) for `data`, which is as in `predict`."""
        raise NotImplementedError

    def state(self) -> Arrays:
        """What `learn` found, to be saved."""
        return {}

    def restore(self, state: Arrays) -> None:
        """Take back what the method `state` gave."""

    @property
    def wants_validation(self) -> bool:
        return False

    def idle_options(self) -> dict[str, str]:
        idle = {"missing_electrodes": "this model takes any montage"} if self.takes_any_montage else {}
        if not self.trains_network and any(transform.augments for transform in self.model_input.transforms):
            idle["transforms"] = "a random transform serves the training of a network, and this process has none"
        return idle

    # What callers use

    @property
    def input(self) -> Input | None:
        """The channels, rate and scaling that it expects, once it is fitted."""
        return self.model_input.expected

    def fit(self, train: Windows, validation: Windows | None = None, *, checkpoint: Path | None = None) -> Self:
        """Fit, or if it is fitted already, go on from there. It returns itself, and does not check for leakage.

        Parameters
        ----------
        train, validation : Dataset
            The windows to learn from, and those by which to stop early.
        checkpoint : Path, optional
            A file that keeps a network's progress, from which a stopped fit resumes.
        """
        _require_dataset(train, "Make one with dn3id.from_mne, from_arrays or a config's build(), or use dn3id.fit.")
        if not len(train):
            raise Dn3idError("There are no training windows. Check the protocol's selectors.")
        if self.input is None:
            self.warn_of_idle_options(f"process {plugins.describe(type(self))}")
        self._learn_target(train)
        self._own_provenance = self._own_provenance.after_seeing(
            Seen.of([train, validation]), simulated=any(part.simulated for part in train.parts)
        )
        if self.input is None:
            written = None if self.input_steps == "auto" else self.input_steps
            unfitted = dataclasses.replace(self.model_input, channels=self.channels)
            self.model_input = unfitted.fitted(train, self._batch_labels(), written, self._input_style())
        else:
            self.model_input = self.model_input.with_transforms_fitted(train, self._batch_labels())
        self.learn(train, validation or None, checkpoint)
        self.model_input = self.model_input.used_to(train)
        with collect_warnings():  # The fit has given them.
            self.training_record = self.training_record.after_fit(self._as_read(train), validation, self.target_kind)
        self._windows_to_check_saving = saving_check.windows_for(self, train)
        return self

    def batches(self, data: Windows, size: int = 128, *, upto: int | None = None) -> Iterator[Batch]:
        """`data` in batches of `size`, as the model is given it but not augmented, with the target in `y`.

        With `upto`, only so many of the transforms are applied.
        """
        yield from self.feed_of(data, upto).in_order(size)

    def save(self, folder: str | Path) -> None:
        """Write the model and its card into `folder`. It warns if a user's process would not load as it is."""
        saving_check.check(self, self._windows_to_check_saving)
        files.write(Path(folder).expanduser(), self.as_saved())
        card.write_card(Path(folder).expanduser(), self)

    # The inner interface

    @property
    def model_provenance(self) -> Provenance:
        weights = self._own_provenance.weights
        if self.input and not weights:
            weights = weights_digest(self._saved_options(), self._saved_arrays())
        own = dataclasses.replace(self._own_provenance, weights=weights, input=self.input)
        return own.with_parents(*self._contained())

    @property
    def takes_any_montage(self) -> bool:
        """True: it is given the electrodes that each dataset has, in volts."""
        return False

    @property
    def trains_network(self) -> bool:
        return False

    @property
    def uses_accelerator(self) -> bool:
        return False

    def cautions_about_fit(self) -> list[str]:
        """Sentences to stand beside the score. Each names what is wrong with the fit, and what to change."""
        return []

    def notes_for_verdict(self) -> list[str]:
        """Sentences on any use that it makes of test windows, beyond predicting each one alone."""
        return [note for transform in self.model_input.transforms for note in transform.notes_for_verdict()]

    def methods_record(self) -> dict[str, Any]:
        """What the fit really did, as plain data for the report and the methods paragraph."""
        steps = self.model_input.listed()
        options = {
            field.name: plugins.describe(getattr(self, field.name))
            for field in dataclasses.fields(self)  # type: ignore[arg-type]
            if field.name not in _GIVEN_ELSEWHERE and self.is_option_set(field.name)
        }
        return {"input": steps, "input_in_words": wording.in_words(steps), "options": options}

    def take_over_work(self, earlier: "Process") -> None:
        """Before a fit, as between tuning trials: keep what `earlier` learnt, if this fit would learn the same."""

    def truth_for(self, data: Windows) -> np.ndarray:
        """For each window, its class's place in `classes` (or -1), or its value.

        It refuses a saved model whose classes mean something else.
        """
        self._learnt_target.check_target(self._described_target())
        self._learnt_target.check_numbers(self.target_kind.class_numbers(data))
        return self.target_kind.truth(data, self.classes)

    def conformed_view(self, data: Windows) -> Windows:
        """`data` with the channels and scaling that the model expects."""
        return self.model_input.select(data, self.model_input.channels, self.input)

    def feed_of(self, data: Windows, upto: int | None = None) -> Feed:
        """`data` through the whole input."""
        _require_dataset(data, "dn3id.predict(model, recording) applies any model to files and MNE's objects.")
        return self.model_input.feed(data, self._batch_labels(), upto)

    def continued_copy(self, *, new_head: bool = False, **options: Any) -> Self:
        """A copy with other options, from which fitting can go on without touching this one."""
        options = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)} | options  # type: ignore[arg-type]
        copied = type(self)(**options).adopt_saved(self.as_saved(), new_head=new_head, catalogs=self.model_input.builds)
        copied.training_record = self.training_record  # Its reader and steps stay as trusted as they were.
        return copied

    def as_saved(self) -> files.Saved:
        description = {
            "process": self._saved_options(),
            "classes": self.classes,
            "history": self.history,
            "learnt": self._learnt_target.model_dump(),
            "steps": self.model_input.listed(),
            "training": self.training_record.stored(),
        }
        return files.Saved(description, self._saved_arrays(), self.model_provenance)

    def adopt_saved(self, saved: files.Saved, *, new_head: bool = False, catalogs: Iterable[str] = ()) -> Self:
        """Take over a saved state. With `new_head`, the next fit learns its classes anew."""
        before, self._own_provenance = saved.description["process"], saved.provenance
        self.classes = [str(name) for name in saved.description["classes"]]
        self.history = list(saved.description["history"])
        self._learnt_target = LearntTarget.model_validate(saved.description["learnt"])
        self.training_record = TrainingRecord.restored(saved.description["training"])
        if _fixed_transforms(before["transforms"]) != _fixed_transforms(self.transforms):
            self._other_transforms()
        self.model_input = self.model_input.restored(
            saved.provenance.input, before["input_steps"], saved.arrays, frozenset(catalogs)
        )
        if self.input is not None and not self.classes:
            raise Dn3idError("the saved model is fitted but lists no classes. Restore it from a copy.")
        self.restore({key: value for key, value in saved.arrays.items() if not key.startswith(STORED_PREFIXES)})
        if new_head:
            self._forget_classes()
        return self

    # For dn3id's own subclasses

    def _input_style(self) -> InputStyle:
        return "untouched"

    def _batch_labels(self) -> Labels:
        return Labels(self.target_kind, self.classes, self.seed, self._people_of)

    def _people_of(self, data: Windows) -> list[str]:
        learns = any(transform.learns_from_data for transform in self.model_input.transforms)
        if not learns or self.input is None or data.catalog.token in self.model_input.builds:
            return data.catalog.full_names
        return self.training_record.people_as_known(data, self._own_provenance.all_seen)

    def _as_read(self, data: Windows) -> Windows:
        """`data` with the channels, filters and reference that the model is given."""
        return self.feed_of(data, upto=0).view

    def _contained(self) -> list[Provenance]:
        """The provenance of each model within this one."""
        return [model for transform in self.model_input.transforms for model in transform.contained_models()]

    def _described_target(self) -> Any:
        has_options = bool(dataclasses.fields(self.target_kind))  # type: ignore[arg-type]
        return plugins.describe(self.target_kind if has_options else type(self.target_kind))

    def _other_transforms(self) -> None:
        """Called when a saved state is taken over by a process that transforms its windows in another way."""
        warn("process.transforms differ from the saved model's. Unless it is trained further, its scores will suffer.")

    def _saved_options(self) -> dict[str, Any]:
        chosen = {"input_steps": self.model_input.written_steps} if self.input else {}
        return plugins.describe(self) | chosen

    def _saved_arrays(self) -> Arrays:
        return self.state() | self.model_input.state()

    def _learn_target(self, train: Windows) -> None:
        """A fitted model keeps its classes where they mean the same in `train`."""
        is_other_target = self._learnt_target.target != self._described_target()
        # S001 here is not S001 there.
        are_other_people = self.target_kind.names_people and not self._own_provenance.all_seen.overlap(train).thinkers
        if is_other_target or are_other_people:
            self._forget_classes()
        numbers = self.target_kind.class_numbers(train)
        if self.classes:
            self._learnt_target.check_numbers(numbers)
            numbers = self._learnt_target.numbers | numbers
        self._learn_classes(train)
        self._learnt_target = LearntTarget(target=self._described_target(), numbers=numbers)

    def _forget_classes(self) -> None:
        self.classes = []

    def _learn_classes(self, train: Windows) -> None:
        present = self.target_kind.classes_of(train)
        if not set(present) <= set(self.classes):
            self._forget_classes()
            self.classes = present
            if len(present) < 2 and not self.target_kind.is_continuous:
                raise Dn3idError(f"The training windows hold one class, {present[0]}. Two or more are needed.")


# Options that the methods paragraph takes from the experiment, or from the list of input steps.
_GIVEN_ELSEWHERE = (
    "model",
    "target",
    "seed",
    "channels",
    "headline_metric",
    "transforms",
    "input_steps",
    "missing_electrodes",
)


def _require_dataset(given: object, cure: str) -> None:
    if not isinstance(given, Windows):
        raise Dn3idError(f"Expected a dn3id dataset, found {type(given).__name__}. {cure}")


def _fixed_transforms(specs: Specs) -> list[Any]:
    """Those that run on every window, each in one spelling."""
    made = [plugins.create("transform", spec) for spec in specs]
    return [plugins.describe(transform) for transform in made if not transform.augments]
