"""A guard against wrong gradients from oneDNN, the library that runs torch's convolutions on a CPU.

With torch 2.14 on a processor with AVX-512, a kernel that spans 14 to 19 columns of an input with up to three planes
gets a wrong gradient. Those are the channel counts of common headsets. Nothing fails: the network just learns badly.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

import torch
from torch import nn

_TOLERANCE = 0.05  # Rounding is far below it, also in bfloat16.


@contextmanager
def without_onednn() -> Iterator[None]:
    backend = torch.backends.mkldnn
    before, backend.enabled = backend.enabled, False  # type: ignore[assignment]
    try:
        yield
    finally:
        backend.enabled = before


def onednn_errs(network: nn.Module, forward: Callable[[], torch.Tensor]) -> bool:
    """Whether the gradient of any kernel differs from that of torch's own, slower code."""
    kernels = [weight for weight in network.parameters() if weight.requires_grad and weight.ndim > 2]
    if not kernels or kernels[0].device.type != "cpu":
        return False

    def gradients(backend: AbstractContextManager[None]) -> list[torch.Tensor]:
        network.zero_grad()
        with torch.random.fork_rng(devices=[]):
            outputs = forward()
            if torch.is_tensor(outputs) and outputs.requires_grad:
                with backend:
                    outputs.backward(torch.randn_like(outputs))
        return [kernel.grad for kernel in kernels if kernel.grad is not None]

    pairs = zip(gradients(nullcontext()), gradients(without_onednn()), strict=True)
    network.zero_grad()
    return any(not (fast - right).norm() <= _TOLERANCE * right.norm() for fast, right in pairs)
