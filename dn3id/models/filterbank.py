"""A small encoder for any montage: a learned filter bank, with log-power and log-covariance pooling."""

from typing import Annotated, Any, ClassVar

import numpy as np
import torch
from pydantic import Field
from torch import nn

from dn3id.channels.positions import position
from dn3id.errors import Dn3idError, listing
from dn3id.features.cross_spectra import BINS, FEW_ELECTRODES, FREQUENCIES, MAINS, OVERLAP, TAPER
from dn3id.features.fourier import basis
from dn3id.models.base import Model
from dn3id.models.kinds import Shape

# Embeddings are laid out on these sites, whatever electrodes a recording has.
_SITES = """
    FP1 FP2 AF3 AF4 F7 F3 FZ F4 F8 FC5 FC1 FC2 FC6 T7 C3 CZ C4 T8 TP9 CP5 CP1 CP2 CP6 TP10 P7 P3 PZ P4 P8 POZ O1 O2
"""
_SITE_WIDTH = 0.025  # Metres.
FLOOR = 1e-9  # Microvolts squared a hertz.
Bands = Annotated[int, Field(ge=0, le=16)]


class _MatrixLog(torch.autograd.Function):
    """The logarithm of a symmetric matrix. The gradient that torch gives for `eigh` is infinite where two
    eigenvalues are equal; this one, by divided differences, is not."""

    @staticmethod
    def forward(ctx: Any, matrices: torch.Tensor) -> torch.Tensor:
        values, axes = torch.linalg.eigh(matrices)
        values = values.clamp(min=1e-20)
        ctx.save_for_backward(values, axes)
        return (axes * values.log()[..., None, :]) @ axes.mT

    @staticmethod
    def backward(ctx: Any, gradient: torch.Tensor) -> torch.Tensor:  # type: ignore[override]
        values, axes = ctx.saved_tensors
        rows, columns = values[..., :, None], values[..., None, :]
        slopes = torch.where(
            (rows - columns).abs() < 1e-2 * rows, 2 / (rows + columns), (rows / columns).log() / (rows - columns)
        )
        return axes @ (slopes * (axes.mT @ (gradient + gradient.mT) @ axes / 2)) @ axes.mT


def _points(names: Any) -> torch.Tensor:
    return torch.tensor(np.array([position(name) for name in names]), dtype=torch.float32)


class FilterBank(Model):
    """It has about a thousand weights, none of them tied to an electrode, so it learns from few people."""

    implied_process: ClassVar[str] = "metric_learning"
    any_length: ClassVar[bool] = True
    any_montage: ClassVar[bool] = True
    scoring: ClassVar[str] = "whitened"

    fourier: torch.Tensor
    sites: torch.Tensor
    points: torch.Tensor

    def __init__(self, shape: Shape, *, bands: Bands = 4, power: bool = True) -> None:
        super().__init__(shape)
        if not bands and not power:
            raise Dn3idError("keep bands, power or both.")
        self.uses_power = power
        fourier = basis(shape.sfreq, taper=TAPER, hum=MAINS, **BINS)
        self.register_buffer("fourier", torch.tensor(fourier, dtype=torch.float32), persistent=False)
        self.register_buffer("sites", _points(_SITES.split()), persistent=False)
        self.register_buffer("points", torch.empty(0, 3), persistent=False)
        # Bands start as overlapping bumps, evenly spaced on a scale between linear and logarithmic.
        scale = torch.linspace(1, FREQUENCIES, FREQUENCIES).sqrt()
        scale = (scale - scale[0]) / (scale[-1] - scale[0]) * bands
        self.filters = nn.Parameter(-4 * (scale - torch.arange(bands)[:, None] - 0.5).square().clamp(max=4))
        self.log_shrinkage = nn.Parameter(torch.full((bands, 1, 1), -2.5))
        self.mix_bands = nn.Parameter(torch.eye(bands))
        self.mix_power = nn.Parameter(torch.eye(FREQUENCIES))  # For what differs between channels.
        self.mix_level = nn.Parameter(torch.eye(FREQUENCIES))  # For what they share.
        size = len(self.sites)
        self.size = power * FREQUENCIES * size + bands * size * (size + 1) // 2
        self.head = nn.Linear(self.size, shape.outputs)
        self.use_channels(shape.channels)

    def use_channels(self, channels: tuple[str, ...]) -> None:
        if unplaced := [name for name in channels if position(name) is None]:
            raise Dn3idError(
                f"this model takes named electrodes alone, and {listing(unplaced)} are not. Leave them out."
            )
        self.points = _points(channels).to(self.sites.device)

    def embed(self, x: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
        if x.shape[-1] < len(self.fourier):
            raise Dn3idError("This model needs windows of half a second or more.")
        montages, which = mask.unique(dim=0, return_inverse=True)
        vectors = x.new_empty(len(x), self.size)
        with torch.autocast(x.device.type, enabled=False):
            for number, present in enumerate(montages):
                vectors[which == number] = self._embed(x[which == number][:, present], self.points[present])
        return vectors

    def _embed(self, x: torch.Tensor, points: torch.Tensor) -> torch.Tensor:
        x = (x - x.mean(dim=2, keepdim=True)) * 1e6
        x = x - x.mean(dim=1, keepdim=True) * (len(points) > FEW_ELECTRODES)
        segments = x.unfold(2, len(self.fourier), round(len(self.fourier) * (1 - OVERLAP)))
        parts = (segments @ self.fourier).reshape(*x.shape[:2], -1, FREQUENCIES).permute(0, 3, 1, 2).contiguous()
        spectra = parts @ parts.mT / segments.shape[2]
        # The nearest orthonormal map to one that sends each electrode to the sites around it.
        left, _, right = torch.linalg.svd(
            torch.exp(-torch.cdist(self.sites, points) / _SITE_WIDTH), full_matrices=False
        )
        to_sites = left @ right
        pooled = [self._covariances(spectra, to_sites)] if len(self.filters) else []
        if self.uses_power:
            power = self.of_electrodes(parts)
            level = power.mean(dim=2, keepdim=True)
            pooled.append(((self.mix_power @ (power - level) + self.mix_level @ level) @ to_sites.T).flatten(1) * 0.7)
        return torch.cat(pooled, dim=1)

    def of_electrodes(self, parts: torch.Tensor) -> torch.Tensor:
        """A vector for each electrode (windows, frequencies, electrodes): here, its log spectrum. Along its last axis,
        `parts` has the real and the imaginary part of each segment's Fourier coefficient in turn."""
        return (2 * parts.square().mean(dim=3) + FLOOR).log()

    def _covariances(self, spectra: torch.Tensor, to_sites: torch.Tensor) -> torch.Tensor:
        identity = torch.eye(spectra.shape[-1], device=spectra.device)
        bands = torch.einsum("bf,nfij->nbij", self.filters.softmax(dim=1), spectra)
        mean_power = bands.diagonal(dim1=2, dim2=3).mean(dim=2)[..., None, None] + FLOOR
        logs = to_sites @ _MatrixLog.apply(bands + self.log_shrinkage.exp() * mean_power * identity) @ to_sites.T
        rows, columns = torch.triu_indices(len(to_sites), len(to_sites), device=spectra.device)
        upper = logs.flatten(2)[..., rows * len(to_sites) + columns] * torch.where(rows == columns, 1.0, 2**0.5)
        return (self.mix_bands @ upper).flatten(1)
