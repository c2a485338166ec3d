"""The pipelines that `auto` tries. Each is written as a config would write it, so a user can copy it."""

from typing import Any, NamedTuple

from dn3id.pipelines.kinds import Family
from dn3id.pipelines.methods.frequencies import harmonics_of

_WAVEFORM_SAMPLES = 48  # A longer window gets a lower rate.
_WAVEFORM_HIGHEST_RATE = 40.0
_RHYTHMS = ((4, 8), (8, 13), (13, 20), (20, 32))
_CUE_RESPONSE_SECONDS = 0.5  # After a cue, rhythms take this long to change.
_TOP_OF_SPECTRUM = 44  # Below the mains.
_USABLE = 0.45  # Of the rate.


class Candidate(NamedTuple):
    name: str
    family: Family
    unlabelled: list[Any]  # The steps that read no labels. They are fitted once, on all training windows.
    labelled: list[Any]  # The others, which are fitted again for each held-out part.


def _evoked_steps(seconds: float) -> list[Any]:
    rate = min(_WAVEFORM_HIGHEST_RATE, round(_WAVEFORM_SAMPLES / seconds, 1))
    return [{"name": "downsample", "rate": rate, "demean": True}, "damp_artifacts"]


def waveform(seconds: float, predictor: list[Any]) -> Candidate:
    return Candidate("waveform", "evoked", [*_evoked_steps(seconds), "waveform"], predictor)


def xdawn(seconds: float) -> Candidate:
    labelled = ["xdawn_covariances", {"name": "tangent_space", "mean": "arithmetic"}, "shrinkage_lda"]
    return Candidate("xDAWN covariances", "evoked", _evoked_steps(seconds), labelled)


def narrow_bands(frequencies: list[float], sfreq: float, seconds: float, predictor: list[Any]) -> Candidate:
    width = round(min(2.0, max(0.5, 2 / seconds)), 1)  # A short window cannot tell nearer frequencies apart.
    centres = harmonics_of(frequencies, 2, _USABLE * sfreq - width) or frequencies
    bands = [[round(max(centre - width, centre / 2), 3), round(centre + width, 3)] for centre in centres]
    steps = [
        {"name": "band_covariances", "bands": bands, "order": 2},
        {"name": "tangent_space", "mean": "arithmetic", "shrinkage": 0.5},
    ]
    return Candidate("narrow-band covariances", "steady_state", steps, predictor)


def trca() -> Candidate:
    return Candidate("TRCA", "steady_state", [], ["trca"])


def rhythms(sfreq: float, seconds: float, follows_cue: bool, predictor: list[Any]) -> Candidate:
    bands: list[list[float]] = [[low, high] for low, high in _RHYTHMS if high < sfreq / 2]
    bands = bands or [[sfreq / 16, sfreq / 4]]
    start = _CUE_RESPONSE_SECONDS if follows_cue and seconds >= 2 else 0
    steps = [
        {"name": "band_covariances", "bands": bands, "start": start},
        {"name": "tangent_space", "mean": "arithmetic"},
    ]
    return Candidate("band covariances", "oscillatory", steps, predictor)


def spectrum(sfreq: float, seconds: float, predictor: list[Any]) -> Candidate:
    step = max(2, round(1 / seconds + 0.5))
    high = max(step, min(_TOP_OF_SPECTRUM, int(_USABLE * sfreq)))
    steps = [{"name": "log_spectrum", "low": step, "high": high, "step": step}]
    return Candidate("log spectrum", "spectral", steps, predictor)
