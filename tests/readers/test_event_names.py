"""An event has one name and one time, whatever else its file holds. All recordings are simulated."""

import json
import re
import struct

import edfio
import mne
import mne_bids
import numpy as np
import pytest
from builders import FOUR, build, noise, raw_of, remarks, save_fif, write_edf
from scipy.io import savemat

import dn3id
from dn3id import Dn3idError
from dn3id.readers.bids import BidsReader
from dn3id.readers.mne_files import MneReader

HEAD = "onset duration trial_type value"


@pytest.fixture
def root(tmp_path):
    (tmp_path / "data").mkdir()
    return tmp_path / "data"


def bids(root, person, **tables):
    """The path of an EDF file in a BIDS folder. Each table is its rows, with spaces for tabs."""
    (root / "dataset_description.json").write_text("{}")
    path = write_edf(root / f"sub-{person}/eeg/sub-{person}_task-t_eeg.edf", seed=int(person))
    for name, rows in tables.items():
        path.with_name(f"sub-{person}_task-t_{name}.tsv").write_text("\n".join(rows).replace(" ", "\t"), "utf-8")
    return path


def cuts(data):
    return list(zip(data.windows["onset"], data.windows["label"], strict=True))


def write_set(path, events, epochs=None):
    """Events are (type, latency), and each epoch a list of (type, milliseconds)."""
    values = noise(samples=600).astype("f4")
    content = {"nbchan": 4.0, "srate": 100.0, "chanlocs": np.array([(name,) for name in FOUR], [("labels", "O")])}
    content |= {"data": values, "pnts": 600.0, "trials": 1.0, "xmin": 0.0, "xmax": 5.99}
    if epochs:
        events = [(kind, 100 * number + 21 + ms / 10) for number, own in enumerate(epochs) for kind, ms in own]
        cells = [
            tuple(np.array(c, dtype=object) for c in zip(*own, strict=True)) if own[1:] else own[0] for own in epochs
        ]
        content |= {"data": values.reshape(4, 6, 100).transpose(0, 2, 1), "pnts": 100.0, "trials": 6.0}
        content |= {"xmin": -0.2, "xmax": 0.79, "epoch": np.array(cells, [("eventtype", "O"), ("eventlatency", "O")])}
    path.parent.mkdir(parents=True, exist_ok=True)
    savemat(path, {"EEG": content | {"event": np.array(events, [("type", "O"), ("latency", "O")])}}, appendmat=False)


def write_gapped(path, note):
    """EDF+D with 50 s missing after 5 s. `note` is an annotation at 57 s."""
    columns = [
        (["C3", "EDF Annotations"], 16),
        ([""] * 2, 80),
        (["uV", ""], 8),
        *[([-32768] * 2, 8), ([32767] * 2, 8)] * 2,
    ]
    fields = [(0, 8), ("X", 80), ("X", 80), ("02.03.2010.00.00", 16), (768, 8), ("EDF+D", 44), (10, 8), (1, 8), (2, 4)]
    fields += [
        (v, width) for values, width in (*columns, ([""] * 2, 80), ([100, 40], 8), ([""] * 2, 32)) for v in values
    ]
    content = b"".join(str(value).ljust(width).encode() for value, width in fields)
    for record in range(10):
        notes = f"+{record + 50 * (record > 4)}\x14\x14\x00".encode() + (b"+57\x14" + note + b"\x14\x00") * (
            record == 7
        )
        content += np.arange(100 * record, 100 * record + 100).astype("<i2").tobytes() + notes.ljust(80, b"\0")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


def test_a_bids_event_has_one_name_whatever_else_its_file_holds(root):
    bids(root, "1", events=[HEAD, "1 0 cue 11", "2 0 resp 201.0", "3 n/a n/a 7"])
    assert build(root, tmin=0).windows["label"].tolist() == ["cue", "resp", "7"]
    bids(root, "2", events=[HEAD, "1 0 cue 11", "2 0 resp 201", "3 0 resp 202"])
    assert build(root, tmin=0).windows["label"].tolist() == ["cue", "resp/201", "7", "cue", "resp/201", "resp/202"]
    assert len(build(root, tmin=0, events=["resp"])) == 3
    listed = {"resp": "right", "resp/202": "wrong", "cue/11": "cue"}
    assert build(root, tmin=0, events=listed).windows["label"].tolist() == ["cue", "right", "cue", "right", "wrong"]


def test_bids_is_read_as_mne_bids_reads_it(root):
    raw = raw_of(noise() * 1e-6, kinds=["eeg", "eog", "ecg", "emg"]).set_meas_date(1.5e9)
    raw.set_annotations(mne.Annotations([1.25, 4], [0.5, 0], ["go", "stop"])).info["bads"] = ["Fz"]
    where = mne_bids.BIDSPath(subject="1", session="a", task="t", datatype="eeg", root=root)
    where = mne_bids.write_raw_bids(raw, where, format="BrainVision", allow_preload=True, verbose="error")
    ours, theirs = BidsReader().read(where.fpath), mne_bids.read_raw_bids(where, verbose="error")
    assert [event[:3] for event in ours.events] == [
        (a["onset"], a["duration"], a["description"]) for a in theirs.annotations
    ]
    assert (list(ours.kinds), list(ours.bad), ours.started) == (theirs.get_channel_types(), ["Fz"], 1.5e9)
    np.testing.assert_array_equal(ours.data, theirs.get_data())
    next(root.rglob("*scans.tsv")).write_text(f"filename\tacq_time\neeg/{where.fpath.name}\t1970-01-02T00:00:00Z\n")
    assert BidsReader().read(where.fpath).started == 86400


def test_another_column_may_name_the_events_and_a_stray_quote_hides_no_row(root):
    bids(root, "1", events=["onset duration word", '1 0 "Well', "n/a 0 lost", '2,5 0 then"', "3 0 é"])
    data = build(root, tmin=0, reader={"name": "bids", "event_column": "word"})
    assert cuts(data) == [(1, '"Well'), (2.5, 'then"'), (3, "é")]
    assert "lack an onset or a name" in remarks(data)


def test_a_sidecar_as_a_spreadsheet_saves_it(root):
    table = bids(root, "1").with_name("sub-1_task-t_events.tsv")
    table.write_text("My study\t\t\t\r\nOnset\tTrial Type\tValue\t\r\n\t\t\t\r\n2\tgo\t1\t\r\n", "utf-16")
    assert cuts(build(root, tmin=0)) == [(2, "go")]


def test_channels_tsv_is_matched_by_name(root):
    bids(root, "1", channels=["name type", "Pz EOG", "C4 EEG", "C3 n/a", "Fz EEG"])
    data = build(root, picks=["eeg"], tlen=10)
    assert data.channels == ("Fz", "C3", "C4")
    np.testing.assert_allclose(data[0].x, noise(seed=1)[:3] * 1e-6, atol=1e-8)
    bids(root, "1", channels=["name type", "O1 EEG", "O2 EEG", "P3 EEG", "P4 EEG"])
    with pytest.raises(Dn3idError, match="only the table has O1.*reader: {name: bids, on_ch_mismatch: rename}"):
        build(root)
    assert build(root, reader={"name": "bids", "on_ch_mismatch": "rename"}).channels == ("O1", "O2", "P3", "P4")
    assert build(root, reader={"name": "bids", "on_ch_mismatch": "warn"}).channels == tuple(FOUR)


EPOCHS = [[("left", 0.0), ("key", 300.0)], [("fix", -150.0), ("right", 0.0)], *[[("left", 0.0)], [("right", 0.0)]] * 2]


def test_an_eeglab_epoch_is_named_by_its_event_at_time_zero(root):
    write_set(root / "a/1.set", None, EPOCHS)
    data = build(root, tmin=0, tlen=0.5)
    assert cuts(data) == [(number + 0.2, name) for number, name in enumerate(["left", "right"] * 3)]
    np.testing.assert_allclose(data[1].x, noise(samples=600)[:, 120:170] * 1e-6, rtol=1e-5)
    assert cuts(build(root, tmin=0, tlen=0.2, events=["left/key", "fix"])) == [(0.2, "left/key"), (1.05, "fix")]


def test_epoched_files_within_bids(root):
    path = bids(root, "1")
    path.with_suffix(".json").write_text(json.dumps({"RecordingType": "epoched", "EpochLength": 2.5}))
    assert build(root).windows["onset"].tolist() == [0, 1, 2.5, 3.5, 5, 6, 7.5, 8.5]
    write_set(path.with_suffix(".set"), None, EPOCHS)
    path.unlink()
    assert build(root, tmin=0, tlen=0.5).windows["label"].tolist() == ["left", "right"] * 3
    rows = [f"{number}.2 0 {name} 1" for number, name in enumerate("aaabbb")]
    bids(root, "1", events=[HEAD, *rows, "0.5 0 key 2"]).unlink()
    assert build(root, tmin=0, tlen=0.5).windows["label"].tolist() == list("aaabbb")


@pytest.mark.parametrize("kind", ["boundary", -99.0])
@pytest.mark.parametrize("in_bids", [False, True])
def test_an_eeglab_boundary_splits_between_the_right_samples(root, kind, in_bids):
    path = bids(root, "1", events=[HEAD, "1 0 go 1"]) if in_bids else write_edf(root / "a/1.edf")
    path.unlink()
    write_set(path.with_suffix(".set"), [(kind, 251.5), (1.0, 400.0)])
    assert build(root).windows["start"].tolist() == [0, 100, 251, 351, 451]


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
@pytest.mark.parametrize("name", ["a/1.edf", "a/1.EDF", "sub-1/eeg/sub-1_task-t_eeg.edf"])
def test_an_event_after_a_gap_keeps_its_time(root, name, encoding):
    if name.startswith("sub"):
        table = bids(root, "1").with_name("sub-1_task-t_events.tsv")
        table.write_text("onset\tduration\ttrial_type\n57\t0\tgüt\n", encoding)
    write_gapped(root / name, "güt".encode(encoding))
    data = build(root, tmin=0)
    assert cuts(data) == [(57, "güt")]
    np.testing.assert_allclose(data[0].x[0], np.arange(700, 800) * 1e-6, rtol=1e-6)
    assert "Omitted" not in remarks(data)


ANNOTATED = {"filename_format": "{subject}/{session}_raw", "annotation_format": "{subject}/{session}-annot", "tmin": 0}


@pytest.mark.parametrize("ending", [".fif", ".txt", ".csv"])
@pytest.mark.parametrize("date", [None, 0, 1e9])
def test_annotations_that_mne_saved_after_a_crop(root, ending, date):
    raw = raw_of(noise() * 1e-6).set_meas_date(date).set_annotations(mne.Annotations([5, 8], 1, ["l", "r"])).crop(3)
    (root / "a").mkdir()
    raw.annotations.save(root / f"a/1-annot{ending}")
    save_fif(root / "a/1_raw.fif", raw.set_annotations(None))
    data = build(root, **ANNOTATED)
    assert cuts(data) == [(2, "l"), (5, "r")]
    assert ("before the crop" in remarks(data)) == (date is None)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_annotations_as_text_in_any_encoding(root, encoding):
    write_edf(root / "a/1_raw.edf")
    (root / "a/1-annot.txt").write_text("# onset, duration, description\r\n\r\n2.5,1,öffnen, zu\r\n", encoding)
    assert cuts(build(root, **ANNOTATED)) == [(2.5, "öffnen, zu")]


def test_an_edf_of_annotations_counts_from_its_own_start(root):
    (root / "a").mkdir()
    signal = edfio.EdfSignal(noise()[0], 100, label="Cz", physical_dimension="uV")
    for name, edf, second in (
        ("1_raw.edf", edfio.Edf([signal]), 0),
        ("1-annot.EDF", edfio.Edf([], annotations=[edfio.EdfAnnotation(1, 1, "N1")]), 3),
    ):
        edf.startdate, edf.starttime = edf_date(second).date(), edf_date(second).time()
        edf.write(root / "a" / name)
    assert cuts(build(root, **ANNOTATED)) == [(4, "N1")]


def edf_date(second):
    return np.datetime64(f"2020-03-04T22:00:0{second}").item()


def marked(root, **recordings):
    for seed, (name, texts) in enumerate(recordings.items()):
        write_edf(root / f"{name[0]}/{name[1]}.edf", events=[(at, 0, text) for at, text in enumerate(texts)], seed=seed)


def test_a_class_that_a_person_or_recording_lacks_is_reported(root):
    marked(root, a1=["l", "r"], a2=["l"], a3=["rest"], b1=["l", "r"], b2=["l", "r"], c1=["r"])
    said = remarks(build(root, tmin=0)).splitlines()
    assert [line.partition(": ")[2] for line in said] == [
        "people that lack a class which the others have: c (l)",
        "recordings that lack a class which the others have: a/2.edf (r)",
    ]


def test_people_of_one_class_each_are_no_surprise(root):
    marked(root, a1=["patient"], b1=["control"], c1=["control"])
    assert not remarks(build(root, tmin=0))


@pytest.mark.parametrize("other", ["Left hand", "left  hand", "left\u200bhand", "le\uff46t hand"])
def test_names_that_are_almost_alike_are_reported_until_they_are_merged(root, other):
    marked(root, a1=["left hand", other])
    for events in (None, ["left hand"]):
        assert "differ only in case, spaces or Unicode form" in remarks(build(root, tmin=0, events=events))
    assert not remarks(build(root, tmin=0, events={"left hand": "left", other: "left"}))


def forced(name, events, force=True):
    x = noise(4, 64).reshape(2, 2, 64) * 1e-6
    keys = {"name": name, "events": events, "force_label": force}
    return dn3id.from_arrays(x, sfreq=64, channels=["C3", "C4"], thinker="p", y=list(events), **keys)


@pytest.mark.parametrize("force", [True, False])
def test_joining_never_swaps_forced_classes(force):
    first = forced("a", {"left": 0, "right": 3})
    with pytest.raises(Dn3idError, match="left, right to different numbers"):
        first + forced("b", {"left": 3, "right": 0}, force)
    with pytest.warns(dn3id.Dn3idWarning, match="T2, right of different datasets"):
        windows = (first + forced("b", {"left": 0, "T2": 3}, force)).windows
    assert windows[["y", "label"]].to_numpy().tolist() == [[0, "left"], [3, "label 3"]] * 2


def write_cnt(path, samples):
    """Neuroscan CNT whose header has no count of samples."""
    head = bytearray(900 + 75 * 4)
    head[:11], head[225:233], head[235:243] = b"Version 3.0", b"01/02/20", b"10:00:00"
    for form, at, value in (("<H", 370, 4), ("<H", 376, 100), ("<i", 886, len(head) + samples.nbytes), ("<i", 894, 1)):
        struct.pack_into(form, head, at, value)
    for number, name in enumerate(FOUR):
        struct.pack_into(
            "<19sff32xf8xf", head, 900 + 75 * number, name.encode(), number + 1, number**2 % 3 + 1, 20.48, 1
        )
    path.parent.mkdir()
    path.write_bytes(bytes(head) + samples.tobytes() + struct.pack("<BllHBbi", 1, 8, 0, 1, 0, 0, len(head) + 4000))


def test_options_reach_mnes_reader_and_its_advice_is_for_a_config(root):
    samples = noise().T.astype("<i2")
    write_cnt(root / "a/1.cnt", samples)
    with pytest.raises(Dn3idError, match=r"reader: {data_format: ...}") as caught:
        build(root)
    assert not re.search(r"mne\.io|\.py", str(caught.value))
    data = build(root, reader={"data_format": "int16", "scale": 2})
    np.testing.assert_allclose(data[0].x, samples[:100].T * 1e-7, rtol=1e-5)
    assert "no effect on files of this format: a/1.cnt (scale)" in remarks(data)
    started = [
        MneReader(data_format="int16", date_format=form).read(root / "a/1.cnt").started
        for form in ("mm/dd/yy", "dd/mm/yy")
    ]
    assert started[1] - started[0] == 30 * 86400


@pytest.mark.parametrize("option", [{"preload": "file.dat"}, {"overrides": {}}, {"encoding": "zlib"}])
def test_an_option_that_could_touch_other_files_is_refused(root, option):
    write_edf(root / "a/1.edf")
    with pytest.raises(Dn3idError, match=next(iter(option))):
        build(root, reader=option)


def test_units_follow_their_channels_when_mne_reads_only_some(root):
    signals = [edfio.EdfSignal(noise()[0], 100, label=n, physical_dimension=u) for n, u in (("C3", "V"), ("C4", "uv"))]
    (root / "a").mkdir()
    edfio.Edf(signals).write(root / "a/1.edf")
    np.testing.assert_allclose(build(root, reader={"exclude": ["C3"]}, tlen=10)[0].x, noise()[:1] * 1e-6, atol=1e-8)


def test_a_renamed_channel_that_picks_leaves_out_is_reported(root):
    write_edf(root / "a/1.edf", labels=["EEG Fpz-Cz", "EOG horizontal"])
    data = build(root, picks=["eeg"], rename_channels={"FPZ": "EEG Fpz-Cz", "HEOGL": "EOG horizontal"})
    assert (data.channels, "HEOGL is eog" in remarks(data)) == (("FPZ",), True)
