"""Band covariances, CSP, recentring, and a model for each person. All signals here are simulated."""

import numpy as np
import pandas as pd
import pytest
from builders import SPECTRUM, lab, noise, run, write_edf
from scipy.linalg import eigh

import dn3id
from dn3id import Dn3idError, Dn3idWarning
from dn3id.features.covariances import CommonSpatialPatterns, TangentSpace
from dn3id.processes.loading import make_process

BANDS = [[8, 13], [18, 26]]
RECENTRE = {"name": "recentre", "use_test_windows": True}


def imagery(trials=30):
    """Each class doubles a 10 Hz rhythm on its own channel. On the second day, the first channel's gain is 4."""
    random, y = np.random.default_rng(0), np.arange(2 * trials) % 2
    rhythm = np.sin(2 * np.pi * (10 * np.arange(200) / 100 + random.random((len(y), 3, 1))))
    x = rhythm * (1 + np.eye(3)[y])[:, :, None] + random.normal(0, 0.5, rhythm.shape)
    x[trials:, 0] *= 4
    sessions = ["1"] * trials + ["2"] * trials
    keys = {"sfreq": 100, "channels": ["C3", "Cz", "C4"], "thinker": ["a"] * len(y), "deep1010": False}
    return dn3id.from_arrays(x * 1e-5, session=sessions, y=y, **keys)


def test_each_band_has_the_covariance_of_its_own_rhythm():
    time = np.arange(1000) / 100
    x = np.stack([np.sin(2 * np.pi * 10 * time), 3 * np.sin(2 * np.pi * 22 * time)])[None]
    measured = TangentSpace(shrinkage=0, bands=BANDS, sfreq=100).measure(x)[0]
    np.testing.assert_allclose(measured, [np.diag([0.5, 0]), np.diag([0, 4.5])], atol=0.08)
    with pytest.raises(Dn3idError, match="below 20 Hz"):
        TangentSpace(bands=BANDS, sfreq=40).measure(x)


def test_csp_is_the_log_power_through_the_extreme_generalised_eigenvectors():
    x, y = imagery().select(sessions="1").to_numpy()
    covariances = np.array([np.cov(window) for window in x * 1e5])
    filters = eigh(covariances[y == 0].mean(axis=0), covariances.mean(axis=0))[1][:, [0, -1]]
    expected = np.log(np.einsum("cf,ncd,df->nf", filters, covariances, filters))
    ours = CommonSpatialPatterns(components=2, shrinkage=0).fit(x, y).transform(x)
    assert np.corrcoef(ours.T, expected.T)[:2, 2:].max(axis=0) == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize("feature", ["tangent_space", "csp"])
def test_recentring_undoes_a_change_of_gain_between_days_and_survives_saving(tmp_path, feature):
    train, test = (imagery().select(sessions=day) for day in "12")
    model = {"name": "features", "features": [{"name": feature, "bands": BANDS}]}
    plain, recentred = (
        make_process(model, {"transforms": transforms}, target="event").fit(train)
        for transforms in ([], [RECENTRE | {"bands": BANDS}])
    )
    scores = [np.mean(each.predict(test).argmax(axis=1) == each.truth_for(test)) for each in (plain, recentred)]
    assert scores[0] < 0.7 and scores[1] == 1
    recentred.save(tmp_path)
    np.testing.assert_allclose(dn3id.load_model(tmp_path).predict(test), recentred.predict(test), atol=1e-6)


def test_each_session_is_white_after_recentring_whatever_else_is_in_the_pass():
    data = imagery()
    process = make_process(SPECTRUM, {"transforms": [RECENTRE]}, target="event").fit(data.select(sessions="1"))
    x = next(process.batches(data)).x
    for day in (x[:30], x[30:]):
        np.testing.assert_allclose((day @ day.mT).mean(dim=0) / 200, np.eye(3), atol=1e-4)
    np.testing.assert_allclose(next(process.batches(data.select(sessions="2"))).x, x[30:], atol=1e-5)


def test_recentring_must_be_allowed_and_refuses_what_it_would_spoil():
    data = imagery()
    with pytest.raises(Dn3idError, match="use_test_windows: true"):
        make_process(SPECTRUM, {"transforms": ["recentre"]}, target="event")
    with pytest.raises(Dn3idError, match="gives away who"):
        make_process(SPECTRUM, {"transforms": [RECENTRE]}).fit(
            data + dn3id.from_mne({"b": data.to_mne()}, deep1010=False, name="other")
        )
    process = make_process(SPECTRUM, {"transforms": [RECENTRE]}, target="event")
    with pytest.warns(Dn3idWarning, match="2 sessions are all of one class"):
        process.fit(data.take([*range(0, 30, 2), *range(31, 60, 2)]))
    with pytest.raises(Dn3idError, match="'2' has 1 window"):
        process.predict(data.take([40]))


def test_each_person_has_a_model_of_their_own_and_the_verdict_tells_of_recentring(tmp_path, cohort):
    keys = {"model": SPECTRUM, "process": {"transforms": [RECENTRE]}, "target": "event"}
    datasets = {"lab": lab(cohort, exclude_sessions=["[45]"])}
    result = run(tmp_path, datasets, protocol="within_person", **keys)
    rows = np.genfromtxt(result.out / "predictions.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    assert (
        len(set(zip(rows["fold"], rows["thinker"], strict=True))) == len(set(rows["thinker"])) == len(result.folds) > 1
    )
    assert set(rows["session"]) == {3}
    assert all(fold["sizes"]["train"] == 2 * fold["sizes"]["test"] for fold in result.folds)
    assert "unlabelled" in result.leakage["verdict"]
    (tmp_path / "people").mkdir()
    with pytest.raises(Dn3idError, match="vary within a person"):
        run(tmp_path / "people", datasets, model=SPECTRUM, protocol="within_person")


def test_fine_tuning_for_each_person_learns_what_one_model_cannot_and_never_sees_a_test_label(tmp_path):
    """Left raises C3 in one person and C4 in the other, so no one rule serves both."""

    def study(name, swapped_in_test):
        for person in (0, 1):
            (tmp_path / name / f"data/p{person}").mkdir(parents=True)
            for day in (1, 2):
                x = noise(samples=4000, seed=2 * person + day)
                for trial in range(40):
                    x[(trial + person) % 2, 100 * trial : 100 * trial + 100] *= 3
                texts = ["right", "left"] if swapped_in_test and day == 2 else ["left", "right"]
                events = [(trial, 1, texts[trial % 2]) for trial in range(40)]
                write_edf(tmp_path / name / f"data/p{person}/{day}.edf", x, events=events)
        datasets = {"d": {"toplevel": tmp_path / name / "data", "tmin": 0, "tlen": 1, "deep1010": False}}
        protocol = {"name": "personalised", "epochs": 30, "lr": 0.05}
        keys = {"target": "event", "model": "builders:Power", "process": {"epochs": 5}, "protocol": protocol}
        return datasets, run(tmp_path / name, datasets, **keys)

    datasets, result = study("true", False)
    rows = pd.read_csv(result.out / "predictions.csv")
    right = (rows.true == rows.predicted).groupby(rows.condition).mean()
    assert right["one model for everybody"] < 0.7 and right["fine-tuned for each person"] == 1
    assert result.metrics["accuracy"] == 1 and set(rows.session) == {2}
    assert study("swapped", True)[1].metrics["accuracy"] == 0
    with pytest.raises(Dn3idError, match="fine-tunes a network.*within_person"):
        run(tmp_path, datasets, target="event", protocol="personalised")
