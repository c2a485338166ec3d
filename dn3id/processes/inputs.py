"""The channels, rate and scaling that a fitted model expects, and bringing a dataset to them."""

from typing import Literal

import numpy as np

from dn3id.channels.deep1010 import SCALE
from dn3id.channels.labels import identity
from dn3id.config.experiment import Channels
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, listing, warn
from dn3id.provenance.input import Chain, Cut, Input, chain_of
from dn3id.readers.select import is_named


def chosen_channels(data: Windows, wanted: Channels) -> list[str]:
    if not isinstance(wanted, str):
        return list(data.pick(wanted).channels)
    names = data.filled(by_all=wanted == "common")
    eeg = [name for name in names if wanted == "all" or data.catalog.kinds[name] == "eeg"]
    if not eeg:
        shared = "that all recordings have" if wanted == "common" else f"among {listing(names)}"
        raise Dn3idError(f"There is no EEG channel {shared}. Set experiment.channels to all, or to a list.")
    return eeg


def narrowed(data: Windows, wanted: Channels) -> Windows:
    """`data` without the channels that a list leaves out. Unlike `pick`, it adds none and misses none."""
    if isinstance(wanted, str):
        return data
    return data.read_as([name for name in data.channels if any(is_named(name, each) for each in wanted)], data.ranges)


def chains_of(data: Windows, known: tuple[Chain, ...] = ()) -> tuple[Chain, ...]:
    """The `known` chains of steps, and any others that `data` went through."""
    for chain in (chain_of(part.settings) for part in data.parts):
        known += (chain,) * (chain not in known)
    return known


def input_of(train: Windows, wanted: Channels, *, volts: bool) -> Input:
    channels = chosen_channels(train, wanted)
    scaled = train.ranges is not None and not volts
    extremes = None
    if scaled and SCALE in channels and any(part.measures_range for part in train.catalog.parts):
        batches = train.in_volts().pick(chosen_channels(train, "eeg")).loader()
        lows, highs = zip(*(batch.x[batch.mask].aminmax() for batch in batches), strict=True)
        extremes = (float(min(lows)), float(max(highs)))
    scaling: Literal["deep1010", "volts"] = "deep1010" if scaled else "volts"
    return Input(
        channels=tuple(channels),
        sfreq=train.sfreq,
        samples=train.samples,
        scaling=scaling,
        extremes=extremes,
        steps=chains_of(train),
        cuts=tuple(dict.fromkeys(Cut.of(part.settings) for part in train.parts)),
    )


def conformed(data: Windows, expected: Input) -> Windows:
    """`data` with the expected channels, by name and in order. Those that it lacks are zero."""
    if data.sfreq != expected.sfreq:
        raise Dn3idError(
            f"The model expects {expected.sfreq:g} Hz and the data are at {data.sfreq:g} Hz. "
            f"Set sfreq: {expected.sfreq:g} under Configuratron."
        )
    ranges = None
    if expected.scaling == "deep1010":
        if data.ranges is None:
            raise Dn3idError(
                "The model expects windows scaled by Deep1010, and these are in volts. Set deep1010: true."
            )
        ranges = data.ranges
        if expected.extremes:
            ranges = [part.settings.scale_range(*expected.extremes) for part in data.catalog.parts]
    filled = data.filled()
    own = {identity(name): name for name in filled}
    names = [name if name in filled else own.get(identity(name), f"absent {name}") for name in expected.channels]
    layouts = {recording.names: recording.source.name for recording in data.recordings}
    for layout, recording in layouts.items():
        if not np.isin(names, [name for name in layout if name]).any():
            raise Dn3idError(f"{recording} has none of the model's channels: {listing(expected.channels)}.")
    if absent := [wanted for wanted, name in zip(expected.channels, names, strict=True) if name not in filled]:
        warn(
            f"{listing(part.name for part in data.parts)} lacks channels that the model has, which are zero: "
            f"{listing(absent)}"
        )
    return data.read_as(names, ranges)
