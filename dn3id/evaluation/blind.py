"""What can be told of a fold's test labels with no EEG at all: from whose they are, where and when they lie."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dn3id.data.views.splitting import members
from dn3id.data.views.windows import Windows
from dn3id.evaluation.design import Design
from dn3id.evaluation.outcome import Guess
from dn3id.targets.base import Target
from dn3id.targets.groups import LEVELS, moments

_LABELLED_WHOLE = ("thinker", "session", "recording")  # Units that give a whole recording one label.
_MOST_FITTED = 500_000
_MOST_BINS, _MOST_BINS_FOR_BLOCKS = 8, 48
_TRIALS_IN_A_BIN = 8
_ODD_TRIAL = 0.6  # Classes that merely take turns leave up to half a trial over in each bin of time.
_MOST_TOLERANCE = 0.25
_BINS_IN_A_LONG_TRIAL = 4  # A trial is long if it holds as many windows.
_UNEQUAL_DURATIONS = 1.2  # The longest recording's, over the shortest's.


class Side(NamedTuple):
    """Rows of the window table, with the place of each one's class, or its value."""

    rows: np.ndarray
    truth: np.ndarray

    @classmethod
    def of(cls, views: Sequence[Windows], target: Target, classes: Sequence[str]) -> "Side":
        rows = [view.table.expanded() for view in views]
        truth = [
            target.lookup(view, classes)[view.catalog.ids_of(target.level, of_view)]
            for view, of_view in zip(views, rows, strict=True)
        ]
        return cls(np.concatenate(rows), np.concatenate(truth))


def _thinned(view: Windows) -> Windows:
    """Evenly spaced windows of a large training set, which tell as much of its labels as all would."""
    if len(view) <= _MOST_FITTED:
        return view
    return view.take(np.linspace(0, len(view) - 1, _MOST_FITTED).astype(int))


def fitted_side(views: Sequence[Windows | None], test: Windows, target: Target, classes: Sequence[str]) -> Side | None:
    """A user's protocol may bring windows of its own, whose ids mean something else. Those are left out."""
    alike = [_thinned(view) for view in views if view and view.catalog.token == test.catalog.token]
    return Side.of(alike, target, classes) if alike else None


class Guesser:
    """Guesses each test window's target from the windows that were fitted on. Row 0 of a guess knows nothing."""

    def __init__(self, fitted: Side, test: Side, classes: int, design: Design) -> None:
        self.is_number = fitted.truth.dtype.kind == "f"
        known = slice(None) if self.is_number or fitted.truth.min() >= 0 else fitted.truth >= 0
        self.fitted, self.test = Side(fitted.rows[known], fitted.truth[known]), test
        self.classes, self.design = classes, design
        if self.is_number:
            self.centre = np.median if design.metric.endswith("mae") else np.mean
            self.prior = np.array([self.centre(fitted.truth)])
        else:
            counts = np.bincount(self.fitted.truth, minlength=classes) + 1 / classes
            self.prior = counts / counts.sum()

    def by_group(self, fitted: np.ndarray, test: np.ndarray, tolerance: float = 0.0) -> Guess | None:
        """The classes' shares in each test window's group. Those within `tolerance` of the usual ones are ignored."""
        is_shared = np.isin(fitted, test)
        if not is_shared.any():
            return None
        groups, group = np.unique(fitted[is_shared], return_inverse=True)
        truth = self.fitted.truth[is_shared]
        if self.is_number:
            scores = np.array([[self.centre(truth[positions])] for positions in members(group)])
        else:
            cells = np.bincount(group * self.classes + truth, minlength=len(groups) * self.classes)
            # One imagined window steadies a small group.
            counts = cells.reshape(len(groups), self.classes) + self.prior
            scores = counts / counts.sum(axis=1, keepdims=True)
            scores[np.abs(scores - self.prior).max(axis=1) < tolerance] = self.prior
        place = np.minimum(np.searchsorted(groups, test), len(groups) - 1)
        return Guess.of(np.vstack([self.prior, scores]), np.where(groups[place] == test, place + 1, 0))

    def by_length(self) -> Guess | None:
        return self._by_quantile("length")

    def by_onset(self) -> Guess | None:
        """From how long its recording had run. Where all are equally long, `by_time` knows that."""
        ends = self.design.groups.spans[1, np.unique(self.fitted.rows["recording"])]
        return self._by_quantile("start") if ends.max() > _UNEQUAL_DURATIONS * ends.min() else None

    def _by_quantile(self, column: str) -> Guess | None:
        fitted, test = self.fitted.rows[column], self.test.rows[column]
        if not np.ptp(fitted):
            return None
        edges = np.unique(fitted)
        if len(edges) > _MOST_BINS:
            edges = np.quantile(fitted, np.linspace(0, 1, _MOST_BINS, endpoint=False))
        return self.by_group(np.searchsorted(edges[1:], fitted, "right"), np.searchsorted(edges[1:], test, "right"))

    def by_time(self) -> Guess | None:
        """From how far into its recording a window lies, coarsely, as a slow drift would tell."""
        groups = self.design.groups
        trials = groups.trials_in_a_recording
        parts = max(2, self.classes)  # So that classes which come one after another get bins of their own.
        bins = parts * max(1, min(_MOST_BINS, int(trials // _TRIALS_IN_A_BIN)) // parts)
        if groups.has_blocks:
            bins = max(bins, min(_MOST_BINS_FOR_BLOCKS, int(trials)))
        elif trials <= _TRIALS_IN_A_BIN and groups.windows_in_a_trial >= _BINS_IN_A_LONG_TRIAL:  # As rest, task, rest.
            bins = max(bins, _BINS_IN_A_LONG_TRIAL * round(trials))
        fitted, test = ((groups.progress(side.rows) * bins).astype(int) for side in (self.fitted, self.test))
        return self.by_group(fitted, test, min(_MOST_TOLERANCE, _ODD_TRIAL * bins / trials))

    def by_neighbour(self) -> Guess | None:
        """The target of the nearest fitted window of the same recording."""
        near = np.flatnonzero(np.isin(self.fitted.rows["recording"], self.test.rows["recording"]))
        if not len(near):
            return None
        fitted, test = moments(self.fitted.rows)[near], moments(self.test.rows)
        order = np.argsort(fitted)
        near, fitted = near[order], fitted[order]
        after = np.minimum(np.searchsorted(fitted, test), len(near) - 1)
        before = np.maximum(after - 1, 0)
        nearest = near[np.where(np.abs(fitted[before] - test) <= np.abs(fitted[after] - test), before, after)]
        values, place = np.unique(self.fitted.truth[nearest], return_inverse=True)
        scores = values[:, None] if self.is_number else (np.eye(self.classes)[values] + self.prior / 2) / 1.5
        has_one = self.fitted.rows["recording"][nearest] == self.test.rows["recording"]
        return Guess.of(np.vstack([self.prior, scores]), np.where(has_one, place + 1, 0))

    def guesses(self, *, names_people: bool) -> Iterator[tuple[str, Guess | None]]:
        groups = self.design.groups
        yield "nothing", Guess.of(self.prior[None], np.zeros(len(self.test.rows), dtype=int))
        # Where people are the target, their sessions and recordings name them by definition.
        for level in ("dataset",) if names_people else LEVELS:
            if groups.tells_apart(level):
                yield level, self.by_group(groups.ids(level, self.fitted.rows), groups.ids(level, self.test.rows))
        if not names_people:
            yield "length", self.by_length()
            yield "time", self.by_time()
            if self.design.unit in _LABELLED_WHOLE:
                yield "onset", self.by_onset()
            yield "neighbour", self.by_neighbour()


def blind_guesses(fitted: Side, test: Side, target: Target, classes: int, design: Design) -> dict[str, Guess]:
    """By what each knows. One that would know nothing of this fold's test windows is left out."""
    guesses = Guesser(fitted, test, classes, design).guesses(names_people=target.names_people)
    return {knowing: guess for knowing, guess in guesses if guess is not None}


def given_away(fitted: Side, test: Side, design: Design) -> dict[str, int]:
    """For each level within which the target does not vary, the test windows whose group was fitted on."""
    counts = {}
    for level in design.constant:
        is_shared = np.isin(design.groups.ids(level, test.rows), design.groups.ids(level, fitted.rows))
        if is_shared.any():
            counts[level] = int(is_shared.sum())
    return counts
