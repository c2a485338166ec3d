"""`auto` on real recordings, beside what pyriemann and scikit-learn score on them."""

import pytest
from builders import run

P300 = {"events": ["nontarget", "target"], "tmin": 0, "tlen": 0.8}


def test_auto_reaches_xdawn_on_a_headband(tmp_path, real):
    """xDAWN covariances at 1 to 24 Hz, with the tangent space and logistic regression, have an AUC of 0.757."""
    keys = P300 | {"toplevel": real / "tasks/p300_muse", "filename_format": "{subject}/{session}_{run}"}
    result = run(tmp_path, {"muse": keys}, target="event", model="auto", protocol="within_session")
    assert result.summary["headline"]["value"] > 0.757


def test_auto_finds_the_frequencies_of_real_flicker(tmp_path, real):
    keys = {"toplevel": real / "tasks/ssvep", "tmin": 2, "tlen": 2, "exclude_people": ["subject0[4-9]", "subject1*"]}
    result = run(tmp_path, {"ssvep": keys}, target="event", model="auto", protocol={"name": "kfold", "k": 2})
    assert result.folds[0]["method"]["auto"]["frequencies"] == pytest.approx([13, 17, 21], abs=0.15)
