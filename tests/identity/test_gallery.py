import json
import os
import subprocess
import sys

import pytest
from builders import TINY, build, mne_values, write_edf

import dn3id
from dn3id import Dn3idError, Gallery
from dn3id.processes.loading import make_process
from dn3id.study.cohort import SITES, simulate

ELECTRODES = SITES[0].electrodes.split()


def clinic(cohort, person, session):
    return cohort / f"clinic/C{person:02}_{session}.edf"


def enrolled(path, cohort, count=8, **options):
    gallery = Gallery(path, **options)
    for person in range(1, count + 1):
        gallery.enroll(clinic(cohort, person, 1), person=f"person {person}")
    return gallery


@pytest.fixture
def gallery(tmp_path, cohort):
    return enrolled(tmp_path / "people.gallery", cohort)


def test_the_commands(tmp_path, cohort, cli):
    path = tmp_path / "g"
    for person in range(1, 11):
        assert (
            cli("enroll", path, clinic(cohort, person, 1), "--person", f"p{person}'; DROP TABLE recordings; --").status
            == 0
        )
    name = "p2'; DROP TABLE recordings; --"
    known, stranger, itself = json.loads(
        cli("identify", path, clinic(cohort, 2, 2), clinic(cohort, 20, 2), clinic(cohort, 2, 1), "--json").out
    )
    assert (known["person"], known["ranking"][0]["person"], stranger["person"]) == (name, name, None)
    assert (known["enrolled"], itself["enrolled"], len(stranger["ranking"])) == (False, True, 10)
    assert [
        cli("verify", path, clinic(cohort, person, 2), "--person", name, "--far", 0.05).status for person in (2, 3)
    ] == [0, 1]
    assert cli("forget", path, "--person", name).status == 0
    assert len(json.loads(cli("people", path, "--json").out)) == 9
    assert cli("verify", path, clinic(cohort, 2, 2), "--person", name).status == 2
    assert cli("identify", tmp_path / "none", clinic(cohort, 2, 2)).status == 2
    assert not (tmp_path / "none").exists()


def test_identifying_imports_no_torch(gallery, cohort):
    code = (
        "import sys, dn3id; dn3id.Gallery(sys.argv[1]).identify(sys.argv[2]); print({'torch', "
        "'sklearn'} & set(sys.modules))"
    )
    assert (
        subprocess.run(
            [sys.executable, "-c", code, gallery.path, clinic(cohort, 1, 2)], capture_output=True, text=True
        ).stdout
        == "set()\n"
    )


@pytest.mark.skipif(os.name != "posix", reason="POSIX permissions")
def test_only_its_owner_can_read_it(gallery):
    assert gallery.path.stat().st_mode & 0o777 == 0o600


def test_another_montage_rate_and_reference_still_match(tmp_path, gallery, cohort):
    values = mne_values(clinic(cohort, 3, 2))[::-1, ::2] * 1e6
    labels = [{"T3": "T7", "T5": "P7"}.get(name, name).title() for name in ELECTRODES[::-1]]
    path = write_edf(tmp_path / "other.edf", values[:15] - values[16], labels=[*labels[:14], "Iz"], sfreq=125)
    with pytest.warns(dn3id.Dn3idWarning, match="14 of the gallery's 19 electrodes"):
        assert gallery.identify(path)[0].ranking[0][0] == "person 3"


@pytest.mark.filterwarnings("ignore:A threshold set on fewer")
def test_a_small_headset_keeps_its_reference_unless_a_recording_has_lost_it(tmp_path, cohort):
    def four(person, session, reference):
        values = mne_values(clinic(cohort, person, session))[::5] * 1e6
        path = tmp_path / f"{person} {session} {len(reference)}.edf"
        common = values[reference].mean(axis=0) if reference else 0
        return write_edf(path, values - common, labels=ELECTRODES[::5], sfreq=250)

    recorded, average = Gallery(tmp_path / "recorded"), Gallery(tmp_path / "average")
    for person in range(1, 6):
        recorded.enroll(four(person, 1, []), person=str(person))
        average.enroll(four(person, 1, [0, 1, 2, 3]), person=str(person))
    expected = dict(average.identify(four(3, 2, [0, 1, 2, 3]))[0].ranking)
    for gallery, reference in ((recorded, [0, 1, 2, 3]), (recorded, [0, 1]), (average, [])):
        assert dict(gallery.identify(four(3, 2, reference))[0].ranking) == pytest.approx(expected, abs=0.01)
    assert dict(recorded.identify(four(3, 2, []))[0].ranking) != pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("channels", "samples", "gain", "reason"),
    [(19, 500, 1, "too short"), (19, 5000, 0, "it is flat"), (3, 5000, 1, "too few electrodes")],
)
def test_an_unfit_recording_is_refused_with_the_reason(tmp_path, gallery, cohort, channels, samples, gain, reason):
    values = simulate(SITES[0], 1, 3, 0)[0][:channels, :samples] * gain
    path = write_edf(tmp_path / "unfit.edf", values, labels=ELECTRODES[:channels], sfreq=250)
    with pytest.raises(Dn3idError, match=reason):
        gallery.identify(path)
    with pytest.raises(Dn3idError, match=reason):
        gallery.enroll([clinic(cohort, 9, 1), path], person="new")
    assert "new" not in gallery.people


def test_every_refused_probe_is_listed(tmp_path, gallery, cohort):
    short = write_edf(
        tmp_path / "short.edf", mne_values(clinic(cohort, 1, 2))[:, :500] * 1e6, labels=ELECTRODES, sfreq=250
    )
    with pytest.raises(Dn3idError, match=r"(?s)short\.edf is refused.*unbroken stretch is 2 s.*no file.*absent\.edf"):
        gallery.identify([short, clinic(cohort, 1, 2), tmp_path / "absent.edf"])


def test_a_rejection_by_a_threshold_from_few_people_comes_with_a_warning(tmp_path, cohort):
    with pytest.warns(dn3id.Dn3idWarning, match="fewer than 8 people often rejects"):
        assert not enrolled(tmp_path / "few", cohort, 4).verify(clinic(cohort, 1, 2), person="person 2").accepted


def test_one_recording_cannot_be_enrolled_twice(gallery, cohort):
    with pytest.raises(Dn3idError, match="enrolled already, as 'person 1'"):
        gallery.enroll(clinic(cohort, 1, 1), person="somebody else")


def test_the_threshold_follows_the_rate_and_not_the_probes(gallery, cohort):
    probes = [clinic(cohort, person, 2) for person in (1, 2, 15)]
    assert gallery.identify(probes)[0] == gallery.identify(probes[0])[0]
    assert gallery.identify(probes[0], far=0.01)[0].threshold > gallery.identify(probes[0], far=0.2)[0].threshold
    assert (
        gallery.identify(probes[0], strangers=[clinic(cohort, person, 1) for person in range(10, 16)])[0].threshold
        != gallery.identify(probes[0])[0].threshold
    )


def test_a_small_gallery_says_that_its_threshold_is_not_calibrated(tmp_path, cohort):
    with pytest.warns(dn3id.Dn3idWarning, match="false-accept rate cannot be set"):
        (decision,) = enrolled(tmp_path / "g", cohort, 2).identify(clinic(cohort, 2, 2))
    assert (decision.person, decision.calibrated) == ("person 2", False)


@pytest.mark.parametrize("model", [TINY, "filterbank"])
def test_a_gallery_remembers_its_model_and_refuses_another(tmp_path, cohort, model):
    data = build(cohort / "lab", tmp_path, deep1010=True, sfreq=128, tlen=2).select(sessions="[12]")
    for seed in (0, 1):
        make_process(model, {"epochs": 1}, seed=seed).fit(data).save(tmp_path / f"model{seed}")
    enrolled(tmp_path / "g", cohort, 4, model=tmp_path / "model0")
    assert Gallery(tmp_path / "g").identify(clinic(cohort, 2, 1))[0].ranking[0][0] == "person 2"
    with pytest.raises(Dn3idError, match="another encoder"):
        Gallery(tmp_path / "g", model=tmp_path / "model1").identify(clinic(cohort, 2, 2))
