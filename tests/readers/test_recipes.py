"""Recipes for which we have no real file, on simulated files in the published layout."""

import edfio
import mne
import numpy as np
import pytest
from builders import EPOC, build, noise, raw_of, remarks, save_fif, write_edf, write_gdf
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from dn3id import Dn3idError

GDF_LABELS = [
    "EEG-Fz",
    *(f"EEG-{n}" for n in range(6)),
    "EEG-C3",
    "EEG-6",
    "EEG-Cz",
    "EEG-7",
    "EEG-C4",
    *(f"EEG-{n}" for n in range(8, 15)),
]
GDF_LABELS += ["EEG-Pz", "EEG-15", "EEG-16", "EOG-left", "EOG-central", "EOG-right"]
CUELESS = ["Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "FT7", "FC3", "FCz", "FC4", "FT8", "T7", "C3", "Cz", "C4"]
CUELESS += ["T8", "TP7", "CP3", "CPz", "CP4", "TP8", "P7", "P3", "Pz", "P4", "P8", "O2", "Oz", "O1"]


def filled(data, index=0):
    return {name for name, present in zip(data.channels, data[index].mask, strict=True) if present}


def test_tueg_in_both_layouts(tmp_path):
    names = ["FP1", "T3", "T5", "C3P", "T1", "A1", "EKG1", "LOC", "SP1", "PG1", "30", "RESP1"]
    files = {
        "edf/03_tcp_ar_a/149/00014928/s004_2016_01_15/00014928_s004_t007.edf": ("REF", 250),
        "edf/03_tcp_ar_a/149/00014928/s004_2016_01_15/00014928_s004_t008.edf": ("REF", 250),
        "edf/003/aaaaaalr/s001_2003/02_tcp_le/aaaaaalr_s001_t000.edf": ("LE", 256),
    }
    for seed, (name, (reference, rate)) in enumerate(files.items()):
        labels = [*(f"EEG {each}-{reference}" for each in names), "PHOTIC-REF"]
        signals = [
            edfio.EdfSignal(row, rate, label=label, physical_dimension="uV")
            for label, row in zip(labels, noise(13, 40 * rate, seed), strict=True)
        ]
        (tmp_path / "tueg" / name).parent.mkdir(parents=True, exist_ok=True)
        edfio.Edf([*signals, edfio.EdfSignal(np.arange(40.0), 1, label="IBI")]).write(tmp_path / "tueg" / name)
    data = build(tmp_path / "tueg", recipe="tueg", deep1010=True)
    assert {name: list(thinker.sessions) for name, thinker in data.thinkers.items()} == {
        "00014928": ["s004"],
        "aaaaaalr": ["s001"],
    }
    assert (data.windows["onset"].tolist(), data.samples) == ([0, 30] * 3, 1280)
    assert filled(data) == filled(data, 5) == {"FP1", "T7", "P7", "CP3", "FT9", "A1", "HEOGL"}


def test_bcic_gdf_with_its_label_files(tmp_path):
    values = noise(25, 7500).clip(-99, 99)
    values[:, 2000:2100] = -100
    starts = [250, 2500, 4500]
    trials = [(start, 768) for start in starts] + [(2500, 1023)]
    write_gdf(
        tmp_path / "data/A01T.gdf", values, GDF_LABELS, 250, sorted([*trials, (750, 770), (3000, 772), (5000, 769)])
    )
    write_gdf(
        tmp_path / "data/A01E.gdf",
        values[::-1],
        GDF_LABELS,
        250,
        sorted([*trials, *((start + 500, 783) for start in starts)]),
    )
    with pytest.raises(Dn3idError, match="A01E.mat"):
        build(tmp_path / "data", recipe="bcic_iv_2a")
    (tmp_path / "data/true_labels").mkdir()
    savemat(tmp_path / "data/true_labels/A01E.mat", {"classlabel": [[3], [1], [2]]})
    data = build(tmp_path / "data", recipe="bcic_iv_2a")
    sessions = data.thinkers["A01"].sessions
    assert list(sessions) == ["T", "E"]
    assert sessions["T"].windows["label"].tolist() == ["right_hand", "tongue", "left_hand"]
    assert sessions["E"].windows["label"].tolist() == ["feet", "left_hand", "right_hand"]
    np.testing.assert_allclose(sessions["T"][1].x, values[:, 3000:4000] * 1e-6, atol=1e-8)
    assert (data.channels[1], data.channels[7], data.channels[21]) == ("FC3", "C3", "POz")
    assert len(build(tmp_path / "data", recipe="bcic_iv_2a", drop_bad=True)) == 4
    assert build(tmp_path / "data", recipe="bcic_iv_2a", stride=1500).windows["start"].tolist()[:3] == [0, 2100, 3600]


def bnci_file(path, seed):
    def run(number, starts, classes):
        content = {
            "X": noise(25, 4000, seed + number).T,
            "fs": 250,
            "age": 30,
            "gender": "female",
            "classes": np.array(["left hand", "right hand", "feet", "tongue"], dtype=object),
        }
        return content | {
            key: np.array(value).reshape(-1, 1)
            for key, value in (("trial", starts), ("y", classes), ("artifacts", [0] * len(starts)))
        }

    path.parent.mkdir(parents=True, exist_ok=True)
    savemat(
        path,
        {"data": np.array([run(0, [], []), run(1, [251, 2001], [4, 1]), run(2, [101, 2001], [2, 3])], dtype=object)},
    )


def test_bcic_as_bnci_files_and_through_moabb(tmp_path, monkeypatch):
    folder = tmp_path / "MNE-bnci-data/~bci/database/001-2014"
    for seed, session in ((0, "T"), (10, "E")):
        bnci_file(folder / f"A01{session}.mat", seed)
    session = build(folder, tmp_path, recipe="bcic_iv_2a").thinkers["A01"].sessions["T"]
    assert session.windows["label"].tolist() == ["tongue", "left_hand", "right_hand", "feet"]
    np.testing.assert_allclose(session[0].x, noise(25, 4000, 1)[:, 750:1750] * 1e-6, rtol=1e-6)
    monkeypatch.setenv("MNE_DATASETS_BNCI_PATH", str(tmp_path))
    fetched = build(tmp_path, tmp_path, recipe="bcic_iv_2a", moabb={"name": "BNCI2014001", "subjects": [1]}).select(
        sessions="*train"
    )
    np.testing.assert_allclose(fetched.to_numpy()[0], session.to_numpy()[0], rtol=1e-6)
    assert fetched.windows["label"].tolist() == session.windows["label"].tolist()


@pytest.fixture
def cueless(tmp_path):
    root = tmp_path / "cueless"
    for person in ("01", "08"):
        stem, below = f"sub-{person}_ses-01", f"sub-{person}/ses-01"
        values = noise(30, 4000, int(person))
        values[4] *= person == "01"
        for tree, gain in (("Dataset", 1), ("Dataset/derivatives/preprocessed_eeg", 0.5)):
            raw = raw_of(values * gain, CUELESS, 250).set_annotations(
                mne.Annotations([1, 12], [2, 2], ["forward", "stop"])
            )
            save_fif(root / tree / below / f"eeg/{stem}_eeg.fif", raw)
        trigger = np.zeros(4000)
        for rise in (60, 250, 400, 748, 1500, 2003, 3000, 3500):  # The first is stray, and so is one within a pair.
            trigger[rise : rise + 5] = 5
        device = root / "Device Output Data" / below
        for folder in ("eeg", "behavioral"):
            (device / folder).mkdir(parents=True)
        channels = dict(zip(map(str.upper, CUELESS), values, strict=True)) | {
            "TRIG": trigger,
            "KEYB": 0 * trigger,
            "MOUSE": 0 * trigger,
        }
        with TdmsWriter(device / f"eeg/{stem}.tdms") as writer:
            writer.write_segment([ChannelObject("EEG_Raw", name, row) for name, row in channels.items()])
        (device / f"behavioral/{stem}_commands.csv").write_text(
            "trial\tword_keyboard_response.keys\n1\tup\n2\treturn\n3\t0\n"
        )
    return root


@pytest.mark.parametrize(
    ("recipe", "gain"), [("cueless_persian", 1), ("cueless_persian_preprocessed", 0.5), ("cueless_persian_tdms", 1)]
)
def test_cueless_loads_one_form_of_each_session(cueless, recipe, gain):
    data = build(cueless, recipe=recipe)
    assert data.windows[["thinker", "session", "label"]].to_numpy().tolist() == [
        [person, "01", word] for person in ("01", "08") for word in ("forward", "stop")
    ]
    np.testing.assert_allclose(data[0].x, gain * noise(30, 4000, 1)[:, 250:750] * 1e-6, rtol=1e-6)
    assert data[2].x[4].any() == (gain == 1)  # Fz is rebuilt.


def test_cueless_triggers_and_words_must_agree(cueless):
    next(cueless.rglob("sub-01*commands.csv")).write_text("trial\tword_keyboard_response.keys\n1\tup\n2\tleft\n")
    with pytest.raises(Dn3idError, match="3 trials.*2 words"):
        build(cueless / "Device Output Data", recipe="cueless_persian")


def test_moctezuma_trials_keep_their_own_lengths(tmp_path):
    labels = ["COUNTER", *EPOC, "CQ_AF3"]
    write_edf(
        tmp_path / "data/s1/1.edf",
        noise(16, 1280) + 4200,
        labels=labels,
        sfreq=128,
        events=[(1, 1.5, "arriba"), (4, 2.25, "select"), (7, 1, "rest")],
    )
    data = build(tmp_path / "data", recipe="moctezuma_spanish")
    batch = data.batch([0, 1])
    assert (data.channels, batch.length.tolist(), data.windows["label"].tolist()) == (
        tuple(EPOC),
        [192, 288],
        ["up", "select"],
    )
    assert batch.x[0, :, :192].all()
    assert not batch.x[0, :, 192:].any()
    assert "no recording holds the events down, left, right" in remarks(data)
