"""The encoders' quick arithmetic, against SciPy in double precision."""

import numpy as np
import pytest
from scipy import linalg, signal

from dn3id.encoders import default, segments
from dn3id.encoders.matrices import shrunk_log
from dn3id.encoders.person import spectra
from dn3id.features.cross_spectra import cross_spectra


@pytest.mark.parametrize("size", [1, 2, 22, 64, 70])
@pytest.mark.parametrize("is_complex", [False, True])
def test_the_logarithm_of_a_covariance_of_any_rank_is_scipys(size, is_complex):
    random = np.random.default_rng(size)
    for rank in (0, 1, 3 * size):
        x = random.standard_normal((size, rank)) + (1j * random.standard_normal((size, rank)) if is_complex else 0)
        covariance = x @ x.conj().T
        covariance /= np.trace(covariance).real / size or 1
        expected = linalg.logm(covariance + 0.05 * np.eye(size))
        np.testing.assert_allclose(shrunk_log(covariance[None], 0.05)[0], expected, atol=3e-5)


def test_the_coefficients_give_welchs_density():
    x = np.random.default_rng(0).standard_normal((2, 3, 400))
    real, imaginary = segments.coefficients(x, 90.0, step=2)  # Neither mains frequency lies below half this rate.
    expected = signal.welch(x, 90, window=("tukey", 0.5), nperseg=45, noverlap=33)[1][..., 1:]
    np.testing.assert_allclose((real**2 + imaginary**2).sum(axis=-1), expected.swapaxes(1, 2), rtol=1e-4)


@pytest.mark.parametrize("electrodes", [3, 12])
def test_an_offset_and_a_loud_reference_cost_single_precision_nothing(electrodes):
    random = np.random.default_rng(0)
    x = 1e-5 * random.standard_normal((3, electrodes, 512)) + 0.05 * random.standard_normal((electrodes, 1))
    x = (x + 1e-3 * random.standard_normal((3, 1, 512))).astype(np.float32)
    for found, exact in (
        (default.DefaultEncoder().measure(x, 128.0, []), default.summary(cross_spectra(x, 128.0))),
        (spectra.measured(x, 128.0), spectra.summary(spectra.band_spectra(x, 128.0))),
    ):
        np.testing.assert_allclose(found[:, :22], exact[:, :22], atol=2e-3)
        np.testing.assert_allclose(found[:, 23:], exact[:, 23:], atol=1e-3 * np.abs(exact[:, 23:]).max())
