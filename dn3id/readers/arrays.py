"""Arrays in MAT and NumPy files, described in YAML."""

import fnmatch
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np

from dn3id.config.types import Ids, Positive, Real, as_typed
from dn3id.errors import Dn3idError, listing, suggest, warn
from dn3id.readers.base import Reader
from dn3id.readers.missing import MissingOptionError
from dn3id.readers.recording import Event, Recording, from_trials, runs_of
from dn3id.text import event_name

_AXES = ("trials", "channels", "samples")
_MOST_CHANNELS = 1024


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
    """Dots go into structs and cell arrays, a number after a matrix takes that column, and `*` stands for any text."""
    node: Any = variables
    for step in dotted.split("."):
        if isinstance(node, dict) and step not in node and len(fitting := fnmatch.filter(node, step)) == 1:
            step = fitting[0]
        if isinstance(node, list) and step.isdecimal() and int(step) < len(node):
            node = node[int(step)]
        elif isinstance(node, np.ndarray) and node.ndim == 2 and step.isdecimal() and int(step) < node.shape[1]:
            node = node[:, int(step)]
        elif isinstance(node, dict) and step in node:
            node = node[step]
        else:
            known = suggest(step, node) if isinstance(node, dict) else ""
            known = f"The matrix has shape {node.shape}; columns count from 0." if hasattr(node, "shape") else known
            raise Dn3idError(f"reader.{key}: the file has no variable '{dotted}'. {known}")
    return node


def leaves(variables: dict[str, Any]) -> dict[str, Any]:
    """Every variable by its dotted name, those within structs too."""
    found: dict[str, Any] = {}
    for name, value in variables.items():
        inner = {f"{name}.{key}": leaf for key, leaf in leaves(value).items()} if isinstance(value, dict) else None
        found |= {name: value} if inner is None else inner
    return found


def numeric_arrays(variables: dict[str, Any]) -> dict[str, np.ndarray]:
    arrays = {name: value for name, value in leaves(variables).items() if isinstance(value, np.ndarray)}
    return {name: array for name, array in arrays.items() if array.dtype.kind in "fiu" and array.size > 1}


def _eeg_rows(array: np.ndarray, path: Path) -> list[int]:
    """The rows of a continuous array but its counters, clocks, labels and so on, told as in a table with no header."""
    import pandas as pd

    from dn3id.readers.delimited import Sheet
    from dn3id.readers.sheets.columns import CONSTANT, OF_DEVICE, SPARSE, not_eeg
    from dn3id.readers.sheets.devices import recognise

    names = [f"column {number + 1}" for number in range(len(array))]
    sheet = Sheet("", False, pd.DataFrame(array[:, :200_000].T, columns=names))
    if channels := recognise(sheet, path).channels:
        reasons = {name: OF_DEVICE for name in names if name not in channels}
    else:  # A flat row may be a loose electrode, and every file must keep it.
        reasons = {name: reason for name, reason in not_eeg(sheet, names).items() if reason not in (CONSTANT, SPARSE)}
    if len(reasons) in (0, len(names)):
        return list(range(len(names)))
    told = (f"number {names.index(name) + 1} ({reason})" for name, reason in reasons.items())
    warn(f"channels that are not EEG were left out (to keep them, name all in reader.channels): {listing(told)}")
    return [number for number, name in enumerate(names) if name not in reasons]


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

    def idle_options(self) -> dict[str, str]:
        return {} if self.onsets else {"first_index": "there are no onsets"}

    def read(self, path: Path) -> Recording:
        return self.from_variables(read_variables(path), path)

    def from_variables(self, variables: dict[str, Any], path: Path) -> Recording:
        names = (
            label_texts(_variable(variables, self.channels, "channels"))
            if isinstance(self.channels, str)
            else list(self.channels)
        )
        array = self._oriented(self._signal(variables), len(names))
        if not names:
            is_judged = array.ndim == 2 and 1 < len(array) < min(_MOST_CHANNELS, array.shape[1])
            rows = _eeg_rows(array, path) if is_judged else range(array.shape[-2])
            array, names = array[rows] if is_judged else array, [f"EEG {number + 1:03}" for number in rows]
        sfreq, texts = self._rate(variables), self._labels(variables)
        if array.ndim == 3:
            recording = from_trials(array, sfreq, names, texts, tmin=self.tmin)
        else:
            events = self._events(variables, texts, sfreq, array.shape[1])
            recording = Recording(array, sfreq, tuple(names), events=events)
        return replace(recording, gains=(np.nan,) * len(names))

    def _rate(self, variables: dict[str, Any]) -> float:
        if self.sfreq is None:
            raise MissingOptionError(
                "an array does not give its sampling rate. Set reader.sfreq to it, or to its variable.", "sfreq"
            )
        if isinstance(self.sfreq, str):
            return float(np.ravel(_variable(variables, self.sfreq, "sfreq"))[0])
        return self.sfreq

    def _labels(self, variables: dict[str, Any]) -> list[str] | None:
        if not self.labels:
            return None
        labels = _variable(variables, self.labels, "labels")
        if isinstance(labels, np.ndarray) and labels.ndim == 2 and min(labels.shape) > 1:
            raise Dn3idError(
                f"reader.labels: '{self.labels}' is a matrix of shape {labels.shape}. Choose one of its columns, "
                f"from '{self.labels}.0' to '{self.labels}.{labels.shape[1] - 1}'."
            )
        return label_texts(labels)

    def _signal(self, variables: dict[str, Any]) -> np.ndarray:
        name = self.data
        if name is None:
            arrays = numeric_arrays(variables)
            others = {str(each).rstrip(".0123456789") for each in (self.labels, self.onsets)}
            free = [name for name in arrays if name not in others]
            fitting = [name for name in free if arrays[name].ndim > 1] or free
            fitting = [name for name in fitting if name in variables] or fitting
            if len(fitting) != 1:
                raise Dn3idError(
                    f"name the signal's variable in reader.data. The file has {listing(leaves(variables))}."
                )
            name = fitting[0]
        try:
            return np.array(_variable(variables, name, "data"), dtype=float)
        except Dn3idError:
            raise
        except (ValueError, TypeError) as error:
            raise Dn3idError(f"reader.data: '{name}' is not one array of numbers. Name the signal itself.") from error

    def _oriented(self, array: np.ndarray, channels: int) -> np.ndarray:
        axes: tuple[str, ...] = self.axes
        if "channels" not in axes and len(axes) == array.ndim == 2:  # Trials of one channel.
            array, axes = array[None], ("channels", *axes)
        elif len(axes) < 3 and array.size == max(array.shape, default=0) and channels < 2:  # One channel.
            return array.reshape(1, -1)
        if not axes and array.ndim == 2 and array.shape.count(channels) == 1:
            axes = _AXES[1:] if len(array) == channels else _AXES[:0:-1]
        if array.ndim not in (2, 3) or sorted(axes) != sorted(_AXES[-array.ndim :]):
            raise Dn3idError(
                f"say what the axes of the array of shape {array.shape} are with reader.axes, "
                "for instance [channels, samples] or [trials, channels, samples]."
            )
        return np.ascontiguousarray(array.transpose([axes.index(axis) for axis in _AXES[-array.ndim :]]))

    def _events(self, variables: dict[str, Any], texts: list[str] | None, sfreq: float, size: int) -> tuple[Event, ...]:
        if self.onsets is None:
            if texts is not None and len(texts) in (1, size):  # One label for the file, or one for each sample.
                starts, stops = runs_of(np.array(texts)) if len(texts) > 1 else ([0], [size])
                spans = zip(map(int, starts), map(int, stops), strict=True)
                return tuple(Event(start / sfreq, (stop - start) / sfreq, texts[start]) for start, stop in spans)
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
