"""Every public name has a docstring that names its parameters, and an example that runs."""

import doctest
import inspect
import re

import pytest
from builders import write_config
from new_recordings import KEYS, LDA, write_people

import dn3id
from dn3id.evaluation import insight
from dn3id.study import runner

NAMES = [name for name in dn3id.__all__ if name != "__version__"]
NOT_MADE_BY_USERS = ("Dataset", "Thinker", "Session", "Dn3idError", "Dn3idWarning")
METHODS = {
    "Dataset": "loader batch select take pick drop_empty_channels in_volts join loso lmso to_numpy to_mne",
    "Batch": "to",
    "Process": "fit predict embed save batches state",
    "Gallery": "enroll forget identify verify identify_each enroll_dataset identify_dataset",
    "Estimator": "fit predict predict_proba transform score",
    "Splitter": "split",
    "Reader": "read companions",
    "Step": "apply",
    "Transform": "__call__ output fit state",
    "Protocol": "folds",
    "Metric": "__call__",
}


def unmentioned(item):
    parameters = set(inspect.signature(item).parameters) - {"self", "sample_weight"}
    return sorted(parameters - set(re.findall(r"\w+", item.__doc__ or "")))


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    return write_people(tmp_path_factory.mktemp("examples") / "recordings", people=2)


@pytest.mark.parametrize("name", NAMES)
def test_the_docstring_names_every_parameter_and_its_example_runs(name, recordings, tmp_path, monkeypatch):
    item = getattr(dn3id, name)
    assert name in NOT_MADE_BY_USERS or "**options" in item.__doc__ or not unmentioned(item)
    for method in (getattr(item, method) for method in METHODS.get(name, "").split()):
        assert method.__doc__ and not unmentioned(method), method

    (tmp_path / "recordings").symlink_to(recordings)
    experiment = {"target": "event", "model": LDA, "protocol": "session_holdout"}
    write_config(tmp_path, {"lab": KEYS | {"toplevel": "recordings"}}, experiment)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(runner, "write_report", lambda *_: None)  # Drawing has its own tests.
    monkeypatch.setattr(insight, "tsne", lambda *_: None)
    example = doctest.DocTestParser().get_doctest(item.__doc__, {"__name__": "example"}, name, None, 0)
    failures = []
    failed, tried = doctest.DocTestRunner().run(example, out=failures.append)
    assert tried and "Examples\n" in item.__doc__
    assert not failed, "".join(failures)
