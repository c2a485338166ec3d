"""Values that depend on one window alone, kept for the other folds and trials that this process runs."""

from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from dn3id import plugins
from dn3id.data.views.windows import Windows
from dn3id.storage import digest

_MOST_BYTES = 2**29
# A key, to sorted row numbers and their values.
_KEPT: OrderedDict[str, tuple[np.ndarray, np.ndarray]] = OrderedDict()


@contextmanager
def not_kept() -> Iterator[None]:
    """For windows that will not come again."""
    before = set(_KEPT)
    try:
        yield
    finally:
        for key in set(_KEPT) - before:
            del _KEPT[key]


def by_window(facts: list[Any], data: Windows, compute: Callable[[Windows], np.ndarray]) -> np.ndarray:
    """`compute(data)`, for which only windows that are new are computed. `facts` is all else that it depends on."""
    key, rows = digest([data.catalog.token, plugins.describe(facts)]), data.ids("row")
    known, values = _KEPT.pop(key, (rows[:0], None))
    wanted, first = np.unique(rows, return_index=True)
    if (missing := ~np.isin(wanted, known)).any() or values is None:
        fresh = compute(data.take(first[missing]))
        known = np.concatenate([known, wanted[missing]])
        order = np.argsort(known)
        known, values = known[order], (fresh if values is None else np.concatenate([values, fresh]))[order]
    _KEPT[key] = known, values
    while sum(held.nbytes for _, held in _KEPT.values()) > _MOST_BYTES and len(_KEPT) > 1:
        _KEPT.popitem(last=False)
    return values[np.searchsorted(known, rows)]
