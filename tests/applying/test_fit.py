"""The final model."""

import json

import numpy as np
import pytest
from builders import TINY, write_config
from new_recordings import KEYS, LDA, said, simulated_raw, write_people

import dn3id
from dn3id.processes.training import checkpoints


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return write_people(tmp_path_factory.mktemp("fit") / "data", people=2)


def config(folder, data, **experiment):
    return write_config(folder, {"d": KEYS | {"toplevel": data}}, {"target": "event", "model": LDA} | experiment)


def test_it_fits_on_everything_whatever_the_protocol_and_writes_a_card(data, tmp_path, cli):
    path = config(tmp_path, data, protocol={"name": "kfold", "k": 3}, seeds=2, permutations=5)
    ended = cli("fit", path, "--out", tmp_path / "final")
    assert (ended.status, ended.err) == (0, "")
    assert sorted(item.name for item in (tmp_path / "final").iterdir()) == [
        "card.md",
        "model.json",
        "model.safetensors",
    ]
    card = (tmp_path / "final/card.md").read_text()
    facts = ["96 windows from 4 recordings of 2 people", "`left`, `right`", "128 samples at 128 Hz", "`C3`", "0.25 s"]
    assert [fact for fact in [*facts, "average_reference", "low 2"] if fact not in card] == []

    from dn3id.processes.loading import make_process

    by_hand = make_process(LDA, target="event").fit(dn3id.load_config(path).build())
    new = simulated_raw(3)
    np.testing.assert_allclose(dn3id.load_model(tmp_path / "final").embed(new), by_hand.embed(new))
    np.testing.assert_allclose(dn3id.load_model(tmp_path / "final").predict(new), by_hand.predict(new))

    assert "--overwrite" in cli("fit", path, "--out", tmp_path / "final").err
    assert cli("fit", path, "--out", tmp_path / "final", "--overwrite").status == 0


def test_tuning_chooses_on_held_out_windows_and_the_choice_is_fitted_on_all(data, tmp_path):
    model = LDA | {"classifier": {"name": "knn"}}
    tune = {"space": {"model.classifier.n_neighbors": [70, 3]}, "trials": 2}  # 70 of 80 neighbours say nothing.
    final = dn3id.fit(config(tmp_path, data, model=model, tune=tune), tmp_path / "final")
    assert final.model["classifier"]["n_neighbors"] == 3
    assert [(fit.windows, fit.validation_windows) for fit in final.training_record.fits] == [(96, 0)]
    assert "n_neighbors: 3" in (tmp_path / "final/card.md").read_text()


def test_a_killed_fit_with_early_stopping_resumes_to_the_same_weights(data, tmp_path, monkeypatch):
    path = config(tmp_path, data, model=TINY, process={"epochs": 4, "patience": 4})
    unbroken = dn3id.fit(path, tmp_path / "unbroken")
    (fit,) = unbroken.training_record.fits
    assert fit.windows + fit.validation_windows == 96 and fit.validation_windows >= 16

    written, write = [], checkpoints.write

    def write_then_die(*arguments, **options):
        write(*arguments, **options)
        written.append(arguments)
        if len(written) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(checkpoints, "write", write_then_die)
    with pytest.raises(KeyboardInterrupt):
        dn3id.fit(path, tmp_path / "final")
    with pytest.raises(dn3id.Dn3idError, match="config changed"):
        dn3id.fit(dn3id.load_config(path, overrides={"experiment.seed": 1}), tmp_path / "final")
    dn3id.fit(path, tmp_path / "final")
    assert len(written) <= 4
    digests = [
        json.loads((tmp_path / name / "model.json").read_text())["weights_sha256"] for name in ("final", "unbroken")
    ]
    assert digests[0] == digests[1]
    assert not (tmp_path / "final/unfinished").exists()


def test_a_variant_must_be_chosen_and_a_protocol_for_each_person_is_remarked_on(data, tmp_path):
    variants = {"lda": {}, "neighbours": {"model.classifier": "knn"}}
    path = config(tmp_path, data, variants=variants, protocol="within_person")
    with pytest.raises(dn3id.Dn3idError, match="--variant.*'lda', 'neighbours'"):
        dn3id.fit(path, tmp_path / "final")
    with said() as texts:
        assert dn3id.fit(path, tmp_path / "final", variant="neighbours").model["classifier"] == "knn"
    assert len(texts) == 1 and "one model of all the data" in texts[0]
    one_person = dn3id.load_config(path, overrides=["select.thinkers=p1"])
    assert dn3id.fit(one_person, tmp_path / "p1", variant="lda").training_record.fits[0].people == 1


class Forgetful(dn3id.Process):
    def learn(self, train, validation, checkpoint):
        self.share = 0.9

    def predict(self, data):
        return np.tile([self.share, 1 - self.share], (len(data), 1))


class WithDefault(Forgetful):
    share = 0.5


class HoldsObject(Forgetful):
    def state(self):
        return {"estimator": object()}


class Whole(Forgetful):
    def state(self):
        return {"share": np.array([self.share])}

    def restore(self, state):
        self.share = state["share"].item()


def test_a_users_process_that_cannot_be_saved_says_so_when_it_is_saved(tmp_path):
    data = dn3id.from_mne({"a": simulated_raw()}, **KEYS)

    class Local(Whole):
        pass

    for kind, message in (
        (Forgetful, "fails with AttributeError"),
        (WithDefault, "predicts otherwise"),
        (Local, "a function"),
    ):
        with pytest.warns(dn3id.Dn3idWarning, match=message):
            kind(target="event").fit(data).save(tmp_path / "model")
    with pytest.raises(dn3id.Dn3idError, match="'estimator', which is no array"):
        HoldsObject(target="event").fit(data).save(tmp_path / "never")
    assert not (tmp_path / "never").exists()
    with said() as texts:
        Whole(target="event").fit(data).save(tmp_path / "model")
    assert not texts
