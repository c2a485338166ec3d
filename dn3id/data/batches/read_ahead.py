"""Preparing the next batches on other threads, while the present one is in use."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Request = TypeVar("Request")
Prepared = TypeVar("Prepared")

_THREADS = 2  # One can compute while the other waits for the disk.
_DEPTH = 4  # Batches that are ready or under way. Each has memory of its own for as long as anything refers to it.


def read_ahead(
    prepare: Callable[[Request], Prepared], requests: Iterable[Request]
) -> Iterator[tuple[Request, Prepared]]:
    """Each request with its result, in order. An error is raised when its request's turn comes."""
    pool = ThreadPoolExecutor(_THREADS, "dn3id-read-ahead")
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
