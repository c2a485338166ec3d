import numpy as np
import pytest
import pywt
from builders import noise, separable
from mne_features import univariate
from scipy import signal, stats
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from dn3id import plugins
from dn3id.encoders.enrolment import Enrolment
from dn3id.encoders.spectrum import WhitenedSpectrum
from dn3id.features.cross_spectra import cross_spectra
from dn3id.features.wavelets import bands

X = (noise(42, 500).reshape(3, 14, 500) ** 2 + 4200) * 1e-6


def feature(name, x=X, **options):
    return plugins.create("feature", {"name": name} | options).fit_transform(x)


def test_moments_and_db4_energy_equal_mne_features():
    functions = (
        univariate.compute_mean,
        univariate.compute_variance,
        univariate.compute_skewness,
        univariate.compute_kurtosis,
    )
    np.testing.assert_allclose(
        feature("moments"), [np.concatenate([each(window) for each in functions]) for window in X], rtol=1e-9
    )
    np.testing.assert_allclose(
        feature("wavelet_energy"), [univariate.compute_wavelet_coef_energy(window) for window in X], rtol=1e-9
    )


def test_the_nine_statistics():
    for row, values in zip(X[0], feature("stv")[0].reshape(14, 9), strict=True):
        expected = [
            row.mean(),
            row.max(),
            row.min(),
            row.std(ddof=1),
            row.var(ddof=1),
            stats.kurtosis(row, fisher=False),
            stats.skew(row),
        ]
        np.testing.assert_allclose(values, [*expected, row.sum(), np.median(row)], rtol=1e-9)


def test_iwe_and_twe_follow_the_papers_equations():
    iwe, twe = feature("iwe"), feature("twe")
    assert iwe.shape == twe.shape == (3, 70)
    for place, w in enumerate(pywt.wavedec(X[1, 2], "bior2.2", level=4)):
        assert iwe[1, 10 + place] == pytest.approx(np.log10(sum(value**2 for value in w) / len(w)))
        assert twe[1, 10 + place] == pytest.approx(
            np.log10(sum(abs(w[r] ** 2 - w[r - 1] * w[r + 1]) for r in range(1, len(w) - 1)) / len(w))
        )


@pytest.mark.parametrize("wavelet", ["haar", "db4", "bior2.2", "sym8"])
@pytest.mark.parametrize("size", [1, 5, 31, 32, 33, 257])
def test_the_wavelet_transform_equals_pywavelets(wavelet, size):
    x = noise(6, size).reshape(2, 3, size)
    for ours, theirs in zip(bands(x, wavelet, 1), pywt.dwt(x, wavelet), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-10)


@pytest.mark.parametrize("sfreq", [128, 250, 256])
def test_the_log_spectrum_is_welchs(sfreq):
    power = signal.welch(X, sfreq, nperseg=sfreq // 2)[1]
    np.testing.assert_allclose(feature("log_spectrum", sfreq=sfreq), np.log(power[..., 1:23]).reshape(3, -1), atol=1e-7)


def test_cross_spectra_are_scipys():
    theirs = signal.csd(X[0, 1], X[0, 2], 256, window=("tukey", 0.5), nperseg=128, noverlap=96)[1]
    np.testing.assert_allclose(cross_spectra(X, 256, hum=())[0, :, 1, 2], theirs.real[1:23], rtol=1e-6)


@pytest.mark.parametrize(("sfreq", "mains"), [(256, 50), (256, 60), (125, 50)])
def test_mains_hum_does_not_reach_the_encoders_spectra(sfreq, mains):
    hum = 100 * X.std() * np.sin(2 * np.pi * mains * np.arange(X.shape[-1]) / sfreq + 1)
    np.testing.assert_allclose(cross_spectra(X + hum, sfreq), cross_spectra(X, sfreq), rtol=1e-6)


@pytest.mark.parametrize("name", ["moments", "stv", "wavelet_energy", "iwe", "twe", "log_spectrum", "tangent_space"])
def test_a_feature_works_in_a_scikit_learn_pipeline_and_on_a_flat_channel(name):
    x, y = separable(samples=128).pick(["O1", "O2", "C3", "Cz"]).to_numpy()
    pipeline = make_pipeline(plugins.create("feature", name), LogisticRegression(C=100, max_iter=5000))
    assert cross_val_score(pipeline, x, y, cv=2).mean() > 0.9


@pytest.mark.parametrize("size", [8, 60])
def test_whitened_scores_equal_the_textbook_formula(size):
    random = np.random.default_rng(0)
    people = np.repeat(np.arange(4), 6)
    vectors, probes = random.standard_normal((24, size)) + people[:, None], random.standard_normal((5, size))
    means = np.array([vectors[people == person].mean(axis=0) for person in range(4)])
    within = np.cov((vectors - means[people]).T, bias=True)
    whitener = np.linalg.cholesky(np.linalg.inv(within + 0.3 * np.trace(within) / size * np.eye(size)))
    a, b = ((each - vectors.mean(axis=0)) @ whitener for each in (probes, means))
    expected = a @ b.T / np.outer(np.linalg.norm(a, axis=1), np.linalg.norm(b, axis=1))
    enrolment = Enrolment.of_windows(WhitenedSpectrum(), vectors, (), people)
    np.testing.assert_allclose(enrolment.scores(probes), expected, atol=1e-9)
