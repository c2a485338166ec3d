"""Simulated recordings of people who move their left or right hand, for the tests of using a model."""

import warnings
from contextlib import contextmanager

import mne
import numpy as np
from builders import raw_of, save_fif
from scipy.signal import butter, sosfiltfilt

import dn3id
from dn3id.processes.loading import make_process

CHANNELS = ["Pz", "C3", "Fz", "C4", "O1", "O2"]
KEYS = {"tmin": 0.25, "tlen": 1, "hpf": 2, "lpf": 30, "preprocess": ["average_reference"], "events": ["left", "right"]}
LDA = {"name": "features", "features": [{"name": "log_spectrum", "low": 4, "high": 28, "step": 4}], "classifier": "lda"}


def simulated_raw(person=0, session=0, trials=24, sfreq=128):
    """Each person has a loud electrode, and each hand raises a rhythm over C3 or C4. It is in volts."""
    random, times = np.random.default_rng([person, session]), np.arange((2 * trials + 4) * sfreq) / sfreq
    data = sosfiltfilt(butter(4, 35, fs=sfreq, output="sos"), random.standard_normal((len(CHANNELS), len(times))))
    data[(0, 2, 4, 5)[person % 4]] *= 2.5
    hands, onsets = random.permutation(["left", "right"] * (trials // 2)), 2 + 2 * np.arange(trials)
    for hand, onset in zip(hands, onsets, strict=True):
        during = (times >= onset) & (times < onset + 1.5)
        data[1 if hand == "left" else 3, during] += 2 * np.sin(2 * np.pi * 10 * times[during] + random.uniform(0, 6))
    return raw_of(data * 1e-5, CHANNELS, sfreq).set_annotations(mne.Annotations(onsets, 1.5, hands))


def write_people(folder, people=3, sessions=2):
    for person in range(people):
        for session in range(sessions):
            save_fif(folder / f"p{person}/s{session}_raw.fif", simulated_raw(person, session))
    return folder


def fitted(data, model=LDA, process=None, target="event"):
    return make_process(model, process, target=target).fit(data)


def probabilities(table):
    return table.filter(like="p_").to_numpy()


@contextmanager
def said():
    """The texts of dn3id's warnings, once the block has ended."""
    texts = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", dn3id.Dn3idWarning)
        yield texts
    texts += [str(item.message) for item in caught if item.category is dn3id.Dn3idWarning]
