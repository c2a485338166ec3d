"""Uneven classes, on simulated windows."""

import numpy as np
import pytest
import torch
from builders import Power
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.utils.class_weight import compute_class_weight

import dn3id
from dn3id import Classification
from dn3id.processes.loading import make_process


def rare_targets(seed):
    """One window in eight is a target, with a slightly louder channel."""
    y = (np.arange(400) % 8 == 0).astype(int)
    x = np.random.default_rng(seed).standard_normal((400, 2, 64)) * 1e-5
    x[y == 1, 0] *= 1.15
    return dn3id.from_arrays(x, sfreq=128, channels=["C3", "C4"], thinker="a", y=y, deep1010=False)


@pytest.mark.parametrize("model", [Power, "lda", "knn", "svm", "random_forest"])
def test_weighing_finds_more_of_a_rare_class_and_is_recorded(model):
    options = {"epochs": 10, "lr": 0.05} if model is Power else {}
    if model is not Power:
        model = {"name": "features", "features": ["iwe"], "classifier": model}
    train, test, scores = rare_targets(0), rare_targets(1), {}
    for weighs in ("auto", False):
        process = make_process(model, options | {"weigh_classes": weighs}, target="event").fit(train)
        scores[weighs] = balanced_accuracy_score(test.windows["y"], process.predict(test).argmax(axis=1))
        assert process.methods_record()["weighs_classes"] == bool(weighs)
    assert scores["auto"] > scores[False] + 0.04


def test_a_networks_loss_has_scikit_learns_balanced_weights():
    data = rare_targets(0)
    process = Classification(model=Power, target="event", epochs=1).fit(data)
    batch = next(process.batches(data, len(data)))
    outputs = process.network(batch.x)
    weights = torch.tensor(compute_class_weight("balanced", classes=np.arange(2), y=batch.y.numpy())).float()
    assert torch.allclose(process.loss(outputs, batch), torch.nn.functional.cross_entropy(outputs, batch.y, weights))


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (Power, {"epochs": 1, "balance": "undersample"}),
        ({"name": "features", "features": ["iwe"], "classifier": {"name": "logistic", "class_weight": "balanced"}}, {}),
    ],
)
def test_classes_that_are_evened_in_another_way_are_not_weighed_twice(model, options):
    data = rare_targets(0)
    auto, never = (
        make_process(model, options | {"weigh_classes": weighs}, target="event").fit(data).predict(data)
        for weighs in ("auto", False)
    )
    assert np.array_equal(auto, never)


@pytest.mark.parametrize(
    ("shared", "metric"), [({}, roc_auc_score), ({"headline_metric": "balanced_accuracy"}, balanced_accuracy_score)]
)
def test_the_headline_metric_chooses_the_best_epoch(shared, metric):
    train, validation = rare_targets(0), rare_targets(1)
    process = make_process(Power, {"epochs": 6, "lr": 0.3}, target="event", **shared).fit(train, validation)
    scores = process.predict(validation)
    found = metric(validation.windows["y"], scores[:, 1] if metric is roc_auc_score else scores.argmax(axis=1))
    key = f"validation_{shared.get('headline_metric', 'auc')}"
    assert found == pytest.approx(max(row[key] for row in process.history), abs=1e-4)


def test_a_step_that_has_its_own_loss_is_not_said_to_weigh():
    class OwnStep(Classification):
        def step(self, batch):
            return torch.nn.functional.cross_entropy(self.network(batch.x), batch.y)

    data = rare_targets(0)
    assert not OwnStep(model=Power, target="event", epochs=1).fit(data, data).methods_record()["weighs_classes"]
