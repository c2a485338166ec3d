import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import torch
from builders import build, mne_values, remarks, write_config, write_edf

from dn3id import Dn3idError
from dn3id.data.preparing import cache
from dn3id.data.windowing import rejection
from dn3id.preprocess.pipeline import Pipeline


@pytest.fixture
def data(tmp_path, empty_cache):
    write_edf(tmp_path / "data/a/1.edf", seconds=60)
    return tmp_path / "data"


def test_reopening_reads_no_signal(data, monkeypatch):
    first = build(data, reject={"max": 0.5})
    monkeypatch.setattr(Pipeline, "run", None)
    monkeypatch.setattr(rejection, "_measure", None)
    assert build(data, reject={"max": 0.5}).windows.equals(first.windows)
    assert len(build(data, tlen=2, deep1010=True)) == 30


@pytest.mark.parametrize("size", [0, 20, 5000])
def test_a_truncated_entry_is_noticed_and_rebuilt(data, empty_cache, size):
    expected = build(data, cache=False).to_numpy()[0]
    build(data).to_numpy()
    os.truncate(next(empty_cache.rglob("*.signal")), size)
    again = build(data)
    np.testing.assert_array_equal(again.to_numpy()[0], expected)
    assert "damaged" in remarks(again)


def test_a_changed_source_is_noticed_even_with_its_old_size_and_time(data):
    path, before = data / "a/1.edf", (data / "a/1.edf").stat()
    build(data)
    write_edf(path, seconds=60, seed=1)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    np.testing.assert_allclose(build(data)[0].x, mne_values(path)[:, :100], rtol=1e-6)


def test_the_cache_holds_only_the_windows_that_are_used(data):
    sparse = build(data, sfreq=100, stride=600)
    assert cache.usage()[1] - sparse.catalog.signal_marks(0).nbytes < 0.2 * 4 * 4 * 6000
    assert torch.equal(sparse.batch(range(10)).x, build(data, sfreq=100).batch(range(0, 60, 6)).x)


def test_the_cache_can_be_seen_pruned_and_turned_off(data, cli, monkeypatch, empty_cache):
    write_edf(data / "b/1.edf", seed=1)
    build(data)
    shutil.rmtree(data / "b")
    assert "2 entries" in cli("cache").out
    assert "Removed 1 entries" in cli("cache", "--prune").out
    assert ": 0 entries" in cli("cache", "--clear").out
    monkeypatch.setenv("DN3ID_CACHE", "off")
    assert len(build(data)) == 60
    assert not list(empty_cache.rglob("*.signal"))


def test_a_cache_that_cannot_be_written_is_a_clear_error_even_when_bad_files_are_skipped(data, empty_cache):
    empty_cache.touch()
    with pytest.raises(Dn3idError, match="Cannot write.*DN3ID_CACHE"):
        build(data, on_error="skip")


@pytest.mark.skipif(os.name != "posix", reason="uses ulimit")
def test_a_full_disk_is_a_clear_error_and_spoils_nothing(tmp_path, data, empty_cache):
    config = write_config(tmp_path, {"d": {"toplevel": data, "tlen": 1}})
    ended = subprocess.run(
        ["sh", "-c", 'ulimit -f 40; exec "$@"', "sh", sys.executable, "-B", "-m", "dn3id", "prepare", config],
        capture_output=True,
        text=True,
    )
    assert (ended.returncode, "Traceback" in ended.stderr, "Free some space" in ended.stderr) == (2, False, True)
    assert not [path for path in empty_cache.rglob("*") if path.is_file()]
    assert len(build(data)) == 60


@pytest.mark.skipif(os.name != "posix", reason="uses ulimit")
def test_more_recordings_than_open_files_allowed(tmp_path, empty_cache):
    for number in range(300):
        write_edf(tmp_path / f"data/{number}/1.edf", seed=number, seconds=1)
    config = write_config(tmp_path, {"d": {"toplevel": "data", "tlen": 1}})
    subprocess.run(
        [
            "sh",
            "-c",
            'ulimit -n 64; exec "$@"',
            "sh",
            sys.executable,
            "-m",
            "dn3id",
            "export",
            config,
            "--out",
            tmp_path / "x.npz",
        ],
        check=True,
    )
    with np.load(tmp_path / "x.npz") as arrays:
        assert arrays["x"].shape == (300, 90, 100)
