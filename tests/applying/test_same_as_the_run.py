"""`predict` on raw files must give what the run gave on its own windows, whatever the kind of model."""

import mne
import numpy as np
import pandas as pd
import pytest
from builders import TINY, run, save_fif
from new_recordings import KEYS, LDA, probabilities, simulated_raw, write_people

import dn3id


class NearestPower(dn3id.Process):
    def _powers(self, data):
        return np.concatenate([batch.x.var(dim=2).log().numpy() for batch in self.batches(data)])

    def learn(self, train, validation, checkpoint):
        y = np.concatenate([batch.y for batch in self.batches(train)])
        self.means = np.stack([self._powers(train)[y == label].mean(axis=0) for label in range(len(self.classes))])

    def predict(self, data):
        closeness = np.exp(-np.square(self._powers(data)[:, None] - self.means).sum(axis=2))
        return closeness / closeness.sum(axis=1, keepdims=True)

    def state(self):
        return {"means": self.means}

    def restore(self, state):
        self.means = state["means"]


SHORT = {"name": "classification", "epochs": 3}
COVARIANCES = {"name": "pipeline", "steps": ["covariances", "tangent_space", "logistic"]}
KINDS = {
    "features": {"model": LDA},
    "pipeline": {"model": COVARIANCES},
    "auto": {"model": "auto"},
    "network": {"model": "filterbank", "process": SHORT},
    "network on Deep1010's scaling": {"model": TINY, "process": SHORT | {"input_steps": ["deep1010"]}},
    "network of braindecode": {"model": "EEGNet", "process": SHORT},
    "network for any montage": {"model": {"name": "spectral_tvector", "hidden": 16}, "process": SHORT},
    "embeddings": {"model": {"name": "embeddings", "network": TINY, "process": SHORT, "classifier": "lda"}},
    "metric learning": {"model": TINY, "process": SHORT | {"name": "metric_learning"}, "target": "thinker"},
    "default encoder": {"model": "default_encoder", "target": "thinker"},
    "person encoder": {"model": "person_encoder", "target": "thinker"},
    "regression": {"model": "filterbank", "process": SHORT | {"name": "regression"}, "target": "value"},
    "recentring": {"model": LDA, "process": {"transforms": [{"name": "recentre", "use_test_windows": True}]}},
    "a user's process": {"model": None, "process": "test_same_as_the_run:NearestPower"},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The test sessions are there three times: as they are, with their channels reversed, and so at 200 Hz."""
    folder = tmp_path_factory.mktemp("people")
    for path in write_people(folder / "data").glob("*/s1_raw.fif"):
        raw = mne.io.read_raw(path, preload=True, verbose="error")
        raw.reorder_channels(raw.ch_names[::-1])
        save_fif(folder / "reversed" / path.relative_to(folder / "data"), raw)
        save_fif(folder / "faster" / path.relative_to(folder / "data"), raw.resample(200, verbose="error"))
    return folder


@pytest.mark.parametrize("kind", KINDS)
def test_reversed_channels_give_the_runs_predictions_and_another_rate_changes_little(folder, tmp_path, kind):
    is_regression = kind == "regression"
    keys = KEYS | {"toplevel": folder / "data"} | ({"events": {"left": 1.0, "right": 3.0}} if is_regression else {})
    result = run(tmp_path, {"d": keys}, **{"target": "event"} | KINDS[kind])
    of_run = pd.read_csv(result.out / "predictions.csv")
    table, faster = (dn3id.predict(result.out, folder / name, trust=True).table for name in ("reversed", "faster"))

    assert list(table["file"]) == [str(folder / "reversed" / name) for name in of_run["recording"]]
    assert list(table["onset"]) == list(faster["onset"]) == list(of_run["onset"])
    if is_regression:
        np.testing.assert_allclose(table["predicted"], of_run["predicted"], atol=1e-4)
        assert np.abs(faster["predicted"] - table["predicted"]).mean() < 0.05 * table["predicted"].std()
        return
    assert list(table["predicted"]) == list(of_run["predicted"])
    np.testing.assert_allclose(probabilities(table).max(axis=1), of_run["score"], atol=1e-4)
    assert np.ptp(probabilities(table)[:, 0]) > 0.01  # Otherwise any input would pass.
    assert np.abs(probabilities(faster) - probabilities(table)).mean() < 0.05 * np.ptp(probabilities(table)[:, 0])


def test_alignment_knows_a_person_in_the_training_folder_and_no_namesake_elsewhere(folder, tmp_path):
    process = {"transforms": ["euclidean_alignment"]}
    keys = KEYS | {"toplevel": folder / "data"}
    result = run(tmp_path, {"d": keys}, target="event", model=COVARIANCES, process=process)
    of_run = pd.read_csv(result.out / "predictions.csv").query("thinker == 'p0'")
    at_home = probabilities(dn3id.predict(result.out, folder / "data/p0/s1_raw.fif").table)
    np.testing.assert_allclose(at_home.max(axis=1), of_run["score"], atol=1e-4)

    raw = simulated_raw(0, session=5)
    for place in (tmp_path, folder / "data"):
        save_fif(place / "p0/s5_raw.fif", raw)
    known = probabilities(dn3id.predict(result.out, folder / "data/p0/s5_raw.fif").table)
    (folder / "data/p0/s5_raw.fif").unlink()
    with pytest.warns(dn3id.Dn3idWarning, match="Nothing but the name says that p0"):
        namesake = probabilities(dn3id.predict(result.out, tmp_path / "p0/s5_raw.fif").table)
    assert np.abs(namesake - known).max() > 0.01

    model = dn3id.load_model(result.out)
    for nameless_or_in_memory in (raw, dn3id.from_mne({"p0": raw}, **KEYS, name="d")):
        np.testing.assert_allclose(model.predict(nameless_or_in_memory), namesake, atol=1e-4)
