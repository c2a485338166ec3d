"""The references are complete, and the examples run."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from builders import ROOT

import dn3id
from dn3id import plugins
from dn3id.cli.main import app
from dn3id.config import dataset, experiment
from dn3id.config.layers import HEADER_KEYS
from dn3id.registry import KINDS


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def rows(text):
    """Each name in the first cell of a table's row, to the whole row."""
    lines = [line for line in text.splitlines() if line.startswith("| `")]
    return {name: line for line in lines for name in re.findall(r"`([^`]+)`", line.split("|")[1])}


def blocks(text):
    return re.findall(r'(?ms)^```(\w+)(?: title="(.+?)")?\n(.*?)^```', text)


def test_the_yaml_reference_has_every_key_and_no_other():
    listed = rows(page("reference/yaml.md"))
    assert set(listed) == {
        *HEADER_KEYS,
        *dataset.DatasetSettings.model_fields,
        *experiment.ExperimentSettings.model_fields,
    }
    nested = {
        "deep1010": [dataset.Deep1010Settings],
        "label_spans": [dataset.SpanSettings],
        "reject": [dataset.RejectSettings],
        "select": [experiment.Selection],
        "tune": [experiment.Tuning, experiment.Range],
    }
    assert not [
        field
        for key, kinds in nested.items()
        for kind in kinds
        for field in kind.model_fields
        if f"`{field}" not in listed[key]
    ]


@pytest.mark.parametrize(
    "kind", ["reader", "step", "target", "model", "feature", "process", "schedule", "transform", "protocol"]
)
def test_every_component_and_option_is_documented(kind):
    heading = {"process": "Processes"}.get(kind, f"{kind.title()}s")
    section = re.split(r"(?m)^#+ ", page("reference/components.md").partition(f"# {heading}\n")[2])[0]
    listed = rows(section)
    assert set(listed) == set(KINDS[kind].builtin)
    for name, row in listed.items():
        options = set(plugins.parameters(plugins.find(kind, name))) - {"shape", "options"}
        text = section if kind in ("process", "step") else row
        assert not [option for option in options if f"`{option}`" not in text], name


def test_every_command_flag_recipe_and_public_name_is_documented():
    listed = {name.split()[1]: row for name, row in rows(page("reference/commands.md")).items()}
    for name, command in typer.main.get_command(app).commands.items():
        flags = {option for parameter in command.params for option in parameter.opts if option.startswith("--")}
        assert set(re.findall(r"`(--[\w-]+)`", listed.pop(name))) == flags
    assert not listed
    assert set(rows(page("reference/recipes.md"))) == {path.stem for path in ROOT.glob("configs/datasets/*.yml")}
    assert all(getattr(dn3id, name) and f"`{name}" in page("reference/python.md") for name in dn3id.__all__)


@pytest.mark.parametrize("path", [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")], ids=lambda path: path.name)
def test_links_lead_somewhere_and_configs_load(tmp_path, path):
    text = path.read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", text):
        target = path.parent / file if file else path
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
    for language, _, code in blocks(text):
        if language == "yaml" and "datasets:\n" in code:
            (tmp_path / "c.yml").write_text(code)
            assert dn3id.load_config(tmp_path / "c.yml", variables={"EEG_DATA": "data"}).datasets


def follow(name, folder):
    """Do what a page says, block by block. The demo has a test of its own."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    output = ""
    for language, title, code in blocks(page(name)):
        if title:
            (folder / title).write_text(code)
        elif not code.startswith("dn3id demo"):
            command = [sys.executable if language == "python" else "bash", *["-e"] * (language == "sh"), "-c", code]
            ended = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
            assert ended.returncode == 0, ended.stderr
            output += ended.stdout
    return output


@pytest.fixture
def after_the_demo(tmp_path, cohort):
    (tmp_path / "runs/demo").mkdir(parents=True)
    (tmp_path / "runs/demo/cohort").symlink_to(cohort)
    return tmp_path


def summary(folder, run):
    return json.loads((folder / "runs" / run / "metrics.json").read_text())


def test_the_tutorial(after_the_demo):
    output = follow("tutorial.md", after_the_demo)
    assert all(text in output for text in ("C02_2.edf: C02", "C20_2.edf: nobody enrolled"))
    apart, shuffled = (summary(after_the_demo, run)["metrics"]["accuracy"] for run in ("clinic", "shuffled"))
    assert shuffled > apart


def test_how_to_write_an_experiment(after_the_demo):
    assert follow("how-to/experiment.md", after_the_demo).count("From the first") == 2
    assert len(summary(after_the_demo, "methods")["comparison"]) == 3


def test_how_to_pretrain(after_the_demo):
    assert follow("how-to/pretrain.md", after_the_demo).count("New people") == 2
    assert summary(after_the_demo, "reused")["metrics"]["rank1"] > 0.5


def test_how_to_study_transfer(after_the_demo):
    output = " ".join(follow("how-to/transfer.md", after_the_demo).split())
    assert "clinic to lab" in output and output.count("from before the adaptation") == 1
    assert summary(after_the_demo, "direct")["leakage"]["level"] == "nothing"


def test_how_to_share_a_config(after_the_demo):
    assert "identical" in follow("how-to/share.md", after_the_demo)
    assert summary(after_the_demo, "mine")["metrics"] == summary(after_the_demo, "theirs")["metrics"]


def test_the_guide_to_extending(tmp_path):
    output = follow("extending.md", tmp_path)
    assert "SIMULATED" in output and float(output.partition("Reptile:")[2]) > 0.9
    assert json.loads((tmp_path / "runs/mine/metrics.json").read_text())["metrics"]["accuracy"] > 0.9


def test_the_python_page(tmp_path):
    assert "torch.Size([16, 90, 256])" in follow("reference/python.md", tmp_path)
