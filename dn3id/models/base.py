"""What a network is."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Any, ClassVar

import torch
from pydantic import Field
from torch import nn

from dn3id.config.types import Count
from dn3id.errors import Dn3idError
from dn3id.models.kinds import InputStyle, ModelKind, Shape

# A saved model comes from somebody else, so its sizes are bounded before anything is allocated.
Width = Annotated[Count, Field(le=4096)]


class GivesNoScores(Dn3idError):
    """The network can embed windows, but not classify them."""


class Model(nn.Module, ModelKind):
    """The base of a network. A subclass takes `shape` and then its options, sets `self.head`, and defines `embed`.

    Parameters
    ----------
    shape : Shape
        It has `channels` (their names), `samples` (in a window), `sfreq` (in Hz) and `outputs` (the number of classes).

    Attributes
    ----------
    head : torch.nn.Module
        From vectors (batch, size) to scores (batch, outputs). It is made anew for other classes.
    any_length : bool
        Set it to True if the network takes windows of any length.

    Examples
    --------
    >>> import numpy as np, torch, dn3id
    >>> class LogPower(dn3id.Model):
    ...     def __init__(self, shape):
    ...         super().__init__(shape)
    ...         self.head = torch.nn.Linear(len(shape.channels), shape.outputs)
    ...
    ...     def embed(self, x, mask):
    ...         return x.var(dim=2).log()
    >>> trials = np.random.default_rng(0).normal(0, 1e-5, (8, 2, 64))  # simulated, in volts
    >>> data = dn3id.from_arrays(trials, sfreq=64, channels=["C3", "C4"], thinker=list("aaaabbbb"))
    >>> dn3id.Classification(model=LogPower, epochs=1).fit(data).embed(data).shape
    (8, 2)
    """

    implied_process: ClassVar[str] = "classification"
    any_length: ClassVar[bool] = False
    # It is told the channels before each pass, through `use_channels`, and is given volts.
    any_montage: ClassVar[bool] = False
    scoring: ClassVar[str] = "cosine"

    head: nn.Module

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

    def keys_of_head(self) -> set[str]:
        """The keys in `state_dict` of what `freeze` trains, and of what is made anew for other classes."""
        of_head = {id(value) for value in self.head.state_dict(keep_vars=True).values()}
        return {key for key, value in self.state_dict(keep_vars=True).items() if id(value) in of_head}

    @classmethod
    def preferred_input(cls, options: Mapping[str, Any]) -> InputStyle:
        """What it learns best from. processes/inputs/choosing.py turns this into steps."""
        return "any_montage" if cls.any_montage else "as_given"

    @classmethod
    def published_checkpoint(cls, options: Mapping[str, Any]) -> tuple[str, Path | None] | None:
        """The name of somebody else's weights that it starts from, and their file if it is in a local folder."""
        return None


@contextmanager
def head_inputs(network: Model) -> Iterator[Callable[[], torch.Tensor]]:
    """After a forward pass within the block, the function gives what the head was given, as (batch, size).

    A list of heads, as ATCNet has, is never called itself. The inputs of its members are joined.
    """
    heads = list(network.head) if isinstance(network.head, nn.ModuleList) else [network.head]
    given: dict[nn.Module, torch.Tensor] = {}

    def joined() -> torch.Tensor:
        if not given:
            raise Dn3idError("The network never calls its final layer, so it gives no embedding.")
        return torch.cat([each.flatten(1) for each in given.values()], dim=1)

    with ExitStack() as hooks:
        for head in heads:
            hooks.enter_context(head.register_forward_pre_hook(lambda own, inputs: given.update({own: inputs[0]})))
        yield joined
