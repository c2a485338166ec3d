"""Filters in time, as MNE designs them. All have zero phase."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from dn3id.config.types import Count, NonNegative, Positive, as_list
from dn3id.errors import Dn3idError, warn
from dn3id.preprocess.base import Step, each_segment
from dn3id.readers.recording import Recording


def _signals(recording: Recording) -> list[int]:
    return [index for index, kind in enumerate(recording.kinds) if kind != "stim"]


class Bandpass(Step):
    low: NonNegative | None = None
    high: Positive | None = None
    method: Literal["fir", "iir"] = "fir"
    order: Annotated[int, Field(ge=1, le=16)] = 4  # Butterworth, for iir
    transition: Positive | None = None  # Hz, for fir
    taps: Annotated[Count, Field(le=10**6)] | None = None

    def __post_init__(self) -> None:
        if not self.low and self.high is None:
            raise Dn3idError("give low, high or both, in Hz.")
        if self.low and self.high and self.low >= self.high:
            raise Dn3idError(f"low ({self.low:g}) must be below high ({self.high:g}).")

    def idle_options(self) -> dict[str, str]:
        return dict.fromkeys(["order"] if self.method == "fir" else ["transition", "taps"], f"method is {self.method}")

    def apply(self, recording: Recording) -> Recording:
        import mne

        high = self.high
        if high is not None and high >= recording.sfreq / 2:
            warn(f"the low-pass was left out, being at or above half the rate: {high:g} Hz at {recording.sfreq:g} Hz")
            high = None
        options: dict[str, Any] = {"method": self.method}
        if self.method == "iir":
            options["iir_params"] = {"order": self.order, "ftype": "butter", "output": "sos"}
        else:
            width = self.transition or "auto"
            options |= {"l_trans_bandwidth": width, "h_trans_bandwidth": width, "filter_length": self.taps or "auto"}
        return each_segment(
            recording,
            _signals(recording),
            lambda data: mne.filter.filter_data(data, recording.sfreq, self.low or None, high, **options),
        )


class Notch(Step):
    freq: Annotated[tuple[Annotated[Positive, Field(ge=1)], ...], BeforeValidator(as_list), Field(min_length=1)]
    harmonics: bool = True
    method: Literal["fir", "iir"] = "fir"

    def apply(self, recording: Recording) -> Recording:
        import mne

        limit = recording.sfreq / 2 - 1
        if beyond := [freq for freq in self.freq if freq >= limit]:
            warn(f"a notch was left out, being at or above half the rate: {beyond[0]:g} Hz at {recording.sfreq:g} Hz")
        wanted = {f * n for f in self.freq for n in range(1, int(limit / f) + 1 if self.harmonics else 2)}
        freqs = np.array(sorted(freq for freq in wanted if freq < limit))

        def notch(data: np.ndarray) -> np.ndarray:
            for group in freqs[:, None] if self.method == "iir" else [freqs]:  # MNE's IIR takes one at a time.
                data = mne.filter.notch_filter(data, recording.sfreq, group, method=self.method)
            return data

        return each_segment(recording, _signals(recording), notch) if len(freqs) else recording
