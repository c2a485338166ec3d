"""What a preprocessing step is."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dn3id.config.types import Ids
from dn3id.plugins import Plugin
from dn3id.readers.recording import Recording


class Step(Plugin):
    """A step on one recording, at the file's own rate. Subclass it and override `apply`."""

    thinkers: Ids = ()  # Apply it to these people only.

    def apply(self, recording: Recording) -> Recording:
        """A changed copy, made with `dataclasses.replace`."""
        raise NotImplementedError


def each_segment(
    recording: Recording, channels: Sequence[int], function: Callable[[np.ndarray], np.ndarray]
) -> Recording:
    """Apply a filter to each stretch apart, so that nothing rings across a gap."""
    data = recording.data.astype(float)
    for segment in recording.segments:
        data[channels, segment.columns] = function(data[channels, segment.columns])
    return replace(recording, data=data)
