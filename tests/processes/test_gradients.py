"""The gradients that training uses are the true ones. float64, which oneDNN does not run, gives the right values."""

import copy

import numpy as np
import pytest
import torch
from torch import nn

import dn3id
from dn3id.channels.deep1010 import EEG_ROWS
from dn3id.errors import require_braindecode
from dn3id.models.combined_convolution import CombinedConvolution, ConformerFront, with_faster_layers
from dn3id.processes.training import gradients


class Spanning(dn3id.Model):
    """One kernel spans all the electrodes."""

    def __init__(self, shape):
        super().__init__(shape)
        self.filters, self.head = nn.Conv2d(1, 16, (5, len(shape.channels))), nn.Linear(16, shape.outputs)

    def embed(self, x, mask):
        return self.filters(x.mT[:, None]).square().mean((2, 3))


@pytest.mark.parametrize("channels", [8, 14, 16, 19])
@pytest.mark.parametrize("model", [Spanning, {"name": "ShallowFBCSPNet", "drop_prob": 0}], ids=["own", "shallow"])
def test_a_step_follows_the_true_gradient_for_any_headset(model, channels):
    x = np.random.default_rng(0).normal(0, 1e-5, (8, channels, 128))
    data = dn3id.from_arrays(x, sfreq=128, channels=EEG_ROWS[:channels], thinker=np.arange(8) % 2)
    start = dn3id.Classification(model=model, epochs=0).fit(data)
    exact, batch = copy.deepcopy(start.network).double().train(), start.as_network_input(next(start.batches(data)))
    nn.functional.cross_entropy(exact(batch.x.double()), batch.y).backward()
    stepped = start.continued_copy(epochs=1, lr=1.0, optimizer={"name": "sgd", "momentum": 0}).fit(data).network
    for key, weight in exact.named_parameters():
        np.testing.assert_allclose(stepped.get_parameter(key).detach(), (weight - weight.grad).detach(), atol=1e-3)


@pytest.mark.parametrize("factor", [1, 2, np.nan])
def test_the_guard_notices_a_wrong_gradient_and_leaves_no_trace(factor):
    layer, x = nn.Conv1d(2, 4, 3), torch.ones(2, 2, 10)
    layer.weight.register_hook(lambda gradient: gradient * (factor if torch.backends.mkldnn.enabled else 1))
    before = torch.get_rng_state()
    assert gradients.onednn_errs(layer, lambda: layer(x)) == (factor != 1)
    assert torch.backends.mkldnn.enabled and layer.weight.grad is None and torch.equal(before, torch.get_rng_state())


@pytest.mark.parametrize(("bias_time", "bias_spat"), [(True, True), (True, False), (False, True), (False, False)])
def test_the_faster_first_layer_has_the_weights_and_outputs_of_braindecodes(bias_time, bias_spat):
    torch.manual_seed(0)
    theirs = require_braindecode("modules").CombinedConv(5, 6, 7, 9, bias_time=bias_time, bias_spat=bias_spat)
    ours, x = CombinedConvolution(theirs), torch.randn(3, 1, 40, 5)
    assert list(ours.state_dict()) == list(theirs.state_dict())
    torch.testing.assert_close(ours(x), theirs(x))


@pytest.mark.parametrize("name", ["ShallowFBCSPNet", "Deep4Net", "EEGConformer"])
def test_a_network_with_faster_layers_trains_as_braindecodes_own(name):
    theirs = getattr(require_braindecode("models"), name)(n_chans=5, n_times=512, n_outputs=3, drop_prob=0).double()
    ours, x = with_faster_layers(copy.deepcopy(theirs)), torch.randn(4, 5, 512, dtype=torch.float64)
    assert {type(layer) for layer in ours.modules()} & {CombinedConvolution, ConformerFront}
    for network in (ours, theirs):
        torch.manual_seed(0)
        network(x).square().sum().backward()
    torch.testing.assert_close(*({key: w.grad for key, w in each.named_parameters()} for each in (ours, theirs)))
    torch.testing.assert_close(ours.eval()(x), theirs.eval()(x))
