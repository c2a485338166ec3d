"""Choosing an accelerator, getting batches to it, and saying what to do when it fails."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import torch

from dn3id.data.batches.batch import Batch
from dn3id.errors import Dn3idError, listing

_NO_MEMORY = re.compile(r"out of memory|can't allocate memory|ALLOC_FAILED")


def named(name: str) -> torch.device:
    present = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    available = [kind for kind in present if present[kind]]
    if name == "auto":
        name = available[0]
    if not re.fullmatch(r"[a-z]+(:[0-9]{1,2})?", name) or name.partition(":")[0] not in available:
        raise Dn3idError(f"device: there is no '{name}' here. Use auto, or one of {listing(available)}.")
    return torch.device(name)


def pinned(batch: Batch, device: torch.device) -> Batch:
    """For CUDA, a copy in page-locked memory. torch does not reuse such memory until a copy from it has ended."""
    if device.type != "cuda":
        return batch
    with torch.cuda.device(device):
        return Batch(*(field.pin_memory() for field in batch))


def moved(batch: Batch, device: torch.device) -> Batch:
    """Only a copy from pinned memory is left to finish later: other memory may be refilled with the next batch."""
    is_cuda = device.type == "cuda"
    return Batch(*(field.to(device, non_blocking=is_cuda and field.is_pinned()) for field in batch))


@contextmanager
def explaining_failures(device: torch.device, batch_size: int) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, MemoryError, TypeError) as error:
        reason = str(error).partition("\n")[0]
        if isinstance(error, MemoryError | torch.OutOfMemoryError) or _NO_MEMORY.search(reason):
            raise Dn3idError(
                f"The {device.type} ran out of memory with batches of {batch_size} windows: {reason}\n"
                "Lower process.batch_size. To take the same steps, raise process.batches_per_step by the same factor."
            ) from error
        if "MPS" in reason:
            raise Dn3idError(
                f"Apple's GPU cannot run this model: {reason}\nSet process.device: cpu. For a missing operator, "
                "PYTORCH_ENABLE_MPS_FALLBACK=1 in the environment runs that one alone on the CPU."
            ) from error
        raise
