"""Arrays in MAT and NumPy files, described in YAML."""

from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np

from dn3id.config.types import Ids, Positive, Real, as_typed
from dn3id.errors import Dn3idError, listing, suggest
from dn3id.readers.base import Reader
from dn3id.readers.recording import Event, Recording, from_trials
from dn3id.text import event_name

_AXES = ("trials", "channels", "samples")


def read_variables(path: Path) -> dict[str, Any]:
    """The named arrays of a file. Nothing is unpickled."""
    if path.suffix.lower() == ".mat":
        from pymatreader import read_mat

        return {name: value for name, value in read_mat(path).items() if not name.startswith("__")}
    try:
        content = np.load(path, allow_pickle=False, mmap_mode="r")  # Mapping refuses a header that overstates.
        if isinstance(content, np.ndarray):
            return {"data": content}
        with content:
            return dict(content)
    except ValueError as error:
        raise Dn3idError(f"it is cut short, or holds Python objects, which are never loaded ({error}).") from error


def _variable(variables: dict[str, Any], dotted: str, key: str) -> Any:
    node: Any = variables
    for step in dotted.split("."):
        if isinstance(node, list) and step.isdecimal() and int(step) < len(node):
            node = node[int(step)]
        elif isinstance(node, dict) and step in node:
            node = node[step]
        else:
            known = suggest(step, node) if isinstance(node, dict) else ""
            raise Dn3idError(f"reader.{key}: the file has no variable '{dotted}'. {known}")
    return node


def label_texts(values: Any) -> list[str]:
    items = np.ravel(values).tolist()
    return [event_name(item.decode() if isinstance(item, bytes) else as_typed(item)) for item in items]


class ArrayReader(Reader):
    extensions: ClassVar[tuple[str, ...]] = (".mat", ".npy", ".npz")

    data: str | None = None
    axes: tuple[Literal["trials", "channels", "samples"], ...] = ()
    sfreq: Positive | str | None = None  # A number, or the variable that holds it.
    channels: str | Ids = ()  # The names, or the variable that holds them.
    labels: str | None = None
    onsets: str | None = None
    first_index: Literal[0, 1] | None = None
    tmin: Real = 0.0

    def read(self, path: Path) -> Recording:
        variables = read_variables(path)
        names = (
            label_texts(_variable(variables, self.channels, "channels"))
            if isinstance(self.channels, str)
            else list(self.channels)
        )
        array = self._oriented(self._signal(variables), len(names))
        names = names or [f"EEG {number + 1:03}" for number in range(array.shape[-2])]
        if self.sfreq is None:
            raise Dn3idError("an array does not give its sampling rate. Set reader.sfreq to it, or to its variable.")
        sfreq = (
            float(np.ravel(_variable(variables, self.sfreq, "sfreq"))[0]) if isinstance(self.sfreq, str) else self.sfreq
        )
        texts = label_texts(_variable(variables, self.labels, "labels")) if self.labels else None
        if array.ndim == 3:
            recording = from_trials(array, sfreq, names, texts, tmin=self.tmin)
        else:
            recording = Recording(array, sfreq, tuple(names), events=self._events(variables, texts, sfreq))
        return replace(recording, gains=(np.nan,) * len(names))

    def _signal(self, variables: dict[str, Any]) -> np.ndarray:
        arrays = [name for name, value in variables.items() if isinstance(value, np.ndarray) and value.ndim > 1]
        if self.data is None and len(arrays) != 1:
            raise Dn3idError(f"name the signal's variable in reader.data. The file has {listing(variables)}.")
        return np.array(_variable(variables, self.data or arrays[0], "data"), dtype=float)

    def _oriented(self, array: np.ndarray, channels: int) -> np.ndarray:
        axes: tuple[str, ...] = self.axes
        if not axes and array.ndim == 2 and array.shape.count(channels) == 1:
            axes = _AXES[1:] if len(array) == channels else _AXES[:0:-1]
        if array.ndim not in (2, 3) or sorted(axes) != sorted(_AXES[-array.ndim :]):
            raise Dn3idError(
                f"say what the axes of the array of shape {array.shape} are with reader.axes, "
                "for instance [channels, samples] or [trials, channels, samples]."
            )
        return np.ascontiguousarray(array.transpose([axes.index(axis) for axis in _AXES[-array.ndim :]]))

    def _events(self, variables: dict[str, Any], texts: list[str] | None, sfreq: float) -> tuple[Event, ...]:
        if self.onsets is None:
            if texts is not None:
                raise Dn3idError("reader.labels needs reader.onsets, the variable with each event's sample.")
            return ()
        if self.first_index is None:
            raise Dn3idError("set reader.first_index: 1 if onsets count from 1, as in MATLAB, else 0.")
        onsets = (np.ravel(_variable(variables, self.onsets, "onsets")).astype(float) - self.first_index) / sfreq
        if texts is not None and len(texts) != len(onsets):
            raise Dn3idError(f"it has {len(onsets)} onsets but {len(texts)} labels. Each onset needs one label.")
        texts = texts or ["event"] * len(onsets)
        return tuple(Event(float(onset), 0.0, text) for onset, text in zip(onsets, texts, strict=True))
