"""Steps across channels: bad channels, interpolation, reference and ICA. They touch EEG channels alone."""

from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from dn3id.channels.positions import position
from dn3id.config.types import Count, Ids, Positive, Share, Whole
from dn3id.errors import Dn3idError, collect_warnings, listing, require, warn
from dn3id.preprocess.base import Step
from dn3id.readers.channel_names import channels_named
from dn3id.readers.recording import Recording


def _named(recording: Recording, names: tuple[str, ...], step: str) -> list[int]:
    found = []
    for name in names:
        fitting = channels_named(recording, name)
        if not fitting:
            raise Dn3idError(f"{step}: no channel '{name}' among {listing(recording.labels, 70)}.")
        found += fitting
    return found


def _good_eeg(recording: Recording, step: str) -> list[int]:
    good = [index for index in recording.indices("eeg") if recording.labels[index] not in recording.bad]
    if len(good) < 2:
        raise Dn3idError(f"{step} needs two good EEG channels or more. Name the electrodes with rename_channels.")
    return good


def _as_raw(recording: Recording, eeg: list[int], eog: list[int] | None = None) -> Any:
    import mne

    channels = eeg + (eog or [])
    kinds = ["eeg"] * len(eeg) + ["eog"] * len(eog or [])
    info = mne.create_info([recording.labels[index] for index in channels], recording.sfreq, kinds)
    return mne.io.RawArray(recording.data[channels].astype(float), info)


def _with(recording: Recording, channels: list[int], values: np.ndarray) -> Recording:
    data = recording.data.astype(float)
    data[channels] = values
    return replace(recording, data=data)


class BadChannels(Step):
    """Marks channels as bad: by name, or where they correlate poorly with all others (PREP's test)."""

    names: Ids = ()
    correlation: Share | None = None
    window: Positive = 1.0
    fraction: Share = 0.02

    def __post_init__(self) -> None:
        if not self.names and self.correlation is None:
            raise Dn3idError("give names, correlation or both.")

    def idle_options(self) -> dict[str, str]:
        return {} if self.correlation else dict.fromkeys(("window", "fraction"), "correlation is not set")

    def apply(self, recording: Recording) -> Recording:
        bad = [recording.labels[index] for index in _named(recording, self.names, "bad_channels")]
        if self.correlation is not None:
            finder = require("pyprep", "pyprep").NoisyChannels(
                _as_raw(recording, _good_eeg(recording, "bad_channels")), do_detrend=False, random_state=0
            )
            finder.find_bad_by_correlation(self.window, self.correlation, self.fraction)
            if found := sorted(map(str, finder.get_bads())):
                warn(f"channels found bad by correlation: {listing(found, 30)}")
            bad += found
        return replace(recording, bad=tuple(dict.fromkeys([*recording.bad, *bad])))


def _position(recording: Recording, index: int) -> np.ndarray | None:
    channel = recording.channel(recording.labels[index])
    if channel.point is not None:
        return np.array(channel.point)
    return position(channel.electrode) if channel.electrode else None


class Interpolate(Step):
    """Rebuilds the bad EEG channels by spherical splines, on standard positions or those of the montage."""

    def apply(self, recording: Recording) -> Recording:
        import mne

        eeg = recording.indices("eeg")
        bad = [recording.labels[index] for index in eeg if recording.labels[index] in recording.bad]
        if not bad:
            return recording
        placed = {recording.labels[i]: point for i in eeg if (point := _position(recording, i)) is not None}
        if not set(bad) <= set(placed) or len(placed) - len(bad) < 3:
            raise Dn3idError(
                f"interpolate: {listing(bad)} and three good channels must be named electrodes, or be in the montage."
            )
        channels = [recording.labels.index(label) for label in placed]
        raw = _as_raw(recording, channels).set_montage(mne.channels.make_dig_montage(placed, coord_frame="head"))
        raw.info["bads"] = bad
        with collect_warnings():  # MNE remarks on few points when it fits a sphere to a small cap.
            raw.interpolate_bads(origin="auto" if len(placed) > 8 else (0.0, 0.0, 0.04))
        mended = _with(recording, channels, raw.get_data())
        return replace(mended, bad=tuple(label for label in recording.bad if label not in bad))


def _referenced(recording: Recording, reference: list[int]) -> Recording:
    channels = recording.indices("eeg", "ref")
    return _with(recording, channels, recording.data[channels] - recording.data[reference].mean(axis=0))


class AverageReference(Step):
    def apply(self, recording: Recording) -> Recording:
        return _referenced(recording, _good_eeg(recording, "average_reference"))


class Reference(Step):
    channels: Ids

    def __post_init__(self) -> None:
        if not self.channels:
            raise Dn3idError("name at least one channel.")

    def apply(self, recording: Recording) -> Recording:
        return _referenced(recording, _named(recording, self.channels, "reference"))


class Ica(Step):
    """Removes the independent components that correlate with the EOG."""

    eog: Ids = ()  # Channels to use as EOG, where the file has none.
    components: Count | None = None
    threshold: Share = 0.5
    seed: Whole = 0

    def apply(self, recording: Recording) -> Recording:
        import mne

        eeg = _good_eeg(recording, "ica")
        eog = _named(recording, self.eog, "ica") or recording.indices("eog")
        if not eog:
            raise Dn3idError("ica: it has no EOG channel. Keep one in picks, or name frontal channels in eog.")
        raw = _as_raw(recording, eeg, [index for index in eog if index not in eeg])
        steady = raw.copy().filter(1.0, None, picks="all")  # Drift would take up the components.
        ica = mne.preprocessing.ICA(self.components or 0.9999, max_iter=1000, rng=self.seed)
        with threadpool_limits(1):  # Its iterations magnify rounding, which must not depend on --jobs.
            ica.fit(steady, picks="eeg")
        names = [recording.labels[index] for index in eog]
        ica.exclude, _ = ica.find_bads_eog(steady, ch_name=names, measure="correlation", threshold=self.threshold)
        warn(f"components removed by ICA: {len(ica.exclude)}")
        return _with(recording, eeg, ica.apply(raw).get_data(picks="eeg"))
