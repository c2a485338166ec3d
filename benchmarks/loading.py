"""dn3id, braindecode and a bare NumPy loop on the same windows: PhysioNet MMI at 256 Hz, 4 s every second,
in shuffled batches of 128. Then features against mne-features, and a T-Vector training step.

Rivals take turns, so that a busy moment falls on all alike. Each figure is a median.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from by_braindecode import SAMPLES, STRIDE, windows_of
from mne_features.feature_extraction import extract_features
from real_sets import load, parser, print_table

from dn3id import plugins
from dn3id.channels.deep1010 import EEG_ROWS, assign_rows
from dn3id.data.batches.gather import signal
from dn3id.data.preparing import cache
from dn3id.models.kinds import Shape
from dn3id.models.tvector import TVector

BATCH = 128


def race(rivals: dict[Any, Callable[[], Any]], rounds: int, before: Callable[[], Any] = list) -> dict[Any, float]:
    """Each rival's seconds. The first round warms up."""
    times: dict[Any, list[float]] = {name: [] for name in rivals}
    for _ in range(rounds + 1):
        for name, work in rivals.items():
            before()
            time.sleep(0.1)  # The threads of the last rival's BLAS spin for a while.
            started = time.perf_counter()
            work()
            times[name].append(time.perf_counter() - started)
    return {name: float(np.median(own[1:])) for name, own in times.items()}


def one_pass(batches: Iterable[Any]) -> Callable[[], Any]:
    return lambda: deque(batches, maxlen=1)


class BareLoop:
    """One thread and one buffer, which each batch overwrites."""

    def __init__(self, plain: Any, *, mapped: bool) -> None:
        self.maps, table = [signal(item) for item in plain.catalog.recordings], plain.table.expanded()
        self.where = np.stack([table["recording"], table["offset"]], axis=1)
        self.rows = [EEG_ROWS.index(row) for row in assign_rows(plain.channels, ["eeg"] * 64)] if mapped else None
        self.buffer = np.zeros((BATCH, 90 if mapped else 64, SAMPLES), dtype=np.float32)

    def __iter__(self) -> Iterator[np.ndarray]:
        order = np.random.default_rng().permutation(self.where).tolist()
        for first in range(0, len(order), BATCH):
            for out, (number, offset) in zip(self.buffer, order[first : first + BATCH], strict=False):
                window = self.maps[number][:, offset : offset + SAMPLES]
                if self.rows:
                    low = window.min()
                    out[self.rows] = (window - low) * (2 / (window.max() - low)) - 1
                else:
                    out[:] = window
            yield self.buffer


def builds(dataset: Any, config: Path) -> None:
    """From the files, with an empty cache. braindecode has its faster filter, and the better of one job and two."""

    def command(*arguments: Any) -> Callable[[], Any]:
        return partial(subprocess.run, [sys.executable, *map(str, arguments)], check=True, capture_output=True)

    script, results = Path(__file__).with_name("by_braindecode.py"), {}
    for name, ours, theirs in (
        ("A new process", command("-m", "dn3id", "prepare", config), partial(command, script, dataset.toplevel)),
        ("After the imports", dataset.build, partial(partial, windows_of, dataset.toplevel)),
    ):
        seconds = race({"ours": ours, 1: theirs(1), 2: theirs(2)}, 3, before=partial(cache.prune, older_than_days=0))
        best = min(seconds[1], seconds[2])
        results[name] = [f"{seconds['ours']:.2f}", f"{best:.2f}", f"{best / seconds['ours']:.1f}"]
    print_table(["Seconds from files to ready", "dn3id", "braindecode", "Ratio"], results)


def loaders(dataset: Any) -> None:
    """braindecode holds its windows in memory, and has the best of 0, 1 and 2 workers."""
    theirs, plain = windows_of(dataset.toplevel, 1), dataset.replace(deep1010=False).build()
    rivals: dict[Any, Any] = {
        workers: torch.utils.data.DataLoader(theirs, BATCH, True, num_workers=workers, persistent_workers=workers > 0)
        for workers in (0, 1, 2)
    }
    cases = {"No mapping": plain, "Deep1010 and scaling": dataset.build()}
    for name, data in cases.items():
        rivals |= {name: data.loader(BATCH, shuffle=True), (name, "bare"): BareLoop(plain, mapped=data is not plain)}
    seconds = race({name: one_pass(batches) for name, batches in rivals.items()}, 9)
    their_rate, results = len(theirs) / min(seconds[workers] for workers in (0, 1, 2)), {}
    for name in cases:
        ours = len(plain) / seconds[name]
        results[name] = [f"{ours:,.0f}"]
        for other in (their_rate, len(plain) / seconds[name, "bare"]):
            results[name] += [f"{other:,.0f}", f"{ours / other:.1f}"]
    print(f"{len(theirs.datasets)} files; {len(plain):,} windows, and {len(theirs):,} in braindecode.")
    print_table(["Windows a second", "dn3id", "braindecode, no mapping", "Ratio", "Bare loop", "Ratio"], results)


def features(x: np.ndarray) -> None:
    results = {}
    for name, functions in (
        ("moments", ["mean", "variance", "skewness", "kurtosis"]),
        ("wavelet_energy", ["wavelet_coef_energy"]),
    ):
        rivals = {jobs: partial(extract_features, x, 256, functions, n_jobs=jobs) for jobs in (1, 2)}
        seconds = race(rivals | {"ours": partial(plugins.create("feature", name).transform, x)}, 5)
        ours, theirs = seconds["ours"], min(seconds[1], seconds[2])
        results[f"`{name}`"] = [f"{len(x) / ours:,.0f}", f"{len(x) / theirs:,.0f}", f"{theirs / ours:.1f}"]
    print_table(["Windows a second", "dn3id", "mne-features", "Ratio"], results)


def has_bfloat16() -> bool:
    """Without these instructions torch emulates them, so slowly that it seems to hang."""
    cpu = Path("/proc/cpuinfo")
    return cpu.exists() and not {"avx512_bf16", "amx_bf16", "bf16"}.isdisjoint(cpu.read_text().split())


def operations(network: TVector) -> int:
    """Of the convolutions, for one window: forward, for the weights' gradient and, but for the first, the input's."""
    sizes = [layer.weight.numel() for layer in network.frames if isinstance(layer, torch.nn.Conv1d)]
    return 2 * SAMPLES * (3 * sum(sizes) - sizes[0])


def training_step() -> None:
    """The rate of matrix products is the better of torch's and NumPy's, in float32."""

    def step(network: TVector, x: torch.Tensor, mixed: bool) -> None:
        with torch.autocast("cpu", torch.bfloat16, enabled=mixed):
            loss = network(x).sum()
        loss.backward()

    cases = {"19 filled rows": (19, False), "All 77 rows": (77, False)}
    if has_bfloat16():
        cases["19 rows, bfloat16"] = (19, True)
    results, square = {}, torch.randn(2048, 2048)
    for hidden, size in ((64, 32), (384, 16)):
        rivals = {"torch": partial(torch.mm, square, square), "numpy": partial(np.dot, *[square.numpy()] * 2)}
        networks = {}
        for name, (rows, mixed) in cases.items():
            networks[name] = TVector(Shape(EEG_ROWS[:rows], SAMPLES, 256, 24), hidden=hidden)
            rivals[name] = partial(step, networks[name], torch.randn(size, rows, SAMPLES), mixed)
        seconds = race(rivals, 5)
        peak = 2 * len(square) ** 3 / min(seconds["torch"], seconds["numpy"])
        share = size * operations(networks["19 filled rows"]) / seconds["19 filled rows"] / peak
        results[f"Width {hidden}"] = [f"{size / seconds[name]:.1f}" for name in cases]
        results[f"Width {hidden}"].append(f"{share:.0%} of {peak / 1e9:.0f} GFLOP/s")
    print_table(["T-Vector step, windows a second", *cases, "Share of the matrix-multiply rate"], results)


def main() -> None:
    options, parts = parser(__doc__, "loading"), ["batches", "features", "builds", "step"]
    options.add_argument("--only", nargs="+", choices=parts, default=parts)
    arguments = options.parse_args()
    warnings.simplefilter("ignore")
    # Flat padding is kept, since braindecode keeps it.
    keys = {"sfreq": 256, "samples": SAMPLES, "stride": STRIDE, "trim_flat": False}
    keys["toplevel"] = str(arguments.data.resolve() / "eegmmidb")
    config = load({"datasets": {"mmi": keys}}, arguments.out / "mmi", arguments)
    with tempfile.TemporaryDirectory(dir=arguments.out) as os.environ["DN3ID_CACHE"]:
        dataset = config.datasets["mmi"]
        if "batches" in arguments.only:
            loaders(dataset)
        if "features" in arguments.only:
            features(dataset.replace(deep1010=False).build().take(range(500)).to_numpy()[0].astype(float))
        if "builds" in arguments.only:
            builds(dataset, config.path)
    if "step" in arguments.only:
        training_step()


if __name__ == "__main__":
    main()
