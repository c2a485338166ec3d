"""The how-to pages on events and on a diagnosis, followed block by block on simulated folders."""

import json
import re
import shlex
import warnings

import numpy as np
import pytest
from builders import FOUR, ROOT, noise, write_edf


@pytest.fixture
def follow(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)

    def do_what_it_says(name):
        page = ROOT / "docs" / name
        printed = ""
        for title, code in re.findall(r'(?ms)^```\w+(?: title="(.+?)")?\n(.*?)^```', page.read_text(encoding="utf-8")):
            if title:
                (tmp_path / title).write_text(code)
                continue
            for line in code.splitlines():
                command, _, file = line.partition(" > ")
                with warnings.catch_warnings():
                    warnings.simplefilter("error")
                    ended = cli(*shlex.split(command)[1:])
                assert (ended.status, ended.err) == (0, "")
                printed += ended.out
                if file:
                    (tmp_path / file).write_text(ended.out)
        return printed

    return do_what_it_says


def summary(folder, run):
    return json.loads((folder / "runs" / run / "metrics.json").read_text())


def test_how_to_decode_events(tmp_path, follow):
    for person in range(3):
        data, onsets = noise(4, 5400, person) / 2, 1 + 0.4 * np.arange(125)
        is_target = np.random.default_rng(person).permutation(125) < 25
        for onset in onsets[is_target]:
            data[3] += 20 * np.exp(-(((np.arange(5400) / 100 - onset - 0.3) / 0.06) ** 2))
        events = [(onset, 0, "target" if hit else "nontarget") for onset, hit in zip(onsets, is_target, strict=True)]
        write_edf(tmp_path / f"oddball/P00{person}/1.edf", data, events=events)
    assert "auto chose" in follow("how-to/events.md")
    drafted, sessions = summary(tmp_path, "events"), summary(tmp_path, "sessions")
    assert (drafted["headline"]["metric"], drafted["leakage"]["level"]) == ("auc", "datasets")
    assert min(row["headline"]["value"] for row in drafted["comparison"] + sessions["comparison"]) > 0.9
    assert all(fold["left_out"] for fold in sessions["folds"])
    assert (tmp_path / "runs/events/figures/class_averages.png").exists()


def test_how_to_study_a_diagnosis(tmp_path, follow):
    table = "participant_id\tgroup\n"
    for person in range(10):
        data = noise(len(FOUR), 1600, person)
        data += 20 * (person % 2) * np.sin(2 * np.pi * 6 * np.arange(1600) / 100 + person)
        write_edf(tmp_path / f"clinic/P00{person}/1.edf", data)
        table += f"P00{person}\t{('control', 'patient')[person % 2]}\n"
    (tmp_path / "clinic/participants.tsv").write_text(table)
    assert "sensitivity" in follow("how-to/clinical.md")
    assert summary(tmp_path, "clinical")["metrics"]["person_auc"] == 1
    assert summary(tmp_path, "tested")["p_value"] <= 0.1
    assert len((tmp_path / "runs/clinical/people.csv").read_text().splitlines()) == 11
