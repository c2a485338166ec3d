import numpy as np
import pandas as pd
import pytest
from builders import SPECTRUM, lab, run, separable
from scipy import stats
from sklearn.metrics import log_loss, precision_recall_fscore_support

from dn3id.evaluation.intervals import interval_over_people
from dn3id.evaluation.table import window_weights
from dn3id.evaluation.tuning import merit
from dn3id.processes.loading import make_process
from dn3id.targets.measures import classification_metrics

IWE = {"name": "features", "features": ["iwe"], "classifier": "lda"}
# Simulated accuracies of people, and their true mean.
POPULATIONS = {
    "skewed": (lambda random, count: random.beta(4, 1, count), 0.8),
    "near chance": (lambda random, count: random.beta(10, 10, count), 0.5),
    "near the ceiling": (lambda random, count: random.beta(2, 0.3, count), 2 / 2.3),
    "a few failures": (lambda random, count: np.where(random.random(count) < 0.15, 0.4, 0.98), 0.893),
}


@pytest.mark.parametrize("count", [3, 6, 10])
@pytest.mark.parametrize("population", POPULATIONS)
def test_the_interval_covers_the_truth(population, count):
    (draw, truth), random, covered = POPULATIONS[population], np.random.default_rng(count), []
    for _ in range(500):
        people = np.repeat(np.arange(count), random.integers(15, 60, count))
        right = random.random(len(people)) < draw(random, count)[people]
        low, high = interval_over_people(right, people, np.ones(len(people)))
        covered.append(low <= truth <= high)
    assert np.mean(covered) >= 0.93


@pytest.mark.parametrize("count", [3, 6, 10])
def test_the_interval_of_an_error_covers_the_truth(count):
    random, people = np.random.default_rng(count), np.repeat(np.arange(count), 30)
    errors = random.gamma(4, 0.25, (600, count))[:, people] * random.exponential(1, (600, len(people)))
    ends = np.array([interval_over_people(own, people, np.ones(len(people)), is_rate=False) for own in errors])
    assert np.mean((ends[:, 0] <= 1) & (ends[:, 1] >= 1)) >= 0.93


def test_the_interval_is_little_wider_than_students_and_never_a_point():
    random, people = np.random.default_rng(0), np.repeat(np.arange(20), 200)
    right = random.random(len(people)) < random.beta(14, 8, 20)[people]
    student = stats.ttest_1samp(right.reshape(20, -1).mean(axis=1), 0).confidence_interval()
    assert interval_over_people(right, people, np.ones(len(people))) == pytest.approx(student, abs=0.005)
    low, high = interval_over_people(np.ones(len(people)), people, np.ones(len(people)))
    assert 0.9 < low < 0.995 < high == 1


def test_a_persons_weight_does_not_grow_with_their_folds():
    folds = [list("aabbcc"), list("aabbcc"), list("aa"), list("aa")]
    weights = pd.Series(np.concatenate(window_weights(folds))).groupby(np.concatenate(folds)).sum()
    assert weights.tolist() == pytest.approx([1 / 3] * 3)
    np.testing.assert_allclose(window_weights([list("aaab")])[0], 0.25)


def test_the_headline_is_the_mean_over_people_when_one_has_more_sessions(tmp_path, cohort):
    fewer = {f"L0{person}": dict.fromkeys("345") for person in range(2, 7)}
    result = run(tmp_path, {"lab": lab(cohort, exclude=fewer)}, model=IWE, protocol="leave_one_session_out")
    table = pd.read_csv(result.out / "predictions.csv").eval("right = true == predicted")
    by_person, by_fold = (table.groupby(key)["right"].mean().mean() for key in ("thinker", "fold"))
    assert abs(by_person - by_fold) > 0.02
    assert [result.metrics[name] for name in ("accuracy", "rank1", "recall")] == pytest.approx(
        [by_person] * 3, abs=1e-9
    )


def test_classes_that_are_not_tested_do_not_count_as_zero():
    metrics = classification_metrics(np.array([0, 0, 1, 1]), np.eye(4)[[0, 3, 1, 1]])
    assert (metrics["recall"], metrics["precision"]) == (0.75, 1)


def test_seeds_repeat_a_run_and_differences_are_paired_over_people(tmp_path, cohort):
    keys = {"target": "event", "protocol": {"name": "kfold", "test_share": 0.5}}
    datasets, variants = {"lab": lab(cohort, exclude_sessions=["[3-5]"])}, {"iwe": {}, "knn": {"model": SPECTRUM}}
    result = run(tmp_path, datasets, model=IWE, seed=4, seeds=3, variants=variants, **keys)
    alone = [run(tmp_path, datasets, str(seed), model=IWE, seed=seed, **keys).metrics["accuracy"] for seed in (4, 5, 6)]
    assert len(set(alone)) > 1
    assert result.metrics["accuracy"] == pytest.approx(np.mean(alone))
    assert result.summary["seeds"]["deviations"]["accuracy"] == pytest.approx(np.std(alone, ddof=1))
    assert all(words in str(result) for words in ("over 3 seeds", "From the first"))
    first, second = result.comparison
    assert (first["difference"], second["difference"]["against"]) == (None, "iwe")
    assert second["difference"]["mean"] == pytest.approx(second["metrics"]["accuracy"] - np.mean(alone), abs=1e-9)


def test_a_difference_has_the_interval_of_a_paired_t_test(tmp_path, cohort):
    variants = {"iwe": {}, "knn": {"model": SPECTRUM}}
    datasets = {"lab": lab(cohort, exclude_sessions=["[3-5]"])}
    result = run(tmp_path, datasets, model=IWE, target="event", protocol="loso", variants=variants)
    table = pd.read_csv(result.out / "predictions.csv").eval("right = true == predicted")
    scores = table.pivot_table("right", "thinker", "cell")
    expected = stats.ttest_rel(scores["knn"], scores["iwe"]).confidence_interval()
    assert result.comparison[1]["difference"]["interval"] == pytest.approx(list(expected))


def test_a_model_that_names_one_class_is_called_out(tmp_path, cohort):
    model = IWE | {"classifier": "sklearn.dummy:DummyClassifier"}
    result = run(tmp_path, {"lab": lab(cohort, exclude_sessions=["[3-5]"])}, model=model, report=True)
    assert all("the same class" in text for text in (str(result), (result.out / "report.html").read_text()))


def test_folds_that_test_different_classes_keep_each_others_false_alarms(tmp_path, cohort):
    datasets = {"lab": lab(cohort, exclude_sessions=["[3-5]"])}
    result = run(tmp_path, datasets, model=IWE, protocol={"name": "kfold", "k": 6, "by": "session"})
    table = pd.read_csv(result.out / "predictions.csv")
    expected = precision_recall_fscore_support(table["true"], table["predicted"], average="macro", zero_division=0)
    assert [result.metrics[name] for name in ("precision", "recall", "f1")] == pytest.approx(expected[:3])


def test_repeating_the_same_predictions_narrows_no_interval(tmp_path, cohort):
    few = lab(cohort, exclude_sessions=["[3-5]"], exclude_people=["L0[4-6]"])
    once, often = (run(tmp_path, {"lab": few}, str(seeds), model=IWE, seeds=seeds).summary for seeds in (1, 5))
    assert often["interval"] == pytest.approx(once["interval"])
    twice = {"a": few, "b": few | {"exclude_sessions": ["[125]"]}}
    assert run(tmp_path, twice, model=IWE, target="event").summary["people"] == 3


def test_a_regression_is_set_beside_always_giving_the_median(tmp_path, cohort):
    datasets = {"lab": lab(cohort, exclude_sessions=["[3-5]"], events={"T1": 0, "T2": 3})}
    result = run(tmp_path, datasets, model=IWE | {"classifier": "ridge"}, target="value", protocol="loso")
    assert "always giving the median 1.500" in str(result)


@pytest.mark.parametrize("metric", ["log_loss", {"name": "sklearn", "function": "log_loss"}, "neg_log_loss"])
def test_tuning_lowers_a_loss_however_it_is_written(metric):
    data = separable()
    process = make_process(SPECTRUM | {"classifier": "logistic"}).fit(data)
    assert merit(process, data, metric) == pytest.approx(-log_loss(process.truth_for(data), process.predict(data)))
