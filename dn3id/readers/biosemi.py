"""BioSemi's Status channel, which keeps the amplifier's state above the 16 bits of the trigger code."""

import numpy as np

from dn3id.errors import listing, warn
from dn3id.readers.recording import Recording

_NEW_EPOCH = 1 << 16  # It rises where recording starts, and where it goes on after a pause.


def without_status_bits(recording: Recording) -> Recording:
    """The recording with trigger codes alone on its stim channels, and split at each pause. Its data are changed."""
    resumed: set[int] = set()
    for index in recording.indices("stim"):
        if recording.labels[index].lower() == "status":
            is_high = (recording.data[index].astype(np.int64) & _NEW_EPOCH) > 0
            resumed.update((np.flatnonzero(is_high[1:] & ~is_high[:-1]) + 1).tolist())
        recording.data[index] %= _NEW_EPOCH
    if not resumed:
        return recording
    columns = sorted(resumed)
    times = (f"{seconds:g} s" for seconds in recording.time_of(np.array(columns)))
    warn(f"the recording was paused, and no window spans a pause: at {listing(times, 4)}")
    return recording.keeping(np.ones(recording.data.shape[1], dtype=bool), columns)
