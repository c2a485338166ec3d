"""MNE's event files, beside simulated recordings."""

import mne
import numpy as np
import pytest
from builders import build, noise, raw_of, remarks, save_fif

from dn3id.data.drafting.draft import draft_config

EVENTS = np.array([[700, 0, 1], [900, 0, 2], [1200, 0, 1]])


def write_run(root, event_file, annotations=None):
    raw = raw_of(noise() * 1e-6, first_samp=500)
    save_fif(root / "p1/run1_raw.fif", raw.set_annotations(annotations))
    mne.write_events(root / "p1" / event_file, EVENTS, verbose="error")
    return raw


@pytest.mark.parametrize("name", ["run1-eve.fif", "run1_raw-eve.fif", "run1.eve", "run1-eve.txt", "run1-eve.fif.gz"])
def test_an_event_file_gives_the_windows_that_mne_cuts(tmp_path, name):
    raw = write_run(tmp_path / "d", name)
    data = build(tmp_path / "d", tmin=0)
    expected = mne.Epochs(raw, EVENTS, tmin=0, tmax=0.99, baseline=None, verbose="error").get_data(verbose="error")
    assert list(data.windows["onset"]) == [2, 4, 7]
    assert list(data.windows["label"]) == ["1", "2", "1"]
    np.testing.assert_allclose(data.to_numpy()[0], expected, atol=1e-10)


def test_a_recordings_own_events_stand_unless_the_file_is_named(tmp_path):
    write_run(tmp_path / "d", "run1-eve.fif", mne.Annotations([1], [0], ["own"]))
    data = build(tmp_path / "d", tmin=0)
    assert list(data.windows["label"]) == ["own"]
    assert "run1-eve.fif" in remarks(data)
    keys = {"filename_format": "{subject}/{session}_raw", "annotation_format": "{subject}/{session}-eve"}
    assert list(build(tmp_path / "d", tmin=0, **keys).windows["onset"]) == [1, 2, 4, 7]


def test_init_takes_event_files_for_events(tmp_path):
    write_run(tmp_path / "d", "run1-eve.fif")
    draft = draft_config(tmp_path / "d")
    assert "1 session, 1 file" in draft
    assert "1 (2), 2 (1)" in draft
