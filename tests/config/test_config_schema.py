"""The published JSON Schema, as an editor would apply it."""

import json
from pathlib import Path

import pytest
import yaml
from builders import write_edf
from jsonschema import Draft7Validator

from dn3id.config import layers
from dn3id.config.yaml_io import read_yaml
from dn3id.data.drafting.draft import draft_config
from dn3id.plans.schema import current_text

SCHEMA = json.loads(layers.schema_path().read_text())


class EditorsLoader(yaml.SafeLoader):
    """An editor does not follow an include."""


EditorsLoader.add_constructor("!include", EditorsLoader.construct_scalar)


def faults(config):
    tree = yaml.load(config, EditorsLoader) if isinstance(config, str) else config
    return [error.message for error in Draft7Validator(SCHEMA).iter_errors(tree)]


def test_the_published_schema_is_current():
    Draft7Validator.check_schema(SCHEMA)
    is_current = layers.schema_path().read_text() == current_text()
    assert is_current, "Run: python -m dn3id.plans.schema"


def test_every_shipped_config_and_recipe_is_valid():
    studies, recipes = (sorted(layers.shipped(folder).glob("*.yml")) for folder in ("experiments", "datasets"))
    assert studies and recipes
    for path in studies:
        assert faults(path.read_text()) == faults(read_yaml(path)) == [], path
    for path in recipes:
        assert faults({"datasets": {"d": read_yaml(path)}}) == [], path


@pytest.mark.parametrize(
    "config",
    [
        "datasets: {d: {recipe: eegmat, picks: Cz, exclude_people: [7, P1], my_note: 3, exclude: !include bad.yml }}",
        "datasets: [{name: d, sfreq: '${RATE}', stride: 0.5 s, events: [769, left], deep1010: no, units: microvolts}]",
        "datasets: {d: {reader: {sfreq: 250}, montage: biosemi64, preprocess: bipolar, label_spans: {join: true}}}",
        "experiment: {target: group, model: 'mine:Net', process: {epochs: 2, lr: 1e-3}, protocol: loso}",
        "experiment: {model: {name: pipeline, steps: [covariances, {name: logistic, C: 2}]}, protocol: kfold}",
    ],
)
def test_the_short_forms_are_valid(config):
    assert faults(config) == []


@pytest.mark.parametrize(
    "config",
    [
        "datasets: {d: {tlne: 4}}",
        "datasets: {d: {tlen: long}}",
        "datasets: {d: {stride: windows}}",
        "datasets: {d: {recipe: physionet}}",
        "Configuratron: {sfreq: -1}",
        "Configuratron: {preprocess: [{name: bandpass, lo: 1}]}",
        "experiment: {protocol: {name: kfold, k: 1}}",
        "experiment: {protocol: {name: loso, k: 5}}",
        "experiment: {protocol: k_fold}",
        "experiment: {process: {epoch: 3}}",
        "experiment: {process: {transforms: [zscores]}}",
        "experiment: {modle: auto}",
    ],
)
def test_mistakes_are_found(config):
    assert faults(config)


def test_a_draft_points_to_the_schema_and_is_valid(tmp_path):
    write_edf(tmp_path / "P1/1.edf")
    draft = draft_config(tmp_path)
    named = draft.splitlines()[0].removeprefix("# yaml-language-server: $schema=")
    assert json.loads(Path(named).read_text()) == SCHEMA
    assert faults(draft) == []
