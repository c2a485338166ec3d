"""Scores that need no EEG, on simulated signals that hold nothing of the labels."""

import numpy as np
import pandas as pd
import pytest
from builders import SPECTRUM, raw_of, run, save_fif
from simulated_studies import CHANNELS, cell_for, dataset_with, drawn_labels, estimate_of

import dn3id
from dn3id.study.comparing import compared

KFOLD = {"name": "kfold", "k": 3}


def study(kind, people=8):
    random = np.random.default_rng(0)
    return dataset_with(drawn_labels(kind, random, people, 2, 24), random)


@pytest.mark.parametrize(
    ("kind", "shared", "cure"),
    [("per person", "person", "thinker"), ("per recording", "recording", "recording"), ("blocked", "block", "block")],
)
def test_a_class_that_is_constant_in_something_shared_is_leaky_until_that_is_kept_apart(kind, shared, cure):
    data = study(kind)
    estimate = estimate_of(data, KFOLD)
    assert estimate.leakage.is_leaky
    assert f"does not vary within a {shared}" in estimate.leakage.verdict
    assert estimate.headline.baseline > 0.97
    assert not estimate_of(data, KFOLD | {"by": cure}).leakage.is_leaky


@pytest.mark.parametrize("protocol", ["within_person", KFOLD])
def test_the_baseline_is_each_persons_commonest_class(protocol):
    estimate = estimate_of(study("own rates"), protocol)
    assert estimate.blind.guesses["thinker"] == pytest.approx((20 + 19) / 48, abs=0.01)
    assert estimate.majority == pytest.approx(0.52, abs=0.01)
    assert "With no EEG, knowing only" in estimate.cautions[0]


def two_amplifiers(patients):
    """Eight people in each, of whom so many have class b."""
    random, parts = np.random.default_rng(0), []
    for name, count, gain in zip(("clinic", "school"), patients, (1.0, 0.0), strict=True):
        labels = np.broadcast_to((np.arange(8) < count)[:, None, None], (8, 1, 6)).astype(int)
        parts.append(dataset_with(labels, random, name=name, gain=gain))
    return dn3id.Dataset.join(parts)


@pytest.mark.parametrize(("patients", "baseline"), [((8, 0), 1), ((7, 1), 7 / 8)])
def test_a_class_that_goes_with_the_dataset_may_be_the_amplifiers(patients, baseline):
    estimate = estimate_of(two_amplifiers(patients), "loso")
    assert (estimate.knowing, estimate.headline.baseline) == ("dataset", pytest.approx(baseline))
    assert "may be the amplifier's" in estimate.leakage.verdict


def test_two_datasets_with_both_classes_raise_no_alarm():
    estimate = estimate_of(two_amplifiers((4, 4)), {"name": "lmso", "k": 4})
    assert (estimate.knowing, estimate.leakage.is_leaky) == (None, False)
    assert "amplifier" not in estimate.leakage.verdict


def test_a_site_in_the_participants_table_is_known_to_the_baseline(tmp_path):
    random, rows = np.random.default_rng(0), ["participant_id\tage\tsite"]
    for person in range(12):
        save_fif(tmp_path / f"d/p{person}/a_raw.fif", raw_of(random.normal(0, 1e-5, (4, 400))))
        rows.append(f"p{person}\t{20 + person + 40 * (person % 2)}\t{'north' if person % 2 else 'south'}")
    (tmp_path / "d/participants.tsv").write_text("\n".join(rows))
    datasets = {"d": {"toplevel": tmp_path / "d", "tlen": 2, "stride": "window"}}
    target, model = {"name": "trait_value", "column": "age"}, SPECTRUM | {"classifier": "ridge"}
    result = run(tmp_path, datasets, target=target, model=model, protocol={"name": "lmso", "k": 3})
    assert "knowing only the site would score" in result.text
    assert result.summary["headline"]["baseline"] < 6 < 15 < result.summary["median_error"]


def test_the_windows_length_is_known_to_the_baseline():
    random, y = np.random.default_rng(0), np.tile([0, 1, 1, 0], 16)
    x = [random.normal(0, 1e-5, (4, 128 + 64 * label)) for label in y]
    data = dn3id.from_arrays(x, sfreq=128, channels=CHANNELS, thinker=np.arange(64) // 16, y=y)
    estimate = estimate_of(data, "loso", model=SPECTRUM, process=None)
    assert (estimate.knowing, estimate.headline.baseline) == ("length", 1)


def test_classes_that_always_come_in_one_order_are_known_by_their_time():
    labels = np.broadcast_to(np.arange(24) >= 12, (6, 1, 24)).astype(int)
    estimate = estimate_of(dataset_with(labels, np.random.default_rng(0)), "loso")
    assert (estimate.knowing, estimate.headline.baseline, estimate.leakage.is_leaky) == ("time", 1, False)


def test_people_as_the_target_raise_no_alarm():
    estimate = estimate_of(study("even"), KFOLD, target="thinker")
    assert (estimate.knowing, estimate.leakage.is_leaky) == (None, False)
    assert estimate.headline.baseline == pytest.approx(1 / 8, abs=0.01)


def test_one_persons_lucky_score_gets_a_caution():
    estimates = []
    for seed in range(6):
        random = np.random.default_rng(seed)
        estimates.append(estimate_of(dataset_with(drawn_labels("even", random, 1, 1, 24), random), KFOLD))
    lucky = [estimate for estimate in estimates if 0.5 < estimate.headline.value < 0.7]
    assert lucky
    assert all("Only 24 independent labels" in estimate.cautions[0] for estimate in lucky)


@pytest.mark.parametrize(
    ("counts", "metric"), [((10, 10), "accuracy"), ((16, 4), "auc"), ((12, 4, 4), "balanced_accuracy")]
)
def test_the_headline_suits_the_classes(counts, metric):
    y = np.tile(np.repeat(np.arange(len(counts)), counts), 2)
    x = np.random.default_rng(0).normal(0, 1e-5, (40, 4, 32))
    data = dn3id.from_arrays(x, sfreq=32, channels=CHANNELS, thinker=np.arange(40) // 20, y=y)
    assert cell_for(data, "loso").design.metric == metric
    assert cell_for(data, "loso", metric="mcc").design.metric == "mcc"
    with pytest.raises(dn3id.Dn3idError, match="mae does not suit"):
        cell_for(data, "loso", metric="mae")


def test_uneven_classes_are_scored_by_the_auc_of_the_rare_class(tmp_path, cli):
    from sklearn.metrics import average_precision_score, roc_auc_score

    random = np.random.default_rng(0)
    for person in range(4):
        x, is_rare = random.normal(0, 1e-5, (4, 60, 100)), random.permutation(60) < 10
        x[0, is_rare] *= 1.5
        raw = raw_of(x.reshape(4, -1))
        raw.annotations.append(np.arange(60), 0, np.where(is_rare, "flash", "other"))
        save_fif(tmp_path / f"d/p{person}/a_raw.fif", raw)
    datasets = {"d": {"toplevel": tmp_path / "d", "tmin": 0, "tlen": 1}}
    model = {"name": "features", "features": ["tangent_space"], "classifier": "lda"}
    variants = {"detector": {}, "constant": {"model.classifier": "sklearn.dummy:DummyClassifier"}}
    keys = {"target": "event", "model": model, "protocol": "loso", "metrics": ["average_precision"]}
    result = run(tmp_path, datasets, variants=variants, **keys)
    people = pd.read_csv(result.out / "predictions.csv").query("cell == 'detector'").groupby("thinker")
    for name, reference in (("auc", roc_auc_score), ("average_precision", average_precision_score)):
        expected = np.mean([reference(rows["true"] == "flash", rows["p_flash"]) for _, rows in people])
        assert result.metrics[name] == pytest.approx(expected, abs=0.01)
    headline = result.summary["headline"]
    assert (headline["metric"], headline["value"], headline["baseline"]) == ("auc", result.metrics["auc"], 0.5)
    assert result.comparison[1]["difference"]["interval"][1] < 0
    assert "The positive class is flash" in result.summary["methods"]
    assert "50.0%" not in result.summary["methods"] + cli("compare", result.out).out
    assert "process." not in result.comparison[1]["cautions"][-1]
    assert run(tmp_path, datasets, "other", positive="other", **keys).summary["positive"] == "other"


def clinic_of(folder, recording_of, people=12):
    """`recording_of(is_patient, random)` gives each person's Raw."""
    random, rows = np.random.default_rng(0), ["participant_id\tgroup"]
    for person in range(people):
        save_fif(folder / f"d/p{person}/a_raw.fif", recording_of(person % 2, random))
        rows.append(f"p{person}\t{'patient' if person % 2 else 'control'}")
    (folder / "d/participants.tsv").write_text("\n".join(rows))
    return {"d": {"toplevel": folder / "d", "tlen": 1, "stride": "window", "sfreq": 100}}


def of_groups(folder, datasets, **keys):
    return run(folder, datasets, **{"target": "group", "model": SPECTRUM, "protocol": {"name": "lmso", "k": 3}} | keys)


@pytest.mark.parametrize(
    ("difference", "named"), [("rate", "rate and filter"), ("filter", "rate and filter"), ("flat", "set of electrodes")]
)
def test_a_class_that_goes_with_how_the_files_were_recorded_is_leaky(tmp_path, difference, named):
    def recording_of(is_patient, random):
        x = random.normal(0, 1e-5, (4, 1600))
        if difference == "flat" and is_patient:
            x[3] = 0
        raw = raw_of(x, sfreq=200 if difference == "rate" and is_patient else 100)
        return raw.filter(None, 30 + 5 * is_patient, verbose="error") if difference == "filter" else raw

    leakage = of_groups(tmp_path, clinic_of(tmp_path, recording_of)).leakage
    assert leakage["leaky"] and named in leakage["verdict"] and "amplifier's" in leakage["verdict"]


def test_peoples_own_missing_channels_raise_no_alarm(tmp_path):
    others = ["F3", "F4", "P3", "P4", "O1", "O2", "T7", "T8", "F7", "F8"]
    lacking = iter([None, others[0], None, *others[1:]])  # Only two controls have the same electrodes.

    def recording_of(is_patient, random):
        names = sorted({*CHANNELS, *others} - {next(lacking)})
        return raw_of(random.normal(0, 1e-5, (len(names), 400)), names)

    assert not of_groups(tmp_path, clinic_of(tmp_path, recording_of), channels=CHANNELS).leakage["leaky"]


def test_a_group_that_was_recorded_for_longer_is_known_by_that(tmp_path):
    def recording_of(is_patient, random):
        return raw_of(random.normal(0, 1e-5, (4, 3000 if is_patient else 1000)))

    result = of_groups(tmp_path, clinic_of(tmp_path, recording_of, people=20))
    assert (result.summary["blind"]["knowing"], result.summary["headline"]["baseline"]) == ("onset", 1)
    assert "how long the recording had run" in result.summary["cautions"][0]


@pytest.mark.parametrize("seconds", [(10, 20, 10), (10, 10, 10, 10)])
def test_a_few_long_states_in_one_order_are_known_by_their_time(tmp_path, seconds):
    random = np.random.default_rng(0)
    for person in range(8):
        raw = raw_of(random.normal(0, 1e-5, (4, 4000)))
        raw.annotations.append(np.cumsum([0, *seconds[:-1]]), seconds, ["a", "b", "a", "b"][: len(seconds)])
        save_fif(tmp_path / f"d/p{person}/a_raw.fif", raw)
    datasets = {"d": {"toplevel": tmp_path / "d", "tlen": 1, "stride": "window", "label_spans": True}}
    summary = run(tmp_path, datasets, target="event", model=SPECTRUM, protocol={"name": "lmso", "k": 2}).summary
    assert summary["blind"]["knowing"] == "time" and summary["headline"]["baseline"] > 0.9


@pytest.mark.parametrize("metric", ["f1", "precision"])
def test_where_a_coin_beats_a_constant_answer_it_is_the_baseline(metric):
    estimate = estimate_of(study("even"), "loso", metric=metric)
    assert estimate.blind.constant < 0.34 < 0.38 < estimate.headline.baseline < 0.52
    assert estimate.headline.interval[0] < estimate.headline.baseline


def test_a_source_of_noise_gains_nothing_by_f1():
    random = np.random.default_rng(0)
    both = [dataset_with(drawn_labels("even", random, 8, 2, 24), random, name=name) for name in ("one", "two")]
    protocol = {"name": "cross_dataset", "train": ["one"], "test": ["two"]}
    assert estimate_of(dn3id.Dataset.join(both), protocol, metric="f1").control.gain.interval[0] < 0


def test_rows_with_other_classes_get_no_difference_and_compare_keeps_the_cautions(tmp_path, cli):
    random = np.random.default_rng(0)
    for person in range(4):
        raw = raw_of(random.normal(0, 1e-5, (4, 2400)))
        raw.annotations.append(np.arange(24), 0, random.permutation(list("abcd") * 6))
        save_fif(tmp_path / f"d/p{person}/a_raw.fif", raw)
    datasets = {"d": {"toplevel": tmp_path / "d", "tmin": 0, "tlen": 1}}
    variants = {"four": {}, "two": {"select.labels": ["a", "b"]}}
    model = SPECTRUM | {"classifier": "sklearn.dummy:DummyClassifier"}
    result = run(tmp_path, datasets, target="event", model=model, protocol="loso", variants=variants)
    assert result.comparison[1]["difference"] is None
    with pytest.warns(dn3id.Dn3idWarning, match="another number of classes"):
        assert compared([result.out])[1]["difference"] is None
    ended = cli("compare", result.out)
    assert "the same class" in " ".join(ended.out.split())


def test_the_methods_paragraph_says_what_auto_chose_and_who_was_left_out(tmp_path):
    datasets = clinic_of(tmp_path, lambda is_patient, random: raw_of(random.normal(0, 1e-5, (4, 800))), people=14)
    table = tmp_path / "d/participants.tsv"
    table.write_text(table.read_text().replace("p13\tpatient", "p13\tn/a"))
    protocol = {"name": "lmso", "test": ["p0", "p1"]}
    methods = of_groups(tmp_path, datasets, model="auto", protocol=protocol).summary["methods"]
    assert "auto chose" in methods and "a value of the target were 1 person: p13" in methods
