"""Annotation tables, TUH's and CHB-MIT's label files, and the clinical recipes, on simulated files."""

import datetime
import os
import tracemalloc

import edfio
import numpy as np
import pytest
from builders import build, noise, remarks, write_config, write_edf

import dn3id
from dn3id import Dn3idError
from dn3id.channels.deep1010 import TEN_TWENTY
from dn3id.data.drafting.draft import draft_config
from dn3id.readers.annotations.files import with_annotation_file
from dn3id.readers.position_files import read_positions
from dn3id.readers.recording import Recording

LATE_EVENING = datetime.datetime(2020, 2, 1, 23, 59, 45, tzinfo=datetime.UTC)
RECORDING = Recording(noise(1, 3000), 100, ("Cz",), started=LATE_EVENING.timestamp())
TUH_HEAD = "# version = csv_v1.0.0\n# duration = 30.00 secs\n#\nchannel,start_time,stop_time,label,confidence\n"
SUMMARY = """Data Sampling Rate: 256 Hz
Channel 1: FP1-F7

File Name: other.edf
Number of Seizures in File: 1
Seizure Start Time: 1 seconds
Seizure End Time: 2 seconds

File Name: r.edf
File Start Time: 24:43:04
Number of Seizures in File: 1
Seizure 1 Start Time:  10 seconds
Seizure 1 End Time: 20 seconds
"""
FORMS = [
    ("a.csv", "onset,offset,label\n10,20,seizure\n"),
    ("a.csv", "Scored in May\n\nStart (s);End (s);Event\n10,0;20,0;seizure\n"),
    ("a.csv", "startTime_ms,duration_ms,type\n10000,10000,seizure\n"),
    ("a.csv", "start_sample,stop_sample,class\n1000,2000,seizure\n"),
    ("a.csv", "onset,duration,end,label\n10,,20,seizure\n"),
    ("a.csv", "start,stop,label\n23:59:55,00:00:05,seizure\n"),
    ("a.csv", "start,stop,label\n2020-02-01 23:59:55,2020-02-02 00:00:05,seizure\n"),
    ("a.csv", "file,start,stop,label\nother.edf,1,2,seizure\nr.edf,10,20,seizure\n"),
    ("a.tsv", "begin\tend\tannotation\n10\t20\tseizure\n"),
    ("a.txt", "Onset,Duration,Annotation\n+10.0,10,seizure\n"),
    ("a.txt", "# onset, offset, label\n10,20,seizure\n"),
    ("a.csv_bi", TUH_HEAD + "TERM,10.0000,20.0000,seizure,1.0000\n"),
    ("a.tse", "version = tse_v1.0.0\n\n10.0000 20.0000 seizure 1.0000\n"),
    ("a.txt", SUMMARY),
]


def events_in(path, content, encoding="utf-8"):
    path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
    return [event[:3] for event in with_annotation_file(RECORDING, path, path.with_name("r.edf")).events]


def cuts(data):
    return list(zip(data.windows["onset"], data.windows["label"], strict=True))


@pytest.mark.parametrize(("name", "text"), FORMS)
def test_each_form_gives_the_same_span_however_it_is_saved(tmp_path, name, text):
    for saved, encoding in ((text, "utf-8"), (text.replace("\n", "\r\n") + "\r\n", "utf-8-sig"), (text, "utf-16")):
        assert events_in(tmp_path / name, saved, encoding) == [(10, 10, "seizure")]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "start,stop,label\n10,5,x\n", "line 2, column 'stop'.*lies before"),
        ("a.csv", "start,stop,label\n10,soon,x\n", "line 2, column 'stop'.*Write seconds"),
        ("a.csv", "start,label\n00:00:10,x\n", "both would fit"),
        ("a.csv", "start,stop\n1,2\n", "needs the columns.*It has start, stop"),
        ("a.tse", "10 seiz\n", "line 1"),
        ("a.tse", "", "cut short"),
        ("a.txt", SUMMARY.replace("Seizure 1 End Time: 20 seconds", ""), "1 starts and 0 ends"),
        ("a.txt", SUMMARY.replace("20 seconds", "20 minutes"), "line 13"),
        ("a.lbl", "version = lbl_v1.0.0\n", "MNE cannot read it"),
    ],
)
def test_a_fault_names_the_annotation_file(tmp_path, name, text, message):
    with pytest.raises(Dn3idError, match=f"its annotations in {name}: .*{message}"):
        events_in(tmp_path / name, text)


def test_damaged_files_are_read_or_refused_in_little_time_and_memory(tmp_path):
    random = np.random.default_rng(0)
    junk = [
        b"",
        b"\n",
        b",",
        b"\t",
        b'"',
        b"#",
        b":",
        b"-",
        b"\x00",
        b"\xff",
        b"1e999",
        b"nan",
        b"9" * 400,
        b" " * 5000,
    ]
    samples = [*FORMS, ("cap.tsv", "name\tx\ty\tz\nE1\t1\t2\t3\nE2\tn/a\tn/a\tn/a\n"), ("cap.sfp", "E1 1 2 3\n")]
    tracemalloc.start()
    try:
        for turn in range(int(os.environ.get("DN3ID_FUZZ", 300))):
            name, text = samples[turn % len(samples)]
            content = bytearray(text.encode())
            for at in random.integers(0, len(content), random.integers(1, 4)):
                content[at : at + random.integers(6)] = junk[random.integers(len(junk))]
            (tmp_path / name).write_bytes(content)
            try:
                found = read_positions(tmp_path / name) if "cap" in name else events_in(tmp_path / name, bytes(content))
            except Dn3idError as error:
                assert name in str(error)
                continue
            assert np.isfinite(list(found.values()) if "cap" in name else [event[:2] for event in found]).all()
        assert tracemalloc.get_traced_memory()[1] < 200 * 2**20
    finally:
        tracemalloc.stop()


def test_background_on_a_spared_channel_does_not_hide_a_seizure(tmp_path):
    write_edf(tmp_path / "d/p/r.edf", seconds=20)
    rows = "FP1-F7,0,5,bckg,1\nFP1-F7,5,10,fnsz,1\nF7-T3,5,15,fnsz,1\nC4-P4,0,20,bckg,1\n"
    (tmp_path / "d/p/r.csv").write_text(TUH_HEAD + rows)
    (tmp_path / "d/p/r.csv_bi").write_text(TUH_HEAD)
    keys = {"filename_format": "{subject}/{session}", "annotation_format": "{subject}/{session}.csv"}
    data = build(tmp_path / "d", tlen=5, label_spans=True, **keys)
    assert cuts(data) == [(0, "bckg"), (5, "fnsz"), (10, "fnsz"), (15, "bckg")]


@pytest.mark.parametrize("date", [datetime.date(2020, 2, 1), None])
@pytest.mark.parametrize(
    ("signal", "scoring", "onset"), [(0.75, 0, 5), (0, 0.25, 6), (0.5, 0.5, 5.75), (0.5, 2.25, 7.5)]
)
def test_a_scoring_file_keeps_its_own_start_and_its_marks_for_channels(tmp_path, date, signal, scoring, onset):
    def write(name, signals, notes, late):
        start = datetime.time(10, 0, int(late), int(late % 1 * 1e6))
        notes = [edfio.EdfAnnotation(*note) for note in notes]
        edfio.Edf(signals, annotations=notes, starttime=start, recording=edfio.Recording(startdate=date)).write(name)

    (tmp_path / "d/p").mkdir(parents=True)
    write(tmp_path / "d/p/r.edf", [edfio.EdfSignal(noise(1)[0], 100, label="C3", physical_dimension="uV")], [], signal)
    write(tmp_path / "d/p/r_scored.edf", [], [(5.75, 1, "spike@@C3"), (5.75, 2, "spike@@C4")], scoring)
    keys = {"filename_format": "{subject}/{session}", "annotation_format": "{subject}/{session}_scored"}
    data = build(tmp_path / "d", tmin=0, tlen="event", events=["spike"], **keys)
    assert (cuts(data), data.samples) == ([(onset, "spike")], 200)


def test_many_files_with_one_fault_are_one_line(tmp_path):
    for person in range(12):
        write_edf(tmp_path / f"d/p{person}/r{person}.edf", seconds=1)
        (tmp_path / f"d/p{person}/r{person}.tse").write_text("\n" * person + "no times")
    with pytest.raises(Dn3idError, match="p9/r9.edf and 2 more: in p0/r0.edf, for one, its annotations in r0.tse") as e:
        build(tmp_path / "d", filename_format="{subject}/{session}", annotation_format="{subject}/{session}.tse")
    assert len(str(e.value).splitlines()) == 2


def drafted(folder, recipe):
    draft = draft_config(folder)
    assert f'recipe: "{recipe}"' in draft
    (folder.parent / "draft.yml").write_text(draft)
    return dn3id.load_config(folder.parent / "draft.yml").build(jobs=1)


def test_chbmit(tmp_path):
    chains = ["FP1 F7 T7 P7 O1", "FP1 F3 C3 P3 O1", "FP2 F4 C4 P4 O2", "FP2 F8 T8 P8 O2", "FZ CZ PZ"]
    banana = [f"{a}-{b}" for chain in map(str.split, chains) for a, b in zip(chain, chain[1:])]  # noqa: B905, RUF007
    files = {
        "chb01/chb01_03": [*banana, "P7-T7", "T8-P8"],
        "chb12/chb12_27": [f"{name}-CS2" for name in TEN_TWENTY],
        "chb17/chb17a_03": [*banana[:4], "-", *banana[4:], "-", "ECG"],
        "chb21/chb21_01": banana,
    }
    for seed, (name, labels) in enumerate(files.items()):
        path = write_edf(tmp_path / f"d/{name}.edf", labels=labels, sfreq=256, seconds=24, seed=seed)
        listed = SUMMARY.replace("r.edf\nFile S", f"{path.name}\nFile S") if seed < 3 else SUMMARY
        path.with_name(f"{name[:5]}-summary.txt").write_text(listed)
        path.with_suffix(".edf.seizures").touch()
    data = drafted(tmp_path / "d", "chbmit")
    assert list(data.channels) == banana
    assert list(dict.fromkeys(data.windows["thinker"])) == ["chb01", "chb12", "chb17"]
    assert [onset for onset, label in cuts(data) if label == "seizure"] == [12, 16] * 3
    assert "taken to have no seizure: chb21/chb21_01.edf" in remarks(data)


def test_sleep_edf(tmp_path):
    stages = [
        (0, 30, "Sleep stage W"),
        (30, 60, "Sleep stage 4"),
        (90, 30, "Movement time"),
        (120, 900, "Sleep stage ?"),
    ]
    for seed, name in enumerate(("sleep-cassette/SC4011E", "sleep-telemetry/ST7012J")):
        labels = ["EEG Fpz-Cz", "EEG Pz-Oz", "EOG horizontal", "Resp oro-nasal", "Temp rectal", "Event marker"]
        write_edf(tmp_path / f"d/{name}0-PSG.edf", labels=labels, seconds=150, seed=seed)
        edfio.Edf([], annotations=[edfio.EdfAnnotation(*e) for e in stages]).write(
            tmp_path / f"d/{name}C-Hypnogram.edf"
        )
    data = drafted(tmp_path / "d", "sleep_edf")
    assert list(data.channels) == labels[:2]
    assert cuts(data) == [(0, "W"), (30, "N3"), (60, "N3")] * 2
    assert set(zip(data.windows["thinker"], data.windows["session"], strict=True)) == {("SC401", "1"), ("ST701", "2")}


def write_tuh(path, seed):
    return write_edf(path, labels=["EEG FP1-REF", "EEG T3-REF", "EEG 30-REF"], sfreq=250, seconds=12, seed=seed)


@pytest.mark.parametrize("below", ["01_tcp_ar", "01_tcp_ar/000/00000021/s004_2013_08_15"])
def test_tuh_abnormal(tmp_path, below):
    write_tuh(tmp_path / f"d/train/abnormal/{below}/aaaaaaaa_s004_t000.edf", 0)
    write_tuh(tmp_path / f"d/eval/normal/{below}/aaaaaaab_s001_t001.edf", 1)
    table = drafted(tmp_path / "d", "tuh_abnormal").windows
    assert dict(zip(table["thinker"], table["label"], strict=True)) == {"aaaaaaaa": "abnormal", "aaaaaaab": "normal"}


def test_tuh_seizure(tmp_path):
    labels = {
        ".csv_bi": TUH_HEAD + "TERM,4.0000,8.0000,seiz,1.0000\n",
        ".tse_bi": "version = tse_v1.0.0\n\n0 4 bckg 1\n4 8 seiz 1\n8 12 bckg 1\n",
    }
    for run, (ending, text) in enumerate(labels.items()):
        path = write_tuh(tmp_path / f"d/train/aaaaaaac/s001_2002/01_tcp_ar/aaaaaaac_s001_t00{run}.edf", run)
        path.with_suffix(ending).write_text(text)
        path.with_suffix(ending.removesuffix("_bi")).write_text(text.replace("seiz", "fnsz"))
    assert cuts(drafted(tmp_path / "d", "tuh_seizure")) == [(0, "background"), (4, "seizure"), (8, "background")] * 2


def test_the_recipes_join_tuh_to_chbmit(tmp_path):
    values = noise(19, 256 * 24)
    labels = [f"EEG {name}-REF" for name in TEN_TWENTY]
    path = write_edf(tmp_path / "tuh/aaaaaaac_s001_t000.edf", values, labels=labels, sfreq=256)
    path.with_suffix(".csv_bi").write_text(TUH_HEAD + "TERM,4.0000,8.0000,seiz,1.0000\n")
    write_edf(
        tmp_path / "chb/chb12/chb12_27.edf",
        labels=[f"{name}-CS2" for name in TEN_TWENTY],
        sfreq=256,
        seconds=24,
        seed=1,
    )
    (tmp_path / "chb/chb12/chb12-summary.txt").write_text(SUMMARY.replace("r.edf\nFile S", "chb12_27.edf\nFile S"))
    datasets = {"tuh": {"recipe": "tuh_seizure", "toplevel": "tuh"}, "chb": {"recipe": "chbmit", "toplevel": "chb"}}
    config = write_config(tmp_path, datasets, deep1010=False, picks=["eeg"], preprocess=["bipolar"])
    data = dn3id.load_config(config).build(jobs=1)
    assert [onset for onset, label in cuts(data) if label == "seizure"] == [4, 12, 16]
    assert (len(data.channels), data.channels[0]) == (18, "FP1-F7")
    expected = values[TEN_TWENTY.index("FP1")] - values[TEN_TWENTY.index("F7")]
    np.testing.assert_allclose(data[0].x[0] * 1e6, expected[:1024], atol=0.01)
