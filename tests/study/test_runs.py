import csv
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from builders import SPECTRUM, TINY, lab, run, write_config, write_edf

import dn3id
from dn3id import Dn3idError
from dn3id.study.job import Job


def test_a_run_writes_what_the_contract_says_and_its_config_repeats_it(tmp_path, cohort, cli):
    config = write_config(tmp_path, {"lab": lab(cohort)}, {"model": SPECTRUM, "protocol": {"name": "kfold", "k": 3}})
    ended = cli("run", config, "--out", tmp_path / "a", "--set", "seed=3")
    assert (ended.status, "SIMULATED" in ended.out, "Within recordings" in ended.out) == (0, True, True)
    summary = json.loads((tmp_path / "a/metrics.json").read_text())
    assert (summary["format"], len(summary["folds"]), summary["leakage"]["shared"]["samples"]) == (1, 3, 0)
    assert {"accuracy", "precision", "recall", "f1", "mcc", "auc", "rank1", "eer"} <= set(summary["metrics"])
    rows = list(csv.DictReader((tmp_path / "a/predictions.csv").read_text().splitlines()))
    assert np.mean([row["true"] == row["predicted"] for row in rows]) == pytest.approx(summary["metrics"]["accuracy"])
    assert dn3id.run(tmp_path / "a/config.yml", tmp_path / "b").summary == summary

    assert cli("embed", config, "--model", tmp_path / "a/model", "--out", tmp_path / "v.npz").status == 0
    assert cli("export", config, "--out", tmp_path / "x.npz").status == 0
    with np.load(tmp_path / "v.npz") as vectors, np.load(tmp_path / "x.npz") as windows:
        assert (vectors["vectors"].shape, windows["channels"][84]) == ((480, 21 * 22), "SCALE")
        np.testing.assert_array_equal(windows["x"], dn3id.load_config(config).build().to_numpy()[0])
        assert all(
            np.array_equal(vectors[key], windows[key]) for key in ("y", "dataset", "thinker", "session", "onset")
        )


def test_a_finished_run_and_other_peoples_files_are_never_overwritten_unasked(tmp_path, cohort):
    first = run(tmp_path, {"lab": lab(cohort)}, grid={"seed": [0, 1]})
    with pytest.raises(Dn3idError, match="finished run.*--overwrite"):
        run(tmp_path, {"lab": lab(cohort)})
    (first.out / "notes.txt").write_text("mine")
    dn3id.run(tmp_path / "study.yml", first.out, overwrite=True)
    assert ((first.out / "notes.txt").read_text(), (first.out / "models").exists()) == ("mine", False)
    (tmp_path / "config.yml").write_text("mine")
    with pytest.raises(Dn3idError, match="config.yml would be lost"):
        dn3id.run(tmp_path / "study.yml", tmp_path, overwrite=True)


def test_a_stopped_study_keeps_its_folds_and_refuses_a_changed_config_or_data(tmp_path, monkeypatch):
    for seed, name in enumerate(["a/1", "b/1"]):
        write_edf(tmp_path / f"data/{name}.edf", seed=seed)
    study, protocol, done, call = (
        {"d": {"toplevel": "data", "tlen": 1, "stride": "window"}},
        {"name": "kfold", "k": 4},
        [],
        Job.__call__,
    )

    def stopping(job):
        done.append(job.fold.name)
        if len(done) == 3:
            raise KeyboardInterrupt
        call(job)

    monkeypatch.setattr(Job, "__call__", stopping)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, study, protocol=protocol)
    with pytest.raises(Dn3idError, match="the config changed"):
        run(tmp_path, study, protocol=protocol, seed=1)
    write_edf(tmp_path / "data/b/1.edf", seed=7)
    with pytest.raises(Dn3idError, match="the data changed"):
        run(tmp_path, study, protocol=protocol)
    write_edf(tmp_path / "data/b/1.edf", seed=1)
    assert len(run(tmp_path, study, protocol=protocol).folds) == 4
    assert done == ["1", "2", "3", "3", "4"]


def test_skipped_files_are_recorded_in_the_run(tmp_path):
    for seed, name in enumerate(["a/1", "b/1"]):
        write_edf(tmp_path / f"data/{name}.edf", seed=seed)
    (tmp_path / "data/b/2.edf").write_text("broken")
    result = run(tmp_path, {"d": {"toplevel": "data", "tlen": 1, "stride": "window", "on_error": "skip"}})
    assert result.summary["datasets"]["d"]["skipped"][0]["path"] == "b/2.edf"
    assert not result.summary["simulated"]


def test_a_regression_run_reports_errors(tmp_path, cohort):
    result = run(
        tmp_path,
        {"lab": lab(cohort, events={"T1": -1.5, "T2": 1.5})},
        target="value",
        model=TINY,
        process={"epochs": 1},
        metrics=["max_error"],
        report=True,
    )
    assert set(result.metrics) == {"mae", "mse", "r2", "max_error"}
    assert "Mean absolute error" in str(result)


@pytest.fixture(scope="module")
def odd_names(tmp_path_factory):
    folder = tmp_path_factory.mktemp("odd")
    names = ["<b>x</b>", "=1+1", "$a_{$", '"><img src=x onerror=alert(1)>']
    for seed, person in enumerate(["=1+1", "<i>y", "$a_{$"]):
        write_edf(
            folder / f"data/{person}/1.edf", seed=seed, seconds=20, events=[(at, 0, names[at % 4]) for at in range(19)]
        )
    study = {"<b>x</b>": {"toplevel": "data", "tmin": 0, "tlen": 1}}
    return run(
        folder,
        study,
        target="event",
        title="<script>document.title=1</script>",
        model=TINY,
        process={"epochs": 2},
        grid={"seed": [0, 1]},
        report=True,
    ).out


def test_names_stay_text_in_the_csv_and_the_html(odd_names):
    rows = list(csv.reader((odd_names / "predictions.csv").read_text().splitlines()))
    assert {"'=1+1", "<b>x</b>"} <= {cell for row in rows for cell in row}
    assert not any(cell.startswith("=") for row in rows for cell in row)
    page = (odd_names / "report.html").read_text()
    assert "&lt;b&gt;x&lt;/b&gt;" in page
    assert not re.search(r"<(b|i|script)>|<img src=x|(src|href)=\"(?!data:|#)", page)


def test_the_report_opens_in_a_browser(tmp_path, odd_names):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("no Chromium on PATH")
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync"
    )
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    page = shutil.copy(odd_names / "report.html", tmp_path)  # Alone, without its folder.
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", f"file://{page}"]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert "<h1>&lt;script&gt;document.title=1&lt;/script&gt;</h1>" in dom
    assert dom.count("<img alt=") == len(list((odd_names / "figures").iterdir())) >= 9
