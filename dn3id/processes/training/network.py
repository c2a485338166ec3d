"""A network on its device, with any modules that train beside it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import nn

from dn3id import plugins
from dn3id.config.types import Spec
from dn3id.data.batches.batch import Batch
from dn3id.errors import Dn3idError
from dn3id.models.base import Model
from dn3id.models.kinds import Shape
from dn3id.processes.inputs.feed import Feed, Request, Stage
from dn3id.processes.training import devices
from dn3id.provenance.record import Arrays
from dn3id.releases.networks import completed_weights
from dn3id.transforms.base import with_samples


def arrays_of(module: nn.Module) -> Arrays:
    return {key: value.detach().cpu().numpy().copy() for key, value in module.state_dict().items()}


def load_arrays(module: nn.Module, arrays: Arrays) -> None:
    module.load_state_dict(completed_weights(module, {key: torch.tensor(value) for key, value in arrays.items()}))


@dataclass(frozen=True)
class Network:
    modules: nn.ModuleDict  # The model under "network", and the others under "extras".
    device: torch.device

    @classmethod
    def of(cls, model: Model, device: torch.device) -> Self:
        return cls(nn.ModuleDict({"network": model, "extras": nn.ModuleDict()}).to(device), device)

    @property
    def model(self) -> Model:
        return self.modules["network"]  # type: ignore[return-value]

    def with_new_head(self, spec: Spec, outputs: int) -> Self:
        model: Model = plugins.create("model", spec, self.model.shape._replace(outputs=outputs))
        head = model.keys_of_head()
        body = {key: value for key, value in self.model.state_dict().items() if key not in head}
        model.load_state_dict(body, strict=False)
        return self.of(model, self.device)

    def set_up_for(self, feed: Feed) -> None:
        """Tell the model which channels come next, and refuse windows of a length that it cannot take."""
        self.model.use_channels(feed.shape.channels)
        found, expected = feed.shape.samples, self.model.shape.samples
        may_be_padded = found < expected and len(feed.view.distinct("length")) > 1
        if not (self.model.any_length or found == expected or may_be_padded):
            raise Dn3idError(
                f"The model takes windows of {expected} samples, and these have {found}. "
                "Give all datasets one length with samples under Configuratron."
            )

    def prepared(self, batch: Batch) -> Batch:
        """On its device, and cut to its shortest window or padded to the model's one length."""
        return devices.moved(self._of_its_length(batch), self.device)

    def example(self, feed: Feed) -> Batch:
        self.set_up_for(feed)
        return self.prepared(feed.batch(np.arange(min(2, len(feed.view)))))

    def batches(self, feed: Feed, requests: Iterable[Request]) -> Iterator[Batch]:
        """`prepared` batches, which are read ahead."""
        self.set_up_for(feed)
        last = Stage(lambda batch, _: devices.pinned(self._of_its_length(batch), self.device))
        for batch in feed.followed_by(last, feed.shape).ahead(requests):
            yield devices.moved(batch, self.device)

    @torch.no_grad()
    def apply(
        self, feed: Feed, function: Callable[[torch.Tensor, torch.Tensor], torch.Tensor], size: int
    ) -> np.ndarray:
        """`function(x, mask)` of every window, in order."""
        self.set_up_for(feed)
        self.modules.eval()

        def on_batch(batch: Batch) -> np.ndarray:
            batch = self.prepared(batch)
            return function(batch.x, batch.mask).float().cpu().numpy()

        with devices.explaining_failures(self.device, size):
            return feed.map(on_batch, size)

    def _of_its_length(self, batch: Batch) -> Batch:
        if self.model.any_length:
            return with_samples(batch, batch.x[..., : int(batch.length.min())])
        if (missing := self.model.shape.samples - batch.x.shape[-1]) > 0:
            return batch._replace(x=nn.functional.pad(batch.x, (0, missing)))
        return batch


def built(spec: Spec, shape: Shape, device: torch.device) -> Network:
    return Network.of(plugins.create("model", spec, shape), device)
