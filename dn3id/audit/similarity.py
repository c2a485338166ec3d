"""How alike every two recordings are. No label plays a part, so a wrong one cannot hide itself."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from dn3id.audit.signals import Sampler
from dn3id.channels.labels import identity
from dn3id.encoders.default import DefaultEncoder
from dn3id.encoders.enrolment import Enrolment, evenly

SHORTEST_WINDOW, SHORTEST_SECONDS = 0.5, 8.0
FEWEST_ELECTRODES = 3
_MOST_ELECTRODES = 32
_MOST_WINDOWS, _WINDOWS_IN_ALL = 30, 8000
_LEAST_RATE = 96  # The encoder reads up to 44 Hz.
_RIDGE = 2.0


def shared_electrodes(good: Mapping[int, Sequence[str]]) -> list[str]:
    """The channels to compare, from each recording's good ones.

    A bad channel would make strangers alike. It is given up for all recordings while two thirds of the montage remain.
    Otherwise it stays, and the recordings that lack it cannot be compared.
    """
    counts = Counter(name for names in good.values() for name in names)
    least = max(FEWEST_ELECTRODES, round(2 / 3 * np.median([len(names) for names in good.values()])))
    kept = {name for n, (name, count) in enumerate(counts.most_common()) if n < least or count == len(good)}
    names = [name for name in counts if name in kept]
    return [names[n] for n in evenly(len(names), _MOST_ELECTRODES)]


def statistics_of(sampler: Sampler, recording: int, electrodes: list[str], among: int) -> np.ndarray | None:
    """The encoder's statistics of a recording's windows, or None if it has too little signal."""
    sfreq = sampler.catalog.sfreq
    x = sampler.windows(recording, electrodes, 2 * _MOST_WINDOWS)
    x = x[(np.ptp(x, axis=2) > 0).all(axis=1)]
    if len(x) * sampler.samples < SHORTEST_SECONDS * sfreq:
        return None
    x = x[evenly(len(x), min(_MOST_WINDOWS, _WINDOWS_IN_ALL // among))]
    if sfreq < _LEAST_RATE:
        from scipy.signal import resample_poly

        factor = int(np.ceil(_LEAST_RATE / sfreq))
        x, sfreq = resample_poly(x, factor, 1, axis=2, padtype="line"), factor * sfreq
    return DefaultEncoder().measure(x, sfreq, [identity(name) for name in electrodes])


def _with_unit_diagonal(matrix: np.ndarray) -> np.ndarray:
    lengths = np.sqrt(np.diag(matrix).clip(1e-12))
    return matrix / lengths / lengths[:, None]


def similarities(statistics: Sequence[np.ndarray], electrodes: list[str]) -> np.ndarray:
    """(recordings, recordings), from -1 to 1, with NaN on the diagonal.

    Each recording is enrolled as if it were a person, and scored against the others. What many recordings have in
    common, such as closed eyes or one amplifier, is then discounted, by whitening across the recordings.
    """
    numbers = np.repeat(np.arange(len(statistics)), [len(own) for own in statistics])
    names = [identity(name) for name in electrodes]
    enrolment = Enrolment.of_windows(DefaultEncoder(), np.concatenate(statistics), names, numbers)
    scores = np.stack([enrolment.pooled(enrolment.vectors(own)) for own in statistics])
    values, axes = np.linalg.eigh(_with_unit_diagonal(scores + scores.T))
    values = values.clip(0)
    result = _with_unit_diagonal((axes * values / (values + _RIDGE)) @ axes.T)
    np.fill_diagonal(result, np.nan)
    return result
