"""People enrolled with an encoder. Protocols, processes and the gallery all score through this one class."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from dn3id.encoders.base import Encoder
from dn3id.encoders.scoring import Enrolled
from dn3id.errors import Dn3idError
from dn3id.provenance.record import Arrays

# A gallery learns how windows vary from a sample, so that the time and memory of that step have a limit.
_MOST_VALUES = 2**25
_SHORT_STATISTICS = 2048
_MOST_WINDOWS, _MOST_SHORT_WINDOWS = 2048, 8192
_FEWEST_OF_A_RECORDING = 8


@dataclass(frozen=True, eq=False)
class Enrolment:
    """All that is needed to score probes. People are numbered from 0, and scores come in that order."""

    encoder: Encoder
    electrodes: tuple[str, ...]
    adapted: Arrays
    fitted: Arrays

    @classmethod
    def of_windows(
        cls,
        encoder: Encoder,
        statistics: np.ndarray,
        electrodes: Sequence[str],
        people: np.ndarray,
        *,
        recordings: np.ndarray | None = None,
        sessions: np.ndarray | None = None,
        vectors: np.ndarray | None = None,
    ) -> Self:
        """Each array has a row for each window. By default all of a person's windows are one recording.

        The `vectors` of an encoder that adapts to nothing may be given, if they are at hand.
        """
        recordings = people if recordings is None else recordings
        sessions = recordings if sessions is None else sessions
        adapted = encoder.adapt(statistics, electrodes)
        if vectors is None:
            vectors = encoder.vectors(statistics, electrodes, adapted)
        # With `target: event` the classes take the place of people, and one recording holds several.
        _, first, rows, counts = np.unique(
            np.c_[people, recordings], axis=0, return_index=True, return_inverse=True, return_counts=True
        )
        rows = rows.ravel()
        means = np.stack([vectors[rows == row].mean(axis=0, dtype=float) for row in range(len(counts))])
        sessions = np.unique(np.c_[people, sessions][first], axis=0, return_inverse=True)[1].ravel()
        enrolled = Enrolled(tuple(electrodes), people[first], sessions, counts, means, vectors, rows)
        return cls.of_vectors(encoder, adapted, enrolled)

    @classmethod
    def of_vectors(cls, encoder: Encoder, adapted: Arrays, enrolled: Enrolled) -> Self:
        if enrolled.people.max() < 1:
            raise Dn3idError("Scoring needs two enrolled people or more.")
        return cls(encoder, enrolled.electrodes, adapted, encoder.fit(enrolled))

    def vectors(self, statistics: np.ndarray) -> np.ndarray:
        return self.encoder.vectors(statistics, self.electrodes, self.adapted)

    def scores(self, vectors: np.ndarray) -> np.ndarray:
        """(windows, people)"""
        return self.encoder.score(vectors, self.fitted)

    def pooled(self, vectors: np.ndarray, scores: np.ndarray | None = None) -> np.ndarray:
        """One score for each person, from windows of one recording. Give their `scores` if they are at hand."""
        return self.encoder.pool(vectors, self.scores(vectors) if scores is None else scores, self.fitted)


def evenly(count: int, most: int) -> np.ndarray:
    """At most `most` of `count` positions, evenly spaced."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def _sample(people: np.ndarray, counts: np.ndarray, most: int) -> dict[int, np.ndarray]:
    """The chosen windows of the chosen recordings: two recordings of as many people as possible come first."""
    each = int(counts.max()) if counts.sum() <= most else max(_FEWEST_OF_A_RECORDING, most // len(counts))
    order = np.argsort(people, kind="stable")
    pair = np.empty_like(order)
    pair[order] = (np.arange(len(order)) - np.searchsorted(people[order], people[order])) // 2
    order = np.lexsort((np.random.default_rng(0).permutation(people.max() + 1)[people], pair))
    chosen = order[np.cumsum(counts[order].clip(max=each)) <= most]
    return {row: evenly(counts[row], each) for row in sorted(chosen.tolist())}


def gathered(
    encoder: Encoder,
    read: Callable[[int], np.ndarray],
    electrodes: Sequence[str],
    *,
    people: np.ndarray,
    sessions: np.ndarray,
    counts: np.ndarray,
) -> tuple[Arrays, Enrolled]:
    """What `Enrolment.of_vectors` takes, from a gallery's recordings, which need not fit in memory together.

    `read(row)` gives one recording's statistics. `counts` are the recordings' numbers of windows.
    """
    shape = read(0).shape[1:]
    size = int(np.prod(shape))
    most = min(_MOST_SHORT_WINDOWS if size <= _SHORT_STATISTICS else _MOST_WINDOWS, max(256, _MOST_VALUES // size))
    sample = _sample(people, counts, most)
    recordings = np.repeat(list(sample), [len(own) for own in sample.values()])
    statistics = {row: read(row) for row in sample} if counts.sum() <= most else {}
    adapted = encoder.adapt(
        np.concatenate([(statistics[row] if statistics else read(row))[own] for row, own in sample.items()]), electrodes
    )
    means, windows = [], []
    for row in range(len(people)):
        vectors = encoder.vectors(statistics.pop(row) if statistics else read(row), electrodes, adapted)
        means.append(vectors.mean(axis=0, dtype=float).astype(np.float32))
        if row in sample:
            windows.append(vectors[sample[row]].astype(np.float32))
    return adapted, Enrolled(
        tuple(electrodes), people, sessions, counts, np.stack(means), np.concatenate(windows), recordings, True
    )
