"""What a transform is."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from dn3id.channels.deep1010 import KIND_OF_ROW
from dn3id.channels.labels import kinds_of
from dn3id.data.batches.batch import Batch
from dn3id.models.kinds import Shape
from dn3id.plugins import Plugin
from dn3id.provenance.record import Provenance

if TYPE_CHECKING:  # Every process knows this class, and one with no transform needs no torch.
    import torch

Applied = Callable[[Batch, np.random.Generator], Batch]
STRANGERS = "(new)"  # In `people`, it stands in for the dataset of somebody whom the model was not fitted on.


class Transform(Plugin):
    """A step on a batch. Subclass it and override `__call__`, which must not change its batch in place.

    Annotated attributes are its options in YAML. List it under a process's `transforms`.

    Attributes
    ----------
    augments : bool
        Set it on the class to apply the step in training alone.
    shape : Shape
        The `channels`, `samples` and `sfreq` (Hz) of the batches that it is given.

    Examples
    --------
    >>> import numpy as np, dn3id
    >>> x = np.random.default_rng(0).standard_normal((12, 2, 128)) * 1e-5  # simulated, in volts
    >>> data = dn3id.from_arrays(x, sfreq=128, channels=["C3", "C4"], thinker=list("aaaabbbbcccc"), y=[0, 1] * 6)
    >>> class Rectify(dn3id.Transform):
    ...     def __call__(self, batch, random):
    ...         return batch._replace(x=batch.x.abs())
    >>> bool(Rectify()(data.batch([0]), np.random.default_rng(0)).x.min() >= 0)
    True
    """

    augments: ClassVar[bool] = False  # True: it runs in training alone, and keeps the channels.
    # True: it neither sets the signal's scale nor relies on it, so dn3id may choose volts over Deep1010's scaling.
    works_at_any_scale = False
    # True: `__call__` changes nothing and draws from `random` alone, so it may run ahead of training on other threads.
    is_safe_on_threads = False
    # True: it applies a gain that suited the training windows, so windows of another size deserve a warning.
    fixes_gain = False

    def __call__(self, batch: Batch, random: np.random.Generator) -> Batch:
        """The changed `batch`, whose `x` is (batch, channels, samples). Draw only from the NumPy generator `random`."""
        raise NotImplementedError

    def output(self, shape: Shape) -> Shape:
        """The shape that it gives for batches of `shape`."""
        return shape

    def bind(self, shape: Shape, people: list[str] | None) -> Shape:
        """Called before each pass. `people` names each thinker id; it is None where they are the target."""
        self.shape, self.people = shape, people
        return self.output(shape)

    @property
    def learns_from_data(self) -> bool:
        """Whether `fit` is to be called."""
        return type(self).fit is not Transform.fit

    def fit(self, batches: Iterable[Batch]) -> None:
        """Learn from `batches` of training or calibration windows. It is never given others."""

    def for_pass(self, batches: Iterable[Batch], sessions: Sequence[str]) -> Applied:
        """What to call on these windows. One that depends on them all reads them here. `sessions` names each id."""
        return self

    def state(self) -> dict[str, np.ndarray]:
        """What `fit` learned, to be saved with the model."""
        return {}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        """Take back what the method `state` gave."""

    def contained_models(self) -> list[Provenance]:
        """The provenance of each model within this transform."""
        return []

    def notes_for_verdict(self) -> list[str]:
        """Sentences on any use that it makes of test windows, beyond transforming each one alone."""
        return []

    def rows(self, kind: str) -> torch.Tensor:
        """Which channels are of this kind: 'eeg', 'eog' and so on."""
        import torch

        names = self.shape.channels
        kinds = kinds_of(names, [KIND_OF_ROW.get(name, "eeg") for name in names])
        return torch.tensor([own == kind for own in kinds])


class BuiltIn(Transform):
    """The base of dn3id's own transforms."""

    works_at_any_scale = True
    is_safe_on_threads = True


def valid(batch: Batch) -> torch.Tensor:
    """(batch, channels, samples): true where a value is signal, not an absent channel or padding."""
    import torch

    return batch.mask[:, :, None] & (torch.arange(batch.x.shape[-1]) < batch.length[:, None, None])


def is_whole(batch: Batch) -> bool:
    """Whether every value is signal: no channel is absent, and no window is padded."""
    return bool(batch.mask.all() and (batch.length == batch.x.shape[-1]).all())


def with_signal(batch: Batch, x: torch.Tensor) -> Batch:
    """The batch with the values `x`, but with its absent channels and its padding zero."""
    return batch._replace(x=x if is_whole(batch) else x * valid(batch))


def with_samples(batch: Batch, x: torch.Tensor) -> Batch:
    """The batch with signal that fills all of `x`."""
    return batch._replace(x=x, length=batch.length.new_full(batch.length.shape, x.shape[-1]))


def interpolated(x: torch.Tensor, samples: int) -> torch.Tensor:
    import torch

    return torch.nn.functional.interpolate(x[:, None], (x.shape[1], samples), mode="bilinear", antialias=True)[:, 0]
