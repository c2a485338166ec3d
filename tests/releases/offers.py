"""What a release offers, and what it answers on simulated data. Each release ran this, and its results are stored."""

import inspect
import json

import typer
from builders import ROOT, lab, run

import dn3id
from dn3id import plugins
from dn3id.cli.main import app
from dn3id.config import dataset, experiment
from dn3id.registry import KINDS

MEMBERS = {
    "Dataset": "thinkers windows channels sfreq samples classes loader batch select take pick in_volts join loso lmso "
    "to_numpy to_mne to_braindecode",
    "Thinker": "sessions windows loader select",
    "Session": "windows loader select",
    "Batch": "x y thinker session dataset trial mask length to",
    "Process": "fit learn predict embed save batches state restore",
    "Classification": "loss step extra_modules epoch_batches network extras",
    "Gallery": "enroll forget people identify verify identify_each enroll_dataset identify_dataset",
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
    "within_person": {"target": "event", "protocol": "within_person"},
    "person_encoder": {"model": "person_encoder", "protocol": {"name": "unseen_thinkers", "paper_analysis": True}},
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
        "targets": list(KINDS["target"].builtin),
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


def pinned(release, name):
    return json.loads((ROOT / f"tests/data/release_{release}/{name}.json").read_text())
