"""What a run prints, and the methods paragraph."""

import sys

import pytest
from builders import SPECTRUM, TINY, lab, run, write_config

import dn3id
from dn3id.cli import screen
from dn3id.study import runner
from dn3id.study.labels import short_names

KFOLD = {"name": "kfold", "k": 2}


@pytest.fixture
def small(cohort):
    return {"lab": lab(cohort, exclude_sessions=["[3-5]"], exclude_people=["L0[4-6]"])}


def test_a_large_grid_fits_one_screen_and_cautions_against_picking_its_best(tmp_path, small, cli, monkeypatch):
    monkeypatch.setattr(runner, "write_report", lambda *_: None)
    grid = {"model.classifier": [{"name": "knn", "weights": "distance", "n_neighbors": n} for n in range(1, 12)]}
    variants = {"a variant with a name that is a good deal longer than anybody would need": {}}
    experiment = {"model": SPECTRUM, "protocol": "session_holdout", "grid": grid, "variants": variants}
    ended = cli("run", write_config(tmp_path, small, experiment), "--out", tmp_path / "out", "--jobs", 1)
    lines = [line for line in ended.out.splitlines() if str(tmp_path) not in line]
    assert (ended.status, ended.err, "\x1b" in ended.out) == (0, "", False)
    assert max(map(len, lines)) <= 100
    assert len(lines) <= 28
    text = " ".join(lines)
    assert all(words in text for words in ("n_neighbors=1 ", "The report has all 11 rows", "Let tune choose"))
    assert "weights" not in text


def test_a_terminal_gets_colour_and_its_own_width(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "40")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    screen.show([("alarm", "LEAKY [blue] \x1b[2J " + "word " * 20)])
    out = capsys.readouterr().out
    assert out.startswith("\x1b[1;31mLEAKY [blue] \\x1b[2J")
    assert len(out.splitlines()) == 3


def test_short_names_say_what_differs():
    recentre = {"name": "recentre", "bands": [[8, 13], [13, 20]]}
    values = [[], [recentre], [recentre | {"use_test_windows": True}], ["zscore", {"name": "scale", "factor": 2}]]
    labels = short_names(list("abcd"), [{"process.transforms": value, "seed": 1} for value in values])
    assert labels == [
        f"transforms={text}" for text in ("none", "recentre", "recentre use_test_windows", "zscore+scale")
    ]


def test_inherited_options_and_an_untrained_baseline_are_no_fault(tmp_path, small):
    variants = {"untrained": {"process.epochs": 0}, "spectrum": {"model": SPECTRUM}}
    result = run(tmp_path, small, model=TINY, process={"epochs": 1}, variants=variants)
    assert result.summary["warnings"] == []
    assert "not fitted" not in result.text


@pytest.mark.parametrize(
    "variants",
    [{"knn": {}, "lda": {"model.classifier": "lda"}}, {"net": {"model": TINY}, "knn": {"process.epochs": 2}}],
    ids=["nobody uses it", "the variant sets it"],
)
def test_an_option_without_effect_is_said_once(tmp_path, small, variants):
    with pytest.warns(dn3id.Dn3idWarning, match="ignores epochs") as caught:
        run(tmp_path, small, process={"epochs": 0}, variants=variants)
    assert len(caught) == 1


def test_a_dry_run_checks_and_estimates_and_writes_nothing(tmp_path, small, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    variants = {"net": {"model": TINY}, "knn": {}}
    config = write_config(tmp_path, small, {"model": SPECTRUM, "protocol": KFOLD, "variants": variants})
    ended = cli("run", config, "--dry-run")
    assert all(words in ended.out for words in ("96 windows of 3 people", "MB", "Within recordings", "take roughly"))
    assert "not known" not in ended.out
    assert list(tmp_path.iterdir()) == [config]
    twice = write_config(tmp_path, small | {"copy": small["lab"]}, {"model": SPECTRUM, "protocol": KFOLD})
    refused = cli("run", twice, "--dry-run", "--set", "protocol=loso", "--set", "target=event")
    assert (refused.status, "Leakage in fold" in refused.err) == (2, True)


def test_the_methods_paragraph_gives_every_setting_that_is_not_the_default(tmp_path, small):
    datasets = {"lab": small["lab"] | {"baseline": [0, 0.2], "chunk_duration": 1, "tlen": 1, "trim_flat": False}}
    keys = {"target": "event", "model": SPECTRUM | {"standardize": False}, "select": {"people": 2}}
    result = run(tmp_path, datasets, protocol=KFOLD | {"shuffle": False}, **keys)
    facts = [
        *("of 2 people in 4 sessions", "each chunk of 1 s", "from 0 s to 0.2 s was subtracted", "trim_flat off"),
        *("the people L0[4-6]", "standardize off", "shuffle off", "The classifier was knn", "Korn and Graubard"),
    ]
    assert [fact for fact in facts if fact not in result.summary["methods"]] == []


def test_a_classifier_that_is_not_used_is_not_credited(tmp_path, small):
    four = {"lab": small["lab"] | {"exclude_people": ["L0[56]"]}}
    with pytest.warns(dn3id.Dn3idWarning, match="classifier has no effect"):
        result = run(tmp_path, four, protocol={"name": "unseen_thinkers", "test": ["L0[34]"]})
    assert "knn" not in result.summary["methods"]
