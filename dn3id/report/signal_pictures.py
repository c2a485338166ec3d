"""The pictures of the data need no result, so another process can draw them while the folds run."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from dn3id.data.views.dataset import Dataset
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, collect_warnings
from dn3id.processes.inputs import chosen_channels

if TYPE_CHECKING:
    from dn3id.report.drawing import Picture

_MOST_PEOPLE, _WINDOWS_EACH = 120, 8
_MOST_BYTES_SENT = 2**27
# It imports matplotlib while the data are prepared. If this process dies, its input ends, and so does it.
_WORKER = """
import pickle, sys
from dn3id.report.signal_figures import pictures
pickle.dump(pictures(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
"""


def _sample(person: Windows) -> tuple[np.ndarray, list[str]]:
    """A few windows, in microvolts, with their channels."""
    few = person.in_volts().take(np.unique(np.linspace(0, len(person) - 1, _WINDOWS_EACH).astype(int)))
    try:
        channels = chosen_channels(few, "common")
    except Dn3idError:
        channels = chosen_channels(few, "all")
    x = few.pick(channels).signals(np.arange(len(few)))[..., : few.distinct("length").min()] * 1e6
    return x - x.mean(axis=-1, keepdims=True), channels


def _samples(data: Dataset) -> dict[str, tuple[np.ndarray, list[str]]]:
    people = list(data.thinkers.items())
    return {name: _sample(person) for name, person in people[:: -(-len(people) // _MOST_PEOPLE)]}


class SignalPictures:
    """A context manager. Without a worker, or if the worker fails, `result` draws the same pictures itself."""

    def __init__(self, *, spare_core: bool) -> None:
        self._worker: subprocess.Popen[bytes] | None = None
        self._thread = ThreadPoolExecutor(1)
        self._answer: Future[tuple[bytes, bytes]] | None = None
        # Once matplotlib is imported, there is less to gain, and it may have been given settings that a worker lacks.
        if spare_core and sys.executable and "matplotlib" not in sys.modules:
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OMP_NUM_THREADS": "1"}
            pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            with suppress(OSError):
                self._worker = subprocess.Popen([sys.executable, "-P", "-c", _WORKER], env=environment, **pipes)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._worker:
            with self._worker:
                self._worker.kill()
                self._thread.shutdown()

    def start(self, data: Dataset, simulated: bool) -> None:
        if self._worker is None:
            return
        with suppress(Dn3idError), collect_warnings():  # `result` raises it again, once the scores are safe.
            samples = _samples(data)
            if sum(x.nbytes for x, _ in samples.values()) <= _MOST_BYTES_SENT:
                question = pickle.dumps((samples, data.sfreq, simulated))
                self._answer = self._thread.submit(self._worker.communicate, question)

    def result(self, data: Dataset, simulated: bool) -> dict[str, "Picture"]:
        if self._answer:
            with suppress(Exception):  # An answer that is cut short fails in many ways.
                return dict(pickle.loads(self._answer.result()[0]))
        from dn3id.report.signal_figures import pictures

        return pictures(_samples(data), data.sfreq, simulated)
