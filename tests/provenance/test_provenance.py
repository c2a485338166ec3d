"""What is derived from a model's provenance: memos, a run's identity, and the check of its input."""

import shutil
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from builders import ROOT, SPECTRUM, TINY, build, lab, noise, run, separable, write_config, write_edf

import dn3id
from dn3id import Dn3idError, Dn3idWarning
from dn3id.processes.loading import make_process
from dn3id.protocols.within import SessionHoldout

FEW = {"exclude_sessions": ["[3-5]"], "exclude_people": ["L0[4-6]"]}
STEPS = [{"name": "bandpass", "low": 4, "high": 30}, "average_reference"]


def save(folder, seed):
    data = separable(samples=256)
    dn3id.Classification(model=TINY, epochs=0, seed=seed).fit(data).save(folder)


def over(path, **more):
    return {"name": "embeddings", "network": {"name": "pretrained", "path": str(path)}} | more


@pytest.mark.parametrize(
    "model",
    [over, lambda path: over(path, process={"epochs": 0})],
    ids=["frozen", "trained further"],
)
def test_a_memo_tells_checkpoints_apart(tmp_path, model):
    data = separable(seed=1, samples=256, name="other")
    vectors = []
    for seed in (0, 1):
        save(tmp_path, seed)  # At the same path.
        vectors.append(make_process(model(tmp_path)).fit(data).embed(data))
        np.testing.assert_allclose(vectors[-1], dn3id.load_model(tmp_path).embed(data), atol=1e-5)
    assert not np.allclose(*vectors, atol=1e-2)


def test_a_memo_tells_apart_the_checkpoints_within_a_transform(tmp_path):
    data, features = separable(seed=1, samples=256, name="other"), []
    for seed in (0, 1):
        save(tmp_path, seed)
        process = {"transforms": [{"name": "tvectors", "path": str(tmp_path)}]}
        features.append(make_process(SPECTRUM | {"features": ["moments"]}, process).fit(data).embed(data))
    assert not np.allclose(*features, atol=1e-2)


def stop(out):
    (out / "metrics.json").unlink()
    shutil.rmtree(out / "folds/1-2")


def test_a_stopped_run_does_not_go_on_with_another_checkpoint(tmp_path, cohort):
    keys = {"model": over(tmp_path / "saved"), "protocol": "leave_one_session_out"}
    datasets = {"lab": lab(cohort, sfreq=128, **FEW)}
    save(tmp_path / "saved", 0)
    stop(run(tmp_path, datasets, **keys).out)
    save(tmp_path / "saved", 1)
    with pytest.raises(Dn3idError, match="the saved models changed"):
        run(tmp_path, datasets, **keys)
    save(tmp_path / "saved", 0)
    assert len(run(tmp_path, datasets, **keys).folds) == 2


GAIN = """
import dataclasses, dn3id
from gain_helper import gain

class Gain(dn3id.Step):
    def apply(self, recording):
        return dataclasses.replace(recording, data=recording.data * gain() * {})
"""


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    """Write a step in two files, and with `restart` forget what was imported."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)

    def write(own, helper, *, restart):
        (tmp_path / "gain_step.py").write_text(GAIN.format(own))
        (tmp_path / "gain_helper.py").write_text(f"def gain():\n    return {helper}\n")
        for name in ("gain_step", "gain_helper") if restart else ():
            sys.modules.pop(name, None)

    return write


@pytest.mark.parametrize("edit", [(5, 1), (1, 5)], ids=["its own file", "a file that it imports"])
@pytest.mark.parametrize("used_before_the_edit", [True, False])
def test_editing_a_plugin_never_leaves_old_values_in_the_cache(tmp_path, plugin, edit, used_before_the_edit):
    write_edf(tmp_path / "data/p/1.edf")
    keys = {"toplevel": "data", "tlen": 1, "stride": "window", "deep1010": False, "preprocess": ["gain_step:Gain"]}

    def gain():
        data = dn3id.load_config(write_config(tmp_path, {"d": keys}), trust=True).build(jobs=1)
        return round(float(data.to_numpy()[0].std() / (noise().std() * 1e-6)))

    plugin(1, 1, restart=True)
    assert gain() == 1 if used_before_the_edit else __import__("gain_step")
    plugin(*edit, restart=False)
    assert gain() == 1
    plugin(*edit, restart=True)
    assert gain() == 5


def test_a_stopped_run_does_not_go_on_with_other_code(tmp_path, cohort, plugin):
    datasets = {"lab": lab(cohort, preprocess=["gain_step:Gain"], **FEW)}
    plugin(1, 1, restart=True)
    stop(run(tmp_path, datasets, protocol="leave_one_session_out").out)
    plugin(2, 1, restart=True)
    with pytest.raises(Dn3idError, match="the plug-in code changed"):
        run(tmp_path, datasets, protocol="leave_one_session_out")


def lab_data(tmp_path, cohort, **keys):
    keys = lab(cohort, **FEW | keys)
    return build(keys.pop("toplevel"), tmp_path, **keys)


@pytest.mark.parametrize("has", [{}, {"bandpass": [4, 30]}, {"preprocess": ["average_reference"]}])
@pytest.mark.parametrize("model", [SPECTRUM, TINY, "whitened_spectrum"], ids=["features", "network", "encoder"])
def test_a_saved_model_gives_data_the_steps_that_they_lack(tmp_path, cohort, has, model):
    trained = lab_data(tmp_path, cohort, preprocess=STEPS)
    make_process(model, {"epochs": 0} if model is TINY else None).fit(trained).save(tmp_path / "model")
    model = dn3id.load_model(tmp_path / "model")
    with pytest.warns(Dn3idWarning, match=r"bandpass \(low 4, high 30\), average_reference, so d was given the same"):
        vectors = model.embed(lab_data(tmp_path, cohort, **has).select(sessions="2"))
    np.testing.assert_allclose(vectors, model.embed(trained.select(sessions="2")), atol=1e-5)


def test_steps_that_cannot_be_given_are_reported(tmp_path, cohort):
    model = make_process(SPECTRUM).fit(lab_data(tmp_path, cohort, hpf=4))
    with pytest.warns(Dn3idWarning, match=r"trained with bandpass \(low 4\), and d has bandpass \(low 8\)"):
        model.predict(lab_data(tmp_path, cohort, hpf=8))
    model = make_process(SPECTRUM).fit(separable(preprocess=["average_reference"]))
    with pytest.warns(Dn3idWarning, match="average_reference.*from memory.*preprocess"):
        model.predict(separable())


@pytest.mark.parametrize("deep1010", [False, True])
def test_a_study_of_fewer_electrodes_hears_only_those(tmp_path, cohort, deep1010):
    four, keys = ["C3", "C4", "O1", "Fz"], {"preprocess": ["average_reference"], "deep1010": deep1010}
    whole, picked = lab_data(tmp_path, cohort, **keys), lab_data(tmp_path, cohort, picks=four, **keys)
    ours, alone = (next(make_process(SPECTRUM, channels=four).fit(data).batches(data)).x for data in (whole, picked))
    np.testing.assert_allclose(ours, alone, atol=1e-4 * float(alone.std()))
    with pytest.raises(Dn3idError, match="one electrode alone has no average reference"):
        make_process(SPECTRUM, channels=["C3"]).fit(whole)


def test_a_model_of_format_1_says_what_is_unknown_and_a_copy_of_it_still_does(tmp_path):
    with pytest.warns(Dn3idWarning, match="format 1.*filters and reference.*unknown"):
        dn3id.load_model(ROOT / "tests/data/format1/tvector").save(tmp_path)
    with pytest.warns(Dn3idWarning, match="format 1"):
        assert dn3id.load_model(tmp_path).input.steps is None


def test_a_saved_model_holds_no_path(tmp_path, cohort):
    make_process(SPECTRUM, target="event").fit(lab_data(tmp_path, cohort)).save(tmp_path / "model")
    text = (tmp_path / "model/model.json").read_text() + (tmp_path / "model/card.md").read_text()
    assert [word for word in (str(cohort), "L01", "1.edf") if word in text] == []


def test_a_saved_model_is_never_scored_on_what_its_outputs_do_not_mean(tmp_path):
    def data(events):
        return separable(events=events)

    make_process(SPECTRUM, target="event").fit(data({0: 0, 1: 1})).save(tmp_path)
    saved = {"name": "pretrained", "path": str(tmp_path)}
    with pytest.raises(Dn3idError, match=r"predicts event, and experiment\.target is thinker"):
        make_process(saved).truth_for(data(None))
    for use in ("truth_for", "fit"):
        with pytest.raises(Dn3idError, match="mapped the events .* to other numbers"):
            getattr(make_process(saved, target="event"), use)(data({0: 1, 1: 0}))
    with pytest.raises(Dn3idError, match="transforms differ from the saved model's"):
        make_process(saved, {"transforms": ["zscore"]}, target="event")


@pytest.mark.parametrize(
    ("keys", "words"), [({"tmin": 0.5}, "tmin=0.5"), ({"baseline": [0, 1]}, "baseline"), ({"tlen": 1}, "same tlen")]
)
def test_windows_that_are_cut_in_another_way_are_reported(tmp_path, cohort, keys, words):
    make_process(SPECTRUM).fit(lab_data(tmp_path, cohort)).save(tmp_path / "model")
    with pytest.warns(Dn3idWarning, match=words):
        dn3id.load_model(tmp_path / "model").predict(lab_data(tmp_path, cohort, **keys))


def test_a_stopped_run_does_not_go_on_once_a_recording_is_another_persons(tmp_path):
    for seed, name in enumerate(["a/1", "a/2", "a/3", "b/4", "b/5"]):
        write_edf(tmp_path / f"data/{name}.edf", seed=seed)
    datasets, protocol = {"d": {"toplevel": "data", "tlen": 1, "stride": "window"}}, {"name": "kfold", "k": 2}
    stop(run(tmp_path, datasets, protocol=protocol).out)
    (tmp_path / "data/a/3.edf").rename(tmp_path / "data/b/3.edf")
    with pytest.raises(Dn3idError, match="people and labels changed"):
        run(tmp_path, datasets, protocol=protocol)


class LearningCurve(SessionHoldout):
    peeks: bool = False

    def evaluate(self, fold, trainer):
        parts = {"few": fold.train.take(np.arange(0, len(fold.train), 8)), "all": fold.train}
        fitted = {name: trainer.fit(part + fold.test if self.peeks else part, None) for name, part in parts.items()}
        return [trainer.score(fitted[name], replace(fold, train=part), name) for name, part in parts.items()]


def test_each_fit_in_a_fold_is_its_own_and_must_be_declared(tmp_path, cohort):
    keys, name = {"model": TINY, "process": {"epochs": 1}}, "test_provenance:LearningCurve"
    result = run(tmp_path, {"lab": lab(cohort, **FEW)}, protocol=name, **keys)
    scores = pd.read_csv(result.out / "predictions.csv").groupby("condition")["score"].apply(list)
    assert scores["few"] != scores["all"]
    with pytest.raises(Dn3idError, match="3 recordings that the fold does not list"):
        run(tmp_path, {"lab": lab(cohort, **FEW)}, "peeks", protocol={"name": name, "peeks": True})
