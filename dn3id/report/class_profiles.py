"""The average waveform and spectrum of each class, from a sample of a dataset's windows."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dn3id.data.views.splitting import groups_of, members, units
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError
from dn3id.processes.inputs import chosen_channels
from dn3id.targets.base import Target
from dn3id.text import natural_key

MOST_CLASSES = 12
HIGHEST_WAVEFORM_HZ = 30.0
ARTIFACT_FACTOR = 3  # A window whose range is this many times the person's usual is left out.
_HIGHEST_HZ = 45.0
_SEGMENT_SECONDS = 2.0
_MOST_VALUES = 2**24
_FEWEST_PEOPLE = 5  # With fewer in a class, the standard error is taken over windows.
_FEWEST_SAMPLES = 16


class Profiles(NamedTuple):
    """The curves of one dataset, over time or over frequency."""

    classes: list[str]
    channels: list[str]
    points: np.ndarray  # Seconds from the event, or Hz.
    means: np.ndarray  # (classes, channels, points)
    errors: np.ndarray  # The standard errors of those.
    counts: list[int]  # Of each class, in `unit`.
    unit: str  # people or windows

    @property
    def noise(self) -> np.ndarray:
        """Each channel's usual standard error. A flat channel's is infinite, so that it never stands out."""
        noise = np.sqrt((self.errors**2).mean(axis=(0, 2)))
        return np.where(noise > 0, noise, np.inf)

    @property
    def contrast(self) -> np.ndarray:
        """(channels, points): how far the classes lie apart, in those errors."""
        return self.means.std(axis=0) / self.noise[:, None]


class Sample(NamedTuple):
    x: np.ndarray  # (windows, channels, samples), in microvolts.
    labels: np.ndarray  # Places in `classes`.
    people: np.ndarray
    classes: list[str]
    channels: list[str]
    sfreq: float
    start: float | None  # Seconds from the event. None: the windows do not each follow one.


def _classes_of(data: Windows, target: Target) -> tuple[list[str], np.ndarray]:
    """Their names, and each window's place among them. Numbers are split at their median."""
    if not target.is_continuous:
        classes = sorted(target.classes_of(data), key=natural_key)
        return classes, target.truth(data, classes)
    values = target.truth(data, [])
    median = np.median(values)
    is_high = values > median if (values > median).any() else values >= median
    if is_high.all():
        return [], np.zeros(len(data), dtype=int)
    return [f"up to {values[~is_high].max():g}", f"from {values[is_high].min():g}"], is_high.astype(int)


def _evenly(groups: np.ndarray, most: int) -> np.ndarray:
    """The positions of about `most` windows, with an equal share for each group."""
    positions = members(groups)
    share = max(1, most // len(positions))
    chosen = [group[np.linspace(0, len(group) - 1, min(share, len(group))).astype(int)] for group in positions]
    return np.sort(np.concatenate(chosen))


def sample_of(data: Windows, target: Target) -> Sample | None:
    """`data` is of one dataset. None where there are no classes to set side by side."""
    runs = data.table.runs
    if len(data) > _MOST_VALUES // 16:  # As with stride: 1. A row for each window would not fit in memory.
        data = data.take(np.cumsum(runs["windows"]) - runs["windows"] // 2 - 1)
    classes, labels = _classes_of(data, target)
    samples = int(data.distinct("length").min())
    if not 2 <= len(classes) <= MOST_CLASSES or samples < _FEWEST_SAMPLES:
        return None
    try:
        channels = chosen_channels(data.in_volts(), "common")
    except Dn3idError:
        return None
    people = data.ids("thinker")
    chosen = _evenly(groups_of(people, labels), _MOST_VALUES // (len(channels) * data.samples))
    x = data.in_volts().pick(channels).signals(chosen)[..., :samples] * np.float32(1e6)
    is_time_locked = target.level == "label" and len(np.unique(units(data))) == len(data)
    start = data.parts[0].settings.tmin if is_time_locked else None
    return Sample(x, labels[chosen], people[chosen], classes, channels, data.sfreq, start)


def _is_clean(x: np.ndarray, people: np.ndarray) -> np.ndarray:
    ranges, is_clean = np.ptp(x, axis=-1).max(axis=1), np.empty(len(x), dtype=bool)
    for person in members(people):
        is_clean[person] = ranges[person] <= ARTIFACT_FACTOR * np.median(ranges[person])
    return is_clean


def _profiles(sample: Sample, curves: np.ndarray, points: np.ndarray, kept: np.ndarray) -> Profiles | None:
    curves, labels, people = curves[kept], sample.labels[kept], sample.people[kept]
    groups = members(groups_of(people, labels))
    firsts = [group[0] for group in groups]
    unit = "windows"
    if np.bincount(labels[firsts], minlength=len(sample.classes)).min() >= _FEWEST_PEOPLE:
        curves = np.stack([curves[group].mean(axis=0) for group in groups])
        labels, people, unit = labels[firsts], people[firsts], "people"
    counts = np.bincount(labels, minlength=len(sample.classes))
    if counts.min() < 2:
        return None
    # Where people have every class, how they differ from each other is no doubt about how the classes differ.
    deviations = curves.copy()
    for person in members(people):
        if len(np.unique(labels[person])) == len(counts):
            deviations[person] -= curves[person].mean(axis=0)
    means = np.stack([curves[labels == label].mean(axis=0) for label in range(len(counts))])
    spreads = np.stack([deviations[labels == label].std(axis=0, ddof=1) for label in range(len(counts))])
    errors = spreads / np.sqrt(counts)[:, None, None]
    if unit == "people" and len(np.unique(people)) < len(people):  # Morey's (2008) correction for that centring.
        errors *= np.sqrt(len(counts) / (len(counts) - 1))
    return Profiles(sample.classes, sample.channels, points, means, errors, counts.tolist(), unit)


def waveforms(sample: Sample) -> Profiles | None:
    """In microvolts. The baseline is the part before the event, or where there is none, the whole window."""
    from scipy import fft

    if sample.start is None:
        return None
    samples = sample.x.shape[-1]
    seconds = sample.start + np.arange(samples) / sample.sfreq
    hertz = np.arange(samples) * sample.sfreq / (2 * samples)
    x = fft.idct(fft.dct(sample.x) / (1 + (hertz / HIGHEST_WAVEFORM_HZ) ** 8).astype(np.float32))
    baseline = x[..., seconds < 0] if sample.start < 0 else x
    x -= baseline.mean(axis=-1, keepdims=True)
    return _profiles(sample, x, seconds, _is_clean(x, sample.people))


def spectra(sample: Sample) -> Profiles | None:
    """In decibels, by Welch's method."""
    from scipy import fft

    size = min(round(_SEGMENT_SECONDS * sample.sfreq), sample.x.shape[-1])
    hertz, taper = np.fft.rfftfreq(size, 1 / sample.sfreq), np.hanning(size + 1)[:-1].astype(np.float32)
    shown = (hertz > 0) & (hertz <= min(_HIGHEST_HZ, 0.45 * sample.sfreq))
    if shown.sum() < 2:
        return None
    segments = sliding_window_view(sample.x, size, axis=-1)[..., :: size // 2, :]
    power = np.zeros((*sample.x.shape[:2], shown.sum()))
    for segment in np.moveaxis(segments, 2, 0):
        power += np.abs(fft.rfft((segment - segment.mean(axis=-1, keepdims=True)) * taper)[..., shown]) ** 2
    density = 2 * power / (segments.shape[2] * sample.sfreq * (taper**2).sum())
    return _profiles(sample, 10 * np.log10(density + 1e-12), hertz[shown], _is_clean(sample.x, sample.people))
