"""The figures that suit a task show the right values, and those that would say nothing are left out."""

import re

import numpy as np
import pytest
from builders import lab, run
from scipy import signal

import dn3id
from dn3id.report import class_figures, class_profiles
from dn3id.targets.base import target_of

CHANNELS = ["Fz", "C3", "C4", "Pz"]
POWER = {"name": "pipeline", "steps": ["band_power", "lda"]}


def oddball(people=1, channels=CHANNELS):
    """Simulated. Class 1 has a wave of 10 uV on the last channel, 0.3 s after an event 0.2 s into the window."""
    y = np.tile([0, 0, 0, 1], 30)
    x = np.random.default_rng(0).standard_normal((len(y), len(channels), 100)) * 3 + 500
    x[y == 1, -1] += 10 * np.exp(-(((np.arange(100) / 100 - 0.5) / 0.08) ** 2))
    return x, y, {"sfreq": 100, "channels": channels, "thinker": np.arange(len(y)) * people // len(y), "y": y}


def sample_of(x, keys):
    sample = class_profiles.sample_of(dn3id.from_arrays(x * 1e-6, **keys), target_of("event"))
    return sample._replace(start=-0.2)


def test_class_averages_are_mnes_and_leave_out_a_blink():
    x, y, keys = oddball()
    x[3, 0, 40:60] += 400
    profiles = class_profiles.waveforms(sample_of(x, keys))
    epochs = dn3id.from_arrays(x * 1e-6, **keys).to_mne().shift_time(-0.2, relative=False).drop([3], verbose="error")
    expected = epochs[np.delete(y, 3) == 1].average().apply_baseline((None, -0.01), verbose="error").data * 1e6
    np.testing.assert_allclose(profiles.means[1], expected, atol=1.3)  # Ours lacks the noise above 30 Hz.
    assert (profiles.counts, profiles.unit) == ([90, 29], "windows")
    curves, *_, head, _ = class_figures.class_averages(profiles, "1").axes
    assert curves.get_title().upper() == "PZ"
    assert float(re.fullmatch(r"1 less 0\nat (.+) s", head.get_title())[1]) == pytest.approx(0.3, abs=0.025)
    assert head.collections[0].get_array().tolist() == pytest.approx([0, 0, 0, 10], abs=1.5)


def test_spectra_are_welchs_and_their_error_is_over_people():
    x, y, keys = oddball(people=6)
    profiles = class_profiles.spectra(sample_of(x, keys))
    decibels = 10 * np.log10(signal.welch(x, 100, nperseg=100)[1][..., 1:46])
    by_person = np.array(
        [[decibels[(keys["thinker"] == n) & (y == label)].mean(0) for n in range(6)] for label in (0, 1)]
    )
    np.testing.assert_allclose(profiles.means, by_person.mean(axis=1), atol=0.01)
    of_difference = (by_person[1] - by_person[0]).std(axis=0, ddof=1) / np.sqrt(6)
    np.testing.assert_allclose(np.hypot(*profiles.errors), of_difference, atol=0.01)
    assert (profiles.counts, profiles.unit) == ([6, 6], "people")


@pytest.mark.parametrize("channels", [["Cz"], ["ch1", "ch2"]])
def test_channels_with_no_map_still_get_their_curves(channels):
    x, _, keys = oddball(channels=channels)
    sample = sample_of(x, keys | {"deep1010": False})
    assert len(class_figures.class_averages(class_profiles.waveforms(sample), None).axes) == 2


def figures(result):
    return {path.stem for path in (result.out / "figures").iterdir()}


@pytest.fixture
def roc_areas(monkeypatch):
    """Of each curve that is drawn: its area as it is labelled, and as it is drawn."""
    from dn3id.report import prediction_figures

    areas, draw = [], prediction_figures.roc

    def keep(curves):
        areas.extend((curve.area, np.trapezoid(curve.hits, curve.false_alarms)) for curve in curves)
        return draw(curves)

    monkeypatch.setattr(prediction_figures, "roc", keep)
    return areas


def test_a_report_of_events_draws_each_variant_and_nothing_about_people_for_one(tmp_path, cohort, roc_areas):
    datasets = {"lab": lab(cohort, exclude_people=["L0[2-6]"], exclude_sessions=["[3-5]"])}
    variants = {"auto": {}, "power": {"model": POWER}}
    protocol = {"name": "within_session", "k": 2}
    result = run(tmp_path, datasets, target="event", model="auto", protocol=protocol, variants=variants, report=True)
    of_variants = {"roc", "confusion", "confidence", "roc-2", "confusion-2"}
    assert figures(result) == {"comparison", "class_averages", "class_spectra", "signals"} | of_variants
    for (labelled, drawn), row in zip(roc_areas, result.comparison, strict=True):
        assert labelled == pytest.approx(row["metrics"]["auc"])
        assert drawn == pytest.approx(labelled, abs=0.005)
    page = (result.out / "report.html").read_text()
    assert (page.count("<details"), page.count("What auto chose")) == (2, 1)
    assert "auto chose" in result.text


@pytest.mark.parametrize(("column", "classifier"), [("group", "lda"), ("age", "ridge")])
def test_a_report_of_a_trait_draws_groups_and_people(tmp_path, cohort, roc_areas, column, classifier):
    rows = "".join(f"C{n:02}\t{'ab'[n % 2]}\t{20 + 3 * n}\n" for n in range(1, 9))
    (tmp_path / "people.tsv").write_text(f"participant_id\tgroup\tage\n{rows}")
    keys = {"tlen": 4, "stride": "window", "participants": tmp_path / "people.tsv", "exclude_sessions": ["2"]}
    keys["filename_format"] = "{subject}_{session}"
    datasets = {"clinic": keys | {"toplevel": cohort / "clinic", "exclude_people": ["C09", "C[12]*"]}}
    target = {"name": "trait" if column == "group" else "trait_value", "column": column}
    model, protocol = POWER | {"steps": ["band_power", classifier]}, {"name": "kfold", "k": 2, "by": "thinker"}
    result = run(tmp_path, datasets, target=target, model=model, protocol=protocol, report=True)
    of_classes = {"roc", "confusion"} if column == "group" else set()
    assert figures(result) == {"class_spectra", "people", "signals", "spectra"} | of_classes
    if of_classes:
        assert roc_areas[0][0] == pytest.approx(result.metrics["person_auc"])
