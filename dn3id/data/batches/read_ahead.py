"""Preparing the next batches on other threads, while the present one is in use."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Request = TypeVar("Request")
Prepared = TypeVar("Prepared")

_THREADS = 2  # One can compute while the other waits for the disk.
_DEPTH = 4  # Batches that are ready or under way. Each has memory of its own for as long as anything refers to it.


@cache
def _openmp() -> ThreadpoolController:
    return ThreadpoolController().select(prefix=["libgomp", "libomp", "libiomp"])


def _use_one_core() -> None:
    """For this thread alone. A team of torch's threads for each reader would slow training on a CPU by a third."""
    import torch

    torch.get_num_threads()  # A thread's first call takes over the process's number, and would undo the limit.
    _openmp().limit(limits=1)


def read_ahead(
    prepare: Callable[[Request], Prepared], requests: Iterable[Request]
) -> Iterator[tuple[Request, Prepared]]:
    """Each request with its result, in order. An error is raised when its request's turn comes."""
    pool = ThreadPoolExecutor(_THREADS, "dn3id-read-ahead", _use_one_core)
    under_way: deque[tuple[Request, Future[Prepared]]] = deque()
    try:
        for request in requests:
            under_way.append((request, pool.submit(prepare, request)))
            if len(under_way) > _DEPTH:
                first, future = under_way.popleft()
                yield first, future.result()
        while under_way:
            first, future = under_way.popleft()
            yield first, future.result()
    finally:
        pool.shutdown(cancel_futures=True)
