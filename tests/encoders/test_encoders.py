import json

import numpy as np
import pytest
import safetensors.numpy
from builders import noise, run, separable

import dn3id
from dn3id.encoders import packing
from dn3id.encoders.base import Encoder
from dn3id.encoders.default import DefaultEncoder
from dn3id.encoders.enrolment import Enrolment, gathered
from dn3id.encoders.spectrum import WhitenedSpectrum
from dn3id.evaluation.identification import Trial
from dn3id.processes.loading import make_process
from dn3id.provenance.record import Provenance
from dn3id.provenance.seen import Seen
from dn3id.registry import KINDS


class Loudness(Encoder):
    """The least that a newcomer writes."""

    def measure(self, x, sfreq, electrodes):
        assert all(name == name.upper() and name != "T3" for name in electrodes)
        return np.log(np.diff(x).var(axis=2))


def test_a_new_encoder_works_in_a_run_in_embed_and_in_a_gallery(tmp_path, cohort, cli, monkeypatch):
    monkeypatch.setitem(KINDS["model"].builtin, "loudness", "test_encoders:Loudness")
    clinic = {"toplevel": str(cohort / "clinic"), "filename_format": "{subject}_{session}", "tlen": 4}
    clinic |= {"stride": "window", "exclude_people": ["C0[5-9]", "C[12]?"]}
    result = run(tmp_path, {"clinic": clinic}, model="loudness", protocol="unseen_thinkers")
    config, vectors = tmp_path / "out/config.yml", tmp_path / "vectors.npz"
    assert cli("embed", config, "--model", tmp_path / "out", "--out", vectors).status == 0
    assert np.load(vectors)["vectors"].shape == (4 * 2 * 12, 19)

    assert cli("enroll", tmp_path / "g", config, "--session", "1", "--model", "loudness").status == 0
    decisions = dn3id.Gallery(tmp_path / "g").identify_dataset(config, sessions=2)
    assert result.metrics["rank1"] > 0.5
    assert np.mean([each.ranking[0][0] == each.filed_as for each in decisions]) > 0.5
    with pytest.raises(dn3id.Dn3idError, match="another encoder"):
        dn3id.Gallery(tmp_path / "g", model="default_encoder").identify(cohort / "clinic/C01_2.edf")


def test_the_equal_error_rate_against_strangers_equals_a_plain_count():
    data = separable(people=6, samples=128).pick(["Fp1", "Fp2", "C3", "C4"])  # So two people are alike.
    enrol, probe = data.select(sessions="0"), data.select(sessions="1")
    process, rates = make_process("whitened_spectrum"), []
    known, unknown, who, truth = process.embed(enrol), process.embed(probe), enrol.ids("thinker"), probe.ids("thinker")
    for side in (0, 1):
        chosen = who % 2 == side
        scores = Enrolment.of_windows(WhitenedSpectrum(), known[chosen], (), who[chosen] // 2).scores(unknown)
        true = np.array([row[person // 2] for row, person in zip(scores, truth, strict=True) if person % 2 == side])
        false = scores[truth % 2 != side].ravel()
        rates.append(min(max(np.mean(false >= limit), np.mean(true < limit)) for limit in np.r_[true, false]))
    found = Trial(process, enrol, probe).against_strangers()["eer_strangers"]
    assert found == pytest.approx(np.mean(rates), abs=0.01)
    assert found > 0.02


def test_a_fit_is_told_each_windows_recording_and_session():
    class Listening(Loudness):
        def fit(self, enrolled):
            return {"people": enrolled.people, "sessions": enrolled.sessions, "means": enrolled.means}

    values = np.arange(6.0)[:, None]
    people, recordings, sessions = np.array([[0, 0, 0, 0, 1, 1], [5, 5, 6, 7, 8, 8], [3, 3, 3, 4, 9, 9]])
    fitted = Enrolment.of_windows(Listening(), values, (), people, recordings=recordings, sessions=sessions).fitted
    assert [own.ravel().tolist() for own in fitted.values()] == [[0, 0, 0, 1], [0, 0, 1, 2], [0.5, 2, 3, 4.5]]


def test_shipped_weights_bring_their_provenance_and_their_identity(tmp_path):
    data = separable(samples=128)
    record, marks = Provenance("shipped", "1", seen=Seen.of([data])).stored()

    def shipping(value):
        arrays = {"gain": np.full(1, value)} | {f"marks.{key}": own for key, own in marks.items()}
        safetensors.numpy.save_file(arrays, tmp_path / str(value), {"provenance": json.dumps(record)})
        return type("Shipped", (Loudness,), {"weights_file": tmp_path / str(value)})

    assert shipping(1.0)().identity != shipping(2.0)().identity
    assert len(make_process(shipping(1.0)).model_provenance.all_seen.overlap(data).thinkers) == 4


def test_a_gallery_scores_as_a_protocol_does():
    random = np.random.default_rng(0)
    counts, people = random.integers(4, 9, 40), np.arange(40) // 2  # With 20 people, a gallery weighs nothing apart.
    statistics = [random.normal(person % 5, 1, (count, 6)) for person, count in zip(people, counts, strict=True)]
    encoder, probes = Loudness(), random.normal(2, 1, (5, 6))
    parts = gathered(encoder, statistics.__getitem__, (), people=people, sessions=np.arange(40), counts=counts)
    whole = Enrolment.of_windows(encoder, np.concatenate(statistics), (), np.repeat(people, counts))
    np.testing.assert_allclose(Enrolment.of_vectors(encoder, *parts).scores(probes), whole.scores(probes), atol=1e-4)


def test_a_large_gallery_samples_its_windows_but_keeps_every_mean():
    counts, people = np.full(1500, 12), np.arange(1500) // 3

    def read(row):
        return np.random.default_rng(row).normal(size=(12, 3))

    _, enrolled = gathered(Loudness(), read, (), people=people, sessions=people, counts=counts)
    np.testing.assert_allclose(enrolled.means, [read(row).mean(axis=0) for row in range(1500)], atol=1e-6)
    assert len(enrolled.windows) <= 8192
    assert len(np.unique(people[enrolled.recordings])) == 500
    assert np.isclose(read(enrolled.recordings[-1]), enrolled.windows[-1]).all(axis=1).any()


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("artefact", [1, 1000])
def test_packed_covariances_keep_their_weak_directions(kind, artefact):
    random = np.random.default_rng(0)
    mixing = np.linalg.qr(random.normal(size=(12, 12))).Q * np.geomspace(1e-4, 1e-6, 12)
    sources = random.normal(size=(10, 2, 12, 200)) + (
        1j * random.normal(size=(10, 2, 12, 200)) if kind is complex else 0
    )
    sources[0, :, 5] *= artefact
    signals = mixing @ sources
    covariances = signals @ signals.conj().mT
    found = packing.unpack_covariances(packing.pack_covariances(covariances, "c"), "c", list(range(12)))
    assert np.abs(np.log(np.linalg.eigvals(np.linalg.solve(covariances[1:], found[1:])))).max() < 0.2


@pytest.mark.parametrize(("count", "kept"), [(4, 3), (19, 19), (19, 5), (40, 40), (40, 36)])
def test_unpacking_some_electrodes_is_nearly_measuring_them(count, kept):
    x = (np.eye(count) + 0.3) @ noise(6 * count, 512).reshape(6, count, 512) * 1e-6
    names, encoder = [f"E{number}" for number in range(count)], DefaultEncoder()
    wanted, own = names[::-1][:kept], x[:, ::-1][:, :kept]
    unpacked = encoder.unpack(encoder.pack(x, 128, names), names, wanted, average=True)
    measured = encoder.measure(own - own.mean(axis=1, keepdims=True), 128, wanted)
    found, expected = (encoder.vectors(each, wanted, {}) for each in (unpacked, measured))
    assert (found - expected).std() < 0.15 * expected.std(axis=0).mean()
