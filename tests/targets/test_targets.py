import numpy as np
import pandas as pd
import pytest
from builders import noise, run, write_edf
from sklearn import metrics as sk

from dn3id import Dn3idError
from dn3id.targets.kinds import Classes

POWER = {"name": "features", "features": ["iwe"], "classifier": "logistic"}


@pytest.fixture(scope="module")
def clinic(tmp_path_factory):
    """Simulated: patients have a louder first channel, the second grows with age, and session 2 has a louder third."""
    folder = tmp_path_factory.mktemp("clinic")
    lines = ["participant_id\tgroup\tage"]
    for person in range(9):
        age, is_patient = 20 + 5 * person, person % 2
        lines.append(f"p{person}\t{'n/a' if person == 8 else ['control', 'patient'][is_patient]}\t{age}")
        for session in (1, 2):
            gains = np.array([[1 + is_patient], [np.exp(age / 30)], [session], [1]])
            write_edf(folder / f"p{person}/{session}.edf", noise(seed=10 * person + session) * gains)
    (folder / "participants.tsv").write_text("\n".join(lines))
    keys = {"toplevel": folder, "participants": "participants.tsv", "deep1010": False}
    return {"clinic": keys | {"tlen": 1, "stride": "window"}}


def test_a_column_is_a_target_and_its_metrics_take_all_folds_together(tmp_path, clinic):
    result = run(tmp_path, clinic, target="group", model=POWER, protocol="loso", report=True)
    table = pd.read_csv(result.out / "predictions.csv")
    assert (len(result.folds), result.summary["target"], result.summary["chance"]) == (8, "group", 0.5)
    assert dict(table.groupby("thinker")["true"].first()[["p0", "p1"]]) == {"p0": "control", "p1": "patient"}
    assert result.metrics["accuracy"] > 0.9
    assert result.metrics["mcc"] == pytest.approx(sk.matthews_corrcoef(table["true"], table["predicted"]))
    assert (result.summary["majority"], result.summary["cautions"]) == (pytest.approx(0.5), [])
    assert any("no group" in text and "p8" in text for text in result.summary["warnings"])


def test_a_column_of_many_numbers_is_predicted_by_regression(tmp_path, clinic):
    result = run(tmp_path, clinic, target="age", model=POWER | {"classifier": "ridge"}, protocol="loso")
    table = pd.read_csv(result.out / "predictions.csv")
    assert 0.8 < result.metrics["r2"] == pytest.approx(sk.r2_score(table["true"], table["predicted"]))


@pytest.mark.parametrize("protocol", ["kfold", "session_holdout", "leave_one_session_out"])
def test_one_person_on_both_sides_of_a_trait_is_leakage(tmp_path, clinic, protocol):
    keys = {"target": {"name": "trait", "column": "group"}, "model": POWER, "protocol": protocol}
    with pytest.raises(Dn3idError, match="Leakage.*share thinkers.*loso"):
        run(tmp_path, clinic, **keys)
    assert run(tmp_path, clinic, allow_leakage=True, **keys).leakage["verdict"].startswith("LEAKY")


def test_folds_and_validation_of_a_trait_take_whole_people_of_each_class(tmp_path, clinic):
    tune = {"trials": 1, "space": {"model.classifier.C": [1.0]}}
    protocol = {"name": "kfold", "k": 4, "by": "thinker"}
    result = run(tmp_path, clinic, target="group", model=POWER, protocol=protocol, tune=tune)
    assert set(pd.read_csv(result.out / "predictions.csv").groupby("fold")["true"].nunique()) == {2}
    assert {fold["leakage"]["shared"]["train/validation"]["thinkers"] for fold in result.folds} == {0}


def test_an_unknown_target_names_the_nearest(tmp_path, clinic):
    with pytest.raises(Dn3idError, match="'gruop' is neither.*Did you mean 'group'"):
        run(tmp_path, clinic, target="gruop")


class SessionName(Classes):
    level = "session"

    def names(self, data):
        return dict(enumerate(data.catalog.session_names))


def test_a_new_kind_of_target_is_one_class(tmp_path, clinic):
    result = run(tmp_path, clinic, target="test_targets:SessionName", model=POWER, protocol={"name": "lmso", "k": 3})
    table = pd.read_csv(result.out / "predictions.csv")
    assert (table["true"] == table["session"]).all()
    assert result.metrics["accuracy"] > 0.9


def test_a_saved_model_of_another_trait_starts_its_outputs_anew(tmp_path, clinic):
    (tmp_path / "iq.tsv").write_text("participant_id\tiq\n" + "".join(f"p{n}\t{1000 + 7 * n}\n" for n in range(9)))
    keys = {"protocol": {"name": "lmso", "k": 3}, "model": POWER | {"classifier": "ridge"}}
    first = {"clinic": clinic["clinic"] | {"exclude_people": "p[0-5]"}}
    run(tmp_path, first, "age", target={"name": "trait_value", "column": "age"}, **keys)
    other = {"clinic": clinic["clinic"] | {"participants": tmp_path / "iq.tsv", "exclude_people": "p[6-8]"}}
    scratch = run(tmp_path, other, "scratch", target="iq", **keys)
    saved = run(tmp_path, other, target="iq", **keys | {"model": {"name": "pretrained", "path": "age"}})
    assert saved.metrics["mae"] == pytest.approx(scratch.metrics["mae"])


def test_a_traits_metrics_share_one_weighting(tmp_path, clinic):
    uneven = {"clinic": clinic["clinic"] | {"exclude": {f"p{n}": {"2": None} for n in range(7)}}}
    keys = {"target": "age", "model": POWER | {"classifier": "ridge"}, "metrics": ["mean_absolute_error"]}
    metrics = run(tmp_path, uneven, protocol="loso", **keys).metrics
    assert metrics["mean_absolute_error"] == pytest.approx(metrics["mae"], rel=1e-3)
