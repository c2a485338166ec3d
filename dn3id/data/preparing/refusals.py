"""Why a recording that could be read is still of no use, and how many such reasons are told in few lines."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from dn3id.channels.deep1010 import EEG_ROWS, assign_rows
from dn3id.config.dataset import DatasetSettings
from dn3id.errors import listing

_MOST_FILES_NAMED = 10
_CURE_FOR_NO_ROW = "Give the cap's montage, name the electrodes with rename_channels, or set deep1010: false."


@lru_cache(maxsize=1024)
def _on_the_scalp(labels: tuple[str, ...], kinds: tuple[str, ...], sites: tuple[tuple[str, Any], ...]) -> list[str]:
    rows = assign_rows(labels, kinds, dict(sites))
    return [label for label, row in zip(labels, rows, strict=True) if row in EEG_ROWS]


def refusal(header: dict[str, Any], settings: DatasetSettings) -> str | None:
    """Why a cached recording would give windows with no EEG in Deep1010's rows, if it would."""
    if settings.deep1010 is None:
        return None
    labels, kinds, flat = tuple(header["labels"]), tuple(header["kinds"]), header["flat"]
    placed = _on_the_scalp(labels, kinds, tuple(header["sites"].items()))
    if not placed:
        return f"none of its channels is an electrode of Deep1010 ({listing(labels)}). {_CURE_FOR_NO_ROW}"
    live = [label for label, kind in zip(labels, kinds, strict=True) if kind == "eeg" and label not in flat]
    if live and not set(live) & set(placed):
        return (
            f"its windows would be all zero: {listing(placed)} is flat, and Deep1010 has no row for "
            f"{listing(live, 4)}. {_CURE_FOR_NO_ROW}"
        )
    return None


def is_flat(header: dict[str, Any]) -> bool:
    """Whether no EEG channel of a cached recording ever changes."""
    eeg = [label for label, kind in zip(header["labels"], header["kinds"], strict=True) if kind == "eeg"]
    return set(eeg or header["labels"]) <= set(header["flat"])


def by_reason(faults: Iterable[tuple[str, str]]) -> list[str]:
    """A line for each kind of fault among these paths and reasons. Reasons may differ in numbers and files' names."""
    groups = defaultdict(list)
    for path, reason in faults:
        groups[re.sub(r"\S+\.[a-z]\w{1,6}\b|[0-9]+", "", reason)].append((path, reason))
    lines = []
    for members in groups.values():
        first, reason = members[0]
        example = "" if all(other == reason for _, other in members) else f"in {first}, for one, "
        lines.append(f"{listing((path for path, _ in members), _MOST_FILES_NAMED)}: {example}{reason}")
    return lines
