"""The training loop: epochs, validation, early stopping, best weights and checkpoints.

Every random draw is seeded by the epoch and the step, so a run that resumes from its checkpoint,
or is spread over ranks, takes the same steps as one that does not.
"""

import math
import multiprocessing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import nn
from tqdm import tqdm

from dn3id import plugins
from dn3id.data.batches.batch import Batch
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError
from dn3id.processes import files, ranks

if TYPE_CHECKING:
    from dn3id.processes.network import Classification


def arrays_of(module: nn.Module) -> files.Arrays:
    return {key: value.detach().cpu().numpy().copy() for key, value in module.state_dict().items()}


def load_arrays(module: nn.Module, arrays: files.Arrays) -> None:
    module.load_state_dict({key: torch.tensor(value) for key, value in arrays.items()})


class _Step(nn.Module):
    """DistributedDataParallel must see the whole step as one forward pass."""

    def __init__(self, process: "Classification") -> None:
        super().__init__()
        self.parts, self.step = process._modules, process.step

    def forward(self, batch: Batch) -> torch.Tensor:
        return self.step(batch)


class Loop:
    def __init__(
        self, process: "Classification", train: Windows, validation: Windows | None, checkpoint: Path | None
    ) -> None:
        self.process, self.train, self.validation, self.checkpoint = process, train, validation, checkpoint
        weights = [weight for weight in process._modules.parameters() if weight.requires_grad]
        self.optimizer = plugins.create(
            "optimizer", process.optimizer, weights, lr=process.lr, weight_decay=process.weight_decay
        )
        self.rate = self.optimizer.param_groups[0]["lr"]
        self.scaler = torch.amp.GradScaler(process._device.type, enabled=process.precision == "float16")
        self.best: files.Arrays = {}
        self.history: list[dict[str, float]] = []

    def run(self) -> list[dict[str, float]]:
        process = self.process
        if self.checkpoint and self.checkpoint.exists():
            self._resume(self.checkpoint)
        step: nn.Module = _Step(process)
        if ranks.count() > 1:
            step = nn.parallel.DistributedDataParallel(step, find_unused_parameters=True)
        epochs = range(len(self.history), process._epochs)
        with tqdm(
            epochs,
            "Training",
            unit="epoch",
            leave=False,
            disable=True if ranks.own() or multiprocessing.parent_process() else None,
        ) as bar:
            for epoch in bar:
                if (
                    process.patience is not None
                    and self.validation
                    and epoch - 1 - self._best_epoch() >= process.patience
                ):
                    break
                record = {"epoch": epoch + 1} | self._epoch(step, epoch, bar)
                ranks.share_buffers(process._modules)
                self.history.append(record | (process._validate(self.validation) if self.validation else {}))
                if self.validation and self._best_epoch() == epoch:
                    self.best = arrays_of(process._modules)
                if self.checkpoint and not ranks.own():
                    self._save(self.checkpoint)
        if self.best:
            load_arrays(process._modules, self.best)
        return self.history

    def _best_epoch(self) -> int:
        """By validation alone. Equal accuracies are told apart by the loss."""
        by_accuracy = self.process.monitor == "accuracy"
        keys = [(-row.get("validation_accuracy", 0) * by_accuracy, row["validation_loss"]) for row in self.history]
        return keys.index(min(keys)) if keys else -1

    def _epoch(self, step: nn.Module, epoch: int, bar: Any) -> dict[str, float]:
        process = self.process
        process._set_training()
        fetch = process._fetcher(self.train)
        order = process.epoch_batches(self.train, epoch, np.random.default_rng([process.seed, epoch]))
        losses = [row["validation_loss"] for row in self.history if "validation_loss" in row]
        torch.manual_seed(int(np.random.default_rng([process.seed, epoch, 0, ranks.own()]).integers(2**62)))
        total = seen = 0.0
        for number, positions in enumerate(order):
            moment = epoch + number / len(order)
            process.progress = moment / process._epochs
            rate = self.rate * process._schedule.factor(moment, process._epochs, losses)
            for group in self.optimizer.param_groups:
                group["lr"] = rate
            if len(positions) < ranks.count():
                raise Dn3idError(
                    f"A batch of {len(positions)} cannot be shared among {ranks.count()} ranks. Use fewer."
                )
            own = positions[ranks.own() :: ranks.count()]
            batch = process._fitted(fetch(own, np.random.default_rng([process.seed, epoch, number + 1])))
            with process._autocast():
                loss = step(batch) * (len(own) * ranks.count() / len(positions))
            self.optimizer.zero_grad()
            self.scaler.scale(loss).backward()
            self.scaler.step(self.optimizer)
            self.scaler.update()
            total, seen = total + loss.item() * len(positions), seen + len(positions)
            bar.set_postfix_str(f"batch {number + 1}/{len(order)}, loss {total / seen:.3f}", refresh=number % 10 == 0)
        mean = ranks.mean(total / seen)
        if not math.isfinite(mean):
            raise Dn3idError(f"Training diverged in epoch {epoch + 1}: the loss is {mean}. Lower process.lr.")
        return {"loss": mean, "lr": rate}

    def _save(self, path: Path) -> None:
        arrays = files.nested("now", arrays_of(self.process._modules)) | files.nested("best", self.best)
        numbers: dict[str, Any] = {}
        for index, state in self.optimizer.state_dict()["state"].items():
            for key, value in state.items():
                if torch.is_tensor(value):
                    arrays[f"optimizer.{index}.{key}"] = value.cpu().numpy()
                else:
                    numbers[f"{index}.{key}"] = value
        progress = {"history": self.history, "scaler": self.scaler.state_dict(), "optimizer": numbers}
        files.write_arrays(path, files.packed(progress, arrays))

    def _resume(self, path: Path) -> None:
        progress, arrays = files.unpacked(files.read_arrays(path))
        load_arrays(self.process._modules, files.within("now", arrays))
        self.best, self.history = files.within("best", arrays), progress["history"]
        tensors = {key: torch.tensor(value) for key, value in files.within("optimizer", arrays).items()}
        state: dict[int, dict[str, Any]] = {}
        for name, value in (tensors | progress["optimizer"]).items():
            index, _, key = name.partition(".")
            state.setdefault(int(index), {})[key] = value
        self.optimizer.load_state_dict(self.optimizer.state_dict() | {"state": state})
        self.scaler.load_state_dict(progress["scaler"])
