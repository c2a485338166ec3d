"""The T-Vector network (Kostas and Rudzicz): X-Vectors for EEG."""

from typing import ClassVar

import torch
from torch import nn

from dn3id.config.types import Probability
from dn3id.errors import Dn3idError
from dn3id.models.base import Model, Width
from dn3id.models.kinds import Shape

_GROUPS = 16


class Dropout(nn.Dropout):
    """On a CPU, drawing one number for each value takes longer than the convolutions. Here each draw of
    64 bits serves four values, and the rate is rounded to one part in 65,536."""

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        if x.device.type != "cpu" or not self.training or not 0 < self.p < 1:
            return super().forward(x)
        draws = torch.empty(-(-x.numel() // 4), dtype=torch.int64).random_(-(2**63), None).view(torch.int16)
        keep = draws[: x.numel()].view(x.shape) >= round(self.p * 2**16) - 2**15
        return x * keep.to(x.dtype).mul_(1 / (1 - self.p))


class TVector(Model):
    """Its first layer has only the rows that the training data fill: the paper's other rows are always
    zero, so their weights would never be trained."""

    any_length: ClassVar[bool] = True

    def __init__(self, shape: Shape, *, hidden: Width = 384, dropout: Probability = 0.1) -> None:
        super().__init__(shape)
        if hidden % _GROUPS:
            raise Dn3idError(f"hidden must be a multiple of {_GROUPS}, for the group norm; found {hidden}.")
        layers: list[nn.Module] = []
        width = len(shape.channels)
        for kernel, dilation, outputs in (
            (5, 1, hidden),
            (3, 2, hidden),
            (3, 3, hidden),
            (1, 1, hidden),
            (1, 1, 3 * hidden),
        ):
            convolution = nn.Conv1d(width, outputs, kernel, dilation=dilation, padding=dilation * (kernel // 2))
            layers += [convolution, nn.ReLU(inplace=True), nn.GroupNorm(_GROUPS, outputs), Dropout(dropout)]
            width = outputs
        self.frames = nn.Sequential(*layers)
        self.vector = nn.Linear(2 * width, hidden)
        self.head = nn.Sequential(
            *(nn.ReLU(), nn.LayerNorm(hidden), nn.Dropout(dropout), nn.Linear(hidden, hidden)),
            *(nn.ReLU(), nn.LayerNorm(hidden), nn.Dropout(dropout), nn.Linear(hidden, shape.outputs)),
        )

    def embed(self, x: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
        frames = self.frames(x).float()
        mean = frames.mean(dim=-1)
        deviation = torch.linalg.vector_norm(frames - mean[..., None], dim=-1) / max(1, frames.shape[-1] - 1) ** 0.5
        return self.vector(torch.cat([mean, deviation], dim=1))
