"""Several variants on several datasets, each with its own channels, rate and classes. The recordings are simulated."""

import warnings

import numpy as np
import pytest
from builders import ROOT, raw_of, run
from moabb import datasets as moabb_datasets
from scipy import stats

import dn3id
from dn3id import Dn3idError, Dn3idWarning
from dn3id.study import runner

POWER = {"name": "pipeline", "steps": ["band_power", "lda"]}
WAVEFORM = {"name": "pipeline", "steps": [{"name": "waveform", "rate": 4}, "lda"]}
TWO_FOLDS = {"name": "within_session", "k": 2}


@pytest.fixture
def datasets(cohort):
    """The lab has two classes on 21 channels at 160 Hz, and the headset five on 14 at 128 Hz."""
    keys = {"tmin": 0, "tlen": 2, "deep1010": False}
    return {
        "lab": keys | {"toplevel": cohort / "lab", "exclude_people": ["L0[4-6]"], "exclude_sessions": ["[2-5]"]},
        "headset": keys | {"toplevel": cohort / "headset", "exclude_people": ["H0[3-8]"]},
    }


def benchmark(folder, datasets, out="out", **experiment):
    usual = {"target": "event", "model": POWER, "protocol": TWO_FOLDS}
    return run(folder, datasets, out, **usual | experiment)


def scores_of(result):
    return {(row["variant"], row["dataset"]): row["value"] for row in result.summary["benchmark"]["scores"]}


def test_each_dataset_scores_as_it_does_alone_and_people_are_paired_over_all(tmp_path, datasets):
    variants = {"power": {}, "waveform": {"model": WAVEFORM}}
    result = benchmark(tmp_path, datasets, variants=variants, report=True)
    differences = []
    for name, keys in datasets.items():
        alone = benchmark(tmp_path, {name: keys}, name, variants=variants)
        assert [scores_of(result)[variant, name] for variant in variants] == [
            row["headline"]["value"] for row in alone.comparison
        ]
        first, second = (row["headline_by_person"] for row in alone.comparison)
        differences += [second[person][0] - first[person][0] for person in first]
        (row,) = (row for row in result.comparison if row["cell"] == f"waveform on {name}")
        assert row["difference"] == alone.comparison[1]["difference"] | {"against": f"power on {name}"}
    (comparison,) = result.summary["benchmark"]["comparisons"]
    assert comparison["overall"]["people"] == 5
    assert comparison["overall"]["interval"] == pytest.approx(stats.ttest_1samp(differences, 0).confidence_interval())
    assert comparison["people_ahead"] == sum(difference > 0 for difference in differences)
    assert {name: about["sfreq"] for name, about in result.summary["datasets"].items()} == {"lab": 160, "headset": 128}
    assert {"forest.png", "class_spectra-2.png", "roc-4.png"} <= {
        path.name for path in (result.out / "figures").iterdir()
    }
    assert "Against power" in result.text


@pytest.mark.parametrize(
    ("changes", "failed", "reason"),
    [
        ({"channels": ["O1", "AF3"]}, "lab", "no channel 'AF3'"),
        ({"model.steps": [{"name": "bandpass", "low": 70}, "band_power", "lda"]}, "headset", "70 Hz is no band"),
        ({"datasets.lab.toplevel": "nowhere"}, "lab", "nowhere"),
    ],
)
def test_a_dataset_that_a_variant_cannot_use_fails_alone(tmp_path, datasets, changes, failed, reason):
    with pytest.warns(Dn3idWarning, match=f"No score for odd on {failed}: .*{reason}"):
        result = benchmark(tmp_path, datasets, variants={"odd": changes, "usual": {}})
    (other,) = set(datasets) - {failed}
    assert set(scores_of(result)) == {("odd", other), ("usual", "lab"), ("usual", "headset")}
    assert [failure["dataset"] for failure in result.summary["benchmark"]["failures"]] == [failed]
    assert list(result.summary["benchmark"]["comparisons"][0]["by_dataset"]) == [other]
    assert "failed" in result.text


def test_a_benchmark_in_which_nothing_runs_is_an_error(tmp_path, datasets):
    with pytest.raises(Dn3idError, match="(?s)No variant ran on any dataset.*lab: .*90 Hz.*headset: .*90 Hz"):
        benchmark(tmp_path, datasets, model=POWER | {"steps": [{"name": "bandpass", "low": 90}, "band_power", "lda"]})
    assert not (tmp_path / "out/metrics.json").exists()


def test_any_protocol_can_take_the_datasets_alone_and_a_variant_can_choose_among_them(tmp_path, datasets):
    with pytest.raises(Dn3idError, match="different rates.*separate_datasets: true"):
        benchmark(tmp_path, datasets, protocol="loso")
    variants = {"all": {}, "lab alone": {"select.datasets": ["lab"], "model": WAVEFORM}}
    result = benchmark(tmp_path, datasets, protocol="loso", separate_datasets=True, variants=variants)
    assert set(scores_of(result)) == {("all", "lab"), ("all", "headset"), ("lab alone", "lab")}
    assert not result.summary["benchmark"]["failures"]


def test_one_person_in_two_datasets_counts_once_and_uneven_classes_give_all_one_metric(tmp_path, datasets):
    headset = datasets["headset"]
    uneven = {word: "rest" if word != "left" else "left" for word in ("left", "right", "up", "down", "select")}
    both = {"words": headset, "left": headset | {"events": uneven}}
    result = benchmark(tmp_path, both, variants={"power": {}, "waveform": {"model": WAVEFORM}})
    (comparison,) = result.summary["benchmark"]["comparisons"]
    assert (comparison["metric"], comparison["overall"]["people"]) == ("balanced_accuracy", 2)


def simulated_subject(dataset, subject):
    """As MOABB's classes give a person's recordings. Each class makes a channel of its own louder."""
    random = np.random.default_rng(subject)
    codes = np.tile(np.ravel(list(dataset.event_id.values())), 6)
    trial = round((dataset.interval[1] + 1) * 128)
    data = random.standard_normal((5, (len(codes) + 1) * trial)) * 1e-5
    data[4] = 0
    for number, code in enumerate(codes):
        start = 64 + number * trial
        data[4, start] = code
        hertz = 9 + code % 16
        data[code % 4, start : start + trial] += 3e-5 * np.sin(2 * np.pi * hertz * np.arange(trial) / 128)
    return {"0": {"0": raw_of(data, ["C3", "C4", "Pz", "Oz", "STI"], 128, ["eeg"] * 4 + ["stim"])}}


def run_shipped(name, out, monkeypatch, overrides):
    monkeypatch.setattr(runner, "write_report", lambda *_: None)
    config = dn3id.load_config(
        ROOT / f"configs/experiments/{name}.yml", overrides=overrides, variables={"EEG_DATA": "data"}
    )
    for dataset in config.study_plan.datasets.values():
        kind = getattr(moabb_datasets, dataset.settings.moabb["name"])
        monkeypatch.setattr(kind, "_get_single_subject_data", simulated_subject)
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", ".*share signal|.*identical|.*same samples"
        )  # Each dataset is simulated alike.
        return dn3id.run(config, out, jobs=1)


@pytest.mark.usefixtures("empty_cache")
@pytest.mark.parametrize("name", ["p300", "ssvep", "motor_imagery"])
def test_a_shipped_benchmark_runs_on_moabbs_classes(tmp_path, monkeypatch, name):
    """Their downloads are replaced by simulated recordings."""
    path = ROOT / f"configs/experiments/{name}.yml"
    names = list(dn3id.load_config(path).datasets)
    overrides = {f"datasets.{dataset}.moabb.subjects": [1] for dataset in names} | {"protocol": TWO_FOLDS}
    found = run_shipped(name, tmp_path / "out", monkeypatch, overrides).summary["benchmark"]
    assert found["failures"] == []
    automatic = {row["dataset"]: row["value"] for row in found["scores"] if row["variant"] == "auto"}
    assert list(automatic) == names
    assert min(automatic.values()) > 0.8


@pytest.mark.usefixtures("empty_cache")
def test_the_clinical_study_runs_on_a_moabb_dataset_with_a_table_of_its_people(tmp_path, monkeypatch):
    (tmp_path / "people.tsv").write_text(
        "participant_id\tgroup\n" + "".join(f"{n}\t{'ab'[n % 2]}\n" for n in range(1, 9))
    )
    dataset = {"moabb": {"name": "BNCI2014_008"}, "participants": str(tmp_path / "people.tsv")}
    result = run_shipped("clinical", tmp_path / "out", monkeypatch, {"datasets": {"als": dataset}, "protocol.k": 2})
    assert [row["people"] for row in result.comparison] == [8, 8, 8]
