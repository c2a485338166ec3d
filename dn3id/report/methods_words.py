"""Settings and counts as they read in a sentence."""

from collections import Counter
from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any

_MOST_VALUES = 4
_MOST_JOINED = 3  # A longer list is written in brackets.


def in_words(value: Any) -> str:
    """Such as 'features (features iwe, standardize off)'."""
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, Mapping):
        return _component(value)
    if isinstance(value, list | tuple):
        items = list(map(in_words, value))
        return f"[{', '.join(items)}]" if len(items) > _MOST_JOINED else " and ".join(items) or "none"
    return "none" if value is None else str(value)


def options_in_words(options: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} {in_words(value)}" for key, value in options.items())


def _component(spec: Mapping[str, Any]) -> str:
    options = options_in_words({key: value for key, value in spec.items() if key != "name"})
    if "name" not in spec:
        return f"({options})" if options else "on"
    return f"{spec['name']} ({options})" if options else str(spec["name"])


def over_folds(values: Sequence[Any]) -> str:
    """What each fold chose, such as 'lda in 7 folds, svm in 3' or 'from 12 to 40 (median 25)'."""
    counts = Counter(map(in_words, values)).most_common()
    if len(counts) == 1:
        return counts[0][0]
    are_numbers = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
    if are_numbers and len(counts) > _MOST_VALUES:
        return f"from {min(values):g} to {max(values):g} (median {median(values):g})"
    return " and ".join(f"{text} in {count} of {len(values)} folds" for text, count in counts)


def people(count: int) -> str:
    return f"{count:,} {'person' if count == 1 else 'people'}"
