import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
from builders import EPOC, build, noise, remarks

from dn3id import Dn3idError

VALUES = noise(3, 300).round(3)
MARKS = {50: "1", 170: "2"}
CLEAN = "time,Fz,C3,C4,marker\n" + "".join(
    f"{i / 100:.2f},{a},{b},{c},{MARKS.get(i, '0')}\n" for i, (a, b, c) in enumerate(VALUES.T)
)


def saved(tmp_path, content, name="1.csv"):
    (tmp_path / "data/a").mkdir(parents=True, exist_ok=True)
    (tmp_path / "data/a" / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / "data"


GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED_AS = {
    "clean": CLEAN,
    "Excel UTF-8": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "Excel Unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "German": GERMAN,
    "separator hint": "sep=;\n" + GERMAN,
    "quoted decimal commas": "".join('"' + line.replace(";", '","') + '"\n' for line in GERMAN.splitlines()),
    "title in Windows-1252": ("Messung f\xfcr M\xe4rz,,,,\n,,,,\n" + CLEAN).encode("cp1252"),
    "comments": "# one\n# two, three\n" + CLEAN + "# end\n",
    "empty rows": CLEAN.replace("\n1.00", "\n\n,,,,\n1.00") + ",,,,\n\n",
    "spaces": CLEAN.replace(",", " , "),
    "aligned by spaces": CLEAN.replace(",", "   "),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "index column": "".join(
        f"{number - 1 if number else ''},{line}\n" for number, line in enumerate(CLEAN.splitlines())
    ),
    "line of units": CLEAN.replace("marker\n", "marker\ns,uV,uV,uV,\n"),
    "markers as floats": CLEAN.replace(",0\n", ",0.0\n").replace(",1\n", ",1.0\n"),
    "empty markers": CLEAN.replace(",0\n", ",\n"),
    "capitals": CLEAN.upper(),
    "true minus signs": CLEAN.replace("-", "\u2212"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_gives_the_same_windows_however_it_was_saved(tmp_path, form):
    data = build(saved(tmp_path, SAVED_AS[form]), units="uV", tmin=0)
    np.testing.assert_allclose(data.to_numpy()[0], [VALUES[:, 50:150] * 1e-6, VALUES[:, 170:270] * 1e-6], rtol=1e-6)
    assert data.windows["label"].tolist() == ["1", "2"]


def test_zipped_tables_are_read(tmp_path):
    folder = saved(tmp_path, gzip.compress(CLEAN.encode()), "1.csv.gz")
    with zipfile.ZipFile(folder / "a/2.zip", "w") as archive:
        archive.writestr("inner/2.csv", CLEAN)
        archive.writestr("__MACOSX/inner/._2.csv", "junk")
    np.testing.assert_allclose(build(folder, units="uV", tlen=3).to_numpy()[0], [VALUES * 1e-6] * 2, rtol=1e-6)


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (CLEAN, {}, "Set the dataset's units"),
        (CLEAN.replace("time,", "number,"), {"units": "uV"}, "sfreq"),
        (CLEAN.replace(f"{VALUES[1, 9]}", "oops"), {"units": "uV"}, "line 11, column 'C3': 'oops'"),
        (CLEAN.replace("\n0.00,", "\n#DIV/0!,"), {"units": "uV"}, "line 2, column 'time' has '#DIV/0!'"),
        (CLEAN.replace("\n0.05,", "\n,"), {"units": "uV"}, "line 7, column 'time'"),
        (CLEAN.replace("C4", "C3"), {"units": "uV"}, "C3 twice"),
        (CLEAN.replace(".", ","), {"units": "uV"}, "decimal commas"),
        (CLEAN, {"units": "uV", "reader": {"channels": ["Cz"]}}, "no column 'Cz'"),
        ("Fz\tCz\n" + "4,200\t4,300\n" * 50, {"units": "uV"}, "reader.decimal"),
        ("name,age\nann,unknown\n", {}, "not a recording"),
        ("", {}, "empty"),
    ],
)
def test_what_cannot_be_known_or_read_is_named(tmp_path, content, keys, message):
    with pytest.raises(Dn3idError, match=message):
        build(saved(tmp_path, content), **keys)


def test_an_archive_that_unpacks_without_end_is_refused(tmp_path):
    with pytest.raises(Dn3idError, match="limit for a file of its size"):
        build(saved(tmp_path, gzip.compress(b"0,0\n" * 5_000_000), "1.csv.gz"))


def test_lost_rows_and_empty_cells_are_gaps(tmp_path):
    lines = CLEAN.replace(f",{VALUES[0, 250]},", ",,").splitlines()
    data = build(saved(tmp_path, "\n".join(lines[:121] + lines[131:])), units="uV", tlen=0.4)
    assert data.windows["start"].tolist() == [0, 40, 80, 130, 170, 210, 251]
    assert "gaps in time" in remarks(data)


def test_units_in_the_header_and_times_in_milliseconds_are_used(tmp_path):
    text = "Time (ms),Fz (mV),C3 [\xb5V]\n" + "".join(f"{10 * i},{a},{b}\n" for i, (a, b, _) in enumerate(VALUES.T))
    data = build(saved(tmp_path, text), tlen=3)
    assert (data.channels, data.sfreq) == (("Fz", "C3"), 100)
    np.testing.assert_allclose(data[0].x, VALUES[:2] * [[1e-3], [1e-6]], rtol=1e-6)


def test_an_emotiv_export(tmp_path):
    values = noise(14, 512).round(2) + 4200
    lines = [
        "title:x, start timestamp:1.6e9, headset type:EPOCX, channels:21, sampling rate:eeg_128;pow_8, samples:512"
    ]
    lines.append(
        ",".join(
            [
                "Timestamp",
                "EEG.Counter",
                "EEG.Interpolated",
                *(f"EEG.{name}" for name in EPOC),
                "EEG.Battery",
                "MarkerValueInt",
                "CQ.AF3",
                "POW.AF3.Theta",
            ]
        )
    )
    for i, row in enumerate(values.T):
        lines.append(
            ",".join(
                map(str, [1.6e9 + i / 128, i % 128, 0, *row, 4, 22 if i == 130 else "", 4, 1.5 if i % 16 == 0 else ""])
            )
        )
    data = build(saved(tmp_path, "\n".join(lines)), recipe="emotiv", tmin=0, tlen=1)
    assert (data.sfreq, data.windows["label"].tolist()) == (128, ["22"])
    np.testing.assert_allclose(data.to_numpy()[0], [values[:, 130:258] * 1e-6], rtol=1e-6)


@pytest.mark.parametrize(
    "header",
    [
        "",
        "Sample Index, "
        + ", ".join(f"EXG Channel {n}" for n in range(8))
        + ", Accel Channel 0, Accel Channel 1, Accel Channel 2\n",
    ],
)
def test_an_openbci_file(tmp_path, header):
    values = noise(8, 500).round(2)
    rows = "".join(", ".join(map(str, [i % 256, *row, 0.0, 0.5, 1.0])) + "\n" for i, row in enumerate(values.T))
    text = (
        "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 250.0 Hz\n%First Column = SampleIndex\n%Other Columns = "
        "EEG data in microvolts\n" + header + rows
    )
    data = build(saved(tmp_path, text, "1.txt"), extensions=[".txt"], tlen=2)
    assert data.sfreq == 250
    np.testing.assert_allclose(data[0].x, values * 1e-6, rtol=1e-6)


def with_trials(trial, marker, time=lambda row: row / 100):
    rows = (f"{time(row)},{VALUES[0, row]},{trial(row)},{marker(row)}\n" for row in range(300))
    return "Time,Fz (uV),Trial,Marker\n" + "".join(rows)


def test_markers_keep_their_place_where_rows_between_trials_are_left_out(tmp_path):
    text = with_trials(lambda row: row // 100 if row % 100 >= 40 else "", lambda row: 7 * (row % 100 == 50))
    x = build(saved(tmp_path, text), tmin=0, tlen=0.2).to_numpy()[0]
    np.testing.assert_allclose(x[:, 0], [VALUES[0, at : at + 20] * 1e-6 for at in (50, 150, 250)], rtol=1e-6)


@pytest.mark.parametrize("keys", [{"tmin": 0}, {}])
def test_trials_with_the_same_marker_stay_apart(tmp_path, keys):
    text = with_trials(lambda row: row // 100, lambda row: 1 + row // 200)
    assert build(saved(tmp_path, text), **keys).windows["label"].tolist() == ["1", "1", "2"]


def test_no_window_spans_a_gap_within_a_trial(tmp_path):
    text = with_trials(lambda row: 1, lambda row: 0, lambda row: row / 100 + 2 * (row >= 150))
    assert build(saved(tmp_path, text)).windows["start"].tolist() == [0, 150]


@pytest.mark.parametrize("options", [{}, {"index": False}])
def test_a_table_saved_by_pandas_with_numbered_columns(tmp_path, options):
    data = build(saved(tmp_path, pd.DataFrame(VALUES.T).to_csv(**options)), units="uV", reader={"sfreq": 100}, tlen=3)
    np.testing.assert_allclose(data[0].x, VALUES * 1e-6, rtol=1e-6)
