"""What a user reads: the first screen, the methods paragraph, runs side by side, and notebooks."""

import json
import subprocess
import sys
import warnings

import numpy as np
import pytest
from builders import ROOT, SPECTRUM, lab, run, separable, write_config

import dn3id
from dn3id.config.experiment import ExperimentSettings
from dn3id.study.variations import variations

FEW = {"exclude_sessions": ["[3-5]"]}


def test_the_methods_paragraph_says_what_ran(tmp_path, cohort):
    datasets = {"lab": lab(cohort, hpf=1, preprocess=["average_reference"], **FEW)}
    result = run(tmp_path, datasets, target="event", protocol={"name": "kfold", "k": 3}, seeds=2, channels=["C3", "C4"])
    facts = (
        "simulated dataset lab, 12 recordings of 6 people",
        "bandpass (low 1), average_reference",
        "at 100 Hz into 192 windows of 2 s, starting 0 s from each event",
        "classifier was knn",
        "input was 2 channels",
        "kfold (k 3) in 3 folds, with seeds 0, 1",
        f"Accuracy was {result.metrics['accuracy']:.1%}",
        result.leakage["verdict"],
    )
    assert not [fact for fact in facts if fact not in result.summary["methods"]]
    assert "Next: Test on other recordings" in str(result)


def test_runs_are_set_side_by_side_as_variants_of_one_run_are(tmp_path, cohort, cli):
    datasets, other = {"lab": lab(cohort, **FEW)}, SPECTRUM | {"features": ["iwe"]}
    both = run(tmp_path, datasets, "both", variants={"a": {}, "b": {"model": other}})
    runs = [run(tmp_path, datasets, "a").out, run(tmp_path, datasets, "b", model=other).out]
    first, second, old = json.loads(cli("compare", *runs, ROOT / "tests/data/format1/run", "--json").out)
    assert second["difference"]["interval"] == pytest.approx(both.comparison[1]["difference"]["interval"])
    assert (first["value"], old["difference"]) == (both.metrics["accuracy"], None)
    assert cli("compare", *runs).out.count("(SIMULATED)") == 2
    refused = cli("compare", runs[0], tmp_path)
    assert (refused.status, "holds no finished run" in refused.err) == (2, True)


def test_a_notebook_shows_a_dataset_and_a_result_with_names_as_text(tmp_path, cohort):
    page = separable(name="<b>").select(thinkers="[01]")._repr_html_()
    assert "<td>&lt;b&gt;</td><td>2</td><td>4</td><td>4</td><td>48</td><td>0.5 s at 128 Hz</td>" in page
    result = run(tmp_path, {"lab": lab(cohort, **FEW)}, variants={"<i>": {}, "b": {"seed": 1}})
    assert all(text in result._repr_html_() for text in ("SIMULATED", "<td>&lt;i&gt;</td>", "Across sessions"))
    assert len(repr(result)) < 300


def test_a_warning_points_at_the_callers_line():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        dn3id.from_arrays([[[0.0, 1e-5] * 32] * 2], sfreq=64, channels=["C3", "C4"], thinker="a", targets=3)
    assert {each.filename for each in caught if each.category is dn3id.Dn3idWarning} == {__file__}


NO_NETWORK = """
import sys, dn3id
config = dn3id.load_config(sys.argv[1])
dn3id.run(config, sys.argv[2], jobs=1)
dn3id.run(dn3id.load_config(sys.argv[1], overrides={"model": "default_encoder"}), sys.argv[2], overwrite=True, jobs=1)
print(sorted({"torch", "braindecode"} & set(sys.modules)))
data = config.build()
import torch
print(isinstance(data.thinkers["L01"], torch.utils.data.Dataset))
"""


def test_a_run_with_no_network_imports_no_torch_and_views_are_still_torch_datasets(tmp_path, cohort):
    datasets = {"lab": lab(cohort, exclude_people=["L0[3-6]"], **FEW)}
    config = write_config(tmp_path, datasets, {"model": SPECTRUM, "protocol": "session_holdout"})
    ended = subprocess.run([sys.executable, "-c", NO_NETWORK, config, tmp_path / "out"], capture_output=True, text=True)
    assert ended.stdout.split() == ["[]", "True"], ended.stderr


def test_from_arrays_says_which_row_each_window_came_from():
    x = np.random.default_rng(0).standard_normal((12, 2, 32)).astype(np.float32) * 1e-5
    data = dn3id.from_arrays(x, sfreq=32, channels=["C3", "C4"], thinker=[0, 1, 2] * 4, deep1010=False)
    np.testing.assert_array_equal(data.to_numpy()[0], x[data.windows["source_row"]])


def test_arrays_in_memory_follow_session_order_and_an_unused_selector_is_named():
    x = np.random.default_rng(0).standard_normal((4, 2, 32)).astype(np.float32) * 1e-5
    keys = {"sfreq": 32, "channels": ["C3", "C4"], "thinker": "a", "session": ["post", "pre"] * 2, "deep1010": False}
    with pytest.warns(dn3id.Dn3idWarning, match="exclude_people.*nobody"):
        data = dn3id.from_arrays(x, session_order=["pre", "post"], exclude_people=["nobody"], **keys)
    assert list(data.windows["session"]) == ["pre", "pre", "post", "post"]
    np.testing.assert_array_equal(data.to_numpy()[0], x[[1, 3, 0, 2]])
    assert list(data.windows["source_row"]) == [1, 3, 0, 2]


def test_a_grid_point_without_transforms_is_not_named_as_having_all():
    grid = {"process.transforms": [[], ["zscore"]], "select.people": [None]}
    names = [each.name for each in variations(ExperimentSettings(model="tvector", protocol="kfold", grid=grid))]
    assert names == ["transforms=none, people=all", "transforms=zscore, people=all"]
