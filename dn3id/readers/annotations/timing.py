"""From the clock of an annotation file to seconds since the recording's first sample."""

from datetime import UTC, datetime

from dn3id.errors import Dn3idError, warn
from dn3id.readers.edf_header import Header
from dn3id.readers.recording import Event, Recording

DAY = 86400
Events = tuple[Event, ...]


def posix_time(text: str) -> float | None:
    """An ISO date and time. As in MNE, one with no time zone is taken as UTC."""
    try:
        date = datetime.fromisoformat(text.strip())
        return date.replace(tzinfo=date.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return None


def shifted(events: Events, seconds: float) -> Events:
    return tuple(event._replace(onset=event.onset + seconds) for event in events)


def as_mne_saved(events: Events, origin: float | None, recording: Recording) -> Events:
    """Events that MNE wrote, which count from the POSIX time `origin` if they have one."""
    if origin is not None:
        if recording.started is None:
            raise Dn3idError("they are timed by the date, and the recording has none. Give onsets in seconds.")
        return shifted(events, origin - recording.started)
    # The annotations of a recording with no date count from before its crop, but those made for it count from after.
    if recording.started is not None or not recording.cropped or not events:
        return events
    if min(event.onset for event in events) < recording.cropped - 0.5 / recording.sfreq:
        warn(
            f"the recording was cropped, and its annotations are taken to count from the crop: {recording.cropped:g} s"
        )
        return events
    warn(
        "the recording was cropped, and its annotations are taken to count from before the crop, as MNE saves them "
        f"(onsets in seconds in a CSV file always count from the first sample): {recording.cropped:g} s"
    )
    return shifted(events, -recording.cropped)


def _seconds_later(header: Header, recording: Recording) -> float | None:
    """How long after the recording's header an annotation file's header starts. None if they share no clock."""
    if recording.started is None or header.clock is None:
        return None
    reach = recording.duration + recording.cropped
    if header.started is not None and abs(header.started - recording.started) <= reach:
        return header.started - recording.started
    # Anonymising changes or withholds the date, and keeps the time of day. Midnight is what writers put for none.
    by_clock = (header.clock - recording.started + DAY / 2) % DAY - DAY / 2
    if by_clock == 0 or (header.started is None and header.clock and abs(by_clock) <= reach):
        return by_clock
    if header.started is not None:
        hours = (header.started - recording.started) / 3600
        warn(f"the annotation file's date is far from the recording's, and was ignored: {hours:.1f} hours")
    return None


def from_edf_start(events: Events, header: Header, late: float, recording: Recording) -> Events:
    """`events` count from the first record of an EDF+ file, which is `late` seconds after the time in its header."""
    later = _seconds_later(header, recording)
    shift = 0.0 if later is None else later + late - recording.late
    if abs(shift) < 0.5 / recording.sfreq:
        return events
    warn(f"the annotation file starts at another time than the recording, so its onsets were moved: {shift:+g} s")
    return shifted(events, shift)
