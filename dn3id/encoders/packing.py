"""Compact storage of a recording's statistics, for `Encoder.pack`.

Values are rounded in steps well below their own scatter from window to window. The small whole numbers that
result take about half a byte each once the gallery has compressed them.
"""

import numpy as np

from dn3id.provenance.record import Arrays

_STEP = 1 / 32
_LARGEST = 2**15 - 1
_JITTER = 1e-7  # Of the mean power. An average reference, or a short window, leaves a matrix singular.


def _bytes_of(values: np.ndarray) -> np.ndarray:
    """Whole numbers as all their low bytes and then all their high ones, which are mostly zero."""
    whole = values.round().clip(-_LARGEST, _LARGEST).astype(np.int32)
    folded = 2 * np.abs(whole) - (whole < 0)
    return np.stack([folded & 255, folded >> 8]).astype(np.uint8)


def _numbers_of(planes: np.ndarray) -> np.ndarray:
    folded = planes[0] | planes[1].astype(np.int32) << 8
    return ((folded >> 1) ^ -(folded & 1)).astype(np.float32)


def pack_logs(logs: np.ndarray, name: str) -> Arrays:
    """Logarithms of power (windows, ...), to within 1.6% of the power. Their keys start with `name`."""
    mean = logs.mean(axis=0).astype(np.float32)
    return {f"{name}.mean": mean, f"{name}.steps": _bytes_of((logs - mean) / _STEP)}


def unpack_logs(packed: Arrays, name: str) -> np.ndarray:
    return packed[f"{name}.mean"] + _STEP * _numbers_of(packed[f"{name}.steps"])


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.swapaxes(-1, -2).conj()


def _power(matrices: np.ndarray) -> np.ndarray:
    return np.trace(matrices, axis1=-1, axis2=-2).real[..., None, None] / matrices.shape[-1] + 1e-300


def _factor(matrices: np.ndarray, jitter: float = _JITTER) -> np.ndarray:
    return np.linalg.cholesky(matrices + jitter * _power(matrices) * np.eye(matrices.shape[-1]))


def _typical_factor(covariances: np.ndarray) -> np.ndarray:
    """The Cholesky factor of each band's mean covariance. The loudest windows are left out, for they hold artefacts."""
    power = _power(covariances)
    typical = (covariances * (power <= 2 * np.median(power, axis=0))).sum(axis=0)
    return _factor(typical / _power(typical) + _JITTER * np.eye(typical.shape[-1]))


def _triangular(values: np.ndarray) -> np.ndarray:
    size = int(np.sqrt(2 * values.shape[-1]))
    matrices = np.zeros((*values.shape[:-1], size, size), np.result_type(values, np.float32))
    matrices[(..., *np.tril_indices(size))] = values
    return matrices


def pack_covariances(covariances: np.ndarray, name: str) -> Arrays:
    """Real or complex covariances (windows, bands, channels, channels). Their keys start with `name`.

    Each is whitened by its band's typical covariance, so that weak directions are kept as well as strong ones.
    What is rounded is its Cholesky factor, so that it stays a covariance.
    """
    covariances = covariances.astype(np.result_type(covariances, float))
    lower = (..., *np.tril_indices(covariances.shape[-1]))
    typical = _typical_factor(covariances.real)[lower].astype(np.float16)
    whitener = np.linalg.inv(_triangular(typical).astype(float))
    factors = _factor(whitener @ (covariances + _JITTER * _power(covariances) * np.eye(len(whitener[0]))) @ whitener.mT)
    rows = np.linalg.norm(factors, axis=-1)
    steps = np.maximum(_STEP * np.median(rows, axis=-1), rows.max(axis=-1) / _LARGEST)[..., None]
    scaled = factors[lower] / steps
    parts = np.stack([scaled.real, scaled.imag]) if np.iscomplexobj(scaled) else scaled[None]
    return {f"{name}.typical": typical, f"{name}.step": steps.astype(np.float32), f"{name}.steps": _bytes_of(parts)}


def unpack_covariances(packed: Arrays, name: str, channels: list[int]) -> np.ndarray:
    """The covariances of these `channels` alone."""
    parts = _numbers_of(packed[f"{name}.steps"]) * packed[f"{name}.step"]
    whitened = _triangular(parts[0] + 1j * parts[1] if len(parts) > 1 else parts[0])
    factors = _triangular(packed[f"{name}.typical"])[:, channels] @ whitened
    return factors @ _adjoint(factors)
