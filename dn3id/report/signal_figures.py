"""Figures of the data themselves."""

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view

from dn3id.report.drawing import STYLE, Margins, Picture, name_ticks, panels, picture_of, room_for, short

_BANDS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}
_EXAMPLES, _MOST_CHANNELS = 3, 10


def _power(x: np.ndarray, sfreq: float, size: int, step: int) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and the density (frequencies, segments) as a mean over windows and channels."""
    segments, taper = sliding_window_view(x, size, axis=-1)[..., ::step, :], np.hanning(size + 2)[1:-1]
    spectra = np.fft.rfft((segments - segments.mean(axis=-1, keepdims=True)) * taper.astype(np.float32))
    density = (spectra.real**2 + spectra.imag**2).mean(axis=(0, 1)).T * 2 / (sfreq * (taper**2).sum())
    return np.fft.rfftfreq(size, 1 / sfreq), density


def _examples(samples: dict[str, tuple[np.ndarray, list[str]]]) -> list[str]:
    return list(samples)[:: -(-len(samples) // _EXAMPLES)]


def signals(samples: dict[str, tuple[np.ndarray, list[str]]], sfreq: float) -> Figure:
    room = max(room_for(samples[name][1]) for name in _examples(samples))
    figure, axes = panels(len(_examples(samples)), width=3.6, margins=Margins(left=room))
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
    figure, axes = panels(len(_examples(samples)), width=3.6, height=2.8, margins=Margins(0.55, 0.3))
    for panel, name in zip(axes, _examples(samples), strict=True):
        x = samples[name][0]
        size = max(1, min(int(sfreq / 2), x.shape[-1] // 2))
        step = max(1, size // 4)
        freqs, power = _power(x, sfreq, size, step)
        times = (size / 2 + step * np.arange(power.shape[1])) / sfreq
        shown = freqs <= 50
        image = panel.pcolormesh(times, freqs[shown], 10 * np.log10(power[shown] + 1e-12), shading="nearest")
        figure.colorbar(image, label="dB")
        panel.set(title=short(name, 30), xlabel="Seconds", ylabel="Hz")
    return figure


def band_spectra(samples: dict[str, tuple[np.ndarray, list[str]]], sfreq: float) -> Figure:
    room = max(0.5, room_for(list(samples)))
    figure, (lines, bands) = panels(2, width=5.2, height=3 + room, margins=Margins(bottom=room, right=0.2))
    levels = []
    for x, _ in samples.values():
        size = min(int(sfreq), x.shape[-1])
        freqs, power = _power(x, sfreq, size, size)
        decibels = 10 * np.log10(power.mean(axis=1) + 1e-12)
        lines.plot(freqs[(freqs > 0) & (freqs <= 45)], decibels[(freqs > 0) & (freqs <= 45)], linewidth=0.8, alpha=0.7)
        levels.append([np.interp(np.arange(low, high), freqs, decibels).mean() for low, high in _BANDS.values()])
    lines.set(xlabel="Hz", ylabel="dB (uV squared a hertz)", title="One line a person")
    image = bands.imshow((levels - np.mean(levels, axis=0)).T, aspect="auto", cmap="RdBu_r", interpolation="nearest")
    figure.colorbar(image, label="dB from the mean person")
    name_ticks(bands.xaxis, list(samples), most=30, rotation=90)
    name_ticks(bands.yaxis, list(_BANDS))
    return figure


def pictures(samples: dict[str, tuple[np.ndarray, list[str]]], sfreq: float, simulated: bool) -> dict[str, Picture]:
    figures = {"signals": signals, "spectrograms": spectrograms}
    if len(samples) > 1:  # It compares people.
        figures["spectra"] = band_spectra
    with matplotlib.rc_context(STYLE):
        return {name: picture_of(draw(samples, sfreq), simulated) for name, draw in figures.items()}
