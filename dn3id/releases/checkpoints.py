"""A fit that an earlier release left unfinished goes on with that release's choices."""

from typing import Any

from dn3id.errors import warn
from dn3id.models.kinds import InputStyle

_OF_BOTH = {"monitor": "accuracy", "weighs_classes": False}
_OF_FIRST_RELEASE = {"epochs": 30, "batch_size": 64, "lr": 1e-3, "schedule": "constant"}


def choices_of(stored: dict[str, Any] | None, process: object, style: InputStyle) -> dict[str, Any]:
    """What was chosen as a stopped fit began. `style` is the input that its model would be given today."""
    if stored is not None and "input_style" in stored:
        return stored
    warn(
        "A fit that an earlier dn3id began goes on with that release's defaults, while new fits use today's. "
        "To train every fold of a run alike, start again with --overwrite."
    )
    # Release 0.2.0 chose no input for the T-Vector, nor for a process that might read its batches itself.
    methods = (getattr(type(process), name) for name in ("learn", "predict", "embed"))
    is_overridden = not all(method.__module__.startswith("dn3id.") for method in methods)
    if style != "any_montage" and (stored is None or is_overridden or style == "by_window"):
        style = "as_given"
    elif style in ("microvolts", "tenths_of_millivolts", "by_channel_in_window"):  # It knew no checkpoint's unit.
        style = "one_gain"
    return (_OF_FIRST_RELEASE if stored is None else stored) | _OF_BOTH | {"input_style": style}
