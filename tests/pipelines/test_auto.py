"""`model: auto` finds each kind of response by itself, on simulated windows and on real recordings."""

import subprocess
import sys

import numpy as np
import pytest
from builders import lab, write_config
from sklearn.metrics import roc_auc_score
from tasks_simulated import as_dataset, evoked, flicker, imagery

import dn3id
from dn3id import Dn3idError
from dn3id.pipelines.auto.weighing import held_out_parts
from dn3id.processes.loading import make_process


def fitted(x, y, target="event", **options):
    return make_process({"name": "auto"} | options, target=target).fit(as_dataset(x, y))


def shares(process):
    by_family = {}
    for method in process.methods_record()["auto"]["methods"]:
        by_family[method["family"]] = by_family.get(method["family"], 0) + method["share"]
    return by_family


def phase_coded(seed=0):
    return flicker((10,) * 6, windows=60, locked=True, seconds=1, seed=seed)


@pytest.mark.parametrize(
    ("task", "families"),
    [
        (evoked, ["evoked"]),
        (flicker, ["steady_state"]),
        (phase_coded, ["steady_state", "evoked"]),
        (imagery, ["oscillatory", "spectral"]),
    ],
)
def test_auto_chooses_what_suits_the_task_and_reloads(tmp_path, task, families):
    (x, y), (new, truth) = task(), task(seed=1)
    offsets = np.array([4000, -300, 0, 0, 20, 900])[:, None]  # As an amplifier with no filter leaves them.
    process, test = fitted(x + offsets, y), as_dataset(new + offsets, truth)
    scores = process.predict(test)
    assert (scores.argmax(axis=1) == truth).mean() > 0.85
    assert sum(shares(process)[family] for family in families) > 0.4
    process.save(tmp_path)
    loaded = dn3id.load_model(tmp_path)
    np.testing.assert_allclose(loaded.predict(test), scores)
    assert loaded.methods_record() == process.methods_record()
    assert (tmp_path / "model.safetensors").stat().st_size < 200_000


def test_auto_names_the_frequencies_and_its_steps_can_be_copied():
    (x, y), (new, truth) = flicker(), flicker(seed=1)
    record = fitted(x, y).methods_record()["auto"]
    assert record["frequencies"] == pytest.approx([8.6, 13, 17], abs=0.11)
    steps = max(record["methods"], key=lambda method: method["share"])["steps"]
    copied = make_process({"name": "pipeline", "steps": steps}, target="event").fit(as_dataset(x, y))
    assert (copied.predict(as_dataset(new, truth)).argmax(axis=1) == truth).mean() > 0.85


def test_auto_is_at_chance_and_unsure_where_labels_mean_nothing():
    (x, y), (new, truth) = flicker((0, 0)), flicker((0, 0), windows=400, seed=1)
    scores = fitted(x, y).predict(as_dataset(new, truth))[:, 1]
    assert roc_auc_score(truth, scores) == pytest.approx(0.5, abs=0.08)
    assert np.abs(scores - 0.5).mean() < 0.15


def test_a_windows_answer_does_not_depend_on_the_other_test_windows():
    process, test = fitted(*evoked()), as_dataset(*evoked(seed=1))
    np.testing.assert_allclose(process.predict(test.take([7]))[0], process.predict(test)[7])


def test_auto_cautions_of_slow_waves_in_long_windows_and_not_of_a_brief_response():
    x, y = flicker((0, 0))
    x[y == 1, 0] += np.linspace(0, 40, x.shape[-1])  # The eyes drift to one side.
    assert "may be the eyes" in fitted(x, y).cautions_about_fit()[0]
    assert not fitted(*evoked()).cautions_about_fit()


def test_auto_keeps_to_the_families_that_it_is_given():
    assert set(shares(fitted(*evoked(), methods=["oscillatory"]))) == {"oscillatory"}
    with pytest.raises(Dn3idError, match="Give frequencies"):
        fitted(*imagery(), methods="steady_state")


def test_auto_bears_a_flat_channel_an_average_reference_and_trials_of_any_length():
    def awkward(x):
        x[:, 0] = 0
        x[:, 1:] -= x[:, 1:].mean(axis=1, keepdims=True)
        return [trial[:, : 200 + index % 7] * 1e-6 for index, trial in enumerate(x)]

    keys = {"sfreq": 128, "channels": ["Fz", "C3", "C4", "Pz", "O1", "O2"], "thinker": "p1"}
    (x, y), (new, truth) = imagery(), imagery(seed=1)
    process = make_process("auto", target="event").fit(dn3id.from_arrays(awkward(x), y=y, **keys))
    assert (process.predict(dn3id.from_arrays(awkward(new), y=truth, **keys)).argmax(axis=1) == truth).mean() > 0.85


def test_auto_predicts_a_number():
    def graded(seed):
        x, _ = flicker((0,), windows=120, seed=seed)
        y = np.arange(120) % 10
        x[:, 2] *= 1 + y[:, None] / 5
        return as_dataset(x, y, events={str(value): value for value in range(10)}), y

    (train, _), (test, truth) = graded(0), graded(1)
    assert np.abs(make_process("auto", target="value").fit(train).predict(test)[:, 0] - truth).mean() < 1


def test_too_few_trials_are_refused_with_a_cure():
    with pytest.raises(Dn3idError, match="two trials or people of each class"):
        fitted(*imagery(windows=2))


def test_held_out_parts_keep_people_whole_and_share_out_each_class():
    people = np.repeat(np.arange(20), 3)
    parts = held_out_parts((people >= 10).astype(int), people, has_classes=True)
    assert parts.tolist() == np.tile(np.repeat(np.arange(5), 6), 2).tolist()


def test_a_run_with_auto_does_not_import_torch(tmp_path, cohort):
    experiment = {"target": "event", "model": "auto", "protocol": "session_holdout", "select": {"people": 2}}
    config = write_config(tmp_path, {"lab": lab(cohort)}, experiment)
    code = "import sys, dn3id; dn3id.run(*sys.argv[1:], jobs=1); sys.exit('torch' in sys.modules)"
    ended = subprocess.run([sys.executable, "-c", code, config, tmp_path / "out"], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
