"""Memory for batches. Fresh pages cost as much as the copy that fills them, so memory is used again,
but only once nothing refers to the batch that last had it."""

import math
import weakref
from collections import deque

import numpy as np

_SPARE: deque[np.ndarray] = deque(maxlen=3)
_SMALLEST, _LARGEST = (2**18, 2**26)  # Values. malloc serves small ones well, and huge ones are not worth holding.


class _Lease:
    """Every array and tensor made from this object keeps it alive."""

    def __init__(self, view: np.ndarray) -> None:
        self.__array_interface__ = view.__array_interface__


def empty(shape: tuple[int, ...]) -> np.ndarray:
    size = math.prod(shape)
    if not _SMALLEST <= size <= _LARGEST:
        return np.empty(shape, dtype=np.float32)
    try:
        block = _SPARE.pop()
    except IndexError:
        block = np.empty(0, dtype=np.float32)
    if not size <= block.size <= 4 * size:
        block = np.empty(size, dtype=np.float32)
    lease = _Lease(block[:size].reshape(shape))
    weakref.finalize(lease, _SPARE.append, block).atexit = False
    return np.asarray(lease)
