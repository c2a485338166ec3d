"""Real folders from public projects, drafted by `init` and held against a plain reading of the same files."""

import gzip

import mne
import numpy as np
import pandas as pd
import pytest
from builders import remarks
from scipy.io import loadmat
from sheets import drafted

from dn3id import Dn3idError


def uci(path):
    rows = [line.split() for line in gzip.decompress(path.read_bytes()).decode().splitlines() if line[0] != "#"]
    return np.array([float(row[3]) for row in rows if row[1] not in ("X", "Y", "nd")]).reshape(61, 256)


def long_table(path):
    rows = pd.read_csv(path).query("`sensor position` not in ['X', 'Y', 'nd']")
    return rows["sensor value"].to_numpy().reshape(61, 256)


def dsi(path):
    raw = mne.io.read_raw_edf(path, verbose="error")
    return raw.get_data([name for name in raw.ch_names[:-1] if name[4:6] not in ("CM", "X1", "X2", "X3")]) * 1e6


def xdf(path):
    import pyxdf

    return next(each for each in pyxdf.load_xdf(path)[0] if each["info"]["channel_count"] == ["4"])["time_series"].T


# The rate, whether the user must give it, the numbers of people, sessions and files, the classes, and a plain reading.
FOLDERS = {
    "arff": (128, True, (1, 1, 1), ["0", "1"], lambda path: np.loadtxt(path, delimiter=",", comments="@")[:, :14].T),
    "brainflow": (250, False, (2, 4, 4), [], lambda path: np.loadtxt(path)[:, 1:9].T),
    "channels_as_rows": (128, True, (2, 2, 2), [], lambda path: np.loadtxt(path, delimiter=",")),
    "class_folders": (250, True, (1, 1, 6), ["feet", "hands"], np.load),
    "dsi": (300, False, (1, 1, 1), [], dsi),
    "label_column": (200, False, (2, 2, 2), ["12", "15"], lambda path: pd.read_csv(path).filter(regex=r"^ch\d").T),
    "long_table": (256, False, (2, 2, 2), ["S1 obj"], long_table),
    "mind_monitor": (256, False, (2, 2, 2), [], lambda path: pd.read_csv(path).filter(like="RAW_").dropna().T),
    "muse_trials": (256, False, (1, 1, 8), ["DOWN", "LEFT", "RIGHT", "UP"], lambda path: pd.read_csv(path).T[1:]),
    "one_channel_mat": (200, True, (1, 1, 4), ["ictal", "interictal"], lambda path: loadmat(path)[path.parent.name].T),
    "uci": (256, False, (2, 2, 4), ["S1 obj", "S2 nomatch"], uci),
    "unicorn": (250, False, (1, 1, 1), [], lambda path: np.loadtxt(path, delimiter=",", skiprows=7)[:, :8].T),
    "xdf": (200, False, (1, 2, 2), [], xdf),
}


@pytest.mark.parametrize("name", FOLDERS)
def test_a_drafted_config_reads_the_folder_rightly(tmp_path, real, name):
    sfreq, must_be_given, counts, classes, plainly = FOLDERS[name]
    folder = real / "wild" / name
    data, draft = drafted(folder, tmp_path, sfreq, deep1010=False, **{"picks": ["eeg", "ref"]} if name == "dsi" else {})
    windows, x = data.windows, data.to_numpy()[0]
    assert (data.sfreq, "# EDIT" in draft) == (sfreq, must_be_given)
    assert (
        len(data.thinkers),
        windows.groupby(["thinker", "session"]).ngroups,
        windows["recording"].nunique(),
    ) == counts
    assert sorted(set(windows["label"].dropna()) - {""}) == classes
    assert ("gaps in time" in remarks(data)) == (name == "label_column")  # That one joins two stretches.
    for file, own in windows.reset_index(drop=True).groupby("recording"):
        values, start = np.asarray(plainly(folder / file), dtype=float) * 1e-6, own["start"].iloc[0]
        np.testing.assert_allclose(x[own.index[0]], values[:, start : start + x.shape[2]], rtol=1e-6, atol=1e-12)


def test_dsis_electrodes_are_found_in_both_its_formats(tmp_path, real):
    edf, _ = drafted(real / "wild/dsi", tmp_path)
    csv, _ = drafted(real / "wild/dsi", tmp_path, extensions=[".csv"])
    assert edf[0].mask[:77].sum() == 18
    assert (edf[0].mask == csv[0].mask).all()


def test_one_row_a_second_is_the_reason_given(tmp_path, real):
    with pytest.raises(Dn3idError, match="one row a second, so it holds no usable raw EEG"):
        drafted(real / "wild/mind_monitor_1hz", tmp_path)
    assert "sfreq" not in (tmp_path / "draft.yml").read_text()
