"""Trials that fail, and folds that need no accelerator."""

from dataclasses import replace

import pytest
from builders import SPECTRUM, lab, write_config

import dn3id
from dn3id.config.experiment import Tuning
from dn3id.evaluation.tuning import tune
from dn3id.study import scheduling
from dn3id.study.cells import cells_of

SEARCH = Tuning(space={"process.batch_size": [8, 16]}, trials=6)


def test_a_failed_trial_is_recorded_and_the_search_goes_on(tmp_path):
    def objective(values):
        if values["process.batch_size"] > 8:
            raise RuntimeError("out of memory")
        return 0.5

    with pytest.warns(dn3id.Dn3idWarning, match="trials failed.*batch_size = 16.*out of memory"):
        found = tune(SEARCH, objective, tmp_path / "tuning.sqlite", seed=0)
    assert found["best"] == {"process.batch_size": 8}
    assert len(found["trials"]) + len(found["failed"]) == 6


def test_a_search_in_which_every_trial_failed_starts_again(tmp_path):
    with pytest.raises(dn3id.Dn3idError, match="all 6 trials failed"):
        tune(SEARCH, lambda values: float("nan"), tmp_path / "tuning.sqlite", seed=0)
    assert len(tune(SEARCH, lambda values: 1.0, tmp_path / "tuning.sqlite", seed=0)["trials"]) == 6


def test_folds_that_need_no_accelerator_use_the_cores(tmp_path, cohort, monkeypatch):
    datasets = {"lab": lab(cohort, exclude_sessions=["[3-5]"], exclude_people=["L0[4-6]"])}
    plan = dn3id.load_config(write_config(tmp_path, datasets, {"model": SPECTRUM, "protocol": "kfold"})).study_plan
    (cell,) = cells_of(plan, jobs=1)
    spread = []
    monkeypatch.delenv("OMP_NUM_THREADS")
    monkeypatch.setattr(scheduling, "cores", lambda: 20)
    monkeypatch.setattr(
        scheduling, "spread", lambda _, tasks, jobs, **__: spread.append((jobs, tasks[0].threads)) or ()
    )
    cells = [replace(cell, uses_accelerator=True), cell]
    scheduling.do(scheduling.tasks_of(cells, tmp_path / "out", plan.context, None), None, None)
    assert spread == [(10, 2), (1, 20)]
