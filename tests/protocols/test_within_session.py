import numpy as np
import pytest
from builders import lab, run, separable
from sklearn.model_selection import StratifiedKFold

import dn3id
from dn3id.protocols.base import Task
from dn3id.protocols.within_session import WithinSession
from dn3id.targets.base import target_of


def folds_of(data, target="event", seed=0, **options):
    return list(WithinSession(**options).folds_for(data, Task(target_of(target), seed, False, True, True)))


def test_each_session_is_split_as_scikit_learn_splits_it_in_time():
    data = separable(people=2, trials=40)
    expected = []
    for session in data.grouped("session").values():
        rows, labels = session.ids("row"), session.ids("label")
        expected += [(set(rows[a]), set(rows[b])) for a, b in StratifiedKFold(5).split(rows, labels)]
    assert [(set(fold.train.ids("row")), set(fold.test.ids("row"))) for fold in folds_of(data)] == expected


def test_shuffled_folds_follow_the_seed_and_test_every_window_once():
    data = separable(people=1, trials=40)
    first, again, other = (
        np.concatenate([fold.test.ids("row") for fold in folds_of(data, seed=seed, shuffle=True)]) for seed in (0, 0, 1)
    )
    assert first.tolist() == again.tolist() != other.tolist()
    assert sorted(first) == list(range(40))


def test_people_with_one_order_of_trials_are_shuffled_differently_unless_moabbs_folds_are_asked_for():
    data = separable(people=2, trials=40)
    assert data.ids("label")[:40].tolist() == data.ids("label")[40:].tolist()

    def tested(shuffle):
        folds = folds_of(data, seed=3, shuffle=shuffle, per="person")
        return [(fold.test.ids("row") % 40).tolist() for fold in folds]

    assert tested(True)[:5] != tested(True)[5:]
    splits = StratifiedKFold(5, shuffle=True, random_state=3).split(np.arange(40), data.ids("label")[:40])
    assert tested("moabb") == [test.tolist() for _, test in splits] * 2


@pytest.mark.parametrize(("per", "sessions"), [("session", [1] * 4), ("sitting", [3, 1]), ("person", [4])])
def test_runs_in_separate_files_can_count_as_one_session(per, sessions):
    data = separable(people=1, trials=48, sessions=4, sittings={"monday": ["0", "1", "2"]})
    assert [len(fold.train.distinct("session")) for fold in folds_of(data, per=per)[::5]] == sessions


def test_whole_recordings_can_be_held_out():
    for fold in folds_of(separable(people=1, trials=48, sessions=4), per="person", by="recording", k=4):
        assert len(fold.test.distinct("recording")) == 1
        assert fold.test.distinct("recording")[0] not in fold.train.distinct("recording")


def test_a_session_that_cannot_be_split_is_named():
    data = separable(people=1, trials=40)
    lopsided = data.take((data.ids("session") == 0) | (data.ids("label") == 0))
    with pytest.warns(dn3id.Dn3idWarning, match=r"0, session 1 \(it has no two classes"):
        assert len(folds_of(lopsided)) == 5
    with pytest.raises(dn3id.Dn3idError, match="too few trials: 20.*per: person"):
        folds_of(data, k=30)
    with pytest.raises(dn3id.Dn3idError, match="target must vary"):
        folds_of(data, target="thinker")


def test_overlapping_windows_are_left_out_of_training_and_any_model_runs(tmp_path, cohort):
    experiment = {"target": "event", "protocol": {"name": "within_session", "k": 2}}
    select = {"people": 1, "sessions": ["1"]}
    with pytest.warns(dn3id.Dn3idWarning, match="overlap"):
        result = run(tmp_path, {"lab": lab(cohort, tlen=10)}, select=select, **experiment)
    assert not result.summary["leakage"]["leaky"]
