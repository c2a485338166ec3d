"""Nearest neighbours by Euclidean distance, for many cross-validations over one set of vectors.

The inner products of the vectors are nearly all the work, and those of their means follow from them. So they are
computed once, in single precision. Where rounding could decide who is nearest, the distances are taken again in full.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

_MOST_KEPT = 12_000  # Vectors, whose inner products then take 0.6 GB. Of more, they are computed as they are needed.
_ROWS_AT_ONCE = 128
_SAMPLED = 100
_ROUNDING = 2e-5  # Of a squared length. Single precision errs by about a tenth of that.


class Neighbours:
    def __init__(self, vectors: np.ndarray) -> None:
        self._vectors = vectors

    @cached_property
    def _centred(self) -> np.ndarray:
        """Moved and scaled as a whole, which changes nobody's neighbours, to suit single precision."""
        sample = self._vectors[:: 1 + len(self._vectors) // _SAMPLED]
        centred = self._vectors - np.median(sample, axis=0)  # One artefact could pull the mean far from everybody.
        centred /= max(centred.max(), -centred.min()) or 1
        return centred.astype(np.float32, copy=False)

    @cached_property
    def _inner_products(self) -> np.ndarray:
        return self._centred @ self._centred.T

    def _products_of_means(self, pools: np.ndarray) -> tuple[np.ndarray, Callable[[slice], np.ndarray]]:
        """The squared length of each pool's mean, and a function for some means' inner products with all of them."""
        count = pools.shape[1]
        shares = np.full(pools.size, 1 / count, dtype=np.float32)
        starts = np.arange(0, pools.size + 1, count)
        averaging = sparse.csr_array((shares, pools.ravel(), starts), shape=(len(pools), len(self._vectors)))
        if len(self._vectors) > _MOST_KEPT:
            means = averaging @ self._centred
            return np.vecdot(means, means), lambda rows: means[rows] @ means.T

        def of_rows(rows: slice) -> np.ndarray:
            with_vectors = averaging[rows] @ self._inner_products
            products = with_vectors.take(pools[:, 0], axis=1)
            for place in range(1, count):
                products += with_vectors.take(pools[:, place], axis=1)
            return products / count

        return self._inner_products[pools[:, :, None], pools[:, None, :]].mean(axis=(1, 2)), of_rows

    def _exactly_nearest(self, pool: np.ndarray, candidates: np.ndarray, count: int) -> np.ndarray:
        differences = self._vectors[candidates].mean(axis=1, dtype=float) - self._vectors[pool].mean(
            axis=0, dtype=float
        )
        return np.argsort(np.vecdot(differences, differences), kind="stable")[:count]

    def in_other_folds(self, pools: np.ndarray, folds: np.ndarray, count: int) -> np.ndarray:
        """For each point, the `count` nearest of those in other folds, in no order. It needs more than `count`.

        A point is the mean of the vectors that a row of `pools` lists. `folds` count from 0.
        """
        squares, products_of = self._products_of_means(pools)
        # Closeness is the inner product less half the other point's squared length: the higher, the nearer.
        handicaps = np.where(folds == np.arange(folds.max() + 1)[:, None], np.inf, squares / 2)
        nearest = np.empty((len(pools), count), dtype=int)
        for start in range(0, len(pools), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            closeness = products_of(rows)
            closeness -= handicaps[folds[rows]]
            each = np.arange(len(closeness))
            for rank in range(count):
                nearest[rows, rank] = best = closeness.argmax(axis=1)
                last, closeness[each, best] = closeness[each, best], -np.inf
            in_doubt = last - _ROUNDING * (squares[rows] + squares[best])
            for row in np.flatnonzero(closeness.max(axis=1) > in_doubt):
                candidates = np.r_[nearest[start + row], np.flatnonzero(closeness[row] > in_doubt[row])]
                nearest[start + row] = candidates[self._exactly_nearest(pools[start + row], pools[candidates], count)]
        return nearest
