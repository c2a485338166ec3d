import numpy as np
import pytest
import torch
from builders import TINY, Power, noise, separable
from scipy import stats

import dn3id
from dn3id import Dn3idError, plugins
from dn3id.models.kinds import Shape

CHANNELS = ("FZ", "FC3", "C3", "O1", "HEOGL")


@pytest.fixture
def batch():
    trials = (noise(24, 100).reshape(6, 4, 100) + 50) * 1e-6
    return (
        dn3id.from_arrays(trials, sfreq=100, channels=["Fz", "FC3", "C3", "EOG-left"], thinker="a")
        .pick(CHANNELS)
        .batch(range(6))
    )


def applied(spec, batch, seed=0):
    transform, before = plugins.create("transform", spec), batch.x.clone()
    shape = transform.bind(Shape(CHANNELS, 100, 100), ["a"])
    result = transform(batch, np.random.default_rng(seed))
    assert torch.equal(batch.x, before)
    assert transform.augments or result.x.shape[1:] == (len(shape.channels), shape.samples)
    assert not result.x[~result.mask].any()
    return result


def test_scaling_transforms(batch):
    np.testing.assert_allclose(applied("zscore", batch).x[:, :3], stats.zscore(batch.x[:, :3], axis=2), atol=1e-5)
    assert torch.equal(applied({"name": "scale", "factor": 2}, batch).x, 2 * batch.x)
    scaled = applied({"name": "scale", "low": 0, "high": 4}, batch).x
    assert (scaled.amin((1, 2)).tolist(), scaled.amax((1, 2)).tolist()) == ([0] * 6, [4] * 6)


def test_transforms_in_time(batch):
    assert torch.equal(applied({"name": "pad", "before": 3, "after": 2}, batch).x[..., 3:-2], batch.x)
    assert torch.equal(applied({"name": "crop", "start": 10, "samples": 5}, batch).x, batch.x[..., 10:15])
    ramp = batch._replace(x=torch.arange(100.0) * batch.mask[..., None])
    np.testing.assert_allclose(applied({"name": "resample", "samples": 50}, ramp).x[0, 0, 1:-1], np.arange(2.5, 98, 2))
    stretched = applied({"name": "crop_and_resample", "shortest": 0.5}, ramp).x[0, 0]
    assert len(stretched) == 100
    assert 0.5 <= stretched[50] - stretched[49] < 1


def test_a_random_crop_cuts_time_and_never_channels(batch):
    crops = [applied("random_crop", batch, seed).x for seed in range(60)]
    assert all(any(torch.equal(crop, batch.x[..., at : at + crop.shape[2]]) for at in range(100)) for crop in crops)
    assert 20 <= min(crop.shape[2] for crop in crops) < 30 < 90 < max(crop.shape[2] for crop in crops)


def test_transforms_of_channels(batch):
    assert torch.equal(applied("subset_1020", batch).x, batch.x[:, [0, 2, 3]])
    assert applied("mask_auxiliary", batch).mask[0].tolist() == [True, True, True, False, False]
    assert applied({"name": "channel_dropout", "probability": 1}, batch).mask.sum(dim=1).tolist() == [2] * 6
    assert ((applied("random_reference", batch).x[:, :3] == 0).all(dim=2).sum(dim=1) == 1).all()


def test_added_noise_and_eog(batch):
    added = applied({"name": "noise", "level": 0.5}, batch).x - batch.x
    assert float(added[:, :3].std() / batch.x[:, :3].std(dim=2).mean()) == pytest.approx(0.5, abs=0.05)
    added = applied({"name": "add_eog", "probability": 1}, batch).x - batch.x
    assert np.corrcoef(added[0, 1], batch.x[0, 4])[0, 1] > 0.999
    assert not added[:, 4].any()


def test_a_random_choice_applies_one_of_its_transforms(batch):
    spec = {
        "name": "random_choice",
        "transforms": [{"name": "scale", "factor": 2}, {"name": "scale", "factor": 4}],
        "probability": 0.7,
    }
    assert {round(float(applied(spec, batch, seed).x[0, 0, 0] / batch.x[0, 0, 0])) for seed in range(30)} == {1, 2, 4}


def test_augmentation_is_left_out_of_prediction():
    data = separable()
    process = dn3id.Classification(model=Power, epochs=1, transforms=[{"name": "noise", "level": 9}]).fit(data)
    assert torch.equal(next(process.batches(data)).x, data.pick(process.input.channels).batch(range(96)).x)


def test_alignment_whitens_training_people_and_never_fits_to_test_people():
    data = separable(deep1010=False)
    process = dn3id.Classification(model=Power, target="event", epochs=0, transforms=["euclidean_alignment"]).fit(
        data.select(thinkers="[012]")
    )

    def covariance(windows):
        x = next(process.batches(windows)).x
        return (x @ x.mT).mean(dim=0) / x.shape[2]

    assert torch.allclose(covariance(data.select(thinkers="1")), torch.eye(8), atol=1e-3)
    assert covariance(data.select(thinkers="3"))[3, 3] > 5
    stranger = data.select(thinkers="3")
    assert torch.allclose(next(process.batches(stranger)).x[:2], next(process.batches(stranger.take([0, 1]))).x)
    process = process.continued_copy().fit(stranger)
    assert torch.allclose(covariance(stranger), torch.eye(8), atol=1e-3)


def test_alignment_does_not_tell_people_apart_where_they_are_the_target():
    process = dn3id.Classification(model=Power, epochs=0, transforms=["euclidean_alignment"]).fit(separable())
    assert list(process.model_input.transforms[0].state()) == ["*"]


def test_tvectors_as_an_extra_input_travel_with_the_model(tmp_path):
    data = separable()
    encoder = dn3id.Classification(model=TINY, epochs=1).fit(data)
    encoder.save(tmp_path / "encoder")
    process = dn3id.Classification(
        model=TINY, target="event", epochs=1, transforms=[{"name": "tvectors", "path": str(tmp_path / "encoder")}]
    ).fit(data)
    np.testing.assert_allclose(next(process.batches(data)).x[:, 8:, 5], encoder.embed(data), atol=1e-4)
    process.save(tmp_path / "model")
    (tmp_path / "encoder").rename(tmp_path / "gone")
    np.testing.assert_allclose(dn3id.load_model(tmp_path / "model").predict(data), process.predict(data), atol=1e-6)


def test_a_transform_that_cannot_apply_says_why():
    with pytest.raises(Dn3idError, match="no EOG row"):
        dn3id.Classification(model=Power, transforms=["add_eog"]).fit(separable())
