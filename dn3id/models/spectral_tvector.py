"""A T-Vector for a lab's amount of data: its frames are spectra, and all electrodes share its layers."""

import torch
from torch import nn

from dn3id.models.base import Width
from dn3id.models.filterbank import FLOOR, Bands, FilterBank
from dn3id.models.kinds import Shape

_SEGMENTS_OF_A_FRAME = 3


class SpectralTVector(FilterBank):
    """Dilated convolutions run over each electrode's spectrogram, and their mean and deviation over time give that
    electrode's vector. Every electrode is thus another training example. How the electrodes vary together is left
    to the filter bank's covariances."""

    def __init__(self, shape: Shape, *, hidden: Width = 32, bands: Bands = 4) -> None:
        super().__init__(shape, bands=bands)
        frequencies = len(self.mix_power)
        self.frames = nn.Sequential(
            *(nn.Conv1d(frequencies, hidden, 3, padding=1), nn.ReLU()),
            *(nn.Conv1d(hidden, hidden, 3, padding=2, dilation=2), nn.ReLU()),
        )
        self.vector = nn.Linear(2 * hidden, frequencies)

    def of_electrodes(self, parts: torch.Tensor) -> torch.Tensor:
        windows, frequencies, electrodes, _ = parts.shape
        power = parts.square().unflatten(3, (-1, 2)).sum(dim=4).transpose(1, 2).flatten(0, 1)
        logs = (nn.functional.avg_pool1d(power, min(_SEGMENTS_OF_A_FRAME, power.shape[-1]), 2) + FLOOR).log()
        frames = self.frames(logs - logs.mean(dim=(1, 2), keepdim=True))  # So an electrode's gain does not matter.
        pooled = torch.cat([frames.mean(dim=2), (frames.var(dim=2, correction=0) + 1e-4).sqrt()], dim=1)
        return self.vector(pooled).reshape(windows, electrodes, frequencies).mT
