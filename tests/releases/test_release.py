"""What the releases offered, and the answers that they gave, on simulated data.

Each wrote its own folder in tests/data, which is never made again. A value in it may be corrected only where the
release was wrong.
"""

import json
import shutil

import numpy as np
import pytest
from builders import ROOT, lab, run, separable, write_sample_tables
from offers import STUDIES, answers, offered, pinned

import dn3id
from dn3id.config.yaml_io import dump_yaml, read_yaml
from dn3id.storage import digest

RELEASES = ("0.1.0", "0.2.0")


@pytest.mark.parametrize("release", RELEASES)
def test_every_name_argument_option_flag_and_key_is_still_offered(release):
    now = offered()
    assert not {name: lost for name, own in pinned(release, "offered").items() if (lost := set(own) - set(now[name]))}
    functions = {name: own for name, own in pinned(release, "offered").items() if "." in name or name in dn3id.__all__}
    assert {name: now[name][: len(own)] for name, own in functions.items()} == functions


@pytest.mark.parametrize("name", STUDIES)
def test_each_protocol_gives_the_same_folds_and_figures(name, tmp_path, cohort):
    now = answers(name, tmp_path, cohort)
    for before in filter(None, (pinned(release, "answers").get(name) for release in RELEASES)):
        for key in ("keys", "row keys", "fold keys"):
            assert set(before[key]) <= set(now[key])
        assert now["columns"][: len(before["columns"])] == before["columns"]
        assert (now["level"], now["folds"]) == (before["level"], before["folds"])
        # One window in a hundred may fall the other way with another processor's rounding.
        assert {key: now["metrics"][key] for key in before["metrics"]} == pytest.approx(before["metrics"], abs=0.012)


@pytest.mark.parametrize("release", RELEASES)
def test_a_run_that_a_release_left_unfinished_goes_on(tmp_path, release):
    folder = shutil.copytree(ROOT / f"tests/data/release_{release}/stopped", tmp_path / "stopped")
    write_sample_tables(folder)
    config = dn3id.load_config(folder / "study.yml")
    tree = read_yaml(folder / "run/config.yml")
    tree["datasets"]["simulated"]["toplevel"] = str(folder / "data")  # The release wrote where the data then lay.
    before = dump_yaml(tree)
    (folder / "run/config.yml").write_text(before)
    identity = json.loads((folder / "run/run.json").read_text()) | {"config": digest(before)}
    (folder / "run/run.json").write_text(json.dumps(identity))
    kept = (folder / "run/folds/1-1/result.json").read_bytes()
    resumed, unbroken = (dn3id.run(config, folder / out, jobs=1) for out in ("run", "unbroken"))
    assert resumed.metrics == pytest.approx(unbroken.metrics, abs=1e-4)
    assert resumed.leakage["level"] == unbroken.leakage["level"]
    assert (folder / "run/folds/1-1/result.json").read_bytes() == kept


class NearestMean(dn3id.Process):
    """Its own attributes have the names that a user would choose."""

    def learn(self, train, validation, checkpoint):
        batches = list(self.batches(train))
        self.targets = np.concatenate([batch.y for batch in batches])
        self.features = self.view = self.source = self.feed = np.concatenate([batch.x.std(2) for batch in batches])
        self.means = np.stack([self.features[self.targets == n].mean(0) for n in range(len(self.classes))])
        self.provenance = self._options = self.encoder = self.scorer = self.statistics = self.weights = self.shape = (
            self.task
        ) = None
        assert self.target == "event"

    def predict(self, data):
        x = np.concatenate([batch.x.std(2) for batch in self.batches(data)])
        return np.eye(len(self.classes))[((x[:, None] - self.means) ** 2).sum(2).argmin(1)]

    def state(self):
        return {"means": self.means}

    def restore(self, state):
        self.means = state["means"]


class Halves(dn3id.Protocol):
    def split(self, data):
        self.task = self.order = np.random.default_rng(self.seed).permutation(len(data))
        return np.array_split(self.order, 2)

    def folds(self, data):
        assert self.seed == 5
        first, second = self.split(data)
        yield data.take(first), None, data.take(second)


def test_users_subclasses_keep_their_own_names(tmp_path, cohort):
    data = separable()
    process = NearestMean(target="event").fit(data)
    process.save(tmp_path / "model")
    assert (dn3id.load_model(tmp_path / "model", trust=True).predict(data).argmax(1) == data.windows["y"]).all()
    keys = {"model": None, "process": "test_release:NearestMean", "protocol": "test_release:Halves"}
    result = run(tmp_path, {"lab": lab(cohort, exclude_sessions=["[2-5]"])}, target="event", seed=5, **keys)
    assert result.folds[0]["sizes"] == {"train": 48, "test": 48}
