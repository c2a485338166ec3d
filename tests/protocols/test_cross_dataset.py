"""Transfer between datasets measures transfer: each result has a control, on the same data and channels."""

import mne
import numpy as np
import pandas as pd
import pytest
from builders import TINY, run, separable

import dn3id
from dn3id import Dn3idError
from dn3id.protocols.cross_dataset import first_trials

LDA = {
    "name": "features",
    "features": [{"name": "log_spectrum", "step": 10, "low": 10, "high": 40}],
    "classifier": "lda",
}
SESSIONS = {"adapt_sessions": "1", "test_sessions": "2"}


@pytest.fixture(scope="module")
def sets(tmp_path_factory):
    """Simulated people with two sessions of 40 trials. Class b raises the amplitude of the last channel."""
    root, random = tmp_path_factory.mktemp("sets"), np.random.default_rng(0)
    described = {}
    for name, channels, gain in (
        ("lab", ["C3", "C4", "Pz"], 1.35),
        ("clinic", ["C3", "C4", "Pz"], 1.35),
        ("noise", ["C3", "C4", "Pz"], 1.0),
        ("big", ["C3", "C4", "Pz", "Oz"], 3.0),
        ("other", ["C3", "Oz"], 3.0),
        ("beside", ["C3", "C4", "Pz", "O1"], 3.0),
    ):
        for person in range(4):
            (root / name / f"{name}{person}").mkdir(parents=True)
            for session in "12":
                x, is_b = 1e-5 * random.standard_normal((len(channels), 40, 100)), random.permutation(40) < 20
                x[-1, is_b] *= gain
                raw = mne.io.RawArray(np.hstack(x.swapaxes(0, 1)), mne.create_info(channels, 100, "eeg"), verbose=False)
                raw.set_annotations(mne.Annotations(np.arange(40), 0, np.where(is_b, "b", "a")))
                raw.save(root / name / f"{name}{person}" / f"{session}_raw.fif", verbose=False)
        described[name] = {"toplevel": root / name, "tmin": 0, "tlen": 1, "events": ["a", "b"], "deep1010": False}
        described[name]["filename_format"] = "{subject}/{session}_raw"
    return lambda *names: {name: dict(described[name]) for name in names}


def transfer(folder, datasets, out="out", model=LDA, experiment=None, **protocol):
    keys = {"target": "event", "model": model, "protocol": {"name": "cross_dataset"} | protocol}
    return run(folder, datasets, out, **keys | (experiment or {}))


def rows_of(result):
    return {row["condition"]: row for row in result.comparison}


@pytest.mark.parametrize("control", [True, False])
def test_noise_does_not_transfer_through_fixed_features(tmp_path, sets, control):
    result = transfer(tmp_path, sets("lab", "noise"), mode="frozen", channels="common", control=control)
    row = rows_of(result)["noise to lab"]
    assert row["metrics"]["accuracy"] == row["control"]["value"] > 0.8
    assert row["control"]["gain"]["mean"] == 0
    assert any(text.startswith("This is no transfer") for text in row["cautions"])
    assert rows_of(result)["lab to lab"]["control"] is None
    assert "Gain from the source" in result.text


def test_a_frozen_networks_features_are_the_sources(tmp_path, sets):
    experiment = {"process": {"epochs": 1}, "grid": {"protocol.train": ["lab", "noise"]}}
    result = transfer(tmp_path, sets("lab", "noise", "clinic"), "out", TINY, experiment, test="clinic", mode="frozen")
    like, noise = result.comparison
    assert like["control"]["metrics"] == noise["control"]["metrics"]
    assert len({like["metrics"]["auc"], noise["metrics"]["auc"], like["control"]["metrics"]["auc"]}) == 3
    assert not any("no transfer" in text for text in like["cautions"])


@pytest.mark.parametrize(
    ("protocol", "words"),
    [({}, "cannot hear them: Oz"), ({"mode": "frozen"}, "learns nothing of them from the source: Oz")],
)
def test_electrodes_that_the_source_lacks_are_listed(tmp_path, sets, protocol, words):
    result = transfer(tmp_path, sets("lab", "big"), train="lab", **protocol)
    assert any(words in text for text in result.summary["warnings"])
    common = transfer(tmp_path, sets("lab", "big"), "common", train="lab", channels="common", **protocol)
    assert not any("Oz" in text for text in common.summary["warnings"])


def test_electrodes_that_a_saved_model_cannot_hear_are_listed(tmp_path, sets):
    run(tmp_path, sets("lab"), "source", target="event", model=LDA)
    result = transfer(tmp_path, sets("big"), model={"name": "pretrained", "path": "source"}, test="big")
    assert any("cannot hear them: Oz" in text for text in result.summary["warnings"])


@pytest.mark.parametrize("mode", ["direct", "finetune"])
def test_an_electrode_that_the_target_lacks_is_interpolated_on_request(tmp_path, sets, mode):
    """Oz alone tells the classes apart, and the target has O1 beside it."""
    scores = {}
    for missing in ("zero", "interpolate"):
        experiment = {"process": {"missing_electrodes": missing}}
        protocol = {"train": "big", "mode": mode, "trials": 0}
        result = transfer(tmp_path, sets("big", "beside"), missing, experiment=experiment, **protocol)
        scores[missing] = result.metrics["auc"]
    assert "In beside, these were interpolated: " in result.summary["methods"]
    assert "OZ" in result.summary["methods"].upper().partition("INTERPOLATED: ")[2].partition(".")[0]
    assert scores["zero"] < 0.6 < 0.9 < scores["interpolate"]


def test_a_like_source_gains_and_noise_does_not(tmp_path, sets):
    grid = {"grid": {"protocol.train": ["lab", "noise"]}}
    result = transfer(tmp_path, sets("lab", "noise", "clinic"), experiment=grid, test="clinic", trials=[0, 4])
    rows = rows_of(result)
    for count in (0, 4):
        like, noise = (rows[f"{source} to clinic, {count} trials"] for source in ("lab", "noise"))
        assert like["control"]["value"] == noise["control"]["value"]
        assert like["control"]["gain"]["interval"][0] > 0 > noise["control"]["gain"]["interval"][0]
        assert [any("not shown to help" in text for text in row["cautions"]) for row in (like, noise)] == [False, True]
    assert rows["lab to clinic, 0 trials"]["control"]["value"] == 0.5
    assert result.summary["conditions"] == ["lab to clinic, 4 trials"]
    assert result.summary["control"] == rows["lab to clinic, 4 trials"]["control"]
    assert "With no source" in result.summary["methods"]


def test_the_control_is_each_persons_model_from_their_own_trials_alone(tmp_path, sets):
    result = transfer(tmp_path, sets("lab", "clinic"), train="lab", trials=40, **SESSIONS)
    alone = run(tmp_path, sets("clinic"), "alone", target="event", model=LDA, protocol="within_person")
    control = result.summary["control"]
    assert control["value"] == pytest.approx(alone.metrics["accuracy"])
    ours, theirs = result.summary["by_person"], alone.summary["by_person"]
    assert control["gain"]["mean"] == pytest.approx(np.mean([ours[name][0] - theirs[name][0] for name in ours]))
    assert {fold["sizes"]["adaptation"] for fold in result.folds} == {40}
    assert set(pd.read_csv(result.out / "predictions.csv")["session"]) == {2}


def test_the_first_trials_are_the_earliest_of_each_class_in_turn():
    x = np.random.default_rng(0).standard_normal((8, 2, 16))
    data = dn3id.from_arrays(x, sfreq=16, channels=["C3", "C4"], thinker=["a"] * 8, y=[0, 0, 0, 1, 0, 1, 0, 0])
    chosen = [first_trials(data, count).ids("trial").tolist() for count in (2, 3, 6)]
    assert chosen == [[0, 3], [0, 1, 3], [0, 1, 2, 3, 4, 5]]


def test_a_saved_models_control_starts_untrained(tmp_path, sets):
    process = {"process": {"epochs": 1}}
    controls = []
    for source in ("lab", "noise"):
        run(tmp_path, sets(source), source, target="event", model=TINY, **process)
        saved = {"name": "pretrained", "path": source}
        result = transfer(tmp_path, sets("clinic"), f"from {source}", saved, process, test="clinic", mode="finetune")
        controls.append(result.summary["control"]["metrics"])
        assert result.metrics["auc"] != controls[-1]["auc"]
    assert controls[0] == controls[1]


def test_an_encoder_with_no_source_is_not_called_transfer(tmp_path, sets):
    result = run(tmp_path, sets("lab"), model="default_encoder", protocol={"name": "cross_dataset", "test": "lab"})
    assert any(text.startswith("This is no transfer") for text in result.summary["cautions"])


def test_a_control_that_cannot_be_fitted_is_named_and_one_can_be_declined(tmp_path, sets):
    neighbours = LDA | {"classifier": {"name": "knn", "n_neighbors": 5}}
    result = transfer(tmp_path, sets("lab", "clinic"), model=neighbours, train="lab", trials=2)
    assert result.summary["control"] is None
    assert any("It has no control" in text for text in result.summary["cautions"])
    assert transfer(tmp_path, sets("lab", "clinic"), "declined", train="lab", control=False).summary["control"] is None


def test_the_diagonal_has_no_channel_that_another_cell_lacks(tmp_path, sets):
    rows = rows_of(transfer(tmp_path, sets("big", "noise", "other"), channels="common"))
    assert rows["big to big"]["metrics"]["accuracy"] < 0.65
    assert rows["other to big"]["metrics"]["accuracy"] > 0.9  # Both have Oz, and so has this cell's control.


def test_with_all_channels_the_diagonal_says_what_the_others_lack(tmp_path, sets):
    rows = rows_of(transfer(tmp_path, sets("big", "noise")))
    assert any("another dataset lacks (Oz)" in text for text in rows["big to big"]["cautions"])
    assert not any("another dataset lacks" in text for text in rows["noise to noise"]["cautions"])


@pytest.mark.parametrize(("classifier", "is_dummy"), [(None, True), ("lda", False)])
def test_frozen_features_get_the_models_classifier_unless_the_protocol_names_one(tmp_path, sets, classifier, is_dummy):
    dummy = LDA | {"classifier": "sklearn.dummy:DummyClassifier"}
    result = transfer(tmp_path, sets("lab", "clinic"), model=dummy, train="lab", mode="frozen", classifier=classifier)
    assert (result.metrics["accuracy"] == 0.5) == is_dummy
    assert any("model.classifier has no effect" in text for text in result.summary["warnings"]) != is_dummy


@pytest.mark.parametrize("protocol", [{"test": "clinic"}, {"train": "lab"}, {"train": "clinic", "test": "lab"}])
def test_a_dataset_without_labels_is_said_to_have_none(tmp_path, sets, protocol):
    datasets = sets("lab", "clinic")
    datasets["clinic"] |= {"tmin": None, "stride": "window"}
    with pytest.raises(Dn3idError, match=r"clinic.* no label for the target"):
        transfer(tmp_path, datasets, **protocol)


def test_a_person_who_was_left_out_is_not_said_not_to_exist():
    with pytest.raises(Dn3idError, match="'3' names a thinker that has no windows here"):
        separable().select(thinkers="[01]").select(thinkers="3")


@pytest.mark.parametrize(
    ("protocol", "words"),
    [
        ({"trials": 10}, "Name it in train"),
        ({"train": "lab", "trials": 10, "mode": "direct"}, "adapts on no trials"),
        ({"train": "lab", "trials": [1, 10]}, "1 is too few for 2 classes"),
        ({"train": "lab", "trials": 41}, "clinic0 has 40 trials to adapt on, and trials asks for 41"),
        ({"train": "lab", "mode": "head"}, "needs a network"),
    ],
)
def test_options_that_cannot_work_are_refused(tmp_path, sets, protocol, words):
    with pytest.raises(Dn3idError, match=words):
        transfer(tmp_path, sets("lab", "clinic"), **protocol)
