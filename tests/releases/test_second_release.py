"""The models, stopped fits and users' subclasses of release 0.2.0. That release wrote what they are compared with."""

import json
import shutil

import numpy as np
import pytest
import second_release
from builders import ROOT, run
from offers import pinned
from second_release import MODELS, STUDIES, simulated, unfitted

import dn3id
from dn3id import plugins

STORED = ROOT / "tests/data/release_0.2.0"
# Where today's default differs, the options that docs/upgrading.md gives for the release's behaviour.
AS_RELEASED = {
    "tvector": {"input_steps": ["deep1010"]},
    "tvector_in_volts": {"input_steps": ["centre", {"name": "unit_variance", "per": "all"}]},
    "own_predict": {"input_steps": ["deep1010"]},
}


@pytest.mark.parametrize("name", sorted(path.name for path in (STORED / "models").iterdir()))
def test_a_stored_model_gives_its_answers_also_after_it_is_saved_again(tmp_path, name):
    expected = pinned("0.2.0", "models")[name]
    data = simulated(MODELS[name][-1] if name in MODELS else "scaled").take([0, 9, 50])
    dn3id.load_model(STORED / "models" / name, trust=True).save(tmp_path)
    for folder in (STORED / "models" / name, tmp_path):
        model = dn3id.load_model(folder, trust=True)
        np.testing.assert_allclose(model.predict(data), expected["scores"], atol=2e-4)
        np.testing.assert_allclose(model.embed(data)[:, :3], expected["vectors"], atol=2e-4)
        assert model.model_provenance.digest == expected["digest"]  # A stopped run knows its saved model by this.


@pytest.mark.parametrize("name", [name for name, (_, process, *_) in MODELS.items() if process is not None])
def test_a_new_fit_takes_the_steps_that_the_release_took(name):
    with plugins.within(plugins.Context(trust=True)):
        process = unfitted(name, **AS_RELEASED.get(name, {})).fit(simulated(MODELS[name][-1]))
    losses = [row["loss"] for row in process.history]
    np.testing.assert_allclose(losses, pinned("0.2.0", "models")[name]["losses"], rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "kind"), [("tvector", "uneven"), ("levelled_and_emphasised", "offset"), ("own_predict", "uneven")]
)
def test_a_stopped_fit_ends_as_it_would_have(tmp_path, name, kind):
    checkpoint = shutil.copy(STORED / f"stopped_fits/{name}.checkpoint", tmp_path / "checkpoint")
    process = unfitted(name, epochs=4).fit(simulated(kind), checkpoint=checkpoint)
    expected = pinned("0.2.0", "stopped_fits/losses")[name]
    np.testing.assert_allclose([row["loss"] for row in process.history], expected, rtol=1e-3)


@pytest.mark.parametrize("name", STUDIES)
def test_the_subclasses_of_its_docs_give_the_same_figures(tmp_path, name):
    expected = pinned("0.2.0", "subclasses")[name]
    metrics = run(tmp_path, {"simulated": second_release.write_floats(tmp_path / "floats")}, **STUDIES[name]).metrics
    assert {key: metrics[key] for key in expected} == pytest.approx(expected, abs=0.012)


def test_its_finished_run_can_be_compared(cli):
    (row,) = json.loads(cli("compare", STORED / "finished", "--json").out)
    stored = json.loads((STORED / "finished/metrics.json").read_text())
    assert str(stored["metrics"]["accuracy"]) in json.dumps(row)
