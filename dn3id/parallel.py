"""One way to spread independent tasks: here, over local processes, or over a Dask cluster."""

import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, partial
from typing import Any, TypeVar

from tqdm import tqdm

from dn3id.errors import Dn3idError, require

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_PROGRESS = "{desc}: {n} of {total} done |{bar:30}| {elapsed} so far, {remaining} left"
_MOST_THREADS = 3  # Beside the one that feeds them.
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
    function: Callable[[Task], Any],
    tasks: Sequence[Task],
    *,
    description: str,
    then: Callable[[Any], Any] | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    worth_seconds: float = 0.0,
    done_before: int = 0,
) -> Iterator[Any]:
    """The answers, in the order of the tasks.

    Workers take seconds to start, so tasks run in this process for as long as those that remain
    are expected to need less than `worth_seconds`. `then` is a second half of each task, which is safe to run on a
    thread: it is given what `function` returned, and in this process it runs while the next tasks begin.
    `done_before` counts, for the progress bar, the tasks that a stopped run had finished.
    """
    if not tasks:
        return
    whole = partial(_in_halves, function, then) if then else function
    if cluster:
        answers = _on_cluster(whole, tasks, cluster)
    else:
        jobs = jobs or cores()
        here = _until_workers_pay(tasks, jobs, worth_seconds)
        threads = min(jobs, threads_allowed(), _MOST_THREADS, len(tasks))
        first = _behind(then, map(function, here), threads) if then and threads > 1 else map(whole, here)
        answers = _then_in_workers(first, whole, tasks, jobs)
    yield from tqdm(
        answers,
        desc=description,
        initial=done_before,
        total=done_before + len(tasks),
        bar_format=_PROGRESS,
        smoothing=0,  # Workers finish in bursts, so the time left follows the mean rate.
        disable=None,
        leave=False,
    )


def _in_halves(first: Callable[[Task], Any], second: Callable[[Any], Answer], task: Task) -> Answer:
    return second(first(task))


def _until_workers_pay(tasks: Sequence[Task], jobs: int, worth_seconds: float) -> Iterator[Task]:
    """The first tasks. The time between two requests is taken as the time that a task needs."""
    _reuse_freed_memory()
    started = time.monotonic()
    for done, task in enumerate(tasks):
        left = len(tasks) - done
        if done == 1:  # The first task paid for imports.
            started = time.monotonic()
        expected = (time.monotonic() - started) / (done - 1) * left if done > 1 else 0.0
        if jobs > 1 and left > 1 and expected >= worth_seconds:
            return
        yield task


def _behind(function: Callable[[Task], Answer], tasks: Iterable[Task], threads: int) -> Iterator[Answer]:
    """`map` on threads. Unlike an executor's own, it holds only a few tasks at a time."""
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[Answer]] = deque()
        for task in tasks:
            running.append(pool.submit(function, task))
            if len(running) > threads:
                yield running.popleft().result()
        yield from (each.result() for each in running)


def _then_in_workers(
    first: Iterable[Answer], function: Callable[[Task], Answer], tasks: Sequence[Task], jobs: int
) -> Iterator[Answer]:
    """The answers of the first tasks, and then those of the rest."""
    import joblib

    done = 0
    for answer in first:
        done += 1
        yield answer
    if rest := tasks[done:]:
        pool = joblib.Parallel(n_jobs=min(jobs, len(rest)), return_as="generator", max_nbytes=None)
        yield from pool(joblib.delayed(_in_worker)(function, item, os.getpid()) for item in rest)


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
