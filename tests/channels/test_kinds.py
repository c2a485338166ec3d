"""What each channel is taken for, on simulated clinical, sleep and high-density recordings."""

import edfio
import numpy as np
import pytest
from builders import build, mne_values, noise, remarks, write_edf

from dn3id import Dn3idError
from dn3id.channels.deep1010 import TEN_TWENTY
from dn3id.channels.kinds import Evidence, channels_of

CAP = [f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)]
LEADS = ["F3-M2", "F4-M1", "C3-M2", "C4-M1", "O1-M2", "O2-M1"]


def kinds(labels, evidence=()):
    return [channel.kind for channel in channels_of(tuple(labels), evidence=tuple(evidence))]


def electrodes(labels):
    return [channel.electrode for channel in channels_of(tuple(labels))]


def channel_map(data):
    return {label: name for label, name in data.catalog.parts[0].channel_map.items() if name}


@pytest.mark.parametrize(
    "eeg",
    [LEADS, ["C3A2", "C4A1"], ["EEG Fpz-Cz", "EEG Pz-Oz"], ["EEG", "EEG(sec)"], ["EEG1", "EEG2"], ["ch1", "ch2"]],
)
def test_sensors_of_a_sleep_study_are_not_eeg(eeg):
    sensors = {
        "resp": ["Airflow", "THOR RES", "Abdomen", "Nasal Pressure", "CFlow", "NEW AIR"],
        "emg": ["Chin1-Chin2", "LLeg", "Leg/R"],
        "eog": ["EOG(L)", "Left Eye"],
        "misc": ["Position", "LIGHT", "H.R.", "SpO2", "Snore", "Pleth", "Gurt 1", "Xyz"],
    }
    expected = ["eeg"] * len(eeg) + [kind for kind, labels in sensors.items() for _ in labels]
    assert kinds([*eeg, *(label for labels in sensors.values() for label in labels)]) == expected


def test_unit_transducer_and_rate_tell_what_a_label_does_not():
    volts = Evidence("uV", "AgCl", 200)
    others = [Evidence("%", "", 200), Evidence("uV", "Thermistor", 200), Evidence("uV", "", 10)]
    assert kinds([f"ch{n}" for n in range(1, 6)], [volts, volts, *others]) == ["eeg", "eeg", "misc", "resp", "misc"]
    assert kinds(["C3", "O2"], [volts, Evidence("%", "", 200)]) == ["eeg", "misc"]
    assert kinds(["C3", "O2"], [Evidence("%", "", 200)] * 2) == ["eeg", "eeg"]


def test_the_average_reference_of_a_sleep_study_is_that_of_its_leads(tmp_path):
    values = noise(10, 1000)
    labels = [*LEADS, "E1-M2", "Flow", "Sensor", "Ch9"]
    signals = [edfio.EdfSignal(row, 100, label=name, physical_dimension="uV") for name, row in zip(labels, values)]  # noqa: B905
    (tmp_path / "d/p").mkdir(parents=True)
    edfio.Edf(signals).write(tmp_path / "d/p/1.edf")
    stored = mne_values(tmp_path / "d/p/1.edf")
    data = build(tmp_path / "d", tlen=10, preprocess=["average_reference"])
    np.testing.assert_allclose(data[0].x, np.r_[stored[:6] - stored[:6].mean(axis=0), stored[6:]], atol=1e-10)
    assert "not taken as EEG (`channel_types` can say that they are): p/1.edf (Sensor, Ch9)" in remarks(data)
    typed = build(tmp_path / "d", picks=["eeg"], channel_types={"Sens*": "eeg", "O2": "misc"})
    assert list(typed.channels) == [*LEADS[:5], "Sensor"]


def test_any_part_of_a_cap_numbered_by_banks_is_eeg_and_names_no_site():
    random = np.random.default_rng(0)
    for size in (16, 32, 64, 128):
        for _ in range(10):
            labels = [label for label in CAP[:size] if random.random() < 0.8]
            assert (set(kinds(labels)), set(electrodes(labels))) == ({"eeg"}, {None})
    assert [name for name in electrodes(["Cz", *CAP[1:], "M1"]) if name] == ["CZ", "A1"]
    assert electrodes([*TEN_TWENTY, "A1", "A2", *CAP[32:64]])[:21] == [*TEN_TWENTY, "A1", "A2"]


@pytest.mark.parametrize("pattern", ["{}{:02}", "{}-{}", "1-{}{}", "EEG {}{}-Ref"])
def test_banks_in_any_spelling(pattern):
    found = channels_of(
        (*(pattern.format(label[0], int(label[1:])) for label in CAP), "1-EXG1" if "1" in pattern else "EXG1")
    )
    assert [(channel.kind, channel.name, channel.electrode) for channel in found[:-1]] == [
        ("eeg", n, None) for n in CAP
    ]
    assert found[-1].kind == "misc"


def test_a_short_bank_with_one_electrode_renamed_has_no_ears():
    assert electrodes(["A1", "A2", "A3", "Cz", "A5", "A6"]) == [None, None, None, "CZ", None, None]


@pytest.mark.parametrize("pattern", ["A{0}-{1}", "A{0}_{1}", "{1} (A{0})"])
def test_a_label_that_gives_both_the_number_and_the_site(pattern):
    assert electrodes([pattern.format(*pair) for pair in enumerate(TEN_TWENTY, 1)]) == list(TEN_TWENTY)


@pytest.mark.parametrize("inputs", [["chan 1", "chan 2", "chan 3"], [f"X{number}" for number in range(1, 10)]])
def test_a_sleep_studys_numbered_inputs_are_not_taken_for_electrodes(inputs):
    found = channels_of(("C3A2", "C4A1", "Flow", *inputs))
    assert all(channel.kind == "misc" and channel.is_unknown for channel in found[3:])


def test_a_bank_stays_a_bank_whatever_is_picked_or_renamed(tmp_path):
    write_edf(tmp_path / "d/p/1.edf", labels=CAP, seconds=1)
    renamed = build(tmp_path / "d", deep1010=True, rename_channels={"Cz": "A1", "C3": "D19", "C4": "B22"})
    assert channel_map(renamed) == {"A1": "CZ", "B22": "C4", "D19": "C3"}
    for keys in ({"picks": ["C3", "C4"]}, {"exclude_channels": ["[ABD]*"]}):
        with pytest.raises(Dn3idError, match="none of its channels is an electrode.*montage"):
            build(tmp_path / "d", deep1010=True, **keys)


@pytest.mark.parametrize("pattern", ["E{}", "EEG {:03}", "Ch{}", "{}"])
def test_numbered_electrodes_beside_named_ones_are_eeg(pattern):
    assert set(kinds([*TEN_TWENTY, *map(pattern.format, range(1, 41))])) == {"eeg"}


def test_a_clinical_amplifiers_spare_inputs_are_not():
    labels = [f"EEG {name}-REF" for name in (*TEN_TWENTY, *range(20, 129))]
    assert kinds(labels).count("eeg") == 19


@pytest.mark.parametrize("suffix", ["-M1Ref", "-G2", "-A1+A2", "-Ref1", "-CS2", ":AVG2", " (ref)", "-(A1+A2)/2", "M1"])
def test_a_common_reference_of_any_spelling(suffix):
    assert electrodes([f"EEG {name}{suffix}" for name in ("C3", "Cz", "O2")]) == ["C3", "CZ", "O2"]


def test_derivations_and_other_measures_are_no_electrodes():
    assert electrodes(["Fp1-Cz", "C3-Cz", "O1-Cz", "F7-F8"]) == ["FP1", "C3", "O1", None]
    assert electrodes(["Fp1_F7", "F7_T3", "A1-T3"]) == [None] * 3
    assert kinds(["Fp1_F7", "F7_T3", "A1-T3"]) == ["eeg"] * 3
    assert kinds(["C3", "C4", "C3 gain", "C4 gain"]) == ["eeg", "eeg", "misc", "misc"]


def test_a_reference_in_the_label_keeps_the_channels_name_and_is_found_by_picks(tmp_path):
    write_edf(tmp_path / "d/p/1.edf", labels=["EEG C3-M1Ref", "EEG C4-M1Ref", "EEG M2-M1Ref"], seconds=1)
    assert list(build(tmp_path / "d", picks=["C4", "ref"]).channels) == ["EEG C4-M1Ref", "EEG M2-M1Ref"]


def test_a_repeated_derivation_is_used_once_and_spacers_not_at_all(tmp_path):
    write_edf(tmp_path / "d/p/1.edf", labels=["F8-T8", "-", "T8-P8", "-", ".", "T8-P8"], seconds=1)
    write_edf(tmp_path / "d/p/2.edf", labels=["F8-T8", "T8-P8"], seconds=1, seed=1)
    data = build(tmp_path / "d")
    assert list(data.channels) == ["F8-T8", "T8-P8"]
    np.testing.assert_allclose(data[0].x, mne_values(tmp_path / "d/p/1.edf")[[0, 2]], rtol=1e-6)
    by_number = build(tmp_path / "d", exclude_sessions=["2"], picks=["T8-P8-1"])
    assert list(by_number.channels) == ["T8-P8-1"]


def test_windows_that_would_be_all_zero_are_refused(tmp_path):
    values = noise(9, 100)
    values[8] = 0
    write_edf(tmp_path / "net/p/1.edf", values, labels=[*(f"E{n}" for n in range(1, 9)), "Cz"])
    with pytest.raises(Dn3idError, match="all zero: Cz is flat.*montage"):
        build(tmp_path / "net", deep1010=True, sfreq=64)
    write_edf(tmp_path / "d/p/1.edf", np.zeros((4, 100)))
    with pytest.raises(Dn3idError, match="all zero"):
        build(tmp_path / "d")
    write_edf(tmp_path / "d/p/2.edf", seconds=1)
    assert list(build(tmp_path / "d").windows["session"]) == ["2"]
