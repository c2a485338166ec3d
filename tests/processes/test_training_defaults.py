"""What training does with nothing set, and what each option does or says."""

import re
import shutil

import numpy as np
import pytest
import torch
from builders import ROOT, Power, separable
from scipy.signal import lfilter
from torch import nn

import dn3id
from dn3id import Classification, Dn3idError, Dn3idWarning
from dn3id.errors import collect_warnings
from dn3id.processes.loading import make_process
from dn3id.processes.training import defaults


class Slow(dn3id.Model):
    """Its batch norm trails the weights by a thousand steps."""

    def __init__(self, shape):
        super().__init__(shape)
        self.mix, self.drop = nn.Conv1d(len(shape.channels), 8, 3), nn.Dropout(0.2)
        self.norm, self.head = nn.BatchNorm1d(8, momentum=0.001), nn.Linear(8, shape.outputs)

    def features(self, x):
        return self.mix(x).var(dim=2).log()

    def embed(self, x, mask):
        return self.norm(self.drop(self.features(x)))


@pytest.fixture(scope="module")
def data():
    return separable()


def accuracy(process, windows):
    return np.mean(process.predict(windows).argmax(axis=1) == process.truth_for(windows))


def assert_statistics_are_of(process, windows):
    features = process.network.features(next(process.batches(windows, len(windows))).x).detach()
    np.testing.assert_allclose(process.network.norm.running_mean, features.mean(dim=0), atol=1e-4)
    np.testing.assert_allclose(process.network.norm.running_var, features.var(dim=0), rtol=0.15)
    assert process.network.norm.momentum == 0.001


@pytest.mark.parametrize("validates", [False, True])
def test_batch_norm_holds_the_statistics_of_the_training_windows_under_the_kept_weights(data, validates):
    train, other = data.select(sessions="0"), data.select(sessions="1")
    process = Classification(model=Slow, epochs=25, lr=0.03).fit(train, other if validates else None)
    assert_statistics_are_of(process, train)
    assert accuracy(process, other) > 0.9
    if validates:
        assert max(row["validation_accuracy"] for row in process.history) == accuracy(process, other)


def test_calibration_renews_the_statistics_and_a_frozen_body_keeps_them(data):
    process, own = Classification(model=Slow, target="event", epochs=2).fit(data), data.select(thinkers="0")
    assert_statistics_are_of(process.continued_copy(epochs=1).fit(own), own)
    frozen = process.continued_copy(epochs=1, freeze=True).fit(own)
    assert torch.equal(frozen.network.norm.running_mean, process.network.norm.running_mean)


@pytest.mark.parametrize(
    ("windows", "classes", "epochs"),
    [(8, 2, 100), (200, 2, 100), (360, 2, 55), (1000, 2, 30), (4800, 2, 10), (4800, 100, 30), (200_000, 2, 10)],
)
def test_epochs_follow_the_amount_of_data(windows, classes, epochs):
    assert defaults.epochs(windows, defaults.batch_size(windows), classes) == epochs


def test_larger_networks_and_those_with_attention_or_training_get_lower_rates():
    def rate(network, is_trained=False):
        return defaults.rate(network, set(), is_trained=is_trained, warms_up=True)

    assert (rate(nn.Linear(10, 10)), rate(nn.Linear(1000, 3000, bias=False))) == (1e-2, 1e-3)
    assert (rate(nn.MultiheadAttention(8, 1)), rate(nn.Linear(10, 10), is_trained=True)) == (4e-3, 3e-3)


@pytest.mark.parametrize(
    ("model", "options", "rate"),
    [
        (Power, {"schedule": "cosine"}, 1e-3),
        (Power, {"schedule": "one_cycle"}, 1e-2),
        (Power, {"schedule": "cosine", "freeze": True}, 1e-2),
        (Slow, {"schedule": "cosine"}, 1e-2),
    ],
)
def test_without_batch_norm_a_high_rate_is_chosen_only_with_a_warm_up(data, model, options, rate):
    assert Classification(model=model, epochs=1, **options).fit(data).lr == rate


def test_with_nothing_set_a_subclass_reads_the_chosen_numbers_and_a_saved_model_holds_them(tmp_path, data):
    class Reads(Classification):
        def step(self, batch):
            self.read = (self.epochs + 0, self.batch_size + 0, self.lr + 0)
            return super().step(batch)

    assert Reads(model=Power).epochs == 30
    process = Reads(model=Power).fit(data.select(sessions="0"))
    rates = [row["lr"] for row in process.history]
    assert process.read == (100, 32, 0.01) and len(rates) == 100
    assert rates[0] < 1e-3 and rates[-1] < 1e-5 and max(rates) == pytest.approx(0.01, rel=0.01)
    assert accuracy(process, data.select(sessions="1")) > 0.95 and not process.cautions_about_fit()
    assert process.as_saved().description["process"].items() >= {"epochs": 100, "schedule": "one_cycle"}.items()


@pytest.mark.parametrize("options", [{"lr": 0.002}, {"optimizer": {"name": "adam", "lr": 0.002}}])
def test_a_rate_and_epochs_that_are_set_are_used_as_they_are(data, options):
    assert [row["lr"] for row in Classification(model=Power, epochs=3, **options).fit(data).history] == [0.002] * 3


def test_an_option_that_is_assigned_later_counts_as_set(data):
    process = Classification(model=Power)
    process.epochs = 2
    assert len(process.fit(data).history) == 2


def test_accumulated_batches_take_the_steps_of_one_large_batch(data):
    whole, pieces = (
        Classification(
            model=Power, epochs=3, lr=0.5, optimizer="sgd", batch_size=size, batches_per_step=40 // size
        ).fit(data)
        for size in (40, 10)
    )
    np.testing.assert_allclose(pieces.predict(data), whole.predict(data), atol=1e-5)
    assert pieces.history[-1]["loss"] == pytest.approx(whole.history[-1]["loss"], rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "options", "scaling"),
    [
        ({}, {}, "volts"),
        ({"deep1010": True}, {}, "deep1010"),
        ({}, {"transforms": [{"name": "scale", "factor": 2}]}, "deep1010"),
    ],
)
def test_a_network_that_learns_best_from_volts_gets_them_unless_the_config_says_otherwise(keys, options, scaling):
    data = separable(**keys)
    process = Classification(model="mrf_eegnet", epochs=0, **options).fit(data)
    assert process.input.scaling == scaling
    if scaling == "volts":
        x = process.as_network_input(next(process.batches(data))).x
        np.testing.assert_allclose(x.std((0, 2)), 1, atol=0.01)


@pytest.mark.parametrize(("target", "correlation"), [("thinker", 0), ("event", 0.9)])
def test_windows_are_pre_emphasised_to_name_people_and_a_saved_model_does_the_same(tmp_path, target, correlation):
    """Each sample is 0.9 of the one before, plus white noise. Pre-emphasis leaves that noise."""
    x = lfilter([1], [1, -0.9], np.random.default_rng(0).standard_normal((16, 3, 2200)))[..., 200:] * 1e-5
    keys = {"sfreq": 100, "channels": ["C3", "Cz", "C4"], "thinker": np.arange(16) // 8, "y": np.arange(16) % 2}
    data = dn3id.from_arrays(x, **keys)
    Classification(model="mrf_eegnet", target=target, epochs=0).fit(data).save(tmp_path)
    process = dn3id.load_model(tmp_path)
    given = process.as_network_input(next(process.batches(data))).x
    assert (given[..., 1:] * given[..., :-1]).mean() == pytest.approx(correlation, abs=0.02)
    np.testing.assert_allclose(given.std((0, 2)), 1, atol=0.01)


def test_a_fit_that_the_first_release_left_unfinished_ends_as_it_would_have(tmp_path):
    """That release stopped it after 20 of its 30 epochs. losses.txt is what it gave when it was not stopped."""
    stored = shutil.copytree(ROOT / "tests/data/release_0.1.0/stopped_fit", tmp_path / "stored")
    process = Classification(model={"name": "mrf_eegnet", "filters": 2, "hidden": 4})
    with pytest.warns(Dn3idWarning, match="that release's defaults"):
        process.fit(separable(), checkpoint=stored / "model.checkpoint")
    np.testing.assert_allclose([row["loss"] for row in process.history], np.loadtxt(stored / "losses.txt"), rtol=1e-3)
    assert process.input.scaling == "deep1010"


@pytest.mark.parametrize(
    ("target", "options", "words"),
    [
        ("thinker", {"epochs": 2, "lr": 1e-8}, "where chance is 25%.*process.epochs than 2.*process.lr than 1e-08"),
        ("event", {"epochs": 0}, "trained for no epochs"),
        ("value", {"epochs": 1, "lr": 1e-8}, "of their variance"),
    ],
)
def test_a_network_that_has_not_fitted_says_so_and_names_what_to_change(target, options, words):
    process = make_process(Slow, options, target=target).fit(separable(events={"0": 1.5, "1": 3.5}))
    (caution,) = process.cautions_about_fit()
    assert re.search(f"has not fitted its training data.*{words}", caution)


@pytest.mark.parametrize("key", ["lr", "weight_decay"])
def test_an_option_that_is_also_set_under_optimizer_is_an_error(data, key):
    options = {key: 0.001, "optimizer": {"name": "adam", key: 0.1}}
    with pytest.raises(Dn3idError, match=rf"process\.{key} and process\.optimizer\.{key}"):
        make_process(Power, options)
    with pytest.raises(Dn3idError, match="both set"):
        Classification(model=Power, **options).fit(data)


OPTIONS = {
    "lr": 0.2,
    "weight_decay": 0.5,
    "optimizer": "sgd",
    "schedule": {"name": "step", "milestones": [9]},
    "batches_per_step": 2,
    "monitor": "loss",
    "balance": "undersample",
    "label_smoothing": 0.3,
    "freeze": True,
    "transforms": ["noise"],
}
PROCESSES = {
    "classification": {"epochs": 2},
    "untrained": {"name": "classification", "epochs": 0},
    "no weight decay": {"name": "classification", "epochs": 2, "optimizer": "torch.optim:Rprop"},
    "regression": {"epochs": 2},
    "cyclic": {"epochs": 1, "cycles": 2},
    "adversarial": {"epochs": 2},
    "frozen": {"name": "adversarial", "epochs": 2, "freeze": True},
}


@pytest.mark.parametrize("name", PROCESSES)
def test_every_option_changes_the_predictions_or_is_named_in_a_warning(name):
    data = separable(trials=8, events={"0": 1.5, "1": 3.5}).take(np.arange(3, 32))
    base = {"name": name, "batch_size": 4} | PROCESSES[name]

    def fitted(**options):
        with collect_warnings() as said:
            process = make_process(Power, base | options, target="value" if name == "regression" else "event")
            scores = process.fit(data).predict(data)
        return scores, " ".join(said)

    before, _ = fitted()
    for option, value in (OPTIONS | ({"strength": 2.0} if base["name"] == "adversarial" else {})).items():
        after, said = fitted(**{option: value})
        assert base.get(option) == value or option in said or not np.array_equal(before, after), option
        assert not (f"{option} has no effect" in said and not np.array_equal(before, after)), option


def test_patience_that_can_never_run_out_is_reported(data):
    with pytest.warns(Dn3idWarning, match="ends after 2 epochs, before patience: 5"):
        Classification(model=Power, epochs=2, patience=5).fit(data.select(sessions="0"), data.select(sessions="1"))


def test_the_recorded_options_repeat_a_fit_whose_options_were_chosen():
    data = separable()
    chosen = Classification(model=Power, epochs=3).fit(data)
    options = chosen.methods_record()["options"]
    assert Classification(model=Power, **options).fit(data).history == chosen.history
    assert Classification(model=Power, **options | {"cycle_momentum": False}).fit(data).history != chosen.history
