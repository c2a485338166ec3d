"""Classification with a network: the process that others extend, by overriding `loss` or `step`."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import torch
from torch import nn

from dn3id import plugins
from dn3id.config.tree import place
from dn3id.config.types import Count, NonNegative, Positive, Probability, Spec, Whole
from dn3id.data.batches.batch import Batch
from dn3id.data.views.splitting import members
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, warn
from dn3id.models.base import GivesNoScores
from dn3id.processes import batch_norm, defaults, gradients, idle, ranks, sampling, underfitting
from dn3id.processes.defaults import Automatic, automatic
from dn3id.processes.holding import HoldsNetwork
from dn3id.processes.loop import Loop, Training, chosen_in
from dn3id.processes.schedules import OneCycle, Plateau, Schedule

Fetch = Callable[[np.ndarray, np.random.Generator | None], Batch]
_WINDOWS_FOR_BATCH_NORM = 2048
_WINDOWS_FOR_FIT = 512
_FEWEST_TO_JUDGE_TUNING = 200


def _device(name: str) -> torch.device:
    available = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    if name == "auto":
        name = next(kind for kind, present in available.items() if present)
    if not (re.fullmatch(r"[a-z]+(:[0-9]{1,2})?", name) and available.get(name.partition(":")[0])):
        raise Dn3idError(
            f"device: there is no '{name}' here. Use auto, or one of {[k for k in available if available[k]]}."
        )
    return torch.device(name)


class Classification(HoldsNetwork):
    """An option that is `automatic` is chosen anew as each fit starts, by the rules of defaults.py."""

    epochs: Whole = automatic(30)
    batch_size: Count = automatic(32)
    lr: Positive = automatic(1e-3)
    weight_decay: NonNegative = 0.0
    optimizer: Spec = "adam"
    schedule: Spec = automatic("one_cycle")
    patience: Count | None = None
    monitor: Literal["accuracy", "loss"] = "accuracy"
    balance: sampling.Balance | None = None
    label_smoothing: Probability = 0.0
    freeze: bool = False  # Train the head alone.
    device: str = "auto"
    precision: Literal["float32", "bfloat16", "float16"] = "float32"
    batches_per_step: Count = 1  # Gradient accumulation.

    def __post_init__(self) -> None:
        super().__post_init__()
        plugins.create("optimizer", self.optimizer, [nn.Parameter(torch.zeros(1, 1))], lr=self.lr)
        self._schedule: Schedule = plugins.create("schedule", self.schedule)
        self._device = _device(self.device)
        self._head_is_random = False  # A trained network was given a new head, and no epochs.
        self._cautions_about_fit: list[str] = []
        self.progress = 0.0  # From 0 to 1, over the training.

    # What a subclass overrides

    def loss(self, outputs: torch.Tensor, batch: Batch) -> torch.Tensor:
        return nn.functional.cross_entropy(outputs, batch.y, label_smoothing=self.label_smoothing)

    def step(self, batch: Batch) -> torch.Tensor:
        """The loss of one training batch."""
        return self.loss(self.network(batch.x, batch.mask), batch)

    def extra_modules(self, train: Windows, size: int) -> dict[str, nn.Module]:
        """Modules to train beside the network, for embeddings of `size`. They appear in `self.extras`."""
        return {}

    def epoch_batches(self, train: Windows, epoch: int, random: np.random.Generator) -> Sequence[np.ndarray]:
        """The positions in `train` of each batch of an epoch."""
        return self._mixed_batches(train, self.batch_size, random)

    @property
    def extras(self) -> nn.ModuleDict:
        return self._modules["extras"]  # type: ignore[return-value]

    @property
    def wants_validation(self) -> bool:
        return self.patience is not None or isinstance(self._schedule, Plateau)

    # Options

    def is_option_set(self, option: str) -> bool:
        if isinstance(getattr(self, option), Automatic):
            return False
        return isinstance(getattr(type(self), option, None), Automatic) or super().is_option_set(option)

    def idle_options(self) -> dict[str, str]:
        reasons = super().idle_options() | idle.training_options(self._epochs, self.optimizer)
        if not self._epochs and self.input is None and all(each.augments for each in self._transforms):
            reasons["transforms"] = idle.NO_EPOCHS
        return reasons

    def check_options_agree(self) -> None:
        """Saved models hold every option, set or not, so this is asked of configs and first fits alone."""
        for key in ("lr", "weight_decay"):
            if key in plugins.as_spec(self.optimizer) and self.is_option_set(key):
                raise Dn3idError(
                    f"{place(self.optimizer, key)}process.{key} and process.optimizer.{key} are both set. Keep one."
                )

    def _choose_unless_set(self, **values: Any) -> None:
        for option, value in values.items():
            if isinstance(getattr(self, option), Automatic):
                setattr(self, option, automatic(value))

    def _choose_options(self, windows: int, resumed: dict[str, Any], *, is_trained: bool) -> None:
        """A rate that a config sets with no schedule is constant. A fit that resumes keeps what it started with."""
        own_rate = plugins.as_spec(self.optimizer).get("lr")
        is_rate_set = own_rate is not None or not isinstance(self.lr, Automatic)
        warms_up = isinstance(plugins.create("schedule", self.schedule), OneCycle)
        usual = defaults.rate(self.network, self.network.keys_of_head(), is_trained=is_trained, warms_up=warms_up)
        self._choose_unless_set(
            batch_size=defaults.batch_size(windows),
            lr=float(own_rate or usual),
            schedule="constant" if is_rate_set else "one_cycle",
        )
        self._choose_unless_set(
            epochs=defaults.epochs(windows, self.batch_size * self.batches_per_step, len(self.classes))
        )
        self._choose_unless_set(**resumed)
        self._schedule = plugins.create("schedule", self.schedule)

    # Fitting

    def fit(self, train: Windows, validation: Windows | None = None, *, checkpoint: Path | None = None) -> Self:
        if self.input is None:
            self.check_options_agree()
        self._resumes_first_release = bool(checkpoint and checkpoint.exists() and chosen_in(checkpoint) is None)
        return super().fit(train, validation, checkpoint=checkpoint)

    def learn(self, train: Windows, validation: Windows | None, checkpoint: Path | None) -> None:
        if validation is None and self.wants_validation:
            raise Dn3idError("patience and the plateau schedule need validation data. Give some, or leave them out.")
        torch.manual_seed(self.seed)
        is_new, keeps_head = not self._modules, self._built_for == self.classes
        is_trained = not is_new or self._kind.published_checkpoint(self.model) is not None
        if is_new:
            self._standardise(train)
        if validation is None and self._epochs and not self.history:  # With a history, this is a further fit.
            self.warn_of_idle_options("process", {"monitor": "there are no validation data, which patience adds"})
        self._head_is_random = is_trained and not keeps_head and not self._epochs
        self._build(self._view(train)[1])
        fetch = self._network_fetcher(train)
        example = fetch(np.arange(min(2, len(train))), None)
        try:
            self._prepare(train, example)
            self._choose_options(len(train), self._resumed_options(checkpoint), is_trained=is_trained)
            if not self.history:
                idle.warn_of_what_comes_too_late(self._epochs, self.patience, self._schedule)
            self.history = Loop(self._training(train, validation, fetch, example), checkpoint).run()
        except (RuntimeError, ValueError, AssertionError, IndexError) as error:
            if isinstance(error, Dn3idError) or not self._kind.__module__.startswith("dn3id."):
                raise
            raise Dn3idError(
                f"Training failed on {len(train)} windows of {tuple(example.x.shape[1:])}: {error}\n"
                "Check that the model suits this length and number of windows; a model of fixed length "
                "needs crop_and_resample in place of random_crop."
            ) from error
        is_judged = not keeps_head or (self.history and len(train) >= _FEWEST_TO_JUDGE_TUNING)
        evidence = self._evidence_of_no_fit(train, fetch) if is_judged else None
        self._cautions_about_fit = [underfitting.caution(evidence, self._changes_to_try())] if evidence else []

    def _resumed_options(self, checkpoint: Path | None) -> dict[str, Any]:
        if self._resumes_first_release:
            warn(
                "A fit that an earlier dn3id began goes on with that release's defaults, while new fits use today's. "
                "To train every fold of a run alike, start again with --overwrite."
            )
            return defaults.FIRST_RELEASE
        return (checkpoint and checkpoint.exists() and chosen_in(checkpoint)) or {}

    def _network_fetcher(self, data: Windows) -> Fetch:
        fetch = self._fetcher(data)
        return lambda positions, random: self.as_network_input(fetch(positions, random))

    def _mixed_batches(self, train: Windows, size: int, random: np.random.Generator) -> Sequence[np.ndarray]:
        smallest = 2 * ranks.count()  # Batch norm needs two windows on each rank.
        positions = sampling.balanced(self.truth_for(train), self.balance, random) if self.balance else len(train)
        if self.network.any_length and len({part.samples for part in train.parts}) > 1:
            # A batch is cut to its shortest window, so datasets of different lengths get batches of their own.
            positions = np.arange(positions) if isinstance(positions, int) else positions
            lengths = np.array([part.samples for part in train.catalog.parts])[train.ids("dataset")[positions]]
            groups = (positions[own] for own in members(lengths))
            batches = [each for own in groups for each in sampling.in_batches(own, size, smallest, random)]
            return [batches[index] for index in random.permutation(len(batches))]
        return sampling.in_batches(positions, size, smallest, random)

    def _sampled_batches(self, train: Windows, windows: int, size: int) -> Sequence[np.ndarray]:
        """Batches of about so many training windows, which are the same each time."""
        return self._mixed_batches(train, size, np.random.default_rng(self.seed))[: -(-windows // size)]

    def _training(self, train: Windows, validation: Windows | None, fetch: Fetch, example: Batch) -> Training:
        def start_epoch(epoch: int) -> Sequence[np.ndarray]:
            self._view(train)  # Validation may have told the network of other channels.
            self._set_training()
            return self.epoch_batches(train, epoch, np.random.default_rng([self.seed, epoch]))

        def loss_of(batch: Batch, progress: float) -> torch.Tensor:
            self.progress = progress
            with self._autocast():
                return self.step(batch)

        def renew_statistics() -> None:
            self._view(train)
            self._set_training()
            if layers := batch_norm.tracking_layers(self.network):
                sample = self._sampled_batches(train, _WINDOWS_FOR_BATCH_NORM, max(self.batch_size, 16))
                batches = (fetch(positions, None) for positions in sample if len(positions) > 1)
                batch_norm.recompute(self.network, layers, (partial(self.network, b.x, b.mask) for b in batches))

        def example_outputs() -> torch.Tensor:
            with self._autocast():
                return self.network.eval()(example.x, example.mask)

        chosen = {key: value for key in defaults.FIRST_RELEASE if isinstance(value := getattr(self, key), Automatic)}
        weights = [weight for weight in self._modules.parameters() if weight.requires_grad]
        is_plain_adam = plugins.as_spec(self.optimizer) in ({"name": "adam"}, {"name": "adamw"})
        return Training(
            modules=self._modules,
            optimizer=plugins.create("optimizer", self.optimizer, weights, lr=self.lr, weight_decay=self.weight_decay),
            scaler=torch.amp.GradScaler(self._device.type, enabled=self.precision == "float16"),
            schedule=self._schedule,
            epochs=self._epochs,
            patience=self.patience,
            monitor=self.monitor,
            seed=self.seed,
            batches_per_step=self.batches_per_step,
            cycles_momentum=chosen.get("schedule") == "one_cycle" and is_plain_adam,
            avoids_onednn=bool(self._epochs) and gradients.onednn_errs(self.network, example_outputs),
            chosen=None if self._resumes_first_release else chosen,
            start_epoch=start_epoch,
            fetch=fetch,
            loss_of=loss_of,
            renew_statistics=renew_statistics,
            validate=(lambda: self._validate(validation)) if validation else None,
        )

    def _prepare(self, train: Windows, example: Batch) -> None:
        with torch.no_grad():
            with suppress(*() if self._epochs else (GivesNoScores,)):  # With no epochs, it may serve to embed.
                self.network.eval()(example.x, example.mask)  # Windows that do not suit it fail here.
            if type(self).extra_modules is not Classification.extra_modules:
                size = self.network.embed(example.x, example.mask).shape[1]
                self._modules["extras"] = nn.ModuleDict(self.extra_modules(train, size)).to(self._device)
        head = self.network.keys_of_head()
        for key, weight in self.network.named_parameters():
            weight.requires_grad_((key in head or not self.freeze) and weight.is_floating_point())

    def _set_training(self) -> None:
        self._modules.train()
        if self.freeze:  # A frozen body keeps its batch-norm statistics too.
            self.network.eval().head.train()

    def _autocast(self) -> torch.autocast:
        low = torch.float16 if self.precision == "float16" else torch.bfloat16
        return torch.autocast(self._device.type, low, enabled=self.precision != "float32")

    @property
    def _epochs(self) -> int:
        return self.epochs

    @torch.no_grad()
    def _validate(self, validation: Windows) -> dict[str, float]:
        self._modules.eval()
        loss = right = count = 0.0
        for batch in self.batches(validation, self.batch_size):
            known = batch.y.isfinite() if self.target_kind.is_continuous else batch.y >= 0
            if known.any():
                batch = self.as_network_input(Batch(*(field[known] for field in batch)))
                outputs = self.network(batch.x, batch.mask)
                loss, count = loss + float(self.loss(outputs, batch)) * len(outputs), count + len(outputs)
                right += int((outputs.argmax(dim=1) == batch.y).sum())
        if not count:
            raise Dn3idError(
                "No validation window is of a class that is trained on. Validate on the same people or events."
            )
        accuracy = {} if self.target_kind.is_continuous else {"validation_accuracy": right / count}
        return {"validation_loss": loss / count if np.isfinite(loss) else 1e30} | accuracy

    # Judging the fit

    def cautions_about_fit(self) -> list[str]:
        return super().cautions_about_fit() + self._cautions_about_fit

    @torch.no_grad()
    def _evidence_of_no_fit(self, train: Windows, fetch: Fetch) -> str | None:
        if not self._predicts_with_head:
            return None
        if not self.history:
            return "it was trained for no epochs"
        self._view(train)
        self._modules.eval()
        batches = (
            fetch(positions, None) for positions in self._sampled_batches(train, _WINDOWS_FOR_FIT, self.batch_size)
        )
        pairs = [(batch.y.cpu(), self.network(batch.x, batch.mask).float().cpu()) for batch in batches]
        return self._evidence_in_outputs(*(torch.cat(side).numpy() for side in zip(*pairs, strict=True)))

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
        if self.patience is not None and len(self.history) < self._epochs:
            changes = [f"more process.patience than {self.patience}, which stopped it early"]
        if self.history:
            leave = " (left out, it is chosen for the network)" * self.is_option_set("lr")
            changes.append(f"another process.lr than {plugins.as_spec(self.optimizer).get('lr', self.lr):g}{leave}")
            changes.append("training the whole network, without freeze" if self.freeze else "another model")
        return changes

    # Using it

    @property
    def _windows_at_once(self) -> int:
        return min(self.batch_size, super()._windows_at_once)

    def predict(self, data: Windows) -> np.ndarray:
        if self._head_is_random:
            warn("The model was not trained on these classes, and its new head had no epochs. Raise process.epochs.")
        return self._apply(data, lambda x, mask: self.network(x, mask).softmax(dim=1))

    def _saved_options(self) -> dict[str, Any]:
        return super()._saved_options() | {"device": "auto"}  # The next machine has its own.
