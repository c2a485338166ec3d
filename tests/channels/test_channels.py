import numpy as np
import pytest
from builders import noise, raw_of

import dn3id
from dn3id.channels.deep1010 import EEG_ROWS, ROWS, assign_rows
from dn3id.channels.positions import position
from dn3id.config.dataset import DatasetSettings
from dn3id.readers.recording import Recording
from dn3id.readers.select import select


def rows_of(labels, **options):
    recording, _ = select(Recording(noise(len(labels)), 100, tuple(labels)), DatasetSettings())
    return assign_rows(recording.labels, recording.kinds, recording.sites, **options)


def test_the_rows_are_dn3s():
    assert (len(ROWS), len(EEG_ROWS)) == (90, 77)
    assert [ROWS.index(name) for name in ("NZ", "T7", "T3", "CZ", "IZ", "VEOGL", "A1", "SCALE", "EX5")] == [
        0,
        32,
        33,
        37,
        76,
        77,
        81,
        84,
        89,
    ]
    assert all(position(name) is not None for name in EEG_ROWS)


@pytest.mark.parametrize(
    ("label", "row"),
    [
        *[
            ("Fc3.", "FC3"),
            ("Cz..", "CZ"),
            ("EEG FP1-REF", "FP1"),
            ("EEG T5-LE", "P7"),
            ("EEG-Fz", "FZ"),
            ("EEG.AF3", "AF3"),
        ],
        *[("C3-M2", "C3"), ("EEG A1-REF", "A1"), ("EOG-left", "HEOGL"), ("ECG ECG", "EX1"), ("EEG EKG1-REF", "EX1")],
        *[
            (label, None)
            for label in (
                "PHOTIC-REF",
                "EEG A2-A1",
                "EEG Fpz-Cz",
                "EEG SP1-REF",
                "EEG PG1-REF",
                "EEG 30-REF",
                "CQ_AF3",
                "DC1",
                "IBI",
            )
        ],
    ],
)
def test_a_label_is_parsed_and_never_guessed_at(label, row):
    assert rows_of([label, "O1", "O2"])[0] == row


def test_old_names_fold_into_the_new_rows_unless_asked_not_to():
    assert rows_of(["T3", "T6"]) == ["T7", "P8"]
    assert rows_of(["T3", "T6"], merge_aliases=False) == ["T3", "T6"]
    assert rows_of(["T3", "T7"]) == [None, "T7"]


def test_a_lettered_cap_is_not_taken_for_electrodes():
    assert set(rows_of([f"{letter}{number}" for letter in "ABCD" for number in range(1, 33)])) == {None}


def test_each_group_is_scaled_as_a_whole_and_absent_rows_play_no_part():
    data = (noise(4, 100) * [[1], [3], [50], [9]] + 4200) * 1e-6
    raw = raw_of(data, ["O1", "Fp1", "ECG", "EOG-left"])
    item = dn3id.from_mne({"a": raw}, tlen=1, data_min=0, data_max=1e-3)[0]

    def scaled(values):
        return 2 * (values - values.min()) / np.ptp(values) - 1

    expected = np.zeros((90, 100))
    expected[[73, 1]], expected[85], expected[79] = scaled(data[:2]), scaled(data[2]), scaled(data[3])
    expected[84] = 2 * (np.ptp(data[:2]) / 1e-3 - 0.5)
    np.testing.assert_allclose(item.x, expected, atol=1e-4)
    assert item.mask.nonzero().ravel().tolist() == [1, 73, 79, 84, 85]
    assert (item.x[:77].min(), item.x[:77].max()) == (-1, 1)


def test_without_a_range_the_scale_row_is_absent():
    item = dn3id.from_mne({"a": raw_of(noise() * 1e-6)}, tlen=1)[0]
    assert not item.mask[84]
    assert not item.x[84].any()
