"""A long recording is read in stretches, which must give the windows and the answers of the whole."""

import tracemalloc

import edfio
import mne
import numpy as np
import pytest
from builders import save_fif, write_edf
from new_recordings import CHANNELS, KEYS, LDA, fitted, probabilities, said, simulated_raw

import dn3id
from dn3id.new_data import opening, stretches
from dn3id.processes import recordings

SPECTRUM = LDA | {"classifier": "logistic"}


def shorten(monkeypatch):
    monkeypatch.setattr(opening, "LARGE_BYTES", 0)
    monkeypatch.setattr(stretches, "MOST_VALUES", 6 * 200 * 20)
    monkeypatch.setattr(stretches, "_MOST_VALUES_IF_BETTER_WHOLE", 0)
    monkeypatch.setattr(stretches, "_LEAST_MARGIN_SECONDS", 3)
    monkeypatch.setattr(recordings, "_VALUES_AT_ONCE", 2**14)


def model_with(**keys):
    return fitted(dn3id.from_mne({"a": simulated_raw()}, **KEYS | keys), SPECTRUM)


def events_of(raw):
    return list(zip(raw.annotations.onset, raw.annotations.duration, raw.annotations.description, strict=True))


def as_edf(raw, folder):
    return write_edf(
        folder / "a.edf", raw.get_data() * 1e9, labels=CHANNELS, sfreq=200, events=events_of(raw), unit="nV"
    )


def as_bdf_with_a_pause(raw, folder):
    status = np.zeros(raw.n_times)
    status[(raw.annotations.onset * 200).astype(int)[:, None] + np.arange(5)] = 3
    status[6301:6400] += 2**16
    signals = [
        edfio.BdfSignal(row * 1e6, 200, label=label, physical_dimension="uV")
        for label, row in zip(CHANNELS, raw.get_data(), strict=True)
    ]
    limits = (-(2**23), 2**23 - 1)
    signals.append(edfio.BdfSignal(status, 200, label="Status", physical_range=limits, digital_range=limits))
    edfio.Bdf(signals).write(folder / "a.bdf")
    return folder / "a.bdf"


def as_fif_with_gaps(raw, folder):
    raw._data[:, 9001:9077] = np.nan
    raw._data[:, :321] = 0
    raw.annotations.append(80.123, 0, "BAD boundary")
    save_fif(folder / "a_raw.fif", raw)
    return folder / "a_raw.fif"


def as_brainvision(raw, folder):
    mne.export.export_raw(folder / "a.vhdr", raw.set_annotations(None), verbose="error")
    return folder / "a.vhdr"


@pytest.mark.parametrize(
    ("written", "trained", "keys"),
    [
        (as_edf, {}, {}),
        (as_edf, {}, {"stride": 37}),
        (as_edf, {"chunk_duration": 0.5}, {}),
        (as_bdf_with_a_pause, {}, {"events": [3]}),
        (as_bdf_with_a_pause, {}, {"stride": "window"}),
        (as_fif_with_gaps, {}, {"stride": "0.75 s"}),
        (as_brainvision, {}, {"stride": "3 s"}),
        (lambda raw, folder: raw, {}, {}),
    ],
)
def test_stretches_give_the_answers_of_the_whole(tmp_path, monkeypatch, written, trained, keys):
    model, given = model_with(**trained), written(simulated_raw(5, trials=50, sfreq=200), tmp_path)
    with said() as of_whole:
        whole = dn3id.predict(model, given, **keys).table
    shorten(monkeypatch)
    with said() as of_stretches:
        stretched = dn3id.predict(model, given, **keys).table
    assert sorted(of_stretches) == sorted(of_whole)
    np.testing.assert_allclose(stretched["onset"], whole["onset"], atol=1e-9)
    # A stretch cannot know by what part of a sample the trimming of padding before it has moved the signal.
    tolerance = 0.05 if written is as_fif_with_gaps else 1e-4
    np.testing.assert_allclose(probabilities(stretched), probabilities(whole), atol=tolerance)


def test_stretches_without_events_give_no_windows_and_no_error(monkeypatch):
    raw = simulated_raw(5, trials=50, sfreq=200)
    raw.set_annotations(raw.annotations[[20, 49]])
    shorten(monkeypatch)
    assert list(dn3id.predict(model_with(), raw).table["onset"]) == [42.25, 100.25]
    with pytest.raises(dn3id.Dn3idError, match="--stride"):
        dn3id.predict(model_with(), raw.set_annotations(None))


def test_a_step_that_would_see_the_whole_recording_says_that_it_did_not(monkeypatch):
    model = model_with(preprocess=[{"name": "bad_channels", "correlation": 0.01}])
    shorten(monkeypatch)
    with pytest.warns(dn3id.Dn3idWarning, match="bad_channels saw .* at a time"):
        dn3id.predict(model, simulated_raw(5, trials=50, sfreq=200))


def test_memory_does_not_grow_with_the_signal(tmp_path, monkeypatch):
    model, raw = model_with(), simulated_raw(5, trials=300, sfreq=200)
    path = as_edf(raw, tmp_path)
    shorten(monkeypatch)
    dn3id.predict(model, simulated_raw(), stride="10 s")  # Imports are not counted.
    monkeypatch.setattr(stretches, "MOST_VALUES", 6 * 200 * 40)
    tracemalloc.start()
    dn3id.predict(model, path, stride="10 s")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < raw.get_data().nbytes
