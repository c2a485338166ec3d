"""T-Vectors as an extra input of another model."""

import numpy as np
import torch

from dn3id import plugins
from dn3id.channels.labels import identity
from dn3id.data.batches.batch import Batch
from dn3id.errors import Dn3idError
from dn3id.models.kinds import Shape
from dn3id.models.tvector import TVector
from dn3id.processes import files
from dn3id.processes.loading import load_model, restored
from dn3id.processes.network import Classification
from dn3id.provenance.record import Provenance
from dn3id.transforms.base import Transform
from dn3id.transforms.fixed import Scale


class AppendVectors(Transform):
    """Appends each window's vector as further channels that are constant in time. The encoder is frozen."""

    path: str

    def __post_init__(self) -> None:
        self._state: files.Arrays = {}
        self._encoder: Classification | None = None

    def _load(self) -> Classification:
        if self._encoder is None:
            saved = (
                restored(files.from_arrays(self._state))
                if self._state
                else load_model(plugins.locate(self.path), trust=plugins.current().trust)
            )
            if not isinstance(saved, Classification) or not isinstance(saved.network, TVector):
                raise Dn3idError(f"tvectors: {self.path} is not a T-Vector model.")
            if any(not plugins.find("transform", spec).augments for spec in saved.transforms):
                raise Dn3idError(f"tvectors: {self.path} has transforms of its own, which cannot be nested here.")
            self._encoder, self._state = saved, files.as_arrays(saved.as_saved())
        return self._encoder

    def output(self, shape: Shape) -> Shape:
        expected = self._load().network.shape
        if expected.sfreq != shape.sfreq:
            raise Dn3idError(f"tvectors: {self.path} expects {expected.sfreq:g} Hz. Set sfreq to that.")
        own = [identity(name) for name in shape.channels]
        self._rows = torch.tensor(
            [own.index(identity(name)) if identity(name) in own else -1 for name in expected.channels]
        )
        if (self._rows < 0).all():
            raise Dn3idError(f"tvectors: the data have none of the channels of {self.path}.")
        size = len(self._load().network.get_parameter("vector.bias"))
        return shape._replace(channels=(*shape.channels, *(f"MISC vector {index}" for index in range(size))))

    @torch.no_grad()
    def _vectors(self, batch: Batch, random: np.random.Generator) -> torch.Tensor:
        encoder = self._load()
        mask = batch.mask[:, self._rows] & (self._rows >= 0)
        batch = batch._replace(x=batch.x[:, self._rows] * mask[:, :, None], mask=mask)
        if encoder.input and encoder.input.scaling == "deep1010":
            batch = Scale()(batch, random)
        for step in encoder.model_input.steps:
            batch = step(batch, random)
        batch = encoder.as_network_input(batch)
        return encoder.network.eval().embed(batch.x, batch.mask).cpu()

    def __call__(self, batch: Batch, random: np.random.Generator) -> Batch:
        vectors = self._vectors(batch, random)
        x = torch.cat([batch.x, vectors[:, :, None].expand(-1, -1, batch.x.shape[-1])], dim=1)
        return batch._replace(x=x, mask=torch.cat([batch.mask, torch.ones_like(vectors, dtype=torch.bool)], dim=1))

    def contained_models(self) -> list[Provenance]:
        return [self._load().model_provenance]

    def state(self) -> files.Arrays:
        return self._state

    def restore(self, state: files.Arrays) -> None:
        self._state, self._encoder = dict(state), None
