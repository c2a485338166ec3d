"""Processes that differ from classification in their loss, their step or their order."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn

from dn3id.config.types import Count, NonNegative
from dn3id.data.batches.batch import Batch
from dn3id.data.views.splitting import members
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, warn
from dn3id.models.base import head_inputs
from dn3id.processes.network import Classification
from dn3id.processes.training import idle, sampling, underfitting
from dn3id.provenance.record import Arrays


class Regression(Classification):
    """Mean squared error, on targets standardised by the training windows."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.target_kind.is_continuous:
            raise Dn3idError("regression needs target: value.")
        self._centre, self._spread = 0.0, 1.0

    def learn(self, train: Windows, validation: Windows | None, checkpoint: Path | None) -> None:
        if not self._head_suits_classes:  # A new network, or a new head.
            targets = self.truth_for(train)
            self._centre, self._spread = float(targets.mean()), float(targets.std()) or 1.0
        super().learn(train, validation, checkpoint)

    def loss(self, outputs: torch.Tensor, batch: Batch) -> torch.Tensor:
        return nn.functional.mse_loss(outputs[:, 0].float(), (batch.y - self._centre) / self._spread)

    def predict(self, data: Windows) -> np.ndarray:
        return self._apply_to(data, lambda x, mask: self.network(x, mask)) * self._spread + self._centre

    def idle_options(self) -> dict[str, str]:
        return super().idle_options() | {
            "label_smoothing": "regression has no classes",
            "weigh_classes": "regression has no classes",
            "monitor": "regression always keeps the epoch of the least validation loss",
        }

    @property
    def _predicts_with_head(self) -> bool:
        return type(self).predict is Regression.predict

    def _evidence_in_outputs(self, truth: np.ndarray, outputs: np.ndarray) -> str | None:
        return underfitting.of_values(truth, outputs[:, 0] * self._spread + self._centre)

    def state(self) -> Arrays:
        return super().state() | {"target": np.array([self._centre, self._spread])}

    def restore(self, state: Arrays) -> None:
        super().restore(state)
        self._centre, self._spread = state["target"].tolist() if "target" in state else (0.0, 1.0)


class Cyclic(Classification):
    """Ko's cyclic training: `cycles` (R) times, the people in a new order, `epochs` (N) on each in turn.

    A cycle is the unit of the history, of validation and of checkpoints.
    """

    epochs: Count = 3
    cycles: Count = 10

    @property
    def _rounds(self) -> int:
        return self.cycles

    def continued_copy(self, **options: Any) -> "Cyclic":
        """Calibration gives a number of epochs, and means no more than that."""
        if "epochs" in options:
            options.setdefault("cycles", 1)
        return super().continued_copy(**options)

    def epoch_batches(self, train: Windows, epoch: int, random: np.random.Generator) -> Sequence[np.ndarray]:
        people, targets = members(train.ids("thinker")), self.truth_for(train)
        batches: list[np.ndarray] = []
        for own in (people[index] for index in random.permutation(len(people))):
            for _ in range(self.epochs):
                positions = own[sampling.balanced(targets[own], self.balance, random)] if self.balance else own
                batches += sampling.in_batches(positions, self.batch_size, random)
        return batches


class Adversarial(Classification):
    """A second head learns who a window is from, and its reversed gradient makes the embedding forget."""

    strength: NonNegative = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.target_kind.level == "thinker":
            raise Dn3idError("adversarial hides who a window is from, so it needs target: event.")

    def idle_options(self) -> dict[str, str]:
        return super().idle_options() | ({} if self.epochs else {"strength": idle.NO_EPOCHS})

    def learn(self, train: Windows, validation: Windows | None, checkpoint: Path | None) -> None:
        if self.epochs and not self.history and (self.freeze or len(train.distinct("thinker")) < 2):
            reason = "freeze keeps the embedding as it is" if self.freeze else "the training windows are of one person"
            warn(f"process adversarial: the adversary and its strength have no effect, because {reason}.")
        super().learn(train, validation, checkpoint)

    def extra_modules(self, train: Windows, size: int) -> dict[str, nn.Module]:
        people = len(train.catalog.thinker_names)
        return {"adversary": nn.Sequential(nn.Linear(size, 64), nn.ReLU(), nn.Linear(64, people))}

    def step(self, batch: Batch) -> torch.Tensor:
        with head_inputs(self.network) as given:
            loss = super().step(batch)
        embedding = given()
        weight = self.strength * math.tanh(5 * self.progress)  # Ganin's ramp.
        # The same values, with the gradient multiplied by -weight.
        reversed_ = (1 + weight) * embedding.detach() - weight * embedding
        return loss + nn.functional.cross_entropy(self.extras["adversary"](reversed_), batch.thinker)
