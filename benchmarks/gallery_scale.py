"""Time, memory and size of a gallery of simulated people, each enrolled from one minute of 64 electrodes at 160 Hz.

Times are the CPU time of whole commands, start-up included. The first `identify` after a change also fits the gallery.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import edfio
import numpy as np
from real_sets import print_table

import dn3id

ELECTRODES = """
    Fp1 Fpz Fp2 AF7 AF3 AFz AF4 AF8 F7 F5 F3 F1 Fz F2 F4 F6 F8 FT7 FC5 FC3 FC1 FCz FC2 FC4 FC6 FT8 T9 T7 C5 C3 C1 Cz
    C2 C4 C6 T8 T10 TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8 P7 P5 P3 P1 Pz P2 P4 P6 P8 PO7 PO3 POz PO4 PO8 O1 Oz O2 Iz
"""
SFREQ, SECONDS, SOURCES = 160, 60, 24
REPEATS = 3


class Ended(NamedTuple):
    seconds: float
    megabytes: float
    out: str


def simulated(folder: Path, person: int, session: int) -> Path:
    """Pink sources with an alpha rhythm. A person has their own mixing of them, which shifts between sessions."""
    names, frequencies = ELECTRODES.split(), np.fft.rfftfreq(SFREQ * SECONDS, 1 / SFREQ)
    everybody, own, today = (np.random.default_rng(seed) for seed in (0, [1, person], [2, person, session]))
    mixing = sum(
        share * each.standard_normal((len(names), SOURCES))
        for share, each in ((1, everybody), (0.3, own), (0.1, today))
    )
    gain = 3 / np.sqrt(frequencies + 1) + 3 * np.exp(-((frequencies - own.normal(10, 1)) ** 2))
    sources = np.fft.irfft(np.fft.rfft(today.standard_normal((SOURCES, SFREQ * SECONDS))) * gain)
    values = 4 * mixing @ sources + 3 * today.standard_normal((len(names), SFREQ * SECONDS))
    signals = [
        edfio.EdfSignal(row, SFREQ, label=name, physical_dimension="uV")
        for name, row in zip(names, values, strict=True)
    ]
    edfio.Edf(signals).write(path := folder / f"simulated_{session}.edf")
    return path


def command(*arguments: Any) -> Ended:
    with subprocess.Popen(
        [sys.executable, "-m", "dn3id", *map(str, arguments)], stdout=subprocess.PIPE, text=True
    ) as run:
        out = run.stdout.read()
        _, status, usage = os.wait4(run.pid, 0)
    if status:
        raise SystemExit(f"dn3id {arguments[0]} failed.")
    return Ended(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), out)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, nargs="+", default=[11, 109, 1000])
    parser.add_argument("--model", help="an encoder's name, in place of the gallery's default")
    arguments, rows, enrolling = parser.parse_args(), {}, []
    with tempfile.TemporaryDirectory() as scratch:
        folder, path = Path(scratch), Path(scratch, "people.gallery")
        for size in sorted(arguments.people):
            for person in range(len(enrolling), size):
                file, started = simulated(folder, person, 1), time.process_time()
                dn3id.Gallery(path, model=arguments.model).enroll(file, person=f"person {person}")
                enrolling.append(time.process_time() - started)
            probe = simulated(folder, size - 1, 2)
            first, *later = (command("identify", path, probe, "--json") for _ in range(1 + REPEATS))
            probing = []
            for _ in range(REPEATS):
                started = time.process_time()
                dn3id.Gallery(path).identify(probe)
                probing.append(time.process_time() - started)
            assert json.loads(later[0].out)[0]["person"] == f"person {size - 1}"
            rows[f"{size:,}"] = [
                f"{statistics.median(enrolling[-8:]):.2f} s",
                f"{first.seconds:.1f} s, {first.megabytes:.0f} MB",
                f"{statistics.median(each.seconds for each in later):.2f} s, {later[0].megabytes:.0f} MB",
                f"{statistics.median(probing):.2f} s",
                f"{path.stat().st_size / 1e6:.0f} MB",
            ]
            print(size, rows[f"{size:,}"], file=sys.stderr)
    header = ["Enrolling one more, from Python", "First `identify`", "Each later `identify`", "The same from Python"]
    print_table(["Simulated people", *header, "File"], rows)


if __name__ == "__main__":
    main()
