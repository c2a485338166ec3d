"""A key either has its effect, or gives a warning, or is refused together with the key that it contradicts."""

import json

import numpy as np
import pandas as pd
import pytest
from builders import SPECTRUM, TINY, lab, run, write_config

import dn3id
from dn3id import Dn3idError

FEW = {"exclude_sessions": ["[3-5]"], "exclude_people": ["L0[5-6]"]}


def said(result):
    return "\n".join(result.summary["warnings"])


def test_a_target_under_the_process_is_the_runs_target(tmp_path, cohort):
    result = run(tmp_path, {"lab": lab(cohort, **FEW)}, process={"target": "event"})
    assert (result.summary["target"], "rank1" in result.metrics) == ("event", False)
    assert set(pd.read_csv(result.out / "predictions.csv")["true"]) == {"left", "right"}


@pytest.mark.parametrize(
    ("keys", "names"),
    [
        ({"target": "thinker", "process": {"target": "event"}}, r"process\.target.*experiment\.target"),
        ({"channels": ["C3"], "process": {"channels": ["C4"]}}, r"process\.channels.*experiment\.channels"),
        ({"seed": 1, "process": {"seed": 2}}, r"process\.seed.*experiment\.seed"),
        ({"seeds": 2, "process": {"seed": 2}}, r"process\.seed.*experiment\.seeds"),
        ({"process": {"model": "cnn_gru"}}, r"process\.model.*experiment\.model"),
        ({"variants": {"a": {"seed": 1}}, "grid": {"seed": [2, 3]}}, r"variants\.a sets seed.*grid"),
        (
            {"grid": {"model.standardize": [True]}, "tune": {"space": {"model.standardize": [True, False]}}},
            r"grid sets model\.standardize.*tune\.space",
        ),
        (
            {"channels": ["C3"], "tune": {"space": {"process.channels": ["all"]}}},
            r"process\.channels.*experiment\.channels",
        ),
        (
            {"channels": ["C3"], "model": {"name": "embeddings", "network": TINY, "process": {"channels": "all"}}},
            r"model\.process\.channels.*experiment\.channels",
        ),
        (
            {"channels": "all", "protocol": {"name": "cross_dataset", "channels": "common"}},
            r"protocol\.channels.*experiment\.channels",
        ),
        ({"tune": {"space": {"process.target": ["event"]}}}, r"process\.target.*experiment\.target"),
    ],
)
def test_keys_that_contradict_each_other_are_both_named(tmp_path, cohort, keys, names):
    with pytest.raises(Dn3idError, match=names):
        run(tmp_path, {"lab": lab(cohort, **FEW)}, **keys)


def test_a_top_level_key_is_reported_and_captures_neither_grid_nor_set(tmp_path, cohort):
    protocol = {"name": "kfold", "test_share": 0.5}
    path = write_config(tmp_path, {"lab": lab(cohort, **FEW)}, {"model": SPECTRUM, "protocol": protocol})
    path.write_text(
        json.dumps(json.loads(path.read_text()) | {"seed": 7, "target": "event", "hpf": 1, "own": SPECTRUM})
    )
    config = dn3id.load_config(path, overrides={"grid": {"seed": [1, 2]}})
    result = dn3id.run(config, tmp_path / "out", jobs=1)
    onsets = pd.read_csv(result.out / "predictions.csv").groupby("cell")["onset"].apply(tuple)
    assert onsets["seed=1"] != onsets["seed=2"]
    assert all(f"'{key}' has no effect at the top level" in said(result) for key in ("seed", "target", "hpf"))
    assert "'own'" not in said(result)
    assert dn3id.load_config(path, overrides=["seed=3"]).experiment["seed"] == 3


def test_a_key_within_a_model_applies_whichever_stands_first(tmp_path, cohort):
    grid = {"model.classifier": ["lda"], "model": [SPECTRUM]}
    assert dn3id.load_model(run(tmp_path, {"lab": lab(cohort, **FEW)}, grid=grid).out).model["classifier"] == "lda"


@pytest.mark.parametrize(
    ("dataset", "keys", "words"),
    [
        ({"decimate": 2}, {}, "decimate has no effect, because sfreq"),
        ({"samples": 150}, {}, "tlen has no effect, because samples"),
        ({"stride": 50}, {}, "stride has no effect, because tmin"),
        ({"deep1010": False, "data_min": -1, "data_max": 1}, {}, "data_min has no effect"),
        ({"preprocess": [{"name": "bandpass", "low": 1, "order": 2}]}, {}, "order has no effect"),
        ({"lr": 0.1}, {}, "ignores DN3's keys lr"),
        ({}, {"protocol": {"name": "kfold", "k": 3, "test_share": 0.3}}, "k has no effect"),
        ({}, {"protocol": {"name": "session_holdout", "test_share": 0.3}}, "test_share has no effect"),
        ({}, {"protocol": {"name": "cross_dataset", "epochs": 3}}, "epochs has no effect, because its mode is frozen"),
        ({}, {"protocol": {"name": "cross_dataset", "test_share": 0.3}}, "test_share has no effect"),
        (
            {},
            {"model": "default_encoder", "protocol": {"name": "unseen_thinkers", "probe_share": 0.3}},
            "probe_share has no effect",
        ),
        ({}, {"process": {"scoring": "cosine"}}, "process.scoring changes no score"),
        ({}, {"grid": {"Configuratron.tlen": [1, 2]}}, "is the same experiment as"),
        ({}, {"grid": {"jobs": [1]}}, "jobs holds for the whole run"),
    ],
)
def test_a_key_with_no_effect_is_reported(tmp_path, cohort, dataset, keys, words):
    assert words in said(run(tmp_path, {"lab": lab(cohort, **FEW | dataset)}, **keys))


def test_a_plain_config_gives_no_warning(tmp_path, cohort):
    assert said(run(tmp_path, {"lab": lab(cohort, **FEW)})) == ""


def test_training_options_are_reported_where_nothing_is_trained(tmp_path, cohort):
    first, later = (lab(cohort, **FEW | {"exclude_people": [people]}) for people in ("L0[3-6]", "L0[1-4]"))
    run(tmp_path, {"lab": first}, "source", model=TINY, process={"epochs": 0})
    keys = {"model": {"name": "pretrained", "path": "source"}, "protocol": "unseen_thinkers"}
    assert "ignores epochs, lr" in said(run(tmp_path, {"lab": later}, process={"epochs": 5, "lr": 0.1}, **keys))


def test_a_folds_threads_do_not_follow_from_jobs(tmp_path, cohort, monkeypatch):
    from dn3id.study import scheduling

    threads = []
    monkeypatch.delenv("OMP_NUM_THREADS")
    monkeypatch.setattr(scheduling, "cores", lambda: 8)

    def spread(function, tasks, **_):
        threads.append([job.threads for job in tasks])
        raise KeyboardInterrupt

    monkeypatch.setattr(scheduling, "spread", spread)
    config = write_config(tmp_path, {"lab": lab(cohort, **FEW)}, {"model": TINY, "protocol": "leave_one_session_out"})
    for jobs, keys in ((1, {}), (2, {}), (8, {}), (1, {"threads": 3})):
        with pytest.raises(KeyboardInterrupt):
            dn3id.run(dn3id.load_config(config, overrides=keys), tmp_path / "out", jobs=jobs)
    assert np.array_equal(threads, [[4, 4], [4, 4], [4, 4], [3, 3]])
