"""Exact t-SNE (van der Maaten and Hinton 2008), for the thousand points at most that a report shows.

At that size it is done sooner than scikit-learn is imported.
"""

import numpy as np

_PERPLEXITY = 30
_MOST_COMPONENTS = 50
_EXAGGERATION, _EARLY_STEPS, _STEPS = 12, 100, 300


def _principal_components(vectors: np.ndarray) -> np.ndarray:
    centred = vectors - vectors.mean(axis=0)
    values, axes = np.linalg.eigh(centred @ centred.T)
    return (axes * np.sqrt(values.clip(0)))[:, : -_MOST_COMPONENTS - 1 : -1]


def _squared_distances(points: np.ndarray) -> np.ndarray:
    squares = (points**2).sum(axis=1)
    return (squares[:, None] + squares - 2 * points @ points.T).clip(0)


def _affinities(points: np.ndarray) -> np.ndarray:
    """Each point's kernel is as wide as gives the perplexity, found by bisection."""
    distances = _squared_distances(points / points.std()).astype(np.float32)
    np.fill_diagonal(distances, 1e20)
    distances -= distances.min(axis=1, keepdims=True)
    wanted = np.log(min(_PERPLEXITY, len(points) / 4))
    log_precision, step = np.zeros((len(points), 1), dtype=np.float32), 8.0
    for _ in range(14):
        scaled = np.minimum(distances * np.exp(log_precision), 50)
        kernel = np.exp(-scaled)
        total = kernel.sum(axis=1, keepdims=True)
        entropy = np.log(total) + (kernel * scaled).sum(axis=1, keepdims=True) / total
        log_precision += step * np.sign(entropy - wanted).astype(np.float32)
        step /= 2
    conditional = kernel / total
    return (conditional + conditional.T) / (2 * len(points))


def tsne_points(vectors: np.ndarray) -> np.ndarray:
    """Two coordinates for each vector. It starts from the principal components, so nothing is random."""
    reduced = _principal_components(vectors)
    affinities = _affinities(reduced)
    points = (1e-4 * reduced[:, :2] / reduced[:, 0].std()).astype(np.float32)
    velocity, gains, rate = np.zeros_like(points), np.ones_like(points), max(len(points) / _EXAGGERATION, 50)
    for step in range(_STEPS):
        is_early = step < _EARLY_STEPS
        squares, ones = (points**2).sum(axis=1), np.ones(len(points), dtype=np.float32)
        kernel = 1 / (np.c_[-2 * points, squares + 1, ones] @ np.c_[points, ones, squares].T)  # 1 / (1 + distance^2)
        np.fill_diagonal(kernel, 0)
        strength = _EXAGGERATION if is_early else 1
        forces = (affinities - kernel / (strength * kernel.sum())) * kernel
        sums = forces @ np.c_[points, ones]
        gradient = 4 * strength * (sums[:, 2:] * points - sums[:, :2])
        gains = np.where(velocity * gradient < 0, gains + 0.2, gains * 0.8).clip(0.01)
        velocity = (0.5 if is_early else 0.8) * velocity - rate * gains * gradient
        points = points + velocity
    return points.astype(float)
