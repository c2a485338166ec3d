import tracemalloc

import numpy as np
import pytest
import torch
from builders import build, noise, raw_of, separable
from torch.utils.data import DataLoader

import dn3id
from dn3id import Dn3idError
from dn3id.data.batches.batch import shuffled


def test_thinkers_and_sessions_are_views_of_the_table():
    data = separable()
    session = data.thinkers["2"].sessions["1"]
    rows = data.windows.query("thinker == '2' and session == '1'").index
    assert torch.equal(session.batch(range(len(session))).x, data.batch(rows).x)
    assert all(isinstance(view, torch.utils.data.Dataset) for view in (data, data.thinkers["2"], session))
    assert torch.equal(data[-1].x, data[len(data) - 1].x)
    assert len(list(session)) == 12
    with pytest.raises(Dn3idError, match="'9' matches no thinker"):
        data.select(thinkers=["1", "9"])


@pytest.mark.parametrize("options", [{}, {"num_workers": 1, "multiprocessing_context": "spawn"}])
def test_a_plain_dataloader_gives_the_same_batches(tmp_path, cohort, options):
    thinker = build(cohort / "lab", tmp_path, deep1010=True, tlen=4).thinkers["L02"]
    pairs = list(zip(DataLoader(thinker, batch_size=32, **options), thinker.loader(32), strict=True))
    assert len(pairs) == 3
    assert all(torch.equal(theirs, ours) for batches in pairs for theirs, ours in zip(*batches, strict=True))


def test_a_shuffled_loader_gives_each_window_once_in_a_seeded_order():
    data = separable()

    def order(loader):
        return torch.cat([100 * batch.session + batch.trial for batch in loader]).tolist()

    loader = data.loader(7, shuffle=True, seed=1)
    first, second = order(loader), order(loader)
    assert sorted(first) == sorted(second) == order(data.loader())
    assert first != second
    assert first == order(data.loader(7, shuffle=True, seed=1))


def test_a_batch_that_is_kept_is_never_overwritten(tmp_path, cohort):
    torch.set_num_threads(2)
    data = build(cohort / "lab", tmp_path, deep1010=True, tlen=4)
    keepers = (lambda x: x, lambda x: x[3:5, 30:], lambda x: x.numpy()[1], lambda x: x.detach().view(-1))
    kept, addresses = [], []
    for number, batch in enumerate(data.loader(16)):
        addresses.append(batch.x.data_ptr())
        if number < 8:
            kept.append((keepers[number % 4](batch.x), keepers[number % 4](batch.x.clone())))
    torch.set_num_threads(1)
    assert all((held == copy).all() for held, copy in kept)
    assert torch.equal(kept[0][0], data.batch(range(16)).x)
    assert len(set(addresses)) < len(addresses) - 10  # The others' memory was used again.


def test_writing_to_a_batch_leaves_the_dataset_alone():
    data = separable(deep1010=False)
    data[0].x.zero_()
    assert data[0].x.any()


def test_joined_datasets_keep_their_people_apart_and_match_classes_by_name():
    def one(name, y, channels):
        return dn3id.from_arrays(
            noise(4, 50, len(name)).reshape(2, 2, 50) * 1e-6,
            sfreq=50,
            channels=channels,
            thinker="S001",
            y=y,
            name=name,
            deep1010=False,
        )

    second = one("bb", ["right", "up"], ["EEG T3", "Cz"])
    joined = one("a", ["right", "left"], ["Cz", "T7.."]) + second
    assert list(joined.thinkers) == ["a/S001", "bb/S001"]
    batch = joined.batch(range(4))
    assert (batch.thinker.tolist(), batch.y.tolist(), joined.classes) == (
        [0, 0, 1, 1],
        [1, 0, 1, 2],
        {0: "left", 1: "right", 2: "up"},
    )
    assert torch.equal(batch.x[2], second[0].x.flip(0))
    with pytest.raises(Dn3idError, match="different rates"):
        _ = joined + separable(deep1010=False)


def test_stride_one_costs_no_memory_for_each_window():
    raw = raw_of(noise(1, 5_000_000) * 1e-6, ["Cz"])
    data = dn3id.from_mne({"a": raw}, samples=100, deep1010=False)
    tracemalloc.start()
    batch = next(iter(data.thinkers["a"].select(sessions="1").loader(shuffle=True)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(data), batch.x.shape) == (4_999_901, (128, 1, 100))
    assert peak < 1_000_000


def test_a_long_shuffle_is_a_permutation():
    size = 2**22 + 5
    order = shuffled(size, np.random.default_rng(0))(0, size)
    assert np.array_equal(np.sort(order), np.arange(size))
    assert abs(np.corrcoef(order[:-1], order[1:])[0, 1]) < 0.01


def test_a_dataset_converts_to_mne_and_braindecode():
    data = separable()
    epochs = data.to_mne()
    np.testing.assert_allclose(epochs.get_data(), separable(deep1010=False).to_numpy()[0])
    assert (len(epochs["1"]), epochs.metadata["thinker"].nunique()) == (48, 4)
    theirs = data.to_braindecode()
    np.testing.assert_array_equal(theirs[31][0], data[31].x)
    assert (theirs[31][1], len(theirs.split("subject"))) == (data[31].y, 4)


def test_loso_and_lmso_hold_people_apart():
    data = separable(people=6)
    for folds, count in ((data.loso(), 6), (data.lmso(3), 3)):
        groups = [[set(side.thinkers) for side in fold] for fold in folds]
        assert len(groups) == count
        assert all(sum(map(len, fold)) == len(set.union(*fold)) == 6 and len(fold[1]) == 1 for fold in groups)
        assert sorted(name for fold in groups for name in fold[2]) == list(data.thinkers)
    assert [list(test.thinkers) for _, _, test in data.loso(test="[23]")] == [["2"], ["3"]]


def coded(name, events, y=(1, 2)):
    trials = noise(2, 50, len(name)).reshape(2, 1, 50) * 1e-6
    return dn3id.from_arrays(trials, sfreq=50, channels=["Cz"], thinker="p", y=y, name=name, events=events)


def test_joined_datasets_keep_the_numbers_that_their_codes_are_mapped_to():
    assert (coded("a", {1: 0, 2: 1}) + coded("bb", {2: 0, 1: 1})).to_numpy()[1].tolist() == [0, 1, 1, 0]
    assert (coded("a", {1: 0, 2: 1}) + coded("bb", {"T1": 0, "T2": 1}, ["T2", "T1"])).to_numpy()[1].tolist() == [
        0,
        1,
        1,
        0,
    ]
    values = coded("a", {1: 0.5, 2: 1.5}) + coded("bb", {1: 10, 2: 20})
    assert dn3id.Process(model=None, target="value").truth_for(values).tolist() == [0.5, 1.5, 10, 20]
    with pytest.raises(Dn3idError, match="left, right to different numbers"):
        _ = coded("a", {"left": 0, "right": 1}, ["left", "right"]) + coded(
            "bb", {"left": 1, "right": 0}, ["left", "right"]
        )


def test_a_class_named_bad_is_a_class():
    assert coded("a", None, ["good", "bad"]).windows["label"].tolist() == ["good", "bad"]
