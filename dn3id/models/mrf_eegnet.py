"""An interpretation of Ko's MRF-EEGNet, whose kernel sizes are not public."""

from typing import Annotated

import torch
from pydantic import Field
from torch import nn

from dn3id.config.types import Probability
from dn3id.models.base import Model, Width
from dn3id.models.kinds import Shape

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
        filters: Width = 16,
        hidden: Width = 32,
        dropout: Probability = 0.25,
    ) -> None:
        super().__init__(shape)
        self.branches = nn.ModuleList(
            nn.Sequential(
                nn.Conv1d(len(shape.channels), filters, 1, bias=False),
                nn.Conv1d(
                    filters,
                    filters,
                    round(seconds * shape.sfreq) | 1,
                    padding="same",
                    groups=filters,
                    bias=False,
                ),
                nn.BatchNorm1d(filters),
                nn.ELU(),
                nn.AvgPool1d(4),
                nn.Dropout(dropout),
            )
            for seconds in fields
        )
        width = filters * len(fields)
        self.separable = nn.Sequential(
            nn.Conv1d(width, width, 7, padding="same", groups=width, bias=False),
            nn.Conv1d(width, hidden, 1, bias=False),
            nn.BatchNorm1d(hidden),
            nn.ELU(),
            nn.AvgPool1d(2),
            nn.Dropout(dropout),
        )
        self.lstm = nn.LSTM(hidden, hidden, batch_first=True)
        self.head = nn.Linear(hidden, shape.outputs)

    def embed(self, x: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
        joined = self.separable(torch.cat([branch(x) for branch in self.branches], dim=1))
        return self.lstm(joined.transpose(1, 2))[0].mean(dim=1)
