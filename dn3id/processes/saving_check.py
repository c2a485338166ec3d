"""Whether a user's own process will be whole when it is loaded again."""

import copy
from typing import TYPE_CHECKING

import numpy as np

from dn3id import plugins
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError, collect_warnings, warn
from dn3id.registry import KINDS

if TYPE_CHECKING:
    from dn3id.processes.base import Process

_WINDOWS = 16


def _is_users_own(process: "Process") -> bool:
    return plugins.describe(type(process)) not in KINDS["process"].builtin


def windows_for(process: "Process", train: Windows) -> Windows | None:
    """The training windows that `check` needs."""
    if not _is_users_own(process):
        return None
    return train.take(np.arange(0, len(train), max(1, len(train) // _WINDOWS)))


def check(process: "Process", windows: Windows | None) -> None:
    """An error if it cannot be saved, and a warning if it would load as something else."""
    if _is_users_own(process):
        _check_state(process)
        _warn_if_not_whole(process, windows)


def _check_state(process: "Process") -> None:
    state, title = process.state(), f"{type(process).__name__} cannot be saved"
    if not isinstance(state, dict):
        raise Dn3idError(f"{title}: its `state` gives a {type(state).__name__}. Return a dict of NumPy arrays.")
    for key, value in state.items():
        if np.asarray(value).dtype.kind not in "biufc":
            raise Dn3idError(
                f"{title}: its `state` has '{key}', which is no array of numbers. Nothing is pickled, so return what "
                "it learnt as arrays, such as an estimator's coef_, and rebuild it in `restore`."
            )


def _warn_if_not_whole(process: "Process", windows: Windows | None) -> None:
    """A copy is made from what is saved, and must answer some training `windows` as the process does."""
    kind = type(process)
    if kind.__module__ == "__main__" or "<locals>" in kind.__qualname__:
        warn(
            f"{kind.__name__} is defined in a script, a notebook or a function, so other programs cannot load the "
            "saved model. Move the class to the top level of a module that they can import."
        )
    if windows is not None and (fault := _fault_of_copy(process, windows)):
        warn(
            f"{kind.__name__} cannot be saved whole: once it is loaded again, {fault}. Override `state` to return what "
            "`learn` found as arrays, and `restore` to take them back."
        )


def _fault_of_copy(process: "Process", windows: Windows) -> str | None:
    with collect_warnings(), plugins.within(plugins.Context(trust=True)):
        try:
            answers, again = process.predict(windows), process.predict(windows)
        except Exception:  # It does not predict, or not so few windows, and so there is nothing to compare.
            return None
        try:
            saved = process.as_saved()
            options = {key: getattr(process, key) for key in saved.description["process"] if key != "name"}
            loaded = type(process)(**options).adopt_saved(saved._replace(arrays=copy.deepcopy(saved.arrays)))
            of_loaded = loaded.predict(windows)
        except Exception as error:  # A user's class can fail in any way.
            return f"it fails with {type(error).__name__}: {error}"
    is_steady = _are_close(answers, again)
    return "it predicts otherwise" if is_steady and not _are_close(answers, of_loaded) else None


def _are_close(one: np.ndarray, other: np.ndarray) -> bool:
    return np.shape(one) == np.shape(other) and np.allclose(one, other, rtol=1e-3, atol=1e-4, equal_nan=True)
