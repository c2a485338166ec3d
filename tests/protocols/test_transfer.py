import numpy as np
import pandas as pd
import pytest
import torch
from builders import SPECTRUM, TINY, Power, lab, run, separable
from test_protocols import folds_of

import dn3id
from dn3id import Dn3idError
from dn3id.evaluation import leakage
from dn3id.processes.loading import make_process
from dn3id.protocols.across_people import adapted

FEW = {"exclude_sessions": ["[3-5]"]}
SPANS = FEW | {
    "tmin": None,
    "events": ["T1"],
    "label_spans": {"idle": "idle", "boundary": "centre"},
    "tlen": 0.5,
    "stride": "0.25 s",
}


def three(cohort):
    clinic = {
        "toplevel": cohort / "clinic",
        "filename_format": "{subject}_{session}",
        "exclude_people": ["C0[5-9]", "C[12]?"],
    }
    headset = {"toplevel": cohort / "headset", "exclude_people": ["H0[4-8]"]}
    return {"lab": lab(cohort, **FEW)} | {
        name: keys | {"tmin": 0, "tlen": 2, "sfreq": 100} for name, keys in (("clinic", clinic), ("headset", headset))
    }


@pytest.mark.parametrize("deep1010", [False, True])
def test_the_held_out_person_never_reaches_training_scaling_or_early_stopping(deep1010):
    def model(loudness):
        x = separable(deep1010=False).to_numpy()[0]
        x[72:] = x[72:, ::-1] * loudness
        keys = {"deep1010": deep1010, "data_min": True, "data_max": True}
        data = dn3id.from_arrays(
            x,
            sfreq=128,
            channels=separable(deep1010=False).channels,
            thinker=np.repeat(range(4), 24),
            y=np.tile([0, 1], 48),
            **keys,
        )
        (fold,) = folds_of(data, {"name": "loso", "test": "3"}, {"patience": 2}, target="event")
        assert (len(fold.train.thinkers), len(fold.validation.thinkers)) == (2, 1)
        process = dn3id.Classification(
            model=TINY, target="event", channels="all", epochs=4, patience=2, transforms=["euclidean_alignment"]
        )
        return process.fit(fold.train, fold.validation)

    first, second = model(1), model(50)
    assert ("SCALE" in first.input.channels) == deep1010
    assert (first.history, first.input) == (second.history, second.input)
    assert all(np.array_equal(values, second.as_saved().arrays[key]) for key, values in first.as_saved().arrays.items())


def test_lmso_with_fixed_test_people():
    (fold,) = folds_of(separable(people=6), {"name": "lmso", "test": ["1", "4"], "validation": 2}, target="event")
    assert (list(fold.test.thinkers), len(fold.validation.thinkers), len(fold.train.thinkers)) == (["1", "4"], 2, 2)


def test_calibration_takes_whole_trials_of_every_class_and_no_test_sample(tmp_path, cohort):
    from builders import build

    from dn3id.protocols.across_people import CalibratedLoso

    keys = lab(cohort, **SPANS)
    data = build(keys.pop("toplevel"), tmp_path, **keys)
    for fold in folds_of(data, "sc_loso", target="event"):
        sets = [CalibratedLoso().calibration(fold, share) for share in (0.001, 0.15, 0.5)]
        for calibration in sets:
            counts = leakage.sharing(calibration, fold.test).counts
            assert (counts["samples"], counts["trials"], set(calibration.windows["label"])) == (0, 0, {"idle", "T1"})
        trials = [set(each.windows[["recording", "trial"]].itertuples(index=False)) for each in sets]
        assert (len(trials[0]), len(trials[1])) == (2, 5)
        assert trials[0] < trials[1] < trials[2]
        whole = data.windows.merge(pd.DataFrame(trials[1]))
        assert len(whole) == len(sets[1])


@pytest.mark.parametrize(("model", "process"), [(TINY, {"name": "cyclic", "epochs": 1, "cycles": 1}), (SPECTRUM, None)])
def test_all_conditions_share_their_test_trials_and_no_calibration_alters_the_next(tmp_path, cohort, model, process):
    def predictions(out, shares):
        protocol = {"name": "sc_loso", "shares": shares, "test": "L01"}
        run(
            tmp_path,
            {"lab": lab(cohort, **SPANS)},
            out,
            target="event",
            model=model,
            process=process,
            protocol=protocol,
        )
        return dict(list(pd.read_csv(tmp_path / out / "predictions.csv").groupby("condition")))

    both, one = predictions("both", [0.1, 0.3]), predictions("one", [0.3])
    assert sorted(both) == ["calibrated 10%", "calibrated 30%", "strict LOSO", "subject-dependent"]
    assert len({tuple(own["recording"] + own["onset"].astype(str)) for own in both.values()}) == 1
    assert (
        both["calibrated 30%"]["score"].tolist()
        == one["calibrated 30%"]["score"].tolist()
        != both["strict LOSO"]["score"].tolist()
    )


def test_a_new_head_leaves_the_body_and_the_source_as_they_were():
    data = separable()
    source = dn3id.Classification(model=Power, epochs=2, lr=0.1).fit(data.select(thinkers="[012]"))
    scores = source.predict(data)
    head, tuned = (
        adapted(source, data.select(thinkers="[23]"), new_head=frozen, freeze=frozen) for frozen in (True, False)
    )
    assert (head.classes, tuned.classes) == (["2", "3"], ["2", "3"])
    assert torch.equal(head.network.gain, source.network.gain)
    assert not torch.equal(tuned.network.gain, source.network.gain)
    assert np.array_equal(source.predict(data), scores)


@pytest.mark.parametrize(("mode", "channels"), [("frozen", "all"), ("head", "all"), ("finetune", "common")])
def test_the_transfer_matrix_has_every_source_and_target(tmp_path, cohort, mode, channels):
    result = run(
        tmp_path,
        three(cohort),
        model=TINY,
        process={"epochs": 1},
        protocol={"name": "cross_dataset", "mode": mode, "channels": channels},
        report=mode == "head",
    )
    assert len({(fold["details"]["source"], fold["details"]["target"]) for fold in result.folds}) == 9
    assert result.metrics["accuracy"] == pytest.approx(
        np.mean([f["metrics"]["accuracy"] for f in result.folds if len(set(f["details"].values())) == 2])
    )
    assert len(dn3id.load_model(result.out).input.channels) == (6 if channels == "common" else 29)
    assert (result.out / "figures/transfer.png").exists() == (mode == "head")


def test_labels_are_matched_by_name_across_datasets(tmp_path, cohort):
    datasets = three(cohort)
    datasets["headset"]["events"] = ["up", "right", "left"]
    result = run(
        tmp_path,
        datasets,
        target="event",
        protocol={"name": "cross_dataset", "train": ["lab"], "test": ["headset"], "channels": "common"},
    )
    predictions = pd.read_csv(result.out / "predictions.csv")
    assert set(predictions["true"]) == set(predictions["predicted"]) == {"left", "right"}
    assert result.leakage["level"] == "nothing"
    assert any("classes that the source lacks" in text for text in result.summary["warnings"])


def test_a_saved_model_is_a_starting_point_and_remembers_what_it_saw(tmp_path, cohort):
    datasets = three(cohort)
    run(tmp_path, {"lab": datasets["lab"]}, "source", model=TINY, process={"epochs": 1})
    saved = {"name": "pretrained", "path": "source/model"}
    for mode in ("frozen", "finetune"):
        result = run(
            tmp_path,
            datasets,
            mode,
            model=saved,
            process={"epochs": 1},
            protocol={"name": "cross_dataset", "test": ["clinic"], "mode": mode},
        )
        assert result.comparison[0]["condition"] == "saved model to clinic"
    assert (
        run(tmp_path, {"clinic": datasets["clinic"]}, "unseen", model=saved, protocol="unseen_thinkers")
        .leakage["verdict"]
        .startswith("New people")
    )
    with pytest.raises(Dn3idError, match="saved model was trained on these recordings"):
        run(
            tmp_path,
            datasets,
            "leak",
            model=saved,
            protocol={"name": "unseen_thinkers", "test": "lab", "enrol": "2", "probe": "1"},
        )


def test_a_saved_model_knows_its_people_in_sessions_that_it_never_saw(tmp_path, cohort):
    run(tmp_path, {"lab": lab(cohort, **FEW)}, "source", model=TINY, process={"epochs": 0})
    saved, later = {"name": "pretrained", "path": "source"}, {"other": lab(cohort, exclude_sessions=["[12]"])}
    verdict = run(tmp_path, later, model=saved, protocol="unseen_thinkers").leakage["verdict"]
    assert verdict.startswith("Across sessions: the people are known")
    with pytest.raises(Dn3idError, match="which it would replace"):
        dn3id.run(tmp_path / "study.yml", tmp_path / "source", overwrite=True)


def test_people_with_the_same_names_in_another_dataset_are_other_people():
    process = make_process(SPECTRUM).fit(separable(name="a")).fit(separable(name="b", seed=1))
    assert len(process._training["targets"]) == 96


def test_a_new_head_that_is_never_trained_is_not_used_in_silence(tmp_path):
    make_process(TINY, {"epochs": 1}).fit(separable()).save(tmp_path)
    saved, others = {"name": "pretrained", "path": str(tmp_path)}, separable(people=6)
    make_process(saved, {"epochs": 0}).fit(separable()).predict(separable())
    process = make_process(saved, {"epochs": 0}).fit(others)
    process.embed(others)
    with pytest.warns(dn3id.Dn3idWarning, match="new head had no epochs"):
        process.predict(others)


def test_a_saved_model_is_given_only_the_channels_that_are_asked_for(tmp_path):
    make_process(TINY, {"epochs": 0}).fit(separable()).save(tmp_path)
    process = make_process({"name": "pretrained", "path": str(tmp_path)}, channels=["C3"])
    assert next(process.batches(separable())).mask[0].tolist() == [False, False, True] + [False] * 5


def test_direct_transfer_tests_on_the_sessions_that_are_named(tmp_path, cohort):
    protocol = {"name": "cross_dataset", "train": "lab", "test": "clinic", "test_sessions": "2"}
    result = run(tmp_path, three(cohort), target="event", protocol=protocol)
    assert set(pd.read_csv(result.out / "predictions.csv")["session"]) == {2}
