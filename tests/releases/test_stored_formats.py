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


@pytest.mark.parametrize("name", ["network", "pipeline"])
def test_a_model_of_format_3_reads_a_file_by_itself_and_gives_the_same_scores(stored, name):
    folder = ROOT / "tests/data/format3"
    scores = dn3id.load_model(folder / name).predict(stored / "data/p2/2.csv")
    np.testing.assert_allclose(scores, json.loads((folder / "expected.json").read_text())[name], atol=1e-3)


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


def test_a_model_of_format_2_gives_the_same_scores_and_knows_its_filter_and_its_data(stored, tmp_path):
    folder = ROOT / "tests/data/format2/model"
    unfiltered = dn3id.load_config(stored / "study.yml", overrides={"datasets.simulated.hpf": None})
    scores = dn3id.load_model(folder).predict(unfiltered.build().take([0, 9]))
    np.testing.assert_allclose(scores, json.loads((folder / "expected.json").read_text()), atol=1e-3)
    for path in stored.glob("data/*/*.csv"):  # Now each is an altered copy of a recording that the model saw.
        path.write_text("\n".join(path.read_text().splitlines()[:-100]))
    keys = {"model": {"name": "pretrained", "path": str(folder)}, "protocol": "unseen_thinkers"}
    with pytest.raises(dn3id.Dn3idError, match="trained on these recordings, or on copies"):
        dn3id.run(dn3id.load_config(stored / "study.yml", overrides=keys), tmp_path / "out")
