"""A column of times as seconds, and the sampling rate that a table's evidence supports."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from dn3id.errors import Dn3idError, listing, warn
from dn3id.readers.clocks import Clock, read_clock
from dn3id.readers.delimited import Sheet
from dn3id.readers.missing import MissingOptionError

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_UNIT_WORDS = {
    "ns": "ns|nanos|nanoseconds",
    "us": "[u\xb5\u03bc]s|usec|micros|microseconds",
    "ms": "ms|msec|millis|milliseconds",
    "s": "s|secs?|seconds?",
}
_POSIX_YEARS = (9e8, 4e9)  # 1998 to 2096
_SLOWEST, _FASTEST = 20, 50_000
_USUAL_RATES = (100, 125, 128, 160, 200, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 1200, 2000, 2048, 4000, 4096)
_SET_RATE = "Set reader.sfreq to the rate at which it was recorded, in Hz."


class Times(NamedTuple):
    values: np.ndarray
    unit: str | None  # None: neither the column's name nor its values tell.
    started: float | None = None  # POSIX time. A date with no zone is taken as UTC, as in MNE.


def posix_unit(values: np.ndarray) -> str | None:
    """The unit in which these numbers are a date of our time, if there is one."""
    if not len(values) or np.isnan(values).all():
        return None
    low, high = np.nanquantile(values, [0.05, 0.95], method="nearest")
    fitting = (unit for unit, size in SECONDS.items() if _POSIX_YEARS[0] < low * size <= high * size < _POSIX_YEARS[1])
    return next((unit for unit in fitting if high - low < 0.01 * low), None)


def _from_texts(texts: np.ndarray) -> Times:
    if re.match(r"\d{4}[-/.]\d\d[-/.]\d\d", texts[len(texts) // 2]):
        stamps = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
        if stamps.notna().mean() > 0.5:
            first = stamps.dropna()[0]
            return Times(np.asarray((stamps - first).total_seconds()), "s", first.timestamp())
    # The time of day is enough, whichever way round the date is written.
    parts = pd.Series(texts).str.extract(r"(?:(\d\d?):)?(\d\d?):(\d\d)(?:[.,:](\d{1,9}))?")
    seconds = parts.iloc[:, :3].astype(float).fillna({0: 0}).to_numpy() @ [3600, 60, 1]
    seconds += ("0." + parts[3].fillna("0")).astype(float).to_numpy()
    if not np.isnan(seconds).any():  # Midnight, or noon on a clock of twelve hours, or the hour on one of minutes.
        seconds = np.unwrap(seconds, period=43200 if parts[0].notna().any() else 3600)
    return Times(seconds, "s")


def read_times(sheet: Sheet, column: str, unit: str | None, *, needed: bool) -> Times | None:
    values = np.asarray(pd.to_numeric(sheet.cells[column], errors="coerce"), dtype=float)
    if np.isnan(values).mean() > 0.5:
        times = _from_texts(sheet.texts(column))
    elif (dated := posix_unit(values)) and unit in (None, dated):
        times = Times(values, dated, float(values[0]) * SECONDS[dated])
    else:
        named = (name for name, words in _UNIT_WORDS.items() if re.search(rf"(?i)(\b|_)({words})\b", column))
        times = Times(values, unit or next(named, None))
    if len(faulty := np.flatnonzero(~(np.abs(times.values) < 1e30))):
        problem = f"line {sheet.cells.index[faulty[0]]}, column '{column}' has {sheet.texts(column)[faulty[0]]!r:.40}"
        if needed:
            raise MissingOptionError(f"{problem}, which is no time. Correct it. Or else: {_SET_RATE}", "sfreq")
        warn(f"some times are unreadable, so they cannot show gaps: {problem}")
        return None
    return times


def _nearest(rates: tuple[float, ...], measured: float, tolerance: float) -> float | None:
    fitting = [rate for rate in rates if abs(measured / rate - 1) <= tolerance]
    return float(min(fitting, key=lambda rate: abs(measured / rate - 1))) if fitting else None


def clock_of(times: Times, ticks: np.ndarray | None, expected: tuple[float, ...]) -> Clock | None:
    """Times with no unit take the one that fits the `expected` rates, or failing those any usual rate."""
    elapsed = times.values - times.values[0]
    first = read_clock(elapsed * SECONDS[times.unit or "s"], ticks)
    if times.unit or first is None or first.rate >= _SLOWEST or _nearest(expected, first.rate, 0.5):
        return first
    for unit in ("ms", "us", "ns"):
        clock = read_clock(elapsed * SECONDS[unit], ticks)
        if clock and _nearest(expected, clock.rate, 0.25):
            return clock
        # Steps of 1 may as well be sample numbers or seconds as milliseconds, so nothing so fast is inferred.
        if clock and not expected and clock.rate < 900 and _nearest(_USUAL_RATES, clock.rate, 0.02):
            warn(f"times with no unit were read in the one that gives a usual rate (reader.time_unit sets it): {unit}")
            return clock
    return first


def _refuse_slow(clock: Clock) -> Dn3idError:
    pace = "one row a second" if abs(clock.rate - 1) < 0.1 else f"{clock.rate:.2g} rows a second"
    return Dn3idError(
        f"it has about {pace}, so it holds no usable raw EEG, only summaries such as band powers or single samples "
        "far apart. No setting can mend that: record or export it again with every sample."
    )


def _measured(clock: Clock, nominal: tuple[float, ...]) -> tuple[float, float]:
    """The rate that a clock stands for, and by what share that may be off."""
    if rate := _nearest(nominal, clock.rate, max(0.02, min(clock.margin, 0.1))):
        return rate, 0.0
    if clock.jitter and (above := [rate for rate in nominal if 0.8 * rate < clock.rate < rate]):
        lost = 1 - clock.rate / min(above)
        warn(f"samples are missing at places that the times do not show, so windows may span them: about {lost:.0%}")
        return float(min(above)), 0.0
    tolerance = max(0.01 if clock.jitter else 0.003, min(clock.margin, 0.1))
    whole = abs(round(clock.rate) / clock.rate - 1)  # Clocks drift, and times are rounded.
    usual = None if whole < 1e-5 and not clock.jitter else _nearest(_USUAL_RATES, clock.rate, tolerance)
    rate = usual or (float(round(clock.rate)) if whole < 0.002 or clock.jitter else round(clock.rate, 2))
    if nominal:
        warn(f"the times do not fit the device's own rate, and were followed: {rate:g} Hz against {listing(nominal)}")
    elif clock.jitter and (usual is None or tolerance > 0.02):
        warn(f"uneven times give the rate only roughly (if you know it, set reader.sfreq): {rate:g} Hz")
    return rate, max(tolerance, 0.02 if clock.jitter else 0.01) + abs(rate / clock.rate - 1)


def settle_rate(
    given: float | None, nominal: tuple[float, ...], times: Times | None, clock: Clock | None
) -> tuple[float, float]:
    """The rate, and by what share it may be off: 0 unless the clock is the only evidence.

    `given` is the config's or the file's word, and `nominal` are the rates that the device can have.
    """
    is_slow = clock is not None and clock.rate < _SLOWEST and not (given and given < 2 * clock.rate)
    if clock and is_slow and times and times.unit:
        raise _refuse_slow(clock)
    if given:
        if times and clock is None and len(times.values) > 2:
            warn("the times do not advance, so they cannot show gaps")
        elif clock and abs(clock.rate / given - 1) > max(0.02, clock.margin):
            warn(f"the times disagree with the rate that was given: {clock.rate:.4g} Hz against {given:g} Hz")
        return given, 0.0
    if clock and _SLOWEST <= clock.rate <= _FASTEST:
        return _measured(clock, nominal)
    if clock:
        raise MissingOptionError(
            f"its times advance by {1 / clock.rate:.4g} a row, in a unit that it does not give. If those are seconds, "
            f"it holds no raw EEG. Otherwise set reader.time_unit to ms or us. Or else: {_SET_RATE}",
            "sfreq",
        )
    if len(nominal) == 1:
        return float(nominal[0]), 0.0
    raise MissingOptionError(
        f"the file does not give its sampling rate, nor times from which to work it out. {_SET_RATE}", "sfreq"
    )
