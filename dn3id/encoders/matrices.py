"""Functions of symmetric or Hermitian matrices."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

_TOLERANCE = 1e-6
_LARGEST_BY_POLYNOMIAL = 64  # Larger matrices need a polynomial that is too long for single precision.


def of_matrices(function: Callable[[np.ndarray], np.ndarray], matrices: np.ndarray) -> np.ndarray:
    """A function of them, such as their inverse square root, through their eigenvalues."""
    values, axes = np.linalg.eigh(matrices)
    return (axes * function(values)[..., None, :]) @ axes.swapaxes(-1, -2).conj()


@cache
def _polynomial(reach: float) -> list[float]:
    """p, highest power first, such that 2 atanh(z) = z p(2 (z / reach)^2 - 1) wherever |z| <= reach."""

    def exact(u: np.ndarray) -> np.ndarray:
        z = reach * np.sqrt((u + 1) / 2)
        return 2 * np.arctanh(z) / z

    series = chebyshev.Chebyshev.interpolate(exact, 40).trim(_TOLERANCE).coef
    return chebyshev.cheb2poly(series)[::-1].tolist()


def _add_to_diagonals(matrices: np.ndarray, value: float) -> np.ndarray:
    np.einsum("...ii->...i", matrices)[...] += value
    return matrices


def shrunk_log(covariances: np.ndarray, shrinkage: float) -> np.ndarray:
    """The logarithm of each covariance plus `shrinkage` times the identity, to about five decimals.

    Their mean eigenvalue must be at most 1. The eigenvalues then lie in a known range, about whose geometric middle m
    log(A) = log(m) + 2 atanh(Z), where Z = (A - m) / (A + m). One inverse and a dozen products give that in half the
    time that the eigenvectors take.
    """
    size = covariances.shape[-1]
    single = np.complex64 if np.iscomplexobj(covariances) else np.float32
    if size > _LARGEST_BY_POLYNOMIAL:
        return of_matrices(lambda values: np.log(values.clip(0) + shrinkage), covariances).astype(single)
    middle = (shrinkage * (size + shrinkage)) ** 0.5
    reach = (middle - shrinkage) / (middle + shrinkage)
    inverses = np.linalg.inv(_add_to_diagonals(covariances.copy(), shrinkage + middle))
    z = _add_to_diagonals(-2 * middle * inverses, 1).astype(single, copy=False)
    u = _add_to_diagonals(z @ z * (2 / reach**2), -1)
    highest, *others, constant = _polynomial(reach)
    total = highest * u
    for coefficient in others:
        total = _add_to_diagonals(total, coefficient) @ u
    return _add_to_diagonals(_add_to_diagonals(total, constant) @ z, float(np.log(middle)))
