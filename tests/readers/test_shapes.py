"""Simulated tables and arrays that do not have a row for each sample and a file for each session."""

import numpy as np
import pandas as pd
import pytest
from builders import FOUR, build, remarks
from scipy.io import savemat
from sheets import NOON, marks, named, read, save, signal

from dn3id import Dn3idError
from dn3id.readers.table import TableReader

VALUES = signal(4, 300)


@pytest.mark.parametrize(
    ("frame", "written", "options"),
    [
        (pd.DataFrame(VALUES), {"header": False, "index": False}, {"axes": ("channels", "samples"), "channels": FOUR}),
        (pd.DataFrame(VALUES), {}, {"axes": ("channels", "samples"), "channels": FOUR}),
        (pd.DataFrame(VALUES, FOUR), {"header": False}, {}),
        (pd.DataFrame(VALUES, FOUR), {"sep": ";", "decimal": ","}, {}),
    ],
)
def test_channels_as_rows(tmp_path, frame, written, options):
    frame.to_csv(tmp_path / "a.csv", **written)
    recording, _ = read(tmp_path / "a.csv", sfreq=100, **options)
    np.testing.assert_allclose(recording.data, VALUES)
    assert recording.labels == tuple(FOUR)


@pytest.mark.parametrize("shape", [(4, 300), (700, 100)])
def test_a_signal_that_runs_along_the_rows_is_never_read_down_the_columns(tmp_path, shape):
    np.savetxt(tmp_path / "a.csv", signal(*shape), delimiter=",", fmt="%.2f")
    with pytest.raises(Dn3idError, match="reader.axes"):
        read(tmp_path / "a.csv", sfreq=100)


def test_a_row_for_each_trial_of_one_channel(tmp_path):
    values = signal(6, 80)
    save(tmp_path / "data/a/1.csv", {**named([f"X{at}" for at in range(80)], values.T), "y": [1, 2, 1, 2, 2, 1]})
    data = build(tmp_path / "data", units="uV", reader={"sfreq": 80, "axes": ["trials", "samples"], "label": "y"})
    np.testing.assert_allclose(data.to_numpy()[0][:, 0], values * 1e-6, rtol=1e-6)
    assert data.windows["label"].tolist() == list("121221")


def long_table(person="ann", trial=0, values=VALUES):
    wide = pd.DataFrame({"time": np.arange(300) / 100, **named(FOUR, values)})
    return wide.melt("time", var_name="electrode", value_name="value").assign(who=person, trial=trial)


@pytest.mark.parametrize(
    "arrange",
    [lambda rows: rows, lambda rows: rows.sort_values("time", kind="stable"), lambda rows: rows.drop(columns="time")],
)
def test_a_row_for_each_sample_and_channel(tmp_path, arrange):
    arrange(long_table()).to_csv(tmp_path / "a.csv")
    recording, _ = read(tmp_path / "a.csv", sfreq=100)
    np.testing.assert_allclose(recording.data, VALUES)
    assert recording.labels == tuple(FOUR)


def test_a_missing_row_does_not_shift_its_channel(tmp_path):
    long_table().drop(index=50).to_csv(tmp_path / "a.csv", index=False)
    expected = VALUES.copy()
    expected[0, 50] = np.nan
    np.testing.assert_allclose(read(tmp_path / "a.csv")[0].data, expected)
    long_table().drop(index=50, columns="time").to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(Dn3idError, match="differ in their number of samples"):
        read(tmp_path / "a.csv", sfreq=100)


def test_people_and_trials_in_one_long_table(tmp_path):
    keys = [("bo", 1), ("ann", 1), ("bo", 2)]
    (tmp_path / "data").mkdir()
    tables = [long_table(*key, signal(4, 300, seed)) for seed, key in enumerate(keys)]
    pd.concat(tables).to_csv(tmp_path / "data/all.csv", index=False)
    data = build(tmp_path / "data", units="uV", tlen=3, reader={"subject": "who"})
    assert data.windows["thinker"].tolist() == ["ann", "bo", "bo"]
    np.testing.assert_allclose(data.to_numpy()[0], [signal(4, 300, seed) * 1e-6 for seed in (1, 0, 2)], rtol=1e-6)


@pytest.fixture
def everybody(tmp_path):
    table = {"subject": np.repeat([1, 2, 1, 3], 150), "session": np.repeat(["x", "x", "x", "y"], 150)}
    return save(tmp_path / "data/all.csv", table | named(["C3 (uV)", "C4 (uV)"], signal(2, 600))).parent


def test_people_and_sessions_by_column(everybody, monkeypatch):
    keys = {"reader": {"sfreq": 100, "subject": "subject", "session": "session"}, "exclude_people": ["2"]}
    data = build(everybody, **keys)
    assert data.windows[["thinker", "session"]].to_numpy().tolist() == [["1", "x"], ["1", "x"], ["3", "y"]]
    expected = [signal(2, 600)[:, start : start + 100] * 1e-6 for start in (0, 300, 450)]
    np.testing.assert_allclose(data.to_numpy()[0], expected, rtol=1e-6)
    monkeypatch.setattr(TableReader, "parts", None)  # The cache holds the list of people too.
    assert len(build(everybody, **keys)) == 3


def test_people_in_a_column_are_not_joined_in_silence(everybody):
    data = build(everybody, reader={"sfreq": 100})
    assert (data.windows["start"].tolist(), "set reader.subject" in remarks(data)) == ([0, 150, 300, 450], True)
    with pytest.raises(Dn3idError, match="several recordings"):
        read(everybody / "all.csv", sfreq=100, subject="subject")


def test_a_pattern_can_fix_the_person_and_the_session(tmp_path):
    for seed, name in enumerate(["left/1", "left/2", "right/1"]):
        save(tmp_path / f"data/{name}.csv", named(FOUR, signal(4, 100, seed)))
    data = build(
        tmp_path / "data", units="uV", reader={"sfreq": 100}, filename_format="{label}/*{subject=me}{session=1}"
    )
    assert data.windows[["thinker", "session", "label"]].to_numpy().tolist() == [
        ["me", "1", label] for label in ("left", "left", "right")
    ]
    assert not remarks(data)


def test_one_column_of_a_label_matrix(tmp_path):
    (tmp_path / "data").mkdir()
    savemat(tmp_path / "data/a.mat", {"data": VALUES.reshape(3, 4, 100), "labels": [[1, 7], [2, 8], [3, 9]]})
    reader = {"axes": ["trials", "channels", "samples"], "sfreq": 100}
    data = build(tmp_path / "data", units="uV", reader=reader | {"labels": "labels.1"})
    assert data.windows["label"].tolist() == ["7", "8", "9"]
    with pytest.raises(Dn3idError, match="from 'labels.0' to 'labels.1'"):
        build(tmp_path / "data", units="uV", reader=reader | {"labels": "labels"})


def test_a_mat_files_only_variable_whatever_its_name(tmp_path):
    (tmp_path / "data").mkdir()
    for name, content in {"a": VALUES[0][:, None], "b": VALUES[1], "c": {"inner": VALUES[2]}}.items():
        savemat(tmp_path / f"data/{name}.mat", {name: content})
    data = build(tmp_path / "data", units="uV", tlen=3, reader={"sfreq": 100})
    np.testing.assert_allclose(data.to_numpy()[0][:, 0], VALUES[:3] * 1e-6, rtol=1e-6)


def test_an_arrays_counter_and_clock_are_no_channels_and_its_samples_may_have_labels(tmp_path):
    (tmp_path / "data").mkdir()
    rows = np.r_[[np.arange(300) % 256], VALUES, [NOON + np.arange(300) / 100]]
    np.savez(tmp_path / "data/a.npz", x=rows, y=np.repeat([4, 5, 4], 100))
    reader = {"sfreq": 100, "axes": ["channels", "samples"], "labels": "y"}
    data = build(tmp_path / "data", units="uV", label_spans=True, reader=reader)
    np.testing.assert_allclose(data[1].x, VALUES[:, 100:200] * 1e-6, rtol=1e-6)
    assert (data.windows["label"].tolist(), "number 6 (a clock)" in remarks(data)) == (["4", "5", "4"], True)


def test_r_names_no_column_of_row_numbers(tmp_path):
    rows = [f"{at + 1} {a} {b} {5 * (at == 9)}" for at, (a, b) in enumerate(VALUES[:2].T)]
    (tmp_path / "a.txt").write_text("\n".join(["C3 C4 marker", *rows]))
    recording, _ = read(tmp_path / "a.txt", sfreq=100)
    np.testing.assert_allclose(recording.data, VALUES[:2])
    assert marks(recording) == [(9, "5")]
