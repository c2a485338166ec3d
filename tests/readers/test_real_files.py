import json
import shutil

import mne
import numpy as np
import pandas as pd
import pytest
from builders import build, mne_values, run, write_config
from scipy.signal import resample_poly

import dn3id
from dn3id import Dn3idError
from dn3id.channels.deep1010 import EEG_ROWS

FORMATS = """
    MB0400FU.EDF chtypes_edf.edf duplicate_channel_labels.edf test.bdf test.vhdr test_1ch.gdf
    test_edf_stim_channel.edf test_raw_2021.set test_uneven_samp.edf test_utf8_annotations.edf
"""


def alone(tmp_path, *files):
    (tmp_path / "data/a").mkdir(parents=True)
    for file in files:
        shutil.copy(file, tmp_path / "data/a")
    return tmp_path / "data"


@pytest.mark.parametrize("name", FORMATS.split())
def test_each_format_loads_with_mnes_values(tmp_path, real, name):
    extra = [real / "formats/test.eeg", real / "formats/test.vmrk"] * name.endswith("vhdr")
    data = build(alone(tmp_path, real / "formats" / name, *extra), tlen=0.5)
    raw = mne.io.read_raw(real / "formats" / name, preload=True, verbose="error").pick(list(data.channels))
    expected = [raw.get_data()[:, start : start + data.samples] for start in data.windows["start"]]
    np.testing.assert_allclose(data.to_numpy()[0], expected, rtol=2e-7, atol=np.finfo(np.float32).tiny)


def test_a_file_of_annotations_alone_is_refused_for_that_reason(tmp_path, real):
    with pytest.raises(Dn3idError, match="annotations but no signal"):
        build(alone(tmp_path, real / "formats/SC4001EC-Hypnogram.edf"))


def test_mmi_windows_equal_mnes_and_trials_are_named_by_run(tmp_path, real):
    data = build(real / "eegmmidb", tmp_path, recipe="physionet_mmi")
    session = data.thinkers["S001"].sessions["S001R04"]
    values = mne_values(real / "eegmmidb/S001/S001R04.edf")
    np.testing.assert_allclose(
        session.to_numpy()[0], [values[:, at : at + 640] for at in session.windows["start"]], rtol=2e-7
    )
    assert session.windows["label"].value_counts().to_dict() == {
        "rest": 15,
        "imagined_left_fist": 8,
        "imagined_right_fist": 7,
    }
    assert len(data.select(labels="imagined_*_fist")) == 270
    assert data.thinkers["S088"].windows["label"].value_counts().to_dict() == {
        "imagined_both_fists": 10,
        "imagined_both_feet": 9,
    }


def test_the_128_hz_run_is_resampled_as_scipy_would(tmp_path, real):
    data = build(real / "eegmmidb", tmp_path, recipe="physionet_mmi", events=["T0", "T1", "T2"], tlen=1).thinkers[
        "S088"
    ]
    assert data.windows["label"].value_counts().to_dict() == {"T0": 19, "T1": 10, "T2": 9}
    start = data.windows["start"][9]
    expected = resample_poly(mne_values(real / "eegmmidb/S088/S088R10.edf"), 5, 4, axis=1, padtype="mean")
    np.testing.assert_allclose(data[9].x, expected[:, start : start + 160], atol=1e-9)


def test_old_and_new_names_share_a_row_and_nothing_else_reaches_the_scalp(tmp_path, real, cli):
    eegmat = {"toplevel": real / "eegmat", "filename_format": "{subject}_{session}", "tlen": 4}
    config = write_config(
        tmp_path, {"eegmat": eegmat, "mmi": {"recipe": "physionet_mmi", "toplevel": real / "eegmmidb"}}
    )
    found = json.loads(cli("inspect", config, "--json").out)["datasets"]
    assert found["eegmat"]["channels"]["EEG T3"] == found["mmi"]["channels"]["T7.."] == "T7"
    assert not {found["eegmat"]["channels"][label] for label in ("ECG ECG", "EEG A2-A1")} & set(EEG_ROWS)


def test_feis_trials_equal_the_table(tmp_path, real):
    data = build(real / "feis", tmp_path, recipe="feis")
    table = pd.read_csv(real / "feis/12/articulators.zip")
    x = data.thinkers["12"].to_numpy()[0]
    np.testing.assert_allclose(x.transpose(0, 2, 1).reshape(-1, 14), table[list(data.channels)] * 1e-6, rtol=2e-7)
    assert data.thinkers["12"].windows["label"].tolist() == table["Label"][::256].tolist()
    assert len(data) == 2192


def test_muse_markers_are_found_under_both_names(tmp_path, real):
    data = build(real / "formats/muse", tmp_path, recipe="muse", tmin=0, samples=1)
    assert data.sfreq == 256
    assert data.windows.groupby(["thinker", "label"]).size().tolist() == [161, 30, 83, 12]


@pytest.mark.parametrize(
    ("folder", "people", "sessions"),
    [("eegmmidb", 11, 42), ("eegmat", 24, 48), ("feis", 14, 14), ("formats/muse", 2, 2)],
)
def test_init_drafts_a_config_that_finds_the_right_people(tmp_path, real, cli, folder, people, sessions):
    draft = cli("init", real / folder).out
    (tmp_path / "draft.yml").write_text(draft)
    (found,) = json.loads(cli("inspect", tmp_path / "draft.yml", "--json").out)["datasets"].values()
    assert (found["thinkers"], found["sessions"], found["skipped"]) == (people, sessions, [])
    assert "# EDIT" not in draft


def test_the_real_moabb_loader_builds_a_subject_offline(tmp_path, real, monkeypatch):
    shutil.copytree(real / "eegmmidb/S001", tmp_path / "MNE-eegbci-data/files/eegmmidb/1.0.0/S001")
    monkeypatch.setenv("MNE_DATASETS_EEGBCI_PATH", str(tmp_path))
    keys = {
        "moabb": {"name": "PhysionetMI", "imagined": True, "subjects": [1]},
        "tmin": 0,
        "tlen": 3,
        "deep1010": False,
    }
    config = dn3id.load_config(write_config(tmp_path, {"d": keys | {"events": ["left_hand", "right_hand"]}}))
    ours = (
        build(real / "eegmmidb", tmp_path, recipe="physionet_mmi", tlen=3)
        .thinkers["S001"]
        .select(labels="imagined_*_fist")
    )
    for _ in range(2):  # The second time comes from the cache.
        data = config.build()
        assert list(data.thinkers) == ["1"]
        np.testing.assert_allclose(data.to_numpy()[0], ours.to_numpy()[0], rtol=1e-6)
        assert data.windows["label"].str[0].tolist() == ours.windows["label"].str[9].tolist()


@pytest.mark.parametrize(
    ("name", "keys", "baseline", "target"),
    [
        ("eegmat", {"recipe": "eegmat"}, (0.956, 0.039), (0.98, 0.02)),
        ("feis", {"recipe": "feis"}, (0.840, 0.085), (0.92, 0.043)),
        (
            "eegmmidb",
            {"recipe": "physionet_mmi", "stride": "window", "exclude_sessions": ["*R0[3-9]", "*R1?"]},
            (0.953, 0.030),
            (0.98, 0.015),
        ),
    ],
)
def test_the_baseline_is_reproduced_and_the_default_encoder_beats_it(tmp_path, real, name, keys, baseline, target):
    datasets = {name: keys | {"toplevel": real / name, "sfreq": 256}}
    result = run(
        tmp_path, datasets, protocol="unseen_thinkers", grid={"model": ["whitened_spectrum", "default_encoder"]}
    )
    spectrum, default = ((row["metrics"]["rank1"], row["metrics"]["eer"]) for row in result.comparison)
    assert spectrum == pytest.approx(baseline, abs=0.005)
    assert default[0] >= target[0]
    assert default[1] <= target[1]


@pytest.mark.filterwarnings("ignore:A threshold set on fewer")
def test_a_gallery_of_six_accepts_most_true_claims_and_few_false_ones(tmp_path, real):
    accepted = []
    for first in range(0, 24, 6):
        gallery = dn3id.Gallery(tmp_path / str(first))
        for number in range(first, first + 6):
            gallery.enroll(real / f"eegmat/Subject{number:02}_1.edf", person=str(number))
        for number in range(first, first + 6):
            probes = (real / f"eegmat/Subject{each:02}_2.edf" for each in (number, (number + 6) % 24))
            accepted.append([gallery.verify(probe, person=str(number)).accepted for probe in probes])
    true, false = np.sum(accepted, axis=0)
    assert true > 12
    assert false <= 1


def test_a_gallery_names_people_from_their_other_recording_and_rejects_strangers(tmp_path, real):
    named = accepted = 0
    for third in range(3):
        gallery, people = dn3id.Gallery(tmp_path / str(third)), [number for number in range(24) if number // 8 != third]
        for number in people:
            gallery.enroll(real / f"eegmat/Subject{number:02}_1.edf", person=str(number))
        decisions = gallery.identify([real / f"eegmat/Subject{number:02}_2.edf" for number in range(24)], far=0.05)
        assert [decisions[number].ranking[0][0] for number in people] == list(map(str, people))
        named += sum(decisions[number].accepted for number in people)
        accepted += sum(decision.accepted for decision in decisions[8 * third : 8 * third + 8])
    assert named >= 0.85 * 48
    assert accepted <= 4  # At a true rate of 5%, five or more of 24 has a chance of 0.6%.
