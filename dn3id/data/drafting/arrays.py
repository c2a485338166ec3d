"""The options of the array reader that a few MAT or NumPy files suggest."""

import re
from itertools import takewhile
from typing import Any

import numpy as np

from dn3id.data.drafting.sampling import LARGE_BYTES, Sample, refuse_too_large
from dn3id.errors import Dn3idError, listing
from dn3id.readers.arrays import leaves, numeric_arrays, read_variables
from dn3id.readers.sources import Source

_RATE = r"(?i)(.*\.)?(fs|f_s|sr|srate|sfreq|freq|fsample|rate|samp(le|ling)?_?(rate|freq(uency)?))"
_LABELS = r"(?i)(.*\.)?(y|y_\w+|.*labels?|.*class(es)?|targets?|conditions?)"
_ONSETS = r"(?i)(.*\.)?(onsets?|pos|latency|latencies|trials?|trig(gers?)?)"


def _variables(source: Source) -> dict[str, Any]:
    assert source.path is not None
    if source.path.suffix.lower() != ".npy":
        refuse_too_large(source.path)
        return read_variables(source.path)
    array = read_variables(source.path)["data"]  # It is mapped, so only what is kept is read.
    if array.nbytes > LARGE_BYTES:
        axis = 0 if array.ndim == 3 and len(array) > 256 else int(np.argmax(array.shape))
        array = array[(slice(None),) * axis + (slice(1 + array.shape[axis] * LARGE_BYTES // array.nbytes),)]
    return {"data": array}


def _axes(array: np.ndarray, channels: set[int], trials: set[int]) -> list[str]:
    """`channels` and `trials` are the lengths of the file's lists of names and of labels."""
    if array.ndim == 2:
        return ["channels", "samples"] if len(array) <= array.shape[1] else ["samples", "channels"]
    corner = np.nan_to_num(np.array(array[:64, :64, :64], dtype=float))
    # A signal changes least from one sample to the next.
    steps = [
        np.median(np.abs(np.diff(corner, axis=axis))) if size > 16 else np.inf for axis, size in enumerate(array.shape)
    ]
    samples = int(np.argmin(steps) if min(steps) < 0.7 * sorted(steps)[1] < np.inf else np.argmax(array.shape))
    first, second = (axis for axis in range(3) if axis != samples)
    sizes = array.shape
    # NumPy's habit is trials first, and MATLAB's trials last.
    votes = (
        (sizes[first] in trials) + (sizes[second] in channels) - (sizes[second] in trials) - (sizes[first] in channels)
    )
    trials_first = votes > 0 if votes else samples == 2
    named = {samples: "samples", first: "trials" if trials_first else "channels"}
    return [named.get(axis, "channels" if trials_first else "trials") for axis in range(3)]


def _common_start(names: list[str]) -> str:
    """Without digits at its end, which would differ in files that were not tried."""
    same = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    return "".join(letters[0] for letters in same).rstrip("0123456789")


def _signal_name(sample: Sample, files: list[dict[str, Any]]) -> str:
    """The largest array. It is named in the options unless it is the only one, whatever each file calls it."""
    arrays = [numeric_arrays(variables) for variables in files]
    largest = [max(own, key=lambda name: own[name].size) for own in arrays if own]
    if any(len(own) > 1 for own in arrays):
        start, end = _common_start(largest), _common_start([name[::-1] for name in largest])[::-1]
        name = largest[0] if len(set(largest)) == 1 else f"{start}*{end}"
        sample.propose("data", name, f"the largest of the arrays {listing(arrays[0])}")
    return largest[0]


def _propose(sample: Sample, files: list[dict[str, Any]]) -> None:
    signal, variables = _signal_name(sample, files), leaves(files[0])
    array = variables.pop(signal)
    texts = {name: len(value) for name, value in variables.items() if _is_list_of_names(value)}
    labels = {
        name: np.shape(value) for name, value in variables.items() if re.fullmatch(_LABELS, name) and _is_list(value)
    }
    texts = {name: size for name, size in texts.items() if size in array.shape}
    trials = {shape[0] for name, shape in labels.items() if name not in texts}
    axes = _axes(array, set(texts.values()), trials) if array.ndim in (2, 3) and array.size > max(array.shape) else []
    if axes:
        sample.propose("axes", axes, f"a guess from the shape {array.shape} and the values")
    size = dict(zip(axes, array.shape, strict=False))
    if names := next((name for name, count in texts.items() if count == size.get("channels")), None):
        sample.options["channels"] = names
    wanted = size.get("trials", size.get("samples", array.size))
    onsets = next((name for name in numeric_arrays(variables) if re.fullmatch(_ONSETS, name)), None)
    for name, shape in labels.items():
        if name != names and shape[0] == wanted:
            column = f"; it is a matrix, and .0 takes the first of its {shape[1]} columns" if shape[1:] > (1,) else ""
            sample.propose("labels", name + ".0" * bool(column), f"'{name}' seems to hold the classes{column}")
            sample.has_labels = True
            break
        if onsets and name != names and "trials" not in size and shape[0] == len(variables[onsets]):
            sample.remarks.append(
                f"CHECK: for events, add to reader: labels: {name}, onsets: {onsets}, first_index: 0 or 1"
            )
    rates = (name for name, value in variables.items() if re.fullmatch(_RATE, name) and not _is_list(value))
    if rate := next((name for name in rates if np.asarray(variables[name]).dtype.kind in "fiu"), None):
        sample.options["sfreq"] = rate


def _is_list(value: Any) -> bool:
    if isinstance(value, list):
        return len(value) > 1 and all(isinstance(item, str | int | float) for item in value)
    return isinstance(value, np.ndarray) and value.size > 1


def _is_list_of_names(value: Any) -> bool:
    return _is_list(value) and np.asarray(value).dtype.kind in "US" and len(set(np.ravel(value))) == len(value)


def sample_arrays(sample: Sample) -> None:
    def numeric(source: Source) -> dict[str, Any]:
        if not numeric_arrays(variables := _variables(source)):
            raise Dn3idError(f"none of {listing(leaves(variables))} is an array of numbers. Name one in reader.data.")
        return variables

    if not (files := sample.each(numeric)):
        sample.options |= {"data": None, "axes": ["channels", "samples"], "sfreq": None}
        return
    _propose(sample, list(files.values()))
    sample.opened = sample.each(lambda source: sample.reader(source).from_variables(files[source], source.path))
