"""`init` on simulated folders: the draft, with only its EDIT line filled in, must read them rightly."""

import gzip
import subprocess
import sys

import numpy as np
import pytest
from builders import FOUR, write_edf
from scipy.io import savemat
from sheets import drafted, named, save, signal

from dn3id.data.drafting import sampling, tables
from dn3id.data.drafting.draft import draft_config
from dn3id.data.drafting.names import as_trials
from dn3id.readers.pattern import Pattern


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (
            ["P1/trial_1_up", "P1/trial_2_down", "P2/trial_1_up"],
            [("P1", "1", "up"), ("P1", "1", "down"), ("P2", "1", "up")],
        ),
        (["feet/16", "feet/17", "hands/18"], [("unknown", "1", "feet")] * 2 + [("unknown", "1", "hands")]),
        (["ann/left/1", "ann/left/2", "bo/right/1"], [("ann", "1", "left")] * 2 + [("bo", "1", "right")]),
        (["train/left/1", "test/left/2", "test/right/3"], [("unknown", "1", "left")] * 2 + [("unknown", "1", "right")]),
        (["S1/left1", "S1/left2", "S1/right1"], [("S1", "1", "left")] * 2 + [("S1", "1", "right")]),
        (
            ["S1_day1_left_1", "S1_day1_left_2", "S1_day2_right_1"],
            [("S1", "day1", "left")] * 2 + [("S1", "day2", "right")],
        ),
        (
            ["ann/cat-trial-1", "ann/dog-trial-2", "bo/cat-trial-1", "bo/dog-trial-2"],
            [(person, "1", word) for person in ("ann", "bo") for word in ("cat", "dog")],
        ),
        (["ann/trial1", "ann/trial2", "bo/trial1"], [("ann", "1", None)] * 2 + [("bo", "1", None)]),
        (
            [f"{word}/{at}" for word in ("cat", "dog") for at in range(4)],
            [("unknown", "1", "cat")] * 4 + [("unknown", "1", "dog")] * 4,
        ),
        (
            ["ann-rest-1", "ann-rest-2", "bo-task-1", "bo-task-2"],
            [("ann", "1", "rest")] * 2 + [("bo", "1", "task")] * 2,
        ),
        (
            ["ictal/ictal1", "ictal/ictal2", "rest/rest1", "rest/rest2"],
            [("unknown", "1", "ictal")] * 2 + [("unknown", "1", "rest")] * 2,
        ),
        (["P1_rest", "P1_task", "P2_rest", "P2_task"], None),
        (["ann/1", "ann/2", "bo/1", "bo/2"], None),
    ],
)
def test_files_that_are_trials_are_told_by_their_names(names, expected):
    trials = as_trials([f"{name}.csv" for name in names], [".csv"], seconds=2)
    found = trials and [Pattern(trials.pattern).search(f"top/{name}.csv", ".csv") for name in names]
    assert (found and [(each["subject"], each["session"], each.get("label")) for each in found]) == expected


def test_sessions_that_look_like_classes_are_marked(tmp_path):
    for seed, name in enumerate(["P1_left", "P1_right", "P2_left", "P2_right"]):
        write_edf(tmp_path / f"data/{name}.edf", seed=seed)
    draft = draft_config(tmp_path / "data")
    assert 'look like classes. To predict them, use:\n    # filename_format: "{subject}_{label}{session=1}"' in draft


def test_folders_of_patients_and_controls_are_classes(tmp_path):
    for seed, name in enumerate(["patients/v1p", "patients/v2p", "controls/v3p"]):
        write_edf(tmp_path / f"data/{name}.edf", seed=seed, seconds=40)
    windows = drafted(tmp_path / "data", tmp_path)[0].windows
    assert dict(windows[["thinker", "label"]].to_numpy()) == {"v1p": "patients", "v2p": "patients", "v3p": "controls"}


@pytest.mark.parametrize("names", [["P1_1_raw", "P1_1_filtered"], ["P1_1", "P1_1_clean"], ["raw/P1", "filtered/P1"]])
def test_a_processed_copy_is_not_a_second_session(tmp_path, names):
    for seed, name in enumerate(names):
        write_edf(tmp_path / f"data/{name}.edf", seed=seed)
    assert set(drafted(tmp_path / "data", tmp_path)[0].windows["recording"]) == {f"{names[0]}.edf"}


def test_people_labels_and_tables_that_are_no_recordings(tmp_path):
    table = {
        "group": np.repeat([0, 1], 1200),
        "Participant": np.repeat(list("abcd"), 600),
        "y": np.arange(2400) // 300 % 2,
    }
    save(tmp_path / "data/all.csv", table | named(FOUR, signal(4, 2400)))
    save(tmp_path / "data/demographics.csv", {"id": list("abcd"), "age": [20, 30, 40, 50]})
    data, draft = drafted(tmp_path / "data", tmp_path, sfreq=100)
    assert (list(data.thinkers), "# EDIT" in draft, '"sfreq": 256' in draft) == (list("abcd"), True, False)
    assert data.windows["label"].tolist() == ["01"[start // 300] for start in data.windows["start"]]


@pytest.mark.parametrize("name", ["a.txt", "a.txt.gz", "a.dat", "a.gz"])
def test_text_under_any_usual_ending(tmp_path, name):
    path = save(tmp_path / "data/P1" / name, list(signal(2, 500)), sep=" ")
    path.write_bytes((gzip.compress if name.endswith("gz") else bytes)(path.read_bytes()))
    np.testing.assert_allclose(drafted(tmp_path / "data", tmp_path, 100)[0][0].x, signal(2, 500) * 1e-6, rtol=1e-6)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
def test_the_variables_of_a_mat_file(tmp_path, order):
    trials, ratings = signal(24, 128).reshape(6, 4, 128), np.arange(12).reshape(6, 2)
    (tmp_path / "data").mkdir()
    for person in ("s01", "s02"):
        content = {f"{person}_eeg": trials.transpose(order), "labels": ratings, "fs": 128, "names": np.array(FOUR)}
        savemat(tmp_path / f"data/{person}.mat", content)
    data, draft = drafted(tmp_path / "data", tmp_path, deep1010=False)
    np.testing.assert_allclose(data.thinkers["s02"].to_numpy()[0], trials * 1e-6, rtol=1e-6)
    assert (data.channels, data.sfreq, "# EDIT" in draft) == (tuple(FOUR), 128, False)
    assert data.windows["label"].tolist()[:6] == ["0", "2", "4", "6", "8", "10"]


def test_only_the_start_of_a_long_file_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "_TEXT_BYTES", 40_000)
    monkeypatch.setattr(sampling, "LARGE_BYTES", 1000)
    path = save(tmp_path / "text/P1.csv", {"time": np.arange(4000) / 100, **named(FOUR, signal(4, 4000))})
    path.write_text(path.read_text() + "a fault, that init, never, comes, to\n")
    write_edf(tmp_path / "edf/P1.edf", seconds=90, events=[(10, 0, "early"), (80, 0, "late")])
    assert "sfreq: 100" in draft_config(tmp_path / "text")
    assert 'events: ["early"]' in draft_config(tmp_path / "edf")


def test_drafting_does_not_import_torch(tmp_path):
    save(tmp_path / "P1.csv", named(FOUR, signal(4, 100)))
    code = "import sys, pathlib; from dn3id.data.drafting.draft import draft_config as draft\n"
    code += "draft(pathlib.Path(sys.argv[1])); sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code, tmp_path]).returncode == 0
