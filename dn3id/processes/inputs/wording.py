"""A model's input steps in words, for the report and the methods paragraph."""

from typing import Any

from dn3id.errors import counted


def _phrase(step: dict[str, Any]) -> str:
    match step:
        case {"name": "channels"}:
            return f"{counted(len(step['channels']), 'channel')} at {step['sfreq']:g} Hz"
        case {"name": "missing_electrodes"}:
            return "spherical-spline interpolation of any that a dataset lacks (missing_electrodes)"
        case {"name": "deep1010"}:
            return "scaling of each window to [-1, 1] (deep1010)"
        case {"name": "level", "per": "window"}:
            return "removal of each window's mean (level)"
        case {"name": "level"}:
            return "removal of each channel's mean within the window (level)"
        case {"name": "centre"}:
            return "removal of each channel's training mean (centre)"
        case {"name": "pre_emphasis", "share": float(share)}:
            return f"pre-emphasis of {share:.2f} (pre_emphasis)"
        case {"name": "unit_variance", "per": "channel"}:
            return "division by each channel's training standard deviation (unit_variance)"
        case {"name": "unit_variance"}:
            return "division by the training standard deviation of all channels (unit_variance)"
        case {"name": "scale", "factor": float(factor)}:
            return f"multiplication by {factor:g} (scale)"
        case {"name": "zscore", "per": "window"}:
            return "standardising of each window as a whole (zscore)"
        case {"name": "zscore"}:
            return "standardising of each channel within the window (zscore)"
    options = ", ".join(f"{key} {value}" for key, value in step.items() if key != "name" and value is not None)
    return f"{step['name']} ({options})" if options else step["name"]


def in_words(steps: list[dict[str, Any]]) -> str:
    """From the choice of channels on. The preprocessing before that is described with each dataset."""
    names = [step["name"] for step in steps]
    if "channels" not in names:
        return ""
    channels, *later = map(_phrase, steps[names.index("channels") :])
    return f"{channels}, with {', then '.join(later)}" if later else f"{channels}, unscaled"
