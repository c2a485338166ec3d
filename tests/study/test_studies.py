"""The shipped scripts and configs."""

import json
import runpy
import sys

import pytest
from builders import ROOT

import dn3id
from dn3id import plugins
from dn3id.protocols.trainer import new_process
from dn3id.study.variations import variations


def script(name, out, cohort, monkeypatch, *arguments):
    """Run a script with no config. The cohort is linked in, to save writing and preparing it for each study."""
    out.mkdir()
    (out / "cohort").symlink_to(cohort)
    monkeypatch.setattr(sys, "argv", [name, "--out", str(out), "--jobs", "1", *arguments])
    with pytest.raises(SystemExit) as ending:
        runpy.run_path(str(ROOT / f"experiments/{name}.py"), run_name="__main__")
    summary = json.loads((out / "metrics.json").read_text())
    assert (ending.value.code, summary["simulated"]) == (0, True)
    return {", ".join(filter(None, [row["cell"], row["condition"]])): row for row in summary["comparison"]}


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/experiments/*.yml")), ids=lambda path: path.stem)
def test_every_cell_of_a_shipped_config_is_valid(path):
    config = dn3id.load_config(path, variables={"EEG_DATA": "data", "COHORT": "cohort"})
    for _, _, keys in variations(config.study_plan.experiment):
        experiment = config.study_plan.changed(keys).experiment
        if experiment.target != "group":  # A column of the participants' table, which is not here.
            assert isinstance(new_process(experiment), dn3id.Process)
        assert isinstance(plugins.create("protocol", experiment.protocol), dn3id.Protocol)
    for dataset in config.datasets.values():
        assert all(isinstance(plugins.create("step", step), dn3id.Step) for step in dataset.preprocess)


def test_in_the_main_job_training_beats_no_training_and_nothing_is_trivial(tmp_path, cohort, monkeypatch):
    rows = script("tvectors", tmp_path / "out", cohort, monkeypatch)

    def mean(variant):
        return sum(row["metrics"]["rank1"] for row in rows.values() if row["cell"] == variant) / 3

    summary = json.loads((tmp_path / "out/metrics.json").read_text())
    assert (summary["warnings"], [row["cautions"] for row in rows.values() if row["cautions"]]) == ([], [])
    interpolated = [fold["method"].get("interpolated") for fold in summary["folds"] if fold["cell"] == "T-Vector"]
    assert "CZ" in interpolated[-1]["simulated_headset"]
    assert mean("untrained T-Vector") + 0.1 < mean("T-Vector") < mean("default encoder") < 0.97
    assert next(iter(rows)).startswith("spectral T-Vector")
    assert min(mean("spectral T-Vector"), mean("person encoder")) > mean("default encoder") + 0.05


def test_calibration_beats_strict_loso_where_each_person_has_a_planted_shift(tmp_path, cohort, monkeypatch):
    rows = script("calibrated_loso", tmp_path / "out", cohort, monkeypatch)
    calibrated, strict = rows["calibrated 15%"]["metrics"], rows["strict LOSO"]["metrics"]
    assert calibrated["accuracy"] > strict["accuracy"] + 0.05
    assert calibrated["auc"] > strict["auc"]
    assert (tmp_path / "out/figures/calibration.png").exists()


@pytest.mark.parametrize(
    ("name", "fewer", "rows", "figure"),
    [
        ("cueless", "variants.network.process.epochs=1", 7, "tsne"),
        ("moctezuma", "model.classifier.n_estimators=3", 14, "channel_removal"),
        ("cnn_gru", "process.epochs=1", 2, "feature_maps"),
        ("transfer", "process.epochs=1", 18, "transfer"),
    ],
)
def test_a_study_runs_with_no_data(tmp_path, cohort, monkeypatch, name, fewer, rows, figure):
    assert len(script(name, tmp_path / "out", cohort, monkeypatch, "--set", fewer)) == rows
    assert (tmp_path / f"out/figures/{figure}.png").exists()
