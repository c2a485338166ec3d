"""A simulated cohort, written as real files: three datasets with different montages, rates and label styles.

Everybody has the same cortical sources. A person differs in their places, strengths and alpha rhythm; a session
in all of those a little, and in each electrode's gain. A task weakens the rhythm of some sources, partly the same
ones in everybody and partly the person's own, so that calibration has something to learn.
"""

from dataclasses import dataclass
from pathlib import Path

import edfio
import numpy as np

from dn3id.channels.positions import position
from dn3id.errors import Dn3idError
from dn3id.readers.discover import SIMULATED_MARK
from dn3id.storage import atomic, write_text

_SOURCES = 16
_TRIAL_SECONDS = 4
_WORDS = ("left", "right", "up", "down", "select")


@dataclass(frozen=True)
class Site:
    name: str
    electrodes: str
    sfreq: int
    people: int
    sessions: int
    seconds: int
    tasks: tuple[str, ...]


SITES = (
    Site("clinic", "FP1 FP2 F7 F3 FZ F4 F8 T3 C3 CZ C4 T4 T5 P3 PZ P4 T6 O1 O2", 250, 20, 2, 48, _WORDS[:2]),
    Site("lab", "Fp1 Fp2 Fz Fc3 Fcz Fc4 T7 C3 Cz C4 T8 Cp3 Cpz Cp4 P7 P3 Pz P4 P8 O1 O2", 160, 6, 5, 64, _WORDS[:2]),
    Site("headset", "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4", 128, 8, 2, 120, _WORDS),
)
Events = list[tuple[float, float, str]]


def _rhythm(random: np.random.Generator, size: int, gain: np.ndarray) -> np.ndarray:
    """Noise for each source, with this amplitude spectrum and unit deviation."""
    noise = np.fft.irfft(np.fft.rfft(random.standard_normal((_SOURCES, size))) * gain, size)
    return noise / noise.std(axis=1, keepdims=True)


def simulate(site: Site, person: int, session: int, seed: int) -> tuple[np.ndarray, Events]:
    """One recording in microvolts, and its trials."""
    shared, own = (np.random.default_rng([seed, 0]), np.random.default_rng([seed, 1, SITES.index(site), person]))
    today = np.random.default_rng([seed, 2, SITES.index(site), person, session])

    def trait(spread: float, drift: float, *shape: int) -> np.ndarray:
        return spread * own.standard_normal(shape) + drift * today.standard_normal(shape)

    size = site.seconds * site.sfreq
    freqs = np.fft.rfftfreq(size, 1 / site.sfreq)
    directions = shared.standard_normal((_SOURCES, 3))
    directions[:, 2] = np.abs(directions[:, 2])
    places = (
        0.07 * directions / np.linalg.norm(directions, axis=1, keepdims=True)
        + (0, 0.015, 0.04)
        + trait(0.004, 0.003, _SOURCES, 3)
    )
    electrodes = np.array([position(name) for name in site.electrodes.split()])
    mixing = np.exp(-((np.linalg.norm(electrodes[:, None] - places, axis=2) / 0.06) ** 2))

    background = _rhythm(today, size, (freqs + 1) ** -(0.8 + trait(0.1, 0.03, 1)))
    peak = 10 + trait(0.9, 0.3, 1) + trait(0.2, 0.1, _SOURCES, 1)
    bumps = np.exp(-((freqs - peak) ** 2)) + 0.25 * np.exp(
        trait(0.5, 0.1, 1) - ((freqs - 20 - trait(2, 0.3, 1)) / 3) ** 2
    )
    alpha = _rhythm(today, size, bumps) * np.exp(trait(0.3, 0.15, _SOURCES, 1) + trait(0.3, 0.1, 1))

    effects = {task: (shared.random(_SOURCES) < 0.25) | (own.random(_SOURCES) < 0.35) for task in site.tasks}
    events: Events = []
    for number, task in enumerate(today.permutation(np.resize(site.tasks, site.seconds // _TRIAL_SECONDS)).tolist()):
        onset, duration = (number * _TRIAL_SECONDS + 1.0, 2.0 if site.name != "headset" else today.integers(10, 22) / 8)
        alpha[effects[task], round(onset * site.sfreq) : round((onset + duration) * site.sfreq)] *= 0.3
        events.append((onset, float(duration), task))
    sources = (background + alpha) * np.exp(trait(0.15, 0.08, _SOURCES, 1))
    gains = np.exp(0.1 * today.standard_normal((len(electrodes), 1)))
    return 10 * gains * (mixing @ sources) + 2 * today.standard_normal((len(electrodes), size)), events


def _write_edf(path: Path, labels: list[str], data: np.ndarray, sfreq: int, events: Events) -> None:
    signals = [
        edfio.EdfSignal(row, sfreq, label=label, physical_dimension="uV")
        for label, row in zip(labels, data, strict=True)
    ]
    edf = edfio.Edf(
        signals,
        recording=edfio.Recording(equipment_code="simulated"),
        annotations=[edfio.EdfAnnotation(*event) for event in events],
    )
    with atomic(path) as file:
        file.write(edf.to_bytes())


def _write(folder: Path, site: Site, person: int, session: int, seed: int) -> None:
    data, events = simulate(site, person, session, seed)
    names = site.electrodes.split()
    if site.name == "clinic":
        _write_edf(
            folder / f"C{person:02}_{session}.edf", [f"EEG {name}-REF" for name in names], data, site.sfreq, events
        )
    elif site.name == "lab":
        coded = [(onset, duration, f"T{site.tasks.index(task) + 1}") for onset, duration, task in events]
        _write_edf(
            folder / f"L{person:02}" / f"{session}.edf", [name.ljust(4, ".") for name in names], data, site.sfreq, coded
        )
    else:
        words = np.full(data.shape[1], "", dtype=object)
        for onset, duration, task in events:
            words[round(onset * site.sfreq) : round((onset + duration) * site.sfreq)] = task
        lines = [
            f"title:simulated, headset type:EPOC, sampling rate:eeg_{site.sfreq}",
            ",".join([*(f"EEG.{name}" for name in names), "Label"]),
        ]
        row = ",".join(["%.2f"] * len(names)) + ",%s"
        lines += [row % (*values, word) for values, word in zip((data.T + 4200).tolist(), words, strict=True)]
        write_text(folder / f"H{person:02}" / f"{session}.csv", "\n".join(lines) + "\n")


def write_cohort(folder: Path, *, seed: int = 0) -> None:
    """A cohort that is already there is kept, so that a stopped run finds the same files."""
    if (folder / "complete").exists():
        return
    if folder.exists() and not (folder / SIMULATED_MARK).exists() and any(folder.glob("[!.]*")):
        raise Dn3idError(
            f"{folder} holds other files, which the simulated cohort would mix with. Choose another --out."
        )
    write_text(folder / SIMULATED_MARK, "These recordings are simulated. No person was recorded.\n")
    for site in SITES:
        for person in range(1, site.people + 1):
            for session in range(1, site.sessions + 1):
                _write(folder / site.name, site, person, session, seed)
    write_text(folder / "complete", "")
