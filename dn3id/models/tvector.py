"""The T-Vector network (Kostas and Rudzicz): X-Vectors for EEG."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import torch
from torch import nn

from dn3id.config.types import Probability
from dn3id.errors import Dn3idError
from dn3id.models.base import Model, Width
from dn3id.models.kinds import InputStyle, Shape

_GROUPS = 16
_VALUES_A_THREAD = 2**20  # In the widest layer, for the windows that pass through the layers together.


class Dropout(nn.Dropout):
    """On a CPU, drawing one number for each value takes longer than the convolutions. Here each draw of
    64 bits serves four values, and the rate is rounded to one part in 65,536."""

    def draw(self, *shape: int) -> torch.Tensor:
        size = math.prod(shape)
        draws = torch.empty(-(-size // 4), dtype=torch.int64).random_(-(2**63), None)
        return draws.view(torch.int16)[:size].view(shape)

    @property
    def draws_its_own(self) -> bool:
        return self.training and 0 < self.p < 1

    def forward(self, x: torch.Tensor, draws: torch.Tensor | None = None) -> torch.Tensor:
        if x.device.type != "cpu" or not self.draws_its_own:
            return super().forward(x)
        draws, lowest_kept = self.draw(*x.shape) if draws is None else draws, round(self.p * 2**16) - 2**15
        if x.dtype != torch.float32:
            return x * (draws >= lowest_kept).to(x.dtype).mul_(1 / (1 - self.p))
        # This is where(draws >= lowest_kept, x, 0), without the booleans, which torch handles slowly.
        return torch.ops.aten.threshold_backward(x, draws.float(), lowest_kept - 1).mul_(1 / (1 - self.p))


class _Pointwise(nn.Conv1d):
    """A kernel of one sample. A dilation then changes nothing, but makes torch take oneDNN's convolution, which is
    the faster one, also for a few windows on one thread."""

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        is_slow = self.training and x.device.type == "cpu" and torch.get_num_threads() == 1
        return nn.functional.conv1d(x, self.weight, self.bias, dilation=2 if is_slow else 1)


def _mean_and_norm(frames: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """Over time. The norm is that of the frames less their mean."""
    mean = frames.mean(dim=-1)
    return mean, torch.linalg.vector_norm(frames - mean[..., None], dim=-1)


class _MeanAndNorm(torch.autograd.Function):
    """The gradient is linear in the frames, so it takes two passes over them where autograd makes seven."""

    generate_vmap_rule = True
    forward = staticmethod(_mean_and_norm)

    @staticmethod
    def setup_context(context: Any, inputs: tuple[torch.Tensor, ...], output: tuple[torch.Tensor, ...]) -> None:
        context.save_for_backward(*inputs, *output)

    @staticmethod
    def backward(context: Any, of_mean: torch.Tensor, of_norm: torch.Tensor) -> torch.Tensor:
        frames, mean, norm = context.saved_tensors
        slope = of_norm / norm.masked_fill(norm == 0, math.inf)
        return (frames * slope[..., None]).add_((of_mean / frames.shape[-1] - slope * mean)[..., None])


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
            kind = _Pointwise if kernel == 1 else nn.Conv1d
            convolution = kind(width, outputs, kernel, dilation=dilation, padding=dilation * (kernel // 2))
            layers += [convolution, nn.ReLU(inplace=True), nn.GroupNorm(_GROUPS, outputs), Dropout(dropout)]
            width = outputs
        self.frames = nn.Sequential(*layers)
        self.vector = nn.Linear(2 * width, hidden)
        self.head = nn.Sequential(
            *(nn.ReLU(), nn.LayerNorm(hidden), nn.Dropout(dropout), nn.Linear(hidden, hidden)),
            *(nn.ReLU(), nn.LayerNorm(hidden), nn.Dropout(dropout), nn.Linear(hidden, shape.outputs)),
        )

    @classmethod
    def preferred_input(cls, options: Mapping[str, Any]) -> InputStyle:
        return "by_window"

    def _pooled_in_pieces(self, x: torch.Tensor) -> tuple[torch.Tensor, ...]:
        """A few windows at a time stay in the processor's cache from layer to layer.

        Dropout draws for the whole batch first, so what it drops does not depend on the size of a piece.
        """
        draws, width, samples = {}, 0, x.shape[-1]
        for layer in self.frames:
            width = getattr(layer, "out_channels", width)
            if isinstance(layer, Dropout) and layer.draws_its_own:
                draws[layer] = layer.draw(len(x), width, samples)
        pooled, step = [], max(1, _VALUES_A_THREAD // (width * samples)) * torch.get_num_threads()
        for first in range(0, len(x), step):
            frames = x[first : first + step]
            for layer in self.frames:
                frames = layer(frames, draws[layer][first : first + step]) if layer in draws else layer(frames)
            pooled.append(_MeanAndNorm.apply(frames.float()))
        return tuple(map(torch.cat, zip(*pooled, strict=True)))

    def embed(self, x: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
        in_pieces = self.training and x.device.type == "cpu"
        mean, norm = self._pooled_in_pieces(x) if in_pieces else _mean_and_norm(self.frames(x).float())
        return self.vector(torch.cat([mean, norm / max(1, x.shape[-1] - 1) ** 0.5], dim=1))
