"""The events on one trigger channel, as amplifiers write it. docs/reference/events.md gives the rules for users."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dn3id.config.dataset import TriggerSettings
from dn3id.errors import listing, warn
from dn3id.readers.recording import runs_of

_SKEW_SECONDS = 0.001  # How far apart the bits of one code may change. At least one sample is allowed.
_LONGEST_PULSE_SECONDS = 2.0  # Codes that are held for longer are states, and none of them is a resting level.
_LONGEST_OVERLAP_SECONDS = 5.0
_LOW_BYTE = 0xFF


class Pulse(NamedTuple):
    start: int
    size: int
    code: int | None  # None: a return to a resting level, which is an event only if the config lists it.
    aliases: tuple[int, ...] = ()  # Other numbers that may name it, such as the channel's own value.


def seen(values: np.ndarray) -> str:
    """The values that a channel takes, and how often it goes to each."""
    counts = Counter(values[runs_of(values)[0]].tolist())
    return listing((f"{value:.10g} ({count}x)" for value, count in counts.most_common()), 6)


def _status_bits(values: np.ndarray) -> int:
    """High bits that tell the amplifier's state: they stay up between codes, and change when the codes do not."""
    starts, stops = runs_of(values)
    levels, sizes = values[starts], stops - starts
    codes = levels & _LOW_BYTE
    if levels.min() < 0 or not codes.any():
        return 0
    usual, status = int(np.bincount(codes, sizes).argmax()), 0
    for bit in range(8, int(levels.max()).bit_length()):
        is_up = (levels >> bit & 1).astype(bool)
        with_a_code = (np.diff(codes) != 0)[np.diff(is_up)]
        time_up = sizes[is_up].sum()
        if bit >= 16:  # Trigger ports have 8 or 16 lines, so less evidence is needed.
            is_likely = sizes[is_up & np.isin(codes, (0, usual))].sum() > time_up / 10
        else:
            is_likely = time_up > len(values) / 2 and sizes[is_up & (codes == 0)].sum() > time_up / 2
        if is_likely and with_a_code.sum() <= len(with_a_code) / (2 if bit >= 16 else 4):
            status |= 1 << bit
    return status


def _resting_level(values: np.ndarray, sfreq: float) -> int:
    """The level that the channel holds most of the time and returns to after each short pulse."""
    starts, stops = runs_of(values)
    levels, sizes = values[starts], stops - starts
    distinct, which = np.unique(levels, return_inverse=True)
    shares = np.bincount(which, sizes) / len(values)
    usual = int(distinct[shares.argmax()])
    others = (levels != usual) & (levels != 0)
    # A zero at either end is padding. If the channel goes to zero in between, again and again, that is its rest.
    if not usual or shares.max() <= 0.5 or not others.any() or np.count_nonzero(levels[1:-1] == 0) > 1:
        return 0
    is_pulsed = np.median(sizes[others]) <= _LONGEST_PULSE_SECONDS * sfreq or usual >= 128
    return usual if is_pulsed and np.count_nonzero(levels == usual) > 1 else 0


def _short_stretches(levels: list[int], sizes: list[int], longest: int) -> list[tuple[int, int, int, int]]:
    """Each unbroken series of short runs: its first run, the run after it, and the levels on either side."""
    is_short = np.array(sizes) <= longest
    return [
        (first, stop, levels[first - 1] if first else 0, levels[stop] if stop < len(levels) else 0)
        for first, stop in zip(*runs_of(is_short), strict=True)
        if is_short[first]
    ]


def _without_short_runs(values: np.ndarray, shortest: int, name: str) -> np.ndarray:
    starts, stops = runs_of(values)
    levels, mended, count = values[starts].tolist(), values.copy(), 0
    for first, stop, before, after in _short_stretches(levels, (stops - starts).tolist(), shortest - 1):
        mended[starts[first] : stops[stop - 1]] = before if after else 0
        count += sum(map(bool, levels[first:stop]))
    if count:
        warn(f"trigger codes shorter than triggers.shortest were ignored: {count} on {name}")
    return mended


def _without_skew(values: np.ndarray, sfreq: float, name: str) -> np.ndarray:
    """Remove the codes that appear for an instant because the bits of a code do not change together.

    As in MNE, the event is then at the first sample of the whole code.
    """
    starts, stops = runs_of(values)
    levels, sizes = values[starts].tolist(), (stops - starts).tolist()
    longest = max(1, int(_SKEW_SECONDS * sfreq))
    pulse_starts, pulse_stops = runs_of(values != 0)
    usual_size = np.median((pulse_stops - pulse_starts)[values[pulse_starts] != 0])
    mended, skewed, stray = values.copy(), 0, 0
    for first, stop, before, after in _short_stretches(levels, sizes, longest):
        between, span = levels[first:stop], slice(starts[first], stops[stop - 1])
        whole = int(np.bitwise_or.reduce(between))
        if before != after and all(level & ~(before | after) == 0 == ~level & before & after for level in between):
            skewed += sum(map(bool, between))
            mended[span] = np.where(values[span] != 0, before if after else 0, 0)
        elif not before and not after and usual_size > longest and len(between) > 1 and 0 not in between:
            if whole in between:  # A pulse so short that it is little but its edges.
                skewed += len(between) - 1
                mended[span] = np.where(values[span] == whole, whole, 0)
            else:
                stray += len(between)
        elif (first and stop < len(levels) and usual_size >= 4 * longest) or (before and after and any(between)):
            stray += len(between) if any(between) or before == after else 0
    if skewed:
        warn(f"trigger bits that changed a sample apart were taken as one code: {skewed} times on {name}")
    if stray:
        warn(
            "some trigger levels last far less than the others, and give events all the same (if they are glitches, "
            f"set triggers.shortest to {(longest + 1) / sfreq:.3g} seconds or more): {stray} on {name}"
        )
    return mended


def _overlaps(levels: list[int], sizes: list[int], sfreq: float) -> dict[int, tuple[int, int]]:
    """The levels that are two codes at once, such as a key press within a stimulus, and the two codes of each.

    The sign of one is that bits rise on top of a code, and then either they or the code fall again.
    """
    is_active = np.array(levels) != 0
    if min(levels) < 0 or is_active.all():
        return {}
    pulses = [range(first, stop) for first, stop in zip(*runs_of(is_active), strict=True) if is_active[first]]
    alone = {levels[pulse[0]] for pulse in pulses if len(pulse) == 1}
    # Where one code gives way to another with no bit in common, codes follow each other and do not add up.
    additive = [pulse for pulse in pulses if all(a & b in (a, b) for a, b in pairwise(levels[i] for i in pulse))]
    found = {}
    for index in (index for pulse in additive for index in pulse[1:-1]):
        before, level, after = levels[index - 1 : index + 2]
        is_brief = sizes[index] <= _LONGEST_OVERLAP_SECONDS * sfreq
        if is_brief and level > before and after in (before, level ^ before) and level not in alone:
            found[level] = (before, level ^ before)
    # Once a code is known to overlap others, it may also start or end together with one.
    added = {second for _, second in found.values()}
    for pulse in additive:
        for small, large in map(sorted, pairwise(levels[index] for index in pulse)):
            if large not in alone and added & {small, large ^ small}:
                found.setdefault(large, (small, large ^ small))
    return found


def _codes_in(level: int, overlaps: dict[int, tuple[int, int]]) -> set[int]:
    if level not in overlaps:
        return {level} - {0}
    first, second = overlaps[level]
    return _codes_in(first, overlaps) | _codes_in(second, overlaps)


def _rising_codes(values: np.ndarray, sfreq: float, name: str) -> list[Pulse]:
    starts, stops = runs_of(values)
    levels = values[starts].tolist()
    overlaps = _overlaps(levels, (stops - starts).tolist(), sfreq)
    pulses, since = [], dict[int, int]()
    for start, level in zip([*starts.tolist(), len(values)], [*levels, 0], strict=True):
        codes = _codes_in(level, overlaps)
        for code in since.keys() - codes:
            pulses.append(Pulse(since[code], start - since.pop(code), code))
        since |= dict.fromkeys(codes - since.keys(), start)
    if overlaps:
        sums = (f"{level} = {first} + {second}" for level, (first, second) in overlaps.items())
        warn(f"trigger codes that overlap in time were taken apart: {listing(sums, 4)} on {name}")
    falls = [(a, b) for a, b in pairwise(levels) if 0 < b < a and a & b == b and a not in overlaps]
    if falls and 0 in levels[1:-1]:
        warn(
            "a trigger code gives way to some of its own bits, which is taken as a new event (if two devices share "
            f"the channel, give the bits of each in triggers.mask): {len(falls)} times on {name}, "
            f"such as {falls[0][0]} to {falls[0][1]}"
        )
    return sorted(pulses)


def _pulses_within(written: np.ndarray, mask: int, sfreq: float, settings: TriggerSettings, name: str) -> list[Pulse]:
    values = written & mask
    rest = _resting_level(values, sfreq) if settings.rest is None else settings.rest & mask
    changed = values ^ rest  # The bits that differ from rest, whether they rose or fell.
    if rest and settings.rest is None:
        changed[values == 0] = 0
        warn(
            "a trigger channel rests at a level other than 0, which is not taken as an event (triggers.rest sets "
            f"the level): {name} rests at {rest} and has {seen(values)}"
        )
    elif settings.rest is None and np.count_nonzero(values) > 0.9 * len(values):
        warn(
            "a trigger channel is seldom or never 0, and each of its other levels is taken as an event "
            f"(triggers.rest sets the level between codes): {name} has {seen(values)}"
        )
    if settings.shortest is not None:
        changed = _without_short_runs(changed, int(np.ceil(settings.shortest * sfreq - 1e-6)), name)
    elif changed.any():
        changed = _without_skew(changed, sfreq, name)

    rising = _rising_codes(changed, sfreq, name)
    codes = {pulse.code or 0 for pulse in rising}
    is_added = not any(code & rest for code in codes)  # The resting bits stay up, and the code comes on top.
    is_inverted = all(code & rest == code and code ^ rest not in codes for code in codes)
    pulses = []
    for start, size, bits, _ in rising:
        assert bits is not None
        code = bits if is_added else bits ^ rest or bits
        # Where several masks share a channel, its value at the start of one's code says little about that code.
        aliases = ([] if settings.mask else [int(written[start])]) + ([bits] if is_inverted else [])
        pulses.append(Pulse(start, size, code, tuple(alias for alias in aliases if alias != code)))
    if settings.rest is None and not settings.mask:
        starts, stops = runs_of(written)
        resting = (written[starts] != 0) & ((values[starts] == rest) | (values[starts] == 0))
        for start, stop in zip(starts[resting].tolist(), stops[resting].tolist(), strict=True):
            pulses.append(Pulse(start, stop - start, None, (int(written[start]),)))
    return pulses


def pulses_of(values: np.ndarray, sfreq: float, settings: TriggerSettings, name: str) -> list[Pulse]:
    """The codes in a channel of whole numbers. Whatever was inferred about the channel is a warning."""
    if values.min() == values.max():
        return []
    masks = settings.mask
    if not masks:
        status = _status_bits(values)
        masks = (~status,)
        if status:
            warn(
                "high bits of a trigger channel stay up between codes, and are taken as the amplifier's status "
                f"(triggers.mask sets the bits to read): {status:#x} on {name}, which has {seen(values)}"
            )
    pulses = []
    for mask in masks:
        if np.ptp(values & mask):
            pulses += _pulses_within(values, mask, sfreq, settings, name)
        else:
            warn(f"no bit of a trigger mask ever changes: {mask:#x} on {name}, which has {seen(values)}")
    return pulses
