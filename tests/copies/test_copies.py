"""Marks and their index, on simulated signals. SciPy and MNE make the copies."""

import itertools
import tracemalloc
from dataclasses import replace

import mne
import numpy as np
import pytest
from builders import EPOC
from scipy import signal

from dn3id.copies import Index, copies_among, layout, marks_of, sorting
from dn3id.readers.recording import Recording, from_trials
from dn3id.study.cohort import SITES, simulate

RATE = 250
TIMES = np.arange(40 * RATE) / RATE


def recording(data, sfreq=RATE, labels=None):
    return Recording(data, sfreq, tuple(labels or EPOC[: len(data)]))


def background(seed, channels=8):
    return np.random.default_rng(seed).standard_normal((channels, len(TIMES)))


def pairs_of(signals, sfreq=RATE):
    return Index([marks_of(recording(data, sfreq)) for data in signals]).pairs()


@pytest.fixture(scope="module")
def clinic():
    """Two sessions of each of three simulated people, and their index."""
    site = SITES[0]
    signals = (simulate(site, person, session, 0)[0] for person in (1, 2, 3) for session in (1, 2))
    recordings = [recording(data * 1e-6, site.sfreq, site.electrodes.split()) for data in signals]
    return recordings, Index([marks_of(each) for each in recordings])


def with_data(change, **keys):
    return lambda original: replace(original, data=change(original.data), segments=(), **keys)


def filtered(low, high):
    return with_data(lambda data: mne.filter.filter_data(data, RATE, low, high, verbose="error"))


def with_holes(data):
    data = data.copy()
    data[0], data[1, ::500], data[:, 5900:6100] = np.nan, np.inf, np.nan
    return data


CHANGES = {
    "unit, sign and offset": with_data(lambda data: 4200 - 1e6 * data),
    "each channel's scale": with_data(lambda data: data * np.arange(1, 20)[:, None]),
    "16-bit integers": with_data(lambda data: np.round(data * 2e6).astype(np.int16)),
    "names": lambda original: replace(original, labels=tuple(f"ch{n}" for n in range(19))),
    "a rate that is a little off": with_data(lambda data: data, sfreq=RATE + 0.5),
    "less one sample": with_data(lambda data: data[:, 1:]),
    "five seconds": with_data(lambda data: data[:, 3333:4583]),
    "one channel": lambda original: original.take([7]),
    "three channels in a new order": lambda original: original.take([12, 3, 8]),
    "1 to 40 Hz": filtered(1, 40),
    "below 12 Hz": filtered(None, 12),
    "8 to 13 Hz": filtered(8, 13),
    "13 to 30 Hz": filtered(13, 30),
    "a causal filter": with_data(
        lambda data: signal.sosfilt(signal.butter(4, (8, 30), "band", fs=RATE, output="sos"), data)
    ),
    "64 Hz": with_data(lambda data: signal.resample_poly(data, 64, RATE, axis=1), sfreq=64),
    "1000 Hz": with_data(lambda data: signal.resample_poly(data, 4, 1, axis=1), sfreq=1000),
    "average reference": with_data(lambda data: data - data.mean(axis=0)),
    "Cz as reference, in a new order": lambda original: with_data(lambda data: data - data[9])(original).take(
        range(18, -1, -1)
    ),
    "shuffled trials": lambda original: from_trials(
        [original.data[:, 750 * n + 11 : 750 * n + 511] for n in (9, 2, 14, 5, 0, 7, 11, 3)], RATE, original.labels
    ),
    "missing values": with_data(with_holes),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_recording_matches_its_source_and_no_other_session(clinic, change):
    recordings, known = clinic
    assert known.matching(marks_of(CHANGES[change](recordings[2]))) == [2]


def test_sessions_of_one_person_and_halves_of_one_session_are_not_copies(clinic):
    recordings, known = clinic
    assert known.pairs() == []
    assert pairs_of([recordings[0].data[:14, :6000], recordings[0].data[:14, 6000:]]) == []


def beats(width, jitter):
    times = np.cumsum(0.8 + jitter * np.random.default_rng(0).standard_normal(48))
    return np.exp(-(((TIMES[:, None] - times) / width) ** 2)).sum(axis=1)


def sine(hertz):
    return np.sin(2 * np.pi * hertz * TIMES)


SHARED = {
    "mains hum": sine(50.02) + 0.2 * sine(100.04),
    "a flicker and its harmonic": sine(12) + 0.5 * sine(24),
    "two flickers in trials": (TIMES % 5 < 3) * (sine(13) + sine(17)),
    "a steady heart": beats(0.012, 0),
    "an uneven heart": beats(0.012, 0.05),
    "blinks": beats(0.08, 0.2),
    "a counter": np.arange(len(TIMES)) % 128 / 64,
    "triggers": np.repeat(np.random.default_rng(0).integers(1, 4, 40), RATE) * (TIMES % 1 < 0.1),
}


@pytest.mark.parametrize("shared", SHARED)
def test_recordings_that_share_a_rhythm_on_every_channel_are_not_copies(shared):
    gains = np.linspace(1, 2, 8)[:, None]
    for strength in (3, 30, 1000):
        assert pairs_of([background(seed) + strength * gains * SHARED[shared] for seed in range(3)]) == [], strength


@pytest.mark.parametrize("shared", [*SHARED, "noise"])
def test_one_channel_in_common_is_no_copy(shared):
    row = SHARED.get(shared, background(9)[0])
    assert pairs_of([np.vstack([background(seed, 5), 100 * row]) for seed in range(2)]) == []


def test_hum_and_flat_signal_have_no_marks():
    rounded = np.round(1000 * np.linspace(1, 2, 4)[:, None] * SHARED["mains hum"])
    for data in (rounded, np.zeros((4, 2000)), np.full((4, 2000), 0.3), np.full((4, 2000), np.nan)):
        assert not len(marks_of(recording(data)))


def test_channels_that_are_not_eeg_are_not_marked():
    labels = ["C3", "C4", "ECG", "EMG", "STI 014"]
    one, other = (recording(np.vstack([background(seed, 2), background(9, 3)]), labels=labels) for seed in (0, 1))
    assert Index([marks_of(one), marks_of(other)]).pairs() == []


@pytest.mark.parametrize("sfreq", [0.5, 10, 31, 100, 257.3, 5000])
def test_any_shape_gives_marks_or_none(sfreq):
    for channels, samples in itertools.product((1, 2, 9), (1, 2, 77, 3000)):
        marks = marks_of(recording(background(0, channels)[:, :samples], sfreq))
        assert marks.dtype == np.int64 and marks.ndim == 1


def test_trials_of_one_second_are_told_apart():
    trials = [background(seed, 14)[:, :RATE] for seed in range(60)]
    assert pairs_of([*trials, 1e-6 * trials[17][::-1]]) == [(17, 60)]


def test_marks_are_far_too_few_to_hold_the_signal():
    data = np.random.default_rng(0).standard_normal((14, 128 * 3600)).astype(np.float32)
    assert marks_of(recording(data[:, : 128 * 60], 128)).nbytes < 6000
    assert marks_of(recording(data, 128)).nbytes < 34_000


def test_pairs_are_those_that_matching_finds_one_by_one(monkeypatch):
    long = np.random.default_rng(0).standard_normal((4, 100 * 200))
    starts = (0, 10, 40, 100, 50, 160, 105)
    marks = [marks_of(recording(long[:, 100 * start : 100 * (start + 20)], 100)) for start in starts]
    marks.append(np.empty(0, dtype=np.int64))
    known = Index(marks)
    one_by_one = [(n, other) for n, own in enumerate(marks) for other in known.matching(own) if n < other]
    assert known.pairs() == one_by_one == [(0, 1), (2, 4), (3, 6)]
    monkeypatch.setattr(sorting, "_MARKS_AT_ONCE", 100)
    assert known.pairs() == one_by_one
    assert Index([]).pairs() == Index([]).matching(marks[0]) == []


def test_the_search_never_holds_all_the_marks(monkeypatch, tmp_path):
    def simulated_marks(number):
        random = np.random.default_rng(number % 990)  # The last ten are copies of the first ten.
        keys = np.sort(random.integers(2**layout.KEY_BITS, size=4000))
        return layout.packed(keys, random.uniform(0, 600, 4000), random.integers(20, size=4000))

    monkeypatch.setattr(sorting, "_MARKS_AT_ONCE", 100_000)
    tracemalloc.start()
    pairs = copies_among(1000, simulated_marks, tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert pairs == [(number, 990 + number) for number in range(10)]
    assert peak < 1000 * simulated_marks(0).nbytes / 3
    assert not list(tmp_path.iterdir())


def test_marks_that_models_and_galleries_have_stored_are_still_made():
    """If this fails, their formats must change. NumPy never changes RandomState's stream."""
    stored = """
        45a21150000c02 957776720000902 105ca513d0002204 18cff9e9d8002085 23df2c8970001500 2c23193e00001846
        365a728d480039c4 3c9e11ef08003506 41a689c2b8007186 4876f96e20003941 4f41e44520006b41 580e828f30006885
        5f06a87bc0003b83 6715a1a3a0004d06 70d49425f8004500 7804a4de50002c46
    """
    marks = marks_of(recording(np.random.RandomState(0).standard_normal((4, 6000)), 200))
    assert np.isin([int(word, 16) for word in stored.split()], marks).mean() > 0.85  # Rounding may move one or two.
