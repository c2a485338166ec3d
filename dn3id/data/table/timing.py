"""When recordings were made: the dates that can be believed, and which sessions were one sitting."""

import time
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from dn3id.config.dataset import DatasetSettings
from dn3id.errors import Dn3idError, listing
from dn3id.readers.sources import Source
from dn3id.text import matches

_DAY = 86_400
_EARLIEST = datetime(1990, 1, 1, tzinfo=UTC).timestamp()
_ONE_VISIT = 8 * 3600  # Recordings this close are of one day, even across midnight.
_CLOCK_SLACK = 2.0  # Seconds by which one file may seem to run into the next.


def is_believable(started: float | None) -> bool:
    """Anonymised files are dated 1 January, or decades back. `started` is a POSIX time."""
    if started is None or not _EARLIEST <= started <= time.time() + _DAY:
        return False
    return datetime.fromtimestamp(started, UTC).timetuple().tm_yday != 1


def believable_starts(starts: Sequence[float | None], seconds: Sequence[float]) -> list[float | None]:
    """The starts of one dataset's recordings, or None where they cannot be believed.

    Recordings that seem to have run at the same time carry a constant date, or the date of their export.
    """
    dated = sorted((start, number) for number, start in enumerate(starts) if start and is_believable(start))
    believed: list[float | None] = [None] * len(starts)
    reach = -np.inf
    for place, (start, number) in enumerate(dated):
        end = start + max(seconds[number] - _CLOCK_SLACK, 1e-3)
        if start >= reach and (place + 1 == len(dated) or dated[place + 1][0] >= end):
            believed[number] = start
        reach = max(reach, end)
    return believed


def days_apart(first: float, second: float) -> int:
    return 0 if abs(first - second) < _ONE_VISIT else int(abs(first // _DAY - second // _DAY))


def sitting_of(source: Source, settings: DatasetSettings) -> str | None:
    """The name under `sittings` that covers a recording's session."""
    names = [name for name, patterns in settings.sittings.items() if matches(source.session_names, patterns)]
    if len(names) > 1:
        raise Dn3idError(
            f"{settings.about('sittings')}: {source.name} is in {listing(names)}. Make the patterns differ."
        )
    return names[0] if names else None
