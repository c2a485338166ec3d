"""`init --target` on simulated folders: the classes, the window and the protocol that it drafts."""

import numpy as np
import pytest
import yaml
from builders import write_edf

import dn3id
from dn3id.data.drafting.draft import draft_config


def trials(names, gap, duration=0, start=2):
    return [(start + number * gap, duration, name) for number, name in enumerate(names)]


def mixed(seed=0, **counts):
    names = [name for name, count in counts.items() for _ in range(count)]
    return np.random.default_rng(seed).permutation(names).tolist()


def study(tmp_path, files, target="event"):
    """`files` maps each name to its events. The result is the drafted dataset's keys, the experiment and the text."""
    for seed, (name, events) in enumerate(files.items()):
        end = max((onset + duration for onset, duration, _ in events), default=35)
        write_edf(tmp_path / f"data/{name}.edf", events=events, seconds=int(end) + 6, seed=seed, sfreq=50)
    text = draft_config(tmp_path / "data", target)
    (tmp_path / "draft.yml").write_text(text)
    assert all(len(line) <= 100 for line in text.splitlines() if "toplevel" not in line and "$schema" not in line)
    tree = yaml.safe_load(text)
    return tree["datasets"]["data"], tree["experiment"], text


CUES = mixed(left=8, right=8)
WINDOWS = {
    "quick flashes": (trials(mixed(target=10, other=50), 0.2), 0.8, ["other", "target"]),
    "a slow oddball": (trials(mixed(rare=5, usual=25), 2.5), 0.8, ["rare", "usual"]),
    "tasks with a duration": (trials(CUES, 6, 3.2), 3.0, ["left", "right"]),
    "long tasks": (trials(CUES, 10, 8), 5.0, ["left", "right"]),
    "cues alone": (trials(CUES, 4), 3.0, ["left", "right"]),
    "a mark of the start": ([(0, 0, "go"), *trials(CUES, 4)], 3.0, ["left", "right"]),
    "a cross before each cue": (trials(["768"] * 16, 4, start=1) + trials(CUES, 4), 3.0, ["left", "right"]),
    "responses": (trials(mixed(1, **{"Response/R1": 9, "Response/R2": 7}), 4, start=3) + trials(CUES, 4), 3.0, CUES),
    "classes in a fixed order": (trials(["a", "b", "c"] * 5, 4), 3.0, ["a", "b", "c"]),
    "a speller's block": (trials(list("abcdefgh"), 4, 2), 2.0, list("abcdefgh")),
    "marks of bad signal": (trials(["BAD_blink"] * 5, 7, 1) + trials(CUES, 4), 3.0, ["left", "right"]),
}


@pytest.mark.parametrize("kind", WINDOWS)
def test_the_window_suits_the_events(tmp_path, kind):
    events, seconds, classes = WINDOWS[kind]
    keys, _, text = study(tmp_path, {"P1/1": events, "P2/1": events})
    assert (keys["tmin"], keys["tlen"], keys["events"]) == (0, seconds, sorted(set(classes)))
    assert all(name in text for _, _, name in events if not name.startswith("BAD"))


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        (trials(["open", "closed"] * 2, 20, 20, start=1), {"open": 10, "closed": 10}),
        (trials(["W", "N1", "N2", "Sleep stage ?", "N2"], 30, 30, start=7), {"W": 1, "N1": 1, "N2": 2}),
        ([(40, 20, "seizure")], {"seizure": 5, "other": 11}),
    ],
)
@pytest.mark.filterwarnings("ignore::dn3id.Dn3idWarning")
def test_windows_slide_within_long_events(tmp_path, events, expected):
    study(tmp_path, {"P1/1": events})
    windows = dn3id.load_config(tmp_path / "draft.yml").build(jobs=1).windows
    assert windows["label"].value_counts().to_dict() == expected


@pytest.mark.parametrize(
    ("names", "protocol"),
    [
        ([f"P{number}/1" for number in range(13)], {"name": "lmso", "k": 5}),
        (["P1/1", "P2/1", "P3/1"], "loso"),
        (["P1/day1_run1", "P1/day1_run2", "P1/day2_run1"], "leave_one_session_out"),
        (["P1/day1_run1", "P1/day1_run2"], {"name": "within_session", "per": "person", "k": 5}),
        (["P1/1", "P1/2", "P2/1"], {"name": "within_session", "per": "person", "k": 5}),
    ],
)
def test_the_protocol_is_the_strictest_that_the_data_allow(tmp_path, names, protocol):
    _, experiment, _ = study(tmp_path, dict.fromkeys(names, trials(CUES, 2)))
    assert experiment == {"target": "event", "model": "auto", "protocol": protocol}


def test_runs_are_not_passed_off_as_new_sessions(tmp_path):
    keys, _, _ = study(tmp_path, dict.fromkeys(["P1/run1", "P1/run2"], trials(CUES, 2)))
    assert keys["sittings"] == {"visit": "*"}


def test_a_code_with_two_meanings_in_a_known_dataset_is_two_classes(tmp_path):
    events = trials([name for cue in mixed(T1=4, T2=4) for name in ("T0", cue)], 4, 4)
    keys, _, _ = study(tmp_path, {"S001/S001R04": events, "S001/S001R06": events})
    assert keys["events"] == [f"imagined_{part}" for part in ("both_feet", "both_fists", "left_fist", "right_fist")]


def test_folders_of_patients_are_split_by_person(tmp_path):
    names = ["patients/v1", "patients/v2", "patients/v3", "controls/v4", "controls/v5"]
    _, experiment, _ = study(tmp_path, dict.fromkeys(names, ()))
    assert experiment["protocol"] == {"name": "kfold", "by": "thinker", "k": 2}


def test_a_column_of_any_table_is_a_target(tmp_path):
    (tmp_path / "data").mkdir()
    rows = [f"P{number};{'ab'[number % 2] if number else 'n/a'};{20 + number};f" for number in range(8)]
    (tmp_path / "data/clinic.csv").write_text("\n".join(["ID;Diagnosis;age;sex", *rows]))
    keys, experiment, text = study(tmp_path, {f"P{number}/1": () for number in range(8)}, "diagnosis")
    assert (keys["participants"], experiment["target"]) == ("clinic.csv", {"name": "trait", "column": "Diagnosis"})
    assert experiment["protocol"] == {"name": "kfold", "by": "thinker", "k": 3}
    assert "no Diagnosis is given for 1 person: P0" in text
    assert "trait_value" in draft_config(tmp_path / "data", "age")
    for target, error in (("diagnose", "Did you mean 'Diagnosis'"), ("sex", "nothing to tell"), ("event", "are: none")):
        with pytest.raises(dn3id.Dn3idError, match=error):
            draft_config(tmp_path / "data", target)


def test_every_flash_of_real_p300_recordings_gets_a_window(real, cli, tmp_path):
    (tmp_path / "study.yml").write_text(cli("init", real / "tasks/p300", "--target", "event").out)
    data = dn3id.load_config(tmp_path / "study.yml").build(jobs=1)
    assert data.windows["label"].value_counts().to_dict() == {"nontarget": 3150, "target": 450}
    assert data.samples == 100
