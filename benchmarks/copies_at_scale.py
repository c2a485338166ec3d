"""The memory that the search for copies takes when a large corpus is first opened.

The first corpus is PhysioNet MMI ten times over. Each repeat mixes the channels at random, which hides most of them
from the search, and ten more files are crops of others. The second is simulated: random marks, as many as TUEG would
have, of which ten recordings' are repeated.
"""

import argparse
import json
import os
import resource
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

import dn3id
from dn3id.copies import copies_among, layout
from dn3id.readers.edf import read_edf
from dn3id.readers.recording import Recording

REPEATS, PLANTED = 10, 10
TUEG_FILES, TUEG_MARKS = 70_000, 3600


class Mixed(dn3id.Reader):
    """Reads a small file that names a real recording and the seed of its mixture."""

    extensions = (".mix",)

    def read(self, path: Path) -> Recording:
        source, seed, first_sample = json.loads(path.read_text())
        recording = read_edf(Path(source))
        mixture = np.random.default_rng(seed).standard_normal((len(recording.labels),) * 2) / 8
        return replace(recording, data=mixture @ recording.data[:, first_sample:], segments=())


def measure(title: str, count: int, marks_of: Callable[[int], np.ndarray], scratch: Path) -> None:
    held = sum(marks_of(number).nbytes for number in range(count))
    tracemalloc.start()
    started = time.process_time()
    pairs = copies_among(count, marks_of, scratch)
    seconds, peak = time.process_time() - started, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"{title}: {count:,} recordings, {held / 1e6:,.0f} MB of marks, {len(pairs)} pairs of copies found.")
    print(f"  The search took {peak / 1e6:.0f} MB at most, and {seconds:.1f} s of CPU time.", flush=True)


def repeated_mmi(data: Path, scratch: Path) -> None:
    files = sorted((data / "eegmmidb").resolve().glob("*/*.edf"))
    mixtures = [(f"{path.parent.name}_{seed}/{path.stem}", path, seed, 0) for seed in range(REPEATS) for path in files]
    mixtures += [(f"crops/{path.stem}", path, 0, 1000) for path in files[:PLANTED]]
    for name, path, seed, first_sample in mixtures:
        (scratch / "data" / name).parent.mkdir(parents=True, exist_ok=True)
        (scratch / "data" / f"{name}.mix").write_text(json.dumps([str(path), seed, first_sample]))
    # One channel keeps the cache small. The marks are those of all 64.
    keys = {"toplevel": "data", "picks": ["Cz"], "deep1010": False, "sfreq": 160, "tlen": 4, "stride": "window"}
    (scratch / "study.yml").write_text(json.dumps({"datasets": {"mmi": keys}}))
    dataset = dn3id.load_config(scratch / "study.yml").datasets["mmi"].replace(reader=Mixed).build(jobs=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"Opening {len(dataset.thinkers):,} people for the first time took {peak:,.0f} MB, with the libraries.")
    measure("MMI, mixed ten ways", len(dataset.recordings), dataset.catalog.signal_marks, scratch)


def simulated_marks(number: int) -> np.ndarray:
    random = np.random.default_rng(number % (TUEG_FILES - PLANTED))
    keys = np.sort(random.integers(2**layout.KEY_BITS, size=TUEG_MARKS))
    return layout.packed(keys, random.uniform(0, 1200, TUEG_MARKS), random.integers(21, size=TUEG_MARKS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds eegmmidb/")
    data = parser.parse_args().data
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["DN3ID_CACHE"] = str(Path(folder, "cache"))
        repeated_mmi(data, Path(folder))
        measure("Simulated marks", TUEG_FILES, simulated_marks, Path(folder))


if __name__ == "__main__":
    main()
