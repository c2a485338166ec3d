"""The audit, with errors planted in simulated people and in eegmat."""

import json
from pathlib import Path

import numpy as np
import pytest
from builders import EPOC, write_config, write_edf

import dn3id
from dn3id.audit import auditing
from dn3id.audit.channels import bad_channels
from dn3id.audit.judging import judge

EIGHT = EPOC[:8]


def simulated(person, session):
    """20 s in microvolts. A person is a way of mixing eight sources, which changes a little between sessions."""
    today = np.random.default_rng([1, person, session])
    mixing = np.random.default_rng([0, person]).standard_normal((8, 8)) + 0.15 * today.standard_normal((8, 8))
    return 10 * mixing @ today.standard_normal((8, 2000))


def filed(people=8, sessions=2):
    return {f"p{p}/{s}": simulated(p, s) for p in range(people) for s in range(sessions)}


def write(folder, signals, **keys):
    for name, data in signals.items():
        write_edf(folder / f"data/{name}.edf", data, labels=EIGHT)
    return write_config(folder, {"d": {"toplevel": "data", "tlen": 1} | keys})


def audited(folder, signals, **keys):
    return auditing.audit(dn3id.load_config(write(folder, signals, **keys)).study_plan)


def found(result):
    return [
        (each.kind, sorted(each.people), ["/".join(Path(file).with_suffix("").parts[-2:]) for file in each.files])
        for each in result.findings
    ]


@pytest.mark.parametrize(
    "keys", [{}, {"deep1010": False, "stride": "window"}, {"sfreq": 64}, {"tlen": 0.6, "stride": 130, "sfreq": 100}]
)
def test_a_tidy_dataset_has_no_findings_and_a_split_person_has_one(tmp_path, keys):
    signals = filed()
    result = audited(tmp_path / "tidy", signals, **keys)
    assert (result.findings, result.notes) == ([], [])
    signals["new/1"] = signals.pop("p3/1")
    assert found(audited(tmp_path, signals, **keys)) == [("same_person", ["new", "p3"], ["new/1", "p3/0"])]


def test_with_three_sessions_exactly_the_swapped_files_are_named(tmp_path):
    signals = filed(sessions=3)
    signals["p1/2"], signals["p5/0"] = signals["p5/0"], signals["p1/2"]
    result = audited(tmp_path, signals)
    assert found(result) == [("wrong_person", ["p1", "p5"], [file]) for file in ("p1/2", "p5/0")]
    assert "p1/2.edf is filed under p1, but seems to be of p5" in result.findings[0].evidence


def test_with_two_sessions_a_swap_is_found_and_said_to_be_ambiguous(tmp_path):
    signals = filed()
    signals["p1/1"], signals["p5/1"] = signals["p5/1"], signals["p1/1"]
    result = audited(tmp_path, signals)
    assert found(result) == [("wrong_person", ["p1", "p5"], files) for files in (["p1/0", "p5/1"], ["p1/1", "p5/0"])]
    assert "cannot tell which" in result.findings[0].evidence


@pytest.mark.parametrize(
    ("signals", "keys", "reason"),
    [
        ({f"p{n // 2}/{n % 2}": simulated(n, 0) for n in range(16)}, {}, "too unlike"),
        (filed(people=3), {}, "5 people or more, found 3"),
        (filed(), {"picks": EIGHT[:2]}, "3 good EEG channels, found 2"),
        (filed(), {"tlen": 0.2, "stride": 100}, "windows of 0.5 s"),
        ({name: data[:, :400] for name, data in filed().items()}, {}, "less than 8 s"),
        (filed(sessions=1), {}, "misfiled recordings cannot be judged"),
    ],
)
def test_what_cannot_be_judged_is_said_and_nobody_is_accused(tmp_path, signals, keys, reason):
    result = audited(tmp_path, signals, **keys)
    assert result.findings == []
    assert reason in " ".join(result.notes)


def test_bad_channels_are_named_behind_a_reference_and_make_no_strangers_alike(tmp_path):
    signals = filed()
    signals["p0/0"][2] = signals["p1/0"][2] = 40
    signals["p2/1"][5] += 500 * np.random.default_rng(0).standard_normal(2000)
    signals["p6/1"][:] = signals["p7/1"][:] = 0
    result = audited(tmp_path, signals, preprocess=["average_reference"])
    assert found(result) == [("bad_channel", [file[:2]], [file]) for file in ("p0/0", "p1/0", "p2/1", "p6/1", "p7/1")]
    assert "F3 is flat" in result.findings[0].evidence and "P7 is noisy" in result.findings[2].evidence
    (note,) = result.notes
    assert note.endswith("bad or missing channels were not compared with the others: p6/1.edf, p7/1.edf.")


def test_blinks_and_a_quiet_channel_are_not_bad():
    x = np.random.default_rng(0).standard_normal((20, 8, 200))
    x[::3, 0] += 100 * np.hanning(200)
    x[:, 1] *= 0.2
    assert bad_channels(x, EIGHT) == []


def test_a_copy_is_no_evidence_of_who_it_is(tmp_path):
    signals = filed(sessions=1) | {"p8/0": -simulated(2, 0)[:, 300:], "p4/1": simulated(4, 0)}
    expected = [("copy", ["p4"], ["p4/0", "p4/1"]), ("copy", ["p2", "p8"], ["p2/0", "p8/0"])]
    assert found(audited(tmp_path, signals)) == expected


def test_a_large_dataset_is_compared_in_groups_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(auditing, "_MOST_COMPARED", 12)
    result = audited(tmp_path, filed(people=12))
    assert [len(each.files) for each in result.comparisons] == [12, 12]
    assert "compared in 2 groups" in result.notes[0]


@pytest.mark.parametrize("seed", range(10))
def test_judging_does_not_depend_on_order_and_accuses_only_the_moved_recording(seed):
    random = np.random.default_rng(seed)
    people = random.permutation(np.repeat(np.arange(10), random.integers(3, 6, 10)))
    noise = 0.02 * random.standard_normal((len(people),) * 2)
    similarity = 0.4 * (people[:, None] == people) + noise + noise.T + np.diag([np.nan] * len(people))
    labels = np.r_[(people[0] + 1) % 10, people[1:]]
    judged = judge(similarity, labels)
    assert ([each[:2] for each in judged.misfiled], judged.same) == ([(0, people[0])], [])


def test_the_command_prints_json_and_writes_one_page_in_which_names_stay_text(tmp_path, cli):
    signals = filed()
    signals["<b>$x$/1"] = signals.pop("p3/1")
    signals["p0/0"][2] = 0
    config = write(tmp_path, signals)
    ended = cli("audit", config, "--json", "--out", tmp_path / "out")
    printed = json.loads(ended.out)
    assert ended.status == 0 and printed == json.loads((tmp_path / "out/audit.json").read_text())
    assert [list(each) for each in printed["findings"]] == [["kind", "people", "files", "evidence"]] * 2
    assert all(Path(file).is_file() for each in printed["findings"] for file in each["files"])
    page = (tmp_path / "out/audit.html").read_text()
    assert "&lt;b&gt;$x$ and p3 seem to be one person" in page and "<b>" not in page
    assert page.count("data:image/png") == 2
    assert cli("audit", config).out.startswith("2 findings in 16 recordings.\n\nTwo names that seem to be one")


def test_a_swap_and_a_split_planted_in_eegmat(tmp_path, real):
    names = {f"Subject{person:02}_{session}" for person in range(12) for session in (1, 2)}
    moved = {"Subject03_2": "Subject08_2", "Subject08_2": "Subject03_2", "Subject05_2": "Subject99_2"}
    (tmp_path / "data").mkdir()
    for name in names:
        (tmp_path / f"data/{moved.get(name, name)}.edf").symlink_to(real / f"eegmat/{name}.edf")
    config = write_config(tmp_path, {"d": {"recipe": "eegmat", "toplevel": "data"}})
    findings = found(auditing.audit(dn3id.load_config(config).study_plan))
    swap, split = ["Subject03", "Subject08"], ["Subject05", "Subject99"]
    assert [each[:2] for each in findings] == [("wrong_person", swap)] * 2 + [("same_person", split)]
