"""Training on some datasets and testing on others."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator

from dn3id import plugins
from dn3id.config.experiment import Channels
from dn3id.config.types import Count, Ids, Positive, Share, Spec, Whole, as_list
from dn3id.data.views.dataset import Dataset
from dn3id.data.views.splitting import members, units
from dn3id.data.views.windows import View, Windows
from dn3id.errors import Dn3idError, counted, listing, warn
from dn3id.evaluation.outcome import Outcome
from dn3id.processes.base import Process
from dn3id.processes.inputs.electrodes import chosen_channels
from dn3id.processes.loading import as_network
from dn3id.protocols.adaptation import Mode, Transfer
from dn3id.protocols.base import Protocol, Task
from dn3id.protocols.sessions import idle_share, two_parts, without_people
from dn3id.protocols.trainer import Fold, Trainer
from dn3id.targets.base import Target

_TITLE = "protocol cross_dataset"


@dataclass(frozen=True)
class MatrixFold(Fold):
    shared_channels: tuple[str, ...] = ()  # Those that every dataset of the matrix has.


def _names(data: Windows | None) -> list[str]:
    return [part.name for part in data.parts] if data else []


def _source_name(train: Windows | None) -> str:
    return " + ".join(_names(train)) or "saved model"


def _of_dataset(data: View, name: str) -> View:
    return data.having("dataset", [[part.name for part in data.catalog.parts].index(name)])


def first_trials(data: View, count: int) -> View:
    """The earliest `count` trials, taken from each class in turn."""
    trials, first_windows, trial_of = np.unique(units(data), return_index=True, return_inverse=True)
    turn = np.empty(len(trials), dtype=int)
    for of_class in members(data.ids("label")[first_windows]):
        turn[of_class] = np.arange(len(of_class))
    return data.take(np.isin(trial_of, np.argsort(turn, kind="stable")[:count]))


class CrossDataset(Protocol):
    """With neither `train` nor `test`, every dataset is a source for every dataset, itself included.

    Each target is split once, into a part to adapt on and a part to test on: by session or in time where people
    are the target or `trials` are given, and by person otherwise. In the matrix, a source is trained on its first
    part alone. Each result carries its control, which has the same target data and no source.
    """

    train: Ids = ()
    test: Ids = ()
    mode: Mode | None = None
    channels: Literal["all", "common"] = "all"
    adapt_sessions: Ids = ()
    test_sessions: Ids = ()
    test_share: Share = 0.5
    trials: Annotated[tuple[Whole, ...], BeforeValidator(as_list)] = ()  # Adapt to each person, on so many of theirs.
    classifier: Spec = None  # For frozen features. If not given: the model's own, or else lda, or ridge for values.
    epochs: Count | None = None  # For head and finetune; the process's own, if not given.
    lr: Positive | None = None
    control: bool = True

    def _mode(self, target: Target) -> Mode:
        if self.mode:
            return self.mode
        if self.trials:
            return "finetune"
        return "frozen" if target.names_people else "direct"

    def trains_on_adaptation(self, target: Target) -> bool:
        return self._mode(target) in ("head", "finetune")

    @property
    def _is_matrix(self) -> bool:
        return not (self.train or self.test)

    def _splits_each_person(self, target: Target) -> bool:
        return target.names_people or bool(self.adapt_sessions or self.test_sessions or self.trials)

    def _splits_targets(self, target: Target) -> bool:
        return self._mode(target) != "direct" or self._is_matrix or self._splits_each_person(target)

    # Checking the options

    def _check_options(self, target: Target) -> None:
        mode = self._mode(target)
        if target.names_people and mode == "direct":
            raise Dn3idError("cross_dataset: datasets have different people, so mode: direct needs target: event.")
        if self.trials and not target.splits_by_class:
            raise Dn3idError("cross_dataset: trials takes some trials of each class, so it needs target: event.")
        if self.trials and self._is_matrix:
            raise Dn3idError("cross_dataset: trials needs a source apart from the target. Name it in train.")
        if any(self.trials) and mode == "direct":
            raise Dn3idError("cross_dataset: mode: direct adapts on no trials. Use finetune, or leave trials out.")
        idle = []
        if mode != "frozen":
            idle.append("classifier")
        if not self.trains_on_adaptation(target):
            idle += ["epochs", "lr"]
        if not self._splits_targets(target):
            idle.append("test_share")
        self.warn_of_idle_options(_TITLE, dict.fromkeys(idle, f"its mode is {mode}"))

    def _check_trials(self, adapt: Dataset, test: Dataset) -> None:
        fewest, most = min(filter(None, self.trials)), max(self.trials)
        if fewest < (classes := len(test.distinct("label"))):
            raise Dn3idError(
                f"cross_dataset: trials: {fewest} is too few for {classes} classes. Give {classes} or more."
            )
        for person, windows in adapt.having("thinker", test.distinct("thinker")).grouped("thinker").items():
            if (count := len(np.unique(units(windows)))) < most:
                raise Dn3idError(
                    f"cross_dataset: {adapt.catalog.thinker_key(person)} has {counted(count, 'trial')} to adapt on, "
                    f"and trials asks for {most}. Ask for fewer, or give more adapt_sessions."
                )

    def _check_model(self, process: Process, trainer: Trainer) -> None:
        mode = self._mode(trainer.target)
        if self.trains_on_adaptation(trainer.target) and as_network(process) is None:
            if mode == "head" or trainer.target.names_people:
                raise Dn3idError(f"cross_dataset: mode: {mode} needs a network. Use mode: frozen.")
            reason = "this model is adapted by fitting it again, not by training"
            self.warn_of_idle_options(_TITLE, dict.fromkeys(("epochs", "lr"), reason))
        if mode == "frozen" and self.classifier and "classifier" in plugins.as_spec(trainer.experiment.model or {}):
            warn("model.classifier has no effect, because protocol.classifier takes its place. Keep one.")

    # The folds

    def _split(self, data: Dataset, task: Task) -> tuple[Dataset, Dataset]:
        """One dataset's part to adapt on, and its part to test on."""
        if not self._splits_each_person(task.target):
            people = np.random.default_rng(task.seed).permutation(data.distinct("thinker"))
            if len(people) < 2:
                raise Dn3idError(
                    f"cross_dataset: {_names(data)[0]} has one person. Give adapt_sessions and test_sessions."
                )
            cut = min(len(people) - 1, max(1, round(len(people) * self.test_share)))
            return data.having("thinker", people[cut:]), data.having("thinker", people[:cut])
        first, second = (
            [pattern for pattern in patterns if data.named("session", [pattern], strict=False).size]
            for patterns in (self.adapt_sessions, self.test_sessions)
        )
        keys = ("adapt_sessions", "test_sessions")
        adapt, test = two_parts(
            data, first, second, share=self.test_share, by_class=task.target.splits_by_class, keys=keys
        )
        if task.target.names_people or self.trials:
            unknown = np.setdiff1d(test.distinct("thinker"), adapt.distinct("thinker"))
            test = without_people(test, unknown, "People with nothing to adapt on are not tested")
        if any(self.trials):
            self._check_trials(adapt, test)
        return adapt, test

    def _ends(self, data: Dataset, task: Task) -> tuple[Dataset | None, Dataset]:
        """The sources and the targets, where they are named."""
        trained, tested = (data.named("dataset", patterns) for patterns in (self.train, self.test))
        if not self.test:
            tested = np.setdiff1d(data.distinct("dataset"), trained)
        if task.needs_training and not self.train:
            trained = np.setdiff1d(data.distinct("dataset"), tested)
        if np.isin(trained, tested).any() or not tested.size or (task.needs_training and not trained.size):
            problem = "cross_dataset: train and test must each name datasets, and not the same ones."
            if absent := [part.name for part in data.catalog.parts if part.name not in _names(data)]:
                problem += f" The windows of {listing(absent)} have no label for the target, or select left them out."
            raise Dn3idError(problem)
        return data.having("dataset", trained) or None, data.having("dataset", tested)

    def folds_for(self, data: Dataset, task: Task) -> Iterator[Fold]:
        self._check_options(task.target)
        data.named("session", [*self.adapt_sessions, *self.test_sessions])
        source, targets = (None, data) if self._is_matrix else self._ends(data, task)
        tests = {name: _of_dataset(targets, name) for name in _names(targets)}
        firsts: dict[str, Dataset] = {}
        if self._splits_targets(task.target):
            for name, whole in tests.items():
                firsts[name], tests[name] = self._split(whole, task)
        if self._splits_each_person(task.target):
            idle = idle_share("test_share", Dataset.join(firsts.values()), Dataset.join(tests.values()))
            self.warn_of_idle_options(_TITLE, idle)
        sources: list[Dataset | None] = [*firsts.values()] if self._is_matrix else [source]
        # One training serves all targets, unless the channels depend on the target.
        groups = [list(tests)] if self.channels == "all" else [[name] for name in tests]
        shared_channels = tuple(data.filled(by_all=True))
        share_eeg = any(data.catalog.kinds[name] == "eeg" for name in shared_channels)
        for train in sources:
            for group in groups:
                name = _source_name(train) if self.channels == "all" else f"{_source_name(train)} for {group[0]}"
                test = Dataset.join(tests[target] for target in group)
                adapt = None
                if self._mode(task.target) != "direct":
                    adapt = Dataset.join(firsts[target] for target in group)
                if not self._is_matrix:
                    yield Fold(name, train, None, test, adapt, "adaptation")
                elif self.channels == "common" and group == _names(train) and not share_eeg:
                    warn(f"The datasets have no electrode that all share, so the matrix lacks {group[0]} to itself.")
                else:
                    yield MatrixFold(name, train, None, test, adapt, "adaptation", shared_channels=shared_channels)

    # Scoring them

    def _channels(self, fold: Fold, wanted: Channels) -> Channels:
        """Which electrodes a dataset has is a fact of its headset, not of its test signals."""
        if self.channels == "all":
            if not (fold.train and fold.adaptation):  # The model itself then lists the electrodes that it cannot hear.
                return wanted
            return tuple(chosen_channels(Dataset.join([fold.train, fold.test]), wanted))
        if wanted not in ("eeg", "common"):
            raise Dn3idError("protocol.channels: common contradicts experiment.channels. Keep one.")
        both = Dataset.join(side for side in (fold.train, fold.test) if side)
        if isinstance(fold, MatrixFold) and len(both.parts) == 1:  # The diagonal gets nothing that other cells lack.
            both = both.pick(fold.shared_channels)
        return tuple(chosen_channels(both, "common"))

    def _shared_classes(self, source: Process, test: Windows, condition: str, target: Target) -> np.ndarray | None:
        """Labels are matched by name: the places of the source's classes that the target has too."""
        truth = source.truth_for(test)
        shared = np.unique(truth[truth >= 0])
        if len(shared) < 2:
            ours, theirs = listing(source.classes), listing(target.classes_of(test))
            problem = f"{condition}: fewer than two class names are shared: {ours} against {theirs}."
            if not self._is_matrix:
                raise Dn3idError(f"{problem} Give them the same names in events, or use mode: head.")
            warn(f"{problem} It is left out of the matrix.")
            return None
        if (truth < 0).any():
            warn(f"{condition}: {np.count_nonzero(truth < 0)} windows of classes that the source lacks are not tested.")
        return shared

    def _direct(self, transfer: Transfer, fold: Fold, condition: str) -> list[Outcome]:
        source, target, test = transfer.source, transfer.trainer.target, fold.test
        shared: np.ndarray | None = np.arange(1)
        if not target.is_continuous:
            shared = self._shared_classes(source, test, condition, target)
            test = test.take(source.truth_for(test) >= 0)
        if shared is None:
            return []
        tests = test.grouped("thinker").values() if self.trials else [test]
        return [transfer.direct(replace(fold, test=part, adaptation=None), condition, shared) for part in tests]

    def _for_each_person(self, transfer: Transfer, fold: Fold, condition: str, count: int) -> list[Outcome]:
        assert fold.adaptation is not None
        pools = fold.adaptation.grouped("thinker")
        return [
            transfer.adapted(replace(fold, test=test, adaptation=first_trials(pools[person], count)), condition)
            for person, test in fold.test.grouped("thinker").items()
        ]

    def _of_target(self, transfer: Transfer, fold: Fold) -> list[Outcome]:
        """`fold` tests on one dataset. With `trials`, each count is a target of its own in the report's matrix."""
        origin, (name,) = _source_name(fold.train), _names(fold.test)
        if not self.trials:
            condition = f"{origin} to {name}"
            found = [transfer.adapted(fold, condition)] if fold.adaptation else self._direct(transfer, fold, condition)
            return [outcome.changed(details={"source": origin, "target": name}) for outcome in found]
        outcomes = []
        for count in sorted(set(self.trials)):
            target = f"{name}, {counted(count, 'trial')}"
            if count:
                found = self._for_each_person(transfer, fold, f"{origin} to {target}", count)
            else:
                found = self._direct(transfer, fold, f"{origin} to {target}")
            details = {"source": origin, "target": target, "trials": count}
            outcomes += [outcome.changed(headline=count == max(self.trials), details=details) for outcome in found]
        return outcomes

    def evaluate(self, fold: Fold, trainer: Trainer) -> list[Outcome]:
        mode, channels = self._mode(trainer.target), self._channels(fold, trainer.experiment.channels)
        self._check_model(trainer.unfitted(channels=channels), trainer)
        source = trainer.fit(fold.train, fold.validation, channels=channels)
        # Only the control, which is quick here, shows whether features that no network made owe the source anything.
        needs_control = self.control or (mode == "frozen" and not source.trains_network)
        outcomes = []
        for name in _names(fold.test):
            is_diagonal = name in _names(fold.train)
            transfer = Transfer(
                source,
                trainer,
                channels,
                mode=mode,
                classifier=self.classifier,
                epochs=self.epochs,
                lr=self.lr,
                with_control=needs_control and not is_diagonal and not trainer.only_scores,
            )
            adapt = _of_dataset(fold.adaptation, name) if fold.adaptation else None
            to_target = replace(fold, test=_of_dataset(fold.test, name), adaptation=adapt)
            _warn_of_untrained_electrodes(source, to_target)
            found = self._of_target(transfer, to_target)
            if is_diagonal:
                cautions = _about_diagonal(source, fold)
                found = [outcome.changed(headline=False, cautions=outcome.cautions + cautions) for outcome in found]
            outcomes += found
        return outcomes


def _warn_of_untrained_electrodes(source: Process, fold: Fold) -> None:
    """A model that will be adapted has a place for the target's electrodes, even where the source has none."""
    if not (fold.train and fold.adaptation and source.input) or source.takes_any_montage:
        return
    if source.missing_electrodes == "interpolate":  # It lists those that it estimates.
        return
    new = set(fold.test.filled()) - set(fold.train.filled())
    if untrained := [name for name in source.input.channels if name in new]:
        warn(
            f"{_source_name(fold.train)} lacks {counted(len(untrained), 'electrode')} of {_names(fold.test)[0]}, so "
            f"the model learns nothing of them from the source: {listing(untrained, 30)}. Set protocol.channels: "
            "common to leave them out, or process.missing_electrodes: interpolate."
        )


def _about_diagonal(source: Process, fold: Fold) -> list[str]:
    """Where nothing is fitted on the target, a model from another dataset hears only the channels that both have."""
    if fold.adaptation or source.input is None or not isinstance(fold, MatrixFold):
        return []
    if not (extra := [name for name in source.input.channels if name not in fold.shared_channels]):
        return []
    return [
        f"It uses channels that another dataset lacks ({listing(extra)}), so it is no baseline for the other cells. "
        "Set protocol.channels: common."
    ]
