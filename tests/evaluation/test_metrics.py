import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from scipy.stats import norm
from sklearn import manifold
from sklearn import metrics as sk

from dn3id.evaluation import metrics, tvector_analysis
from dn3id.evaluation.intervals import interval_over_people
from dn3id.evaluation.tsne import tsne_points
from dn3id.evaluation.tvector_analysis import Setting
from dn3id.targets import measures
from dn3id.targets.base import target_of


@pytest.mark.parametrize("classes", [2, 12])
def test_metrics_equal_scikit_learns(classes):
    random = np.random.default_rng(0)
    truth = random.integers(classes, size=400)
    scores = softmax(random.standard_normal((400, classes)) + np.eye(classes)[truth], axis=1)
    ours = metrics.metrics_of(truth, scores, target_of("event"), ["balanced_accuracy", "cohen_kappa", "neg_log_loss"])
    predicted = scores.argmax(axis=1)
    assert ours["auc"] == pytest.approx(
        sk.roc_auc_score(truth, scores[:, 1] if classes == 2 else scores, multi_class="ovr")
    )
    macro = sk.precision_recall_fscore_support(truth, predicted, average="macro")[:3]
    assert [ours[name] for name in ("precision", "recall", "f1")] == pytest.approx(macro)
    assert ours["f1_weighted"] == pytest.approx(sk.f1_score(truth, predicted, average="weighted"))
    assert ours["mcc"] == pytest.approx(sk.matthews_corrcoef(truth, predicted))
    assert ours["accuracy"] == sk.accuracy_score(truth, predicted)
    assert ours["balanced_accuracy"] == pytest.approx(ours["recall"])
    assert ours["cohen_kappa"] == sk.cohen_kappa_score(truth, predicted)
    assert ours["neg_log_loss"] == pytest.approx(-sk.log_loss(truth, scores))
    assert ours.get("top5") == (None if classes == 2 else sk.top_k_accuracy_score(truth, scores, k=5))


def test_error_rates_of_normal_scores_are_the_textbook_ones():
    random = np.random.default_rng(0)
    truth = random.integers(5, size=40_000)
    ours = metrics.metrics_of(truth, random.standard_normal((40_000, 5)) + 2 * np.eye(5)[truth], target_of("thinker"))
    assert (ours["eer"], ours["frr_at_1_far"]) == pytest.approx((norm.cdf(-1), norm.cdf(norm.ppf(0.99) - 2)), abs=0.01)


def test_the_error_curve_and_auc_equal_scikit_learns_where_scores_tie():
    random = np.random.default_rng(0)
    genuine, impostor = random.integers(3, 12, 50), random.integers(0, 8, 70)
    truth, scores = np.repeat([1, 0], [50, 70]), np.r_[genuine, impostor].astype(float)
    accepts, hits, _ = sk.roc_curve(truth, scores, drop_intermediate=False)
    np.testing.assert_allclose(measures.error_curve(genuine, impostor), [accepts, 1 - hits], atol=1e-12)
    ours = measures.classification_metrics(truth, np.c_[-scores, scores])
    assert ours["auc"] == pytest.approx(sk.roc_auc_score(truth, scores))


def test_t_sne_keeps_neighbours_as_well_as_scikit_learns():
    random = np.random.default_rng(0)
    vectors = np.repeat(2 * random.standard_normal((8, 20)), 20, axis=0) + random.standard_normal((160, 20))
    theirs = manifold.TSNE(max_iter=500, random_state=0).fit_transform(vectors)
    ours = tsne_points(vectors)
    assert manifold.trustworthiness(vectors, ours) > manifold.trustworthiness(vectors, theirs) - 0.01


def test_equal_scores_give_chance_and_not_success():
    ours = metrics.metrics_of(np.arange(8) % 4, np.zeros((8, 4)), target_of("thinker"))
    assert (ours["rank1"], ours["eer"], ours["auc"]) == (0.25, 0.5, 0.5)


def test_the_interval_is_over_people_not_windows():
    people = np.repeat(np.arange(10), 1000)
    low, high = interval_over_people(people < 5, people, np.ones(len(people)))
    assert low < 0.2 < 0.8 < high


def test_the_papers_worked_values():
    mmi, bcic = Setting(105, 0.922, 22, 4), Setting(9, 0.892, 22, 4.5)
    assert int(mmi.u * 100) == 8963
    assert round(tvector_analysis.t_u([bcic, mmi]), 2) == 7.74


def test_vectors_are_never_averaged_across_a_target_or_a_recording():
    windows = pd.DataFrame({"dataset": "d", "recording": list("aaaaabbb")})
    vectors, target = np.arange(8.0)[:, None], np.array(list("xyxyxxxx"))
    pools = tvector_analysis.successive(windows, target, 2)
    means, labels = vectors[pools].mean(axis=1), target[pools[:, 0]]
    assert (means.ravel().tolist(), labels.tolist()) == ([1, 2, 5.5], ["x", "y", "x"])


def test_asking_for_f1_again_leaves_it_the_macro_one():
    truth, scores = np.array([0, 0, 0, 1, 2]), np.eye(3)[[0, 0, 1, 1, 2]]
    assert metrics.metrics_of(truth, scores, target_of("event"), ["f1"]) == metrics.metrics_of(
        truth, scores, target_of("event")
    )
