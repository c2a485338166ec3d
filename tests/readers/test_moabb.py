"""MOABB's own classes on simulated recordings. Nothing is downloaded."""

import os
from pathlib import Path

import numpy as np
import pytest
from builders import build, noise, raw_of, remarks
from moabb.datasets import BNCI2014_001, Kojima2024A, download
from scipy.io import savemat

pytestmark = pytest.mark.usefixtures("empty_cache")
BNCI = {"name": "BNCI2014_001", "subjects": [1]}


def run(code=1, seed=0):
    """A spike lies on the trigger."""
    data = np.vstack([noise(2, 3000, seed) * 1e-6, np.zeros(3000)])
    data[[0, 2], 100] = 1e-3, code
    return raw_of(data, ["C3", "C4", "STI"], 250, ["eeg", "eeg", "stim"])


def test_time_zero_is_the_stimulus_where_the_interval_starts_before_it(tmp_path, monkeypatch):
    code = np.ravel(next(iter(Kojima2024A().event_id.values())))[0]
    monkeypatch.setattr(Kojima2024A, "_get_single_subject_data", lambda *_: {"0": {"0": run(code)}})
    data = build(tmp_path, tmp_path, moabb={"name": "Kojima2024A", "subjects": [1]}, tmin=0)
    assert data[0].x[0].argmax() == 0


def test_selectors_and_the_order_of_sessions_apply(tmp_path, monkeypatch):
    sessions = {"0train": {"0": run(), "1": run(seed=1)}, "1test": {"0": run(seed=2)}}
    monkeypatch.setattr(BNCI2014_001, "_get_single_subject_data", lambda *_: sessions)
    keys = {"session_order": ["1test", "0train"], "exclude": {"1": {"1-0train-1": None}}, "exclude_people": ["S1", "2"]}
    data = build(tmp_path, tmp_path, moabb=BNCI, tmin=0, **keys)
    assert data.windows["recording"].tolist() == ["1/session 1test run 0", "1/session 0train run 0"]
    assert remarks(data) == "d: in exclude_people, these match nothing: S1"


def test_toplevel_overrules_the_datasets_own_folder(tmp_path, monkeypatch):
    asked = []

    def load(*_):
        asked.append(Path(download.get_dataset_path("BNCI", None)))
        return {"0train": {"0": run()}}

    monkeypatch.setattr(BNCI2014_001, "_get_single_subject_data", load)
    monkeypatch.setenv("MNE_DATASETS_BNCI_PATH", "elsewhere")
    build(tmp_path, tmp_path, moabb=BNCI)
    assert (asked, os.environ["MNE_DATASETS_BNCI_PATH"]) == ([tmp_path], "elsewhere")


def test_a_toplevel_that_does_not_exist_is_made(tmp_path, monkeypatch):
    def load(*_):
        assert Path(download.get_dataset_path("BNCI", None)) == tmp_path / "new/downloads"
        return {"0train": {"0": run()}}

    monkeypatch.setattr(BNCI2014_001, "_get_single_subject_data", load)
    assert len(build(tmp_path / "new/downloads", tmp_path, moabb=BNCI))
    (tmp_path / "file").touch()
    with pytest.raises(ValueError, match="toplevel: the folder .* cannot be made"):
        build(tmp_path / "file/downloads", tmp_path, moabb=BNCI, cache=False)


def test_drop_bad_leaves_out_the_same_trials_by_either_route(tmp_path):
    folder = tmp_path / "MNE-bnci-data/~bci/database/001-2014"
    folder.mkdir(parents=True)
    about = {"fs": 250, "age": 30, "gender": "female", "classes": np.array(list("abcd"), dtype=object)}
    about |= {"trial": [[101], [2001]], "y": [[1], [2]], "artifacts": [[1], [0]]}
    for seed, session in enumerate("TE"):
        runs = [about | {"X": noise(25, 4000, 2 * seed + number).T} for number in range(2)]
        savemat(folder / f"A01{session}.mat", {"data": np.array(runs, dtype=object)})
    for toplevel, keys in ((folder, {}), (tmp_path, {"moabb": BNCI})):
        data = build(toplevel, tmp_path, recipe="bcic_iv_2a", drop_bad=True, **keys)
        assert data.windows["label"].tolist() == ["right_hand"] * 4
