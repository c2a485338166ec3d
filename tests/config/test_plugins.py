import pytest
from builders import described, lab, run, write_config, write_edf

from dn3id import Dn3idError, load_config, plugins
from dn3id.registry import KINDS

STEP = """
import dataclasses, pathlib, dn3id
pathlib.Path(__file__).with_name("imported").touch()
class Times(dn3id.Step):
    factor: float = {factor}
    def apply(self, recording):
        return dataclasses.replace(recording, data=recording.data * self.factor)
"""


def test_outside_code_is_imported_only_with_trust(tmp_path):
    write_edf(tmp_path / "data/a/1.edf")
    (tmp_path / "own_step.py").write_text(STEP.format(factor=2))
    plain = described(tmp_path / "data").build()
    path = write_config(
        tmp_path, {"d": {"toplevel": "data", "tlen": 1, "deep1010": False, "preprocess": ["own_step:Times"]}}
    )
    with pytest.raises(Dn3idError, match="--trust"):
        load_config(path).build()
    assert not (tmp_path / "imported").exists()
    assert load_config(path, trust=True).build()[0].x.allclose(2 * plain[0].x)
    with pytest.raises(Dn3idError, match="--trust"):  # Not even once it is imported and cached.
        load_config(path).build()


@pytest.mark.parametrize(
    ("kind", "name", "message"),
    [
        ("step", "os:system", "--trust"),
        ("classifier", "sklearn.utils._testing:MinimalClassifier", "--trust"),
        ("step", "dn3id.__main__:main", "--trust"),
        ("step", "dn3id.storage:write_text", "not a step"),
        ("classifier", "sklearn.utils:Bunch", "not a classifier"),
        ("step", "dn3id.storage:os.system", "not of the form"),
        ("step", "bandpas", "Did you mean 'bandpass'"),
    ],
)
def test_a_name_must_be_a_class_of_the_right_kind(kind, name, message):
    with pytest.raises(Dn3idError, match=message):
        plugins.find(kind, name)


@pytest.mark.parametrize(("kind", "name"), [(kind, name) for kind, own in KINDS.items() for name in own.builtin])
def test_every_built_in_name_is_found(kind, name):
    assert isinstance(plugins.find(kind, name), type)


@pytest.mark.parametrize(
    ("experiment", "message"),
    [
        ({"model": {"name": "tvector", "hiden": 16}}, r"study.yml, line \d+.*'hiden'. Did you mean 'hidden'"),
        ({"model": "tvector", "process": {"epochs": -1}}, r"line \d+: process.*epochs"),
        ({"model": "tvectr"}, "Did you mean 'tvector'"),
        ({"model": {"name": "features", "features": ["iwee"]}}, "Did you mean 'iwe'"),
        (
            {"model": {"name": "features", "features": ["iwe"], "classifier": {"name": "svm", "c": 1}}},
            "unknown option 'c'",
        ),
        ({"protocol": {"name": "session_holdout", "test": ["9"]}}, "'9' matches no session"),
        ({"protocol": "loso"}, "unseen_thinkers"),
        ({"metrics": ["acuracy"]}, "Did you mean 'accuracy'"),
        ({"sed": 1}, "Did you mean 'seed'"),
    ],
)
def test_a_faulty_experiment_is_refused_before_anything_is_written(tmp_path, cohort, experiment, message):
    with pytest.raises(Dn3idError, match=message):
        run(tmp_path, {"lab": lab(cohort)}, **experiment)
    assert not (tmp_path / "out").exists()
