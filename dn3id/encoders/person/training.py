"""Training the person encoder. It needs no gradients: the weights follow from three covariances of each family."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from dn3id.encoders.matrices import of_matrices
from dn3id.encoders.person import spectra
from dn3id.encoders.person.encoder import SETTINGS, PersonEncoder, fit_parts, fused, outputs_of_parts, projected
from dn3id.encoders.person.focus import band_covariance
from dn3id.encoders.person.kernel import group_means
from dn3id.encoders.scoring import Enrolled
from dn3id.provenance.record import Arrays
from dn3id.transforms.sitting import new_sitting

SHRINKAGES, RIDGES, SHARES = (1.5, 4.0), (0.05, 0.15, 0.45), (0.0, 0.6, 1.2, 2.4)
_HEADSET = 4  # Electrodes.
_SESSION_WEIGHTS = {"whole": 0.75, "lasting": 4.0}
_MOST_TRIALS = 32


class Cohort(NamedTuple):
    """Windows of some people who were recorded alike. Everybody has two sessions or more."""

    x: np.ndarray  # (windows, electrodes, samples), in volts.
    sfreq: float
    electrodes: Sequence[str]
    people: np.ndarray  # (windows,) Numbered from 0, with none missing.
    sessions: np.ndarray  # (windows,) The same, in order of time within a person. No two people share a number.


class Example(NamedTuple):
    """A cohort's features, on some of its electrodes, as recorded or in simulated sittings."""

    families: Arrays
    electrodes: tuple[str, ...]
    people: np.ndarray
    sessions: np.ndarray

    def owners(self) -> np.ndarray:
        """The person of each session."""
        return self.people[np.unique(self.sessions, return_index=True)[1]]


def examples_of(cohort: Cohort, random: np.random.Generator) -> Iterator[Example]:
    """On all electrodes and on a headset's few; each as recorded, and as if the cap were put on anew each session."""
    count = len(cohort.electrodes)
    for size, simulated in product(sorted({count, min(count, _HEADSET)}), (False, True)):
        rows = np.sort(random.permutation(count)[:size])
        x, names = cohort.x[:, rows], tuple(cohort.electrodes[row] for row in rows)
        for session in range(cohort.sessions.max() + 1) if simulated else ():
            x[cohort.sessions == session] = new_sitting(x[cohort.sessions == session], cohort.sfreq, names, random)
        families = spectra.families(PersonEncoder().measure(x, cohort.sfreq, names))
        yield Example(families, names, cohort.people, cohort.sessions)


def _covariances(values: np.ndarray, example: Example) -> np.ndarray:
    """Covariances between bands: of windows within a session, of sessions within a person, and of people."""
    sessions, owners = group_means(values.astype(float), example.sessions), example.owners()
    people = group_means(sessions, owners)
    deviations = (values - sessions[example.sessions], sessions - people[owners], people - people.mean(axis=0))
    freedoms = (len(values) - len(sessions), len(sessions) - len(people), len(people) - 1)
    of_windows, of_sessions, of_people = map(band_covariance, deviations, freedoms)
    # People's means would differ through their sessions alone, even if the people did not.
    return np.array([of_windows, of_sessions, of_people - of_sessions * np.mean(1 / np.bincount(owners))])


def _projection(covariances: list[np.ndarray], session_weight: float) -> np.ndarray:
    """Whitens what varies within a person, then weakens the directions in which people differ little."""
    sizes = np.array([np.trace(own[0]) for own in covariances])
    if not (varying := sizes > 1e-9).any():  # Two electrodes in an average reference are mirror images.
        return np.zeros(covariances[0].shape[1:], np.float32)
    # Every example counts the same, however noisy its headset is.
    scaled = np.array(covariances)[varying] / sizes[varying, None, None, None]
    windows, sessions, people = scaled.mean(axis=0) * np.exp(np.log(sizes[varying]).mean())
    nuisance = windows + session_weight * sessions
    whitener = of_matrices(lambda values: (values + 0.02 * values.mean()) ** -0.5, nuisance)
    kept = of_matrices(lambda ratios: np.cbrt(1 - 1 / (1 + ratios.clip(0.01))), whitener @ people @ whitener)
    return (kept @ whitener).astype(np.float32)


def _errors(example: Example, projections: Arrays) -> Iterator[float]:
    """For each combination of settings, how badly each person's last session is recognised from their others."""
    vectors, owners = projected(example.families, projections), example.owners()
    enrols = np.r_[owners[1:] == owners[:-1], False]
    known = enrols[example.sessions]
    rows = (np.cumsum(enrols) - 1)[example.sessions[known]]
    enrolled = Enrolled(
        example.electrodes,
        owners[enrols],
        np.arange(enrols.sum()),
        np.bincount(rows),
        group_means(vectors[known], rows),
        vectors[known],
        rows,
    )
    own = example.people[~known, None] == np.arange(owners.max() + 1)
    for shrinkage, ridge in product(SHRINKAGES, RIDGES):
        fitted = fit_parts(enrolled, shrinkage=shrinkage, ridge=ridge)
        outputs = outputs_of_parts(vectors[~known], fitted)
        for share in SHARES:
            scores = fused(*outputs, fitted, share)
            misnamed = np.mean(scores.argmax(axis=1) != own.argmax(axis=1))
            # The share of pairs in which an impostor's score beats a genuine one. It is steadier than an error rate.
            beaten = 1 - np.searchsorted(np.sort(scores[~own]), scores[own]).mean() / (~own).sum()
            yield np.log(misnamed + 0.02) + np.log(beaten + 0.005)


def trained_weights(examples: Iterable[Example]) -> Arrays:
    """The encoder's weights. They are matrices over frequency bands and three settings, and describe no person.

    The settings are tried on the first examples alone, so memory has a limit however many there are.
    """
    covariances: dict[str, list[np.ndarray]] = {name: [] for name in spectra.FAMILIES}
    trials: list[Example] = []
    for example in examples:
        for name, values in example.families.items():
            covariances[name].append(_covariances(values, example))
        trials += [example][: _MOST_TRIALS - len(trials)]
    weights = {name: _projection(own, _SESSION_WEIGHTS["whole"]) for name, own in covariances.items()}
    weights["lasting"] = _projection(covariances["level"], _SESSION_WEIGHTS["lasting"])
    errors = np.mean([list(_errors(example, weights)) for example in trials], axis=0)
    best = list(product(SHRINKAGES, RIDGES, SHARES))[errors.argmin()]
    return weights | {name: np.array(value) for name, value in zip(SETTINGS, best, strict=True)}
