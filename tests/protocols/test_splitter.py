import numpy as np
import pytest
from builders import SPECTRUM, noise, raw_of
from sklearn.model_selection import StratifiedKFold

import dn3id
from dn3id import Dn3idError, plugins
from dn3id.config.experiment import ExperimentSettings
from dn3id.data.views.splitting import deal
from dn3id.processes.loading import make_process

TUNE = {"trials": 1, "space": {"model.standardize": [True]}}


def folds_of(data, protocol, target="event", **keys):
    model = SPECTRUM | {"classifier": "ridge" if target == "value" else "lda"}
    experiment = ExperimentSettings(model=model, protocol=protocol, target=target, **keys)
    return plugins.create("protocol", protocol).plan(data, experiment, make_process(model, target=target))


def one_label_each(labels):
    """Two windows of each person."""
    x = np.random.default_rng(0).standard_normal((2 * len(labels), 1, 16)) * 1e-5
    people = np.repeat(np.arange(len(labels)), 2)
    return dn3id.from_arrays(x, sfreq=16, channels=["Cz"], thinker=people, y=np.repeat(labels, 2), deep1010=False)


def labels_of(view):
    return view.windows.groupby("thinker")["label"].first()


def test_folds_in_order_are_scikit_learns():
    random = np.random.default_rng(0)
    for _ in range(10):
        classes = np.r_[0, 1, 2, random.integers(3, size=60)]
        theirs = [test.tolist() for _, test in StratifiedKFold(5).split(classes, classes)]
        assert [sorted(fold.tolist()) for fold in deal(classes, 5, None)] == theirs


@pytest.mark.parametrize("protocol", [{"name": "lmso", "k": 4}, {"name": "kfold", "k": 4, "by": "thinker"}])
def test_folds_of_people_are_stratified_by_their_class(protocol):
    for seed in range(3):
        for fold in folds_of(one_label_each(["patient"] * 4 + ["control"] * 12), protocol, seed=seed):
            assert labels_of(fold.test).value_counts().to_dict() == {"control": 3, "patient": 1}


@pytest.mark.parametrize("protocol", ["loso", {"name": "loso", "validation": 2}])
def test_people_of_each_class_validate(protocol):
    for fold in folds_of(one_label_each(["patient"] * 4 + ["control"] * 12), protocol, tune=TUNE):
        assert set(labels_of(fold.validation)) == {"patient", "control"}
        assert not set(fold.validation.thinkers) & set(fold.train.thinkers)


def test_a_number_is_stratified_by_bins_and_a_seed_moves_its_folds():
    data = one_label_each(np.random.default_rng(0).permutation(40) + 0.5)
    (half,) = folds_of(data, {"name": "kfold", "by": "thinker", "test_share": 0.5}, "value")
    assert len(half.test.thinkers) == 20
    firsts = [folds_of(data, {"name": "lmso", "k": 4}, "value", seed=seed)[0].test for seed in range(3)]
    assert len({tuple(test.thinkers) for test in firsts}) == 3
    for test in firsts:
        assert sorted(labels_of(test).astype(float) // 4) == list(range(10))


def test_windows_that_overlap_a_test_window_are_left_out_and_counted():
    data = dn3id.from_mne({person: {1: raw_of(noise(seed=person) * 1e-6)} for person in range(2)}, tlen=1, stride=25)
    protocol = {"name": "kfold", "k": 3, "shuffle": False}
    for fold in folds_of(data, protocol, "thinker"):
        pairs = data.windows.reset_index().merge(fold.test.windows, on="recording")
        near = pairs[(pairs["start_x"] - pairs["start_y"]).abs() < 100]["index"].unique()
        assert set(fold.train.ids("row")) == set(range(len(data))) - set(near)
        assert fold.left_out == len(near) - len(fold.test) > 0
    for fold in folds_of(data, protocol, "thinker", allow_leakage=True):
        assert (len(fold.train) + len(fold.test), fold.left_out) == (len(data), 0)


def test_shuffling_dense_windows_names_a_cure():
    raws = {person: {1: raw_of(noise(seed=person) * 1e-6)} for person in range(2)}
    with pytest.raises(Dn3idError, match="all train windows share samples.*shuffle: false"):
        folds_of(dn3id.from_mne(raws, tlen=1, stride=1), {"name": "kfold", "k": 2}, "thinker")
    with pytest.warns(dn3id.Dn3idWarning, match="% of the training windows overlap"):
        folds_of(dn3id.from_mne(raws, tlen=1, stride=25), "kfold", "thinker")
