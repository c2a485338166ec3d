"""A run keeps the models that it scored, and says which one model/ is."""

import numpy as np
import pandas as pd
import pytest
from builders import TINY, run
from new_recordings import KEYS, LDA, write_people

import dn3id

SHORT = {"model": TINY, "process": {"epochs": 1}}
SPECTRUM = {"model": LDA | {"classifier": "logistic"}}


@pytest.fixture(scope="module")
def datasets(tmp_path_factory):
    folder = write_people(tmp_path_factory.mktemp("kept") / "data", people=4)
    return {
        "a": KEYS | {"toplevel": folder, "exclude_people": ["p2", "p3"]},
        "b": KEYS | {"toplevel": folder, "exclude_people": ["p0", "p1"]},
    }


def check_models_give_their_scores(result):
    """The conditions and people that some kept model accounts for."""
    data, table = dn3id.load_config(result.out / "config.yml").build(), pd.read_csv(result.out / "predictions.csv")
    table["condition"], found = table["condition"].fillna(""), set()
    for kept in result.summary["models"]:
        model = dn3id.load_model(result.out / kept["folder"])
        for condition, people in kept["scored_on"].items():
            for person in people:
                rows = table[(table["condition"] == condition) & (table["thinker"] == person.rpartition("/")[2])]
                windows = data.select(thinkers=person)
                places = windows.windows.reset_index().merge(rows, on=["recording", "onset"])
                scores = model.predict(windows.take(places["index"].to_numpy()))
                np.testing.assert_allclose(scores.max(axis=1), places["score"], atol=1e-4)
                found.add((condition, rows["thinker"].iloc[0]))
    return found, set(zip(table["condition"], table["thinker"], strict=True))


@pytest.mark.parametrize(
    ("experiment", "said"),
    [
        (SPECTRUM | {"protocol": "within_person"}, "model/ is from the first of 2 folds (p0)"),
        (SHORT | {"protocol": {"name": "personalised", "epochs": 1}}, "from before the adaptation"),
        (SPECTRUM | {"protocol": {"name": "sc_loso", "shares": [0.2]}}, "from before the adaptation"),
    ],
)
def test_all_scored_models_can_be_kept(datasets, tmp_path, experiment, said):
    result = run(tmp_path, {"a": datasets["a"]}, target="event", keep_models="all", **experiment)
    found, scored = check_models_give_their_scores(result)
    assert found == scored
    assert said in str(result)


def test_the_fine_tuned_network_is_kept_without_asking_and_the_cards_say_which_is_which(datasets, tmp_path):
    protocol = {"name": "cross_dataset", "train": ["a"], "test": ["b"], "mode": "finetune", "epochs": 1}
    result = run(tmp_path, datasets, target="event", protocol=protocol, **SHORT)
    found, scored = check_models_give_their_scores(result)
    assert found == scored
    source, tuned = ((result.out / kept["folder"] / "card.md").read_text() for kept in result.summary["models"])
    assert "not scored itself" in source
    assert f"{100 * result.summary['headline']['value']:.1f}%" in tuned and "`a to b`" in tuned


def test_by_default_a_plain_run_keeps_one_model_with_its_score(datasets, tmp_path):
    result = run(tmp_path, {"a": datasets["a"]}, target="event", **SPECTRUM)
    assert [kept["folder"] for kept in result.summary["models"]] == ["model"]
    assert not (result.out / "scored").exists() and "model/ is" not in str(result)
    assert f"{100 * result.summary['headline']['value']:.1f}%" in (result.out / "model/card.md").read_text()
