"""Training an encoder for people whom it will never have seen."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, ClassVar, Literal

import numpy as np
import torch
from pydantic import Field
from torch import nn

from dn3id.config.types import Count, NonNegative, Positive, Whole
from dn3id.data.batches.batch import Batch
from dn3id.data.views.splitting import members
from dn3id.data.views.windows import Windows
from dn3id.encoders.enrolment import Enrolment
from dn3id.encoders.scoring import SCORING
from dn3id.errors import Dn3idError, warn
from dn3id.processes.encoder import encoder_of
from dn3id.processes.network import Classification
from dn3id.processes.training import ranks
from dn3id.provenance.record import Arrays

_ENROLLED_WINDOWS = 40


def _two_sessions(windows: np.ndarray, sessions: np.ndarray, random: np.random.Generator) -> list[np.ndarray]:
    """An earlier and a later session of one person, or the halves of their only one."""
    by_session = [windows[part] for part in members(sessions[windows])]
    if len(by_session) == 1:
        return np.array_split(windows, 2)
    return [by_session[index] for index in np.sort(random.choice(len(by_session), 2, replace=False))]


class MetricLearning(Classification):
    """Each batch holds a few people of one dataset, with earlier and later windows of each.

    The `episodic` objective enrols on one of those halves and identifies the other, through the same
    whitening that scoring uses. So the encoder learns what lasts from one session to the next.
    """

    predicts_by_enrolling: ClassVar[bool] = True

    objective: Literal["episodic", "margin", "contrastive"] = "episodic"
    epochs: Whole = 30
    batch_size: Count = 384
    lr: Positive = 0.01
    windows_each: Annotated[int, Field(ge=4)] = 24
    margin: NonNegative = 0.2
    sharpness: Positive = 10.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.target_kind.names_people or self.wants_validation:
            raise Dn3idError("metric_learning needs target: thinker, and takes no patience or plateau.")
        self._enrolled: Arrays = {}

    def idle_options(self) -> dict[str, str]:
        idle = {
            "balance": "every person in a batch gets windows_each windows",
            "label_smoothing": "no classifier is trained",
            "weigh_classes": "no classifier is trained",
            "monitor": "no validation data are used",
        }
        if self.objective != "margin":
            idle["margin"] = f"the objective is {self.objective}"
        return super().idle_options() | idle

    def extra_modules(self, train: Windows, size: int) -> dict[str, nn.Module]:
        return {"people": nn.Linear(size, len(self.classes), bias=False)} if self.objective == "margin" else {}

    def epoch_batches(self, train: Windows, epoch: int, random: np.random.Generator) -> Sequence[np.ndarray]:
        datasets, sessions = train.ids("dataset"), train.ids("session")
        people = members(train.ids("thinker"))
        people = [windows for windows in people if len(windows) > 1]
        cohorts = [[windows for windows in people if datasets[windows[0]] == each] for each in np.unique(datasets)]
        if not (cohorts := [cohort for cohort in cohorts if len(cohort) > 1]):
            raise Dn3idError("metric_learning needs a dataset with two people or more, each with two windows or more.")
        batches = []
        for number in range(-(-len(train) // self.batch_size)):
            cohort, side = cohorts[(number + epoch) % len(cohorts)], random.choice([1, -1])
            chosen = []
            for index in random.permutation(len(cohort))[: max(2, self.batch_size // self.windows_each)]:
                halves = _two_sessions(cohort[index], sessions, random)
                chosen += [np.resize(random.permutation(half), self.windows_each // 2) for half in halves[::side]]
            batches.append(np.concatenate(chosen))
        return batches

    def share_of_rank(self, positions: np.ndarray) -> np.ndarray:
        """Whole people, since the loss compares a person's windows with each other and with other people's."""
        if ranks.count() == 1:
            return positions
        people = positions.reshape(-1, self.windows_each // 2 * 2)
        if len(people) < 2 * ranks.count():
            raise Dn3idError(
                f"metric_learning: a batch holds {len(people)} people, and each of {ranks.count()} ranks needs two. "
                f"Use fewer ranks; or set batch_size to {2 * ranks.count() * self.windows_each} or more, and train on "
                f"datasets of {2 * ranks.count()} people or more."
            )
        return people[ranks.own() :: ranks.count()].ravel()

    def step(self, batch: Batch) -> torch.Tensor:
        vectors = self.network.embed(batch.x, batch.mask).float()
        with torch.autocast(vectors.device.type, enabled=False):
            if self.objective == "episodic":
                return self._episodic(vectors, batch.y)
            unit = nn.functional.normalize(vectors - vectors.mean(dim=0))
            return (
                self._angular_margin(unit, batch.y) if self.objective == "margin" else self._contrastive(unit, batch.y)
            )

    def _episodic(self, vectors: torch.Tensor, people: torch.Tensor) -> torch.Tensor:
        people = people.unique(return_inverse=True)[1]
        member = nn.functional.one_hot(people).to(vectors.dtype)
        enrols = ((member.cumsum(dim=0) <= member.sum(dim=0) / 2) * member).sum(dim=1).bool()
        vectors = vectors - vectors[enrols].mean(dim=0)
        means = member[enrols].T @ vectors[enrols] / member[enrols].sum(dim=0)[:, None]
        residuals = vectors[enrols] - means[people[enrols]]
        # Within-person covariance has at most one direction for each window, so the ridge is set by their count.
        ridge = SCORING["whitened"]["shrinkage"] * residuals.square().sum() / len(residuals) / 4 + 1e-12
        gram = residuals @ residuals.T + ridge * torch.eye(len(residuals), device=vectors.device)
        directions = means - torch.linalg.solve(gram, residuals @ means.T).T @ residuals
        among = directions @ means.T
        products = vectors[~enrols] @ directions.T
        steadied = among + 1e-4 * among.diagonal().mean() * torch.eye(len(among), device=vectors.device)
        lengths = (torch.linalg.solve(steadied, products.T).T * products).sum(dim=1, keepdim=True)
        cosines = products * (lengths * among.diagonal()).clamp(min=1e-20).rsqrt()
        return nn.functional.cross_entropy(self.sharpness * cosines, people[~enrols])

    def _angular_margin(self, unit: torch.Tensor, people: torch.Tensor) -> torch.Tensor:
        cosines = (unit @ nn.functional.normalize(self.extras["people"].weight).T).clamp(-0.9999, 0.9999)  # type: ignore[arg-type]
        own = nn.functional.one_hot(people, cosines.shape[1]).bool()
        return nn.functional.cross_entropy(
            self.sharpness * torch.where(own, (cosines.acos() + self.margin).cos(), cosines), people
        )

    def _contrastive(self, unit: torch.Tensor, people: torch.Tensor) -> torch.Tensor:
        others = ~torch.eye(len(unit), dtype=torch.bool, device=unit.device)
        chances = (self.sharpness * unit @ unit.T).masked_fill(~others, -1e9).log_softmax(dim=1)
        return -chances[others & (people[:, None] == people)].mean()

    def learn(self, train: Windows, validation: Windows | None, checkpoint: Path | None) -> None:
        """No head is trained. To name the training people, their windows are enrolled."""
        if validation:
            warn("metric_learning does not use the validation windows: it keeps the last epoch's weights.")
        super().learn(train, None, checkpoint)
        people = members(train.ids("thinker"))
        each = max(2, min(_ENROLLED_WINDOWS, 4000 // len(people)))
        sample = train.take(np.concatenate([own[:: -(-len(own) // each)] for own in people]))
        self._enrolled = {"vectors": self.embed(sample), "people": self.truth_for(sample)}

    def predict(self, data: Windows) -> np.ndarray:
        enrolment = Enrolment.of_windows(encoder_of(self), self._enrolled["vectors"], (), self._enrolled["people"])
        scores = enrolment.scores(self.embed(data))
        return torch.tensor(self.sharpness * scores).softmax(dim=1).numpy()

    def state(self) -> Arrays:
        return super().state() | self._enrolled

    def restore(self, state: Arrays) -> None:
        super().restore(state)
        self._enrolled = {key: state[key] for key in ("vectors", "people") if key in state}
