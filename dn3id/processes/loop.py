"""The training loop: epochs, validation, early stopping, best weights and checkpoints.

Every random draw is seeded by the epoch and the step, so a run that resumes from its checkpoint,
or is spread over ranks, takes the same steps as one that does not.
"""

import math
import multiprocessing
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn
from tqdm import tqdm

from dn3id.data.batches.batch import Batch
from dn3id.errors import Dn3idError
from dn3id.processes import files, ranks
from dn3id.processes.gradients import without_onednn
from dn3id.processes.schedules import Schedule


def arrays_of(module: nn.Module) -> files.Arrays:
    return {key: value.detach().cpu().numpy().copy() for key, value in module.state_dict().items()}


def load_arrays(module: nn.Module, arrays: files.Arrays) -> None:
    module.load_state_dict({key: torch.tensor(value) for key, value in arrays.items()})


@dataclass(frozen=True)
class Training:
    """All that the loop needs of a process."""

    modules: nn.Module
    optimizer: torch.optim.Optimizer
    scaler: torch.amp.GradScaler
    schedule: Schedule
    epochs: int
    patience: int | None
    monitor: str
    seed: int
    batches_per_step: int
    cycles_momentum: bool  # Adam's momentum falls as the rate rises, as in the whole one-cycle policy.
    avoids_onednn: bool  # In the backward pass. See gradients.py.
    chosen: dict[str, Any] | None  # The options that dn3id chose, for a checkpoint to keep. See `chosen_in`.
    start_epoch: Callable[[int], Sequence[np.ndarray]]  # Sets training mode, and gives the positions of each batch.
    fetch: Callable[[np.ndarray, np.random.Generator | None], Batch]  # Given a generator, it augments too.
    loss_of: Callable[[Batch, float], torch.Tensor]  # The second argument is the progress, from 0 to 1.
    renew_statistics: Callable[[], None]  # Of batch norm, for the weights as they are.
    validate: Callable[[], dict[str, float]] | None


def chosen_in(checkpoint: Path) -> dict[str, Any] | None:
    """`Training.chosen` of a stopped fit. None if the first release began it."""
    return files.unpacked(files.read_arrays(checkpoint))[0].get("chosen")


class _Step(nn.Module):
    """DistributedDataParallel must see the whole step as one forward pass."""

    def __init__(self, training: Training) -> None:
        super().__init__()
        self.parts, self.loss_of = training.modules, training.loss_of

    def forward(self, batch: Batch, progress: float) -> torch.Tensor:
        return self.loss_of(batch, progress)


class Loop:
    def __init__(self, training: Training, checkpoint: Path | None) -> None:
        self.training, self.checkpoint = training, checkpoint
        self.optimizer, self.scaler = training.optimizer, training.scaler
        self.rate = self.optimizer.param_groups[0]["lr"]
        self.best: files.Arrays = {}
        self.history: list[dict[str, float]] = []

    def run(self) -> list[dict[str, float]]:
        training = self.training
        if self.checkpoint and self.checkpoint.exists():
            self._resume(self.checkpoint)
        step: nn.Module = _Step(training)
        if ranks.count() > 1:
            step = nn.parallel.DistributedDataParallel(step, find_unused_parameters=True)
        epochs = range(len(self.history), training.epochs)
        with tqdm(
            epochs,
            "Training",
            unit="epoch",
            leave=False,
            disable=True if ranks.own() or multiprocessing.parent_process() else None,
        ) as bar:
            for epoch in bar:
                if (
                    training.patience is not None
                    and training.validate
                    and epoch - 1 - self._best_epoch() >= training.patience
                ):
                    break
                record = {"epoch": epoch + 1} | self._epoch(step, epoch, bar)
                if training.validate:
                    training.renew_statistics()
                ranks.share_buffers(training.modules)
                self.history.append(record | (training.validate() if training.validate else {}))
                if training.validate and self._best_epoch() == epoch:
                    self.best = arrays_of(training.modules)
                if self.checkpoint and not ranks.own():
                    self._save(self.checkpoint)
        if self.best:
            load_arrays(training.modules, self.best)
        if self.history:
            training.renew_statistics()
            ranks.share_buffers(training.modules)
        return self.history

    def _best_epoch(self) -> int:
        """By validation alone. Equal accuracies are told apart by the loss."""
        by_accuracy = self.training.monitor == "accuracy"
        keys = [(-row.get("validation_accuracy", 0) * by_accuracy, row["validation_loss"]) for row in self.history]
        return keys.index(min(keys)) if keys else -1

    def _epoch(self, step: nn.Module, epoch: int, bar: Any) -> dict[str, float]:
        training = self.training
        order = training.start_epoch(epoch)
        losses = [row["validation_loss"] for row in self.history if "validation_loss" in row]
        torch.manual_seed(int(np.random.default_rng([training.seed, epoch, 0, ranks.own()]).integers(2**62)))
        total = seen = 0.0
        for first in range(0, len(order), training.batches_per_step):
            moment = epoch + first / len(order)
            rate = self.rate * training.schedule.factor(moment, training.epochs, losses)
            for group in self.optimizer.param_groups:
                group["lr"] = rate
                if training.cycles_momentum:
                    group["betas"] = (0.95 - 0.1 * rate / self.rate, group["betas"][1])
            batches = order[first : first + training.batches_per_step]
            windows = sum(map(len, batches))
            self.optimizer.zero_grad()
            for number, positions in enumerate(batches, first + 1):
                if len(positions) < ranks.count():
                    raise Dn3idError(
                        f"A batch of {len(positions)} cannot be shared among {ranks.count()} ranks. Use fewer."
                    )
                own = positions[ranks.own() :: ranks.count()]
                batch = training.fetch(own, np.random.default_rng([training.seed, epoch, number]))
                loss = step(batch, moment / training.epochs) * (len(own) * ranks.count() / windows)
                with without_onednn() if training.avoids_onednn else nullcontext():
                    self.scaler.scale(loss).backward()
                total += loss.item() * windows
            self.scaler.step(self.optimizer)
            self.scaler.update()
            seen += windows
            bar.set_postfix_str(f"batch {number}/{len(order)}, loss {total / seen:.3f}", refresh=first % 10 == 0)
        mean = ranks.mean(total / seen)
        if not math.isfinite(mean):
            raise Dn3idError(f"Training diverged in epoch {epoch + 1}: the loss is {mean}. Lower process.lr.")
        return {"loss": mean, "lr": rate}

    def _save(self, path: Path) -> None:
        arrays = files.nested("now", arrays_of(self.training.modules)) | files.nested("best", self.best)
        numbers: dict[str, Any] = {}
        for index, state in self.optimizer.state_dict()["state"].items():
            for key, value in state.items():
                if torch.is_tensor(value):
                    arrays[f"optimizer.{index}.{key}"] = value.cpu().numpy()
                else:
                    numbers[f"{index}.{key}"] = value
        progress = {"history": self.history, "scaler": self.scaler.state_dict(), "optimizer": numbers}
        files.write_arrays(path, files.packed(progress | {"chosen": self.training.chosen}, arrays))

    def _resume(self, path: Path) -> None:
        progress, arrays = files.unpacked(files.read_arrays(path))
        load_arrays(self.training.modules, files.within("now", arrays))
        self.best, self.history = files.within("best", arrays), progress["history"]
        tensors = {key: torch.tensor(value) for key, value in files.within("optimizer", arrays).items()}
        state: dict[int, dict[str, Any]] = {}
        for name, value in (tensors | progress["optimizer"]).items():
            index, _, key = name.partition(".")
            state.setdefault(int(index), {})[key] = value
        self.optimizer.load_state_dict(self.optimizer.state_dict() | {"state": state})
        self.scaler.load_state_dict(progress["scaler"])
