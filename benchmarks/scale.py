"""Generated corpora in TUEG's layout, with mixed montages and rates, opened with at most 256 open files.

The recordings are random numbers. Each measurement is a process of its own. Own memory leaves out mapped
files, which the system takes back when it needs to. Linux only.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import edfio
import numpy as np
from real_sets import print_table

import dn3id
from dn3id.channels.deep1010 import TEN_TWENTY
from dn3id.data.preparing import cache

EXTRAS = (("A1", "A2", "EKG1"), ("T1", "T2", "LOC", "ROC", "EKG1", "SP1", "31"), ())
RATES = (250, 256, 250, 400, 512)


def generate(folder: Path, files: int, seconds: int) -> None:
    random, headers = np.random.default_rng(0), {}
    for number in range(files):
        names, rate = (*TEN_TWENTY, *EXTRAS[number % 3]), RATES[number % 5]
        if (names, rate) not in headers:
            blank = np.resize([-100.0, 100.0], rate * seconds)
            signals = [edfio.EdfSignal(blank, rate, label=f"EEG {name}-REF", physical_dimension="uV") for name in names]
            headers[names, rate] = edfio.Edf(signals).to_bytes()[: 256 * (len(names) + 1)]
        person, session = f"p{number // 4:07}", f"s{number // 2 % 2 + 1:03}"
        path = (
            folder / f"edf/{number // 400:03}/{person}/{session}_2010/01_tcp_ar/{person}_{session}_t{number % 2:03}.edf"
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(headers[names, rate] + random.bytes(2 * len(names) * rate * seconds))
    (folder / "corpus.yml").write_text("datasets: {tueg: {recipe: tueg, toplevel: edf}}")


def measure(config: str, stride: str, read: str) -> None:
    """In a child process: build, perhaps read some batches, and print what that took."""
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))
    warnings.simplefilter("ignore", dn3id.Dn3idWarning)
    started = time.perf_counter()
    data = dn3id.load_config(config, overrides={"datasets.tueg.stride": stride}).build()
    result = {"seconds": time.perf_counter() - started, "windows": len(data)}
    started, count = time.perf_counter(), 0
    for _, batch in zip(range(int(read)), data.loader(shuffle=True), strict=False):
        count += len(batch.x)
    result |= {"rate": count / (time.perf_counter() - started), "cache": cache.usage()[1]}
    status = dict(line.split(":") for line in Path("/proc/self/status").read_text().splitlines())
    print(json.dumps(result | {key: int(status[key].split()[0]) * 1024 for key in ("VmHWM", "RssAnon")}))


def child(folder: Path, stride: str = "30 s", read: int = 0) -> dict[str, float]:
    command = [sys.executable, __file__, "--measure", str(folder / "corpus.yml"), stride, str(read)]
    environment = os.environ | {"DN3ID_CACHE": str(folder / f"cache {stride}")}
    return json.loads(subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout)


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--measure", nargs=3, help=argparse.SUPPRESS)
    if measured := options.parse_args().measure:
        return measure(*measured)
    rows = {}
    for files, seconds, stride in ((2000, 6, "30 s"), (20_000, 6, "30 s"), (150, 1200, "30 s"), (40, 1200, "1")):
        with tempfile.TemporaryDirectory() as name:
            generate(Path(name), files, seconds)
            cold, warm = child(Path(name), stride), child(Path(name), stride, 40)
        rows[f"{files:,} files of {seconds} s, stride {stride}"] = [
            f"{warm['windows']:,}",
            *(f"{each['seconds']:.1f}" for each in (cold, warm)),
            *(f"{each / 1e6:,.0f}" for each in (cold["VmHWM"], warm["RssAnon"], warm["cache"])),
            f"{warm['rate']:,.0f}",
        ]
    header = [
        "Corpus",
        "Windows",
        "Prepare (s)",
        "Reopen (s)",
        "Peak MB, preparing",
        "Own MB, reading",
        "Cache MB",
        "Windows a second",
    ]
    return print_table(header, rows)


if __name__ == "__main__":
    main()
