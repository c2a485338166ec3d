"""The signals that a fitted model expects."""

from typing import Annotated, Any, Literal

from pydantic import Field

from dn3id import plugins
from dn3id.config.dataset import DatasetSettings
from dn3id.config.types import Count, Positive, Settings, Spec
from dn3id.preprocess.pipeline import steps_for
from dn3id.registry import KINDS

Chain = tuple[dict[str, Any], ...]  # Preprocessing steps in order, each with all of its options.
# The steps that depend on nothing but the signal, so that any recording can be given them.
_PORTABLE = ("bandpass", "notch", "average_reference", "reference")


class Cut(Settings):
    tmin: float | None
    baseline: tuple[float | None, float | None] | None

    @classmethod
    def of(cls, settings: DatasetSettings) -> "Cut":
        return cls(tmin=settings.tmin, baseline=settings.baseline)

    def suits(self, other: "Cut") -> bool:
        """Sliding windows have no time from an event to disagree about."""
        return self.baseline == other.baseline and (None in (self.tmin, other.tmin) or self.tmin == other.tmin)


class Input(Settings):
    channels: Annotated[tuple[str, ...], Field(min_length=1)]
    sfreq: Positive
    samples: Count
    scaling: Literal["deep1010", "volts"]
    # The least and greatest training value, where data_min or data_max says to measure them.
    extremes: tuple[float, float] | None = None
    # Each distinct chain of steps among the training datasets. None: they are not known.
    steps: tuple[Chain, ...] | None = None
    cuts: tuple[Cut, ...] = ()  # Each distinct way in which their windows were cut.


def _spelt_out(spec: Spec) -> dict[str, Any]:
    """One form for all ways of writing a step. A user's own step is not imported for this."""
    written = plugins.describe(spec)
    step = dict(plugins.as_spec(written))
    if isinstance(step.get("name"), str) and step["name"] in KINDS["step"].builtin:
        step = plugins.describe(plugins.create("step", step))
    return step


def _split(settings: DatasetSettings) -> tuple[list[Spec], list[tuple[Spec, dict[str, Any]]]]:
    """The steps for some people alone, which are repairs; and those for everybody, with their spelt-out form."""
    steps = [(spec, _spelt_out(spec)) for spec in steps_for(settings, None)]
    repairs = [spec for spec, step in steps if step.get("thinkers")]
    return repairs, [(spec, step) for spec, step in steps if not step.pop("thinkers", None)]


def chain_of(settings: DatasetSettings) -> Chain:
    return tuple(step for _, step in _split(settings)[1])


def with_steps(settings: DatasetSettings, expected: Input) -> DatasetSettings | None:
    """`settings` as they are if they suit the model, or with the filters and reference that they lack.

    None if that cannot be done: they have a step that the model's data did not, or lack one such as ICA.
    """
    repairs, own = _split(settings)
    if expected.steps is None or tuple(step for _, step in own) in expected.steps:
        return settings
    if len(expected.steps) != 1:
        return None
    steps = []
    for wanted in expected.steps[0]:
        if own and own[0][1] == wanted:
            steps.append(own.pop(0)[0])
        elif wanted.get("name") in _PORTABLE:
            steps.append(wanted)
        else:
            return None
    changes = {"hpf": None, "lpf": None, "bandpass": None, "preprocess": (*repairs, *steps)}
    return None if own else settings.model_copy(update=changes)


def in_words(chain: Chain) -> str:
    """Such as 'bandpass (low 1, high 45), average_reference'."""
    words = []
    for step in chain:
        name = str(step.get("name"))
        defaults = plugins.parameters(plugins.find("step", name)) if name in KINDS["step"].builtin else {}
        given = [
            f"{key} {value:g}" if isinstance(value, float) else f"{key} {value}"
            for key, value in step.items()
            if key != "name" and (key not in defaults or value != plugins.describe(defaults[key].default))
        ]
        words.append(f"{name} ({', '.join(given)})" if given else name)
    return ", ".join(words) or "no preprocessing"
