"""What `predict` takes, what it writes, and what it says."""

import json
import shutil

import mne
import numpy as np
import pandas as pd
import pytest
from builders import build, noise, raw_of, save_fif, write_config, write_edf
from new_recordings import CHANNELS, KEYS, LDA, fitted, probabilities, said, simulated_raw, write_people

import dn3id

SPECTRUM = LDA | {"classifier": "logistic"}  # Its probabilities are far from 0 and 1, and so show small changes.


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("home")
    config = write_config(folder, {"d": KEYS | {"toplevel": write_people(folder / "data", sessions=1)}})
    fitted(dn3id.load_config(config).build(jobs=1), SPECTRUM).save(folder / "model")
    save_fif(folder / "new/a_raw.fif", simulated_raw(7))
    return folder


@pytest.fixture(scope="module")
def model(home):
    return dn3id.load_model(home / "model")


@pytest.fixture(scope="module")
def expected(model):
    """By way of a dataset that is described by hand."""
    return model.predict(dn3id.from_mne({"x": simulated_raw(7)}, **KEYS))


def test_every_form_of_a_recording_gives_the_same_answers(home, model, expected, tmp_path):
    raw = simulated_raw(7)
    config = write_config(tmp_path, {"new": {"toplevel": home / "new"}})
    windows = dn3id.from_mne({"x": raw}, **KEYS).in_volts()
    forms = [home / "new/a_raw.fif", str(home / "new"), [raw], config, dn3id.load_config(config)]
    forms += [dn3id.load_config(config).datasets["new"], windows.to_mne()]
    forms += [windows.pick(model.input.channels).to_numpy()[0]]
    for given in forms:
        with said() as texts:
            np.testing.assert_allclose(model.predict(given), expected, atol=1e-4)
            np.testing.assert_allclose(probabilities(dn3id.predict(model, given).table), expected, atol=1e-4)
        assert not texts
    np.testing.assert_array_equal(raw.get_data(), simulated_raw(7).get_data())
    assert np.mean(np.array(model.classes)[expected.argmax(axis=1)] == raw.annotations.description) > 0.9
    assert model.embed(raw).shape == model.embed(config).shape


@pytest.mark.parametrize("spec", ["filterbank", "person_encoder", {"name": "pipeline", "steps": ["band_power", "lda"]}])
def test_each_process_takes_a_raw(spec):
    raw = simulated_raw()
    data = dn3id.from_mne({"x": raw}, **KEYS)
    process = fitted(data, spec, {"name": "classification", "epochs": 1} if spec == "filterbank" else None)
    np.testing.assert_allclose(process.predict(raw), process.predict(data), atol=1e-5)
    np.testing.assert_allclose(process.embed(raw), process.embed(data), atol=1e-4)


def test_what_is_no_recording_gets_an_error_that_says_what_is(model):
    for given in (3, {"a": 1}, [], None, np.zeros((2, 3))):
        with pytest.raises(dn3id.Dn3idError, match="Raw"):
            model.predict(given)
    with pytest.raises(dn3id.Dn3idError, match="from_mne"):
        dn3id.Classification(model="filterbank").fit(simulated_raw())
    with pytest.raises(dn3id.Dn3idError, match="not been fitted"):
        dn3id.load_model("person_encoder").embed(simulated_raw())
    with pytest.raises(dn3id.Dn3idError, match="^unit: unknown key. Did you mean 'units'"):
        dn3id.predict(model, simulated_raw(), unit="uV")


def test_wider_epochs_are_cut_to_the_window_and_narrower_ones_refused(model, expected):
    raw = simulated_raw(7).filter(2, 30, verbose="error")
    epochs = mne.Epochs(raw, tmin=-0.5, tmax=1.5, baseline=None, preload=True, verbose="error")
    np.testing.assert_allclose(model.predict(epochs), expected, atol=1e-4)
    with pytest.raises(dn3id.Dn3idError, match="from 0.25 to 1.25 s after an event"):
        model.predict(epochs.crop(0, 1))


def test_a_recording_with_other_events_or_none_is_cut_as_the_error_advises(model, expected):
    raw = simulated_raw(7)
    raw.annotations.rename({"left": "cue", "right": "cue"})
    with pytest.raises(dn3id.Dn3idError, match=r"It has cue.*events="):
        dn3id.predict(model, raw)
    np.testing.assert_allclose(probabilities(dn3id.predict(model, raw, events=["cue"]).table), expected, atol=1e-5)
    with pytest.raises(dn3id.Dn3idError, match="--stride"):
        dn3id.predict(model, raw.set_annotations(None))
    sliding = dn3id.predict(model, raw, stride="0.25 s").table
    np.testing.assert_allclose(sliding["onset"], np.arange(0, 51.01, 0.25))
    np.testing.assert_allclose(probabilities(sliding)[9:200:8], expected, atol=1e-5)


def test_the_model_brings_its_reader_its_unit_and_its_names_for_channels_and_events(tmp_path):
    def write(path, raw, order):
        table = pd.DataFrame(raw.get_data().T * 1e6, columns=[f"in{number}" for number in range(6)]).assign(cue=0)
        codes = np.where(raw.annotations.description == "left", 11, 12)
        table.loc[(raw.annotations.onset * 128).astype(int), "cue"] = codes
        path.parent.mkdir(parents=True)
        table.iloc[:, order].to_csv(path, index=False)

    keys = KEYS | {"reader": {"name": "table", "sfreq": 128, "marker": "cue"}, "units": "uV", "picks": [1, 3, 4]}
    keys |= {"events": {11: "left", 12: "right"}, "rename_channels": {"C3": "in1", "C4": "in3", "O1": "in4"}}
    write(tmp_path / "data/p/a.csv", simulated_raw(0), slice(None))
    write(tmp_path / "same/p/a.csv", simulated_raw(1), slice(None))
    write(tmp_path / "reversed/p/a.csv", simulated_raw(1), slice(None, None, -1))
    fitted(build(tmp_path / "data", **keys), SPECTRUM).save(tmp_path / "model")
    expected = dn3id.load_model(tmp_path / "model").predict(build(tmp_path / "same", **keys))
    for given in (tmp_path / "reversed", simulated_raw(1).rename_channels({"C3": "in1"})):
        answers = dn3id.predict(
            tmp_path / "model", given, **({} if given == tmp_path / "reversed" else {"events": KEYS["events"]})
        )
        np.testing.assert_allclose(probabilities(answers.table), expected, atol=1e-4)
    assert str(tmp_path) not in (tmp_path / "model/model.json").read_text()


def test_the_model_brings_the_positions_of_a_numbered_cap(tmp_path):
    points = mne.channels.make_standard_montage("colin27_1005").get_positions()["ch_pos"]
    sites = ["Fp1", "Fp2", "T7", "T8", "C3", "C4", "Cz", "O1", "O2", "Pz"]
    labels = [f"E{number}" for number in range(1, 11)]
    lines = [f"{label},{','.join(map(str, points[site]))}" for label, site in zip(labels, sites, strict=True)]
    (tmp_path / "cap.csv").write_text("\n".join(["name,x,y,z", *lines]))
    for person in range(2):
        write_edf(tmp_path / f"data/p{person}/a.edf", labels=labels, seed=person)
    data = build(tmp_path / "data", deep1010=True, montage=str(tmp_path / "cap.csv"))
    process = fitted(data, SPECTRUM, target="thinker")
    process.save(tmp_path / "model")
    (tmp_path / "cap.csv").unlink()
    np.testing.assert_allclose(dn3id.load_model(tmp_path / "model").predict(tmp_path / "data"), process.predict(data))


def test_a_missing_electrode_another_unit_and_a_training_recording_are_said(home, model, expected, tmp_path):
    with pytest.warns(dn3id.Dn3idWarning, match="lacks channels.*O2"):
        dn3id.predict(model, simulated_raw(7).drop_channels("O2"))
    with pytest.raises(dn3id.Dn3idError, match="none of the model's channels"):
        dn3id.predict(model, raw_of(noise(2) * 1e-6, ["T7", "T8"]), stride="window")

    in_millivolts = simulated_raw(7).apply_function(lambda x: x * 1e3)
    with pytest.warns(dn3id.Dn3idWarning, match="another unit"):
        dn3id.predict(model, in_millivolts)
    np.testing.assert_allclose(
        probabilities(dn3id.predict(model, in_millivolts, units="mV").table), expected, atol=1e-4
    )

    shutil.copy(home / "data/p1/s0_raw.fif", tmp_path / "renamed_raw.fif")
    part = simulated_raw(1).crop(4, 44).reorder_channels(CHANNELS[::-1])
    for known in (tmp_path / "renamed_raw.fif", part):
        with pytest.warns(dn3id.Dn3idWarning, match="fitted on this recording"):
            dn3id.predict(model, known)


def test_a_remark_on_many_files_is_made_once(model, tmp_path):
    for number in range(5):
        save_fif(tmp_path / f"{number}_raw.fif", simulated_raw(10 + number, trials=2).drop_channels("O2"))
    with said() as texts:
        dn3id.predict(model, tmp_path)
    assert len(texts) == 1
    assert "0_raw.fif" in texts[0] and "and 2 more" in texts[0]


def test_the_command_writes_a_table_and_annotations_and_names_each_bad_file(home, expected, tmp_path, cli):
    (tmp_path / "broken.edf").write_text("not EEG")
    (tmp_path / "empty.edf").touch()
    bad = [tmp_path / name for name in ("broken.edf", "empty.edf", "absent.edf")]
    ended = cli("predict", home / "model", bad[0], home / "new/a_raw.fif", *bad[1:], "--out", tmp_path / "t.csv")
    assert ended.status == 2
    assert [line.split(": ")[1] for line in ended.err.splitlines()] == list(map(str, bad))
    table = pd.read_csv(tmp_path / "t.csv")
    assert list(table) == ["file", "onset", "duration", "predicted", "p_left", "p_right"]
    np.testing.assert_allclose(probabilities(table), expected, atol=1e-5)

    raw = simulated_raw(7)
    np.testing.assert_allclose(table["onset"], raw.annotations.onset + 0.25)
    (path,) = (tmp_path / "t_annotations").iterdir()
    raw.set_annotations(mne.read_annotations(path))
    assert list(raw.annotations.description) == list(table["predicted"])
    np.testing.assert_allclose(raw.annotations.onset, table["onset"])

    printed = cli("predict", home / "model", home / "new", "--stride", "window")
    assert printed.status == 0 and len(printed.out.splitlines()) == 1 + 52


def test_annotations_of_a_cropped_raw_lie_on_its_events(model):
    raw = simulated_raw(7).crop(5)
    onsets = raw.annotations.onset[raw.annotations.duration == 1.5]
    raw.set_annotations(raw.annotations[raw.annotations.duration == 1.5].__class__(onsets - 5, 1.5, "left"))
    raw.set_annotations(dn3id.predict(model, raw).annotations())
    np.testing.assert_allclose(raw.annotations.onset, onsets + 0.25)


def test_the_command_does_not_write_over_a_recording(home, tmp_path, cli):
    (tmp_path / "eeg.csv").write_text("C3,C4\n1,2\n")
    ended = cli("predict", home / "model", home / "new", "--out", tmp_path / "eeg.csv")
    assert ended.status == 2 and "would be lost" in ended.err
    assert (tmp_path / "eeg.csv").read_text() == "C3,C4\n1,2\n"


def test_a_trait_gives_one_decision_for_each_person_whose_trait_is_unknown(tmp_path, cli):
    def write(folder, people):
        for person in people:
            for visit in range(2):
                signal = noise(4, 1000, seed=10 * person + visit) * [[1 + 2 * (person % 2)], [1], [1], [1]]
                write_edf(folder / f"sub{person}_visit{visit}.edf", signal)

    write(tmp_path / "data", range(6))
    write(tmp_path / "new", [6, 7])
    groups = "".join(f"sub{person}\t{'=well' if person % 2 == 0 else 'ill'}\n" for person in range(6))
    (tmp_path / "data/participants.tsv").write_text(f"participant_id\tgroup\n{groups}")
    keys = {"toplevel": tmp_path / "data", "filename_format": "{subject}_{session}", "tlen": 1, "stride": "window"}
    config = write_config(tmp_path, {"d": keys}, {"target": "group", "model": LDA})
    assert cli("fit", config, "--out", tmp_path / "model").status == 0
    assert cli("predict", tmp_path / "model", tmp_path / "new", "--out", tmp_path / "t.csv").status == 0
    people, table = pd.read_csv(tmp_path / "t_people.csv"), pd.read_csv(tmp_path / "t.csv")
    assert people[["person", "files", "windows", "predicted"]].to_numpy().tolist() == [
        ["sub6", 2, 20, "'=well"],  # A spreadsheet must not run it.
        ["sub7", 2, 20, "ill"],
    ]
    assert people["p_ill"][1] == pytest.approx(table["p_ill"][20:].mean())


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("toplevel", "elsewhere", "cannot set toplevel"),
        ("moabb", {"name": "BNCI2014_001"}, "cannot set moabb"),
        ("montage", "elsewhere/cap.csv", "file of positions"),
        ("reader", "mine:Reader", "--trust"),
        ("preprocess", ["mine:Step"], "--trust"),
    ],
)
def test_a_model_cannot_choose_files_or_code(home, tmp_path, key, value, message):
    folder = shutil.copytree(home / "model", tmp_path / "model")
    description = json.loads((folder / "model.json").read_text())
    description["training"]["recipes"][0]["keys"][key] = value
    (folder / "model.json").write_text(json.dumps(description))
    with pytest.raises(dn3id.Dn3idError, match=message):
        dn3id.predict(folder, home / "new")


def test_a_model_does_not_keep_which_people_its_config_chose(tmp_path):
    folder = write_people(tmp_path / "data", people=2)
    chosen, other = sorted(path for path in folder.iterdir() if path.is_dir())
    config = write_config(tmp_path, {"d": KEYS | {"toplevel": folder, "include_people": [chosen.name]}})
    fitted(dn3id.load_config(config).build()).save(tmp_path / "model")
    assert "include_people" not in (tmp_path / "model/model.json").read_text()
    assert len(dn3id.predict(tmp_path / "model", other).table) == 48
