import mne
import numpy as np
import pytest
from builders import EPOC, noise, raw_of, remarks
from scipy.signal import resample_poly

import dn3id
from dn3id import Dn3idError
from dn3id.preprocess.resample import polyphase
from dn3id.study.cohort import SITES, simulate


def processed(raw, *steps, **keys):
    return dn3id.from_mne({"a": raw}, samples=raw.n_times, deep1010=False, preprocess=list(steps), **keys)


@pytest.fixture
def raw():
    return raw_of(simulate(SITES[2], 1, 1, 0)[0] * 1e-6, EPOC, 128)


@pytest.mark.parametrize(
    ("step", "by_mne"),
    [
        (
            {"name": "bandpass", "low": 3, "high": 45, "transition": 2, "taps": 500},
            lambda raw: raw.filter(3, 45, filter_length=500, l_trans_bandwidth=2, h_trans_bandwidth=2),
        ),
        (
            {"name": "bandpass", "low": 1, "high": 30, "method": "iir", "order": 5},
            lambda raw: raw.filter(1, 30, method="iir", iir_params={"order": 5, "ftype": "butter"}),
        ),
        ({"name": "notch", "freq": 25}, lambda raw: raw.notch_filter([25, 50])),
        ({"name": "notch", "freq": 25, "harmonics": False}, lambda raw: raw.notch_filter(25)),
        ("average_reference", lambda raw: raw.set_eeg_reference()),
        ({"name": "reference", "channels": ["T7", "T8"]}, lambda raw: raw.set_eeg_reference(["T7", "T8"])),
    ],
)
def test_a_step_equals_mnes(raw, step, by_mne):
    ours = processed(raw, step)[0].x
    with mne.use_log_level("error"):
        np.testing.assert_allclose(ours, by_mne(raw).get_data(), atol=1e-10)


def test_interpolation_equals_mnes_and_applies_to_the_chosen_people(raw):
    steps = [{"name": "bad_channels", "names": ["f3"], "thinkers": ["b*"]}, "interpolate"]
    x = dn3id.from_mne({"a": raw, "b": raw}, samples=raw.n_times, deep1010=False, preprocess=steps).to_numpy()[0]
    np.testing.assert_allclose(x[0], raw.get_data(), rtol=1e-6)
    raw.set_montage("colin27_1005").info["bads"] = ["F3"]
    np.testing.assert_allclose(x[1], raw.interpolate_bads(verbose="error").get_data(), atol=1e-9)


def test_a_channel_unlike_all_others_is_found_bad():
    values = noise(1, 2560) * 5 + noise(14, 2560, 1)
    values[3] = noise(1, 2560, 2)
    data = processed(raw_of(values * 1e-6, EPOC, 128), {"name": "bad_channels", "correlation": 0.4}, "interpolate")
    assert "bad by correlation: a/1 (FC5)" in remarks(data)
    assert np.corrcoef(data[0].x[3], values[0])[0, 1] > 0.8


def test_ica_removes_what_follows_the_eog():
    random = np.random.default_rng(0)
    blinks = np.convolve(random.random(6000) < 0.004, np.hanning(40), "same") * 200
    brain = random.standard_normal((6, 5)) @ random.laplace(size=(5, 6000)) * 5
    values = np.r_[brain + np.linspace(1, 0.3, 6)[:, None] * blinks, [blinks + random.standard_normal(6000)]]
    x = processed(raw_of(values * 1e-6, [*EPOC[:6], "VEOG"], 128), "ica")[0].x
    assert np.corrcoef(values[0], blinks)[0, 1] > 0.8
    assert abs(np.corrcoef(x[0], blinks)[0, 1]) < 0.2
    assert np.corrcoef(x[0], brain[0])[0, 1] > 0.9


@pytest.mark.parametrize(
    ("up", "down", "size"), [(8, 5, 999), (64, 125, 3000), (2, 1, 7), (1, 4, 1001), (128, 125, 250), (1999, 1000, 400)]
)
def test_polyphase_resampling_equals_scipys(up, down, size):
    x = noise(3, size)
    mean = x.mean(axis=1, keepdims=True)
    np.testing.assert_allclose(
        polyphase(x, up, down), resample_poly(x - mean, up, down, axis=1, padtype="edge") + mean, atol=1e-4
    )


def test_resampling_turns_no_offset_into_ripple():
    assert np.ptp(polyphase(np.full((1, 500), 4200.0), 8, 5)) == 0


@pytest.mark.parametrize(("sfreq", "columns"), [(50, [0, 2, 4, 6]), (200, [0, 1, 1, 2]), (40, [0, 2, 6, 8])])
def test_nearest_sample_resampling_takes_samples_as_they_are(sfreq, columns):
    values = noise() * 1e-6
    data = dn3id.from_mne({"a": raw_of(values)}, sfreq=sfreq, samples=4, resample="nearest", deep1010=False)
    np.testing.assert_allclose(data[0].x, values[:, columns], rtol=1e-6)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ({"name": "bandpass", "low": 9, "high": 3}, "below"),
        ({"name": "reference", "channels": "Cz"}, "no channel 'Cz'"),
        ("ica", "no EOG"),
    ],
)
def test_a_step_that_cannot_be_done_says_why(raw, step, message):
    with pytest.raises(Dn3idError, match=message):
        processed(raw, step)
