"""dn3id among scikit-learn, MOABB and MNE."""

import pickle
import warnings

import mne
import numpy as np
import pytest
import torch
from builders import build, noise, separable, write_edf
from new_recordings import CHANNELS, KEYS, LDA, fitted, simulated_raw
from sklearn.base import clone, is_classifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import dn3id

POWER = {"name": "pipeline", "steps": ["band_power", "lda"]}


@pytest.fixture(scope="module")
def data():
    return dn3id.from_mne({f"p{person}": simulated_raw(person) for person in range(3)}, **KEYS)


@pytest.mark.parametrize(
    ("model", "process"),
    [(LDA, None), (POWER, None), ("default_encoder", None), ("EEGNet", {"epochs": 12, "patience": 12})],
)
def test_a_model_passes_clone_pipeline_and_cross_validate(data, model, process):
    x, y = data.in_volts().drop_empty_channels().to_numpy()[0], data.windows["label"].to_numpy()
    estimator = dn3id.Estimator(model, process, sfreq=128, channels=data.drop_empty_channels().channels)
    assert is_classifier(estimator) and clone(estimator).get_params() == estimator.get_params()
    pipeline = make_pipeline(FunctionTransformer(lambda volts: volts * 1e6), estimator)
    scores = cross_validate(pipeline, x, y, cv=2, scoring=["accuracy", "roc_auc"], error_score="raise")
    assert scores["test_roc_auc"].mean() > 0.9 and scores["test_accuracy"].mean() > 0.7


def test_it_answers_as_the_process_does_in_the_order_of_its_own_classes(data, tmp_path):
    spec, epochs = LDA | {"classifier": "logistic"}, data.to_mne()
    y = np.where(data.windows["label"] == "left", 10, 9)  # As text, 10 comes first.
    estimator = dn3id.Estimator(spec).fit(epochs, y)
    assert estimator.classes_.tolist() == [9, 10]
    expected = fitted(data, spec).predict(data)
    np.testing.assert_allclose(estimator.predict_proba(epochs), expected[:, ::-1], atol=1e-3)
    assert (pickle.loads(pickle.dumps(estimator)).predict(epochs) == y).all()

    estimator.process_.save(tmp_path / "model")
    frozen = dn3id.Estimator(tmp_path / "model", frozen=True).fit(epochs)
    np.testing.assert_allclose(frozen.transform(epochs), estimator.transform(epochs))
    search = GridSearchCV(dn3id.Estimator(LDA), {"model": [LDA, POWER]}, cv=2, error_score="raise").fit(epochs, y)
    assert search.best_score_ > 0.9


def test_an_encoder_is_a_transformer_and_a_regressor_predicts_numbers(data):
    epochs, table = data.to_mne(), data.windows
    encoder = dn3id.Estimator("person_encoder", frozen=True)
    np.testing.assert_allclose(encoder.fit_transform(epochs), dn3id.load_model("person_encoder").embed(data), atol=1e-3)
    pipeline = make_pipeline(encoder, StandardScaler(), LogisticRegression())
    assert cross_val_score(pipeline, epochs, table["thinker"], cv=2, error_score="raise").mean() > 0.9
    regressor = dn3id.Estimator(LDA | {"classifier": "ridge"}, regression=True)
    assert cross_val_score(regressor, epochs, 2.5 * table["y"] - 7, cv=2, error_score="raise").mean() > 0.7


def test_bad_input_to_an_estimator_names_the_cure():
    x, y = noise(40, 128).reshape(20, 2, 128), [0, 1] * 10
    for options, windows, labels, message in [
        ({}, x, y, "sfreq"),
        ({"sfreq": 128}, x[:, 0], y, r"\(windows, channels, samples\)"),
        ({"sfreq": 128}, x, None, "frozen=True"),
        ({"sfreq": 128}, x * np.nan, y, "NaN"),
        ({"sfreq": 128, "frozen": True}, x, y, "must be fitted"),
    ]:
        with pytest.raises(dn3id.Dn3idError, match=message):
            dn3id.Estimator(LDA, **options).fit(windows, labels)


def test_a_protocol_is_a_cv(data):
    people, epochs = data.windows["thinker"], data.to_mne()
    ours, theirs = dn3id.Splitter("loso", data).split(epochs), LeaveOneGroupOut().split(people, groups=people)
    assert [list(map(list, fold)) for fold in ours] == [list(map(list, fold)) for fold in theirs]
    cv = dn3id.Splitter({"name": "within_session", "k": 2}, data)
    assert len(cross_val_score(dn3id.Estimator(POWER), epochs, data.windows["y"], cv=cv, error_score="raise")) == 6
    with pytest.raises(dn3id.Dn3idError, match="72 windows, and X has 3"):
        cv.split(np.zeros(3))
    with pytest.raises(dn3id.Dn3idError, match="enrols or adapts"):
        dn3id.Splitter("sc_loso", data)


@pytest.mark.parametrize("return_epochs", [True, False])
def test_it_runs_in_an_evaluation_of_moabb(tmp_path, monkeypatch, return_epochs):
    from moabb.datasets.fake import FakeDataset
    from moabb.evaluations import WithinSessionEvaluation
    from moabb.paradigms import LeftRightImagery

    class Simulated(FakeDataset):
        def _generate_raw(self, *_):
            raw = simulated_raw(trials=20)
            raw.annotations.rename({"left": "left_hand", "right": "right_hand"})
            return raw

    monkeypatch.setenv("MNE_DATA", str(tmp_path))
    described = {} if return_epochs else {"sfreq": 128, "channels": CHANNELS}
    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore")
        dataset = Simulated(["left_hand", "right_hand"], n_subjects=1, n_sessions=1, n_runs=1, annotations=True)
        options = {"hdf5_path": str(tmp_path), "overwrite": True, "return_epochs": return_epochs}
        evaluation = WithinSessionEvaluation(LeftRightImagery(tmax=1.5), [dataset], **options)
        results = evaluation.process({"dn3id": make_pipeline(dn3id.Estimator(POWER, **described))})
    assert results["score"].tolist() == [pytest.approx(1, abs=0.1)]


def test_epochs_have_a_montage_the_filters_edges_and_the_table(tmp_path):
    import matplotlib

    matplotlib.use("agg")
    labels = ["EEG FP1-REF", "EEG T3-REF", "Fcz.", "CZ", "O2", "A1", "EOG left"]
    write_edf(tmp_path / "data/p/a.edf", labels=labels)
    for deep1010, temporal in ((True, "T7"), (False, "T3")):
        data = build(tmp_path / "data", deep1010=deep1010, hpf=1, preprocess=[{"name": "bandpass", "high": 30}])
        epochs = data.to_mne()
        assert (epochs.info["highpass"], epochs.info["lowpass"]) == (1, 30)
        assert epochs.metadata.equals(data.windows)
        positions = epochs.get_montage().get_positions()["ch_pos"]
        assert {"Fp1", "FCz", "Cz", "O2", "A1"} < set(positions) and len(positions) == 6
        assert positions[temporal if temporal in positions else "T7"][0] < -0.07 < 0 < positions["O2"][0]
        figure = epochs.average().plot_topomap(0.5, show=False)
        assert figure.axes[0].images
        matplotlib.pyplot.close(figure)


def test_a_numbered_cap_keeps_its_names_and_gets_its_own_positions(tmp_path):
    labels = mne.channels.make_standard_montage("biosemi128").ch_names
    write_edf(tmp_path / "data/p/a.edf", labels=labels, seconds=2)
    assert build(tmp_path / "data").to_mne().get_montage() is None  # Its C3 is not the site of that name.
    epochs = build(tmp_path / "data", montage="biosemi128").to_mne()
    assert epochs.ch_names == labels
    assert epochs.get_montage().get_positions()["ch_pos"]["C3"][0] > 0


def test_one_call_gives_the_channels_with_signal_and_one_gives_pairs():
    data = separable()
    narrow = data.drop_empty_channels()
    x, y = data.to_numpy()
    assert len(narrow.channels) == 8
    np.testing.assert_array_equal(narrow.to_numpy()[0], x[:, x.any(axis=(0, 2))])
    xs, ys = zip(*data.loader(40, pairs=True), strict=True)
    np.testing.assert_array_equal(torch.cat(xs), x)
    np.testing.assert_array_equal(torch.cat(ys), y)
