"""Faster ways to a result, against the plain ones."""

import sys

import numpy as np
import pytest
import torch
from builders import separable

from dn3id.channels.deep1010 import EEG_ROWS
from dn3id.encoders.default import DefaultEncoder
from dn3id.models import tvector
from dn3id.models.kinds import Shape
from dn3id.processes.encoder import EncoderProcess
from dn3id.report import signal_pictures
from dn3id.report.signal_pictures import SignalPictures


@pytest.mark.parametrize("dropout", [0, 0.3])
def test_a_tvector_trained_in_pieces_has_the_gradients_of_the_whole_batch(monkeypatch, dropout):
    monkeypatch.setattr(tvector, "_VALUES_A_THREAD", 1)
    torch.manual_seed(0)
    network = tvector.TVector(Shape(EEG_ROWS[:3], 37, 256, 4), hidden=32, dropout=dropout)
    x = torch.randn(5, 3, 37)

    def plain():
        frames = network.frames(x)
        return network.vector(torch.cat([frames.mean(dim=2), frames.std(dim=2)], dim=1))

    results = []
    for embed in (plain, lambda: network.embed(x, None)):
        torch.manual_seed(1)
        vectors = embed()
        results.append([vectors, *torch.autograd.grad(vectors.square().sum(), list(network.frames.parameters()))])
    for expected, found in zip(*results, strict=True):
        assert (found - expected).abs().max() <= 1e-4 * expected.abs().max()


def test_frames_that_do_not_vary_give_finite_gradients():
    network = tvector.TVector(Shape(EEG_ROWS[:3], 1, 256, 4), hidden=32)
    network(torch.ones(2, 3, 1)).sum().backward()
    assert all(weight.grad.isfinite().all() for weight in network.parameters())


def test_dropout_keeps_exactly_the_values_whose_draws_reach_its_rate():
    draws = torch.arange(-(2**15), 2**15).to(torch.int16)
    assert torch.equal(tvector.Dropout(0.25)(torch.full((2**16,), 0.75), draws), (draws >= -(2**14)).float())


def test_an_encoder_measures_a_window_once_and_anew_for_other_channels(monkeypatch):
    data, measure, counts = separable(samples=256, trials=8, deep1010=False), DefaultEncoder.measure, []
    monkeypatch.setattr(
        DefaultEncoder, "measure", lambda self, x, *rest: counts.append(len(x)) or measure(self, x, *rest)
    )
    process = EncoderProcess(model="default_encoder").fit(data)
    some = data.take([9, 2, 2, 30])
    statistics, electrodes = process.measured(some)
    assert sum(counts) == len(data)
    assert np.array_equal(statistics, measure(process.encoder, some.in_volts().to_numpy()[0], data.sfreq, electrodes))
    fewer = EncoderProcess(model="default_encoder", channels=list(data.channels[:4])).fit(data)
    assert fewer.measured(some).statistics.shape[-1] == 4


def test_the_pictures_of_the_data_are_the_same_from_a_worker_from_here_and_if_the_worker_fails(monkeypatch):
    data = separable(samples=256, trials=4)
    expected = SignalPictures(spare_core=False).result(data, True)
    assert all(picture.png.startswith(b"\x89PNG") for picture in expected.values())
    for works in (True, False):
        with monkeypatch.context() as patch:
            patch.delitem(sys.modules, "matplotlib")
            patch.setattr(signal_pictures, "_WORKER", signal_pictures._WORKER if works else "raise SystemExit(1)")
            signals = SignalPictures(spare_core=True)
        with signals:
            signals.start(data, True)
            assert signals.result(None if works else data, True) == expected
