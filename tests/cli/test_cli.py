import json
import shutil

import numpy as np
import pytest
from builders import noise, write_config, write_edf


@pytest.mark.parametrize("command", ["inspect", "prepare", "lock"])
@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"toplevel": "gone"}, "no such folder"),
        ({"toplevel": "empty"}, "the folder is empty"),
        ({"toplevel": "broken"}, "a/1.edf: it has no valid EDF header"),
        ({"toplevel": "empty", "exclude_poeple": []}, "exclude_people"),
    ],
)
def test_bad_input_gives_status_2_and_names_its_cause(tmp_path, cli, command, keys, cause):
    (tmp_path / "empty").mkdir()
    write_edf(tmp_path / "broken/a/1.edf").write_text("?" * 999)
    ended = cli(command, write_config(tmp_path, {"d": keys | {"tlen": 1}}))
    assert (ended.status, ended.out) == (2, "")
    assert cause in ended.err


def test_inspect_shows_what_is_there_and_what_looks_wrong(tmp_path, cli):
    values = noise()
    values[2] = 7
    write_edf(
        tmp_path / "data/a/1.edf",
        values,
        labels=["EEG T3-REF", "Cz..", "O1", "PHOTIC"],
        events=[(1, 0, "x"), (2, 0, "x"), (3, 0, "y")],
    )
    config = write_config(tmp_path, {"d": {"toplevel": "data", "tmin": 0, "tlen": 1}})
    found = json.loads(cli("inspect", config, "--json", "--set", "Configuratron.sfreq=50").out)["datasets"]["d"]
    assert [found[key] for key in ("thinkers", "sessions", "windows", "sfreq", "classes")] == [
        1,
        1,
        3,
        50,
        {"x": 2, "y": 1},
    ]
    assert found["channels"] == {"EEG T3-REF": "T7", "Cz..": "CZ", "O1": "O1", "PHOTIC": None}
    assert "d: flat channels: a/1.edf (O1)" in found["warnings"]
    shown = cli("inspect", config).out
    assert "EEG T3-REF -> T7" in shown
    assert max(map(len, shown.splitlines())) <= 100


@pytest.mark.parametrize(
    ("name", "people", "sessions", "sfreq"), [("clinic", 20, 40, 250), ("lab", 6, 30, 160), ("headset", 8, 16, 128)]
)
def test_init_drafts_a_config_that_loads(tmp_path, cohort, cli, name, people, sessions, sfreq):
    (tmp_path / "draft.yml").write_text(cli("init", cohort / name).out)
    found = json.loads(cli("inspect", tmp_path / "draft.yml", "--json").out)["datasets"][name]
    assert (found["thinkers"], found["sessions"], found["sfreq"], found["simulated"]) == (people, sessions, sfreq, True)


def test_init_asks_for_what_it_cannot_know(tmp_path, cli):
    for person in "12":
        (tmp_path / f"data/s{person}").mkdir(parents=True)
        np.savetxt(
            tmp_path / f"data/s{person}/a.csv", noise(2, 900, int(person)).T, delimiter=",", header="C3,C4", comments=""
        )
    draft = cli("init", tmp_path / "data").out
    assert '"sfreq": null}  # EDIT' in draft
    assert 'units: "uV"  # CHECK' in draft
    (tmp_path / "draft.yml").write_text(draft.replace('"sfreq": null', '"sfreq": 100'))
    assert cli("inspect", tmp_path / "draft.yml").out.startswith("data: 2 people")


@pytest.fixture
def shared(tmp_path, cli):
    for seed, name in enumerate(["a/1", "a/2", "b/1"]):
        write_edf(
            tmp_path / f"mine/data/{name}.edf",
            seed=seed,
            events=[(1, 0, "private note")],
            labels=["C3", "C4", "Secret"],
        )
    assert cli("lock", write_config(tmp_path / "mine", {"d": {"toplevel": "data", "tmin": 0, "tlen": 1}})).status == 0
    return shutil.copytree(tmp_path / "mine", tmp_path / "theirs")


def test_a_copy_elsewhere_is_identical_and_the_lock_holds_nothing_private(tmp_path, shared, cli):
    assert cli("check", shared / "study.yml")[:2] == (0, "identical\n")
    assert not any(text in (shared / "study.lock").read_text() for text in (str(tmp_path), "private", "Secret"))


@pytest.mark.parametrize(
    ("change", "arguments", "named"),
    [
        (lambda data: (data / "a/2.edf").unlink(), [], "missing: file a/2.edf"),
        (lambda data: write_edf(data / "c/1.edf", seed=9), [], "not in the lock: file c/1.edf"),
        (lambda data: (data / "b/1.edf").write_text("broken"), [], "changed: file b/1.edf"),
        (lambda data: None, ["--set", "datasets.d.tmin=0.5"], "changed: key tmin\nd: changed: windows of a/1.edf"),
        (lambda data: None, ["--set", "datasets.d.hpf=2"], "key hpf"),
    ],
)
def test_check_names_what_differs(shared, cli, change, arguments, named):
    change(shared / "data")
    ended = cli("check", shared / "study.yml", *arguments)
    assert (ended.status, named in ended.out) == (1, True)
