"""What release 0.1.0 offered, and the answers that it gave, on simulated data.

tests/data/release_0.1.0 was written by that release and is never made again. A value in it may be corrected only
where the release was wrong.
"""

import inspect
import json
import shutil

import numpy as np
import pytest
import typer
from builders import ROOT, lab, run, separable, write_sample_tables

import dn3id
from dn3id import plugins
from dn3id.cli.main import app
from dn3id.config import dataset, experiment
from dn3id.config.yaml_io import dump_yaml, read_yaml
from dn3id.registry import KINDS
from dn3id.storage import digest

STORED = ROOT / "tests/data/release_0.1.0"
MEMBERS = {
    "Dataset": "thinkers windows channels sfreq samples classes loader batch select take pick in_volts join loso lmso "
    "to_numpy to_mne to_braindecode",
    "Thinker": "sessions windows loader select",
    "Session": "windows loader select",
    "Batch": "x y thinker session dataset trial mask length to",
    "Process": "fit learn predict embed save batches state restore",
    "Classification": "loss step extra_modules epoch_batches network extras",
    "Gallery": "enroll forget people identify verify",
    "Reader": "read companions",
    "Step": "apply",
    "Transform": "__call__ output fit state restore augments",
    "Model": "embed any_length",
    "Protocol": "folds",
    "Metric": "__call__",
}
IWE = {"name": "features", "features": ["iwe"], "classifier": "lda"}
STUDIES = {
    "kfold": {"protocol": {"name": "kfold", "k": 3}},
    "session_holdout": {"model": "whitened_spectrum"},
    "leave_one_session_out": {"protocol": "leave_one_session_out"},
    "loso": {"target": "event", "protocol": "loso"},
    "lmso": {"target": "value", "model": IWE | {"classifier": "ridge"}, "protocol": {"name": "lmso", "k": 3}},
    "sc_loso": {"target": "event", "protocol": {"name": "sc_loso", "shares": [0.2], "test": ["L0[12]"]}},
    "unseen_thinkers": {"model": "default_encoder", "protocol": "unseen_thinkers"},
    "cross_dataset": {"target": "event", "protocol": {"name": "cross_dataset", "train": ["lab"], "channels": "common"}},
}


def offered():
    """Each name, with its arguments, options, flags or keys."""

    def arguments(thing):
        return list(inspect.signature(thing).parameters) if callable(thing) else []

    names = {name: arguments(getattr(dn3id, name)) for name in dn3id.__all__ if name[0].islower() or name == "Gallery"}
    for owner, members in MEMBERS.items():
        names |= {f"{owner}.{name}": arguments(getattr(getattr(dn3id, owner), name)) for name in members.split()}
    for kind in ("reader", "step", "transform", "feature", "model", "schedule", "process", "protocol"):
        names |= {f"{kind} {name}": list(plugins.parameters(plugins.find(kind, name))) for name in KINDS[kind].builtin}
    for name, command in typer.main.get_command(app).commands.items():
        names[f"dn3id {name}"] = [flag for each in command.params for flag in each.opts if flag.startswith("--")]
    keys = (
        *(dataset.DatasetSettings, dataset.Deep1010Settings, dataset.SpanSettings, dataset.RejectSettings),
        *(experiment.ExperimentSettings, experiment.Selection, experiment.Tuning, experiment.Range),
    )
    names |= {f"keys of {kind.__name__}": list(kind.model_fields) for kind in keys}
    return names | {
        "__all__": dn3id.__all__,
        "classifiers": list(KINDS["classifier"].builtin),
        "recipes": [path.stem for path in ROOT.glob("configs/datasets/*.yml")],
    }


def answers(name, folder, cohort):
    datasets = {"lab": lab(cohort, exclude_sessions=["[3-5]"], events={"T1": 0, "T2": 1})}
    if name == "cross_dataset":
        clinic = {"filename_format": "{subject}_{session}", "events": ["left", "right"], "exclude_people": ["C[12]?"]}
        datasets = {"lab": lab(cohort), "clinic": lab(cohort, toplevel=cohort / "clinic", **clinic)}
    result = run(folder, datasets, **{"model": IWE} | STUDIES[name])
    return {
        "keys": sorted(result.summary),
        "row keys": sorted(result.comparison[0]),
        "fold keys": sorted(result.folds[0]),
        "columns": (result.out / "predictions.csv").read_text().splitlines()[0].split(","),
        "metrics": result.metrics,
        "level": result.leakage["level"],
        "folds": [[fold["fold"], fold["condition"], fold["sizes"]] for fold in result.folds],
    }


def pinned(name):
    return json.loads((STORED / f"{name}.json").read_text())


def test_every_name_argument_option_flag_and_key_is_still_offered():
    now = offered()
    assert not {name: lost for name, own in pinned("offered").items() if (lost := set(own) - set(now[name]))}
    functions = {name: own for name, own in pinned("offered").items() if "." in name or name in dn3id.__all__}
    assert {name: now[name][: len(own)] for name, own in functions.items()} == functions


@pytest.mark.parametrize("name", STUDIES)
def test_each_protocol_gives_the_same_folds_and_figures(name, tmp_path, cohort):
    before, now = pinned("answers")[name], answers(name, tmp_path, cohort)
    for key in ("keys", "row keys", "fold keys"):
        assert set(before[key]) <= set(now[key])
    assert now["columns"][: len(before["columns"])] == before["columns"]
    assert (now["level"], now["folds"]) == (before["level"], before["folds"])
    # One window in a hundred may fall the other way with another processor's rounding.
    assert {key: now["metrics"][key] for key in before["metrics"]} == pytest.approx(before["metrics"], abs=0.012)


def test_a_run_that_the_release_left_unfinished_goes_on(tmp_path):
    folder = shutil.copytree(STORED / "stopped", tmp_path / "stopped")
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
