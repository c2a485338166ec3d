"""The pretrained person encoder, and training it anew."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import safetensors.numpy
from builders import FOUR, build, run, write_config, write_edf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import csd, resample_poly

import dn3id
from dn3id.encoders.default import DefaultEncoder
from dn3id.encoders.enrolment import Enrolment
from dn3id.encoders.person import kernel, spectra
from dn3id.encoders.person.encoder import PersonEncoder, RetrainedEncoder
from dn3id.encoders.scoring import Enrolled
from dn3id.evaluation.identification import Trial
from dn3id.processes.loading import make_process
from dn3id.protocols.sessions import two_parts
from dn3id.study.cohort import SITES, simulate
from dn3id.transforms.sitting import new_sitting

ENCODER = PersonEncoder()
HEADSET = SITES[2]
NAMES = HEADSET.electrodes.split()


@pytest.fixture(scope="module")
def visits():
    """Simulated volts (visits, people, windows, electrodes, samples), at 128 Hz."""
    signals = np.array([[simulate(HEADSET, person, visit, 0)[0][:, :3072] for person in range(8)] for visit in (1, 2)])
    return 1e-6 * signals.reshape(2, 8, len(NAMES), 12, 256).swapaxes(2, 3)


def scores_of(encoder, known, probes, names=NAMES):
    """Both are (people, windows, electrodes, samples). The scores are (people, windows, enrolled people)."""
    people = np.repeat(np.arange(len(known)), known.shape[1])
    enrolment = Enrolment.of_windows(encoder, encoder.measure(np.concatenate(known), 128, names), names, people)
    vectors = enrolment.vectors(encoder.measure(np.concatenate(probes), 128, names))
    return enrolment.scores(vectors).reshape(*probes.shape[:2], -1)


def rank1(scores):
    return np.mean(scores.argmax(axis=2) == np.arange(len(scores))[:, None])


def vectors_of(x, sfreq, names=NAMES):
    return ENCODER.vectors(ENCODER.measure(x, sfreq, names), names, {})


def test_the_weights_are_small_and_hold_nothing_the_size_of_a_person():
    assert ENCODER.weights_file.stat().st_size < 5e6
    learnt = {key: value for key, value in ENCODER.weights.items() if not key.startswith("marks.")}
    assert RetrainedEncoder.of(learnt)
    assert sum(value.size for value in learnt.values()) == 3 * 23**2 + 3 * 7**2 + 3
    assert len({(each.folder, each.person) for each in ENCODER.provenance.seen.fitted}) == 96


def test_a_steady_rhythm_has_the_cross_spectrum_that_scipy_gives():
    x = np.sin(2 * np.pi * 10 * np.arange(1024) / 256 + np.array([[0], [1]])) * np.array([[20], [5]])
    expected = csd(x[None], x[:, None], 256, ("tukey", 0.5), nperseg=128, noverlap=96, nfft=256)[1][..., 10]
    np.testing.assert_allclose(spectra.band_spectra(1e-6 * x[None], 256)[0, 9], expected.T, rtol=0.01)


def test_a_brief_artefact_moves_a_vector_less_than_another_window_does(visits):
    x = np.concatenate(np.split(visits[0, 0], 2), axis=-1)
    twitched = x.copy()
    twitched[:, :3, 200:216] += 3e-4 * np.random.default_rng(0).standard_normal((len(x), 3, 16))
    clean = vectors_of(x, 128)
    assert np.linalg.norm(vectors_of(twitched, 128) - clean) < np.linalg.norm(clean - np.roll(clean, 1, axis=0))


@pytest.mark.parametrize("sfreq", [100, 250, 1000])
def test_the_rate_hardly_changes_a_vector(visits, sfreq):
    x = visits[0, :, 0]
    own, other = vectors_of(x, 128), vectors_of(resample_poly(x, sfreq, 128, axis=-1), sfreq)
    assert np.linalg.norm(own - other) < 0.35 * np.linalg.norm(own - own.mean(axis=0))


def test_it_beats_the_default_encoder_after_the_cap_is_put_on_again(visits):
    assert rank1(scores_of(ENCODER, *visits)) > max(0.9, rank1(scores_of(DefaultEncoder(), *visits)) + 0.05)


def test_scores_do_not_depend_on_the_unit_or_on_the_order_of_channels(visits):
    few = visits[:, :3]
    changed = 1e3 * few[..., ::-1, :]
    np.testing.assert_allclose(scores_of(ENCODER, *changed, NAMES[::-1]), scores_of(ENCODER, *few), atol=2e-3)


def test_a_few_telling_directions_are_not_drowned_by_many_of_noise():
    random = np.random.default_rng(0)
    mixing = np.eye(32, 64) + 0.4 * random.standard_normal((4, 1, 32, 64))  # The same at every frequency.
    known, probes = 1e-5 * mixing @ random.standard_normal((2, 4, 9, 64, 128))
    assert rank1(scores_of(ENCODER, known, probes, [f"E{number}" for number in range(32)])) > 0.9


def test_a_stranger_scores_below_the_right_person_even_among_two(visits):
    scores = scores_of(ENCODER, visits[0, :2], visits[1]).mean(axis=1)
    assert np.median(scores[2:].max(axis=1)) < min(scores[0, 0], scores[1, 1])


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.sampled_from([2, 3, 8]), st.integers(1, 4), st.sampled_from(["dead", "flat", "mirrored", "copies"]))
def test_scores_stay_in_range_for_degenerate_signals(channels, windows, fault):
    x = 1e-5 * np.random.default_rng(0).standard_normal((3, windows, channels, 128))
    if fault == "dead":
        x[:, :, 0] = 0
    elif fault == "flat":
        x[0] = 0
    elif fault == "mirrored":
        x -= x.mean(axis=2, keepdims=True)
    else:
        x[:] = x[0, 0]
    scores = scores_of(ENCODER, x, x, [f"F{number}-CZ" for number in range(channels)])
    assert (np.abs(scores) <= 1).all()


@pytest.mark.parametrize("count", [4, 9, 14])
def test_what_a_gallery_stores_gives_the_vectors_of_fewer_electrodes(visits, count):
    x, names = visits[0, :, 0], NAMES[:count]
    unpacked = ENCODER.unpack(ENCODER.pack(x, 128, NAMES), NAMES, names, average=True)
    direct = vectors_of(x[:, :count] - x[:, :count].mean(axis=1, keepdims=True), 128, names)
    assert np.linalg.norm(ENCODER.vectors(unpacked, names, {}) - direct) < 0.25 * np.linalg.norm(
        direct - direct.mean(0)
    )


def test_a_dense_cap_keeps_the_same_electrodes_in_any_order():
    names = [*NAMES, *(f"E{number}" for number in range(114))]
    used = ENCODER.electrodes_used(names, None)
    assert len(used) == 32
    assert set(NAMES) < set(used) == set(ENCODER.electrodes_used(names[::-1], None))
    assert ENCODER.electrodes_used(names[1:], used) == used[1:]


def test_people_whose_windows_a_large_gallery_left_out_are_named_as_well():
    random = np.random.default_rng(0)
    means = random.standard_normal((40, 30))
    recordings = np.repeat(np.arange(10), 8)
    windows = means[recordings] + 0.5 * random.standard_normal((80, 30))
    enrolled = Enrolled((), np.arange(40), np.arange(40), np.full(40, 8), means, windows, recordings, True)
    probes = means + 0.5 * random.standard_normal(means.shape)
    outputs = kernel.kernel_outputs(probes, kernel.fit_kernel(enrolled, shrinkage=4, ridge=0.2))
    assert np.mean(outputs.argmax(axis=1) == np.arange(40)) > 0.95


def test_what_changes_between_an_enrolled_persons_sessions_is_ignored_for_everybody():
    random = np.random.default_rng(0)
    people = np.r_[np.arange(6), 0, 1]
    traits, drift = 3 * np.eye(12)[1:7], 4 * np.eye(12)[0]
    means = traits[people] + np.array([1, -1, 1, -1, 1, -1, -1, 1])[:, None] * drift
    recordings = np.repeat(np.arange(8), 9)
    windows = means[recordings] + 0.3 * random.standard_normal((72, 12))
    probes = 2 * traits[2:] - means[2:6]  # The people who came once, on a day that drifted the other way.

    def named(chosen):
        own = Enrolled((), people[:chosen], np.arange(chosen), np.full(chosen, 9), means[:chosen], *[None] * 2)
        own = own._replace(windows=windows[: 9 * chosen], recordings=recordings[: 9 * chosen])
        return kernel.kernel_outputs(probes, kernel.fit_kernel(own, shrinkage=4, ridge=0.2)).argmax(axis=1).tolist()

    assert named(8) == [2, 3, 4, 5] != named(6)


def test_a_new_sitting_changes_the_signal_by_its_strength(visits):
    x = visits[0, 0].astype(np.float32)
    np.testing.assert_allclose(new_sitting(x, 128, NAMES, np.random.default_rng(0), 0), x, atol=1e-10)
    weak, strong = (new_sitting(x, 128, NAMES, np.random.default_rng(0), strength) - x for strength in (0.5, 1))
    assert strong.std() == pytest.approx(2 * weak.std(), rel=0.1)
    assert 0.05 * x.std() < strong.std() < x.std()


def dataset_of(x, names=NAMES, **keys):
    visit, person = np.indices(x.shape[:3])[:2].reshape(2, -1)
    windows = x.reshape(-1, *x.shape[3:])
    return dn3id.from_arrays(windows, sfreq=128, channels=names, thinker=person, session=visit, **keys)


def test_training_learns_to_ignore_a_band_that_changes_between_sessions(visits):
    random, x = np.random.default_rng(0), visits[..., :4, :]
    hum = np.sin(2 * np.pi * 32 * np.arange(256) / 128) * 1e-5 * random.lognormal(0, 2, (2, 8, 1, 1, 1))
    plain, hummed = (
        make_process("person_encoder", "encoder_training").fit(dataset_of(own, NAMES[:4])) for own in (x, x + hum)
    )
    band = 20  # 32 Hz
    weights = [np.linalg.norm(process.state()["lasting"][:, band]) for process in (plain, hummed)]
    assert weights[1] < 0.6 * weights[0]


def test_training_says_whom_it_cannot_use(visits):
    with pytest.raises(dn3id.Dn3idError, match="nobody to learn from. A person needs 4 windows"):
        make_process("person_encoder", "encoder_training").fit(dataset_of(visits[:, :, :1]))
    with pytest.raises(dn3id.Dn3idError, match="needs model: person_encoder"):
        make_process("default_encoder", "encoder_training")


def test_weights_trained_from_yaml_serve_a_gallery_and_another_run(tmp_path, cohort):
    clinic = {"toplevel": cohort / "clinic", "filename_format": "{subject}_{session}", "tlen": 4, "stride": "window"}
    clinic |= {"sfreq": 100, "picks": ["F3", "F4", "O1", "O2"]}
    protocol = {"name": "unseen_thinkers", "test": ["C1[7-9]"]}
    first = run(tmp_path, {"clinic": clinic}, model="person_encoder", process="encoder_training", protocol=protocol)
    saved = safetensors.numpy.load_file(tmp_path / "out/model/model.safetensors")
    assert not np.allclose(saved["level"], ENCODER.weights["level"], atol=0.1)
    pretrained = {"name": "pretrained", "path": str(tmp_path / "out/model")}
    again = run(tmp_path, {"clinic": clinic}, "again", model=pretrained, protocol=protocol)
    assert again.metrics == pytest.approx(first.metrics)
    gallery = dn3id.Gallery(tmp_path / "g", model=tmp_path / "out/model")
    for person in ("C17", "C18", "C19"):
        gallery.enroll(cohort / f"clinic/{person}_1.edf", person=person)
    with pytest.warns(dn3id.Dn3idWarning):
        assert gallery.identify(cohort / "clinic/C18_2.edf")[0].person == "C18"
    with pytest.raises(dn3id.Dn3idError, match="another encoder"):
        dn3id.Gallery(tmp_path / "g", model="person_encoder").identify(cohort / "clinic/C18_2.edf")


def test_damaged_weights_are_refused():
    with pytest.raises(dn3id.Dn3idError, match="'power' is missing or damaged"):
        RetrainedEncoder.of(ENCODER.weights | {"power": np.eye(3)})


def test_scoring_imports_no_torch():
    code = "from dn3id.encoders.person.encoder import *; PersonEncoder().provenance; import sys"
    subprocess.run([sys.executable, "-c", code + "; assert 'torch' not in sys.modules"], check=True)


def test_on_real_recordings_from_other_days_it_names_more_than_the_default_encoder(tmp_path, real):
    keys = {"tlen": 4, "stride": "window", "sfreq": 128, "deep1010": False}
    data = build(real / "people/braingame", tmp_path, **keys)
    data = data.select(thinkers=[name for name, own in data.thinkers.items() if len(own.sessions) > 1])
    parts = two_parts(data, (), (), share=0.5, by_class=False, keys=("enrol", "probe"))
    default, person = (Trial(make_process(name), *parts) for name in ("default_encoder", "person_encoder"))
    assert (
        np.mean(person.scores.argmax(axis=1) == person.truth)
        > np.mean(default.scores.argmax(axis=1) == default.truth) + 0.1
    )


def test_its_training_people_are_not_called_new_even_under_other_names(real, tmp_path):
    for person in (0, 1):
        for part in (1, 2):
            (tmp_path / f"moved/p{person}").mkdir(parents=True, exist_ok=True)
            shutil.copy(real / f"eegmat/Subject0{person}_{part}.edf", tmp_path / f"moved/p{person}/{part}.edf")
    moved = {"toplevel": tmp_path / "moved", "tlen": 4, "stride": "window", "sfreq": 100, "trim_flat": False}
    with pytest.warns(dn3id.Dn3idWarning, match="person_encoder was trained on test people"):
        run(tmp_path, {"moved": moved}, model="person_encoder", protocol="unseen_thinkers")
    leakage = json.loads((tmp_path / "out/metrics.json").read_text())["leakage"]
    assert leakage["leaky"]
    assert "New people" not in leakage["verdict"]


def test_embed_takes_its_name(tmp_path, cli):
    write_edf(tmp_path / "data/a/1.edf")
    config = write_config(tmp_path, {"set": {"toplevel": tmp_path / "data", "tlen": 2, "stride": "window"}})
    assert cli("embed", config, "--model", "person_encoder", "--out", tmp_path / "v.npz").status == 0
    x = dn3id.load_config(config).build().in_volts().pick(FOUR).to_numpy()[0]
    found = np.load(tmp_path / "v.npz")["vectors"]
    # The Deep1010 has its own order of channels, which changes the order of the values and the sign of some.
    np.testing.assert_allclose(np.sort(np.abs(found)), np.sort(np.abs(vectors_of(x, 100, FOUR))), atol=1e-3)
