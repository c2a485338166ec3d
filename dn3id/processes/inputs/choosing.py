"""The input steps that dn3id chooses where a config writes none. Each model has one of these styles:

untouched         What the dataset gives: Deep1010's scaling, or volts.
volts             Volts, whatever the dataset gives.
any_montage       The same, for a network whose channels differ from dataset to dataset.
as_given          What the dataset gives, but volts are brought to the size that networks expect.
one_gain          Volts, centred and given one gain, which keeps the channels' sizes as a checkpoint knows them.
by_training_data  Volts, with each channel standardised by the training windows.
by_window         Volts, standardised within each window, which suits several amplifiers at once.

Published checkpoints add `by_channel_in_window`, and the units `microvolts` and `tenths_of_millivolts`.
From `one_gain` on, all fall back on `as_given` where the config asks for Deep1010's scaling, or where a transform
may rely on it.
"""

from collections.abc import Sequence
from typing import Final, Literal

from dn3id import plugins
from dn3id.config.types import Specs
from dn3id.data.batches.batch import Batch
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError
from dn3id.models.kinds import InputStyle
from dn3id.processes.inputs.feed import Feed
from dn3id.transforms.base import Transform

DEEP1010: Final = "deep1010"
_SMALL_DEVIATION = 0.05  # Volts are far below this, and below what the epsilons of normalisation layers assume.
_LARGE_LEVEL = 3  # Times the deviation of a channel within a window.
_USUAL_EMPHASIS = 0.95
_UNITS_IN_A_VOLT = {"microvolts": 1e6, "tenths_of_millivolts": 1e4}


def _is_deep1010(written: Specs) -> bool:
    return bool(written) and plugins.as_spec(written[0]) == {"name": DEEP1010}


def steps_among(written: Specs) -> tuple[Transform, ...]:
    """The transforms that `input_steps` names after `deep1010`, which is applied as windows are read."""
    specs = written[1:] if _is_deep1010(written) else written
    if any(plugins.as_spec(spec).get("name") == DEEP1010 for spec in specs):
        raise Dn3idError("input_steps: deep1010 must come first, and has its options under the dataset's own key.")
    steps = tuple(plugins.create("transform", spec) for spec in specs)
    for step in steps:
        if step.augments or type(step).output is not Transform.output or step.notes_for_verdict():
            raise Dn3idError(
                f"input_steps: {plugins.describe(type(step))} does more than scale a window. Put it under transforms."
            )
    return steps


def scaling(
    train: Windows, channels: list[str], written: Specs | None, style: InputStyle, transforms: Sequence[Transform]
) -> Literal["deep1010", "volts"]:
    """Whether windows are read with Deep1010's scaling."""
    is_offered = train.ranges is not None
    if written is not None:
        if _is_deep1010(written) and style in ("volts", "any_montage"):
            raise Dn3idError("input_steps: this model takes volts. Leave out deep1010.")
        if style == "any_montage" and any(step.learns_from_data for step in steps_among(written)):
            raise Dn3idError("input_steps: this model takes any montage, so no step can be fitted to its channels.")
        if _is_deep1010(written) and not is_offered:
            raise Dn3idError("input_steps starts with deep1010, and the data have deep1010: false. Change one.")
        return DEEP1010 if _is_deep1010(written) else "volts"
    if not is_offered or style in ("volts", "any_montage"):
        return "volts"
    if style in ("untouched", "as_given") or not _leave_scale_open(transforms):
        return DEEP1010
    parts = train.catalog.parts
    is_asked_for = any({"deep1010", "data_min", "data_max"} & part.settings.model_fields_set for part in parts)
    mixes_kinds = any(train.catalog.kinds.get(name) != "eeg" for name in channels)
    mixes_amplifiers = len(parts) > 1 and style in ("one_gain", "by_training_data")
    return DEEP1010 if is_asked_for or mixes_kinds or mixes_amplifiers else "volts"


def steps(train: Feed, style: InputStyle, transforms: Sequence[Transform]) -> Specs:
    """For windows that are read in volts."""
    if style in ("untouched", "volts", "any_montage"):
        return ()
    if not _leave_scale_open(transforms):
        style = "as_given"
    if style in _UNITS_IN_A_VOLT:
        return ({"name": "level", "per": "channel"}, {"name": "scale", "factor": _UNITS_IN_A_VOLT[style]})
    if style == "by_channel_in_window":
        return ("zscore",)
    emphasises = train.labels.target.names_people  # Events are often told by slow waves, and people seldom are.
    if style == "by_window":
        emphasis = [{"name": "pre_emphasis", "share": _USUAL_EMPHASIS}] if emphasises else []
        return ({"name": "level", "per": "channel"}, *emphasis, {"name": "zscore", "per": "window"})
    sample = train.sample()
    deviation = float(sample.x[..., : int(sample.length.min())].std(dim=(0, 2)).square().mean().sqrt())
    if not deviation > 0:
        return ()
    if style == "by_training_data":
        level = ["level"] if _has_level(sample) else []
        emphasis_learnt = ["pre_emphasis"] if emphasises else []
        return (*level, "centre", *emphasis_learnt, "unit_variance")
    return ("centre", {"name": "unit_variance", "per": "all"}) if deviation < _SMALL_DEVIATION else ()


def _leave_scale_open(transforms: Sequence[Transform]) -> bool:
    return all(transform.works_at_any_scale for transform in transforms)


def _has_level(sample: Batch) -> bool:
    """A DC-coupled amplifier adds a level to all channels, which changes from session to session."""
    from dn3id.transforms.scaling import window_means

    deviations = sample.x[..., : int(sample.length.min())].std(dim=2)[sample.mask]
    return sample.x.shape[1] > 1 and bool(window_means(sample).abs().median() > _LARGE_LEVEL * deviations.median())
