"""Named channels may come in any order."""

import numpy as np
import pytest

import dn3id
from dn3id.channels.deep1010 import EEG_ROWS
from dn3id.encoders.base import Encoder
from dn3id.processes.loading import make_process

MONTAGES = {
    "headset": ["TP9", "AF7", "AF8", "TP10"],
    "bipolar": ["Fp1-F7", "F7-T7", "T7-P7", "P7-O1"],
    "numbered": [f"E{number}" for number in range(1, 13)],
    "dense": list(EEG_ROWS[1:33] + EEG_ROWS[34:40]),
}


class Power(Encoder):
    """A user's encoder, which takes no care of the order itself."""

    def measure(self, x, sfreq, electrodes):
        return np.log(x.var(axis=-1))


def vectors(model, x, names):
    data = dn3id.from_arrays(x, sfreq=128, channels=names, thinker=["a"] * len(x), deep1010=False)
    return make_process(model).embed(data)


@pytest.mark.parametrize("montage", MONTAGES)
@pytest.mark.parametrize("model", ["default_encoder", "person_encoder", Power])
def test_a_vector_does_not_depend_on_the_order_of_the_channels(model, montage):
    random, names = np.random.default_rng(0), np.array(MONTAGES[montage])
    x, order = 1e-5 * random.standard_normal((2, len(names), 256)), random.permutation(len(names))
    expected = vectors(model, x, names.tolist())
    np.testing.assert_allclose(vectors(model, x[:, order], names[order].tolist()), expected, atol=1e-4)
    assert not np.allclose(vectors(model, x[:, order], names.tolist()), expected, atol=0.1)


@pytest.mark.parametrize("model", ["default_encoder", "person_encoder"])
def test_nor_on_their_spelling(model):
    x = 1e-5 * np.random.default_rng(0).standard_normal((2, 4, 256))
    old = vectors(model, x[:, ::-1], ["EEG T6-REF", "EEG T3-REF", "EEG CZ-REF", "EEG FP1-REF"])
    np.testing.assert_allclose(old, vectors(model, x, ["Fp1", "Cz", "T7", "P8"]), atol=1e-4)
