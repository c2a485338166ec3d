"""Classification with a network: the process that others extend, by overriding `loss` or `step`."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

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
from dn3id.models.base import Model
from dn3id.models.kinds import Shape
from dn3id.models.zoo import model_spec
from dn3id.processes import files, ranks, sampling
from dn3id.processes.base import Process
from dn3id.processes.inputs import chosen_channels, narrowed
from dn3id.processes.loop import Loop, Training, arrays_of, load_arrays
from dn3id.processes.schedules import Plateau, Schedule
from dn3id.provenance.record import Arrays
from dn3id.transforms.base import valid, with_samples

_SMALL_DEVIATION = 0.05


def _device(name: str) -> torch.device:
    available = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    if name == "auto":
        name = next(kind for kind, present in available.items() if present)
    if not (re.fullmatch(r"[a-z]+(:[0-9]{1,2})?", name) and available.get(name.partition(":")[0])):
        raise Dn3idError(
            f"device: there is no '{name}' here. Use auto, or one of {[k for k in available if available[k]]}."
        )
    return torch.device(name)


class Classification(Process):
    epochs: Whole = 30
    batch_size: Count = 64
    lr: Positive = 1e-3
    weight_decay: NonNegative = 0.0
    optimizer: Spec = "adam"
    schedule: Spec = "constant"
    patience: Count | None = None
    monitor: Literal["accuracy", "loss"] = "accuracy"
    balance: sampling.Balance | None = None
    label_smoothing: Probability = 0.0
    freeze: bool = False  # Train the head alone.
    device: str = "auto"
    precision: Literal["float32", "bfloat16", "float16"] = "float32"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.model = model_spec(self.model)
        self._kind = plugins.find("model", self.model)
        if not issubclass(self._kind, Model):
            raise Dn3idError(
                f"{place(self.model, 'name')}it trains networks, and {self.model['name']} is none. Leave process out."
            )
        plugins.checked_options("model", self._kind, self.model, positional=1)
        plugins.create("optimizer", self.optimizer, [nn.Parameter(torch.zeros(1, 1))], lr=self.lr)
        self._schedule: Schedule = plugins.create("schedule", self.schedule)
        self._device = _device(self.device)
        self._modules = nn.ModuleDict()
        self._built_for: list[str] = []
        self._head_is_random = False  # A trained network was given a new head, and no epochs.
        self._standard: Arrays = {}  # For input in volts: each channel's training mean, and one gain.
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
        smallest = 2 * ranks.count()  # Batch norm needs two windows on each rank.
        positions = sampling.balanced(self.truth_for(train), self.balance, random) if self.balance else len(train)
        if self.network.any_length and len({part.samples for part in train.parts}) > 1:
            # A batch is cut to its shortest window, so datasets of different lengths get batches of their own.
            positions = np.arange(positions) if isinstance(positions, int) else positions
            lengths = np.array([part.samples for part in train.catalog.parts])[train.ids("dataset")[positions]]
            groups = (positions[own] for own in members(lengths))
            batches = [each for own in groups for each in sampling.in_batches(own, self.batch_size, smallest, random)]
            return [batches[index] for index in random.permutation(len(batches))]
        return sampling.in_batches(positions, self.batch_size, smallest, random)

    @property
    def network(self) -> Model:
        return self._modules["network"]  # type: ignore[return-value]

    @property
    def extras(self) -> nn.ModuleDict:
        return self._modules["extras"]  # type: ignore[return-value]

    @property
    def wants_validation(self) -> bool:
        return self.patience is not None or isinstance(self._schedule, Plateau)

    # Fitting

    def learn(self, train: Windows, validation: Windows | None, checkpoint: Path | None) -> None:
        if validation is None and self.wants_validation:
            raise Dn3idError("patience and the plateau schedule need validation data. Give some, or leave them out.")
        torch.manual_seed(self.seed)
        if not self._modules:
            self._standardise(train)
        self._head_is_random = bool(self._modules) and self._built_for != self.classes and not self._epochs
        self._build(self._view(train)[1])
        example = self.as_network_input(self._fetcher(train)(np.arange(min(2, len(train))), None))
        try:
            self._prepare(train, example)
            self.history = Loop(self._training(train, validation), checkpoint).run()
        except (RuntimeError, ValueError) as error:
            if isinstance(error, Dn3idError) or not self._kind.__module__.startswith("dn3id."):
                raise
            raise Dn3idError(
                f"Training failed on {len(train)} windows of {tuple(example.x.shape[1:])}: {error}\n"
                "Check that the model suits this length and number of windows; a model of fixed length "
                "needs crop_and_resample in place of random_crop."
            ) from error

    def _training(self, train: Windows, validation: Windows | None) -> Training:
        weights = [weight for weight in self._modules.parameters() if weight.requires_grad]
        fetch = self._fetcher(train)

        def start_epoch(epoch: int) -> Sequence[np.ndarray]:
            self._set_training()
            return self.epoch_batches(train, epoch, np.random.default_rng([self.seed, epoch]))

        def loss_of(batch: Batch, progress: float) -> torch.Tensor:
            self.progress = progress
            with self._autocast():
                return self.step(batch)

        return Training(
            modules=self._modules,
            optimizer=plugins.create("optimizer", self.optimizer, weights, lr=self.lr, weight_decay=self.weight_decay),
            scaler=torch.amp.GradScaler(self._device.type, enabled=self.precision == "float16"),
            schedule=self._schedule,
            epochs=self._epochs,
            patience=self.patience,
            monitor=self.monitor,
            seed=self.seed,
            start_epoch=start_epoch,
            fetch=lambda positions, random: self.as_network_input(fetch(positions, random)),
            loss_of=loss_of,
            validate=(lambda: self._validate(validation)) if validation else None,
        )

    def _prepare(self, train: Windows, example: Batch) -> None:
        with torch.no_grad():
            self.network.eval()(example.x, example.mask)  # Windows that do not suit it fail here, even with no epochs.
            if type(self).extra_modules is not Classification.extra_modules:
                size = self.network.embed(example.x, example.mask).shape[1]
                self._modules["extras"] = nn.ModuleDict(self.extra_modules(train, size)).to(self._device)
        self.network.requires_grad_(not self.freeze)
        self.network.head.requires_grad_(True)

    def _build(self, shape: Shape) -> None:
        """A new network. If there is one, it is kept, but with a new head for new classes."""
        if self._modules and self._built_for == self.classes:
            return
        network: Model = plugins.create(
            "model", self.model, self.network.shape._replace(outputs=shape.outputs) if self._modules else shape
        )
        if self._modules:
            head = next(name for name, module in network.named_modules() if module is network.head) + "."
            body = {key: value for key, value in self.network.state_dict().items() if not key.startswith(head)}
            network.load_state_dict(body, strict=False)
        self.model |= network.saved_options()
        self._modules = nn.ModuleDict({"network": network, "extras": nn.ModuleDict()}).to(self._device)
        self._built_for = list(self.classes)

    def _forget_classes(self) -> None:
        self.classes, self._built_for = [], []

    def _standardise(self, train: Windows) -> None:
        """Volts are far below what the epsilons of normalisation layers assume."""
        if self.input is None or self.input.scaling != "volts" or self.takes_any_montage:
            return
        batch = self._fetcher(train)(np.unique(np.linspace(0, len(train) - 1, 256).astype(int)), None)
        signal = valid(batch)
        mean = batch.x.sum((0, 2), keepdim=True, dtype=torch.float64) / signal.sum((0, 2), keepdim=True).clamp(min=1)
        deviation = float((batch.x - mean)[signal].std())
        if 0 < deviation < _SMALL_DEVIATION:
            self._standard = {"mean": mean.float().numpy(), "gain": np.array([1 / deviation], dtype=np.float32)}

    def as_network_input(self, batch: Batch) -> Batch:
        """A batch as the network takes it."""
        if self._standard:
            mean, gain = (torch.tensor(self._standard[key]) for key in ("mean", "gain"))
            batch = batch._replace(x=(batch.x - mean) * gain * valid(batch))
        if self.network.any_length:
            batch = with_samples(batch, batch.x[..., : int(batch.length.min())])
        elif (missing := self.network.shape.samples - batch.x.shape[-1]) > 0:
            batch = batch._replace(x=nn.functional.pad(batch.x, (0, missing)))
        return batch.to(self._device)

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

    # Using it

    @property
    def takes_any_montage(self) -> bool:
        return self._kind.any_montage

    @property
    def trains_network(self) -> bool:
        return True

    def conformed_view(self, data: Windows) -> Windows:
        if self._kind.any_montage and self.input is not None and data.sfreq == self.input.sfreq:
            data = narrowed(data, self.channels)
            return data.in_volts().pick(chosen_channels(data, "common" if self.channels == "common" else "eeg"))
        return super().conformed_view(data)

    def _view(self, data: Windows) -> tuple[Windows, Shape]:
        view, shape = super()._view(data)
        if not self._modules:
            return view, shape
        self.network.use_channels(shape.channels)
        expected, lengths_differ = self.network.shape.samples, len(view.distinct("length")) > 1
        if not (self.network.any_length or shape.samples == expected or (shape.samples < expected and lengths_differ)):
            raise Dn3idError(
                f"The model takes windows of {expected} samples, and these have {shape.samples}. "
                "Give all datasets one length with samples under Configuratron."
            )
        return view, shape

    @torch.no_grad()
    def _apply(self, data: Windows, function: Any) -> np.ndarray:
        self._modules.eval()

        def on_batch(batch: Batch) -> np.ndarray:
            batch = self.as_network_input(batch)
            return function(batch.x, batch.mask).float().cpu().numpy()

        return self._map(data, on_batch, min(self.batch_size, 64))

    def predict(self, data: Windows) -> np.ndarray:
        if self._head_is_random:
            warn("The model was trained on other classes, and its new head had no epochs. Raise process.epochs.")
        return self._apply(data, lambda x, mask: self.network(x, mask).softmax(dim=1))

    def embed(self, data: Windows) -> np.ndarray:
        return self._apply(data, lambda x, mask: self.network.embed(x, mask))

    # Storing it

    def state(self) -> Arrays:
        """The network. Extra modules serve training alone, and are made anew for each fit."""
        if not self._modules:
            return {}
        return files.nested("network", arrays_of(self.network)) | files.nested("standard", self._standard)

    def restore(self, state: Arrays) -> None:
        if self.input is None:
            return
        self._standard = files.within("standard", state)
        with torch.random.fork_rng(devices=[]):
            self._build(self._bound(Shape(self.input.channels, self.input.samples, self.input.sfreq), None))
        load_arrays(self.network, files.within("network", state))

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"device": "auto"}  # The next machine has its own.
