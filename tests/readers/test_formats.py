import json

import edfio
import mne
import mne_bids
import numpy as np
import pytest
from builders import FOUR, build, described, noise, raw_of, remarks, save_fif, write_config, write_edf
from scipy.io import savemat

import dn3id
from dn3id import Dn3idError

TRIALS = noise(12, 50).reshape(3, 4, 50)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "data/a").mkdir(parents=True)
    return tmp_path / "data"


def test_an_epoched_file_keeps_its_trials_and_its_time_zero(folder):
    raw = raw_of(noise() * 1e-6)
    epochs = mne.Epochs(
        raw, [[100, 0, 2], [130, 0, 1], [700, 0, 2]], {"go": 1, "stop": 2}, -0.2, 0.79, baseline=None, verbose="error"
    )
    epochs.save(folder / "a/1-epo.fif", verbose="error")
    data = build(folder, tmin=0, tlen=0.5)
    np.testing.assert_allclose(data.to_numpy()[0], epochs.get_data(verbose="error")[..., 20:70], rtol=1e-6)
    assert data.windows[["onset", "label"]].to_numpy().tolist() == [[1, "stop"], [1.3, "go"], [7, "stop"]]
    assert build(folder, tlen=0.4).windows["trial"].tolist() == [0, 0, 1, 1, 2, 2]
    np.testing.assert_allclose(
        dn3id.from_mne({"a": epochs}, deep1010=False).to_numpy()[0], epochs.get_data(), rtol=1e-6
    )


@pytest.mark.parametrize("dated", [False, True])
def test_annotations_follow_a_cropped_fif_file(folder, dated):
    raw = raw_of(noise() * 1e-6).set_meas_date(1e9 if dated else None).set_annotations(mne.Annotations([5], [1], ["x"]))
    expected = raw.get_data()[:, 500:600]
    save_fif(folder / "a/1_raw.fif", raw.crop(2))
    np.testing.assert_allclose(build(folder, tmin=0)[0].x, expected, rtol=1e-6)


def test_a_split_fif_file_is_read_once(folder):
    raw_of(noise(samples=100_000) * 1e-6, sfreq=1000).save(folder / "a/1_raw.fif", split_size="2MB", verbose="error")
    assert len(list(folder.glob("a/*.fif"))) > 1
    assert len(build(folder)) == 100


def test_bids_takes_events_and_channels_from_its_sidecars(tmp_path):
    for seed, (subject, session) in enumerate([("01", "a"), ("01", "b"), ("02", "a")]):
        raw = raw_of(noise(seed=seed) * 1e-6, kinds=["eeg", "eeg", "eeg", "eog"]).set_annotations(
            mne.Annotations([2], [1], ["go"])
        )
        path = mne_bids.BIDSPath(subject=subject, session=session, task="t", datatype="eeg", root=tmp_path / "bids")
        mne_bids.write_raw_bids(raw, path, format="EDF", allow_preload=True, verbose="error")
    write_edf(tmp_path / "bids/derivatives/clean/sub-01/eeg/sub-01_task-t_eeg.edf", seed=9)
    assert len(build(tmp_path / "bids", tmin=0)) == 3
    events = next((tmp_path / "bids/sub-02").rglob("*events.tsv"))
    events.write_text("onset\tduration\ttrial_type\n4.0\t1\tstop\n")
    data = build(tmp_path / "bids", tmin=0, picks=["eeg"])
    assert data.windows[["thinker", "session", "onset", "label"]].to_numpy().tolist() == [
        ["01", "a", 2, "go"],
        ["01", "b", 2, "go"],
        ["02", "a", 4, "stop"],
    ]
    assert data.channels == ("Fz", "C3", "C4")


@pytest.mark.parametrize("name", ["1.mat", "1.npz"])
def test_trials_in_an_array_file(folder, name):
    content = {"eeg": TRIALS.transpose(2, 1, 0), "fs": 50, "y": [2.0, 1.0, 2.0], "names": np.array(FOUR)}
    savemat(folder / "a" / name, content) if name.endswith("mat") else np.savez(folder / "a" / name, **content)
    reader = {
        "data": "eeg",
        "axes": ["samples", "channels", "trials"],
        "sfreq": "fs",
        "labels": "y",
        "channels": "names",
    }
    data = build(folder, reader=reader, units="uV")
    np.testing.assert_allclose(data.to_numpy()[0], TRIALS * 1e-6, rtol=1e-6)
    assert (data.windows["label"].tolist(), data.channels) == (["2", "1", "2"], tuple(FOUR))


def test_a_continuous_array_in_a_struct(folder):
    savemat(folder / "a/1.mat", {"s": {"x": noise().T, "at": [101, 301], "y": [1, 2]}})
    reader = {"data": "s.x", "sfreq": 100, "channels": FOUR, "onsets": "s.at", "labels": "s.y", "first_index": 1}
    np.testing.assert_allclose(
        build(folder, reader=reader, units="uV", tmin=0)[1].x, noise()[:, 300:400] * 1e-6, rtol=1e-6
    )


@pytest.mark.parametrize(
    ("reader", "message"),
    [
        ({"sfreq": 100}, "reader.axes"),
        ({"channels": FOUR}, "reader.sfreq"),
        ({"channels": FOUR, "sfreq": 100}, "units"),
    ],
)
def test_what_an_array_cannot_say_names_its_key(folder, reader, message):
    np.save(folder / "a/1.npy", noise())
    with pytest.raises(Dn3idError, match=message):
        build(folder, reader=reader)


def test_an_array_of_objects_is_never_unpickled(folder):
    np.save(folder / "a/1.npy", np.array([{}], dtype=object))
    with pytest.raises(Dn3idError, match="never loaded"):
        build(folder)


def test_annotations_in_a_file_of_their_own(tmp_path):
    write_edf(tmp_path / "data/SC4011E0-PSG.edf", seconds=12)
    stages = [(0, 4, "Sleep stage W"), (4, 2, "Sleep stage 3"), (6, 4, "Sleep stage 4")]
    edfio.Edf([], annotations=[edfio.EdfAnnotation(*stage) for stage in stages]).write(
        tmp_path / "data/SC4011EH-Hypnogram.edf"
    )
    keys = {
        "filename_format": "SC4{subject:2}{session:1}",
        "annotation_format": "SC4{subject:2}{session:1}*Hypnogram*",
        "tmin": 0,
    }
    keys |= {"chunk_duration": 2, "tlen": 2, "events": {"Sleep stage W": 0, "Sleep stage 3": 3, "Sleep stage 4": 3}}
    assert build(tmp_path / "data", **keys).windows["y"].tolist() == [0, 0, 1, 1, 1]
    write_edf(tmp_path / "data/SC4021E0-PSG.edf", seed=1)
    with pytest.raises(Dn3idError, match="SC4021E0-PSG.edf: no file fits annotation_format"):
        build(tmp_path / "data", **keys)


def test_annotations_in_a_spreadsheet(folder):
    write_edf(folder / "a/1.edf")
    (folder / "a/1_marks.csv").write_text(
        "Onset;Duration;Description\r\n1,5;1;go\r\n;;\r\n4;1;stop\r\n", encoding="utf-8-sig"
    )
    windows = build(folder, annotation_format="{subject}/{session}_marks.csv", tmin=0).windows
    assert windows[["onset", "label"]].to_numpy().tolist() == [[1.5, "go"], [4, "stop"]]


def test_a_reader_object_from_python(folder):
    class Seeded(dn3id.Reader):
        extensions = (".seed",)
        gain: float = 1e-6

        def read(self, path):
            return raw_of(noise(seed=int(path.read_text())) * self.gain)

    (folder / "a/1.seed").write_text("7")
    for gain in (1e-6, 2e-6):
        data = described(folder, tlen=10).replace(reader=Seeded(gain=gain)).build()
        np.testing.assert_allclose(data[0].x, noise(seed=7) * gain, rtol=1e-6)


def test_every_bad_file_is_listed_and_skip_goes_on_without_them(tmp_path, folder, cli):
    write_edf(folder / "a/good.edf")
    for name in ("junk.edf", "junk.fif", "junk.gdf", "junk.vhdr", "junk.set"):
        (folder / "a" / name).write_bytes(b"not a recording" * 50)
    (folder / "a/link.edf").symlink_to(folder / "gone")
    with pytest.raises(
        Dn3idError, match=r"(?s)6 of 7.*junk.edf.*junk.fif.*junk.gdf.*junk.set.*junk.vhdr.*link.edf.*on_error: skip"
    ):
        build(folder)
    config = write_config(tmp_path, {"d": {"toplevel": folder, "tlen": 1, "on_error": "skip"}})
    assert len(json.loads(cli("inspect", config, "--json").out)["datasets"]["d"]["skipped"]) == 6


def test_a_header_that_claims_more_than_the_file_holds_is_repaired_or_refused(folder):
    path = write_edf(folder / "a/1.edf")
    content = path.read_bytes()
    path.write_bytes(content[:236] + b"99999999" + content[244:])
    data = build(folder)
    assert len(data) == 10
    assert "does not match the file size" in remarks(data)
    at = 256 + 5 * 216
    path.write_bytes(content[:at] + b"99999999" + content[at + 8 :])
    with pytest.raises(Dn3idError, match="claims records of"):
        build(folder)


@pytest.mark.parametrize("ending", ["-annot.fif", "-annot.txt", "-annot.csv"])
def test_dated_annotation_files_follow_a_cropped_recording(folder, ending):
    raw = raw_of(noise() * 1e-6).set_meas_date(1e9 + 0.5).set_annotations(mne.Annotations([7], [1], ["x"])).crop(5)
    raw.annotations.save(folder / f"a/1{ending}")
    save_fif(folder / "a/1_raw.fif", raw.set_annotations(None))
    keys = {"filename_format": "{subject}/{session}_raw", "annotation_format": "{subject}/{session}-annot"}
    assert build(folder, tmin=0, **keys).windows["onset"].tolist() == [2]


def test_an_odd_unit_is_understood_in_bids_too(tmp_path):
    write_edf(tmp_path / "bids/sub-1/eeg/sub-1_task-t_eeg.edf", unit="uv")
    (tmp_path / "bids/dataset_description.json").write_text("{}")
    np.testing.assert_allclose(build(tmp_path / "bids", tlen=10)[0].x, noise() * 1e-6, atol=1e-8)
