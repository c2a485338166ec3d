import json
import shutil

import numpy as np
import pytest
import torch
from builders import EPOC, ROOT, separable

import dn3id
from dn3id import Dn3idError, errors
from dn3id.channels.deep1010 import EEG_ROWS
from dn3id.models.cnn_gru import CnnGru
from dn3id.models.filterbank import FilterBank, _MatrixLog
from dn3id.models.kinds import Shape
from dn3id.models.moment import Moment
from dn3id.models.tvector import Dropout, TVector
from dn3id.processes.loading import make_process

MOMENT = ROOT / "tests/data/moment"


def test_cnn_gru_has_the_reports_number_of_parameters():
    assert sum(weight.numel() for weight in CnnGru(Shape(EEG_ROWS[:10], 320, 160, 109)).parameters()) == 663_501


def test_the_tvector_network_is_the_papers_and_takes_any_length():
    network = TVector(Shape(EEG_ROWS, 1280, 256, 10)).eval()
    layers = [
        (each.kernel_size[0], each.dilation[0], each.out_channels)
        for each in network.frames
        if isinstance(each, torch.nn.Conv1d)
    ]
    assert layers == [(5, 1, 384), (3, 2, 384), (3, 3, 384), (1, 1, 384), (1, 1, 1152)]
    for length in (3, 97):
        x = torch.randn(2, 77, length)
        frames = network.frames(x)
        expected = network.vector(torch.cat([frames.mean(dim=2), frames.std(dim=2)], dim=1))
        assert torch.allclose(network.embed(x, None), expected, atol=1e-5)
        assert expected.min() < 0


def test_rows_that_no_recording_fills_have_no_weights():
    process = dn3id.Classification(model={"name": "tvector", "hidden": 16}, epochs=0).fit(separable())
    assert process.network.frames[0].in_channels == 8


def test_the_fast_dropout_drops_at_its_rate_and_keeps_the_mean():
    torch.manual_seed(0)
    dropped = Dropout(0.1)(torch.ones(7, 11, 5001))
    assert (float((dropped == 0).float().mean()), float(dropped.mean())) == pytest.approx((0.1, 1), abs=0.003)


@pytest.mark.parametrize(
    "model",
    ["EEGNet", "shallow_fbcsp_net", "braindecode.models:EEGConformer", "TIDNet", "cnn_gru", "mrf_eegnet", "filterbank"],
)
def test_a_network_takes_its_shape_from_the_data_and_survives_saving(tmp_path, model):
    data = separable(samples=256, trials=8, deep1010=False)
    process = make_process(model, {"epochs": 1}).fit(data)
    scores = process.predict(data)
    assert (scores.shape, len(process.embed(data))) == ((32, 4), 32)
    process.save(tmp_path)
    np.testing.assert_allclose(dn3id.load_model(tmp_path).predict(data), scores, atol=1e-6)


def test_bendr_comes_from_braindecode():
    data = separable(samples=256, trials=2)
    process = make_process(
        {"name": "BENDR", "encoder_h": 16, "contextualizer_hidden": 16, "transformer_layers": 1}, {"epochs": 1}
    ).fit(data)
    assert process.predict(data).shape == (8, 4)


def test_a_broken_braindecode_names_the_cure(monkeypatch):
    def broken(name):
        raise OSError("libc10_cuda.so: cannot open shared object file")

    monkeypatch.setattr(errors.importlib, "import_module", broken)
    with pytest.raises(Dn3idError, match="reinstall torch and torchaudio"):
        errors.require_braindecode("models")


@pytest.mark.parametrize("length", [512, 500])
def test_moment_equals_momentfm_on_a_small_random_checkpoint(length):
    """The checkpoint and its embeddings were made by momentfm 0.1.4, with padding on the left and masked."""
    x = torch.tensor(np.random.default_rng(0).standard_normal((2, 3, length)) * 3 + 1, dtype=torch.float32)
    network = Moment(Shape(("a", "b", "c"), length, 250, 2), checkpoint=str(MOMENT)).eval()
    expected = json.loads((MOMENT / "embeddings_by_momentfm.json").read_text())[str(length)]
    np.testing.assert_allclose(network.embed(x, torch.ones(2, 3, dtype=torch.bool)).detach(), expected, atol=2e-5)


@pytest.mark.parametrize(
    ("options", "moves"), [({"epochs": 0}, (False, False)), ({"freeze": True}, (False, True)), ({}, (True, True))]
)
def test_moment_zero_shot_head_only_and_fine_tuned(tmp_path, options, moves):
    shutil.copytree(MOMENT, tmp_path / "checkpoint")
    data, model = separable(trials=4), {"name": "moment", "checkpoint": str(tmp_path / "checkpoint")}
    before = make_process(model, {"epochs": 0}).fit(data).network
    process = make_process(
        {"name": "embeddings", "network": model, "process": {"epochs": 1} | options, "classifier": "svm"}
    ).fit(data)
    after = process._inner.network
    assert (
        not torch.equal(before.patches.weight, after.patches.weight),
        not torch.equal(before.head[1].weight, after.head[1].weight),
    ) == moves
    process.save(tmp_path / "model")
    shutil.rmtree(tmp_path / "checkpoint")
    np.testing.assert_allclose(dn3id.load_model(tmp_path / "model").predict(data), process.predict(data), atol=1e-5)


def test_the_matrix_logarithm_has_the_right_gradient_also_at_equal_eigenvalues():
    torch.manual_seed(0)
    for factor in (torch.randn(4, 4, dtype=torch.float64), torch.eye(4, dtype=torch.float64)):
        assert torch.autograd.gradcheck(
            lambda a: _MatrixLog.apply(a @ a.T + torch.eye(4)), factor.requires_grad_(), atol=1e-4
        )


def test_the_filter_bank_ignores_the_reference_the_order_and_absent_channels():
    torch.manual_seed(0)
    network, x = FilterBank(Shape(tuple(EPOC), 256, 128, 2)), torch.randn(2, 14, 256) * 1e-5
    mask = (torch.arange(14) < 9).expand(2, -1)
    expected = network.embed(x, mask)
    network.use_channels(tuple(EPOC[:9][::-1]))
    assert torch.allclose(network.embed((x[:, :9] - x[:, :1]).flip(1), mask[:, :9]), expected, atol=1e-3)
