"""One test for each kind of fault that users of other EEG tools have reported."""

import gc
import json
import shutil
from pathlib import Path

import edfio
import mne
import numpy as np
import pytest
import torch
from builders import (
    FOUR,
    TINY,
    Power,
    build,
    mne_values,
    noise,
    raw_of,
    remarks,
    run,
    save_fif,
    separable,
    write_config,
    write_edf,
    write_gdf,
)
from scipy.io import savemat

import dn3id
from dn3id import Dn3idError
from dn3id.data.preparing import cache


def with_stim(path, codes):
    stim = np.zeros((1, 1000))
    for sample, code in codes.items():
        stim[0, sample : sample + 5] = code
    save_fif(path, raw_of(np.r_[noise(seed=5) * 1e-6, stim], [*FOUR, "STI 014"], kinds=["eeg"] * 4 + ["stim"]))


def test_a_recording_that_lacks_a_class_keeps_the_datasets_labels(tmp_path):
    write_edf(tmp_path / "data/a/1.edf", events=[(1, 0, "right")])
    write_edf(tmp_path / "data/b/1.edf", events=[(1, 0, "left"), (3, 0, "right"), (5, 0, "up")], seed=1)
    assert build(tmp_path / "data", tmin=0).windows["y"].tolist() == [1, 0, 1, 2]


def test_the_stim_channel_is_left_out_unless_it_is_asked_for(tmp_path):
    with_stim(tmp_path / "data/a/1_raw.fif", {100: 3})
    assert build(tmp_path / "data").channels == tuple(FOUR)
    assert build(tmp_path / "data", deep1010=True)[1].mask.sum() == 4
    assert build(tmp_path / "data", picks=["eeg", "stim"])[1].x[4, 0] == 3


@pytest.mark.parametrize("events", [[769, 770], ["769", "770"], {769: 0, "770": 1}])
def test_annotations_and_stim_codes_are_the_same_events(tmp_path, events):
    with_stim(tmp_path / "data/a/1_raw.fif", {0: 770, 300: 769})
    write_edf(tmp_path / "data/b/1.edf", events=[(2, 0, "769")])
    windows = build(tmp_path / "data", tmin=0, events=events).windows
    assert windows[["thinker", "onset", "y"]].to_numpy().tolist() == [["a", 0, 1], ["a", 3, 0], ["b", 2, 0]]


def test_a_label_file_of_another_count_is_an_error_with_both_counts(tmp_path):
    write_gdf(
        tmp_path / "data/A01E.gdf",
        noise(25, 5000).clip(-99, 99),
        [f"EEG-{n}" for n in range(25)],
        250,
        [(250, 783), (1500, 783)],
    )
    savemat(tmp_path / "data/A01E.mat", {"classlabel": [[1], [2], [3]]})
    with pytest.raises(Dn3idError, match="2 cues.*3 labels"):
        build(tmp_path / "data", recipe="bcic_iv_2a")


def test_a_wrong_extension_says_what_was_searched_found_and_skipped(tmp_path):
    write_edf(tmp_path / "data/a/1.edf")
    (tmp_path / "data/a/odd.fif").touch()
    with pytest.raises(Dn3idError, match=r"(?s)Searched for: .fif.*Found: .*1 .edf.*Skipped: a/odd.fif"):
        build(tmp_path / "data", extensions=[".fif"], filename_format="{subject}_{session}")


def test_channels_are_aligned_by_name_in_the_order_asked_for(tmp_path):
    first = write_edf(tmp_path / "data/a/1.edf", labels=["Fz", "T7", "C4", "Pz"])
    second = write_edf(tmp_path / "data/b/1.edf", labels=["EEG PZ-REF", "C4..", "EEG T3", "Fz"], seed=1)
    x = build(tmp_path / "data", picks=["Pz", "T7"], tlen=10).to_numpy()[0]
    np.testing.assert_allclose(x, [mne_values(first)[[3, 1]], mne_values(second)[[0, 2]]], rtol=1e-6)
    np.testing.assert_allclose(build(tmp_path / "data", tlen=10)[1].x, mne_values(second)[::-1], rtol=1e-6)


def test_an_average_reference_takes_in_no_ecg_junk_or_excluded_channel(tmp_path):
    path = write_edf(tmp_path / "data/a/1.edf", labels=[*FOUR, "ECG ECG", "EEG 31-REF", "O1"])
    x = build(tmp_path / "data", exclude_channels=["O1"], preprocess=["average_reference"], tlen=10)[0].x
    values = mne_values(path)
    np.testing.assert_allclose(x, np.r_[values[:4] - values[:4].mean(axis=0), values[4:6]], atol=1e-10)


def test_flat_padding_is_trimmed_before_filtering_and_reported(tmp_path):
    values = noise() + 500
    values[:, 900:] = 0
    path = write_edf(tmp_path / "data/a/1.edf", values)
    data = build(tmp_path / "data", hpf=1, tlen=9)
    np.testing.assert_allclose(
        data[0].x, mne.filter.filter_data(mne_values(path)[:, :900], 100, 1, None, verbose="error"), atol=1e-10
    )
    assert "flat padding was trimmed: a/1.edf (1.00 s)" in remarks(data)


def test_no_window_spans_an_edf_gap_and_events_keep_their_times(tmp_path):
    path = write_edf(tmp_path / "data/a/1.edf", seconds=6, events=[(1, None, "a"), (4.5, None, "b")])
    values, content = mne_values(path), path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for old, new in (
        (b"+5\x14\x14", b"+9\x14\x14"),
        (b"+4\x14\x14", b"+8\x14\x14"),
        (b"+3\x14\x14", b"+7\x14\x14"),
        (b"+4.5\x14", b"+8.5\x14"),
    ):
        content = content.replace(old, new)
    path.write_bytes(content)
    assert build(tmp_path / "data", tlen=2).windows["onset"].tolist() == [0, 7]
    data = build(tmp_path / "data", tmin=0)
    assert data.windows[["onset", "label"]].to_numpy().tolist() == [[1, "a"], [8.5, "b"]]
    np.testing.assert_allclose(data[1].x, values[:, 450:550], rtol=1e-6)


def test_a_mixed_rate_edf_has_the_same_values_however_it_is_read(tmp_path):
    path = tmp_path / "data/a/1.edf"
    path.parent.mkdir(parents=True)
    signals = [
        edfio.EdfSignal(noise(1, 10 * rate)[0], rate, label=label, physical_dimension="uV")
        for label, rate in (("C3", 100), ("C4", 25))
    ]
    edfio.Edf(signals).write(path)
    for keys in ({}, {"preload": True}, {"load_onthefly": True}, {"cache": False}):
        np.testing.assert_allclose(
            np.hstack(list(build(tmp_path / "data", **keys).to_numpy()[0])), mne_values(path), atol=1e-11
        )


@pytest.mark.parametrize("unit", ["", "V", "mV"])
def test_a_blank_or_wrong_unit_is_warned_of_and_units_overrides_it(tmp_path, unit):
    write_edf(tmp_path / "data/a/1.edf", noise() * 3, unit=unit)
    assert "implausible amplitude" in remarks(build(tmp_path / "data"))
    data = build(tmp_path / "data", units="uV", tlen=10)
    np.testing.assert_allclose(data[0].x, noise() * 3e-6, atol=1e-8)
    assert not remarks(data)


@pytest.mark.parametrize(("unit", "keys"), [("uV", {"units": "\xb5V"}), ("UV", {}), ("uv", {})])
def test_a_right_unit_is_applied_once(tmp_path, unit, keys):
    write_edf(tmp_path / "data/a/1.edf", noise(), unit=unit)
    np.testing.assert_allclose(build(tmp_path / "data", tlen=10, **keys)[0].x, noise() * 1e-6, atol=1e-8)


@pytest.mark.parametrize("keys", [{"sfreq": 160}, {}])
def test_a_file_at_another_rate_loads_beside_the_rest(tmp_path, keys):
    for name, rate in (("a", 160), ("b", 128), ("c", 160)):
        write_edf(
            tmp_path / f"data/{name}/1.edf",
            50 * np.sin(2 * np.pi * 5 * np.arange(4 * rate) / rate)[None],
            labels=["Cz"],
            sfreq=rate,
        )
    x = build(tmp_path / "data", **keys).to_numpy()[0]
    assert x.shape == (12, 1, 160)
    np.testing.assert_allclose(x[5], x[1], atol=2e-7)


@pytest.mark.parametrize("date", [b"00.00.0000.00.00", b"31.02.9925.61.61", b" " * 16])
def test_an_invalid_header_date_is_tolerated(tmp_path, date):
    path = write_edf(tmp_path / "data/a/1.edf", events=[(2, 0, "x")])
    path.write_bytes(path.read_bytes()[:168] + date + path.read_bytes()[184:])
    assert build(tmp_path / "data", tmin=0).windows["onset"].tolist() == [2]


@pytest.mark.parametrize(
    "keys",
    [
        {"hpf": 6},
        {"lpf": 20},
        {"bandpass": [8, 30]},
        {"preprocess": [{"name": "notch", "freq": 20}]},
        {"units": "mV"},
        {"resample": "nearest"},
        {"picks": FOUR[::-1]},
    ],
)
def test_a_changed_setting_never_reuses_old_results(tmp_path, keys):
    write_edf(tmp_path / "data/a/1.edf")
    base = {"hpf": 5, "sfreq": 80}
    before, after = build(tmp_path / "data", **base)[3].x, build(tmp_path / "data", **base | keys)[3].x
    assert not torch.equal(before, after)
    assert torch.equal(after, build(tmp_path / "data", cache=False, **base | keys)[3].x)


def test_cache_entries_are_atomic_and_written_once(tmp_path):
    class Interrupted(np.ndarray):
        def tobytes(self):  # The marks are written after the values.
            raise KeyboardInterrupt

    path = str(tmp_path / "aa/entry.signal")
    with pytest.raises(KeyboardInterrupt):
        cache.write(path, {}, np.zeros((2, 3)), np.arange(3).view(Interrupted))
    assert not list((tmp_path / "aa").iterdir())
    cache.write(path, {}, np.ones((2, 3)))
    inode = Path(path).stat().st_ino
    assert cache.write(path, {"longer": "header" * 30}, np.zeros((2, 3))).values().all()
    assert Path(path).stat().st_ino == inode


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="counts open files in /proc")
def test_an_open_dataset_holds_no_mne_object_and_no_file(tmp_path):
    def held():
        gc.collect()
        return sum(type(item).__name__ == "RawEDF" for item in gc.get_objects()), len(
            list(Path("/proc/self/fd").iterdir())
        )

    for number in range(30):
        write_edf(tmp_path / f"data/{number}/1.edf", seed=number, seconds=2)
    before = held()
    data = build(tmp_path / "data")
    assert len(data.to_numpy()[0]) == 60
    assert all(now <= then for now, then in zip(held(), before, strict=True))


def test_a_training_set_smaller_than_one_batch_is_trained_on():
    data = separable(trials=4)
    history = dn3id.Classification(model=Power, epochs=30, batch_size=512, lr=0.05).fit(data).history
    assert history[-1]["loss"] < history[0]["loss"] / 2


def test_only_validation_data_chooses_the_checkpoint(tmp_path):
    for seed, name in enumerate(f"{person}/{session}" for person in "ab" for session in "123"):
        write_edf(tmp_path / f"data/{name}.edf", seed=seed)
    protocol = {"name": "session_holdout", "train": ["1"], "validation": ["2"], "test": ["3"]}
    study = {"d": {"toplevel": "data", "tlen": 1, "stride": "window"}}

    def weights(out):
        run(tmp_path, study, out, model=TINY, process={"epochs": 8, "patience": 3, "lr": 0.01}, protocol=protocol)
        return (tmp_path / out / "model/model.safetensors").read_bytes()

    first = weights("first")
    write_edf(tmp_path / "data/a/3.edf", noise(seed=99) * [[9], [1], [1], [1]])
    assert weights("second") == first


def test_identical_files_are_reported_by_inspect_and_by_the_leakage_check(tmp_path, cli):
    for seed, name in enumerate(["a/1", "a/2", "b/1"]):
        write_edf(tmp_path / f"data/{name}.edf", seed=seed)
    shutil.copy(tmp_path / "data/a/1.edf", tmp_path / "data/b/2.edf")
    study = {"d": {"toplevel": "data", "tlen": 1, "stride": "window"}}
    warnings = json.loads(cli("inspect", write_config(tmp_path, study), "--json").out)["datasets"]["d"]["warnings"]
    assert any("duplicate" in text and "a/1.edf = b/2.edf" in text for text in warnings)
    with pytest.raises(Dn3idError, match="duplicates: d/a/1.edf = d/b/2.edf"):
        run(tmp_path, study)
    assert run(tmp_path, study, allow_leakage=True).leakage["duplicates"] == [["d/a/1.edf", "d/b/2.edf"]]
