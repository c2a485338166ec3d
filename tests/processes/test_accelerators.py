"""Every built-in model, process and transform on a pretend accelerator, and what keeps a real one busy."""

import threading

import numpy as np
import pytest
import torch
import torch.distributed as distributed
from builders import ROOT, TINY, Power, separable
from pretend_device import Remote, pretend_accelerator
from torch.testing._internal.distributed.fake_pg import FakeStore

import dn3id
from dn3id import Classification, Dn3idError, plugins
from dn3id.data.batches import read_ahead
from dn3id.data.views.windows import Windows
from dn3id.processes.inputs import feed
from dn3id.processes.loading import make_process
from dn3id.processes.metric_learning import MetricLearning
from dn3id.registry import KINDS

MODELS = {
    "tvector": {"hidden": 16},
    "braindecode": {"architecture": "EEGNet"},
    "moment": {"checkpoint": str(ROOT / "tests/data/moment")},
}
PROCESSES = {
    "classification": {"patience": 1, "epochs": 3, "weigh_classes": True, "monitor": "auc"},
    "cyclic": {"cycles": 1},
}
TRANSFORMS = {
    "crop": {"samples": 100},
    "resample": {"samples": 64},
    "recentre": {"use_test_windows": True},
    "random_choice": {"transforms": ["noise"]},
}


def built_in(kind, base):
    return [name for name in KINDS[kind].builtin if issubclass(plugins.find(kind, name), base)]


@pytest.fixture(scope="module")
def data():
    x = np.random.default_rng(0).normal(0, 2e-5, (16, 6, 128))
    channels = ["F3", "F4", "C3", "C4", "O1", "O2"]
    events = {"0": 1.5, "1": 3.5}
    return dn3id.from_arrays(x, sfreq=128, channels=channels, thinker=np.arange(16) // 8, y=[0, 1] * 8, events=events)


def assert_runs_on_the_device(folder, data, model, options=None, **shared):
    """It is trained there, and a CPU then gives the same answers from its saved files."""
    with pretend_accelerator():
        process = make_process(model, {"epochs": 1} | (options or {}), **shared)
        process.fit(data, data if process.wants_validation else None).save(folder)
        assert process.uses_accelerator and all(isinstance(each, Remote) for each in process.network.parameters())
        scores, vectors = process.predict(data), process.embed(data)
    on_cpu = dn3id.load_model(folder)
    np.testing.assert_allclose(on_cpu.predict(data), scores, atol=1e-3)
    np.testing.assert_allclose(on_cpu.embed(data), vectors, atol=1e-3)


@pytest.mark.parametrize("name", built_in("model", dn3id.Model))
def test_each_model(tmp_path, data, name):
    assert_runs_on_the_device(tmp_path, data, {"name": name} | MODELS.get(name, {}))


@pytest.mark.parametrize("name", built_in("process", Classification))
def test_each_process(tmp_path, data, name):
    target = {"regression": "value", "metric_learning": "thinker"}.get(name, "event")
    variants = [{"objective": each} for each in ("episodic", "margin", "contrastive")] if target == "thinker" else [{}]
    for options in variants:
        assert_runs_on_the_device(
            tmp_path, data, TINY, {"name": name} | PROCESSES.get(name, {}) | options, target=target
        )


@pytest.mark.parametrize("name", KINDS["transform"].builtin)
def test_each_transform(tmp_path, data, name):
    options, shared = TRANSFORMS.get(name, {}), {"target": "event"}
    if name == "tvectors":
        Classification(model=TINY, epochs=0).fit(data).save(tmp_path / "vectors")
        options = {"path": str(tmp_path / "vectors")}
    if name == "add_eog":
        x, y = data.in_volts().pick(data.filled()).to_numpy()
        data = dn3id.from_arrays(x[:, :3], sfreq=128, channels=["C3", "C4", "EOG-left"], thinker="a", y=y)
        shared["channels"] = "all"
    assert_runs_on_the_device(tmp_path, data, TINY, {"transforms": [{"name": name} | options]}, **shared)


def test_the_pretend_accelerator_notices_a_tensor_that_stayed_on_the_cpu(data):
    class Forgetful(Classification):
        def loss(self, outputs, batch):
            return super().loss(outputs + torch.zeros(2), batch)

    with pretend_accelerator(), pytest.raises(RuntimeError, match="two devices"):
        Forgetful(model=Power, epochs=1).fit(data)


def test_the_device_is_not_waited_for_at_each_step():
    def reads(batch_size):
        before = Remote.reads
        with pretend_accelerator():
            Classification(model=Power, epochs=1, batch_size=batch_size, optimizer="sgd").fit(separable())
        return Remote.reads - before

    assert reads(batch_size=2) == reads(batch_size=48) > 0


def test_the_next_batch_is_read_during_a_step(data, monkeypatch):
    reads, batch = threading.Semaphore(0), Windows.batch

    def counted(self, positions):
        if threading.current_thread() is not threading.main_thread():
            reads.release()
        return batch(self, positions)

    class WaitsForTheSecondBatch(Classification):
        def step(self, batch):
            assert self.progress > 0 or all(reads.acquire(timeout=60) for _ in range(2))
            return super().step(batch)

    monkeypatch.setattr(Windows, "batch", counted)
    assert len(WaitsForTheSecondBatch(model=Power, epochs=1, batch_size=4).fit(data).history) == 1


class Jitter(dn3id.Transform):
    augments = True

    def __call__(self, batch, random):
        assert threading.current_thread() is threading.main_thread()
        return batch._replace(x=batch.x + 0.1 * torch.randn_like(batch.x))


@pytest.mark.parametrize("transforms", [["random_crop", "noise"], ["noise", Jitter, "random_crop"]])
def test_reading_ahead_changes_no_result(monkeypatch, transforms):
    data = separable(samples=2048)  # Batches this large get memory that is used again.

    def history():
        options = {"epochs": 2, "batch_size": 16, "transforms": [{"name": "crop", "samples": 64}, *transforms]}
        return Classification(model=TINY, **options).fit(data, data).history

    ahead = history()
    monkeypatch.setattr(feed, "read_ahead", lambda prepare, requests: ((each, prepare(each)) for each in requests))
    assert history() == ahead


def test_an_error_in_reading_comes_in_its_turn_and_leaves_no_thread():
    given = []
    with pytest.raises(ZeroDivisionError):
        given.extend(result for _, result in read_ahead.read_ahead(lambda number: 6 // number, [3, 2, 0, 1]))
    assert given == [2, 3]
    assert not [thread for thread in threading.enumerate() if "read-ahead" in thread.name]


@pytest.mark.parametrize(
    ("error", "advice"),
    [
        (torch.OutOfMemoryError("CUDA out of memory."), "batches of 8.*Lower process.batch_size"),
        (RuntimeError("MPS backend out of memory"), "Lower process.batch_size"),
        (RuntimeError("DefaultCPUAllocator: can't allocate memory"), "Lower process.batch_size"),
        (NotImplementedError("'aten::_linalg_eigh' is not implemented for the MPS device"), "device: cpu.*FALLBACK"),
    ],
)
def test_a_device_that_fails_is_answered_with_what_to_change(data, error, advice):
    def fail(*_):
        raise error

    process = Classification(model=Power, epochs=1, batch_size=8).fit(data)
    process.network.embed = fail
    for use in (process.predict, process.fit):
        with pytest.raises(Dn3idError, match=f"(?s){advice}"):
            use(data)


def test_under_torchrun_metric_learning_gives_each_rank_whole_people():
    data = separable(people=8, trials=8)
    process = MetricLearning(model=Power, epochs=0, windows_each=4, batch_size=32).fit(data)
    positions = process.epoch_batches(data, 0, np.random.default_rng(0))[0]

    def share(rank, ranks):
        distributed.init_process_group("fake", store=FakeStore(), rank=rank, world_size=ranks)
        try:
            return data.ids("thinker")[process.share_of_rank(positions)]
        finally:
            distributed.destroy_process_group()

    shares = [share(rank, 4) for rank in range(4)]
    assert all(np.unique(people, return_counts=True)[1].tolist() == [4, 4] for people in shares)
    assert len(np.unique(shares)) == 8
    with pytest.raises(Dn3idError, match="each of 5 ranks needs two.*batch_size to 40"):
        share(0, 5)


def test_a_transform_that_draws_on_threads_gives_the_same_predictions_each_time():
    class Dither(dn3id.Transform):
        is_safe_on_threads = True

        def __call__(self, batch, random):
            return batch._replace(x=batch.x * float(random.uniform(0.5, 2)))

    data = separable()
    process = Classification(model=Power, epochs=1, batch_size=2, transforms=[Dither]).fit(data)
    feed_, blocks = process.feed_of(data), np.arange(12).reshape(6, 2)
    forwards, backwards = (
        [batch.x for batch in feed_.ahead(map(feed.Request, rows))] for rows in (blocks, blocks[::-1])
    )
    assert torch.equal(torch.cat(forwards), torch.cat(backwards[::-1]))


def test_readers_use_one_core_each_and_leave_trainings_threads_alone():
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        in_readers = {count for _, count in read_ahead.read_ahead(lambda _: torch.get_num_threads(), range(8))}
        assert (in_readers, torch.get_num_threads()) == ({1}, 2)
    finally:
        torch.set_num_threads(before)
