"""The person encoder's back end: kernel ridge regression from a vector to the enrolled people.

Vectors are whitened by how the enrolled people's own windows and sessions vary. Each is then described by its
closeness to some landmarks, which are means of enrolled windows. A regression turns that into one output for each
person: near 1 for their own windows, and near 0 for anybody else's and for a vector far from every landmark.
"""

import numpy as np

from dn3id.encoders.enrolment import evenly
from dn3id.encoders.scoring import Enrolled
from dn3id.provenance.record import Arrays

_SESSION_WEIGHT = 3.0  # A difference between a person's sessions counts this many times one between their windows.
_MOST_DIRECTIONS = 160
_MOST_RESIDUALS = 1200
_STRETCHES = 3  # Landmarks of one recording,
_MOST_STRETCHES = 320  # while they total no more than this.
_MOST_LANDMARKS = 2048  # Beyond so many recordings, a person has one.
_MOST_VALUES = 1_000_000
_BORROWED = 4
_BLOCK = 1024
_TINY = 1e-12


def group_means(values: np.ndarray, groups: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """The mean row of each group. Groups are numbered from 0, with none missing."""
    weights = np.ones(len(groups)) if weights is None else weights
    means = np.zeros((groups.max() + 1, *values.shape[1:]), values.dtype)
    for group, share, row in zip(
        groups, (weights / np.bincount(groups, weights)[groups]).tolist(), values, strict=True
    ):
        means[group] += share * row
    return means


def _at_most(rows: np.ndarray, most: int) -> np.ndarray:
    return rows[evenly(len(rows), most)]


def _room(enrolled: Enrolled, most: int) -> int:
    """How many vectors to keep: `most`, or fewer long ones in a gallery, which reads them for every probe."""
    return min(most, _MOST_VALUES // enrolled.means.shape[1]) if enrolled.for_gallery else most


def _strongest(gram: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The `count` largest eigenvalues, rising, and their vectors. SciPy's `eigh` can leave out the others."""
    from scipy.linalg import eigh  # A gallery that is only probed starts sooner without it.

    values, axes = eigh(gram.astype(float), subset_by_index=(max(0, len(gram) - count), len(gram) - 1))
    return values.astype(gram.dtype), axes.astype(gram.dtype)


def _nuisance(enrolled: Enrolled, means: np.ndarray, shrinkage: float) -> np.ndarray:
    """N, such that multiplying by (I - N'N) whitens the directions in which one person's vectors vary most."""
    chosen = _at_most(np.arange(len(enrolled.windows)), max(_MOST_RESIDUALS, 2**20 // means.shape[1]))
    within = (enrolled.windows[chosen] - means[enrolled.people[enrolled.recordings[chosen]]]) / len(chosen) ** 0.5
    _, first, sessions = np.unique(
        np.c_[enrolled.people, enrolled.sessions], axis=0, return_index=True, return_inverse=True
    )
    owners = enrolled.people[first]
    between = group_means(enrolled.means, sessions.ravel(), enrolled.counts) - means[owners]
    between = _at_most(between[np.bincount(owners)[owners] > 1], _MOST_RESIDUALS // 3)
    residuals = np.concatenate([within, between * (_SESSION_WEIGHT / max(1, len(between))) ** 0.5])
    ridge = shrinkage * float(np.square(within).sum()) / means.shape[1] + _TINY
    tall = len(residuals) > residuals.shape[1]
    gram = residuals.T @ residuals if tall else residuals @ residuals.T
    values, axes = _strongest(gram, _room(enrolled, _MOST_DIRECTIONS))
    strong = np.flatnonzero(values > max(1e-3 * ridge, 1e-5 * values[-1]))
    values, axes = values[strong, None], axes.T[strong]
    directions = axes if tall else axes @ residuals / np.sqrt(values)
    return directions * np.sqrt(1 - (1 + values / ridge) ** -0.5)


def _landmarks(enrolled: Enrolled, means: np.ndarray) -> np.ndarray:
    count, sampled = len(enrolled.means), np.bincount(enrolled.recordings, minlength=len(enrolled.means))
    each = min(_STRETCHES, _room(enrolled, _MOST_STRETCHES) // count, int(sampled.min()))
    if each < 2:
        return enrolled.means if count <= _MOST_LANDMARKS else means
    stretches = (np.array_split(np.flatnonzero(enrolled.recordings == row), each) for row in range(count))
    return np.stack([enrolled.windows[own].mean(axis=0) for of_recording in stretches for own in of_recording])


def _examples(enrolled: Enrolled) -> tuple[np.ndarray, np.ndarray]:
    """Vectors to regress on, and whose each is. A large gallery has no windows of some people: they get their
    recordings' means, scattered as other people's windows are about theirs."""
    owners = enrolled.people[enrolled.recordings]
    lacking = np.flatnonzero(~np.isin(enrolled.people, owners))
    if not len(lacking):
        return enrolled.windows, owners
    lacking = np.resize(lacking, max(len(lacking), _BORROWED * len(np.unique(enrolled.people[lacking]))))
    lent = np.random.default_rng(0).integers(len(owners), size=len(lacking))
    made = enrolled.means[lacking] + enrolled.windows[lent] - enrolled.means[enrolled.recordings[lent]]
    return np.concatenate([enrolled.windows, made]), np.r_[owners, enrolled.people[lacking]]


def _whitened(vectors: np.ndarray, fitted: Arrays) -> np.ndarray:
    centred = (vectors - fitted["centre"]).astype(np.float32, copy=False)
    return centred - (centred @ fitted["nuisance"].T) @ fitted["nuisance"]


def _closeness(whitened: np.ndarray, fitted: Arrays) -> np.ndarray:
    marks = fitted["landmarks"]
    distances = np.vecdot(whitened, whitened)[:, None] + np.vecdot(marks, marks) - 2 * whitened @ marks.T
    return np.exp(-distances.clip(0).astype(float) / fitted["width"])


def fit_kernel(enrolled: Enrolled, *, shrinkage: float, ridge: float) -> Arrays:
    """What `kernel_outputs` needs. `shrinkage` weakens the whitening. `ridge` smooths the regression, so that it
    does not rest on small differences between people, which another session would not repeat."""
    enrolled = enrolled._replace(
        means=enrolled.means.astype(np.float32, copy=False), windows=enrolled.windows.astype(np.float32, copy=False)
    )
    means = enrolled.person_means()
    fitted = {"centre": means.mean(axis=0), "nuisance": _nuisance(enrolled, means, shrinkage)}
    fitted["landmarks"] = _whitened(_landmarks(enrolled, means), fitted)
    sample = _whitened(_at_most(enrolled.windows, _BLOCK), fitted)
    fitted["width"] = np.array(2 * np.vecdot(sample, sample).mean(dtype=float) + _TINY)
    examples, owners = _examples(enrolled)
    blocks = np.array_split(examples, -(-len(examples) // _BLOCK))
    closeness = np.concatenate([_closeness(_whitened(block, fitted), fitted) for block in blocks])
    among = _closeness(fitted["landmarks"], fitted)
    # Each person weighs the same, however many windows they have.
    shares = 1 / np.bincount(owners)[owners, None]
    normal = closeness.T @ (shares * closeness) + ridge * (1 - among.mean()) * among + 1e-5 * np.eye(len(among))
    targets = group_means(closeness, owners).T
    weights = np.linalg.solve(normal, targets - targets.mean(axis=1, keepdims=True))
    typical = np.sqrt(np.square(_at_most(closeness, _BLOCK) @ weights).sum(axis=1).mean())
    return fitted | {"weights": (weights / (typical + _TINY)).astype(np.float32)}


def kernel_outputs(vectors: np.ndarray, fitted: Arrays) -> np.ndarray:
    """(vectors, people). A row sums to zero, and for an enrolled window its length is about 1."""
    return _closeness(_whitened(vectors, fitted), fitted) @ fitted["weights"]
