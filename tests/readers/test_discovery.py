import pytest
from builders import build, remarks, write_edf

from dn3id import Dn3idError
from dn3id.readers.layout import infer
from dn3id.readers.pattern import Pattern


@pytest.mark.parametrize(
    ("pattern", "path", "fields"),
    [
        ("{subject}_{session}", "my_data/Subject00_12.edf", {"subject": "Subject00", "session": "12"}),
        ("SC4{subject:2}{session:1}", "x/SC4012E0-PSG.edf", {"subject": "01", "session": "2"}),
        ("{subject:.4}{session:.3}.edf", "S001/S001R04.edf", {"subject": "S001", "session": "R04"}),
        (
            "{subject}/{session}/*_{label}",
            "top/p1/d2/take_left.edf",
            {"subject": "p1", "session": "d2", "label": "left"},
        ),
        ("{subject}/{subject}_{run}", "top/p1/p1_3.edf", {"subject": "p1", "run": "3"}),
        ("{subject}/{subject}_{run}", "top/p1/p2_3.edf", None),
        ("(a){subject}+", "top/(a)b+.edf", {"subject": "b"}),
    ],
)
def test_a_pattern_finds_its_fields(pattern, path, fields):
    assert Pattern(pattern).search(path, ".edf") == fields


@pytest.mark.parametrize(
    "pattern", ["{session}", "{subject}_{sesion}", "{subject", "{subject.__class__}", "{subject}" + "*a" * 9]
)
def test_a_faulty_pattern_is_refused(pattern):
    with pytest.raises(Dn3idError):
        Pattern(pattern)


def test_runs_share_a_session_and_names_give_labels(tmp_path):
    for seed, name in enumerate(["a_1_x_left", "a_1_y_right", "b_1_x_right", "notes", ".a_2_x_left"]):
        write_edf(tmp_path / f"data/{name}.edf", seed=seed, seconds=2)
    data = build(tmp_path / "data", filename_format="{subject}_{session}_{run}_{label}")
    assert {name: list(thinker.sessions) for name, thinker in data.thinkers.items()} == {"a": ["1"], "b": ["1"]}
    assert data.windows["label"].tolist() == ["left"] * 2 + ["right"] * 4
    assert "notes.edf (does not match" in remarks(data)


def test_exclusions_take_people_sessions_and_spans(tmp_path):
    for seed, name in enumerate(["a/1", "a/2", "a/3", "b/1", "010/1"]):
        write_edf(tmp_path / f"data/{name}.edf", seed=seed, seconds=5)
    data = build(
        tmp_path / "data",
        exclude_people=["010", "nobody"],
        exclude_sessions=["3"],
        exclude={"b": None, "a": {"2.edf": None, "1": [[1.5, 3]]}},
    )
    assert data.windows[["thinker", "session", "onset"]].to_numpy().tolist() == [
        ["a", "1", 0],
        ["a", "1", 3],
        ["a", "1", 4],
    ]
    assert "in exclude_people, these match nothing: nobody" in remarks(data)


def test_a_link_to_a_parent_folder_is_not_followed_round(tmp_path):
    write_edf(tmp_path / "data/a/1.edf")
    (tmp_path / "data/a/loop").symlink_to(tmp_path / "data")
    assert len(build(tmp_path / "data")) == 10


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["p1/a.edf", "p1/b.edf", "p2/a.edf"], [("p1", None), ("p1", None), ("p2", None)]),
        (
            ["x/ann/day1/a.edf", "x/ann/day2/a.edf", "x/bo/day1/a.edf"],
            [("ann", "day1"), ("ann", "day2"), ("bo", "day1")],
        ),
        (["day1/P01.edf", "day2/P01.edf", "day1/P02.edf"], [("P01", "day1"), ("P01", "day2"), ("P02", "day1")]),
        (
            ["study_P01_rest.edf", "study_P01_task.edf", "study_P02_rest.edf"],
            [("P01", "rest"), ("P01", "task"), ("P02", "rest")],
        ),
        (["k1a.edf", "k1b.edf", "k2a.edf"], [("k1", "a"), ("k1", "b"), ("k2", "a")]),
        (["P01/rest/a.edf", "P01/task/a.edf", "P02/rest/a.edf"], [("P01", "rest"), ("P01", "task"), ("P02", "rest")]),
    ],
)
def test_the_layout_is_worked_out_from_names(names, expected):
    pattern = infer(names, [".edf"]).pattern
    found = [
        Pattern(pattern).search(f"top/{name}", ".edf") if pattern else {"subject": name.split("/")[-2]}
        for name in names
    ]
    assert [(fields["subject"], fields.get("session")) for fields in found] == expected


def test_the_name_of_toplevel_is_never_taken_for_a_files_name(tmp_path):
    for seed, name in enumerate(["A_1", "C-1"]):
        write_edf(tmp_path / f"eeg_data/{name}.edf", seed=seed)
    assert list(build(tmp_path / "eeg_data", filename_format="{subject}_{session}").thinkers) == ["A"]


@pytest.mark.parametrize(
    "keys",
    [
        {"preprocess": [{"name": "average_reference", "thinkers": [8]}]},
        {"exclude": {"08": {"s01": [[0, 5]]}}},
        {"exclude_channels": ["Fzz"]},
        {"rename_channels": {"Cz": "Czz"}},
        {"rename_events": {"s2": {"a": "b"}}},
    ],
)
def test_a_pattern_that_matches_nothing_is_warned_of(tmp_path, keys):
    write_edf(tmp_path / "data/08/s1.edf")
    assert f"in {next(iter(keys))}, these match nothing" in remarks(build(tmp_path / "data", **keys))
