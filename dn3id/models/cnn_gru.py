"""The CNN-GRU person identifier."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import nn

from dn3id.models.base import Model, Width
from dn3id.models.kinds import InputStyle, Shape


class CnnGru(Model):
    def __init__(self, shape: Shape, *, kernel: Width = 7, hidden: Width = 128) -> None:
        super().__init__(shape)
        layers: list[nn.Module] = []
        for inputs, outputs in ((len(shape.channels), 32), (32, 64), (64, 128)):
            layers += [
                nn.Conv1d(inputs, outputs, kernel, padding=kernel // 2),
                nn.BatchNorm1d(outputs),
                nn.ReLU(),
                nn.MaxPool1d(2),
            ]
        self.convolutions = nn.Sequential(*layers, nn.Dropout(0.3))
        self.gru = nn.GRU(128, hidden, num_layers=2, dropout=0.3, bidirectional=True, batch_first=True)
        self.head = nn.Sequential(
            nn.Linear(2 * hidden, 256), nn.BatchNorm1d(256), nn.ReLU(), nn.Dropout(0.5), nn.Linear(256, shape.outputs)
        )

    @classmethod
    def preferred_input(cls, options: Mapping[str, Any]) -> InputStyle:
        return "by_training_data"

    def embed(self, x: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
        _, states = self.gru(self.convolutions(x).transpose(1, 2))
        return torch.cat([states[-2], states[-1]], dim=1)  # The last state of each direction.
