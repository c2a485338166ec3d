"""What a release stored must open in every later one. The samples, of simulated data, are never made again:
a new format version gets a new folder beside them."""

import json
import shutil

import numpy as np
import pytest
from builders import ROOT, write_sample_tables

import dn3id

EXPECTED = json.loads((ROOT / "tests/data/format1/expected.json").read_text())


@pytest.fixture
def stored(tmp_path):
    folder = shutil.copytree(ROOT / "tests/data/format1", tmp_path / "stored")
    write_sample_tables(folder)
    return folder


@pytest.mark.parametrize("name", ["tvector", "features", "filterbank"])
def test_a_saved_model_gives_the_same_scores(stored, name):
    data = dn3id.load_config(stored / "study.yml").build().take([0, 9])
    model = dn3id.load_model(stored / name)
    np.testing.assert_allclose(model.predict(data), EXPECTED[name]["scores"], atol=1e-3)
    np.testing.assert_allclose(model.embed(data)[:, :3], EXPECTED[name]["vectors"], atol=1e-3)


def test_a_gallery_gives_the_same_ranking(stored):
    (decision,) = dn3id.Gallery(stored / "people.gallery").identify(stored / "data/p1/2.csv")
    assert dict(decision.ranking) == pytest.approx(EXPECTED["gallery"], abs=1e-4)
    assert dn3id.Gallery(stored / "people.gallery").identify(stored / "data/p1/1.csv")[0].enrolled


def test_a_lock_file_still_fits_its_data(stored, cli):
    assert cli("check", stored / "study.yml")[:2] == (0, "identical\n")


def test_a_runs_config_still_gives_its_metrics(stored, tmp_path):
    metrics = json.loads((stored / "run/metrics.json").read_text())
    result = dn3id.run(stored / "run/config.yml", tmp_path / "again")
    assert metrics.keys() <= result.summary.keys()
    assert {name: result.metrics[name] for name in metrics["metrics"]} == pytest.approx(metrics["metrics"], abs=1e-6)
    assert dn3id.load_model(stored / "run").classes == ["p1", "p2"]
