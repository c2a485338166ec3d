"""The unit, rate and windows that suit the recordings that were tried."""

from collections import Counter

import numpy as np

from dn3id.data.drafting.lines import Draft, as_yaml
from dn3id.errors import counted, listing
from dn3id.readers.recording import Recording
from dn3id.text import natural_key

_SECONDS = 4.0
_SAMPLES = 1024  # In place of seconds, where the rate is unknown.


def draft_unit(draft: Draft, recordings: list[Recording], *, is_stated: bool) -> None:
    deviation = np.median([np.median(recording.data.std(axis=1)) for recording in recordings])
    unit = "V" if deviation < 2e-3 else "mV" if deviation < 1 else "uV"
    if not is_stated:
        draft.add("units", unit, f"CHECK: the files give no unit; their deviation of {deviation:.2g} fits this one")
    elif deviation > 1:
        draft.say(f"CHECK: a deviation of {deviation:.2g} V is not EEG. If the unit is wrong, add: units: uV")


def draft_rate(draft: Draft, rates: list[float]) -> None:
    counts = Counter(rates)
    rate = float(counts.most_common(1)[0][0])
    remark = f"Hz; read from {counted(len(rates), 'file')}, at {listing(f'{found:g}' for found in counts)}"
    draft.add("sfreq", int(rate) if rate.is_integer() else rate, remark)


def _trial_sizes(recording: Recording) -> list[int]:
    """The longest unbroken stretch of each trial, or of the whole recording if it has none."""
    longest: dict[int, int] = {}
    for segment in recording.segments:
        longest[segment.trial] = max(segment.size, longest.get(segment.trial, 0))
    return list(longest.values())


def draft_windows(
    draft: Draft, recordings: list[Recording], *, in_trials: bool, in_spans: bool, has_rate: bool
) -> None:
    """With no rate, lengths are drafted in samples, which stay right whichever rate is filled in."""
    seconds = [size / recording.sfreq for recording in recordings for size in _trial_sizes(recording)] or [_SECONDS]
    spans = [event.duration for recording in recordings for event in recording.events] if in_spans else []
    length = min(seconds)
    if in_trials and length < 0.999 * max(seconds) and length > 0.6:  # Trials that were not tried may be shorter still.
        length = np.floor(0.95 * length * 2) / 2
    if spans:  # Most spans should hold a window wherever they start.
        length = min(length, max(0.25, 2 ** np.floor(np.log2(max(np.median(spans), 1e-3) / 2))))
    why = "; each trial holds at least one window" if in_trials else ""
    if has_rate or not recordings or length > 4 * _SECONDS:
        draft.add("tlen", float(min(_SECONDS, max(1, int(1000 * length + 1e-6)) / 1000)), f"seconds{why}")
    else:
        draft.add("samples", min(_SAMPLES, round(length * recordings[0].sfreq)), f"or give tlen, in seconds{why}")
    draft.add("stride", "window", "no overlap; or a number of samples, or seconds such as 0.5 s")
    events = Counter(event.text for recording in recordings for event in recording.events if event.text)
    told = listing((f"{name} ({count})" for name, count in events.most_common()), 20)
    if spans:
        draft.add("label_spans", True, f"each window lies within a run of one label: {told}")
    elif events and not in_trials:
        draft.say(f"Events in those files: {told}.")
        draft.say("For one labelled window at each event, uncomment:")
        draft.say("tmin: 0")
        draft.say(f"events: {as_yaml(sorted(dict(events.most_common(20)), key=natural_key))}")
