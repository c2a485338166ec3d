"""`model: pipeline`: the libraries' own answers, safe configs, and saving."""

import json

import numpy as np
import pytest
from builders import lab, run
from mne.decoding import CSP
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances, XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from tasks_simulated import CHANNELS, SFREQ, as_dataset, evoked, flicker, imagery

import dn3id
from dn3id import Dn3idError
from dn3id.pipelines.building import Setting
from dn3id.pipelines.chain import Chain, signals_of
from dn3id.processes.loading import make_process

OAS = {"name": "pyriemann.estimation:Covariances", "estimator": "oas"}
TANGENT = "pyriemann.tangentspace:TangentSpace"
PCA = {"name": "sklearn.decomposition:PCA", "n_components": 4}


def process_of(steps, **options):
    return make_process({"name": "pipeline", "steps": steps}, **{"target": "event"} | options)


@pytest.mark.parametrize(
    ("steps", "peer"),
    [
        ([OAS, "mdm"], lambda: make_pipeline(Covariances("oas"), MDM())),
        (
            [{"name": "pyriemann.estimation:XdawnCovariances", "nfilter": 2}, TANGENT, "logistic"],
            lambda: make_pipeline(XdawnCovariances(2), TangentSpace(), LogisticRegression()),
        ),
        (
            [{"name": "pyriemann.estimation:XdawnCovariances", "nfilter": 2, "estimator": "oas"}, "mdm"],
            lambda: make_pipeline(XdawnCovariances(2, estimator="oas"), MDM()),
        ),
        (["mne.decoding:CSP", "logistic"], lambda: make_pipeline(CSP(), LogisticRegression())),
    ],
)
def test_a_pipeline_gives_the_libraries_answers_on_microvolts(steps, peer):
    (x, y), (new, truth) = imagery(), imagery(seed=1)
    found = process_of(steps).fit(as_dataset(x, y)).predict(as_dataset(new, truth))
    np.testing.assert_allclose(found, peer().fit(x, y).predict_proba(new), atol=1e-4)


CHAINS = {
    "own": ([{"name": "bandpass", "low": 8, "high": 30}, "covariances", "tangent_space", "lda"], imagery, True),
    "xdawn": (["xdawn_covariances", "tangent_space", "logistic"], evoked, True),
    "waveform": (["waveform", "standardize", "lda"], evoked, True),
    "found frequencies": (["filter_bank", "covariances", "mdm"], flicker, True),
    "cca": (["cca", "lda"], flicker, True),
    "nested": ([OAS, {"name": "pyriemann.classification:TSClassifier", "clf": {"name": "lda"}}], imagery, True),
    "mne": (["mne.decoding:Scaler", "mne.decoding:CSP", "lda"], imagery, True),
    "mne rate": (
        [{"name": "mne.decoding:PSDEstimator", "fmin": 8, "fmax": 12}, "mne.decoding:Vectorizer", "lda"],
        imagery,
        True,
    ),
    "moabb": (["moabb.pipelines.features:LogVariance", "lda"], imagery, True),
    "moabb bank": (
        [
            {"name": "filter_bank", "bands": [[8, 16], [16, 32]], "stack": False},
            {"name": "moabb.pipelines.utils:FilterBank", "estimator": {"name": "mne.decoding:CSP"}},
            "lda",
        ],
        imagery,
        False,
    ),
    "svm": (["band_power", "standardize", PCA, "svm"], imagery, False),
    "forest": (["csp", {"name": "random_forest", "n_estimators": 10}], imagery, False),
    "search": (
        [
            "csp",
            {"name": "sklearn.model_selection:GridSearchCV", "estimator": {"name": "svm"}, "param_grid": {"C": [1]}},
        ],
        imagery,
        False,
    ),
}


@pytest.mark.parametrize("name", CHAINS)
def test_a_pipeline_learns_and_reloads_with_the_same_answers(tmp_path, recwarn, name):
    steps, task, is_plain = CHAINS[name]
    (x, y), (new, truth) = task(), task(seed=1)
    process, test = process_of(steps).fit(as_dataset(x, y)), as_dataset(new, truth)
    scores = process.predict(test)
    assert (scores.argmax(axis=1) == truth).mean() > 0.8
    process.save(tmp_path)
    np.testing.assert_allclose(dn3id.load_model(tmp_path).predict(test), scores, atol=1e-9)
    assert not [warning for warning in recwarn if "test signal" in str(warning.message)]
    assert any(key.endswith(".x") for key in process.state()) != is_plain


def test_a_rare_class_is_weighed_once_and_only_where_the_classifier_does_not():
    data = as_dataset(*evoked())

    def odds(steps, weigh):
        process = make_process({"name": "pipeline", "steps": steps}, {"weigh_classes": weigh}, target="event")
        scores = process.fit(data).predict(data)
        return scores[:, 1] / scores[:, 0]

    logistic = ["band_power", "logistic"]
    np.testing.assert_allclose(odds(logistic, "auto"), 4 * odds(logistic, False))
    np.testing.assert_allclose(odds(["covariances", "mdm"], "auto"), odds(["covariances", "mdm"], False))
    assert np.median(odds(["band_power", "svm"], "auto")) > np.median(odds(["band_power", "svm"], False))


def test_moabbs_ssvep_classifiers_get_epochs_and_the_names_of_classes():
    x, y = flicker((8.6, 13, 17), windows=12, size=10)
    setting = Setting(SFREQ, tuple(CHANNELS), ("8.6", "13", "17"))
    chain = Chain(["moabb.pipelines.classification:SSVEP_CCA"], setting).fit(signals_of(x), y)
    assert chain.predict(signals_of(x)).argmax(axis=1).tolist() == y.tolist()
    again = Chain(chain.specs, setting).restore(*chain.state())
    np.testing.assert_allclose(again.predict(signals_of(x)), chain.predict(signals_of(x)))


def test_a_step_after_downsampling_is_told_the_new_rate():
    chain = Chain([{"name": "downsample", "rate": 100}, "band_power", "lda"], Setting(SFREQ, tuple(CHANNELS)))
    assert chain.steps[1].built.sfreq == 100


def test_estimators_from_python_are_saved_as_a_config_would_name_them(tmp_path):
    data = as_dataset(*imagery())
    process = process_of([Covariances("oas"), TangentSpace(), LogisticRegression(C=0.5)]).fit(data)
    process.save(tmp_path)
    steps = json.loads((tmp_path / "model.json").read_text())["process"]["model"]["steps"]
    assert steps[2] == {"name": "sklearn.linear_model:LogisticRegression", "C": 0.5}
    np.testing.assert_allclose(dn3id.load_model(tmp_path).predict(data), process.predict(data))


def test_calibration_adds_to_the_training_windows_and_a_loaded_pipeline_says_it_cannot(tmp_path):
    data, steps = as_dataset(*imagery()), ["band_power", "lda"]
    first, second = data.take(np.arange(40)), data.take(np.arange(40, 80))
    process = process_of(steps).fit(first)
    expected = process_of(steps).fit(data).predict(data)
    np.testing.assert_allclose(process.continued_copy().fit(second).predict(data), expected)
    process.save(tmp_path)
    with pytest.raises(Dn3idError, match="cannot be fitted further"):
        dn3id.load_model(tmp_path).fit(second)


def test_a_pipeline_whose_answers_have_changed_warns_on_loading():
    process = process_of(["band_power", "lda"]).fit(as_dataset(*imagery()))
    with pytest.warns(dn3id.Dn3idWarning, match="otherwise than when it was saved"):
        process_of(["band_power", "lda"]).restore(process.state() | {"probe": 1 - process.state()["probe"]})


@pytest.mark.parametrize("named", ["os:system", "subprocess:Popen", "sklearn.svm:SVC", "sklearn.utils:Bunch"])
def test_a_saved_state_can_name_only_plain_estimators(named):
    chain = Chain(["band_power", "lda"], Setting(SFREQ, tuple(CHANNELS), ("a", "b")))
    with pytest.raises(Dn3idError):
        chain.restore([{}, {"coef_": {"estimator": named, "state": {}}}], {})


def within_pipeline(**options):
    return {"name": "sklearn.pipeline:Pipeline", "steps": [["last", {"name": "lda"}]]} | options


def within_search(**options):
    return {"name": "sklearn.model_selection:GridSearchCV", "estimator": within_pipeline(), "param_grid": {}} | options


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (within_pipeline(memory="cache"), "'memory' is not allowed"),
        (within_search(estimator=within_pipeline(memory="cache")), "'memory' is not allowed"),
        (within_search(param_grid=[{"last__memory": ["cache"]}]), "'last__memory' is not allowed"),
        (within_search(pre_dispatch="2*n_jobs"), "'pre_dispatch' is not allowed"),
        ({"name": "sklearn.feature_extraction.text:CountVectorizer", "input": "filename"}, "'input' is not allowed"),
        ({"name": "mne.decoding:Scaler", "info": "info.fif"}, "'info' is not allowed"),
        ({"name": "mne.decoding:XdawnTransformer", "signal_cov": "data/noise-cov.fif"}, "looks like a path"),
        ({"name": "sklearn.preprocessing:FunctionTransformer", "func": "numpy:log"}, "--trust"),
        ({"name": "sklearn.preprocessing:FunctionTransformer", "func": "sklearn.datasets:load_files"}, "subclass"),
        ("moabb.datasets:BNCI2014_001", "--trust"),
        ("mne.io:Raw", "--trust"),
        ("moabb.pipelines.utils:create_pipeline_from_config", "subclass"),
        ({"name": "pyriemann.estimation:XdawnCovariances", "nfilters": 2}, "Did you mean 'nfilter'"),
        ("logistic", "must be the last step"),
    ],
)
def test_a_step_that_could_run_code_or_load_a_file_or_is_a_slip_is_refused(step, message):
    with pytest.raises(Dn3idError, match=message):
        process_of([step, "lda"])


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        (["lda"], "step lda failed on an array of shape .80, 6, 256.*put waveform"),
        (["mdm"], "put covariances just before it"),
        (["tangent_space", "lda"], "step tangent_space: it takes covariance matrices"),
        (["covariances"], "predicts nothing"),
        (["band_power", "ridge"], "is a regressor"),
        ([{"name": "bandpass", "low": 8, "high": 70}, "csp", "lda"], "no band at a rate of 128 Hz"),
    ],
)
def test_steps_that_do_not_fit_together_are_named_with_a_cure(steps, message):
    with pytest.raises(Dn3idError, match=message):
        process_of(steps).fit(as_dataset(*imagery()))


def test_a_steps_option_is_tuned(tmp_path, cohort):
    model = {"name": "pipeline", "steps": ["band_power", {"name": "logistic", "C": 1}]}
    tune = {"space": {"model.steps.1.C": [0.01, 10]}, "trials": 2}
    run(tmp_path, {"lab": lab(cohort)}, target="event", model=model, tune=tune)
    saved = json.loads((tmp_path / "out/model/model.json").read_text())
    assert saved["process"]["model"]["steps"][1]["C"] in (0.01, 10)


@pytest.mark.parametrize(
    ("model", "steps"),
    [
        ({"features": ["tangent_space"], "classifier": "pyriemann.classification:MDM"}, 2),
        ({"features": [OAS, TANGENT]}, 4),
    ],
)
def test_features_that_name_pyriemanns_estimators_run_as_a_pipeline(model, steps):
    with pytest.warns(dn3id.Dn3idWarning, match="is run as a pipeline"):
        process = make_process({"name": "features"} | model, target="event")
    new, truth = imagery(seed=1)
    assert len(process.model["steps"]) == steps
    assert (process.fit(as_dataset(*imagery())).predict(as_dataset(new, truth)).argmax(axis=1) == truth).mean() > 0.9
