"""Figures of the data themselves."""

import numpy as np
from matplotlib.figure import Figure
from scipy import signal

from dn3id.data.views.dataset import Dataset
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError
from dn3id.processes.inputs import chosen_channels
from dn3id.report.drawing import name_ticks, panels, short

_BANDS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}
_MOST_PEOPLE, _WINDOWS_EACH, _EXAMPLES, _MOST_CHANNELS = 120, 8, 3, 10


def samples_of(data: Dataset) -> dict[str, tuple[np.ndarray, list[str]]]:
    """A few windows of each person, in microvolts, with their channels."""
    people = list(data.thinkers.items())
    return {name: _sample(person) for name, person in people[:: -(-len(people) // _MOST_PEOPLE)]}


def _sample(person: Windows) -> tuple[np.ndarray, list[str]]:
    few = person.in_volts().take(np.unique(np.linspace(0, len(person) - 1, _WINDOWS_EACH).astype(int)))
    try:
        channels = chosen_channels(few, "common")
    except Dn3idError:
        channels = chosen_channels(few, "all")
    batch = few.pick(channels).batch(np.arange(len(few)))
    x = batch.x.numpy()[..., : int(batch.length.min())] * 1e6
    return x - x.mean(axis=-1, keepdims=True), channels


def _examples(samples: dict[str, tuple[np.ndarray, list[str]]]) -> list[str]:
    return list(samples)[:: -(-len(samples) // _EXAMPLES)]


def signals(samples: dict[str, tuple[np.ndarray, list[str]]], sfreq: float) -> Figure:
    figure, axes = panels(len(_examples(samples)), width=3.6)
    for panel, name in zip(axes, _examples(samples), strict=True):
        x, channels = samples[name]
        step = -(-len(channels) // _MOST_CHANNELS)
        rows = x[len(x) // 2, ::step]
        gap = 5 * float(np.median(rows.std(axis=1))) or 1.0
        panel.plot(np.arange(rows.shape[1]) / sfreq, rows.T / gap + np.arange(len(rows)), color="C0", linewidth=0.6)
        name_ticks(panel.yaxis, channels[::step])
        panel.set(title=short(name, 30), xlabel=f"Seconds; rows are {gap:.3g} uV apart")
    return figure


def spectrograms(samples: dict[str, tuple[np.ndarray, list[str]]], sfreq: float) -> Figure:
    figure, axes = panels(len(_examples(samples)), width=3.6, height=2.8)
    for panel, name in zip(axes, _examples(samples), strict=True):
        x = samples[name][0]
        size = max(1, min(int(sfreq / 2), x.shape[-1] // 2))
        freqs, times, power = signal.spectrogram(x, sfreq, nperseg=size, noverlap=size * 3 // 4)
        shown = freqs <= 50
        image = panel.pcolormesh(
            times, freqs[shown], 10 * np.log10(power.mean(axis=(0, 1))[shown] + 1e-12), shading="nearest"
        )
        figure.colorbar(image, label="dB")
        panel.set(title=short(name, 30), xlabel="Seconds", ylabel="Hz")
    return figure


def band_spectra(samples: dict[str, tuple[np.ndarray, list[str]]], sfreq: float) -> Figure:
    figure, (lines, bands) = panels(2, width=5.2, height=3.6)
    levels = []
    for x, _ in samples.values():
        freqs, power = signal.welch(x, sfreq, nperseg=min(int(sfreq), x.shape[-1]))
        decibels = 10 * np.log10(power.mean(axis=(0, 1)) + 1e-12)
        lines.plot(freqs[(freqs > 0) & (freqs <= 45)], decibels[(freqs > 0) & (freqs <= 45)], linewidth=0.8, alpha=0.7)
        levels.append([np.interp(np.arange(low, high), freqs, decibels).mean() for low, high in _BANDS.values()])
    lines.set(xlabel="Hz", ylabel="dB (uV squared a hertz)", title="One line a person")
    image = bands.imshow((levels - np.mean(levels, axis=0)).T, aspect="auto", cmap="RdBu_r", interpolation="nearest")
    figure.colorbar(image, label="dB from the mean person")
    name_ticks(bands.xaxis, list(samples), most=30, rotation=90)
    name_ticks(bands.yaxis, list(_BANDS))
    return figure
