"""The spectral T-Vector, and what trains it."""

import numpy as np
import pytest
import torch
from builders import separable

import dn3id
from dn3id.models.kinds import Shape
from dn3id.models.spectral_tvector import SpectralTVector
from dn3id.processes.loading import make_process
from dn3id.transforms.augment import NewSitting

NAMES = ("FP1", "C3", "C4", "O1")


@pytest.mark.parametrize("samples", [64, 128, 500])
def test_its_frames_ignore_each_electrodes_gain_and_their_order(samples):
    torch.manual_seed(0)
    network, x = SpectralTVector(Shape(NAMES, 128, 128, 2), bands=0), 1e-5 * torch.randn(3, 4, samples)
    present = torch.ones(3, 4, dtype=torch.bool)
    expected = network.embed(x, present)
    assert (expected[0] - expected[1]).abs().max() > 0.01
    network.use_channels(NAMES[::-1])
    found = network.embed((x * torch.tensor([1, 3, 0.5, 2])[:, None]).flip(1), present)
    torch.testing.assert_close(found, expected, atol=1e-4, rtol=0)


def test_training_reaches_its_convolutions_and_it_is_saved_whole(tmp_path):
    data = separable(samples=128)
    before, after = (make_process("spectral_tvector", {"epochs": count}).fit(data) for count in (0, 1))
    assert not torch.equal(before.network.frames[0].weight, after.network.frames[0].weight)
    after.save(tmp_path)
    np.testing.assert_array_equal(dn3id.load_model(tmp_path).embed(data), after.embed(data))


@pytest.mark.parametrize("option", [{"balance": "undersample"}, {"label_smoothing": 0.5}, {"margin": 0.4}])
def test_metric_learning_warns_of_an_option_that_it_ignores(option):
    with pytest.warns(dn3id.Dn3idWarning, match=f"{next(iter(option))} has no effect"):
        make_process("spectral_tvector", {"epochs": 1} | option).fit(separable(people=2, trials=8))


def test_a_new_sitting_is_shared_by_a_sessions_windows_and_leaves_absent_channels_empty():
    data = separable(people=2, trials=4, samples=256, deep1010=False)
    batch = data.batch(np.arange(8))
    present = batch.mask & (torch.arange(8) > 0)
    slow = torch.sin(2 * torch.pi * 2 * torch.arange(256) / 128) * present[..., None]  # So that no noise is added.
    transform = NewSitting()
    transform.bind(Shape(data.channels, 256, 128), None)
    x = transform(batch._replace(x=slow, mask=present), np.random.default_rng(0)).x
    assert not x[:, 0].any()
    same = (x[:, None] - x).abs().amax(dim=(2, 3)) < 1e-3
    assert torch.equal(same, batch.session[:, None] == batch.session)
