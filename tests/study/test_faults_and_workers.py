"""Kills at random moments, and work that is spread over processes, a Dask cluster and torchrun's ranks."""

import json
import math
import os
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from builders import ROOT, SPECTRUM, TINY, lab, write_config

import dn3id
from dn3id import parallel
from dn3id.data.preparing import cache

DN3ID = [sys.executable, "-m", "dn3id"]


def kill_once(command, started, delay):
    """Kill the command `delay` seconds after `started()` turns true. False if it ended first."""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not started():
            time.sleep(0.005)
        time.sleep(delay)
        process.kill()
    return process.returncode != 0


def test_prepare_survives_kills_and_two_processes_fill_one_cache(tmp_path, cohort, empty_cache):
    config = write_config(tmp_path, {"lab": lab(cohort, hpf=0.5)})
    for delay in np.random.default_rng(0).uniform(0, 0.03, 2):
        before = cache.usage()[0]
        assert kill_once([*DN3ID, "prepare", config], lambda before=before: cache.usage()[0] > before, delay)
    assert 0 < cache.usage()[0] < 30
    assert [
        each.wait()
        for each in [subprocess.Popen([*DN3ID, "prepare", config], stdout=subprocess.DEVNULL) for _ in range(2)]
    ] == [0, 0]
    dataset = dn3id.load_config(config).datasets["lab"]
    np.testing.assert_array_equal(dataset.build().to_numpy()[0], dataset.replace(cache=False).build().to_numpy()[0])
    assert cache.usage()[0] == 30


def test_a_study_that_is_killed_in_training_and_between_folds_ends_as_an_unbroken_one(tmp_path, cohort):
    experiment = {
        "model": TINY,
        "process": {"epochs": 8, "patience": 8, "transforms": ["random_crop"]},
        "protocol": {"name": "kfold", "k": 3},
    }
    config = write_config(tmp_path, {"lab": lab(cohort, exclude_sessions=["[3-5]"])}, experiment)
    command, out = [*DN3ID, "run", config, "--out", tmp_path / "killed", "--jobs", "1"], tmp_path / "killed"
    delays = np.random.default_rng(0).uniform(0, 0.15, 2)
    for marker, delay in zip(("1-1/model.checkpoint", "1-2/result.json"), delays, strict=True):
        assert kill_once(command, (out / "folds" / marker).exists, delay)
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    unbroken = dn3id.run(config, tmp_path / "unbroken", jobs=1).out
    for name in ("metrics.json", "predictions.csv", "model/model.safetensors"):
        assert (out / name).read_bytes() == (unbroken / name).read_bytes()


def test_local_workers_give_answers_in_order_and_pass_errors_on():
    def task(number):
        if number < 0:
            raise dn3id.Dn3idError("negative")
        return number, os.getpid()

    answers = list(parallel.spread(task, range(6), description="", jobs=2))
    assert [number for number, _ in answers] == list(range(6))
    assert os.getpid() not in {process for _, process in answers}
    with pytest.raises(dn3id.Dn3idError, match="negative"):
        list(parallel.spread(task, [1, -1], description="", jobs=2))


def test_second_halves_run_on_threads_in_order_and_few_wait_at_once(monkeypatch):
    monkeypatch.setattr(parallel, "threads_allowed", lambda: 2)
    begun = []

    def first(number):
        begun.append(number)
        return number

    def second(number):
        return 1 / (number - 20), threading.get_ident()

    here = {"description": "", "then": second, "worth_seconds": math.inf}
    for number, (answer, thread) in enumerate(parallel.spread(first, range(20), jobs=2, **here)):
        assert answer == 1 / (number - 20) and thread != threading.get_ident() and len(begun) <= number + 3
    assert number == 19
    assert {thread for _, thread in parallel.spread(first, range(3), jobs=1, **here)} == {threading.get_ident()}
    with pytest.raises(ZeroDivisionError):
        list(parallel.spread(first, range(30), jobs=2, **here))


def test_tasks_that_move_to_workers_midway_are_each_done_once(monkeypatch):
    monkeypatch.setattr(parallel, "threads_allowed", lambda: 2)
    answers = list(
        parallel.spread(abs, range(8), description="", then=lambda n: (n, os.getpid()), jobs=2, worth_seconds=1e-12)
    )
    assert [number for number, _ in answers] == list(range(8))
    assert answers[0][1] == os.getpid() != answers[-1][1]


@pytest.mark.filterwarnings("ignore")
def test_local_processes_and_a_dask_cluster_agree_with_one_process(tmp_path, cohort, empty_cache):
    from distributed import LocalCluster

    tuned = {
        "model": SPECTRUM,
        "process": None,
        "tune": {"trials": 3, "space": {"model.classifier.n_neighbors": {"low": 1, "high": 9}}},
    }
    experiment = {
        "model": TINY,
        "process": {"epochs": 2},
        "protocol": {"name": "kfold", "k": 2},
        "variants": {"network": {}, "tuned": tuned},
    }
    config = write_config(tmp_path, {"lab": lab(cohort, exclude_sessions=["[3-5]"])}, experiment)
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        on_cluster = dn3id.run(config, tmp_path / "cluster", cluster=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 12 + 4
    alone, local = (dn3id.run(config, tmp_path / str(jobs), jobs=jobs) for jobs in (1, 2))
    for spread in (on_cluster, local):
        for ours, theirs in zip(spread.comparison, alone.comparison, strict=True):
            assert ours["metrics"] == pytest.approx(theirs["metrics"], abs=0.011)


def test_two_ranks_agree_with_one_process(tmp_path, cohort):
    process = {
        "epochs": 3,
        "batch_size": 23,  # Odd, so that the ranks' shares differ.
        "optimizer": "sgd",
        "lr": 0.005,  # A high rate would magnify rounding.
        "patience": 3,
        "transforms": ["random_crop"],
    }
    experiment = {"model": TINY | {"dropout": 0}, "process": process, "protocol": "session_holdout"}
    config = write_config(tmp_path, {"lab": lab(cohort, exclude_sessions=["[3-5]"])}, experiment)
    torchrun = [
        sys.executable,
        "-m",
        "torch.distributed.run",
        "--nproc-per-node=2",
        "--rdzv-backend=c10d",
        "--rdzv-endpoint=127.0.0.1:0",
        "--local-addr=127.0.0.1",
    ]
    loopback = {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    ended = subprocess.run(
        [*torchrun, ROOT / "experiments/tvectors.py", config, "--out", tmp_path / "ranks"],
        env=os.environ | loopback,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert (ended.returncode, ended.stdout.count("Report:")) == (0, 1), ended.stderr
    alone = dn3id.run(config, tmp_path / "alone")
    theirs, ours = dn3id.load_model(tmp_path / "ranks"), dn3id.load_model(alone.out)
    for key, weights in ours.state().items():
        np.testing.assert_allclose(theirs.state()[key], weights, atol=2e-4)
    assert json.loads((tmp_path / "ranks/metrics.json").read_text())["metrics"] == pytest.approx(
        alone.metrics, abs=0.011
    )
