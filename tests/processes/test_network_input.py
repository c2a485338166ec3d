"""Networks that are given volts, on simulated windows that differ from those that they were trained on."""

import warnings

import numpy as np
import pytest
import torch
from builders import TINY, lab, run, separable

import dn3id

QUICK = {"model": "cnn_gru", "target": "event", "epochs": 4, "lr": 3e-3, "batch_size": 8}


def recorded(offset=0.0, gain=1.0):
    plain = separable(deep1010=False)
    x, y = plain.to_numpy()
    return dn3id.from_arrays(gain * x + offset, sfreq=128, channels=plain.channels, thinker="p", y=y)


def test_a_level_that_differs_between_sessions_changes_nothing_and_another_gain_is_reported():
    process = dn3id.Classification(**QUICK).fit(recorded(offset=4e-3))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        scores, shifted = (process.predict(recorded(offset)) for offset in (4e-3, 4.2e-3))
    assert np.mean(scores.argmax(axis=1) == recorded().windows["y"]) > 0.9
    np.testing.assert_allclose(shifted, scores, atol=1e-2)
    with pytest.warns(dn3id.Dn3idWarning, match="5 times as large"):
        process.predict(recorded(4e-3, gain=5))


class OwnPredict(dn3id.Classification):
    @torch.no_grad()
    def predict(self, data):
        return np.concatenate([self.network.eval()(b.x, b.mask).softmax(dim=1) for b in self.batches(data)])


def test_a_subclass_may_hand_its_batches_straight_to_the_network():
    process = OwnPredict(**QUICK).fit(recorded())
    np.testing.assert_allclose(
        process.predict(recorded()), dn3id.Classification.predict(process, recorded()), atol=1e-5
    )


def test_recentring_is_refused_for_people_even_where_nothing_is_fitted(tmp_path, cohort):
    keys = {"model": "default_encoder", "process": {"transforms": [{"name": "recentre", "use_test_windows": True}]}}
    with pytest.raises(dn3id.Dn3idError, match="gives away who they are from"):
        run(tmp_path, {"lab": lab(cohort, exclude_sessions=["[3-5]"])}, protocol="unseen_thinkers", **keys)


def test_a_gallery_says_when_its_model_was_trained_on_the_probe(tmp_path, cohort):
    datasets = {"lab": lab(cohort, exclude_sessions=["[3-5]"], exclude_people=["L0[3-6]"])}
    gallery = dn3id.Gallery(tmp_path / "gallery", model=run(tmp_path, datasets, model=TINY, process={"epochs": 0}).out)
    for person in ("L01", "L02"):
        gallery.enroll(cohort / f"lab/{person}/3.edf", person=person)
    decisions = gallery.identify([cohort / f"lab/L01/{session}.edf" for session in (1, 4)])
    assert ["was trained on" in str(decision.caveats) for decision in decisions] == [True, False]
