import shutil

import numpy as np
import pytest
from builders import SPECTRUM, TINY, lab, noise, raw_of, run, separable, write_config

import dn3id
from dn3id import Dn3idError, plugins
from dn3id.config.experiment import ExperimentSettings
from dn3id.evaluation import leakage
from dn3id.processes.loading import make_process


def folds_of(data, protocol, process=None, **keys):
    experiment = ExperimentSettings(model=TINY, protocol=protocol, **keys)
    return plugins.create("protocol", protocol).plan(
        data, experiment, make_process(TINY, process, target=experiment.target)
    )


def ids(view):
    return set(view.ids("row").tolist())


def sliding(**keys):
    recordings = {
        person: {session: raw_of(noise(seed=seed * 9 + session) * 1e-6) for session in range(count)}
        for seed, (person, count) in enumerate({"a": 3, "b": 2, "c": 1}.items())
    }
    return dn3id.from_mne(recordings, tlen=1, **keys)


def test_kfold_tests_each_window_once_in_stratified_folds_of_whole_trials():
    data = separable(samples=128, tlen=0.5, stride=16)
    folds = folds_of(data, {"name": "kfold", "k": 4})
    assert sorted(row for fold in folds for row in ids(fold.test)) == list(range(len(data)))
    for fold in folds:
        assert ids(fold.train) == set(range(len(data))) - ids(fold.test)
        assert set(fold.test.windows["thinker"].value_counts()) == {30}
        assert leakage.sharing(fold.train, fold.test).counts["trials"] == 0
    assert ids(folds[0].test) != ids(folds_of(data, {"name": "kfold", "k": 4}, seed=1)[0].test)


def test_session_holdout_takes_the_last_session_or_the_later_half():
    (fold,) = folds_of(sliding(stride=10), "session_holdout")
    assert fold.test.windows.groupby("thinker")["session"].unique().map(list).to_dict() == {
        "a": ["2"],
        "b": ["1"],
        "c": ["0"],
    }
    earlier, later = (side.select(thinkers="c").windows["start"] for side in (fold.train, fold.test))
    assert (earlier.max() + 100, later.min(), later.max()) == (460, 460, 900)


def test_a_session_cannot_be_on_both_sides():
    with pytest.raises(Dn3idError, match="chosen by both"):
        folds_of(sliding(), {"name": "session_holdout", "train": ["*"], "test": ["1"]})


def test_leave_one_session_out():
    folds = folds_of(sliding(stride="window"), "leave_one_session_out")
    assert [sorted(set(fold.test.windows["thinker"] + fold.test.windows["session"])) for fold in folds] == [
        ["a0", "b0"],
        ["a1", "b1"],
        ["a2"],
    ]
    assert all(len(fold.train) + len(fold.test) == 60 for fold in folds)


def test_validation_is_carved_from_the_training_side_without_overlap():
    (fold,) = folds_of(sliding(stride=10), "session_holdout", {"patience": 2})
    assert list(fold.validation.thinkers) == ["a", "b", "c"]
    assert not any(
        leakage.sharing(*pair).counts["samples"]
        for pair in ((fold.train, fold.validation), (fold.validation, fold.test))
    )


def test_overlap_is_counted_as_a_plain_loop_counts_it():
    data, random = sliding(stride=37), np.random.default_rng(0)
    for _ in range(20):
        first, second = (data.take(random.random(len(data)) < 0.1) for _ in range(2))
        pairs = second.windows.reset_index().merge(first.windows, on="recording")
        assert (
            leakage.sharing(first, second).counts["samples"]
            == pairs[(pairs["start_x"] - pairs["start_y"]).abs() < 100]["index"].nunique()
        )


@pytest.mark.parametrize(
    ("train", "test", "level"),
    [
        ("recording == '0/0' and start == 0", "recording == '0/0' and start == 32", "samples"),
        ("recording == '0/0' and start == 0", "recording == '0/0' and start == 64", "trials"),
        ("recording == '0/0' and trial == 0", "recording == '0/0' and trial == 1", "recordings"),
        ("recording == '0/0'", "recording == '0/1'", "thinkers"),
        ("recording == '0/0'", "recording == '1/0'", "datasets"),
    ],
)
def test_a_planted_leak_of_each_kind_is_caught(train, test, level):
    data = separable(samples=128, tlen=0.5, stride=32)
    sides = {role: data.take(data.windows.query(query).index) for role, query in (("train", train), ("test", test))}
    assert leakage.check(sides, allowed=True, fold="1").level == level
    assert leakage.check({"validation": sides["train"], "test": sides["test"]}, allowed=True, fold="1").level == level


def test_recordings_of_one_session_and_two_entries_for_one_folder_are_caught(tmp_path, cohort):
    one_session = lab(cohort, filename_format="{subject:1}{session}/{run}")
    assert (
        run(
            tmp_path, {"lab": one_session}, target="event", protocol={"name": "kfold", "k": 2, "by": "recording"}
        ).leakage["level"]
        == "sessions"
    )
    twice = {"a": lab(cohort, exclude_sessions=["[3-5]"]), "b": lab(cohort, exclude_sessions=["[12]"])}
    assert (
        run(tmp_path, twice, "twice", target="event", protocol={"name": "cross_dataset", "train": ["a"]}).leakage[
            "level"
        ]
        == "thinkers"
    )


def test_the_verdict_names_the_few_people_who_were_split_within_a_recording(tmp_path, cohort):
    datasets = {"lab": lab(cohort, exclude_sessions=["[3-5]"], exclude={"L02": {"2": None}})}
    assert run(tmp_path, datasets).leakage["verdict"].endswith("This concerns 1 of 6 test people: L02.")


def test_shared_samples_are_left_out_unless_allowed_and_then_marked(tmp_path, cohort):
    study = {"lab": lab(cohort, tmin=None, events=None, stride="1 s", exclude_sessions=["[2-5]"])}
    apart = run(tmp_path, study, "apart", protocol={"name": "kfold", "test_share": 0.2})
    assert (apart.leakage["leaky"], apart.folds[0]["left_out"] > 0) == (False, True)
    result = run(tmp_path, study, protocol={"name": "kfold", "test_share": 0.2}, allow_leakage=True, report=True)
    assert all(
        "LEAKY" in text for text in (str(result), result.leakage["verdict"], (result.out / "report.html").read_text())
    )


def test_with_names_permuted_across_recordings_scores_fall_to_chance(tmp_path, cohort):
    files = sorted(cohort.glob("clinic/*.edf"))
    (tmp_path / "permuted").mkdir()
    for source, name in zip(np.random.default_rng(0).permutation(files), files, strict=True):
        shutil.copy(source, tmp_path / "permuted" / name.name)
    datasets = {
        name: {"toplevel": folder, "filename_format": "{subject}_{session}", "tlen": 4, "stride": "window"}
        for name, folder in (("true", cohort / "clinic"), ("permuted", tmp_path / "permuted"))
    }
    true, permuted = run(
        tmp_path, datasets, model="default_encoder", grid={"select.datasets": ["true", "permuted"]}
    ).comparison
    assert true["metrics"]["accuracy"] > 0.6
    assert permuted["metrics"]["accuracy"] < 3 * permuted["chance"]


def test_a_grid_varies_any_key_and_gives_one_table(tmp_path, cohort):
    grid = {"select.people": [None, 3], "select.share": [1, 0.25], "datasets.lab.tlen": [1]}
    result = run(
        tmp_path,
        {"lab": lab(cohort)},
        grid=grid,
        variants={"a": {}, "b": {"select.labels": "left", "grid": {"protocol.train": [["1"]]}}},
        protocol={"name": "session_holdout", "test": "5"},
    )
    assert [(row["people"], row["windows"]) for row in result.comparison] == [
        (6, 96),
        (6, 24),
        (3, 48),
        (3, 12),
        (6, 48),
        (6, 12),
        (3, 24),
        (3, 6),
    ]
    assert all(row["interval"][0] <= row["metrics"]["accuracy"] <= row["interval"][1] for row in result.comparison)
    assert result.folds[4]["sizes"] == {"train": 48, "test": 48}


def test_unseen_thinkers_are_never_trained_on_and_get_the_papers_analysis(tmp_path, cohort):
    protocol = {"name": "unseen_thinkers", "train": ["L0[12]"], "enrol": ["1"], "probe": ["2"], "paper_analysis": True}
    result = run(tmp_path, {"lab": lab(cohort)}, model=TINY, process={"epochs": 1}, protocol=protocol, report=True)
    (fold,) = result.folds
    assert dn3id.load_model(result.out).classes == ["L01", "L02"]
    assert (fold["leakage"]["shared"]["train/test"]["thinkers"], fold["sizes"]) == (
        0,
        {"train": 160, "enrolment": 64, "test": 64},
    )
    assert {"rank1", "eer", "frr_at_1_far", "open_set", "paper_accuracy"} <= set(result.metrics)
    assert set(fold["details"]["paper"]) == {"subject", "session", "task", "by_person", "u"}
    assert [point[0] for point in fold["details"]["channels"]] == [2, 4, 8, 21]
    with pytest.raises(Dn3idError, match="in both train and test"):
        run(tmp_path, {"lab": lab(cohort)}, "other", model=TINY, protocol=protocol | {"test": {"datasets": "lab"}})


@pytest.mark.parametrize("model", [SPECTRUM, "default_encoder"])
def test_one_probe_does_not_shape_the_score_of_another(tmp_path, cohort, model):
    def scores(out, probe):
        run(
            tmp_path,
            {"lab": lab(cohort)},
            out,
            model=model,
            protocol={"name": "unseen_thinkers", "train": "L0[12]", "enrol": "1", "probe": probe},
        )
        return [line for line in (tmp_path / out / "predictions.csv").read_text().splitlines() if "/2.edf" in line]

    assert scores("one", "2") == scores("more", "[2-5]") != []


def test_tuning_sees_validation_data_alone_and_resumes(tmp_path, cohort, monkeypatch):
    from dn3id.evaluation import tuning

    seen, merit = [], tuning.merit

    def watched(process, data, metric):
        seen.append(set(data.windows["session"]))
        if len(seen) == 3:
            raise KeyboardInterrupt
        return merit(process, data, metric)

    monkeypatch.setattr(tuning, "merit", watched)
    space = {
        "model.classifier.C": {"low": 1e-3, "high": 10, "log": True},
        "model.features": [["iwe"], ["log_spectrum"]],
    }
    keys = {
        "model": SPECTRUM | {"classifier": "svm"},
        "tune": {"trials": 5, "space": space},
        "protocol": {"name": "session_holdout", "validation": "4"},
    }
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, {"lab": lab(cohort)}, **keys)
    resumed = run(tmp_path, {"lab": lab(cohort)}, **keys)
    assert seen == [{"4"}] * 6
    search = resumed.folds[0]["notes"]["tuning"]
    assert search == run(tmp_path, {"lab": lab(cohort)}, "unbroken", **keys).folds[0]["notes"]["tuning"]
    assert dn3id.load_model(resumed.out).model["classifier"]["C"] == search["best"]["model.classifier.C"]


def test_channel_removal_keeps_the_informative_channel_whatever_the_test_data():
    from dn3id.evaluation.tuning import remove_channels

    data = separable(deep1010=False, sessions=3)
    train, validation, test = (data.select(sessions=session) for session in range(3))

    def order(test):
        steps = remove_channels(
            lambda channels: make_process(SPECTRUM, target="event", channels=channels).fit(train),
            ["C3", "O1", "P3", "P4"],
            validation,
            test,
        )
        return [step["kept"] for step in steps]

    assert order(test)[-1] == ["O1"]
    assert order(test) == order(test.take([0, 1]))


class Guess(dn3id.Process):
    def learn(self, train, validation, checkpoint):
        pass

    def predict(self, data):
        return np.eye(len(self.classes))[np.zeros(len(data), dtype=int)]


def test_a_users_process_needs_no_model_and_ours_do(tmp_path, cohort):
    datasets = {"lab": lab(cohort, exclude_sessions=["[3-5]"])}
    result = run(tmp_path, datasets, model=None, process="test_protocols:Guess")
    assert result.metrics["accuracy"] == pytest.approx(1 / 6)
    assert len(dn3id.load_model(result.out, trust=True).classes) == 6
    for process in (None, {"epochs": 1}, "cyclic", "shallow"):
        with pytest.raises(Dn3idError, match=r"study\.yml.*'model' is missing"):
            run(tmp_path, datasets, "refused", model=None, process=process)


def test_a_users_protocol_gets_the_leakage_check(tmp_path, cohort):
    class Careless(dn3id.Protocol):
        def folds(self, data):
            yield data, None, data.select(sessions="1")

    config = write_config(tmp_path, {"lab": lab(cohort)}, {"model": SPECTRUM, "protocol": "kfold"})
    with pytest.raises(Dn3idError, match="Leakage in fold 1: 96 test windows"):
        dn3id.run(dn3id.load_config(config, overrides={"protocol": Careless}), tmp_path / "out")
