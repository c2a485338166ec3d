"""Programs that were written against release 0.2.0: the subclasses that its docs describe, and models of each kind."""

from dataclasses import replace
from typing import ClassVar

import mne
import numpy as np
import torch
from builders import TINY, separable

import dn3id
from dn3id.data.views.dataset import Dataset
from dn3id.encoders.base import Encoder
from dn3id.protocols.base import Protocol, Task
from dn3id.protocols.trainer import Fold
from dn3id.targets.kinds import Classes


class RawFloats(dn3id.Reader):
    extensions = (".f32",)
    channels: list[str]

    def read(self, path):
        values = np.fromfile(path, dtype="<f4").reshape(-1, len(self.channels))
        return mne.io.RawArray(values.T * 1e-6, mne.create_info(self.channels, 128, "eeg"), verbose="error")


class Halve(dn3id.Step):
    def apply(self, recording):
        return replace(recording, data=recording.data / 2)


class Clip(dn3id.Transform):
    """It relies on Deep1010's scale."""

    def __call__(self, batch, random):
        assert batch.x.abs().max() > 0.5
        return batch._replace(x=batch.x.clamp(-0.8, 0.8))


class Jitter(dn3id.Transform):
    """It draws from torch's generator, which dropout shares."""

    augments = True

    def __call__(self, batch, random):
        return batch._replace(x=batch.x + 0.05 * torch.randn_like(batch.x))


class LessTrainingMean(dn3id.Transform):
    def fit(self, batches):
        self.mean = torch.cat([batch.x for batch in batches]).mean(dim=0)

    def __call__(self, batch, random):
        return batch._replace(x=batch.x - self.mean)

    def state(self):
        return {"mean": self.mean.numpy()}

    def restore(self, state):
        self.mean = torch.tensor(state["mean"])


class LogPower(dn3id.Model):
    def __init__(self, shape, filters: int = 4):
        super().__init__(shape)
        self.filters = torch.nn.Conv1d(len(shape.channels), filters, 9)
        self.drop = torch.nn.Dropout(0.1)
        self.head = torch.nn.Linear(filters, shape.outputs)

    def embed(self, x, mask):
        return self.drop(self.filters(x)).var(dim=2).log()


class Focal(dn3id.Classification):
    """Its options and attributes have names that dn3id might have liked for itself."""

    gamma: float = 2.0
    class_weight: float = 1.0
    metric: str = "mine"
    scaling: float = 1.0

    def loss(self, outputs, batch):
        self.trainer = self._trainer = self._input = self._network = self.steps = self.feed = None
        losses = torch.nn.functional.cross_entropy(outputs, batch.y, reduction="none")
        return ((1 - torch.exp(-losses)) ** self.gamma * losses).mean() * self.class_weight * self.scaling


class InOrderWithDecoder(dn3id.Classification):
    def extra_modules(self, train, size):
        return {"decoder": torch.nn.Linear(size, 1)}

    def epoch_batches(self, train, epoch, random):
        return np.array_split(np.arange(len(train)), len(train) // self.batch_size)

    def step(self, batch):
        decoded = self.extras["decoder"](self.network.embed(batch.x, batch.mask))
        return super().step(batch) + self.progress * decoded.square().mean()


class OwnPredict(dn3id.Classification):
    @torch.no_grad()
    def predict(self, data):
        return np.concatenate([self.network.eval()(b.x, b.mask).softmax(dim=1) for b in self.batches(data)])


class Worst(dn3id.Metric):
    def __call__(self, truth, scores):
        return float(scores[np.arange(len(truth)), truth].min())


class SessionName(Classes):
    level: ClassVar[str] = "session"

    def names(self, data):
        return dict(enumerate(data.catalog.session_names))


class FirstSessionTests(Protocol):
    def folds_for(self, data: Dataset, task: Task):
        first = [person.distinct("session")[0] for person in data.grouped("thinker").values()]
        yield Fold("1", data.without("session", first), None, data.having("session", first))

    def evaluate(self, fold, trainer):
        process = trainer.fit(fold.train, fold.validation)
        further = process.continued_copy().fit(fold.train)
        assert len(process.truth_for(fold.test)) == len(process.conformed_view(fold.test))
        return [trainer.score(process, fold, "once"), trainer.score(further, fold, "twice")]


class Loudness(Encoder):
    def measure(self, x, sfreq, electrodes):
        return np.log(x.std(axis=2))


def write_floats(folder):
    """Each person has one louder channel, and so has each session."""
    for person in range(3):
        (folder / f"p{person}").mkdir(parents=True)
        for session in range(2):
            gains = 10 + 10 * np.eye(5)[person] + 10 * np.eye(5)[3 + session]
            values = np.random.RandomState(10 * person + session).standard_normal((1280, 5)) * gains
            values.astype("<f4").tofile(folder / f"p{person}/{session}.f32")
    (folder / "SIMULATED.md").touch()
    reader = {"name": "second_release:RawFloats", "channels": ["C3", "Cz", "C4", "O1", "O2"]}
    return {"toplevel": folder, "reader": reader, "preprocess": ["second_release:Halve"], "tlen": 1, "stride": "window"}


STUDIES = {
    "network": {
        "model": "second_release:LogPower",
        "process": {"name": "second_release:Focal", "gamma": 1.5, "epochs": 10, "lr": 0.03},
        "protocol": "second_release:FirstSessionTests",
        "metrics": ["second_release:Worst"],
    },
    "target": {"target": "second_release:SessionName", "protocol": "loso"},
    "encoder": {"model": "second_release:Loudness", "protocol": "unseen_thinkers"},
}

MRF = {"name": "mrf_eegnet", "filters": 2, "hidden": 4}
IWE = {"name": "features", "features": ["iwe"], "classifier": "logistic"}
# The model, the process, the target and the kind of data of each stored model.
MODELS = {
    "tvector": (TINY, {"transforms": ["random_crop"]}, "thinker", "scaled"),
    "tvector_in_volts": (TINY, {}, "thinker", "volts"),
    "levelled_and_emphasised": (MRF, {}, "thinker", "offset"),
    "standardised": (MRF, {"transforms": ["euclidean_alignment"]}, "event", "scaled"),
    "regression": (MRF, {}, "value", "values"),
    "own_predict": (MRF, {"name": "second_release:OwnPredict"}, "event", "scaled"),
    "own_transforms": (
        MRF,
        {"transforms": [f"second_release:{name}" for name in ("Clip", "Jitter", "LessTrainingMean")]},
        "event",
        "scaled",
    ),
    "own_step": ("second_release:LogPower", {"name": "second_release:InOrderWithDecoder"}, "thinker", "volts"),
    "filterbank": ({"name": "filterbank", "bands": 2}, {}, "thinker", "scaled"),
    "uneven_features": (IWE, None, "event", "uneven"),
    "embeddings": ({"name": "embeddings", "network": MRF, "process": {"epochs": 2}}, None, "thinker", "scaled"),
    "encoder": ("whitened_spectrum", None, "thinker", "scaled"),
}


def simulated(kind):
    if kind == "offset":
        plain = separable(deep1010=False)
        x, y = plain.to_numpy()
        drift = x + np.roll(x, 1, axis=2) + 4e-3
        return dn3id.from_arrays(drift, sfreq=128, channels=plain.channels, thinker=plain.windows["thinker"], y=y)
    if kind == "uneven":
        return separable().take((np.arange(96) % 2 == 0) | (np.arange(96) % 8 == 1))
    return separable(**{"scaled": {}, "volts": {"deep1010": False}, "values": {"events": {"0": 1.5, "1": 3.5}}}[kind])


def unfitted(name, **options):
    from dn3id import plugins
    from dn3id.processes.loading import make_process

    model, process, target, _ = MODELS[name]
    with plugins.within(plugins.Context(trust=True)):
        return make_process(model, None if process is None else {"epochs": 2} | process | options, target=target)
