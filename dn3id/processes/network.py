"""Classification with a network: the process that others extend, by overriding `loss` or `step`."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
import torch
from torch import nn

from dn3id import plugins
from dn3id.config.tree import place
from dn3id.config.types import Count, NonNegative, Positive, Probability, Spec, Whole
from dn3id.data.batches.batch import Batch
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, warn
from dn3id.models.base import GivesNoScores, Model
from dn3id.models.kinds import InputStyle
from dn3id.models.zoo import model_spec
from dn3id.processes import files, weighing
from dn3id.processes.base import Process
from dn3id.processes.inputs import electrodes
from dn3id.processes.inputs.feed import Feed, Request
from dn3id.processes.recordings import answers_for
from dn3id.processes.training import checkpoints, defaults, devices, idle, ranks, sampling, underfitting
from dn3id.processes.training.defaults import Automatic, automatic
from dn3id.processes.training.network import Network, arrays_of, built, load_arrays
from dn3id.processes.training.schedules import Plateau
from dn3id.processes.training.trainer import Plan, Trainer, Update
from dn3id.provenance.record import Arrays, Provenance
from dn3id.registry import KINDS
from dn3id.releases.checkpoints import choices_of

_WINDOWS_TO_JUDGE_FIT = 512
_FEWEST_TO_JUDGE_TUNING = 200
_MOST_WINDOWS_AT_ONCE = 64  # In predicting.
_device = devices.named


class Classification(Process):
    """Trains a network to tell classes apart.

    For another way of training, subclass it and override `loss`, `step`, `epoch_batches` or `apply_updates`.

    Parameters
    ----------
    model : str, dict or type
        The network, as in YAML: `"EEGNet"`, `{"name": "tvector", "hidden": 64}` or a subclass of `Model`.
    target : str or dict
        What is predicted: `"thinker"`, which is the default, `"event"` or any other target.
    epochs, batch_size, lr, schedule : optional
        Those that are left out are chosen at each fit, to suit the network and the number of windows.
    transforms : list, optional
        Steps on each batch, such as `"random_crop"`. The random ones run in training alone.
    input_steps : "auto" or list
        How volts are scaled for the network, such as `["centre", "unit_variance"]`.
    patience : int, optional
        Stop after so many epochs without a better score on the validation windows.
    device : str
        `"auto"`, `"cpu"`, `"cuda"` or `"mps"`.
    **options
        The other options of the process `classification` in YAML.

    Attributes
    ----------
    classes : list of str
        The name of each column of `predict`, which gives probabilities as (windows, classes).
    history : list of dict
        Each epoch's loss and learning rate, and its validation scores.
    network : Model
        The torch module, once it is fitted.

    Examples
    --------
    >>> import numpy as np, dn3id
    >>> trials = np.random.default_rng(0).normal(0, 1e-5, (8, 2, 64))  # simulated, in volts
    >>> data = dn3id.from_arrays(trials, sfreq=64, channels=["C3", "C4"], thinker="a", y=[0, 1] * 4)
    >>> process = dn3id.Classification(model={"name": "tvector", "hidden": 16}, target="event", epochs=1)
    >>> process.fit(data).predict(data).shape
    (8, 2)
    """

    needs_model: ClassVar[bool] = True

    epochs: Whole = automatic(30)
    batch_size: Count = automatic(32)
    lr: Positive = automatic(1e-3)
    weight_decay: NonNegative = 0.0
    optimizer: Spec = "adam"
    schedule: Spec = automatic("one_cycle")
    cycle_momentum: Literal["auto"] | bool = "auto"
    patience: Count | None = None
    monitor: defaults.Monitor = "auto"
    headline_metric: str | None = None  # The experiment's, which `monitor: auto` follows.
    balance: sampling.Balance | None = None
    weigh_classes: weighing.Weighing = "auto"
    label_smoothing: Probability = 0.0
    freeze: bool = False  # Train the head alone.
    device: str = "auto"
    precision: Literal["float32", "bfloat16", "float16"] = "float32"
    batches_per_step: Count = 1  # Gradient accumulation.

    def __post_init__(self) -> None:
        super().__post_init__()
        self.model = model_spec(self.model)
        self._model_class = plugins.find("model", self.model)
        if not issubclass(self._model_class, Model):
            raise Dn3idError(
                f"{place(self.model, 'name')}it trains networks, and {self.model['name']} is none. Leave process out."
            )
        plugins.checked_options("model", self._model_class, self.model, positional=1)
        plugins.create("optimizer", self.optimizer, [nn.Parameter(torch.zeros(1, 1))], lr=self.lr)
        plugins.create("schedule", self.schedule)
        if self.takes_any_montage:
            self.model_input = replace(self.model_input, select=electrodes.any_electrodes, interpolates=False)
        self.progress = 0.0  # From 0 to 1, over the training.
        self._chosen_device = _device(self.device)
        self._held_network: Network | None = None
        self._head_suits_classes = False
        self._head_is_random = False  # A trained network was given a new head, and no epochs.
        self._weights_of_classes: torch.Tensor | None = None
        self._has_weighed_classes = False
        self._stopped_fit: checkpoints.Checkpoint | None = None
        self._chosen_for_fit: dict[str, Any] = {}
        self._cautions_about_fit: list[str] = []

    # What a subclass overrides

    def loss(self, outputs: torch.Tensor, batch: Batch) -> torch.Tensor:
        """Cross-entropy, in which a window of a rare class counts for more if the classes are weighed."""
        if self._weights_of_classes is None:
            return nn.functional.cross_entropy(outputs, batch.y, label_smoothing=self.label_smoothing)
        self._has_weighed_classes |= torch.is_grad_enabled()  # A subclass's own `step` may never come here.
        losses = nn.functional.cross_entropy(outputs, batch.y, label_smoothing=self.label_smoothing, reduction="none")
        return (losses * self._weights_of_classes[batch.y]).mean()

    def step(self, batch: Batch) -> torch.Tensor:
        """The loss of one training batch."""
        return self.loss(self.network(batch.x, batch.mask), batch)

    def extra_modules(self, train: Windows, size: int) -> dict[str, nn.Module]:
        """Modules to train beside the network, for embeddings of `size`. They appear in `self.extras`."""
        return {}

    def epoch_batches(self, train: Windows, epoch: int, random: np.random.Generator) -> Sequence[np.ndarray]:
        """The positions in `train` of each batch of an epoch."""
        return self._mixed_batches(train, self.batch_size, random)

    def apply_updates(self, updates: Iterator[Update]) -> None:
        """One epoch. Each update has its `batch`, and `apply()` lets the optimiser learn from it."""
        for update in updates:
            update.apply()

    def share_of_rank(self, positions: np.ndarray) -> np.ndarray:
        """Under torchrun, the windows of a batch that this rank trains on."""
        return ranks.every_nth(positions)

    @property
    def network(self) -> Model:
        return self._on_device.model

    @property
    def extras(self) -> nn.ModuleDict:
        return self._on_device.modules["extras"]  # type: ignore[return-value]

    # Fitting

    def fit(self, train: Windows, validation: Windows | None = None, *, checkpoint: Path | None = None) -> Self:
        if self.input is None:
            self.check_options_agree()
        self._stopped_fit = checkpoints.read(
            checkpoint, train, upgraded=lambda chosen: choices_of(chosen, self, self._input_style())
        )
        try:
            return super().fit(train, validation, checkpoint=checkpoint)
        finally:
            self._stopped_fit = None

    def learn(self, train: Windows, validation: Windows | None, checkpoint: Path | None) -> None:
        if validation is None and self.wants_validation:
            raise Dn3idError("patience and the plateau schedule need validation data. Give some, or leave them out.")
        if validation is None and self._rounds and not self.history:  # With a history, this is a further fit.
            self.warn_of_idle_options("process", {"monitor": "there are no validation data, which patience adds"})
        torch.manual_seed(self.seed)
        keeps_head = self._head_suits_classes
        is_trained = self._held_network is not None or bool(self._published_checkpoints)
        self._head_is_random = is_trained and not keeps_head and not self._rounds
        feed = self.feed_of(train)
        self._build_network(feed)
        try:
            with devices.explaining_failures(self._chosen_device, self.batch_size):
                self._prepare_modules(train, feed)
                trainer = Trainer(self, self._on_device, self._plan_fit(train, is_trained=is_trained), train, feed)
                if self._stopped_fit:
                    trainer.resume(self._stopped_fit)
                self.history = trainer.run(self.feed_of(validation) if validation else None, checkpoint)
        except (RuntimeError, ValueError, AssertionError, IndexError) as error:
            is_users_own = plugins.describe(self.model)["name"] not in KINDS["model"].builtin
            if isinstance(error, Dn3idError) or is_users_own:  # Its author needs the traceback.
                raise
            raise Dn3idError(
                f"Training failed on {len(train)} windows of {len(feed.shape.channels)} x {feed.shape.samples}: "
                f"{error}\nCheck that the model suits this length and number of windows; a model of fixed length "
                "needs crop_and_resample in place of random_crop."
            ) from error
        is_brief_tuning = keeps_head and (not self.history or len(train) < _FEWEST_TO_JUDGE_TUNING)
        self._cautions_about_fit = []
        if not is_brief_tuning and (evidence := self._evidence_of_no_fit(train, feed)):
            self._cautions_about_fit.append(underfitting.caution(evidence, self._changes_to_try()))

    def _build_network(self, feed: Feed) -> None:
        """A new network. If there is one, it is kept, but with a new head for new classes."""
        if self._held_network is None:
            self._held_network = built(self.model, feed.shape._replace(outputs=len(self.classes)), self._chosen_device)
            self.model |= self.network.saved_options()
        elif not self._head_suits_classes:
            self._held_network = self._held_network.with_new_head(self.model, len(self.classes))
        self._head_suits_classes = True

    def _prepare_modules(self, train: Windows, feed: Feed) -> None:
        example = self._on_device.example(feed)
        with torch.no_grad():
            try:
                self.network.eval()(example.x, example.mask)  # Windows that do not suit it fail here.
            except GivesNoScores:
                if self._rounds:  # With no epochs, it may still serve to embed.
                    raise
            if type(self).extra_modules is not Classification.extra_modules:
                size = self.network.embed(example.x, example.mask).shape[1]
                extras = nn.ModuleDict(self.extra_modules(train, size))
                self._on_device.modules["extras"] = extras.to(self._chosen_device)
        head = self.network.keys_of_head()
        for key, weight in self.network.named_parameters():
            weight.requires_grad_((key in head or not self.freeze) and weight.is_floating_point())

    def _plan_fit(self, train: Windows, *, is_trained: bool) -> Plan:
        """Settle what the config leaves open. A fit that resumes keeps what it began with."""
        resumed = self._stopped_fit.chosen if self._stopped_fit else {}
        chosen = defaults.for_fit(self, self.network, len(train), len(self.classes), is_trained=is_trained)
        chosen = {option: resumed.get(option, value) for option, value in chosen.items()}
        for option, value in chosen.items():
            setattr(self, option, automatic(value))
        weights, monitor = None, "loss"
        if not self.target_kind.is_continuous:
            counts = weighing.class_counts(train, self.target_kind, self.classes)
            if resumed.get("weighs_classes", self._may_weigh_classes):
                weights = weighing.class_weights(self.weigh_classes, counts, self.target_kind)
            monitor = defaults.monitor(self.monitor, self.headline_metric, counts, self.target_kind)
            monitor = resumed.get("monitor", monitor) if self.monitor == "auto" else monitor
        self._weights_of_classes = None if weights is None else torch.tensor(weights).float().to(self._chosen_device)
        self._has_weighed_classes = weights is not None and bool(resumed)
        chosen["cycle_momentum"] = defaults.cycles_momentum(self)
        chosen |= {"monitor": monitor, "weighs_classes": weights is not None, "input_style": self._input_style()}
        self._chosen_for_fit = chosen
        schedule = plugins.create("schedule", self.schedule)
        if not self.history:
            idle.warn_of_what_comes_too_late(self._rounds, self.patience, schedule)
        return Plan(self._rounds, schedule, monitor, chosen)

    def _mixed_batches(self, train: Windows, size: int, random: np.random.Generator) -> Sequence[np.ndarray]:
        positions = sampling.balanced(self.truth_for(train), self.balance, random) if self.balance else len(train)
        if self.network.any_length:
            return sampling.in_batches_of_one_length(train, positions, size, random)
        return sampling.in_batches(positions, size, random)

    def sampled_batches(self, train: Windows, windows: int, size: int) -> Sequence[np.ndarray]:
        """Batches of about so many training windows, which are the same each time."""
        return self._mixed_batches(train, size, np.random.default_rng(self.seed))[: math.ceil(windows / size)]

    @property
    def _rounds(self) -> int:
        """The trainer's epochs: the unit of the history, of validation and of checkpoints."""
        return self.epochs

    @property
    def _may_weigh_classes(self) -> bool:
        """A subclass's own loss is its author's to weigh."""
        return self.balance is None and type(self).loss is Classification.loss

    def _input_style(self) -> InputStyle:
        if self._stopped_fit:
            return self._stopped_fit.chosen["input_style"]
        return self._model_class.preferred_input(self.model)

    def _forget_classes(self) -> None:
        self.classes, self._head_suits_classes = [], False

    # Options

    @property
    def wants_validation(self) -> bool:
        return self.patience is not None or issubclass(plugins.find("schedule", self.schedule), Plateau)

    def is_option_set(self, option: str) -> bool:
        if isinstance(getattr(self, option), Automatic):
            return False
        return isinstance(getattr(type(self), option, None), Automatic) or super().is_option_set(option)

    def idle_options(self) -> dict[str, str]:
        reasons = super().idle_options() | idle.training_options(self._rounds, self.optimizer)
        if not self._rounds and self.input is None and all(each.augments for each in self.model_input.transforms):
            reasons["transforms"] = idle.NO_EPOCHS
        if self.weigh_classes is True and not self._may_weigh_classes:
            reasons["weigh_classes"] = "balance evens the classes" if self.balance else "this process has its own loss"
        return reasons

    def check_options_agree(self) -> None:
        """Saved models hold every option, set or not, so this is asked of configs and first fits alone."""
        if self.batches_per_step > 1 and type(self).apply_updates is not Classification.apply_updates:
            raise Dn3idError(
                "This process applies its updates itself, so each must be a step. Leave out batches_per_step."
            )
        if self.cycle_momentum is True and plugins.as_spec(self.optimizer)["name"] not in ("adam", "adamw"):
            raise Dn3idError("process.cycle_momentum needs the optimizer adam or adamw. Leave it out.")
        for key in ("lr", "weight_decay"):
            if key in plugins.as_spec(self.optimizer) and self.is_option_set(key):
                raise Dn3idError(
                    f"{place(self.optimizer, key)}process.{key} and process.optimizer.{key} are both set. Keep one."
                )

    # Judging and describing the fit

    def cautions_about_fit(self) -> list[str]:
        return super().cautions_about_fit() + self._cautions_about_fit

    def methods_record(self) -> dict[str, Any]:
        record, chosen = super().methods_record(), self._chosen_for_fit
        if not self.history:
            return record | {"options": {"epochs": 0}}
        for option in defaults.OPTIONS:
            record["options"][option] = plugins.describe(defaults.as_if_set(getattr(self, option)))
        if chosen.get("cycle_momentum"):
            record["options"]["cycle_momentum"] = True
        if "validation_loss" in self.history[-1] and chosen:
            record["options"]["monitor"] = chosen["monitor"]
        return record | {"weighs_classes": self._has_weighed_classes, "epochs_run": len(self.history)}

    @torch.no_grad()
    def _evidence_of_no_fit(self, train: Windows, feed: Feed) -> str | None:
        if not self._predicts_with_head:
            return None
        if not self.history:
            return "it was trained for no epochs"
        self._on_device.modules.eval()
        truth, outputs = [], []
        sample = self.sampled_batches(train, _WINDOWS_TO_JUDGE_FIT, self.batch_size)
        for batch in self._on_device.batches(feed, map(Request, sample)):
            truth.append(batch.y)
            outputs.append(self.network(batch.x, batch.mask).float())
        return self._evidence_in_outputs(torch.cat(truth).cpu().numpy(), torch.cat(outputs).cpu().numpy())

    @property
    def _predicts_with_head(self) -> bool:
        """A subclass that predicts in its own way, as metric learning does, may never train the head."""
        return type(self).predict is Classification.predict

    def _evidence_in_outputs(self, truth: np.ndarray, outputs: np.ndarray) -> str | None:
        if self.target_kind.is_continuous or outputs.shape[1:] != (len(self.classes),):
            return None  # A subclass has its own use for the outputs.
        return underfitting.of_classes(truth, outputs.argmax(axis=1), are_people=self.target_kind.names_people)

    def _changes_to_try(self) -> list[str]:
        changes = [f"more process.epochs than {self.epochs}"]
        if self.patience is not None and len(self.history) < self._rounds:
            changes = [f"more process.patience than {self.patience}, which stopped it early"]
        if self.history:
            hint = " (left out, it is chosen for the network)" if self.is_option_set("lr") else ""
            changes.append(f"another process.lr than {plugins.as_spec(self.optimizer).get('lr', self.lr):g}{hint}")
            changes.append("training the whole network, without freeze" if self.freeze else "another model")
        return changes

    # Using it

    def predict(self, data: Windows) -> np.ndarray:
        if self._head_is_random:
            warn("The model was not trained on these classes, and its new head had no epochs. Raise process.epochs.")
        return self._apply_to(data, lambda x, mask: self.network(x, mask).softmax(dim=1))

    def embed(self, data: Windows) -> np.ndarray:
        return self._apply_to(data, lambda x, mask: self.network.embed(x, mask))

    def batches(self, data: Windows, size: int = 128, *, upto: int | None = None) -> Iterator[Batch]:
        feed = self.feed_of(data, upto)
        if self._held_network and upto is None:  # A subclass may hand these straight to the network.
            self._held_network.set_up_for(feed)
        yield from feed.in_order(size)

    def as_network_input(self, batch: Batch) -> Batch:
        """One of `batches`, on the network's device and of a length that it takes."""
        return self._on_device.prepared(batch)

    def _apply_to(self, data: Windows, function: Callable[[torch.Tensor, torch.Tensor], torch.Tensor]) -> np.ndarray:
        network, size = self._on_device, min(self.batch_size, _MOST_WINDOWS_AT_ONCE)
        return answers_for(self, data, lambda windows: network.apply(self.feed_of(windows), function, size))

    @property
    def _on_device(self) -> Network:
        if self._held_network is None:
            raise Dn3idError("The model has not been fitted. Give the protocol people or datasets to train on.")
        return self._held_network

    @property
    def takes_any_montage(self) -> bool:
        return self._model_class.any_montage

    @property
    def trains_network(self) -> bool:
        return True

    @property
    def uses_accelerator(self) -> bool:
        return self._chosen_device.type != "cpu"

    # Storing it

    def state(self) -> Arrays:
        """The network. Extra modules serve training alone, and are made anew for each fit."""
        return files.nested("network", arrays_of(self.network)) if self._held_network else {}

    def restore(self, state: Arrays) -> None:
        if self.input is None:
            return
        shape = self.model_input.shape._replace(outputs=len(self.classes))
        with torch.random.fork_rng(devices=[]):
            self._held_network = built(self.model, shape, self._chosen_device)
        self._head_suits_classes = True
        load_arrays(self.network, files.within("network", state))

    def _saved_options(self) -> dict[str, Any]:
        return super()._saved_options() | {"device": "auto"}  # The next machine has its own.

    @cached_property
    def _published_checkpoints(self) -> list[Provenance]:
        source = self._model_class.published_checkpoint(self.model)
        return [Provenance.foreign(*source)] if source else []

    def _contained(self) -> list[Provenance]:
        """A saved model already lists its checkpoint, whose file may since have changed or gone."""
        is_listed = any("training data" in each.gaps for each in self._own_provenance.parents)
        return super()._contained() + ([] if is_listed else self._published_checkpoints)
