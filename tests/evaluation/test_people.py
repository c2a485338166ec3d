"""Targets that belong to the person, and permutation tests."""

import json

import numpy as np
import pandas as pd
import pytest
from builders import raw_of, run, save_fif
from scipy import stats
from simulated_studies import cell_for, dataset_with, drawn_labels, estimate_of
from sklearn import metrics

import dn3id
from dn3id import plugins
from dn3id.evaluation.permuting import permuted
from dn3id.targets.base import target_of

MODEL = {"name": "features", "features": ["tangent_space"], "classifier": "lda"}
LMSO = {"name": "lmso", "k": 3}


def cohort_in(folder, seed=0):
    """Twelve simulated people. Five of six patients are louder in one channel, and two were recorded for longer."""
    random, rows = np.random.default_rng(seed), ["participant_id\tgroup\tlot\tage"]
    for person in range(12):
        x = random.normal(0, 1e-5, (4, 3000 if person < 2 else 600))
        x[0] *= 2 if person < 5 else 1
        save_fif(folder / f"p{person:02}/a_raw.fif", raw_of(x))
        group = "patient" if person < 6 else "control"
        rows.append(f"p{person:02}\t{group}\t{'ab'[person % 2]}\t{70 - 4 * person}")
    (folder / "participants.tsv").write_text("\n".join(rows))
    return {"d": {"toplevel": folder, "tlen": 2, "stride": "window"}}


@pytest.fixture(scope="module")
def clinic(tmp_path_factory):
    return cohort_in(tmp_path_factory.mktemp("clinic"))


def test_each_person_counts_once_and_has_a_row(tmp_path, clinic):
    result = run(tmp_path, clinic, target="group", model=MODEL, protocol=LMSO)
    people, windows = (pd.read_csv(result.out / name) for name in ("people.csv", "predictions.csv"))
    np.testing.assert_allclose(people["score"], windows.groupby("thinker")["p_patient"].mean(), atol=1e-5)
    is_patient, is_right = people["true"] == "patient", people["true"] == people["predicted"]
    expected = {
        "person_accuracy": is_right.mean(),
        "person_sensitivity": is_right[is_patient].mean(),
        "person_specificity": is_right[~is_patient].mean(),
        "person_balanced_accuracy": metrics.balanced_accuracy_score(people["true"], people["predicted"]),
        "accuracy": (windows["true"] == windows["predicted"]).groupby(windows["thinker"]).mean().mean(),
    }
    assert {name: result.metrics[name] for name in expected} == pytest.approx(expected)
    assert result.metrics["person_auc"] == pytest.approx(metrics.roc_auc_score(is_patient, people["score"]), abs=0.03)
    exact = stats.binomtest(int(is_right[is_patient].sum()), 6).proportion_ci()
    assert result.summary["intervals"]["person_sensitivity"] == pytest.approx(list(exact))
    assert (result.summary["headline"]["metric"], result.summary["positive"]) == ("person_accuracy", "patient")


def test_r_squared_is_pooled_over_people(tmp_path, clinic):
    target = {"name": "trait_value", "column": "age"}
    result = run(tmp_path, clinic, target=target, model=MODEL | {"classifier": "ridge"}, protocol=LMSO)
    people = pd.read_csv(result.out / "people.csv")
    assert result.metrics["person_r2"] == pytest.approx(metrics.r2_score(people["true"], people["predicted"]))
    assert result.metrics["person_mae"] == pytest.approx((people["true"] - people["predicted"]).abs().mean())


def test_a_score_below_chance_from_leaving_one_person_out_is_explained():
    estimates = []
    for seed in range(6):
        random = np.random.default_rng(seed)
        estimates.append(estimate_of(dataset_with(drawn_labels("per person", random, 8, 1, 4), random), "loso"))
    below = [estimate for estimate in estimates if estimate.headline.value < 0.5]
    assert below
    assert all("Use lmso" in estimate.cautions[0] for estimate in below)


def test_tuning_for_a_trait_validates_on_both_classes_and_is_described_over_all_folds(tmp_path, clinic):
    tune = {"trials": 4, "space": {"model.classifier.C": [1e-5, 1.0]}}
    model = MODEL | {"classifier": {"name": "logistic", "C": 77}}
    result = run(tmp_path, clinic, target="group", model=model, protocol=LMSO, tune=tune)
    assert all(fold["sizes"]["validation"] > 3 for fold in result.folds)
    chosen = [fold["notes"]["tuning"]["best"]["model.classifier.C"] for fold in result.folds]
    assert all(f"{value:g}" in result.summary["methods"].partition("model.classifier.C was")[2] for value in chosen)
    assert "C 77" not in result.summary["methods"]


def test_permutations_find_an_effect_and_compute_no_feature_again(tmp_path, clinic, monkeypatch):
    kind, measured = plugins.find("feature", "tangent_space"), []
    usual = kind.measure
    monkeypatch.setattr(kind, "measure", lambda self, x: measured.append(len(x)) or usual(self, x))
    keys = {"model": MODEL, "protocol": LMSO, "permutations": 19, "metric": "person_auc"}
    result = run(tmp_path, clinic, target="group", variants={"true": {}, "by lot": {"target": "lot"}}, **keys)
    true, by_lot = (row["permutation"] for row in result.comparison)
    assert true["p_value"] <= 0.1 < by_lot["p_value"]
    assert 0.3 < true["mean"] < 0.7
    assert sum(measured) <= result.summary["windows"]
    assert "19 permutations of the labels among the people" in result.summary["methods"]


@pytest.mark.parametrize(
    ("kind", "unit", "within"),
    [("per person", 48, 384), ("per recording", 24, 48), ("blocked", 6, 24), ("own rates", 1, 24)],
)
def test_labels_change_places_as_they_were_given(kind, unit, within):
    random = np.random.default_rng(0)
    data = dataset_with(drawn_labels(kind, random, 8, 2, 24), random)
    before = data.ids("label")
    after = permuted(data, target_of("event"), cell_for(data, "loso").design, random).ids("label")
    assert (after != before).any()
    assert not np.ptp(after.reshape(-1, unit), axis=1).any()
    counts = [labels.reshape(-1, within).sum(axis=1) for labels in (before, after)]
    assert np.abs(counts[0] - counts[1]).max() <= (unit if kind == "blocked" else 0)  # Two like blocks are one.


def test_runs_are_paired_only_where_they_tested_the_same_people(tmp_path, clinic, cli):
    keys = {"target": "group", "model": MODEL, "protocol": LMSO}
    first, again = (run(tmp_path, clinic, name, **keys).out for name in ("first", "again"))
    strangers = run(tmp_path, cohort_in(tmp_path / "elsewhere", seed=1), "strangers", **keys).out
    with pytest.warns(dn3id.Dn3idWarning, match="tested none of the people"):
        ended = cli("compare", "--json", first, again, strangers)
    _, same, other = json.loads(ended.out)
    assert (same["difference"]["people"], other["difference"]) == (12, None)
