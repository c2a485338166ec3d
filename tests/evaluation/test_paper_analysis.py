"""The T-Vectors paper's analysis and the report's curves: right, and without work done twice."""

import numpy as np
import pandas as pd
import pytest
from builders import TINY, lab, run, separable
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier

from dn3id.data.views.dataset import Dataset
from dn3id.encoders import neighbours
from dn3id.encoders.enrolment import Enrolment
from dn3id.encoders.person.encoder import PersonEncoder
from dn3id.evaluation import insight, tvector_analysis
from dn3id.evaluation.identification import Trial
from dn3id.processes.loading import make_process

FEW = {"exclude_sessions": ["[3-5]"]}


@pytest.mark.parametrize("most_kept", [10, 10_000])
@pytest.mark.parametrize("far_apart", [0, 1e5], ids=["usual", "beyond single precision"])
def test_the_accuracies_are_those_of_scikit_learn(monkeypatch, most_kept, far_apart):
    monkeypatch.setattr(neighbours, "_MOST_KEPT", most_kept)
    random, people = np.random.default_rng(0), np.repeat(np.arange(6), 60)
    vectors = 0.4 * random.standard_normal((6, 8))[people] + random.standard_normal((len(people), 8))
    vectors[:, 0] += far_apart * (people % 2)
    names = people.astype(str)
    windows = pd.DataFrame({"dataset": "d", "thinker": names, "session": "s", "recording": names, "label": None})
    found = tvector_analysis.nearest_neighbours(vectors, windows, ["subject"], seed=3)["subject"]
    for count in (1, 2, 3, 4):
        means, folds = vectors.reshape(-1, count, 8).mean(axis=1), StratifiedKFold(5, shuffle=True, random_state=3)
        expected = cross_val_score(KNeighborsClassifier(5), means, people[::count], cv=folds).mean()
        assert 0.2 < expected < 1
        assert found[str(count)] == pytest.approx(expected)


@pytest.mark.parametrize("model", ["default_encoder", "person_encoder"])
def test_a_trial_hands_on_the_vectors_that_the_process_would_give(model):
    data, process = separable(samples=128, deep1010=False), make_process(model)
    enrol, probe = data.select(sessions="1"), data.select(sessions="0")
    both = Dataset.join([enrol, probe])
    np.testing.assert_allclose(Trial(process, enrol, probe).embedded(both), process.embed(both), rtol=1e-5, atol=1e-6)


def test_strangers_and_the_analysis_make_no_vector_again(tmp_path, cohort, monkeypatch):
    made, vectors = [], PersonEncoder.vectors

    def counting(self, statistics, electrodes, adapted):
        made.append((len(electrodes), len(statistics)))
        return vectors(self, statistics, electrodes, adapted)

    monkeypatch.setattr(PersonEncoder, "vectors", counting)
    protocol = {"name": "unseen_thinkers", "paper_analysis": True}
    result = run(tmp_path, {"lab": lab(cohort, **FEW)}, model="person_encoder", protocol=protocol)
    assert {"eer_strangers", "paper_accuracy"} <= result.metrics.keys()
    all_electrodes = max(made)[0]
    assert sum(windows for electrodes, windows in made if electrodes == all_electrodes) == 6 * 2 * 16


def test_no_figure_enrols_the_training_people(monkeypatch):
    data = separable()
    process = make_process(TINY, {"name": "metric_learning", "epochs": 1}).fit(data)
    monkeypatch.setattr(Enrolment, "of_windows", lambda *_, **__: pytest.fail("People were enrolled."))
    assert len(insight.feature_maps(process, data)) == 3
    assert len(insight.tsne(process, data)["points"]) == len(data)


@pytest.mark.parametrize(("channels", "counted"), [("eeg", 8), (["C3", "C4", "Cz"], 3)])
def test_u_counts_the_test_electrodes_that_the_model_cannot_hear(tmp_path, cohort, channels, counted):
    worn = ["C3", "C4", "Cz", "Fz", "Pz", "P3", "P4", "O1"]
    datasets = {
        "few": lab(cohort, picks=["C3", "C4"], exclude_people=["L0[3-6]"], **FEW),
        "many": lab(cohort, picks=worn, exclude_people=["L0[12]"], **FEW),
    }
    protocol = {"name": "unseen_thinkers", "train": ["few"], "paper_analysis": True}
    result = run(tmp_path, datasets, model=TINY, process={"epochs": 0}, protocol=protocol, channels=channels)
    people, seconds = 4, 2
    expected = people * 100 * result.metrics["paper_accuracy"] / ((5 + counted) * seconds)
    assert result.folds[0]["details"]["paper"]["u"] == pytest.approx(expected)
