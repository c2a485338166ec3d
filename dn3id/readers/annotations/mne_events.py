"""The files that `mne.write_events` saves: a sample number and a code for each event."""

import re
from collections.abc import Container
from pathlib import Path

from dn3id.errors import Dn3idError, warn
from dn3id.readers.recording import Event, Recording

_ENDINGS = (
    *("-eve.fif", "_eve.fif", "-eve.fif.gz", "_eve.fif.gz"),
    *(".eve", "-eve.txt", "_eve.txt", "-eve.lst", "_eve.lst"),
)


def is_event_file(name: str) -> bool:
    return name.lower().endswith(_ENDINGS)


def event_file_beside(stem: str, names: Container[str]) -> str | None:
    """The event file among `names` that belongs to a recording: run1_raw has run1_raw-eve.fif or run1-eve.fif."""
    shorter = re.sub(r"[-_](raw|eeg)$", "", stem)
    candidates = (start + ending for start in (stem, shorter) for ending in (*_ENDINGS, "-eve.eve"))
    return next((name for name in candidates if name in names), None)


def read_event_file(path: Path, recording: Recording) -> tuple[Event, ...]:
    """MNE counts samples from the start of the acquisition, which may lie before a cropped recording's first."""
    import mne

    if recording.has_trials:
        raise Dn3idError("the recording is cut into trials, which have their events already. Leave this file out.")
    try:
        rows = mne.read_events(path, verbose="error")
    except Exception as error:  # A broken file fails in many ways.
        raise Dn3idError(f"it is no event file of MNE's ({error}). Save it with mne.write_events.") from error
    events = [
        Event(sample / recording.sfreq - recording.cropped, 0.0, str(code))
        for sample, _, code in rows.tolist()
        if code != 0  # The end of a trigger.
    ]
    duration = recording.duration
    if outside := sum(not 0 <= round(event.onset, 6) < duration for event in events):
        warn(
            "its event file has events outside the signal. If the recording was resampled, their samples count at "
            f"the old rate, and all are misplaced: {outside} of {len(events)}"
        )
    return tuple(events)
