"""Whitening each person or session by its mean covariance: Euclidean alignment (He and Wu 2020), and recentring."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import torch

from dn3id.data.batches.batch import Batch
from dn3id.errors import Dn3idError, counted, listing, warn
from dn3id.features.covariances import Bands, in_bands
from dn3id.transforms.base import STRANGERS, Applied, BuiltIn, valid

_EVERYONE = "*"
_FEWEST_WINDOWS = 8


class EuclideanAlignment(BuiltIn):
    """Whitens each person by their mean covariance over the training or calibration windows.

    A person with no such windows gets the mean of the training people: test windows never shape it.
    Where people are the target, everybody gets that mean, since choosing by person would give the answer away.
    """

    def __post_init__(self) -> None:
        self._whiteners: dict[str, torch.Tensor] = {}

    def _name(self, thinker: int) -> str:
        return _EVERYONE if self.people is None else self.people[thinker]

    def for_pass(self, batches: Iterable[Batch], sessions: Sequence[str]) -> Applied:
        known = {name.partition("/")[2] for name in self._whiteners}
        strangers = [name.partition("/")[2] for name in self.people or () if name.startswith(f"{STRANGERS}/")]
        if namesakes := [name for name in strangers if name and name in known]:
            warn(
                f"Nothing but the name says that {listing(namesakes)} was trained on, so euclidean_alignment treats "
                "them as new. If they are the same people, put their recordings in the training dataset's folder, or "
                "in memory make one dataset of both and select from it."
            )
        return self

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
        self._whiteners |= {name: _whitener(mean) for name, mean in means.items()}

    def __call__(self, batch: Batch, random: np.random.Generator) -> Batch:
        own = [
            self._whiteners.get(self._name(thinker), self._whiteners[_EVERYONE]) for thinker in batch.thinker.tolist()
        ]
        return batch._replace(x=torch.stack(own) @ _centred(batch) * batch.mask[:, :, None])

    def state(self) -> dict[str, np.ndarray]:
        return {name: matrix.numpy() for name, matrix in self._whiteners.items()}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self._whiteners = {name: torch.tensor(matrix) for name, matrix in state.items()}


class Recentre(BuiltIn):
    """Whitens each session by the mean covariance of its own windows, which takes out what differs from day to day.

    It reads no label, but in testing it reads all of a session's test windows before any is predicted. With `bands`,
    each band is whitened alone, and their sum is passed on.
    """

    use_test_windows: bool = False
    bands: Bands = ()

    def __post_init__(self) -> None:
        if not self.use_test_windows:
            raise Dn3idError(
                "it reads the unlabelled windows of each test session. Allow that with use_test_windows: true, "
                "or use euclidean_alignment, which reads training and calibration windows alone."
            )

    def notes_for_verdict(self) -> list[str]:
        return [
            "Each test session was recentred on its own unlabelled windows, so the score holds where a whole session, "
            "with a like mix of classes, is at hand before any of it is predicted."
        ]

    def _bands(self, batch: Batch) -> torch.Tensor:
        return torch.from_numpy(in_bands(_centred(batch).numpy(), self.shape.sfreq, self.bands)) * valid(batch)[:, None]

    def _refuse_people(self) -> None:
        if self.people is None:
            raise Dn3idError(
                "recentre groups windows by session, which gives away who they are from. It needs target: event."
            )

    def fit(self, batches: Iterable[Batch]) -> None:
        """It learns nothing, and only refuses what recentring would spoil."""
        self._refuse_people()
        pairs = {pair for batch in batches for pair in zip(batch.session.tolist(), batch.y.tolist(), strict=True)}
        if alone := sum(count == 1 for count in Counter(session for session, _ in pairs).values()):
            warn(
                f"recentre: the training windows of {counted(alone, 'session')} are all of one class, so recentring "
                "takes out what marks that class. Put a day's files in one session, with {run} in filename_format."
            )

    def for_pass(self, batches: Iterable[Batch], sessions: Sequence[str]) -> Applied:
        self._refuse_people()  # An encoder or a frozen network is never fitted.
        sums: dict[int, torch.Tensor] = {}
        counts: Counter[int] = Counter()
        for batch in batches:
            x = self._bands(batch)
            covariances = x @ x.mT / batch.length[:, None, None, None]
            for session, covariance in zip(batch.session.tolist(), covariances, strict=True):
                sums[session] = covariance + sums.get(session, 0)
                counts[session] += 1
        for session, count in counts.items():
            if count < _FEWEST_WINDOWS:
                raise Dn3idError(
                    f"recentre: the session '{sessions[session]}' has {counted(count, 'window')} here, and needs "
                    f"{_FEWEST_WINDOWS} or more. Give it whole sessions, or use euclidean_alignment."
                )
        whiteners = {session: _whitener(total / counts[session]) for session, total in sums.items()}

        def recentred(batch: Batch, random: np.random.Generator) -> Batch:
            own = torch.stack([whiteners[session] for session in batch.session.tolist()])
            return batch._replace(x=(own @ self._bands(batch).float()).sum(dim=1) * batch.mask[:, :, None])

        return recentred


def _whitener(covariance: torch.Tensor) -> torch.Tensor:
    values, axes = torch.linalg.eigh(covariance)
    # Absent channels and an average reference leave directions with no signal, which stay zero.
    gains = torch.where(values > values.amax(dim=-1, keepdim=True) * 1e-8, values.rsqrt(), 0)
    return ((axes * gains[..., None, :]) @ axes.mT).float()


def _centred(batch: Batch) -> torch.Tensor:
    return (batch.x - batch.x.sum(dim=2, keepdim=True) / batch.length[:, None, None]) * valid(batch)
