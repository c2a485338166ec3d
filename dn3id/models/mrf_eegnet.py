"""An interpretation of Ko's MRF-EEGNet, whose kernel sizes are not public."""

from collections.abc import Mapping
from typing import Annotated, Any

import torch
from pydantic import Field
from torch import nn

from dn3id.config.types import Probability
from dn3id.models.base import Model, Width
from dn3id.models.kinds import InputStyle, Shape

Fields = Annotated[tuple[Annotated[float, Field(gt=0, le=10)], ...], Field(min_length=1, max_length=16)]


class MrfEegnet(Model):
    """One EEGNet branch for each receptive field (in seconds), then an LSTM over their joined outputs.

    A branch filters in space before it filters in time. Both are linear, so that is the same function as
    EEGNet's order, at a fraction of the cost.
    """

    def __init__(
        self,
        shape: Shape,
        *,
        fields: Fields = (0.0625, 0.125, 0.25),
        filters: Width = 8,
        hidden: Width = 32,
        dropout: Probability = 0.25,
    ) -> None:
        super().__init__(shape)
        lengths = [round(seconds * shape.sfreq) | 1 for seconds in fields]
        width = filters * len(fields)
        self.spatial = nn.Conv2d(len(shape.channels), width, 1, bias=False)
        self.temporal = nn.ModuleList(
            nn.Conv2d(filters, filters, (1, length), padding=(0, length // 2), groups=filters, bias=False)
            for length in lengths
        )
        self.blocks = nn.Sequential(
            *(nn.BatchNorm2d(width), nn.ELU(), nn.AvgPool2d((1, 4)), nn.Dropout(dropout)),
            nn.Conv2d(width, width, (1, 7), padding=(0, 3), groups=width, bias=False),
            nn.Conv2d(width, hidden, 1, bias=False),
            *(nn.BatchNorm2d(hidden), nn.ELU(), nn.AvgPool2d((1, 2)), nn.Dropout(dropout)),
        )
        self.lstm = nn.LSTM(hidden, hidden, batch_first=True)
        self.head = nn.Linear(hidden, shape.outputs)

    @classmethod
    def preferred_input(cls, options: Mapping[str, Any]) -> InputStyle:
        return "by_training_data"

    def embed(self, x: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
        # Depthwise convolutions run much faster on a CPU with the channels last.
        mixed = self.spatial(x[:, :, None].contiguous(memory_format=torch.channels_last))
        branches = [
            filters(own) for filters, own in zip(self.temporal, mixed.chunk(len(self.temporal), dim=1), strict=True)
        ]
        return self.lstm(self.blocks(torch.cat(branches, dim=1))[:, :, 0].transpose(1, 2))[0].mean(dim=1)
