"""dn3id, braindecode and a bare NumPy loop on the same windows: PhysioNet MMI at 256 Hz, 4 s every second,
in shuffled batches of 128. Then features against mne-features, and a T-Vector training step."""

import os
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
import torch
from braindecode.datasets import BaseConcatDataset, RawDataset
from braindecode.preprocessing import Preprocessor, create_fixed_length_windows, preprocess
from mne_features.feature_extraction import extract_features
from real_sets import load, parser, print_table

from dn3id import plugins
from dn3id.channels.deep1010 import EEG_ROWS, assign_rows
from dn3id.data.gather import signal
from dn3id.models.kinds import Shape
from dn3id.models.tvector import TVector

BATCH, SAMPLES, STRIDE = 128, 1024, 256


def best_seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def rate(batches: Callable[[], Iterable[Any]], windows: int) -> float:
    return windows / best_seconds(lambda: [None for _ in batches()], 4)


def by_braindecode(files: list[Path], method: str, jobs: int) -> Any:
    data = BaseConcatDataset([RawDataset(mne.io.read_raw_edf(file, preload=True)) for file in files])
    preprocess(data, [Preprocessor("resample", sfreq=256, method=method)], n_jobs=jobs)
    return create_fixed_length_windows(
        data, window_size_samples=SAMPLES, window_stride_samples=STRIDE, drop_last_window=True, preload=True
    )


def bare_loop(maps: list[np.ndarray], where: np.ndarray, rows: list[int] | None) -> Iterator[np.ndarray]:
    """One thread and one buffer, which each batch overwrites."""
    buffer = np.zeros((BATCH, 90 if rows else 64, SAMPLES), dtype=np.float32)
    order = np.random.default_rng().permutation(where).tolist()
    for first in range(0, len(order), BATCH):
        for out, (number, offset) in zip(buffer, order[first : first + BATCH], strict=False):
            window = maps[number][:, offset : offset + SAMPLES]
            if rows:
                low = window.min()
                out[rows] = (window - low) * (2 / (window.max() - low)) - 1
            else:
                out[:] = window
        yield buffer


def loaders(dataset: Any, files: list[Path]) -> None:
    def cold() -> None:
        with tempfile.TemporaryDirectory(dir=os.environ["DN3ID_CACHE"]) as folder:
            before, os.environ["DN3ID_CACHE"] = os.environ["DN3ID_CACHE"], folder
            started = time.perf_counter()
            dataset.build()
            builds.append(time.perf_counter() - started)
            os.environ["DN3ID_CACHE"] = before

    builds: list[float] = []
    for _ in range(3):
        cold()
    settings = [(method, jobs) for method in ("fft", "polyphase") for jobs in (1, 2)]
    their_builds = {each: best_seconds(partial(by_braindecode, files, *each), 2) for each in settings}
    theirs = by_braindecode(files, "polyphase", 1)
    their_rates = {}
    for workers in (0, 1, 2):
        loader = torch.utils.data.DataLoader(theirs, BATCH, True, num_workers=workers, persistent_workers=workers > 0)
        their_rates[workers] = rate(partial(iter, loader), len(theirs))
    print(
        f"{len(files)} files, {len(theirs):,} windows. braindecode's builds (s): {their_builds}; by workers: "
        f"{their_rates}"
    )

    plain, mapped = dataset.replace(deep1010=False).build(), dataset.build()
    maps, table = [signal(item) for item in plain._catalog.recordings], plain._table.expanded()
    where = np.stack([table["recording"], table["offset"]], axis=1)
    rows = [EEG_ROWS.index(row) for row in assign_rows(plain.channels, ["eeg"] * 64)]
    results, their_rate = {}, max(their_rates.values())
    for name, data, own_rows in (("no mapping", plain, None), ("Deep1010 and scaling", mapped, rows)):
        ours, bare = (
            rate(partial(data.loader, BATCH, shuffle=True), len(data)),
            rate(partial(bare_loop, maps, where, own_rows), len(where)),
        )
        results[f"Windows a second, {name}"] = [
            f"{ours:,.0f}",
            f"{their_rate:,.0f}",
            f"{ours / their_rate:.1f}",
            f"{bare:,.0f}",
            f"{ours / bare:.2f}",
        ]
    ours, their_build = min(builds), min(their_builds.values())
    results["Seconds from files to ready"] = [f"{ours:.2f}", f"{their_build:.2f}", f"{their_build / ours:.1f}", "", ""]
    print_table(["", "dn3id", "braindecode, no mapping", "Times as fast", "Bare loop", "Times as fast"], results)


def features(x: np.ndarray) -> None:
    results = {}
    for name, functions in (
        ("moments", ["mean", "variance", "skewness", "kurtosis"]),
        ("wavelet_energy", ["wavelet_coef_energy"]),
    ):
        ours = best_seconds(partial(plugins.create("feature", name).transform, x))
        theirs = min(best_seconds(partial(extract_features, x, 256, functions, n_jobs=jobs), 2) for jobs in (1, 2))
        results[name] = [f"{len(x) / ours:,.0f}", f"{len(x) / theirs:,.0f}", f"{theirs / ours:.1f}"]
    print_table(["Windows a second", "dn3id", "mne-features", "Times as fast"], results)


def training_step() -> None:
    results = {}
    for hidden, size in ((64, 32), (384, 8)):
        rates = []
        for rows, precision in ((19, torch.float32), (77, torch.float32), (19, torch.bfloat16)):
            network, x = (
                TVector(Shape(EEG_ROWS[:rows], SAMPLES, 256, 24), hidden=hidden),
                torch.randn(size, rows, SAMPLES),
            )
            with torch.autocast("cpu", torch.bfloat16, enabled=precision == torch.bfloat16):
                rates.append(size / best_seconds(lambda network=network, x=x: network(x).sum().backward()))
        results[f"Width {hidden}"] = [f"{each:.1f}" for each in rates]
    print_table(["T-Vector step, windows a second", "19 filled rows", "All 77 rows", "19 rows, bfloat16"], results)


def main() -> None:
    arguments = parser(__doc__, "loading").parse_args()
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    # Flat padding is kept, since braindecode keeps it.
    keys = {"toplevel": "${EEG_DATA}/eegmmidb", "sfreq": 256, "samples": SAMPLES, "stride": STRIDE, "trim_flat": False}
    dataset = load({"datasets": {"mmi": keys}}, arguments.out / "mmi", arguments).datasets["mmi"]
    with tempfile.TemporaryDirectory(dir=arguments.out) as os.environ["DN3ID_CACHE"]:
        loaders(dataset, sorted(dataset.toplevel.rglob("*.edf")))
        features(dataset.replace(deep1010=False).build().take(range(500)).to_numpy()[0].astype(float))
    training_step()


if __name__ == "__main__":
    main()
