"""The peak memory and the time of `dn3id predict` on a long simulated recording.

python benchmarks/long_recording.py [--hours 8] [--sfreq 256] [--model EEGNet]
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

CHANNELS = """
    Fp1 Fp2 AF3 AF4 F7 F3 Fz F4 F8 FC5 FC1 FC2 FC6 T7 C3 Cz C4 T8 CP5 CP1 CP2 CP6 P7 P3 Pz P4 P8 PO3 PO4 O1 Oz O2
""".split()  # noqa: SIM905


def write_noise(path: Path, seconds: int, sfreq: int, seed: int) -> None:
    """An EDF file of about 20 microvolts, written a second at a time."""
    count = len(CHANNELS)
    fixed = [("0", 8), ("X", 80), ("X", 80), ("01.01.20", 8), ("00.00.00", 8), (256 * (count + 1), 8), ("", 44)]
    fixed += [(seconds, 8), (1, 8), (count, 4), *((name, 16) for name in CHANNELS)]
    of_channel = [("", 80), ("uV", 8), (-3277, 8), (3277, 8), (-32768, 8), (32767, 8), ("", 80), (sfreq, 8), ("", 32)]
    fields = [*fixed, *(field for field in of_channel for _ in CHANNELS)]
    random = np.random.default_rng(seed)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write("".join(str(value).ljust(width) for value, width in fields).encode())
        for _ in range(seconds):
            file.write(random.integers(-350, 350, count * sfreq, dtype="<i2").tobytes())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=8)
    parser.add_argument("--sfreq", type=int, default=256)
    parser.add_argument("--model", default="EEGNet")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, command = Path(name), [sys.executable, "-m", "dn3id"]
        for person in range(2):
            write_noise(folder / f"data/p{person}/a.edf", 80, options.sfreq, person)
        write_noise(folder / "night.edf", round(options.hours * 3600), options.sfreq, 2)
        keys = {"toplevel": "data", "sfreq": 128, "hpf": 0.5, "lpf": 40, "tlen": 4, "stride": "window", "cache": False}
        experiment = {"model": options.model} | ({"process": {"epochs": 1}} if options.model == "EEGNet" else {})
        (folder / "study.yml").write_text(json.dumps({"datasets": {"noise": keys}, "experiment": experiment}))
        subprocess.run([*command, "fit", "study.yml", "--out", "model"], cwd=folder, check=True, capture_output=True)
        of_fit, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
        subprocess.run([*command, "predict", "model", "night.edf", "--out", "night.csv"], cwd=folder, check=True)
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"Simulated: {options.hours:g} hours of {len(CHANNELS)} channels at {options.sfreq} Hz, {options.model}")
    print(f"Peak memory of either command {usage.ru_maxrss / 1e6:.2f} GB; of fit {of_fit.ru_maxrss / 1e6:.2f} GB")
    processor = usage.ru_utime + usage.ru_stime - of_fit.ru_utime - of_fit.ru_stime
    print(f"predict took {time.perf_counter() - start:.0f} s, and {processor:.0f} s of processor time")


if __name__ == "__main__":
    main()
