"""The named steps between the cache and the loss. All signals are simulated."""

import json

import mne
import numpy as np
import pytest
from builders import SPECTRUM, TINY, Power, lab, run, separable
from scipy import signal, stats

import dn3id
from dn3id import Classification, Dn3idError, Dn3idWarning
from dn3id.errors import collect_warnings
from dn3id.processes.loading import make_process

MRF = {"name": "mrf_eegnet", "filters": 2, "hidden": 4}
TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905


def given(process, data):
    return next(process.batches(data, len(data))).x.numpy()


@pytest.mark.parametrize("datasets", [1, 2])
def test_the_tvector_gets_emphasised_and_standardised_windows_alone_or_with_several_datasets(datasets):
    data = dn3id.Dataset.join(separable(name=f"set {seed}", seed=seed) for seed in range(datasets))
    process = Classification(model=TINY, epochs=0).fit(data)
    x = data.in_volts().pick(process.input.channels).to_numpy()[0].astype(float)
    x -= x.mean(axis=2, keepdims=True)
    emphasised = signal.lfilter([1, -0.95], 1, np.concatenate([x[..., :1], x], axis=2))[..., 1:]
    np.testing.assert_allclose(given(process, data), stats.zscore(emphasised, axis=(1, 2)), atol=1e-4)


@pytest.mark.parametrize("model", [TINY, MRF, Power])
@pytest.mark.parametrize("keys", [{}, {"deep1010": False}, {"deep1010": True}])
def test_the_steps_in_model_json_can_be_copied_into_a_config(tmp_path, model, keys):
    data = separable(**keys)
    chosen = Classification(model=model, epochs=0).fit(data)
    chosen.save(tmp_path)
    saved = json.loads((tmp_path / "model.json").read_text())
    copied = Classification(model=Power, epochs=0, input_steps=saved["process"]["input_steps"]).fit(data)
    assert saved["steps"] == copied.methods_record()["input"] and len(saved["steps"]) > 1
    for process in (copied, dn3id.load_model(tmp_path, trust=True)):
        assert np.array_equal(given(process, data), given(chosen, data))


@pytest.mark.parametrize("model", [TINY, MRF, SPECTRUM])
def test_no_steps_leave_volts_and_deep1010_alone_leaves_its_scaling(model):
    data, options = separable(), {} if model is SPECTRUM else {"epochs": 0}
    for steps, view in (([], data.in_volts()), (["deep1010"], data)):
        process = make_process(model, options | {"input_steps": steps}).fit(data)
        assert np.array_equal(given(process, data), view.pick(process.input.channels).to_numpy()[0])


def test_a_subclass_that_overrides_predict_gets_the_same_input():
    class OwnPredict(Classification):
        def predict(self, data):
            return super().predict(data)

    data = separable()
    ours, theirs = (kind(model=MRF, epochs=1).fit(data) for kind in (Classification, OwnPredict))
    assert ours.input.scaling == "volts" and np.array_equal(ours.predict(data), theirs.predict(data))


def test_the_input_is_fitted_once_and_on_training_windows_alone():
    data = separable()
    train, other = data.select(thinkers="[01]"), data.select(thinkers="[23]")
    process = Classification(model=MRF, target="event", epochs=1).fit(train, other)
    before = given(process, data)
    np.testing.assert_allclose(given(process, train).std(axis=(0, 2)), 1, atol=1e-3)
    assert np.array_equal(given(process.continued_copy().fit(other), data), before)
    assert np.array_equal(given(process.fit(other), data), before)


@pytest.mark.parametrize(
    ("model", "steps", "keys", "message"),
    [
        (TINY, ["centre", "deep1010"], {}, "must come first"),
        (TINY, ["random_crop"], {}, "Put it under transforms"),
        (TINY, ["deep1010"], {"deep1010": False}, "deep1010: false"),
        ("filterbank", ["deep1010"], {}, "takes volts"),
        ("filterbank", ["centre"], {}, "any montage"),
        (TINY, ["center"], {}, "Did you mean 'centre'"),
    ],
)
def test_steps_that_cannot_work_are_refused(model, steps, keys, message):
    with pytest.raises(Dn3idError, match=message):
        make_process(model, {"epochs": 0, "input_steps": steps}).fit(separable(**keys))


def test_a_saved_model_keeps_its_steps_and_says_so(tmp_path):
    Classification(model=TINY, epochs=0).fit(separable()).save(tmp_path)
    with pytest.warns(Dn3idWarning, match="keeps the input that it was trained with"):
        process = make_process({"name": "pretrained", "path": str(tmp_path)}, {"input_steps": ["deep1010"]})
    assert process.input.scaling == "volts"


def test_the_methods_paragraph_and_the_report_list_the_steps(tmp_path, cohort):
    datasets = {"lab": lab(cohort, exclude_sessions=["[3-5]"], exclude_people=["L0[3-6]"])}
    result = run(tmp_path, datasets, report=True, model=TINY, process={"epochs": 1})
    assert "pre-emphasis of 0.95" in result.summary["methods"]
    assert "pre_emphasis" in (result.out / "report.html").read_text()


def smooth_fields(names):
    """Three patterns that vary slowly over the scalp, as volume conduction makes them."""
    montage = mne.channels.make_standard_montage("colin27_1005").get_positions()["ch_pos"]
    sources = np.random.default_rng(0).standard_normal((8, 3, 64)) * 1e-4
    x = np.array([montage[name] for name in names]) @ sources
    return dn3id.from_arrays(x, sfreq=128, channels=names, thinker=list("aaaabbbb"))


@pytest.mark.parametrize("steps", [[], ["deep1010"]])
def test_electrodes_that_a_model_cannot_hear_are_listed_and_can_stand_in_for_its_own(steps):
    others = [name for name in TEN_TWENTY if name not in ("C3", "C4")] + "FC3 CP3 C5 C1 FC4 CP4 C2 C6".split()  # noqa: SIM905
    train, test = smooth_fields(TEN_TWENTY), smooth_fields(others)
    process = Classification(model=Power, epochs=0, input_steps=steps).fit(train)
    with collect_warnings() as said:
        assert not given(process, test)[:, process.input.channels.index("C3")].any()
    assert "8 electrodes" in said[1] and "FC3" in said[1] and "missing_electrodes: interpolate" in said[1]
    with pytest.warns(Dn3idWarning, match="interpolated from its own 25: C3, C4"):
        estimated = given(process.continued_copy(missing_electrodes="interpolate"), test)
    whole = given(process, train)
    np.testing.assert_allclose(estimated, whole, atol=0.08 * np.abs(whole).max())
