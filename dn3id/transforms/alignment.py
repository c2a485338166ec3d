"""Euclidean alignment (He and Wu 2020)."""

from collections.abc import Iterable

import numpy as np
import torch

from dn3id.data.batches.batch import Batch
from dn3id.transforms.base import Transform, valid

_EVERYONE = "*"


class EuclideanAlignment(Transform):
    """Whitens each person by their mean covariance over the training or calibration windows.

    A person with no such windows gets the mean of the training people: test windows never shape it.
    Where people are the target, everybody gets that mean, since choosing by person would give the answer away.
    """

    def __post_init__(self) -> None:
        self._whiteners: dict[str, torch.Tensor] = {}

    def _name(self, thinker: int) -> str:
        return _EVERYONE if self.people is None else self.people[thinker]

    def fit(self, batches: Iterable[Batch]) -> None:
        sums: dict[str, torch.Tensor] = {}
        counts: dict[str, int] = {}
        for batch in batches:
            x = _centred(batch).double()
            for thinker, covariance in zip(batch.thinker.tolist(), x @ x.mT / batch.length[:, None, None], strict=True):
                name = self._name(thinker)
                sums[name], counts[name] = covariance + sums.get(name, 0), counts.get(name, 0) + 1
        means = {name: total / counts[name] for name, total in sums.items()}
        if _EVERYONE not in self._whiteners:
            means[_EVERYONE] = torch.stack(list(means.values())).mean(dim=0)
        for name, mean in means.items():
            values, axes = torch.linalg.eigh(mean)
            # Absent channels and an average reference leave directions with no signal, which stay zero.
            gains = torch.where(values > values.max() * 1e-8, values.rsqrt(), 0)
            self._whiteners[name] = ((axes * gains) @ axes.T).float()

    def __call__(self, batch: Batch, random: np.random.Generator) -> Batch:
        own = [
            self._whiteners.get(self._name(thinker), self._whiteners[_EVERYONE]) for thinker in batch.thinker.tolist()
        ]
        return batch._replace(x=torch.stack(own) @ _centred(batch) * batch.mask[:, :, None])

    def state(self) -> dict[str, np.ndarray]:
        return {name: matrix.numpy() for name, matrix in self._whiteners.items()}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self._whiteners = {name: torch.tensor(matrix) for name, matrix in state.items()}


def _centred(batch: Batch) -> torch.Tensor:
    return (batch.x - batch.x.sum(dim=2, keepdim=True) / batch.length[:, None, None]) * valid(batch)
