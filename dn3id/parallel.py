"""One way to spread independent tasks: here, over local processes, or over a Dask cluster."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import TypeVar

from tqdm import tqdm

from dn3id.errors import Dn3idError, require

Task = TypeVar("Task")
Answer = TypeVar("Answer")

# Random seeds and warning filters belong to a process, so threads of a Dask worker take turns.
_ONE_AT_A_TIME = threading.Lock()


def cores() -> int:
    import joblib

    return int(joblib.cpu_count())


def threads_allowed() -> int:
    """As many as torch may use, without importing it."""
    if torch := sys.modules.get("torch"):
        return int(torch.get_num_threads())
    given = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, int(given)) if given.isdecimal() else os.cpu_count() or 1


def spread(
    function: Callable[[Task], Answer],
    tasks: Sequence[Task],
    *,
    description: str,
    jobs: int | None = None,
    cluster: str | None = None,
    worth_seconds: float = 0.0,
) -> Iterator[Answer]:
    """The answers, in the order of the tasks.

    Workers take seconds to start, so tasks run in this process for as long as those that remain
    are expected to need less than `worth_seconds`.
    """
    if not tasks:
        return
    if cluster:
        answers = _on_cluster(function, tasks, cluster)
    else:
        answers = _on_this_machine(function, tasks, jobs or cores(), worth_seconds)
    yield from tqdm(answers, desc=description, total=len(tasks), disable=None, leave=False)


def _on_this_machine(
    function: Callable[[Task], Answer], tasks: Sequence[Task], jobs: int, worth_seconds: float
) -> Iterator[Answer]:
    import joblib

    _reuse_freed_memory()
    started = time.monotonic()
    for done, task in enumerate(tasks):
        left = len(tasks) - done
        if done == 1:  # The first task paid for imports.
            started = time.monotonic()
        expected = (time.monotonic() - started) / (done - 1) * left if done > 1 else 0.0
        if jobs > 1 and left > 1 and expected >= worth_seconds:
            pool = joblib.Parallel(n_jobs=min(jobs, left), return_as="generator", max_nbytes=None)
            yield from pool(joblib.delayed(_in_worker)(function, item, os.getpid()) for item in tasks[done:])
            return
        yield function(task)


def _in_worker(function: Callable[[Task], Answer], task: Task, parent: int) -> Answer:
    if os.getpid() != parent:
        _die_with(parent)
        _reuse_freed_memory()
    return function(task)


@cache
def _reuse_freed_memory() -> None:
    """glibc gives freed arrays back to the system, and fresh pages cost as much as most arithmetic on them.

    Once it has seen a block freed, it keeps up to twice that size for reuse, if the block is under 32 MiB.
    """
    bytes(31 * 2**20)


@cache
def _die_with(parent: int) -> None:
    """A worker that outlived a killed command would write into the folder of the next one."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _in_turn(function: Callable[[Task], Answer], task: Task) -> Answer:
    with _ONE_AT_A_TIME:
        return function(task)


def _on_cluster(function: Callable[[Task], Answer], tasks: Sequence[Task], address: str) -> Iterator[Answer]:
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise Dn3idError(f"No Dask scheduler answers at {address} ({error}). Check --cluster.") from error
    with client:
        futures = [client.submit(_in_turn, function, task, pure=False) for task in tasks]
        for future in futures:
            yield future.result()
            future.release()
