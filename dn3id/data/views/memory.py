"""Datasets from MNE objects and arrays that are already in memory."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dn3id import plugins
from dn3id.config.dataset import DatasetSettings
from dn3id.config.types import as_typed, validated
from dn3id.data.preparing.prepare import Prepared, Preparer, usable
from dn3id.data.views.dataset import Dataset, whole_dataset
from dn3id.data.windowing.assemble import assemble
from dn3id.errors import Dn3idError, listing
from dn3id.readers.arrays import label_texts
from dn3id.readers.discover import Found
from dn3id.readers.from_mne import as_recording
from dn3id.readers.recording import Recording, from_trials
from dn3id.readers.sources import Source, exclusion, in_session_order, warn_of_unused_selectors


def _dataset(recordings: dict[Source, Recording], keys: dict[str, Any]) -> Dataset:
    if not recordings:
        raise Dn3idError("There are no recordings. Give at least one.")
    rates = {recording.sfreq for recording in recordings.values()}
    if len(rates) > 1 and keys.get("sfreq") is None:
        raise Dn3idError(f"The recordings have the rates {listing(rates)}. Give sfreq.")
    first = next(iter(recordings.values()))
    if first.segments[0].trial >= 0 and not keys.keys() & {"tlen", "samples", "tmin"}:  # One window a trial.
        keys |= {"tlen": "event", "tmin": first.segments[0].onset - first.events[0].onset}

    def source(settings: DatasetSettings) -> tuple[list[Prepared], Found]:
        preparer, found = Preparer.of(settings), Found()
        warn_of_unused_selectors(list(recordings), settings)
        wanted = [item for item in in_session_order(list(recordings), settings) if not exclusion(item, settings)]
        results = [(item, preparer.store(item, None, recordings[item])) for item in wanted]
        return usable(results, settings, found.skipped), found

    with plugins.within(plugins.Context(trust=True)):  # The caller wrote these keys in Python.
        return whole_dataset(*assemble(validated(DatasetSettings, keys, "dataset"), source))


def from_mne(recordings: Mapping[Any, Any], **keys: Any) -> Dataset:
    """A dataset from MNE's objects.

    Parameters
    ----------
    recordings : Mapping
        ``{thinker: {session: Raw or Epochs}}``, or ``{thinker: Raw or Epochs}``.
    **keys
        A dataset's YAML keys, such as `tlen` and `tmin` in seconds, `events`, or `hpf` in Hz. A Raw needs a length.
        Epochs give one window each, unless a length is given.

    Returns
    -------
    Dataset

    Examples
    --------
    >>> import mne, numpy as np, dn3id
    >>> signal = np.random.default_rng(0).standard_normal((2, 1280)) * 1e-5  # simulated, in volts
    >>> raw = mne.io.RawArray(signal, mne.create_info(["C3", "C4"], 128, "eeg"), verbose="error")
    >>> dn3id.from_mne({"ann": raw}, tlen=2, stride="window", hpf=1, deep1010=False)
    <Dataset: 1 thinkers, 5 windows of 2 x 256>
    """
    if not isinstance(recordings, Mapping):
        raise Dn3idError(f"Expected a map of thinkers to their recordings, found {type(recordings).__name__}.")
    sources = {}
    for thinker, sessions in recordings.items():
        for session, item in (sessions if isinstance(sessions, Mapping) else {"1": sessions}).items():
            sources[Source(f"{thinker}/{session}", as_typed(thinker), as_typed(session))] = as_recording(item)
    return _dataset(sources, keys)


def from_arrays(
    x: np.ndarray | Sequence[np.ndarray],
    *,
    sfreq: float,
    channels: Sequence[str],
    thinker: Any,
    session: Any = "1",
    y: Any = None,
    **keys: Any,
) -> Dataset:
    """A dataset from trials in memory.

    Parameters
    ----------
    x : numpy.ndarray or list of numpy.ndarray
        Trials (trials, channels, samples) in volts. In a list they may differ in length.
    sfreq : float
        The rate, in Hz.
    channels : list of str
        The name of each channel.
    thinker, session, y : scalar or array
        The person, the session and the class or value: one for all trials, or one for each (trials,).
    **keys
        A dataset's YAML keys, such as `hpf` in Hz. By default each trial is one window.

    Returns
    -------
    Dataset
        Its windows come by person and session. ``windows["source_row"]`` gives the row of `x` that each came from.

    Examples
    --------
    >>> import numpy as np, dn3id
    >>> x = np.random.default_rng(0).standard_normal((12, 2, 128)) * 1e-5  # simulated, in volts
    >>> data = dn3id.from_arrays(x, sfreq=128, channels=["C3", "C4"], thinker=list("aaaabbbbcccc"), y=[0, 1] * 6)
    >>> len(data), list(data.thinkers), data.classes
    (12, ['a', 'b', 'c'], {0: '0', 1: '1'})
    """
    if any(np.ndim(trial) != 2 for trial in x):
        raise Dn3idError("Expected trials of shape (channels, samples). Give one recording as [array].")
    columns = {"thinker": thinker, "session": session, "y": "trial" if y is None else y}
    texts = {key: label_texts(value) * (1 if np.ndim(value) else len(x)) for key, value in columns.items()}
    for key, values in texts.items():
        if len(values) != len(x):
            raise Dn3idError(f"There are {len(x)} trials but {len(values)} values of {key}.")
    groups: dict[tuple[str, str], list[int]] = {}
    for index, pair in enumerate(zip(texts["thinker"], texts["session"], strict=True)):
        groups.setdefault(pair, []).append(index)
    sources = {}
    for (person, sitting), indices in groups.items():
        trials = [np.asarray(x[index], dtype=float) for index in indices]
        recording = from_trials(trials, float(sfreq), channels, [texts["y"][index] for index in indices])
        sources[Source(f"{person}/{sitting}", person, sitting)] = recording
    dataset = _dataset(sources, keys)
    dataset.catalog.parts[0].source_rows = groups
    return dataset
