"""What a gallery says beyond a name: copies, steps, caveats, its threshold, and whole datasets."""

import datetime
import json
import shutil

import edfio
import numpy as np
import pytest
from builders import SPECTRUM, build, mne_values, raw_of, save_fif, write_config, write_edf
from scipy.signal import resample_poly

import dn3id
from dn3id import Dn3idError, Dn3idWarning, Gallery
from dn3id.encoders.enrolment import Enrolment
from dn3id.encoders.spectrum import WhitenedSpectrum
from dn3id.errors import collect_warnings
from dn3id.identity import threshold
from dn3id.processes.loading import make_process
from dn3id.readers import moabb_source
from dn3id.study.cohort import SITES

ELECTRODES = SITES[0].electrodes.split()


def clinic(cohort, person, session):
    return cohort / f"clinic/C{person:02}_{session}.edf"


@pytest.fixture(scope="module")
def five(tmp_path_factory, cohort):
    gallery = Gallery(tmp_path_factory.mktemp("five") / "gallery")
    for person in range(1, 6):
        gallery.enroll(clinic(cohort, person, 1), person=str(person))
    return gallery


def changed_copy(path, folder):
    """Cropped, at half the rate, in another format and scale, with its channels reversed."""
    values = resample_poly(mne_values(path)[::-1, 1001:], 1, 2, axis=1) * 1.5
    save_fif(copy := folder / f"{path.stem}_raw.fif", raw_of(values, ELECTRODES[::-1], 125))
    return copy


def test_a_copy_is_flagged_as_a_probe_and_refused_under_a_second_name(tmp_path, five, cohort):
    gallery, copy = Gallery(shutil.copy(five.path, tmp_path)), changed_copy(clinic(cohort, 2, 1), tmp_path)
    with pytest.warns(Dn3idWarning, match="proves nothing"):
        assert [each.enrolled for each in gallery.identify([copy, clinic(cohort, 2, 2)])] == [True, False]
    with pytest.raises(Dn3idError, match="copy of a recording that is enrolled already, as '2'"):
        gallery.enroll([clinic(cohort, 6, 1), copy], person="6")
    with pytest.warns(Dn3idWarning, match="counts twice"):
        gallery.enroll(copy, person="2")
    assert gallery.people == {"1": 1, "2": 2, "3": 1, "4": 1, "5": 1}


def test_a_copy_is_no_second_stranger(tmp_path, five, cohort):
    others = [clinic(cohort, person, 1) for person in (11, 12, 13)]
    for fourth, message in (
        (others[0], "is a copy of .*C11_1"),
        (changed_copy(others[1], tmp_path), "is a copy of .*C12_1"),
        (changed_copy(clinic(cohort, 1, 1), tmp_path), "is enrolled, or is a copy"),
    ):
        with pytest.raises(Dn3idError, match=message):
            five.identify(clinic(cohort, 1, 2), strangers=[*others, fourth])


def test_a_gallery_applies_its_models_steps_and_otherwise_warns(tmp_path, cohort):
    steps = [{"name": "bandpass", "low": 2, "high": 20}, "average_reference"]
    data = build(cohort / "lab", tmp_path, sfreq=128, tlen=2, preprocess=steps).select(sessions="1")
    make_process(SPECTRUM).fit(data).save(tmp_path / "model")
    rankings = []
    for name, keys in (("told", {"preprocess": steps}), ("untold", {}), ("other", {"lpf": 40})):
        gallery = Gallery(tmp_path / name, model=tmp_path / "model", keys=keys)
        with collect_warnings() as said:
            for person in (1, 2, 3):
                gallery.enroll(cohort / f"lab/L0{person}/2.edf", person=str(person))
            rankings.append(dict(gallery.identify(cohort / "lab/L01/3.edf")[0].ranking))
        assert any("bandpass" in text for text in said) == (name == "other")
    assert rankings[0] == rankings[1] != rankings[2]


def test_probes_get_the_steps_of_the_first_enrolment_where_they_can(tmp_path, cohort):
    keys = {"lpf": 30, "preprocess": [{"name": "reference", "channels": ["Cz"]}]}
    told = Gallery(tmp_path / "g", keys=keys)
    for person in (1, 2):
        told.enroll(clinic(cohort, person, 1), person=str(person))
    assert Gallery(told.path).identify(clinic(cohort, 1, 2)) == told.identify(clinic(cohort, 1, 2))
    lacking = write_edf(
        tmp_path / "no Cz.edf", mne_values(clinic(cohort, 1, 2))[:8] * 1e6, labels=ELECTRODES[:8], sfreq=250
    )
    with pytest.warns(Dn3idWarning, match="is read with no preprocessing, but the gallery expects bandpass"):
        Gallery(told.path).identify(lacking)


def test_a_decision_says_where_the_rate_is_not_promised(tmp_path, five, cohort):
    def dated(person, session, day, hour):
        edf = edfio.read_edf(clinic(cohort, person, session))
        edf.startdate, edf.starttime = datetime.date(2024, 3, day), datetime.time(hour)
        edf.write(path := tmp_path / f"{person} {session} {day} {hour}.edf")
        return path

    gallery = Gallery(tmp_path / "g")
    for person in range(1, 9):
        gallery.enroll(dated(person, 1, 5, 9), person=str(person))

    def caveats(probe, **options):
        return " | ".join(gallery.verify(probe, person="1", **options).caveats)

    assert caveats(dated(1, 2, 5, 11)) == ""
    assert caveats(dated(1, 2, 9, 11)) == "the probe is from another day than the enrolment"
    assert "do not say whether" in caveats(clinic(cohort, 1, 2))
    assert "do not say whether" in caveats(dated(1, 2, 5, 9))  # One date in all files is no date.
    assert "too rare" in caveats(dated(1, 2, 5, 11), far=1e-4)
    assert "fewer than 8 people" in five.identify(clinic(cohort, 1, 2))[0].caveats[0]


@pytest.mark.parametrize("people", [6, 30])
def test_the_threshold_holds_its_rate_for_short_and_long_probes(people):
    """Simulated vectors: people about a common centre, and windows about each person."""
    random, encoder, passed = np.random.default_rng(0), WhitenedSpectrum(), []
    for _ in range(12):
        vectors = random.normal(size=(2 * people + 60, 1, 30)) + 2 * random.normal(size=(2 * people + 60, 16, 30))
        own, given, probes = np.split(vectors, [people, 2 * people])
        enrolment = Enrolment.of_windows(encoder, np.concatenate(own), (), np.repeat(np.arange(people), 16))
        strangers = threshold.Strangers(threshold.scatter((enrolment, each) for each in given), people, people**2)
        for windows in (1, 16):
            scores = np.array([enrolment.pooled(each[:windows]) for each in probes])
            best, claim = (strangers.threshold(encoder, windows, 0.2, of_best=of_best) for of_best in (True, False))
            passed.append([np.mean(scores.max(axis=1) > best), np.mean(scores > claim)])
    rates = np.reshape(passed, (12, 2, 2)).mean(axis=0)
    assert ((rates > 0.005) & (rates < 0.2)).all()


def test_on_real_recordings_no_more_strangers_pass_than_asked(tmp_path, real):
    files, gallery = sorted((real / "eegmat").glob("*_2.edf")), Gallery(tmp_path / "g", recipe="eegmat")
    for file in files[:12]:
        gallery.enroll(file.with_name(file.name.replace("_2", "_1")), person=file.name)
    named = [decision.person for decision in gallery.identify(files, far=0.1)]
    assert sum(name is not None for name in named[12:]) <= 1
    assert sum(name == file.name for name, file in zip(named, files, strict=True)) >= 9


def test_a_dataset_is_enrolled_and_probed_from_its_config(tmp_path, cohort, cli):
    folder, path = tmp_path / "data", tmp_path / "g"
    folder.mkdir()
    for file in (clinic(cohort, person, session) for person in range(1, 7) for session in (1, 2)):
        shutil.copy(file, folder)
    for name in ("C03_1.edf", "C04_2.edf"):
        (folder / name).write_bytes(b"not a recording")
    config = write_config(tmp_path, {"c": {"toplevel": folder, "filename_format": "{subject}_{session}", "tlen": 1}})

    ended = cli("enroll", path, config, "--session", 1, "--thinker", "C0[1-5]")
    assert (ended.status, ended.out) == (2, "Enrolled 4 people from 4 recordings. Refused: 1.\n")
    assert "C03_1.edf" in ended.err
    shutil.copy(clinic(cohort, 3, 1), folder)
    assert cli("enroll", path, config, "--session", 1)[:2] == (
        0,
        "Enrolled 2 people from 2 recordings. Enrolled already: 4.\n",
    )

    ended = cli("identify", path, config, "--session", 2, "--json")
    answers = json.loads(ended.out)
    assert (ended.status, ["error" in each for each in answers]) == (2, [False, False, False, True, False, False])
    assert [each["filed_as"] for each in answers if "error" not in each] == ["C01", "C02", "C03", "C05", "C06"]
    alone, refused = json.loads(cli("identify", path, folder / "C01_2.edf", folder / "C04_2.edf", "--json").out)
    assert (alone | {"filed_as": "C01"}, refused["file"]) == (answers[0], answers[3]["file"])

    for arguments, message in (
        ((config, "--session", 3), "No session fits 3. There are: 1, 2"),
        ((config, "--thinker", "X"), "No person fits X"),
        ((config, "--person", "X"), "--person conflicts"),
        ((config, "--recipe", "feis"), "--recipe conflicts"),
        ((config, folder / "C01_2.edf"), "either recordings or one config"),
        ((folder / "C01_2.edf", "--person", "X", "--session", 2), "choose among the recordings of a config"),
        ((folder / "C01_2.edf",), "--person NAME"),
    ):
        ended = cli("enroll", path, *arguments)
        assert (ended.status, message in ended.err) == (2, True)


def test_a_configs_excluded_spans_and_moabb_subjects_reach_the_gallery(tmp_path, cohort, monkeypatch):
    """MOABB is stood in for by simulated recordings."""

    def runs(settings, subject):
        values = [mne_values(clinic(cohort, int(subject), session)) for session in (1, 2)]
        return [(name, "0", raw_of(own, ELECTRODES, 250)) for name, own in zip("ab", values, strict=True)]

    monkeypatch.setattr(moabb_source, "subjects", lambda settings: (["1", "2", "3"],) * 2)
    monkeypatch.setattr(moabb_source, "runs", runs)
    keys = {"moabb": {"name": "Simulated"}, "tlen": 1, "exclude": {"3": {"a": [[0, 40]]}}}
    config = dn3id.load_config(write_config(tmp_path, {"m": keys}))
    result = Gallery(tmp_path / "g").enroll_dataset(config, sessions="a")
    assert result.added == {"1": 1, "2": 1}
    assert "it gives 8 s" in result.refused[0].error
