import json
from collections import Counter

import numpy as np
import pytest
import torch
from builders import SPECTRUM, TINY, Power, separable
from sklearn.metrics import log_loss

import dn3id
from dn3id import Classification, Dn3idError, plugins
from dn3id.features.wavelets import InstantaneousEnergy
from dn3id.processes.loading import make_process


@pytest.fixture(scope="module")
def data():
    return separable()


def accuracy(process, windows):
    return np.mean(process.predict(windows).argmax(axis=1) == process.truth_for(windows))


@pytest.mark.parametrize("target", ["thinker", "event"])
@pytest.mark.parametrize(
    "options", [{}, {"precision": "bfloat16"}, {"optimizer": {"name": "sgd", "momentum": 0.9}, "label_smoothing": 0.1}]
)
def test_a_network_learns_its_target(data, target, options):
    process = Classification(model=Power, target=target, epochs=15, lr=0.05, **options).fit(data.select(sessions="0"))
    assert accuracy(process, data.select(sessions="1")) > 0.95


def test_a_network_learns_from_volts():
    data = separable(deep1010=False)
    assert accuracy(Classification(model=Power, epochs=15, lr=0.05).fit(data), data) > 0.95


def test_the_seed_fixes_the_result(data):
    def scores(seed):
        return Classification(model=TINY, epochs=2, seed=seed, transforms=["random_crop"]).fit(data).predict(data)

    assert np.array_equal(scores(1), scores(1))
    assert not np.array_equal(scores(1), scores(2))


def test_training_stops_early_and_keeps_the_best_weights(data):
    class Forgets(Classification):
        def step(self, batch):
            return super().step(batch) * (1 if self.progress < 0.1 else -1)

    validation = data.select(sessions="1")
    process = Forgets(model=Power, epochs=50, lr=0.1, patience=4, monitor="loss", optimizer="sgd").fit(
        data.select(sessions="0"), validation
    )
    losses = [row["validation_loss"] for row in process.history]
    assert (len(losses), np.argmin(losses)) == (9, 4)
    assert log_loss(process.truth_for(validation), process.predict(validation)) == pytest.approx(losses[4], rel=1e-4)


def test_a_stopped_fit_resumes_to_the_same_weights(tmp_path, data):
    class Stops(Classification):
        def step(self, batch):
            if self.progress > 0.6:
                raise KeyboardInterrupt
            return super().step(batch)

    options = {
        "model": TINY,
        "epochs": 5,
        "batch_size": 16,
        "schedule": "cosine",
        "transforms": ["random_crop"],
        "balance": "median",
    }
    sides = data.select(sessions="0"), data.select(sessions="1")
    with pytest.raises(KeyboardInterrupt):
        Stops(**options).fit(*sides, checkpoint=tmp_path / "checkpoint")
    assert (tmp_path / "checkpoint").exists()
    resumed, unbroken = (
        Classification(**options).fit(*sides, checkpoint=tmp_path / "checkpoint"),
        Classification(**options).fit(*sides),
    )
    assert resumed.history == unbroken.history
    assert np.array_equal(resumed.predict(data), unbroken.predict(data))


@pytest.mark.parametrize(
    ("spec", "theirs"),
    [
        ({"name": "step", "milestones": [5, 8]}, lambda o: torch.optim.lr_scheduler.MultiStepLR(o, [5, 8])),
        ("cosine", lambda o: torch.optim.lr_scheduler.CosineAnnealingLR(o, 12)),
        ({"name": "plateau", "patience": 2}, lambda o: torch.optim.lr_scheduler.ReduceLROnPlateau(o, patience=2)),
    ],
)
def test_schedules_equal_torchs(spec, theirs):
    optimizer, losses = (
        torch.optim.SGD([torch.zeros(1, requires_grad=True)], 1.0),
        [5, 4, 4.5, 4.2, 4.1, 3, 3.1, 3.2, 3.3, 3.4, 3.5, 3.6],
    )
    scheduler, ours = theirs(optimizer), plugins.create("schedule", spec)
    for epoch, loss in enumerate(losses):
        assert ours.factor(epoch, 12, losses[:epoch]) == pytest.approx(optimizer.param_groups[0]["lr"])
        optimizer.step()
        scheduler.step(*[loss] * ("plateau" in str(spec)))


@pytest.mark.parametrize(("balance", "count"), [("undersample", 3), ("median", 10), ("oversample", 24)])
def test_balanced_sampling_evens_the_classes(data, balance, count):
    uneven = data.take([*range(3), *range(24, 34), *range(48, 72)])
    process = Classification(model=Power, epochs=0, balance=balance).fit(uneven)
    positions = np.concatenate(list(process.epoch_batches(uneven, 0, np.random.default_rng(0))))
    assert Counter(uneven.windows["thinker"][positions]) == {"0": count, "1": count, "2": count}


def test_cyclic_training_takes_n_epochs_of_each_person_in_turn(data):
    process = make_process(Power, {"name": "cyclic", "epochs": 3, "cycles": 2}, target="event").fit(data)
    orders = [
        [set(data.windows["thinker"][batch]) for batch in process.epoch_batches(data, 0, np.random.default_rng(seed))]
        for seed in (0, 1)
    ]
    assert len(process.history) == 2
    assert orders[0] == [people for people in orders[0][::3] for _ in range(3)]
    assert sorted(map(sorted, orders[0][::3])) == [["0"], ["1"], ["2"], ["3"]]
    assert orders[0] != orders[1]


def test_the_adversary_learns_who_a_window_is_from_and_the_network_gets_the_reverse_gradient(data):
    process = make_process(
        Power, {"name": "adversarial", "strength": 0.5, "epochs": 20, "lr": 0.03}, target="event"
    ).fit(data)
    assert accuracy(process, data) > 0.95
    process.progress, batch = 10, next(process.batches(data))
    network, adversary = process.network, process.extras["adversary"]
    weights = (network.gain, adversary[0].weight)
    task = torch.autograd.grad(process.loss(network(batch.x), batch), network.gain)[0]
    who = torch.autograd.grad(
        torch.nn.functional.cross_entropy(adversary(network.embed(batch.x, None)), batch.thinker), weights
    )
    both = torch.autograd.grad(process.step(batch), weights)
    assert who[0].abs().max() > 1e-4
    assert torch.allclose(both[0], task - 0.5 * who[0], atol=1e-6)
    assert torch.allclose(both[1], who[1], atol=1e-6)


@pytest.mark.parametrize("model", [Power, {"name": "features", "features": ["iwe"], "classifier": "ridge"}])
def test_regression_predicts_values(model):
    data = separable(events={"0": 100.5, "1": 300.5})
    process = make_process(model, {"epochs": 40, "lr": 0.05} if model is Power else None, target="value").fit(data)
    assert np.abs(process.predict(data)[:, 0] - np.tile([100.5, 300.5], 48)).mean() < 20


@pytest.mark.parametrize("objective", ["episodic", "margin", "contrastive"])
def test_metric_learning_lowers_its_loss(data, objective):
    process = make_process(
        Power, {"name": "metric_learning", "objective": objective, "epochs": 15, "lr": 0.1, "sharpness": 3}
    ).fit(data)
    assert process.history[-1]["loss"] < process.history[0]["loss"]
    assert accuracy(process, data) > 0.95


@pytest.mark.parametrize(
    "classifier", ["svm", "xgboost", "random_forest", "lda", "knn", "sklearn.linear_model:RidgeClassifier"]
)
def test_a_shallow_model_learns_and_is_saved_without_a_pickle(tmp_path, data, classifier):
    process = make_process({"name": "features", "features": ["iwe", "tangent_space"], "classifier": classifier}).fit(
        data.select(sessions="0")
    )
    assert accuracy(process, data.select(sessions="1")) > 0.8
    process.save(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["card.md", "model.json", "model.safetensors"]
    np.testing.assert_allclose(dn3id.load_model(tmp_path).predict(data), process.predict(data), atol=1e-9)


def test_features_are_computed_once_for_all_folds(monkeypatch):
    data, measured, measure = separable(), [], InstantaneousEnergy.measure
    monkeypatch.setattr(InstantaneousEnergy, "measure", lambda self, x: measured.append(len(x)) or measure(self, x))
    for train, _, test in data.loso(validation=0):
        make_process({"name": "features", "features": ["iwe"]}, target="event").fit(train).predict(test)
    assert sum(measured) == len(data)


def test_windows_of_differing_length_are_measured_without_their_padding():
    trials = [np.random.default_rng(size).standard_normal((2, size)) * 1e-5 + 1e-4 for size in (90, 40, 70, 40)]
    data = dn3id.from_arrays(trials, sfreq=100, channels=["C3", "C4"], thinker=["a", "a", "b", "b"], deep1010=False)
    process = make_process({"name": "features", "features": ["moments"]}).fit(data)
    np.testing.assert_allclose(process.embed(data)[:, :2], [trial.mean(axis=1) for trial in trials], rtol=1e-6)


def test_a_saved_model_records_what_it_expects_and_refuses_other_data(tmp_path, data):
    make_process(TINY, {"epochs": 1, "input_steps": ["deep1010"]}).fit(data).save(tmp_path)
    saved = json.loads((tmp_path / "model.json").read_text())
    assert (saved["format"], saved["input"]["sfreq"], saved["input"]["scaling"]) == (3, 128, "deep1010")
    assert saved["input"]["channels"] == ["FP1", "FP2", "C3", "C4", "P3", "P4", "O1", "O2"]
    model = dn3id.load_model(tmp_path)
    for keys, message in (({"sfreq": 100}, "Set sfreq: 128"), ({"deep1010": False}, "Set deep1010: true")):
        other = dn3id.from_mne({"a": data.to_mne()}, **keys)
        with pytest.raises(Dn3idError, match=message):
            model.embed(other)
    with pytest.warns(dn3id.Dn3idWarning, match="lacks channels.*O1, O2"):
        model.embed(separable(exclude_channels=["O?"]))


def test_channels_are_matched_by_name_when_a_model_meets_new_data():
    process = make_process(SPECTRUM).fit(separable(deep1010=False))
    other = separable(
        deep1010=False, picks=["O2", "O1", "P4", "P3", "C4", "C3", "Fp2", "Fp1"], rename_channels={"EEG C3-REF": "C3"}
    )
    np.testing.assert_allclose(process.embed(other), process.embed(separable(deep1010=False)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda saved: saved.update(format=99), "Upgrade dn3id"),
        (lambda saved: saved["process"].update(name="os:system"), "--trust"),
        (lambda saved: saved["process"]["model"].update(hidden=2**30), "hidden"),
        (lambda saved: saved["process"]["model"].update(hidden=32), "not a whole dn3id model"),
        (lambda saved: saved.pop("classes"), "not a whole dn3id model"),
    ],
)
def test_a_faulty_or_foreign_model_is_refused(tmp_path, data, change, message):
    make_process(TINY, {"epochs": 0}).fit(data).save(tmp_path)
    saved = json.loads((tmp_path / "model.json").read_text())
    change(saved)
    (tmp_path / "model.json").write_text(json.dumps(saved))
    with pytest.raises(Dn3idError, match=message):
        dn3id.load_model(tmp_path)


def test_training_that_diverges_says_so(data):
    with pytest.raises(Dn3idError, match="diverged"):
        Classification(model=Power, lr=1e12, optimizer="sgd", epochs=9).fit(data)


def test_datasets_of_different_lengths_are_not_cut_to_the_shorter():
    data = separable(name="a") + separable(name="b", samples=128, seed=1)
    batches = Classification(model=TINY, epochs=0).fit(data).epoch_batches(data, 0, np.random.default_rng(0))
    assert sorted(np.concatenate(batches)) == list(range(192))
    assert all(len(data.batch(positions).length.unique()) == 1 for positions in batches)


@pytest.mark.parametrize(
    ("model", "process", "message"),
    [
        (SPECTRUM | {"classifier": {"name": "knn", "n_neighbors": 500}}, None, "cannot predict"),
        (TINY, {"device": "cpu:x"}, "device"),
        ("cnn_gru", {"epochs": 0, "transforms": [{"name": "crop", "samples": 4}]}, "suits this length"),
    ],
)
def test_a_model_that_does_not_suit_the_data_is_a_clear_error(data, model, process, message):
    with pytest.raises(Dn3idError, match=message):
        make_process(model, process).fit(data).predict(data)


def test_a_checkpoint_of_other_windows_is_refused(tmp_path):
    data = separable()
    Classification(model=Power, epochs=1).fit(data, checkpoint=tmp_path / "fit")
    with pytest.raises(Dn3idError, match="fit on other windows"):
        Classification(model=Power, epochs=1).fit(data.take(np.arange(0, len(data), 2)), checkpoint=tmp_path / "fit")


def test_a_process_that_applies_its_own_updates_accumulates_no_gradients():
    class Picky(Classification):
        def apply_updates(self, updates):
            next(updates).apply()

    with pytest.raises(Dn3idError, match="Leave out batches_per_step"):
        Picky(model=Power, batches_per_step=2).fit(separable())
