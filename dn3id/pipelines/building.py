"""From a step as a config writes it to an estimator, in a way that lets no config run code or name a file.

A step must be an estimator of scikit-learn, pyriemann, mne.decoding or MOABB. Its options are numbers, text, lists,
maps and other such estimators, so no function can reach it. What is left are the few options in which those libraries
take text for a path or an expression, and these are refused at any depth.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dn3id import plugins
from dn3id.config.tree import Section, place
from dn3id.config.types import Spec, misspelling
from dn3id.errors import Dn3idError
from dn3id.pipelines.methods.geometry import covariances

_REFUSED_OPTIONS = {
    "memory": "names a folder of pickles, which can hold code",
    "input": "can make a step open files",
    "pre_dispatch": "is an expression that would be evaluated",
    "info": "is given by dn3id, from the data",
}
_IMPORT_PATH = re.compile(r"[A-Za-z_][\w.]*:[A-Za-z_]\w*")
_MOST_DEPTH = 20
# Ours gives these the same values to six places, in less than half the time. docs/reference/pipelines.md says so.
_PYRIEMANNS_TANGENT_SPACE = (
    {"name": "pyriemann.tangentspace:TangentSpace"},
    {"name": "pyriemann.tangentspace:TangentSpace", "metric": "riemann"},
)
# The same holds for this, which spares the seconds that importing pyriemann takes.
_PYRIEMANNS_OAS = {"name": "pyriemann.estimation:Covariances", "estimator": "oas"}
# These call scikit-learn's OAS once a window, whose checks take far longer than its sums. They take a function too.
_PYRIEMANNS_COVARIANCES = ("Covariances", "ERPCovariances", "XdawnCovariances")
_SHORT_NAME_DEFAULTS: dict[str, dict[str, Any]] = {
    "lda": {"solver": "lsqr", "shrinkage": "auto"},
    "logistic": {"max_iter": 1000},
}


@dataclass(frozen=True)
class Setting:
    """What a step is told of the data, if it asks."""

    sfreq: float
    channels: tuple[str, ...]
    classes: tuple[str, ...] = ()
    seed: int = 0
    weighs_classes: bool = False

    def mne_info(self, channels: int | None = None) -> Any:
        """`channels` is their number, where earlier steps may have changed it."""
        import mne

        is_unchanged = channels in (None, len(self.channels))
        return mne.create_info(list(self.channels) if is_unchanged else channels, self.sfreq, "eeg")


def title_of(spec: Spec) -> str:
    name = plugins.as_spec(spec).get("name")
    return name if isinstance(name, str) else getattr(name, "__name__", type(name).__name__)


def build(spec: Spec, setting: Setting, depth: int = 0) -> Any:
    """A new, unfitted estimator."""
    spec = plugins.as_spec(spec)
    if depth == 0 and spec in _PYRIEMANNS_TANGENT_SPACE:
        spec = plugins.as_spec({"name": "tangent_space", "tolerance": 1e-6})
    elif depth == 0 and spec == _PYRIEMANNS_OAS:
        spec = plugins.as_spec("covariances")
    kind = plugins.find("estimator", spec)
    parameters = plugins.parameters(kind)
    options = {key: value for key, value in _offered(kind, spec, setting).items() if key in parameters}
    for key in [key for key in spec if key != "name"]:
        where = f"{place(spec, key)}step {title_of(spec)}: "
        if key not in parameters and (meant := misspelling(str(key), parameters)):  # pyriemann's take any name.
            raise Dn3idError(f"{where}unknown option '{key}'. Did you mean '{meant}'?")
        _refuse_key(key, where)
        value = _option(spec[key], setting, f"{where}{key}: ", depth + 1)
        wants_tuple = key in parameters and isinstance(parameters[key].default, tuple)
        options[key] = tuple(value) if wants_tuple and isinstance(value, list) else value
    spec.update(options)
    checked = plugins.checked_options("step", kind, spec)
    if depth == 0 and _asks_pyriemann_for_oas(kind, options):
        options["estimator"] = covariances
    try:  # Checking copies maps into a type of our own, which a library's estimator may refuse.
        return kind(**checked if kind.__module__.startswith("dn3id.") else options)
    except (ValueError, TypeError) as error:
        raise Dn3idError(f"{place(spec, 'name')}step {title_of(spec)}: {error}") from error


def _asks_pyriemann_for_oas(kind: type, options: dict[str, Any]) -> bool:
    """Options that the class does not name are passed on to the estimator, and then it is left as it is."""
    is_listed = kind.__module__ == "pyriemann.estimation" and kind.__name__ in _PYRIEMANNS_COVARIANCES
    return is_listed and options.get("estimator") == "oas" and set(options) <= set(plugins.parameters(kind))


def _offered(kind: type, spec: Section, setting: Setting) -> dict[str, Any]:
    offered: dict[str, Any] = {"sfreq": setting.sfreq, "fs": setting.sfreq, "random_state": setting.seed}
    library = kind.__module__.partition(".")[0]
    if library == "dn3id":
        offered["class_names"] = setting.classes
    elif (library, kind.__name__) == ("moabb", "FM"):
        offered["freq"] = setting.sfreq
    elif (library, kind.__name__) == ("moabb", "Resampler_Epoch"):
        del offered["sfreq"]  # It is the rate to resample to.
    elif library == "mne" and "info" in (parameters := plugins.parameters(kind)):
        if parameters["info"].default is not None:
            offered["info"] = setting.mne_info()
        elif kind.__name__ == "Scaler" and not isinstance(spec.get("scalings"), str):
            offered |= {"info": setting.mne_info(), "scalings": {"eeg": 1.0}}  # Its default is for volts.
    if setting.weighs_classes and not _gives_probabilities(kind, spec):  # Probabilities are weighed afterwards.
        offered["class_weight"] = "balanced"
    if "solver" not in spec:
        offered |= _SHORT_NAME_DEFAULTS.get(title_of(spec), {})
    return offered


def _gives_probabilities(kind: type, spec: Section) -> bool:
    is_svm = "probability" in plugins.parameters(kind)
    return spec.get("probability") is True if is_svm else hasattr(kind, "predict_proba")


def _refuse_key(key: object, where: str) -> None:
    """A search over options writes those of inner steps as `step__option`."""
    option = str(key).rpartition("__")[2]
    if option in _REFUSED_OPTIONS:
        raise Dn3idError(f"{where}'{key}' is not allowed: it {_REFUSED_OPTIONS[option]}. Leave it out.")


def _option(value: Any, setting: Setting, where: str, depth: int) -> Any:
    """The value with each estimator in it built. One is written as a map with `name`, or as `module:Name`."""
    if depth > _MOST_DEPTH:
        raise Dn3idError(f"{where}it is nested more than {_MOST_DEPTH} deep. Write it more simply.")
    if isinstance(value, Mapping):
        if "name" in value:
            return build(value, setting, depth)
        for key in value:
            _refuse_key(key, where)
        return {key: _option(item, setting, where, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        items = [_option(item, setting, where, depth + 1) for item in value]
        is_named_step = len(items) in (2, 3) and isinstance(items[0], str) and hasattr(items[1], "fit")
        return tuple(items) if is_named_step else items
    if isinstance(value, str) and _IMPORT_PATH.fullmatch(value):
        return build(value, setting, depth)
    if isinstance(value, str) and re.search(r"[/\\]", value) and not plugins.current().trust:
        raise Dn3idError(f"{where}{value!r:.60} looks like a path, and a step may not name a file. Leave it out.")
    return value


def spec_of(value: Any) -> Any:
    """An estimator from Python as a config would write it, so that it can be saved. Anything else is unchanged."""
    if isinstance(value, Mapping):
        written = plugins.as_spec(value)  # A copy that remembers its lines.
        written.update({key: spec_of(item) for key, item in value.items()})
        return written
    if isinstance(value, list | tuple):
        return [spec_of(item) for item in value]
    if isinstance(value, type) or not hasattr(value, "get_params"):
        return value
    kind: Any = type(value)
    defaults = {key: repr(parameter.default) for key, parameter in plugins.parameters(kind).items()}
    options = value.get_params(deep=False) | getattr(value, "kwds", {})
    changed = {key: spec_of(item) for key, item in options.items() if key != "info" and repr(item) != defaults.get(key)}
    module = kind.__module__.partition("._")[0]  # scikit-learn defines its estimators in private modules.
    is_of_library = module.partition(".")[0] in ("sklearn", "pyriemann", "mne", "moabb")
    return {"name": f"{module}:{kind.__name__}" if is_of_library else kind} | changed
