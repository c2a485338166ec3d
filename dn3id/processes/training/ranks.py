"""Training under torchrun. Outside it, there is one rank and all of this does nothing."""

import atexit
import os

import numpy as np
import torch
import torch.distributed as distributed
from torch import nn

from dn3id.errors import Dn3idError


def start() -> None:
    if int(os.environ.get("WORLD_SIZE", 1)) > 1 and "RANK" in os.environ and not distributed.is_initialized():
        if torch.cuda.is_available():
            torch.cuda.set_device(int(os.environ.get("LOCAL_RANK", 0)))
        distributed.init_process_group("cpu:gloo,cuda:nccl" if torch.cuda.is_available() else "gloo")
        atexit.register(distributed.destroy_process_group)


def count() -> int:
    return distributed.get_world_size() if distributed.is_available() and distributed.is_initialized() else 1


def own() -> int:
    return distributed.get_rank() if count() > 1 else 0


def every_nth(positions: np.ndarray) -> np.ndarray:
    """This rank's share of a batch."""
    if len(positions) < count():
        raise Dn3idError(f"A batch of {len(positions)} cannot be shared among {count()} ranks. Use fewer.")
    return positions[own() :: count()]


def wait() -> None:
    if count() > 1:
        distributed.barrier()


def mean(value: float) -> float:
    total = torch.tensor(value, dtype=torch.float64)
    if count() > 1:
        distributed.all_reduce(total)
    return float(total) / count()


def share_buffers(module: nn.Module) -> None:
    """Batch-norm statistics drift apart, and every rank must reach the same verdict on validation."""
    for buffer in module.buffers() if count() > 1 else ():
        distributed.broadcast(buffer, 0)
