"""The training loop: epochs, validation, early stopping, best weights and checkpoints.

Every random draw is seeded by the epoch and the step, so a run that resumes from its checkpoint, reads ahead or is
spread over ranks takes the same steps as one that does not.
"""

import math
import multiprocessing
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch
from torch import nn
from tqdm import tqdm

from dn3id import plugins
from dn3id.config.types import Spec
from dn3id.data.batches.batch import Batch
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError
from dn3id.processes.inputs.feed import Feed, Request
from dn3id.processes.training import batch_norm, checkpoints, gradients, ranks, validating
from dn3id.processes.training.network import Network, arrays_of, load_arrays
from dn3id.processes.training.schedules import Schedule
from dn3id.provenance.record import Arrays

_WINDOWS_FOR_BATCH_NORM = 2048
_BATCHES_BETWEEN_READINGS = 50  # Of the loss. Each reading waits for the device.


class Update(NamedTuple):
    """A training batch. `apply()` computes its loss, and lets the optimiser take its step."""

    batch: Batch
    apply: Callable[[], None]


class Method(Protocol):
    """What the trainer asks of a process. `Classification` explains the methods."""

    progress: float
    seed: int
    batch_size: int
    batches_per_step: int
    lr: float
    weight_decay: float
    optimizer: Spec
    patience: int | None
    freeze: bool

    @property
    def precision(self) -> str: ...
    def loss(self, outputs: torch.Tensor, batch: Batch) -> torch.Tensor: ...
    def step(self, batch: Batch) -> torch.Tensor: ...
    def epoch_batches(self, train: Windows, epoch: int, random: np.random.Generator) -> Sequence[np.ndarray]: ...
    def apply_updates(self, updates: Iterator[Update]) -> None: ...
    def share_of_rank(self, positions: np.ndarray) -> np.ndarray: ...
    def sampled_batches(self, train: Windows, windows: int, size: int) -> Sequence[np.ndarray]: ...


class Plan(NamedTuple):
    """What is settled as a fit begins."""

    epochs: int
    schedule: Schedule
    monitor: str  # `loss`, or a metric's name.
    chosen: dict[str, Any]  # What dn3id chose, for a checkpoint to keep.


class _Step(nn.Module):
    """DistributedDataParallel must see the whole step as one forward pass."""

    def __init__(self, modules: nn.Module, loss_of: Callable[[Batch], torch.Tensor]) -> None:
        super().__init__()
        self.parts, self.loss_of = modules, loss_of

    def forward(self, batch: Batch) -> torch.Tensor:
        return self.loss_of(batch)


class _MeanLoss:
    """Losses stay on the device, and are read a few dozen at a time."""

    def __init__(self) -> None:
        self.total, self.windows = 0.0, 0
        self.unread: list[tuple[torch.Tensor, int]] = []

    def add(self, loss: torch.Tensor, weight: int, windows: int) -> None:
        self.unread.append((loss.detach().reshape(()), weight))
        self.windows += windows

    def read(self) -> float:
        if self.unread:
            losses, weights = zip(*self.unread, strict=True)
            for loss, weight in zip(torch.stack(losses).tolist(), weights, strict=True):
                self.total += loss * weight
            self.unread = []
        return self.total / self.windows


class Trainer:
    """One fit of one network."""

    def __init__(self, method: Method, network: Network, plan: Plan, train: Windows, feed: Feed) -> None:
        self.method, self.network, self.plan, self.train, self.feed = method, network, plan, train, feed
        weights = [weight for weight in network.modules.parameters() if weight.requires_grad]
        self.optimizer = plugins.create(
            "optimizer", method.optimizer, weights, lr=method.lr, weight_decay=method.weight_decay
        )
        self.full_rate = self.optimizer.param_groups[0]["lr"]
        self.scaler = torch.amp.GradScaler(network.device.type, enabled=method.precision == "float16")
        self.avoids_onednn = bool(plan.epochs) and gradients.onednn_errs(network.model, self._example_outputs)
        self.step: nn.Module = _Step(network.modules, self._loss_of)
        self.history: list[dict[str, float]] = []
        self.best_weights: Arrays = {}

    def resume(self, stopped: checkpoints.Checkpoint) -> None:
        load_arrays(self.network.modules, stopped.weights)
        self.history, self.best_weights = stopped.history, stopped.best_weights
        self.optimizer.load_state_dict(self.optimizer.state_dict() | {"state": stopped.optimizer})
        self.scaler.load_state_dict(stopped.scaler)

    def run(self, validation: Feed | None, checkpoint: Path | None) -> list[dict[str, float]]:
        if ranks.count() > 1:
            self.step = nn.parallel.DistributedDataParallel(self.step, find_unused_parameters=True)
        is_hidden = True if ranks.own() or multiprocessing.parent_process() else None
        epochs = range(len(self.history), self.plan.epochs)
        with tqdm(epochs, "Training", unit="epoch", leave=False, disable=is_hidden) as bar:
            for epoch in bar:
                if validation and self._is_out_of_patience(epoch):
                    break
                self.history.append(self._epoch(epoch, bar))
                if validation:
                    self._validate(validation)
                else:
                    ranks.share_buffers(self.network.modules)
                if checkpoint and not ranks.own():
                    self._save(checkpoint)
        if self.best_weights:
            load_arrays(self.network.modules, self.best_weights)
        if self.history:
            self._renew_batch_norm()
        return self.history

    # One epoch

    def _epoch(self, epoch: int, bar: tqdm) -> dict[str, float]:
        method = self.method
        self.network.set_up_for(self.feed)
        self._set_training()
        order = method.epoch_batches(self.train, epoch, np.random.default_rng([method.seed, epoch]))
        torch.manual_seed(int(np.random.default_rng([method.seed, epoch, 0, ranks.own()]).integers(2**62)))
        mean_loss = _MeanLoss()
        with closing(self._updates(epoch, order, mean_loss, bar)) as updates:
            method.apply_updates(updates)
        if not mean_loss.windows:
            raise Dn3idError(f"Epoch {epoch + 1} trained on no batch. Check epoch_batches and apply_updates.")
        loss = ranks.mean(mean_loss.read())
        if not math.isfinite(loss):
            raise Dn3idError(f"Training diverged in epoch {epoch + 1}: the loss is {loss}. Lower process.lr.")
        return {"epoch": epoch + 1, "loss": loss, "lr": self.optimizer.param_groups[0]["lr"]}

    def _updates(
        self, epoch: int, order: Sequence[np.ndarray], mean_loss: _MeanLoss, bar: tqdm
    ) -> Generator[Update, None, None]:
        method = self.method

        def update(index: int, batch: Batch) -> None:
            first = index - index % method.batches_per_step
            group = order[first : first + method.batches_per_step]
            if index == first:
                self._start_step(epoch + first / len(order))
            windows = sum(map(len, group))
            loss = self.step(batch) * (len(batch.x) * ranks.count() / windows)
            with gradients.without_onednn() if self.avoids_onednn else nullcontext():
                self.scaler.scale(loss).backward()
            if index == first + len(group) - 1:
                self.scaler.step(self.optimizer)
                self.scaler.update()
            mean_loss.add(loss, windows, len(group[index - first]))
            if len(mean_loss.unread) == _BATCHES_BETWEEN_READINGS:
                bar.set_postfix_str(f"batch {index + 1}/{len(order)}, loss {mean_loss.read():.3f}")

        requests = (
            Request(method.share_of_rank(positions), np.random.default_rng([method.seed, epoch, number]))
            for number, positions in enumerate(order, 1)
        )
        for index, batch in enumerate(self.network.batches(self.feed, requests)):
            yield Update(batch, partial(update, index, batch))

    def _start_step(self, moment: float) -> None:
        """`moment` is in epochs."""
        losses = [row["validation_loss"] for row in self.history if "validation_loss" in row]
        rate = self.full_rate * self.plan.schedule.factor(moment, self.plan.epochs, losses)
        for group in self.optimizer.param_groups:
            group["lr"] = rate
            if self.plan.chosen["cycle_momentum"]:
                group["betas"] = (0.95 - 0.1 * rate / self.full_rate, group["betas"][1])
        self.optimizer.zero_grad()
        self.method.progress = moment / self.plan.epochs

    def _loss_of(self, batch: Batch) -> torch.Tensor:
        with self._autocast():
            return self.method.step(batch)

    def _example_outputs(self) -> torch.Tensor:
        example = self.network.example(self.feed)
        with self._autocast():
            return self.network.model.eval()(example.x, example.mask)

    def _autocast(self) -> AbstractContextManager[Any]:
        if self.method.precision == "float32":
            return nullcontext()
        return torch.autocast(self.network.device.type, getattr(torch, self.method.precision))

    def _set_training(self) -> None:
        self.network.modules.train()
        if self.method.freeze:  # A frozen body keeps its batch-norm statistics too.
            self.network.model.eval().head.train()

    # Between epochs

    def _renew_batch_norm(self) -> None:
        model = self.network.model
        self._set_training()
        if layers := batch_norm.tracking_layers(model):
            sample = self.method.sampled_batches(self.train, _WINDOWS_FOR_BATCH_NORM, max(self.method.batch_size, 16))
            batches = self.network.batches(self.feed, (Request(rows) for rows in sample if len(rows) > 1))
            batch_norm.recompute(model, layers, (partial(model, batch.x, batch.mask) for batch in batches))
        ranks.share_buffers(self.network.modules)

    def _validate(self, validation: Feed) -> None:
        self._renew_batch_norm()
        size, monitor = self.method.batch_size, self.plan.monitor
        self.history[-1] |= validating.figures(self.network, validation, self.method.loss, size, monitor)
        if validating.best_epoch(self.history, monitor) == len(self.history) - 1:
            self.best_weights = arrays_of(self.network.modules)

    def _is_out_of_patience(self, epoch: int) -> bool:
        if self.method.patience is None or not self.history:
            return False
        return epoch - 1 - validating.best_epoch(self.history, self.plan.monitor) >= self.method.patience

    def _save(self, path: Path) -> None:
        checkpoint = checkpoints.Checkpoint(
            history=self.history,
            chosen=self.plan.chosen,
            weights=arrays_of(self.network.modules),
            best_weights=self.best_weights,
            optimizer=self.optimizer.state_dict()["state"],
            scaler=self.scaler.state_dict(),
        )
        checkpoints.write(path, checkpoint, self.train)
