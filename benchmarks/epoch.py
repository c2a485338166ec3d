"""The time of a training epoch: dn3id, a plain loop over tensors in memory, and braindecode's EEGClassifier.

It then shows how much of a slow disk's time is hidden behind a simulated accelerator. The signals are simulated noise.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from unittest import mock

import mne
import numpy as np
import torch
from real_sets import load, print_table

import dn3id
from dn3id.data.views.windows import Windows

ELECTRODES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
SFREQ, SECONDS, PEOPLE, WINDOWS_EACH, BATCH_SIZE = 128, 4, 8, 64, 32
MODELS = {"EEGNet": "EEGNet", "T-Vector, width 64": {"name": "tvector", "hidden": 64}}
STEP_SECONDS, DISK_SECONDS = 0.05, 0.04  # For a batch.


class Timed(dn3id.Classification):
    """It notes how long each epoch takes."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.seconds: list[float] = []

    def apply_updates(self, updates: Any) -> None:
        start = time.perf_counter()
        super().apply_updates(updates)
        self.seconds.append(time.perf_counter() - start)


class OnSimulatedDevice(Timed):
    """A step leaves the CPU free, as one on an accelerator does."""

    def step(self, batch: Any) -> torch.Tensor:
        time.sleep(STEP_SECONDS)
        return next(self.network.head.parameters()).sum()


def simulated_dataset(folder: Path) -> dn3id.Dataset:
    """Its windows are read from the cache on disk, as a study's are."""
    random = np.random.default_rng(0)
    for person in range(PEOPLE):
        (folder / f"data/p{person}").mkdir(parents=True)
        signals = random.normal(0, 2e-5, (len(ELECTRODES), WINDOWS_EACH * SECONDS * SFREQ))
        raw = mne.io.RawArray(signals, mne.create_info(ELECTRODES, SFREQ, "eeg"), verbose="error")
        raw.save(folder / f"data/p{person}/1_raw.fif", verbose="error")
    keys = {"toplevel": "data", "tlen": SECONDS, "stride": "window"}
    return load({"datasets": {"simulated": keys}}, folder / "config", argparse.Namespace(data=folder)).build()


def plain_epoch(network: torch.nn.Module, x: torch.Tensor, y: torch.Tensor) -> Callable[[], float]:
    optimizer = torch.optim.Adam(network.train().parameters())

    def epoch() -> float:
        start = time.perf_counter()
        for rows in torch.randperm(len(x)).split(BATCH_SIZE):
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(network(x[rows]), y[rows]).backward()
            optimizer.step()
        return time.perf_counter() - start

    return epoch


def braindecode_epoch(network: torch.nn.Module, x: torch.Tensor, y: torch.Tensor) -> Callable[[], float]:
    from braindecode import EEGClassifier

    classifier = EEGClassifier(
        network, optimizer=torch.optim.Adam, lr=1e-3, batch_size=BATCH_SIZE, max_epochs=1, train_split=None, verbose=0
    )
    return lambda: classifier.partial_fit(x.numpy(), y.numpy()).history[-1, "dur"]


def side_by_side(data: dn3id.Dataset, model: Any, rounds: int) -> Sequence[float]:
    """Median seconds. The three take turns, so that a busy moment does not fall on one alone.

    All three are timed after a first epoch. The plain loop has dn3id's own network, and windows that have been through
    its input steps already.
    """
    import braindecode.models

    def fitted(epochs: int) -> Timed:
        return Timed(model=model, epochs=epochs, batch_size=BATCH_SIZE).fit(data)

    first = fitted(1)
    batches = list(first.batches(data))
    x, y = torch.cat([batch.x for batch in batches]), torch.cat([batch.y for batch in batches])
    peers_network = fitted(0).network
    if model == "EEGNet":
        peers_network = braindecode.models.EEGNet(n_chans=x.shape[1], n_times=x.shape[2], n_outputs=PEOPLE)
    loops = [lambda: fitted(2).seconds[1], plain_epoch(first.network, x, y), braindecode_epoch(peers_network, x, y)]
    return np.median([[epoch() for epoch in loops] for _ in range(rounds)], axis=0)


def hidden_share(data: dn3id.Dataset, repeats: int = 8) -> float:
    """Of the slow disk's time, in epochs that take each window `repeats` times."""
    read = Windows.batch

    def read_slowly(view: Windows, positions: np.ndarray) -> Any:
        time.sleep(DISK_SECONDS)
        return read(view, positions)

    batches = np.tile(np.arange(len(data)), repeats).reshape(-1, BATCH_SIZE)
    with (
        mock.patch.object(Windows, "batch", read_slowly),
        mock.patch.object(OnSimulatedDevice, "epoch_batches", lambda *_: batches),
    ):
        process = OnSimulatedDevice(model={"name": "tvector", "hidden": 16}, epochs=1).fit(data)
    beyond_the_device = process.seconds[0] - len(batches) * STEP_SECONDS
    return 1 - beyond_the_device / (len(batches) * DISK_SECONDS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=9, help="epochs to time for each loop")
    rounds = parser.parse_args().rounds
    with tempfile.TemporaryDirectory() as folder:
        data, rows = simulated_dataset(Path(folder)), {}
        for name, model in MODELS.items():
            ours, *others = side_by_side(data, model, rounds)
            rows[name] = [f"{ours:.2f}", *(f"{seconds:.2f} ({ours / seconds:.2f} times)" for seconds in others)]
        title = f"Seconds for {len(data)} windows, {torch.get_num_threads()} thread(s)"
        print_table([title, "dn3id", "Plain loop", "EEGClassifier"], rows)
        print(f"Hidden behind a simulated accelerator: {hidden_share(data):.0%} of a slow disk's time")


if __name__ == "__main__":
    main()
