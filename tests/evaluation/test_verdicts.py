"""A verdict claims no more than is known."""

import shutil
from datetime import UTC, datetime, timedelta

import mne
import pytest
from builders import TINY, noise, raw_of, run, save_fif

from dn3id import Dn3idError
from dn3id.data.table.timing import believable_starts, days_apart

MARCH = datetime(2021, 3, 1, 9, tzinfo=UTC)


def study(folder, when=lambda person, session: None, *, people=3, sessions=2, seed=0, **keys):
    for person in range(people):
        for session in range(1, sessions + 1):
            raw = raw_of(noise(seed=[seed, person, session]) * 1e-6).set_meas_date(when(person, session))
            save_fif(folder / f"p{person}/{session}_raw.fif", raw)
    return {"toplevel": folder, "filename_format": "{subject}/{session}_raw", "tlen": 1, "stride": "window"} | keys


@pytest.mark.parametrize(
    ("when", "words"),
    [
        (lambda p, s: MARCH + timedelta(days=(s - 1) * [1, 7, 31][p], hours=p), "on different days, 1 to 31 apart"),
        (lambda p, s: MARCH + timedelta(days=p, hours=s), "on one day"),
        (lambda p, s: MARCH + timedelta(days=2 * p, hours=13.5 + s), "on one day"),  # Across midnight.
        (lambda p, s: None, "not known"),
        (lambda p, s: MARCH, "not known"),
        (lambda p, s: MARCH + timedelta(seconds=2 * p + s), "not known"),  # Exported in one go.
        (lambda p, s: datetime(1985, 1, 1, p, s, tzinfo=UTC), "not known"),
        (lambda p, s: datetime(2000 + s, 1, 1, p, tzinfo=UTC), "not known"),
        (
            lambda p, s: MARCH + timedelta(days=p * s, hours=p, minutes=s) if p < 2 else None,
            "on different days, 1 apart for 1 test recording; on one day for 1 test recording; "
            "not known for 1 test recording",
        ),
    ],
)
def test_days_come_from_dates_that_can_be_believed(tmp_path, when, words):
    leakage = run(tmp_path, {"d": study(tmp_path / "d", when)}).leakage
    assert (leakage["level"], leakage["days"], words in leakage["verdict"]) == ("thinkers", words, True)


def test_the_days_are_those_to_the_nearest_fitted_session(tmp_path):
    keys = study(tmp_path / "d", lambda p, s: MARCH + timedelta(days=[0, 10, 13][s - 1], hours=p), sessions=3)
    assert run(tmp_path, {"d": keys}).leakage["days"] == "on different days, 3 apart"
    assert "3 to 10 apart" in run(tmp_path, {"d": keys}, "each", protocol="leave_one_session_out").leakage["verdict"]


def test_files_that_follow_each_other_without_a_pause_keep_their_dates():
    start = MARCH.timestamp()
    assert believable_starts([start, start + 60, None], [60, 60, 60]) == [start, start + 60, None]
    assert days_apart(start, start + 20 * 3600) == 1


@pytest.mark.parametrize("keys", [{}, {"model": "default_encoder", "protocol": "unseen_thinkers"}])
def test_sessions_of_one_sitting_keep_their_names_and_are_not_called_new(tmp_path, keys):
    together = study(tmp_path / "d", sessions=3, sittings={"monday": "1", "friday": ["2", "3"]})
    result = run(tmp_path, {"d": together}, **keys)
    assert (result.leakage["level"], "same sitting" in result.leakage["verdict"]) == ("sessions", True)
    assert list(result.summary["datasets"]["d"]["people"]["p0"]) == ["1", "2", "3"]
    apart = together | {"sittings": {"monday": ["1", "2"]}}
    assert run(tmp_path, {"d": apart}, "apart", **keys).leakage["level"] == "thinkers"


def test_a_session_cannot_be_in_two_sittings(tmp_path):
    with pytest.raises(Dn3idError, match=r"sittings: p0/1_raw.fif is in a, b"):
        run(tmp_path, {"d": study(tmp_path / "d", sittings={"a": "*", "b": "1"})})


def test_two_physionet_runs_are_one_sitting(tmp_path, real):
    keys = {"recipe": "physionet_mmi", "toplevel": real / "eegmmidb", "picks": ["C3", "C4"]}
    keys |= {"exclude_sessions": ["*R0[3-9]", "*R1?"], "exclude_people": ["S00[4-9]", "S0[1-9]?"]}
    assert run(tmp_path, {"mmi": keys}).leakage["level"] == "sessions"


SAVED = {"name": "pretrained", "path": "source"}
WAYS_TO_HOLD_A_MODEL = {
    "as the model": {"model": SAVED},
    "under a classifier": {"model": {"name": "embeddings", "network": SAVED}},
    "as a transform": {"model": TINY, "process": {"epochs": 0, "transforms": [{"name": "tvectors", "path": "source"}]}},
    "as a transform under a classifier": {
        "model": {
            "name": "embeddings",
            "network": TINY,
            "process": {"epochs": 0, "transforms": [{"name": "tvectors", "path": "source"}]},
        }
    },
    "as a choice of tuning": {
        "model": {"name": "embeddings", "network": TINY, "process": {"epochs": 0}},
        "tune": {"trials": 1, "space": {"model.network": [TINY, SAVED]}},
    },
}


@pytest.mark.parametrize("way", WAYS_TO_HOLD_A_MODEL)
def test_a_model_within_a_model_is_checked_as_the_outer_one_is(tmp_path, way):
    datasets, keys = {"d": study(tmp_path / "d")}, WAYS_TO_HOLD_A_MODEL[way]
    run(
        tmp_path,
        datasets,
        "source",
        model=TINY,
        process={"epochs": 0},
        protocol={"name": "session_holdout", "test": "1"},
    )
    with pytest.raises(Dn3idError, match="saved model was trained on these recordings"):
        run(tmp_path, datasets, **keys)
    if "tune" not in keys:  # The outer model is saved in turn, and still knows.
        run(tmp_path, {"other": study(tmp_path / "other", seed=1)}, "outer", **keys)
        shutil.rmtree(tmp_path / "source")
        with pytest.raises(Dn3idError, match="saved model was trained on these recordings"):
            run(tmp_path, datasets, "last", model=SAVED | {"path": "outer"})


def test_moving_a_folder_does_not_make_its_people_new(tmp_path):
    keys = study(tmp_path / "d", sessions=4)
    training = {"model": TINY, "process": {"epochs": 0}, "protocol": {"name": "session_holdout", "train": "1"}}
    run(tmp_path, {"d": keys | {"exclude_sessions": "[34]"}}, "source", **training)
    moved = keys | {"toplevel": shutil.move(tmp_path / "d", tmp_path / "moved")}
    unseen = {"model": SAVED, "protocol": "unseen_thinkers"}
    # One file of one person is enough to know the dataset again, and so its other people.
    known = run(tmp_path, {"e": moved | {"exclude_sessions": "1", "exclude": {"p1": {"2": None}}}}, "a", **unseen)
    assert known.leakage["verdict"].startswith("Across sessions: the people are known")
    assert known.folds[0]["leakage"]["shared"]["pretraining/test"]["thinkers"] == 3
    unsure = run(tmp_path, {"e": moved | {"exclude_sessions": "[12]"}}, "b", **unseen)
    assert all("moved or copied" in text for text in (unsure.leakage["verdict"], str(unsure.summary["warnings"])))


ALTERATIONS = {
    "less one sample": lambda raw: raw.crop(0, raw.times[-2]),
    "cropped, on fewer channels": lambda raw: raw.crop(3, 17).pick(["Pz", "C3", "Fz"]),
    "filtered and resampled": lambda raw: raw.filter(1, 30, verbose="error").resample(128, verbose="error"),
}


@pytest.mark.parametrize("alteration", ALTERATIONS)
def test_an_altered_copy_shares_samples_with_its_original_and_with_a_model_of_it(tmp_path, cohort, alteration):
    for person in ("L01", "L02", "L03"):
        raw = mne.io.read_raw(cohort / f"lab/{person}/1.edf", preload=True, verbose="error").crop(0, 20)
        raw.rename_channels(lambda name: name.strip("."))
        save_fif(tmp_path / f"d/{person}/1_raw.fif", raw)
        for folder in (f"d/{person}", f"copies/renamed{person}"):
            save_fif(tmp_path / folder / "2_raw.fif", ALTERATIONS[alteration](raw.copy()))
    keys = {"toplevel": "d", "tlen": 1, "stride": "window", "sfreq": 100}
    with pytest.raises(Dn3idError, match=r"share samples.*duplicates: d/L01/1_raw.fif = d/L01/2_raw.fif"):
        run(tmp_path, {"d": keys})
    run(tmp_path, {"d": keys | {"exclude_sessions": "2*"}}, "source", model=TINY, process={"epochs": 0})
    with pytest.raises(Dn3idError, match="trained on these recordings, or on copies"):
        run(tmp_path, {"other": keys | {"toplevel": "copies"}}, model=SAVED, protocol="unseen_thinkers")
