"""Simulated files in the layouts that makers publish, and columns that are not EEG."""

import gzip

import numpy as np
import pytest
from builders import build
from sheets import MUSE, NOON, marks, named, read, save, signal

from dn3id import Dn3idError
from dn3id.channels.labels import kinds_of, without_common_reference

SIZE = 600
SAMPLE = np.arange(SIZE)
ZERO = np.zeros(SIZE)
MARKER = np.where(SAMPLE == 300, 7, 0)
GRAVITY = [0.02, 0.97, 0.1] + signal(3, SIZE, 9).T / 5000


@pytest.mark.parametrize(
    ("width", "first", "count", "rate", "label"),
    [(24, 1, 8, 250, "column 2"), (32, 1, 16, 125, "column 2"), (15, 1, 4, 200, "column 2"), (8, 1, 4, 256, "TP9")],
)
def test_brainflow(tmp_path, width, first, count, rate, label):
    table = signal(width, SIZE)
    table[0], table[-2], table[-1] = SAMPLE % 256, NOON + SAMPLE / (rate * 1.002), MARKER
    recording, _ = read(save(tmp_path / "a.csv", list(table), sep="\t"))
    (tmp_path / "b.csv").write_text((tmp_path / "a.csv").read_text().replace("\n", "\t\n"))
    assert read(tmp_path / "b.csv")[0].labels == recording.labels
    np.testing.assert_allclose(recording.data, table[first : first + count] * 1e-6)
    assert (recording.sfreq, marks(recording), recording.labels[0]) == (rate, [(300, "7")], label)


@pytest.mark.parametrize(("rate", "packet", "label"), [(256, 32, "CP3"), (250, 25, "column 2")])
def test_neurosity(tmp_path, rate, packet, label):
    values, marker = signal(8, SIZE), np.where(MARKER, "go", "")
    recording, _ = read(
        save(tmp_path / "a.csv", [SAMPLE % packet, *values, marker, ((NOON + SAMPLE / rate) * 1e3).round()])
    )
    np.testing.assert_allclose(recording.data, values * 1e-6)
    assert (recording.sfreq, marks(recording), recording.labels[0]) == (rate, [(300, "go")], label)


@pytest.mark.parametrize("has_info", [True, False])
def test_enobio(tmp_path, has_info):
    values = (signal(8, SIZE) * 1000).round()
    save(tmp_path / "data/a/1.easy", [*values, *(GRAVITY.T * 9810).round(), MARKER, NOON * 1e3 + 2 * SAMPLE], sep="\t")
    names = ["P7", "P4", "Cz", "Pz", "P3", "P8", "O1", "O2"]
    if has_info:
        montage = "".join(f"\tChannel {number + 1}: {name}\n" for number, name in enumerate(names))
        (tmp_path / "data/a/1.info").write_text(f"Total number of channels: 8\nEEG sampling rate: 500\n{montage}")
    data = build(tmp_path / "data", tmin=0, samples=100)
    np.testing.assert_allclose(data[0].x, values[:, 300:400] * 1e-9, rtol=1e-6)
    assert (data.sfreq, data.channels[0]) == (500, "P7" if has_info else "Ch1")


@pytest.mark.parametrize("header", [True, False])
def test_unicorn_recorder(tmp_path, header):
    values = signal(8, SIZE)
    table = named([f"EEG {number}" for number in range(1, 9)], values)
    table |= named(
        [f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"], signal(6, SIZE, 1)
    )
    table |= {
        "Battery Level": ZERO + 80,
        "Counter": SAMPLE + 5 * (SAMPLE >= 400),
        "Validation Indicator": 1 - MARKER // 7,
    }
    save(tmp_path / "data/a/1.csv", table, header=header)
    data = build(tmp_path / "data", samples=99)
    assert (data.sfreq, data.windows["start"].tolist()) == (250, [0, 99, 198, 301, 405, 504])
    np.testing.assert_allclose(data[0].x, values[:, :99] * 1e-6, rtol=1e-6)


def test_unicornpy_events_go_by_the_sample_counter(tmp_path):
    above = "collect.....= UnicornPy_2020\nsamplerate..= 250.000\ndate........= 2021-03-01T12:00:00\n"
    save(tmp_path / "a.csv", {**named(["FZ", "C3"], signal(2, SIZE)), "Sample": SAMPLE + 2.0}, above=above)
    (tmp_path / "a.csve").write_text(above + "Latency, Event\n102.0,0\n300.0,5\n9000.0,6\n")
    recording, said = read(tmp_path / "a.csv")
    assert (marks(recording), recording.started, "left out: 1" in said) == ([(100, "0"), (298, "5")], NOON, True)


def test_dsi(tmp_path):
    values = signal(4, SIZE)
    above = "# Sample_Frequency_(Hz) =,300\n# Sensor_Data_Units =,uV\n# Date =,3/1/2021\n# Time =,12:00:00\n"
    table = {
        "Time": (SAMPLE / 300).round(4),
        **named(["P3", "C3", "CM", "X1"], values),
        "Trigger": np.repeat([0, 4, 0], 200),
    }
    save(tmp_path / "data/a/1.csv", table | {"ADC_Sequence": SAMPLE % 256, "Event": MARKER}, above=above)
    data = build(tmp_path / "data", tmin=0)
    np.testing.assert_allclose(data.to_numpy()[0], [values[:2, 200:500] * 1e-6], rtol=1e-6)
    assert (data.windows["label"].tolist(), read(tmp_path / "data/a/1.csv")[0].started) == (["4"], NOON)


def test_openvibes_epochs_are_buffers_and_its_events_have_dates(tmp_path):
    def at_row_40(text):
        return np.where(SAMPLE == 40, text, "")

    table = {
        "Time:128Hz": 3 + SAMPLE / 128,
        "Epoch": SAMPLE // 32,
        **named(["Channel 1", "Channel 2"], signal(2, SIZE)),
    }
    table |= {
        "Event Id": at_row_40("769:33024"),
        "Event Date": at_row_40("3.25:3.5"),
        "Event Duration": at_row_40("0:2"),
    }
    recording, said = read(save(tmp_path / "a.csv", table))
    assert (len(recording.segments), recording.labels, said) == (1, ("Channel 1", "Channel 2"), "")
    assert not read(save(tmp_path / "a.csv", {name: np.delete(own, 64) for name, own in table.items()}))[0].has_trials
    assert [event[:3] for event in recording.events] == [(0.25, 0, "769"), (0.5, 2, "33024")]


def test_openvibe_1_gives_its_rate_in_the_first_row(tmp_path):
    table = {
        "Time (s)": (SAMPLE / 512).round(2),
        "Cz": signal(1, SIZE)[0],
        "Sampling Rate": ["512"] + [""] * (SIZE - 1),
    }
    recording, _ = read(save(tmp_path / "a.csv", table, sep=";"))
    assert (recording.sfreq, len(recording.segments)) == (512, 1)


def test_the_openbci_gui_repeats_a_name_and_a_ganglion_counts_packets(tmp_path):
    count = np.resize([0, *np.repeat(np.arange(101, 201), 2)], SIZE)
    rows = zip(count, *signal(2, SIZE), ZERO, ZERO, NOON + SAMPLE // 2 / 100, MARKER, strict=True)
    header = (
        "%OpenBCI Raw EXG Data\nSample Index, EXG Channel 0, EXG Channel 1, Other, Other, Timestamp, Marker Channel\n"
    )
    (tmp_path / "a.txt").write_text(header + "".join(", ".join(map(str, row)) + "\n" for row in rows))
    recording, _ = read(tmp_path / "a.txt")
    np.testing.assert_allclose(recording.data, signal(2, SIZE) * 1e-6)
    assert (recording.sfreq, len(recording.segments), marks(recording)) == (200, 1, [(300, "7")])


def test_emotivs_testbench_lists_its_columns_in_the_first_line(tmp_path):
    above = "title:a, sampling:128, labels:COUNTER INTERPOLATED AF3 F7 RAW_CQ GYROX GYROY MARKER, units:emotiv\n"
    recording, _ = read(save(tmp_path / "a.csv", [SAMPLE % 129, ZERO, *signal(5, SIZE), MARKER], above=above))
    np.testing.assert_allclose(recording.data, signal(5, SIZE)[:2] * 1e-6)
    assert (recording.sfreq, recording.labels, marks(recording)) == (128, ("AF3", "F7"), [(300, "7")])


def test_a_muse_marker_column_with_no_name(tmp_path):
    rows = zip(NOON + SAMPLE / 256, *signal(4, SIZE), strict=True)
    lines = [",".join(map(str, row)) + f",{MARKER[at]}" * (at > 11) for at, row in enumerate(rows)]
    (tmp_path / "a.csv").write_text("\n".join([",".join(["timestamps", *MUSE]), *lines]))
    assert marks(read(tmp_path / "a.csv")[0]) == [(300, "7")]


def test_a_line_that_the_recorder_broke_off_is_left_out(tmp_path):
    path = save(tmp_path / "a.csv", {**named(MUSE, signal(4, SIZE)), "timestamps": NOON + SAMPLE / 256})
    path.write_text(path.read_text() + "12.5,3")
    recording, said = read(path)
    assert (recording.data.shape[1], "cut short" in said) == (SIZE, True)


ARFF = "% simulated\n@relation eyes\n@attribute O1 numeric\n@attribute O2 real\n@attribute eyes {open, shut}\n@data\n"
ARFF += "".join(f"{a},{b},{'open' if at < 40 else 'shut'}\n" for at, (a, b) in enumerate(signal(2, 100).T))
UCI = "# a.rd\n# 120 trials, 2 chans\n# 3.906000 msecs uV\n# S2 match , trial 7\n" + "".join(
    f"# {name} chan {number}\n" + "".join(f"7 {name} {at} {value}\n" for at, value in enumerate(signal(2, 64)[number]))
    for number, name in enumerate(["FP1", "CZ"])
)


@pytest.mark.parametrize("name", ["1.arff", "1.arff.gz"])
def test_arff(tmp_path, name):
    (tmp_path / name).write_bytes((gzip.compress if name.endswith("gz") else bytes)(ARFF.encode()))
    recording, _ = read(tmp_path / name, sfreq=128)
    np.testing.assert_allclose(recording.data, signal(2, 100))
    assert (recording.labels, marks(recording)) == (("O1", "O2"), [(0, "open"), (40, "shut")])


@pytest.mark.parametrize("name", ["a.rd.007", "a.rd.007.gz"])
def test_the_uci_database(tmp_path, name):
    (tmp_path / "data/a").mkdir(parents=True)
    (tmp_path / "data/a" / name).write_bytes((gzip.compress if name.endswith("gz") else bytes)(UCI.encode()))
    data = build(tmp_path / "data", samples=64)
    np.testing.assert_allclose(data[0].x, signal(2, 64) * 1e-6, rtol=1e-6)
    assert (data.sfreq, data.channels, data.windows["label"].tolist()) == (256, ("FP1", "CZ"), ["S2 match"])


NOT_EEG = {
    "a counter": [SAMPLE % 128, SAMPLE // 12 + 900, 2 * SAMPLE % 256],
    "a label": [np.repeat([12.5, 15, 12.5], 200), np.repeat([0, 1, 2], 200), np.repeat(["up", "down"], 300)],
    "changes too seldom": [np.repeat(signal(1, SIZE // 5)[0], 5)],
    "too few values": [np.random.default_rng(0).integers(0, 5, SIZE)],
    "constant": [ZERO + 66.7],
}


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize(("reason", "values"), [(reason, each) for reason in NOT_EEG for each in NOT_EEG[reason]])
def test_a_column_is_told_from_eeg_by_its_values(tmp_path, header, reason, values):
    table = {**named(["left", "middle", "right"], signal(3, SIZE)), "other": values}
    recording, said = read(save(tmp_path / "a.csv", table, header=header), sfreq=100, counter=False)
    np.testing.assert_allclose(recording.data, signal(3, SIZE))
    assert reason in said


@pytest.mark.parametrize("name", ["AccX", "gyro_z", "Battery", "signal quality", "HSI_1", "PPG2", "packet", "Alpha"])
def test_a_column_is_told_from_eeg_by_its_name(tmp_path, name):
    recording, said = read(save(tmp_path / "a.csv", named(["left", "right", name], signal(3, SIZE))), sfreq=100)
    assert (recording.labels, name in said) == (("left", "right"), True)
    assert kinds_of(["ch1", "ch2", name], ["eeg"] * 3) == ("eeg", "eeg", "misc")


def test_with_no_header_motion_is_left_out_a_loose_electrode_kept_and_the_clock_used(tmp_path):
    values = signal(3, SIZE) * [[1], [0], [1]]
    recording, said = read(save(tmp_path / "a.csv", [SAMPLE / 200, *values, *GRAVITY.T]))
    np.testing.assert_allclose(recording.data, values)
    assert "column 1 (used as the time)" in said
    assert (recording.sfreq, "column 5, column 6, column 7 (motion)" in said) == (200, True)


def test_a_channel_that_saturates_stays_a_channel(tmp_path):
    values = signal(3, SIZE)
    values[2, 100:] = 187_500
    np.testing.assert_allclose(read(save(tmp_path / "a.csv", list(values)), sfreq=100)[0].data, values)


def test_band_powers_are_called_that(tmp_path):
    names = [f"{band}_{site}" for band in ("Delta", "Theta", "Alpha") for site in MUSE]
    with pytest.raises(Dn3idError, match="band powers"):
        read(save(tmp_path / "a.csv", named([*names, "Raw"], signal(13, SIZE))), sfreq=256)
    held = named(names, np.repeat(signal(12, 6), 100, axis=1)) | {"Raw": signal(1, SIZE)[0]}
    assert read(save(tmp_path / "a.csv", held), sfreq=512)[0].labels == ("Raw",)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["EEG P3-Pz", "EEG T3-Pz", "EEG A1-Pz", "Trigger"], ["P3", "T3", "A1", "Trigger"]),
        (["EEG Fpz-Cz", "EEG Pz-Oz"], None),
        (["Fp1-F7", "F7-T7", "Fp2-F7"], None),
        (["C3-Cz", "C4-Cz", "O1"], None),
    ],
)
def test_one_reference_in_every_label_is_no_bipolar_montage(labels, expected):
    assert list(without_common_reference(labels)) == (expected or labels)
