"""What the time stamps of samples say: the sampling rate, and where samples were lost.

A wireless headset's samples are stamped as they reach the computer: late, in bursts, and at times out of order.
Such jitter passes, since late samples are followed by prompt ones. A loss lasts: after it, every stamp is later
than the number of samples accounts for. So a gap is a lasting step in the stamps' lateness, not one long interval.
"""

from bisect import bisect, insort
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dn3id.errors import warn
from dn3id.readers.recording import Segment

_OFF_BEAT = 0.6  # An interval that differs from the usual one by this share of it is no rounding error.
_LASTING_SECONDS = 2.0  # How long a step in lateness must last to be a loss.
_PAUSE_SECONDS = 1.5  # No headset waits this long between bursts.
_SET_BACK_SECONDS = 0.25  # Packets that arrive out of order are closer together than this.


class Clock(NamedTuple):
    seconds: np.ndarray  # The stamp of each sample.
    rate: float  # Samples a second, between the gaps.
    margin: float  # The share by which that rate may be off.
    jitter: float  # In seconds. 0 for a clock that ticks evenly.
    gaps: dict[int, float]  # The first sample after each gap, to the seconds that are missing before it.


def read_clock(seconds: np.ndarray, ticks: np.ndarray | None = None) -> Clock | None:
    """None if time does not advance. `ticks` is what a counter says: the sample periods from each row to the next."""
    if len(seconds) < 3:
        return None
    ticks = np.ones(len(seconds) - 1) if ticks is None else ticks
    return _even(seconds, ticks) or _jittering(seconds, np.r_[0, np.cumsum(ticks)])


def _even(seconds: np.ndarray, ticks: np.ndarray) -> Clock | None:
    """A clock that ticks evenly, so that each long interval is a gap. None for any other."""
    intervals = np.diff(seconds)
    usual = float(np.median(intervals))
    if usual <= 0:
        return None
    near = intervals[np.abs(intervals - usual) <= 1.01 * usual]  # Rounded times take two neighbouring values.
    usual = float(near.mean()) if len(near) and np.mean(near > 1.5 * usual) > 0.2 else usual
    regular = np.abs(intervals - usual) <= _OFF_BEAT * usual
    if regular.mean() < 0.75 or ((intervals > -_SET_BACK_SECONDS) & (intervals < usual) & ~regular).any():
        return None
    period, jumps = float(intervals[regular].mean()), np.flatnonzero(~regular)
    stretch = period * len(seconds) / (len(jumps) + 1)
    if len(jumps) and stretch < min(0.2, np.median(intervals[jumps]) / 2):  # Bursts, evenly spaced within.
        return None
    beyond = intervals - np.maximum(ticks, 1) * period
    # Stamps that jitter by less than a period run early after running late.
    gaps = {int(row) + 1: float(beyond[row]) for row in jumps if abs(beyond[row]) > _OFF_BEAT * period}
    rounding = float(np.std(intervals[regular]))
    if gaps and rounding > 0.1 * period and len(np.unique((intervals[regular] / period).round(2))) > 4:
        return None
    return Clock(seconds, 1 / period, 2 * rounding / stretch, 0.0, gaps)


def _first_period(seconds: np.ndarray, positions: np.ndarray) -> float:
    """The median of the periods over stretches of about a second, which few gaps do not move."""
    intervals, ticks = np.diff(seconds), np.diff(positions)
    running = np.abs(intervals) <= max(_PAUSE_SECONDS, 4 * np.median(intervals))
    set_back = intervals < -_SET_BACK_SECONDS
    running &= ~set_back | (set_back.mean() > 0.01)
    rough = intervals[running].sum() / max(1, ticks[running].sum())
    ends = np.flatnonzero(intervals > rough)  # The last sample of a burst is the one that waited least.
    if rough <= 0 or len(ends) < 4:
        return float(rough)
    elapsed, counted = (np.r_[0, np.cumsum(steps * running)][ends] for steps in (intervals, ticks))
    apart = int(np.clip(len(ends) / max(rough * counted[-1], 1e-9), 1, len(ends) // 2))
    periods = (elapsed[apart:] - elapsed[:-apart]) / np.maximum(1, counted[apart:] - counted[:-apart])
    return float(np.median(periods))


def _lateness(elapsed: np.ndarray, positions: np.ndarray, period: float) -> tuple[np.ndarray, int]:
    """How late each sample's burst was stamped, and the usual number of samples in a burst."""
    intervals = np.diff(elapsed)
    ends = np.flatnonzero(np.r_[(intervals < 0) | (intervals >= period / 2), True])
    sizes = np.diff(ends, prepend=-1)
    lateness, usual = elapsed[ends] - positions[ends] * period, int(np.median(sizes))
    lateness[-1] -= max(0, usual - sizes[-1]) * period  # The file may end within a burst.
    return np.repeat(lateness, sizes), usual


def _jitter(lateness: np.ndarray, span: int) -> float:
    """How much lateness usually varies within so many samples."""
    span = min(span, len(lateness))
    return float(np.median(np.ptp(lateness[: len(lateness) // span * span].reshape(-1, span), axis=1)))


def _set_backs(lateness: np.ndarray, span: int, jitter: float) -> list[int]:
    """Where the clock was set back for good, as when recordings were joined in another order."""
    least = max(_SET_BACK_SECONDS, 2 * jitter)
    return [
        row
        for row in (np.flatnonzero(np.diff(lateness) < -least) + 1).tolist()
        if np.median(lateness[max(0, row - span) : row]) - np.median(lateness[row : row + span]) > least
    ]


def _losses(lateness: np.ndarray, period: float, span: int, jitter: float) -> dict[int, float]:
    """Where both the least and the median lateness step up and stay up."""
    from scipy.ndimage import minimum_filter1d

    least = max(0.7 * jitter, (_OFF_BEAT if jitter < period / 2 else 1.5) * period)
    ahead = minimum_filter1d(lateness, span, mode="nearest", origin=-(span // 2))
    behind = minimum_filter1d(lateness, span, mode="nearest", origin=(span - 1) // 2)
    rise, delay = np.diff(ahead), np.diff(lateness)
    suspects = np.flatnonzero((ahead[1:] - behind[:-1] > least) & (rise > least / 4) & (delay > _OFF_BEAT * period))
    edges, losses = [0, len(lateness)], {}
    for row in (suspects[np.argsort(-rise[suspects])] + 1).tolist():
        place = bisect(edges, row)
        # After a stall, the samples that were held up arrive at once, and it takes them all to catch up.
        reach = span + int(min(2 * delay[row - 1] / period, len(lateness)))
        before, after = (
            lateness[max(edges[place - 1], row - span) : row],
            lateness[row : min(edges[place], row + reach)],
        )
        # A few samples are weak evidence, and the first ones of a recording are often stamped oddly.
        needed = least if min(len(before), len(after)) >= span // 2 else max(least, 2 * jitter, 5 * period)
        needed = max(needed, 0.1 * delay[row - 1])
        step = float(after.min() - before.min())
        if step > needed and np.median(after[:span]) - np.median(before) > needed:
            insort(edges, row)
            losses[row] = step
    return losses


def _drift(lateness: np.ndarray, positions: np.ndarray, stretch: np.ndarray, jitter: float) -> float:
    """One slope through all the stretches between gaps, each with a level of its own. Stalls play no part."""
    slope, used = 0.0, np.ones(len(lateness))
    for _ in range(3):
        sizes = np.maximum(1, np.bincount(stretch, used))
        x, y = (values - (np.bincount(stretch, values * used) / sizes)[stretch] for values in (positions, lateness))
        slope = float((used * x) @ y / max(1.0, (used * x) @ x))
        errors = np.abs(y - slope * x)
        used = 1.0 * (errors <= max(2 * jitter, 3 * np.median(errors)))
    return slope


def _jittering(seconds: np.ndarray, positions: np.ndarray) -> Clock | None:
    period, elapsed = _first_period(seconds, positions), seconds - seconds[0]
    for _ in range(2):  # The gaps give a better period, and that gives better gaps.
        if not 1e-9 < period < 1e9:
            return None
        lateness, burst = _lateness(elapsed, positions, period)
        span = int(max(8, min(max(_LASTING_SECONDS / period, 12 * burst), len(seconds))))
        jitter = _jitter(lateness, span // 2)
        gaps = dict.fromkeys(_set_backs(lateness, span, jitter), 0.0)
        for start, stop in zip([0, *gaps], [*gaps, len(seconds)], strict=True):
            gaps |= {start + row: lost for row, lost in _losses(lateness[start:stop], period, span, jitter).items()}
        stretch = np.searchsorted(sorted(gaps), np.arange(len(seconds)), side="right")
        period += _drift(lateness, positions, stretch, jitter)
    if not 1e-9 < period < 1e9:
        return None
    sizes, jitter = np.bincount(stretch), max(jitter, period / 2)
    stretch_seconds = period * float(sizes @ sizes) / len(seconds)
    return Clock(seconds, 1 / period, max(jitter, burst * period / 2) / stretch_seconds, jitter, gaps)


def gaps_of(sfreq: float, clock: Clock | None, ticks: np.ndarray | None = None, turn: float = 0) -> dict[int, float]:
    """The seconds missing before each sample that follows a gap, by the clock and a counter together.

    A counter that starts again every `turn` samples shows any shorter loss, so a jittering clock is not believed
    about those.
    """
    gaps = {} if clock is None else dict(clock.gaps)
    if clock is not None and clock.jitter:
        gaps = {row: lost for row, lost in gaps.items() if not 0 < lost < turn / sfreq / 2}
    for row in [] if ticks is None else np.flatnonzero(ticks != 1).tolist():
        gaps[row + 1] = max(0.0, gaps.get(row + 1, 0.0)) + max(0.0, ticks[row] - 1) / sfreq  # type: ignore[index]
    return dict(sorted(gaps.items()))


def segments_of(size: int, sfreq: float, gaps: dict[int, float], clock: Clock | None) -> tuple[Segment, ...]:
    """The stretches between gaps. An even clock gives their onsets, so that a long recording does not drift."""
    segments: list[Segment] = []
    end = 0.0
    for start, stop in zip([0, *gaps], [*gaps, size], strict=True):
        onset = end + max(0.0, gaps.get(start, 0.0))  # A clock that steps back does not make samples overlap.
        if clock is not None and not clock.jitter and start in clock.gaps:
            onset = max(end, float(clock.seconds[start] - clock.seconds[0]))
        segments.append(Segment(start, stop - start, onset))
        end = onset + (stop - start) / sfreq
    if gaps:
        warn(f"gaps in time, which no window spans: {len(gaps)}")
    return tuple(segments)


def shared_rate(measured: Sequence[Sequence[float]]) -> float:
    """The rate that most of one device's clocks allow. Each gives a rate, and the share by which it may be off."""
    counts = Counter(rate for rate, _ in measured)
    return max(counts, key=lambda each: (sum(allows(own, each) for own in measured), counts[each], each))


def allows(measured: Sequence[float], rate: float) -> bool:
    return abs(rate / measured[0] - 1) <= measured[1]
