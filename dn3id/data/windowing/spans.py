"""From marks that may overlap to stretches of time that have one class each."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple


class Span(NamedTuple):
    start: int
    stop: int  # The first sample after it.
    label: int


def spans_of(marks: Iterable[Span], whole: range, idle: int | None, *, join: bool) -> tuple[list[Span], int]:
    """The stretches of one class in order, and the number of those that two classes claim.

    Marks of one class that overlap are one stretch, and so with `join` are those that only touch. The class `idle`
    fills the rest of the `whole` recording, and gives way to any other.
    """
    starting, stopping = defaultdict(list), defaultdict(list)
    for mark in marks:
        starting[mark.start].append(mark.label)
        stopping[mark.stop].append(mark.label)
    spans: list[Span] = []
    contested, goes_on = 0, False
    active = Counter[int]()
    previous = whole.start
    for sample in sorted({*starting, *stopping, whole.stop}):
        classes: set[int | None] = {label for label in active if label != idle} or {idle}
        label = classes.pop()
        if sample > previous and classes:
            contested += 1
        elif sample > previous and label is not None:
            touches = bool(spans) and (spans[-1].stop, spans[-1].label) == (previous, label)
            start = spans.pop().start if touches and (goes_on or join) else previous
            spans.append(Span(start, sample, label))
        previous = max(previous, sample)
        active -= Counter(stopping[sample])
        goes_on = label in active
        active += Counter(starting[sample])
    return spans, contested
