"""The short-named methods, each against a library or a plain loop."""

import numpy as np
import pytest
from pyriemann import estimation, tangentspace
from scipy import signal
from sklearn.covariance import ledoit_wolf
from sklearn.cross_decomposition import CCA
from tasks_simulated import SFREQ, evoked, flicker, imagery

from dn3id import Dn3idError
from dn3id.pipelines.methods.discriminant import ShrinkageLda
from dn3id.pipelines.methods.evoked import DampArtifacts, Downsample, XdawnCovariances
from dn3id.pipelines.methods.filtering import Bandpass
from dn3id.pipelines.methods.frequencies import PeakSpectrum, stimulation_frequencies
from dn3id.pipelines.methods.geometry import BandCovariances, Covariances, TangentSpace
from dn3id.pipelines.methods.spectra import BandPower
from dn3id.pipelines.methods.steady_state import Cca, FilterBank, Trca


@pytest.mark.parametrize(("low", "high", "kind"), [(8, 30, "bandpass"), (8, None, "highpass"), (None, 20, "lowpass")])
def test_the_filter_is_scipys_butterworth_away_from_the_ends(low, high, kind):
    x = np.random.default_rng(0).standard_normal((2, 3, 1024))
    edges = np.squeeze([edge for edge in (low, high) if edge])
    expected = signal.sosfiltfilt(signal.butter(4, edges, kind, fs=SFREQ, output="sos"), x)
    found = Bandpass(low, high, sfreq=SFREQ).transform(x + 4000 * bool(low))
    np.testing.assert_allclose(found[..., 256:-256], expected[..., 256:-256], atol=1e-6)


def test_downsampling_keeps_a_slow_wave_and_not_the_mains():
    times = (np.arange(256) + 0.5) / SFREQ
    x = np.sin(2 * np.pi * 3 * times) + np.sin(2 * np.pi * 50 * times)
    found = Downsample(32, sfreq=SFREQ).transform(x[None, None])[0, 0]
    np.testing.assert_allclose(found[4:-4], np.sin(2 * np.pi * 3 * (np.arange(64) + 0.5) / 32)[4:-4], atol=0.01)


def test_only_a_loud_channel_is_damped():
    x, _ = evoked(50)
    step = DampArtifacts(limit=2).fit(x)
    loud = x[:1].copy()
    loud[0, 2] *= 30
    damped = step.transform(loud)
    assert damped[0, 2].std() == pytest.approx(2 * np.median(x[:, 2].std(axis=-1)))
    np.testing.assert_array_equal(damped[0, :2], x[0, :2])


def test_band_power_is_the_power_of_a_sine():
    x = 4 * np.sin(2 * np.pi * 10.5 * np.arange(1280) / SFREQ)[None, None]
    assert np.exp(BandPower(sfreq=SFREQ).transform(x))[0, 2] == pytest.approx(8, rel=0.02)
    assert np.exp(BandPower(relative=True, sfreq=SFREQ).transform(x)).sum() == pytest.approx(1)


def test_covariances_and_their_tangent_space_are_pyriemanns():
    x, _ = imagery()
    matrices = Covariances().transform(x)
    np.testing.assert_allclose(matrices, estimation.Covariances("oas").transform(x))
    step = TangentSpace(tolerance=1e-6)
    expected = tangentspace.TangentSpace().fit_transform(matrices)
    np.testing.assert_allclose(step.fit_transform(matrices), expected, atol=1e-6)
    np.testing.assert_allclose(step.transform(matrices), step.fit_transform(matrices))


@pytest.mark.parametrize("seed", range(5))
def test_the_mean_is_found_for_matrices_that_lie_far_apart(seed):
    random = np.random.default_rng(seed)
    x = random.standard_normal((30, 8, 12)) * np.exp(1.5 * random.standard_normal((30, 8, 1)))
    vectors = TangentSpace(tolerance=1e-6).fit_transform(x @ x.mT)
    assert np.linalg.norm(vectors.mean(axis=0)) < 1e-6


def test_singular_covariances_are_refused_with_a_cure():
    x, _ = imagery()
    with pytest.raises(Dn3idError, match="singular.*oas"):
        TangentSpace().fit(Covariances(0).transform(x - x.mean(axis=1, keepdims=True)))


def test_each_band_has_a_tangent_space_of_its_own():
    x, _ = imagery()
    together = TangentSpace().fit_transform(BandCovariances(((8, 13), (13, 30)), sfreq=SFREQ).transform(x))
    alone = TangentSpace().fit_transform(Covariances(0.01).transform(Bandpass(13, 30, sfreq=SFREQ).transform(x)))
    np.testing.assert_allclose(together[:, 21:], alone, atol=1e-9)


def test_xdawn_covariances_are_pyriemanns_but_for_the_filters_signs():
    x, y = evoked()
    expected = estimation.XdawnCovariances(nfilter=2, estimator="oas").fit_transform(x, y)
    np.testing.assert_allclose(np.abs(XdawnCovariances().fit_transform(x, y)), np.abs(expected), atol=1e-2)


@pytest.mark.parametrize("features", [10, 200])
def test_shrinkage_lda_is_the_plain_formula(features):
    random = np.random.default_rng(0)
    y = np.arange(60) % 3
    x = random.standard_normal((60, 4)) @ random.standard_normal((4, features)) + random.random((60, features))
    x[:, 0] += y
    means = np.stack([x[y == label].mean(axis=0) for label in range(3)])
    spread = (x - means[y]).std(axis=0)
    inverse = np.linalg.inv(ledoit_wolf((x - means[y]) / spread)[0] * np.outer(spread, spread))
    distances = np.array([[(row - mean) @ inverse @ (row - mean) for mean in means] for row in x])
    expected = np.exp(-(distances - distances.min(axis=1, keepdims=True)) / 2)
    expected /= expected.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(ShrinkageLda().fit(x, y).predict_proba(x), expected, atol=1e-8)


@pytest.mark.parametrize("seconds", [2, 12])
def test_stimulation_frequencies_are_found_and_rest_has_none(seconds):
    x, y = flicker(seconds=seconds)
    found = stimulation_frequencies(PeakSpectrum(SFREQ).transform(x), y)
    assert found[0] is None
    assert found[1:] == pytest.approx([8.6, 13, 17], abs=0.11)


def test_noise_and_the_mains_give_no_frequency():
    for seed in range(10):
        x, y = flicker((0, 0, 0, 0), seed=seed)
        x += 50 * np.sin(2 * np.pi * 50 * np.arange(x.shape[-1]) / SFREQ)
        assert stimulation_frequencies(PeakSpectrum(SFREQ).transform(x), y) == [None] * 4


def test_the_filter_bank_stacks_harmonics_below_half_the_rate():
    x, y = flicker()
    stacked = FilterBank((13, 40), sfreq=SFREQ).fit_transform(x, y)
    assert stacked.shape[1] == 3 * x.shape[1]
    np.testing.assert_allclose(stacked[:, 6:12], Bandpass(25.5, 26.5, sfreq=SFREQ).transform(x))
    assert FilterBank(sfreq=SFREQ).fit(x, y).frequencies_ == pytest.approx([8.6, 13, 17], abs=0.11)


def test_cca_is_scikit_learns_canonical_correlation():
    x, y = flicker((13, 17), windows=4)
    phases = 2 * np.pi * np.outer(np.arange(x.shape[-1]) / SFREQ, [17, 34])
    ours, theirs = CCA(1, tol=1e-12, max_iter=5000).fit_transform(x[1].T, np.hstack([np.sin(phases), np.cos(phases)]))
    step = Cca(sfreq=SFREQ, class_names=("13Hz", "17Hz")).fit(x, y)
    assert step.transform(x)[1, 1] == pytest.approx(np.corrcoef(ours.ravel(), theirs.ravel())[0, 1], abs=1e-5)
    assert step.predict(x).tolist() == y.tolist()


def test_cca_takes_no_event_code_for_a_frequency_and_says_what_rest_needs():
    x, y = flicker()
    step = Cca(sfreq=SFREQ, class_names=("1", "2", "3", "4")).fit(x, y)
    assert step.frequencies_[1:] == pytest.approx([8.6, 13, 17], abs=0.11)
    with pytest.raises(Dn3idError, match="no frequency for the class 1.*add lda"):
        step.predict(x)


def test_trcas_filter_is_that_of_the_papers_sum_over_pairs_of_trials():
    x, y = flicker((10, 10, 10), windows=30, locked=True)
    step = Trca(((6, 50),), sfreq=SFREQ).fit(x, y)
    trials = Bandpass(6, 50, sfreq=SFREQ).transform(x[y == 0])
    between = sum(a @ b.T for i, a in enumerate(trials) for j, b in enumerate(trials) if i != j)
    values, vectors = np.linalg.eig(np.linalg.solve(sum(a @ a.T for a in trials), between))
    best, ours = vectors[:, values.argmax()], step.filters_[0, 0]
    assert abs(best @ ours) / np.linalg.norm(ours) == pytest.approx(1, abs=1e-6)
    new, truth = flicker((10, 10, 10), windows=30, locked=True, seed=1)
    assert (step.predict(new) == truth).mean() > 0.9
