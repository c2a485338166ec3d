"""A recording's stim channels as events: which channels to read, and which of them are the bits of one code."""

import re
from collections import defaultdict
from collections.abc import Collection

import numpy as np

from dn3id.config.dataset import TriggerSettings
from dn3id.errors import listing, warn
from dn3id.readers.recording import Event, Recording
from dn3id.readers.triggers import pulses_of, seen

_MOST_CODES = 1000
_ROUNDING = 0.1  # EDF stores a code as a scaled integer, so it comes back a little off.
_LINE_LEVELS = ({1}, {5})  # A single line is high at 1, or at 5 volts.
Channels = dict[str, np.ndarray]


def _whole_numbers(values: np.ndarray, label: str) -> np.ndarray | None:
    is_known = np.isfinite(values)
    known = values[is_known]
    if len(known) and np.ptp(known) and np.abs(known).max() < _ROUNDING:  # The file calls the codes microvolts.
        values = values * 1e6
    values = np.where(is_known, values, 0)
    codes = values.round()
    is_whole = np.abs(values - codes).max() <= _ROUNDING and np.abs(codes).max() < 2**53
    if is_whole and len(np.unique(codes)) <= _MOST_CODES:
        return codes.astype(np.int64)
    if np.ptp(values):
        warn(
            f"a stim channel holds no whole-number codes, so gives no events: {label} has "
            f"{len(np.unique(values))} values from {values.min():.4g} to {values.max():.4g}"
        )
    return None


def _high_levels(values: np.ndarray) -> set[int]:
    return set(np.unique(values).tolist()) - {0}


def _numbered_lines(channels: Channels) -> list[list[str]]:
    """Channels such as STI001, STI002 and STI003 that each carry one bit, lowest first."""
    families: dict[str, dict[int, str]] = defaultdict(dict)
    for label in channels:
        if numbered := re.fullmatch(r"(.*?)([0-9]{1,3})", label):
            families[numbered[1]][int(numbered[2])] = label
    found = []
    for members in families.values():
        first, lines = min(members), list[str]()
        while first <= 1 and first + len(lines) in members and len(lines) < 32:
            lines.append(members[first + len(lines)])
        levels = [_high_levels(channels[label]) for label in lines]
        if set().union(*levels) in _LINE_LEVELS and (len(lines) > 2 or sum(map(bool, levels)) == 2):
            found.append(lines)
    return found


def _is_bit_of(line: np.ndarray, total: np.ndarray) -> bool:
    """Whether a line is up when one bit of another channel is, give or take a sample at each edge."""
    is_up = line != 0
    edges = np.count_nonzero(np.diff(is_up))
    for bit in range(int(np.abs(total).max()).bit_length()):
        own = (total >> bit & 1).astype(bool)
        if np.count_nonzero(np.diff(own)) == edges and np.count_nonzero(own != is_up) <= edges and (own & is_up).any():
            return True
    return False


def _without_repeats(channels: Channels, lines: list[list[str]]) -> Channels:
    """The channels that change, less the single lines whose sum is a channel too."""
    active = {label: values for label, values in channels.items() if np.ptp(values)}
    levels = {label: len(_high_levels(values)) for label, values in active.items()}
    numbered = {label for family in lines for label in family}

    def is_repeat(label: str) -> bool:
        sums = [other for other in active if other not in numbered and (label in numbered or levels[other] > 1)]
        return levels[label] == 1 and any(_is_bit_of(active[label], active[other]) for other in sums)

    return {label: values for label, values in active.items() if not is_repeat(label)}


def _with_lines_summed(channels: Channels, lines: list[list[str]]) -> Channels:
    summed = dict(channels)
    for family in lines:
        bits = [(summed.pop(label) != 0).astype(np.int64) << bit for bit, label in enumerate(family) if label in summed]
        if bits:
            summed[f"{family[0]} to {family[-1]}"] = np.sum(bits, axis=0)
            warn(
                "stim channels that each carry one bit were added up to one code: "
                + listing((f"{label} counts {1 << bit}" for bit, label in enumerate(family)), 3)
            )
    return summed


def stim_events(
    recording: Recording, stored: Channels, excluded: Collection[str], settings: TriggerSettings
) -> list[Event]:
    """The events on the channels in `stored`, which have a value for each sample of the recording.

    Those in `excluded` are read only if no other has a code, since a config may exclude its only stim channel
    just to keep it from the model.
    """
    read = {label: _whole_numbers(values, label) for label, values in stored.items()}
    channels = {label: values for label, values in read.items() if values is not None}
    lines = _numbered_lines(channels)
    channels = _without_repeats(channels, lines)
    unwanted = [label for label in channels if label in excluded]
    if 0 < len(unwanted) < len(channels):
        warn(
            f"stim channels in exclude_channels give no events, unless triggers.channels has them: {listing(unwanted)}"
        )
        channels = {label: values for label, values in channels.items() if label not in unwanted}
    channels = _with_lines_summed(channels, lines)

    events, starts_of_code = [], defaultdict[int, dict[str, set[int]]](dict)
    for label, values in channels.items():
        pulses = pulses_of(values, recording.sfreq, settings, label)
        onsets = recording.time_of(np.array([pulse.start for pulse in pulses], dtype=int)).tolist()
        for onset, (start, size, code, aliases) in zip(onsets, pulses, strict=True):
            text = "" if code is None else str(code)
            events.append(Event(onset, size / recording.sfreq, text, aliases=tuple(map(str, aliases))))
            if code is not None:
                starts_of_code[code].setdefault(label, set()).add(start)
    shared = {label for own in starts_of_code.values() if len(set(map(frozenset, own.values()))) > 1 for label in own}
    if shared:
        warn(
            "several stim channels give the same code at different times, and their events get one name "
            "(triggers.channels chooses among them): "
            + "; ".join(f"{label} has {seen(channels[label])}" for label in channels if label in shared)
        )
    return events
