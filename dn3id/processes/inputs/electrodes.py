"""Which channels of a dataset a model is given."""

from collections.abc import Callable, Sequence

from dn3id.channels.labels import identity
from dn3id.config.experiment import Channels
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, counted, listing, warn
from dn3id.provenance.input import Input
from dn3id.readers.select import is_named

# From a dataset, the experiment's `channels` and what a fitted model expects, to the view that the model reads.
Selection = Callable[[Windows, Channels, Input | None], Windows]


def chosen_channels(data: Windows, wanted: Channels) -> list[str]:
    if not isinstance(wanted, str):
        return list(data.pick(wanted).channels)
    names = data.filled(by_all=wanted == "common")
    eeg = [name for name in names if wanted == "all" or data.catalog.kinds[name] == "eeg"]
    if not eeg:
        shared = "that all recordings have" if wanted == "common" else f"among {listing(names)}"
        raise Dn3idError(f"There is no EEG channel {shared}. Set experiment.channels to all, or to a list.")
    return eeg


def _narrowed(data: Windows, wanted: Channels) -> Windows:
    """`data` without the channels that a list leaves out. Unlike `pick`, it adds none and misses none."""
    if isinstance(wanted, str):
        return data
    return data.read_as([name for name in data.channels if any(is_named(name, each) for each in wanted)], data.ranges)


def as_in_training(data: Windows, wanted: Channels, expected: Input | None) -> Windows:
    """The channels that the model was fitted on, by name and in order. Those that `data` lacks are zero."""
    if expected is None:
        raise Dn3idError("The model has not been fitted. Give the protocol people or datasets to train on.")
    check_rate(data, expected)
    data = _narrowed(data, wanted)
    filled = data.filled()
    spelling = {identity(name): name for name in filled} | {name: name for name in filled}
    names = [spelling.get(name) or spelling.get(identity(name), f"absent {name}") for name in expected.channels]
    layouts = {recording.names: recording.source.name for recording in data.recordings}
    for layout, recording in layouts.items():
        if not set(names) & set(layout):
            raise Dn3idError(f"{recording} has none of the model's channels: {listing(expected.channels)}.")
    if absent := [channel for channel, name in zip(expected.channels, names, strict=True) if name not in filled]:
        warn(
            f"{listing(part.name for part in data.parts)} lacks channels that the model has, which are zero: "
            f"{listing(absent)}"
        )
    unheard = [name for name in filled if name not in names and data.catalog.kinds.get(name) == "eeg"]
    if unheard and wanted in ("eeg", "all"):  # Otherwise the config has chosen to leave electrodes out.
        cure = " To let them stand in for those that it lacks, set process.missing_electrodes: interpolate."
        warn(
            f"The model was not trained with {counted(len(unheard), 'electrode')} of "
            f"{listing(part.name for part in data.parts)}, and cannot hear them: {listing(unheard, 30)}."
            + (cure if absent else "")
        )
    return data.read_as(names, _scale_ranges(data, expected))


def any_electrodes(data: Windows, wanted: Channels, expected: Input | None) -> Windows:
    """For a network that takes any montage: the electrodes that `data` has, in volts."""
    if expected is None:
        return as_in_training(data, wanted, expected)
    check_rate(data, expected)
    data = _narrowed(data, wanted)
    return data.in_volts().pick(chosen_channels(data, "common" if wanted == "common" else "eeg"))


def common_electrodes(data: Windows, wanted: Channels, expected: Input | None) -> Windows:
    """For an encoder, which takes any montage and rate but no absent channel: those that all recordings have."""
    return data.in_volts().pick(chosen_channels(data, "common" if wanted == "eeg" else wanted))


def check_rate(data: Windows, expected: Input) -> None:
    if data.sfreq != expected.sfreq:
        raise Dn3idError(
            f"The model expects {expected.sfreq:g} Hz and the data are at {data.sfreq:g} Hz. "
            f"Set sfreq: {expected.sfreq:g} under Configuratron."
        )


def _scale_ranges(data: Windows, expected: Input) -> Sequence[float | None] | None:
    """Each dataset's range for Deep1010's scaling, or None for volts."""
    if expected.scaling == "volts":
        return None
    if data.ranges is None:
        raise Dn3idError("The model expects windows scaled by Deep1010, and these are in volts. Set deep1010: true.")
    if expected.extremes:
        return [part.settings.scale_range(*expected.extremes) for part in data.catalog.parts]
    return data.ranges
