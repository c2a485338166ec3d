"""A protocol as scikit-learn's `cv`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator

from dn3id import plugins
from dn3id.config.experiment import ExperimentSettings
from dn3id.config.types import Spec
from dn3id.data.views.dataset import Dataset
from dn3id.data.views.windows import Windows
from dn3id.errors import Dn3idError
from dn3id.processes.base import Process
from dn3id.protocols.trainer import Trainer
from dn3id.targets.traits import resolved_target


class Splitter(BaseCrossValidator):
    """A protocol's folds as scikit-learn's `cv`, checked for leakage as in a run.

    Parameters
    ----------
    protocol : str, dict or Protocol
        As `experiment.protocol` in YAML, such as "loso". It must only split: one that enrols or calibrates is refused.
    data : Dataset
        The windows. `X` must hold the same ones in the same order, as `data.to_mne()` and `data.to_numpy()` do.
    target : str or dict
        As `experiment.target`. Folds are stratified by it.
    seed : int
        For protocols that shuffle.
    allow_leakage : bool
        Give folds that a run would refuse.

    Examples
    --------
    >>> import numpy as np, dn3id
    >>> x = np.random.default_rng(0).standard_normal((12, 2, 128)) * 1e-5  # simulated, in volts
    >>> data = dn3id.from_arrays(x, sfreq=128, channels=["C3", "C4"], thinker=np.repeat([1, 2, 3], 4), y=[0, 1] * 6)
    >>> [test.tolist() for train, test in dn3id.Splitter("loso", data).split(x)]
    [[0, 1, 2, 3], [4, 5, 6, 7], [8, 9, 10, 11]]
    """

    def __init__(
        self, protocol: Spec, data: Dataset, *, target: Spec = "event", seed: int = 0, allow_leakage: bool = False
    ) -> None:
        self.protocol = protocol
        self.data = data
        self.target = target
        self.seed = seed
        self.allow_leakage = allow_leakage
        if not isinstance(data, Windows):
            raise Dn3idError(f"A protocol splits a dn3id dataset, such as from_arrays makes, and not {type(data)}.")
        with plugins.within(plugins.Context(trust=True)):  # The caller wrote it in Python.
            self._folds = list(self._planned())

    def _planned(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        data = Dataset(self.data.catalog, self.data.table, self.data.channels, self.data.ranges)
        target = resolved_target(self.target, [part.settings for part in data.parts])
        experiment = ExperimentSettings(
            target=target, process=Process, protocol=self.protocol, seed=self.seed, allow_leakage=self.allow_leakage
        )
        process, rows = Process(target=target), data.ids("row")
        protocol = plugins.create("protocol", self.protocol)
        for fold in protocol.plan(process.target_kind.labelled(data), experiment, process):
            if fold.adaptation or not fold.train:
                raise Dn3idError(
                    f"The protocol {plugins.describe(type(protocol))} enrols or adapts on the test people, which a "
                    "split into training and test windows cannot express. Use it in dn3id.run."
                )
            Trainer(experiment, Path()).check(fold)
            train, test = (np.flatnonzero(np.isin(rows, side.ids("row"))) for side in (fold.train, fold.test))
            yield train, test

    def split(self, X: Any = None, y: Any = None, groups: Any = None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The positions in `X` of each fold's training and test windows. `y` and `groups` are not used."""
        if X is not None and len(X) != len(self.data):
            raise Dn3idError(f"The splitter's dataset has {len(self.data)} windows, and X has {len(X)}. Give the same.")
        return iter(self._folds)

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of folds."""
        return len(self._folds)
