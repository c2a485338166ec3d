"""Training on some datasets and testing on others."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from dn3id.config.types import Count, Ids, Positive, Share, Spec
from dn3id.data.views.dataset import Dataset
from dn3id.data.views.windows import View, Windows
from dn3id.errors import Dn3idError, listing, warn
from dn3id.evaluation.outcome import Outcome
from dn3id.processes.base import Process
from dn3id.processes.inputs import chosen_channels
from dn3id.processes.loading import as_network
from dn3id.protocols.across_people import adapted
from dn3id.protocols.base import Protocol, Task
from dn3id.protocols.sessions import idle_share, two_parts, without_people
from dn3id.protocols.trainer import Fold, Trainer
from dn3id.targets.base import Target


def _names(data: Windows | None) -> list[str]:
    return [part.name for part in data.parts] if data else []


def _of_dataset(data: View, name: str) -> View:
    return data.having("dataset", [[part.name for part in data.catalog.parts].index(name)])


class CrossDataset(Protocol):
    """With neither `train` nor `test`, every dataset is a source for every dataset, itself included.

    Each target is split once, into a part to adapt on and a part to test on: by session or in time where people
    are the target, and by person otherwise. In the matrix, a source is trained on its first part alone.
    """

    train: Ids = ()
    test: Ids = ()
    mode: Literal["direct", "frozen", "head", "finetune"] | None = None
    channels: Literal["all", "common"] = "all"
    adapt_sessions: Ids = ()
    test_sessions: Ids = ()
    test_share: Share = 0.5
    classifier: Spec = None  # For frozen features: lda, or ridge for values.
    epochs: Count | None = None  # For head and finetune; the process's own, if not given.
    lr: Positive | None = None

    def _mode(self, target: Target) -> str:
        return self.mode or ("frozen" if target.names_people else "direct")

    def trains_on_adaptation(self, target: Target) -> bool:
        return self._mode(target) in ("head", "finetune")

    def _warn_of_other_modes(self, target: Target) -> None:
        mode = self._mode(target)
        idle = ["classifier"] * (mode != "frozen") + ["epochs", "lr"] * (not self.trains_on_adaptation(target))
        idle += ["test_share"] * (mode == "direct" and bool(self.train or self.test) and not self._splits_sessions)
        self.warn_of_idle_options("protocol cross_dataset", dict.fromkeys(idle, f"its mode is {mode}"))

    @property
    def _splits_sessions(self) -> bool:
        return bool(self.adapt_sessions or self.test_sessions)

    def _split(self, data: Dataset, task: Task) -> tuple[Dataset, Dataset]:
        if task.target.names_people or self._splits_sessions:
            first, second = (
                [pattern for pattern in patterns if data.named("session", [pattern], strict=False).size]
                for patterns in (self.adapt_sessions, self.test_sessions)
            )
            keys = ("adapt_sessions", "test_sessions")
            adapt, test = two_parts(
                data, first, second, share=self.test_share, by_class=task.target.splits_by_class, keys=keys
            )
            unknown = (
                np.setdiff1d(test.distinct("thinker"), adapt.distinct("thinker"))
                if task.target.names_people
                else np.array([])
            )
            return adapt, without_people(test, unknown, "People with nothing to adapt on are not tested")
        people = np.random.default_rng(task.seed).permutation(data.distinct("thinker"))
        if len(people) < 2:
            raise Dn3idError(f"cross_dataset: {_names(data)[0]} has one person. Give adapt_sessions and test_sessions.")
        cut = min(len(people) - 1, max(1, round(len(people) * self.test_share)))
        return data.having("thinker", people[cut:]), data.having("thinker", people[:cut])

    def _ends(self, data: Dataset, task: Task) -> tuple[Dataset | None, Dataset]:
        """The sources and the targets, where they are named."""
        trained, tested = (data.named("dataset", patterns) for patterns in (self.train, self.test))
        if not self.test:
            tested = np.setdiff1d(data.distinct("dataset"), trained)
        if task.needs_training and not self.train:
            trained = np.setdiff1d(data.distinct("dataset"), tested)
        if np.isin(trained, tested).any() or not tested.size or (task.needs_training and not trained.size):
            raise Dn3idError("cross_dataset: train and test must each name datasets, and not the same ones.")
        return data.having("dataset", trained) or None, data.having("dataset", tested)

    def folds_for(self, data: Dataset, task: Task) -> Iterator[Fold]:
        mode = self._mode(task.target)
        self._warn_of_other_modes(task.target)
        if task.target.names_people and mode == "direct":
            raise Dn3idError("cross_dataset: datasets have different people, so mode: direct needs target: event.")
        data.named("session", [*self.adapt_sessions, *self.test_sessions])
        is_matrix = not (self.train or self.test)
        source, targets = (None, data) if is_matrix else self._ends(data, task)
        parts: dict[str, tuple[Dataset | None, Dataset]] = {}
        for name in _names(targets):
            whole = _of_dataset(targets, name)
            parts[name] = (
                (None, whole)
                if mode == "direct" and not (is_matrix or self._splits_sessions)
                else self._split(whole, task)
            )
        if task.target.names_people or self._splits_sessions:
            firsts, tests = zip(*((adapt, test) for adapt, test in parts.values() if adapt), strict=True)
            idle = idle_share("test_share", Dataset.join(firsts), Dataset.join(tests))
            self.warn_of_idle_options("protocol cross_dataset", idle)
        for train in [adapt for adapt, _ in parts.values()] if is_matrix else [source]:
            # One training serves all targets, unless the channels depend on the target.
            for group in [list(parts)] if self.channels == "all" else [[name] for name in parts]:
                test = Dataset.join(parts[name][1] for name in group)
                adapts = [adapt for name in group if (adapt := parts[name][0]) and mode != "direct"]
                name = " + ".join(_names(train)) or "saved model"
                yield Fold(
                    name if self.channels == "all" else f"{name} for {group[0]}",
                    train,
                    None,
                    test,
                    Dataset.join(adapts) if adapts else None,
                    "adaptation",
                )

    def _adapt(self, source: Process, adapt: Windows, trainer: Trainer) -> Process:
        mode, experiment = self._mode(trainer.target), trainer.experiment
        if mode == "frozen":
            from dn3id.processes.shallow import Shallow

            classifier = self.classifier or ("ridge" if trainer.target.is_continuous else "lda")
            return Shallow.over(source, classifier, target=experiment.target, seed=experiment.seed).fit(adapt)
        if as_network(source) is None:
            raise Dn3idError(f"cross_dataset: mode: {mode} needs a network. Use mode: frozen.")
        return adapted(source, adapt, new_head=mode == "head", epochs=self.epochs, lr=self.lr, freeze=mode == "head")

    def _direct(self, source: Process, fold: Fold, condition: str, trainer: Trainer) -> Outcome | None:
        """Labels are matched by name: the classes that both sides have are tested, and compete."""
        if trainer.target.is_continuous:
            return trainer.score(source, fold, condition)
        test = fold.test
        truth = source.truth_for(test)
        both = np.unique(truth[truth >= 0])
        if len(both) < 2:
            own = trainer.target.classes_of(test)
            problem = (
                f"{condition}: fewer than two class names are shared: {listing(source.classes)} against {listing(own)}."
            )
            if self.train or self.test:
                raise Dn3idError(f"{problem} Give them the same names in events, or use mode: head.")
            warn(f"{problem} It is left out of the matrix.")
            return None
        if (truth < 0).any():
            warn(f"{condition}: {np.count_nonzero(truth < 0)} windows of classes that the source lacks are not tested.")
        test = test.take(truth >= 0)
        scores = source.predict(test)[:, both] + 1e-30
        classes = [source.classes[place] for place in both]
        scores /= scores.sum(axis=1, keepdims=True)
        return trainer.outcome(source, replace(fold, test=test), condition, classes, scores)

    def evaluate(self, fold: Fold, trainer: Trainer) -> list[Outcome]:
        wanted = trainer.experiment.channels
        if self.channels == "common" and wanted not in ("eeg", "common"):
            raise Dn3idError("protocol.channels: common contradicts experiment.channels. Keep one.")
        # Which electrodes a dataset has is a fact of its headset, not of its test signals.
        involved = [
            side for side in (fold.train, fold.test if self.channels == "common" or fold.adaptation else None) if side
        ]
        channels = chosen_channels(
            Dataset.join(involved or [fold.test]), "common" if self.channels == "common" and wanted == "eeg" else wanted
        )
        source = trainer.fit(fold.train, fold.validation, channels=channels)
        origin, outcomes = " + ".join(_names(fold.train)) or "saved model", []
        for name in _names(fold.test):
            condition = f"{origin} to {name}"
            own = replace(fold, test=_of_dataset(fold.test, name))
            if fold.adaptation is None:
                outcome = self._direct(source, own, condition, trainer)
            else:
                adapt = _of_dataset(fold.adaptation, name)
                outcome = trainer.score(self._adapt(source, adapt, trainer), replace(own, adaptation=adapt), condition)
            if outcome is not None:
                details = {"source": origin, "target": name}
                outcomes.append(outcome.changed(headline=name not in _names(fold.train), details=details))
        return outcomes
