"""What a preprocessing step is."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dn3id.config.types import Ids
from dn3id.plugins import Plugin
from dn3id.readers.recording import Recording


class Step(Plugin):
    """A preprocessing step on one recording, at the file's own rate. Subclass it and override `apply`.

    Annotated attributes are its options in YAML. List it under a dataset's `preprocess`.

    Parameters
    ----------
    thinkers : list of str
        Apply it to these people only.

    Examples
    --------
    >>> import dataclasses, numpy as np, dn3id
    >>> class Clip(dn3id.Step):
    ...     volts: float = 1e-4
    ...
    ...     def apply(self, recording):
    ...         return dataclasses.replace(recording, data=recording.data.clip(-self.volts, self.volts))
    >>> x = np.random.default_rng(0).standard_normal((4, 2, 128)) * 1e-5  # simulated, in volts
    >>> data = dn3id.from_arrays(x, sfreq=128, channels=["C3", "C4"], thinker="a", preprocess=[Clip(volts=1e-5)])
    >>> round(float(data.in_volts().to_numpy()[0].max()) * 1e6)
    10
    """

    thinkers: Ids = ()  # Apply it to these people only.

    def apply(self, recording: Recording) -> Recording:
        """A changed copy of `recording`, made with `dataclasses.replace`.

        It has `data` (channels, samples) in volts, `sfreq` in Hz, `labels`, `kinds` and `bad`.
        """
        raise NotImplementedError


def each_segment(
    recording: Recording, channels: Sequence[int], function: Callable[[np.ndarray], np.ndarray]
) -> Recording:
    """Apply a filter to each stretch apart, so that nothing rings across a gap."""
    data = recording.data.astype(float)
    for segment in recording.segments:
        data[channels, segment.columns] = function(data[channels, segment.columns])
    return replace(recording, data=data)
