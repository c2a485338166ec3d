"""The direct EDF reader against MNE, which reads the same file whenever it is given an option."""

import dataclasses
import os
from pathlib import Path

import edfio
import numpy as np
import pytest
from builders import noise, write_edf

from dn3id.errors import collect_warnings
from dn3id.readers.edf import read_edf
from dn3id.readers.edf_header import read_header, read_notes
from dn3id.readers.edf_regular import read_regular

EVENTS = [(1.23456789, 0.5, "left"), (0, None, "start"), (4, 2, "b"), (4, 1, "ü"), (4, 1, "ü"), (7, 0, "BAD boundary")]


def is_regular(path):
    header = read_header(path)
    return read_regular(path, header, read_notes(path, header)) is not None


def outcome(path, **options):
    with collect_warnings() as remarks:
        try:
            fields = dataclasses.asdict(read_edf(path, **options))
        except Exception as error:
            return type(error)
    fields["data"] = fields["data"].shape, fields["data"].tobytes()
    return fields, [text for text in remarks if "pass filters" not in text and "cutoff frequency" not in text]


def assert_as_mne_reads_it(path):
    assert outcome(path) == outcome(path, infer_types=False), path


@pytest.mark.parametrize(("unit", "sfreq"), [("uV", 100), ("mV", 256), ("V", 128), ("nV", 12.5), ("", 500)])
def test_a_regular_file_is_read_directly_and_exactly_as_mne_reads_it(tmp_path, unit, sfreq):
    path = write_edf(tmp_path / "a.edf", noise(4, int(10 * sfreq), 0), sfreq=sfreq, events=EVENTS, unit=unit)
    assert is_regular(path)
    assert_as_mne_reads_it(path)


@pytest.mark.parametrize(
    "odd",
    [
        {"labels": ["Cz", "Cz", "Pz", "Oz"]},
        {"labels": ["Cz", "Fz", "Pz", "Status"]},
        {"events": [(9, 5, "runs over")]},
        {"events": [(11, 0, "after the end")]},
        {"events": [(1, 0, "spike@@Cz")], "labels": ["Cz", "Fz", "Pz", "Oz"]},
    ],
)
def test_an_odd_file_is_left_to_mne(tmp_path, odd):
    assert not is_regular(write_edf(tmp_path / "a.edf", **odd))


def test_mixed_rates_are_left_to_mne(tmp_path):
    signals = [edfio.EdfSignal(noise(1, 2 * rate, 0)[0], rate, label=f"at {rate}") for rate in (100, 50)]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    assert not is_regular(tmp_path / "a.edf")


def test_whatever_byte_of_the_header_or_annotations_changes_the_result_is_mnes(tmp_path):
    path = write_edf(tmp_path / "a.edf", events=[(0.25, 0.5, "left"), (1, 0, "b")], seconds=2)
    whole, header, random = path.read_bytes(), read_header(path), np.random.default_rng(0)
    notes = header.size + sum(header.record_bytes[:-1])
    written = [at for at in range(header.size) if whole[at] != ord(" ")]
    for at in [*random.choice(written, 60), *range(notes, notes + header.record_bytes[-1])]:
        path.write_bytes(whole[:at] + bytes([random.choice(list(b"0179 .-,x\x00\x14"))]) + whole[at + 1 :])
        assert_as_mne_reads_it(path)


def test_a_unit_that_is_padded_with_nul_bytes_is_still_converted(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    expected = read_edf(path).data
    path.write_bytes(path.read_bytes().replace(b"uV      ", b"uV\0\0\0\0\0\0"))
    for options in ({}, {"infer_types": False}):
        np.testing.assert_allclose(read_edf(path, **options).data, expected, rtol=1e-12)


@pytest.mark.skipif("DN3ID_TEST_DATA" not in os.environ, reason="needs real recordings")
def test_real_files_are_read_as_mne_reads_them():
    root = Path(os.environ["DN3ID_TEST_DATA"])
    usual = [sorted((root / name).rglob("*.edf"))[-1] for name in ("eegmat", "eegmmidb")]
    assert all(map(is_regular, usual))
    for path in [*usual, *(root / "formats").glob("*.edf")]:
        assert_as_mne_reads_it(path)
