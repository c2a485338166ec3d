"""What a network is."""

from typing import Annotated, Any, ClassVar

import torch
from pydantic import Field
from torch import nn

from dn3id.config.types import Count
from dn3id.models.kinds import ModelKind, Shape

# A saved model comes from somebody else, so its sizes are bounded before anything is allocated.
Width = Annotated[Count, Field(le=4096)]


class Model(nn.Module, ModelKind):
    """A network. A subclass takes `shape` and then its options, sets `self.head`, and defines `embed`."""

    implied_process: ClassVar[str] = "classification"
    any_length: ClassVar[bool] = False
    # It is told the channels before each pass, through `use_channels`, and is given volts.
    any_montage: ClassVar[bool] = False
    scoring: ClassVar[str] = "cosine"

    head: nn.Module  # From an embedding to the outputs. Transfer replaces it.

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shape = shape

    def embed(self, x: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
        """Vectors (batch, size) of `x` (batch, channels, samples). `mask` says which channels are present."""
        raise NotImplementedError

    def forward(self, x: torch.Tensor, mask: torch.Tensor | None = None) -> torch.Tensor:
        return self.head(
            self.embed(x, torch.ones(x.shape[:2], dtype=torch.bool, device=x.device) if mask is None else mask)
        )

    def use_channels(self, channels: tuple[str, ...]) -> None:
        """For a model that takes any montage."""

    def saved_options(self) -> dict[str, Any]:
        """Options to store beside those given, so that a saved model can be rebuilt from its own files."""
        return {}
