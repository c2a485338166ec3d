"""Small simulated recordings and configs for the tests."""

import json
import struct
from pathlib import Path

import edfio
import mne
import numpy as np
import pytest
import torch

import dn3id

ROOT = Path(__file__).parents[1]
FOUR = ["Fz", "C3", "C4", "Pz"]
EPOC = ["AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4"]


def noise(channels=4, samples=1000, seed=0):
    """Microvolts."""
    return 20 * np.random.default_rng(seed).standard_normal((channels, samples))


def write_edf(path, data=None, *, labels=FOUR, sfreq=100, events=(), unit="uV", seed=0, seconds=10):
    data = noise(len(labels), seconds * sfreq, seed) if data is None else data
    signals = [
        edfio.EdfSignal(row, sfreq, label=label, physical_dimension=unit)
        for label, row in zip(labels, data, strict=True)
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(*event) for event in events]).write(path)
    return path


def raw_of(data, labels=FOUR, sfreq=100, kinds="eeg", **options):
    return mne.io.RawArray(data, mne.create_info(list(labels), sfreq, kinds), verbose="error", **options)


def save_fif(path, raw):
    path.parent.mkdir(parents=True, exist_ok=True)
    raw.save(path, verbose="error", overwrite=True)


def mne_values(path):
    return mne.io.read_raw(path, preload=True, verbose="error").get_data()


def write_gdf(path, data, labels, sfreq, events):
    """GDF 1.25 with 16-bit samples of +/- 100 microvolts. `events` are (sample, code)."""
    count, records = len(labels), data.shape[1] // sfreq
    header = b"GDF 1.25" + b"X X".ljust(160) + b"2005011912000000" + struct.pack("<q", 256 * (count + 1))
    header += bytes(44) + struct.pack("<qIII", records, 1, 1, count)
    header += b"".join(label.encode().ljust(16) for label in labels) + b" " * 80 * count + b"uV".ljust(8) * count
    for form, value in (("<d", -100), ("<d", 100), ("<q", -32768), ("<q", 32767)):
        header += struct.pack(form, value) * count
    header += b" " * 80 * count + struct.pack("<i", sfreq) * count + struct.pack("<i", 3) * count + bytes(32 * count)
    digital = np.round((data + 100) / 200 * 65535 - 32768).astype("<i2")
    table = b"\x01" + sfreq.to_bytes(3, "little") + struct.pack("<I", len(events))
    table += (
        np.array([at + 1 for at, _ in events], "<u4").tobytes()
        + np.array([code for _, code in events], "<u2").tobytes()
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(header + digital.reshape(count, records, sfreq).transpose(1, 0, 2).tobytes() + table)


def write_config(folder, datasets, experiment=None, name="study.yml", **header):
    path = folder / name
    tree = {"Configuratron": header, "datasets": datasets} | ({"experiment": experiment} if experiment else {})
    path.write_text(json.dumps(tree, indent=1, default=str))
    return path


def described(toplevel, folder=None, **keys):
    """One dataset's config, in volts with 1 s windows unless a recipe or `keys` say otherwise."""
    defaults = {"deep1010": False} | ({} if "recipe" in keys else {"tlen": 1, "stride": "window"})
    path = write_config(folder or toplevel.parent, {"d": defaults | {"toplevel": toplevel} | keys})
    return dn3id.load_config(path).datasets["d"]


def build(toplevel, folder=None, **keys):
    return described(toplevel, folder, **keys).build(jobs=1)


def remarks(dataset):
    return "\n".join(text for part in dataset.catalog.parts for text in part.warnings)


def lab(cohort, **keys):
    """The simulated lab: 6 people, 5 sessions, 16 trials of left and right in each."""
    return {
        "toplevel": cohort / "lab",
        "tmin": 0,
        "tlen": 2,
        "sfreq": 100,
        "events": {"T1": "left", "T2": "right"},
    } | keys


SPECTRUM = {"name": "features", "features": ["log_spectrum"], "classifier": "knn"}
TINY = {"name": "tvector", "hidden": 16}


def run(folder, datasets, out="out", *, report=False, **experiment):
    """Drawing takes most of a small run's time, so it is left out unless `report` is set."""
    from dn3id.evaluation import insight
    from dn3id.study import runner

    config = write_config(folder, datasets, {"model": SPECTRUM, "protocol": "session_holdout"} | experiment)
    with pytest.MonkeyPatch.context() as patch:
        if not report:
            patch.setattr(runner, "write_report", lambda *_: None)
            patch.setattr(insight, "tsne", lambda *_: None)
        return dn3id.run(config, folder / out, jobs=1, trust=True)


def separable(people=4, trials=24, samples=64, sessions=2, seed=0, **keys):
    """A dataset in memory, where each person and each of two classes has a louder channel of its own."""
    random = np.random.default_rng(seed)
    thinker, y = np.repeat(np.arange(people), trials), np.tile([0, 1], people * trials // 2)
    x = random.standard_normal((len(y), 8, samples)) * 1e-5
    x[np.arange(len(y)), thinker % 6] *= 3
    x[np.arange(len(y)), 6 + y] *= 3
    session = np.tile(np.arange(trials) * sessions // trials, people)
    channels = ["Fp1", "Fp2", "C3", "C4", "P3", "P4", "O1", "O2"]
    return dn3id.from_arrays(x, sfreq=128, channels=channels, thinker=thinker, session=session, y=y, **keys)


class Power(dn3id.Model):
    """The least network that can learn `separable`."""

    def __init__(self, shape):
        super().__init__(shape)
        self.gain = torch.nn.Parameter(torch.ones(len(shape.channels)))
        self.head = torch.nn.Linear(len(shape.channels), shape.outputs)

    def embed(self, x, mask):
        power = (x.var(dim=2) + 1e-6).log()
        return self.gain * (power - power.mean(dim=1, keepdim=True))


def write_sample_tables(folder):
    """The simulated recordings that tests/data/format1 was made from. NumPy never changes RandomState's stream."""
    for person in (1, 2):
        (folder / f"data/p{person}").mkdir(parents=True)
        for session in (1, 2):
            values = np.random.RandomState(10 * person + session).randint(-30, 30, (1024, 4)) * [
                person,
                1,
                3 - person,
                1,
            ]
            lines = [
                "# simulated, sampling rate: 128",
                "AF3 (uV),O1 (uV),O2 (uV),AF4 (uV)",
                *(",".join(map(str, row)) for row in values),
            ]
            (folder / f"data/p{person}/{session}.csv").write_bytes("\n".join(lines).encode())
    (folder / "data/SIMULATED.md").touch()
