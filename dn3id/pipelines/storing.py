"""A fitted step as plain data and arrays, without pickle.

Only estimators whose fitted state is used by NumPy code alone are stored in this way. Trees, neighbours and support
vector machines hand theirs to compiled code that trusts it, so they are fitted again from their inputs instead.
"""

import sys
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from dn3id import plugins
from dn3id.errors import Dn3idError

Arrays = dict[str, np.ndarray]
_PLAIN_PACKAGES = (
    "dn3id.features",
    "dn3id.pipelines",
    "mne.decoding",
    "moabb.pipelines",
    "pyriemann",
    "sklearn.covariance",
    "sklearn.cross_decomposition",
    "sklearn.decomposition",
    "sklearn.discriminant_analysis",
    "sklearn.dummy",
    "sklearn.feature_selection",
    "sklearn.linear_model",
    "sklearn.naive_bayes",
    "sklearn.pipeline",
    "sklearn.preprocessing",
)


class NotPlainError(Exception):
    """A step holds something that is not plain data."""


def _is_plain(kind: type) -> bool:
    if (kind.__module__, kind.__name__) == ("mne.decoding.transformer", "_ConstantScaler"):  # Within MNE's Scaler.
        return True
    ancestors = [parent.__module__ for parent in kind.__mro__]
    is_listed = any(f"{kind.__module__}.".startswith(f"{package}.") for package in _PLAIN_PACKAGES)
    return is_listed and issubclass(kind, BaseEstimator) and not any(a.startswith("sklearn.svm") for a in ancestors)


def fitted_state(estimator: Any, unfitted: dict[str, Any], arrays: Arrays) -> dict[str, Any]:
    """Its attributes for JSON, whose arrays are added to `arrays`. `unfitted` are those that it was built with."""
    if not _is_plain(type(estimator)):
        raise NotPlainError
    state = {}
    for name, value in vars(estimator).items():
        is_built_anew = name in unfitted and (callable(unfitted[name]) or name == "info")
        if not is_built_anew and name != "_info":  # MNE's scaler needs its `Info` only to be fitted.
            state[name] = _encoded(value, arrays)
    return state


def _encoded(value: Any, arrays: Arrays) -> Any:
    if value is None or type(value) in (bool, int, str) or (type(value) is float and np.isfinite(value)):
        return value
    if type(value) in (list, tuple):
        return {type(value).__name__: [_encoded(item, arrays) for item in value]}
    if type(value) is dict:
        return {"dict": [[_encoded(key, arrays), _encoded(item, arrays)] for key, item in value.items()]}
    if _is_plain(type(value)):
        path = f"{type(value).__module__}:{type(value).__name__}"
        return {"estimator": path, "state": fitted_state(value, {}, arrays)}
    if isinstance(value, float | np.generic | np.ndarray) and np.asarray(value).dtype.kind in "biuf":
        key = str(len(arrays))
        arrays[key] = np.atleast_1d(value)
        return {"array" if np.ndim(value) else "number": key}
    raise NotPlainError


def restore_state(estimator: Any, state: dict[str, Any], arrays: Arrays) -> Any:
    """The reverse of `fitted_state`. It calls none of the estimator's code."""
    if not _is_plain(type(estimator)):
        raise Dn3idError(f"the saved state of {type(estimator).__name__} is not one that dn3id writes. Fit it again.")
    vars(estimator).update({name: _decoded(value, arrays) for name, value in state.items()})
    return estimator


def _decoded(value: Any, arrays: Arrays) -> Any:
    if not isinstance(value, dict):
        return value
    if "estimator" in value:
        return restore_state(object.__new__(_class_named(value["estimator"])), value["state"], arrays)
    ((form, content),) = value.items()
    if form == "dict":
        return {_decoded(key, arrays): _decoded(item, arrays) for key, item in content}
    if form in ("list", "tuple"):
        items = [_decoded(item, arrays) for item in content]
        return items if form == "list" else tuple(items)
    return arrays[content] if form == "array" else arrays[content][0]


def _class_named(path: str) -> type:
    """An estimator within another. Its module was imported with the outer one, or else is a public one."""
    module, _, name = path.partition(":")
    kind = vars(sys.modules[module]).get(name) if module in sys.modules else None
    if isinstance(kind, type) and _is_plain(kind):
        return kind
    with plugins.within(plugins.Context(trust=False)):
        return plugins.find("estimator", f"{module.partition('._')[0]}:{name}")


def within(prefix: str, arrays: Arrays) -> Arrays:
    return {key.removeprefix(f"{prefix}."): value for key, value in arrays.items() if key.startswith(f"{prefix}.")}
