"""Simulated studies in memory, whose signals tell people, recordings and times apart, as real ones do."""

import copy
import tempfile
from pathlib import Path

import numpy as np

import dn3id
from dn3id.config.experiment import ExperimentSettings
from dn3id.data.table.runs import WindowTable
from dn3id.errors import collect_warnings
from dn3id.evaluation.combining import combined
from dn3id.protocols.trainer import Trainer
from dn3id.study.cells import cell_of
from dn3id.targets.base import target_of

CHANNELS = ["Fz", "C3", "C4", "Pz"]


class NearestMean(dn3id.Process):
    """Of the channels' log power. It takes a twentieth of the time of a features model."""

    def _powers(self, data):
        return np.log(data.in_volts().pick(CHANNELS).to_numpy()[0].var(axis=2))

    def learn(self, train, validation, checkpoint):
        self.powers = [*getattr(self, "powers", []), self._powers(train)]
        self.truth = [*getattr(self, "truth", []), self.truth_for(train)]
        powers, truth = np.concatenate(self.powers), np.concatenate(self.truth)
        self.means = np.array([powers[truth == place].mean(axis=0) for place in range(len(self.classes))])

    def continued_copy(self, **options):
        return copy.copy(self)

    def predict(self, data):
        closeness = np.exp(-np.linalg.norm(self._powers(data)[:, None] - self.means, axis=2))
        return closeness / closeness.sum(axis=1, keepdims=True)


def drawn_labels(kind, random, people, sessions, trials):
    """0 or 1, of shape (people, sessions, trials)."""
    shape = (people, sessions, trials)
    if kind == "per person":
        return np.broadcast_to(random.permutation(np.arange(people) % 2)[:, None, None], shape)
    if kind == "per recording":
        return random.permuted(np.broadcast_to(np.arange(sessions) % 2, shape[:2]), axis=1)[..., None].repeat(trials, 2)
    if kind == "blocked":
        return random.permuted(np.broadcast_to([0, 0, 1, 1], (*shape[:2], 4)), axis=2).repeat(trials // 4, axis=2)
    shares = {"even": 0.5, "uneven": 0.25, "own rates": np.where(np.arange(people) % 2, 0.8, 0.2)[:, None, None]}
    return random.permuted(np.broadcast_to(np.arange(trials) < shares[kind] * trials, shape), axis=2).astype(int)


def dataset_with(labels, random, effect=0.0, name="simulated", gain=0.0):
    """Class b raises the log amplitude of one channel by `effect`. `gain` is the amplifier's."""
    people, sessions, _ = labels.shape
    of_person, of_recording = random.normal(0, 0.3, (people, 1, 1, 4)), random.normal(0, 0.1, (people, sessions, 1, 4))
    drift = random.normal(0, 0.06, (*labels.shape, 4)).cumsum(axis=2)
    amplitudes = gain + of_person + of_recording + drift + effect * labels[..., None] * [1, 0, 0, 0]
    x = np.exp(amplitudes).reshape(-1, 4, 1) * random.normal(0, 1e-5, (labels.size, 4, 32))
    thinker, session, _ = np.indices(labels.shape).reshape(3, -1)
    y = np.array(["a", "b"])[labels.ravel()]
    return dn3id.from_arrays(x, sfreq=32, channels=CHANNELS, thinker=thinker, session=session, y=y, name=name)


def relabelled(data, labels):
    """The same signals with other labels, which is quicker than making them again."""
    runs, numbers = data.table.runs.copy(), {name: number for number, name in data.classes.items()}
    runs["label"] = np.array([numbers["a"], numbers["b"]])[labels.ravel()]
    return type(data)(data.catalog, WindowTable(runs), data.channels, data.ranges, data.averaged)


def cell_for(data, protocol, **keys):
    keys = {"target": "event", "process": NearestMean, "protocol": protocol} | keys
    with collect_warnings():
        return cell_of("", {}, ExperimentSettings(**keys), data)


def estimate_of(data, protocol, **keys):
    """The headline estimate, as a run would give it."""
    cell, outcomes = cell_for(data, protocol, **keys), []
    with collect_warnings(), tempfile.TemporaryDirectory() as folder:
        for fold in cell.repeats[0].folds:
            trainer = Trainer(cell.experiment, Path(folder), cell.start, design=cell.design)
            outcomes += cell.protocol.evaluate(fold, trainer)
    headlines = [outcome for outcome in outcomes if outcome.headline]
    return combined({0: headlines}, target_of(cell.experiment.target), cell.design)
